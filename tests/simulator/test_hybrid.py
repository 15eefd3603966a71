import numpy as np
import pytest

from agent.simulator.direct import polls, site_of
from agent.simulator.faults import Fault
from agent.simulator.layout import (
    Battery,
    Face,
    Input,
    Inverter,
    Sensor,
    hybrid_home,
    school_roof,
)
from agent.simulator.plant import Plant
from agent.simulator.weather import Climate
from tests.support.simulated import DAY_S, HOUR_S, MIDNIGHT_S, NOON_S, clear_plant

TIMES_S = MIDNIGHT_S + np.arange(0, 3 * DAY_S, 60)
LATE_S = NOON_S + DAY_S + 2 * HOUR_S


def pv_w(channels):
    return channels["dc_power_w/1"] + channels["dc_power_w/2"]


@pytest.mark.parametrize("limit_w", [None, 0, 2000])
@pytest.mark.parametrize("battery", [None, Battery(), Battery(grid_charging_hours=(1, 4))])
def test_power_balances_and_the_limit_holds(battery, limit_w):
    plant = clear_plant(parts=hybrid_home(battery=battery, export_limit_w=limit_w))
    got = plant.measure("hybrid", TIMES_S)
    assert got["ac_power_w"] + got["grid_power_w"] == pytest.approx(got["load_power_w"], abs=80)
    loss_w = pv_w(got) + got.get("battery_power_w", 0) - got["ac_power_w"]
    assert loss_w.min() > -80 and loss_w.max() < 260
    assert -got["grid_power_w"].min() == pytest.approx(
        4800 if limit_w is None else limit_w, abs=1000 if limit_w is None else 50
    )
    counted_wh = got["pv_energy_total_wh"][-1] - got["pv_energy_total_wh"][0]
    assert counted_wh == pytest.approx(pv_w(got).sum() / 60, rel=0.005)


def test_the_battery_fills_by_day_serves_the_night_and_keeps_its_charge_over_midnight():
    got = clear_plant(parts=hybrid_home()).measure("hybrid", TIMES_S)
    soc, power_w = got["battery_soc_percent"], got["battery_power_w"]
    assert soc.min() >= 10 and soc.max() == 100
    assert np.abs(np.diff(soc)).max() < 100 * 5000 / 60 / 10_000 + 0.1
    stored_wh = -(power_w.clip(max=0) * 0.975 + power_w.clip(0) / 0.975).sum() / 60
    assert soc[-1] - soc[0] == pytest.approx(stored_wh / 100, abs=0.5)
    midnight = 24 * 60
    assert pv_w(got)[midnight] == 0 < got["ac_power_w"][midnight] < power_w[midnight]


def test_charging_from_the_grid_makes_ac_power_negative():
    parts = hybrid_home(battery=Battery(grid_charging_hours=(1, 4)))
    got = clear_plant(parts=parts).measure_once("hybrid", MIDNIGHT_S + 1.2 * HOUR_S)
    assert got["ac_power_w"] < got["battery_power_w"] == pytest.approx(-5000, rel=0.01)


def test_an_export_limit_moves_the_strings_towards_open_circuit():
    plants = [clear_plant(parts=hybrid_home(export_limit_w=w)) for w in (None, 0)]
    free, held = (plant.measure_once("hybrid", LATE_S) for plant in plants)
    assert held["battery_soc_percent"] == 100
    assert pv_w(held) < pv_w(free) / 2
    assert 1.08 < held["dc_voltage_v/1"] / free["dc_voltage_v/1"] < 1.3
    gap_kwh = np.diff([pv_w(p.measure("hybrid", TIMES_S)).sum() / 60_000 for p in plants[::-1]])
    assert plants[1].curtailed_kwh(*TIMES_S[[0, -1]]) == pytest.approx(gap_kwh.item(), rel=0.005)


@pytest.mark.parametrize("reports", [False, True])
def test_the_limit_shows_only_where_it_is_reported_or_stated(reports):
    plant = clear_plant(parts=hybrid_home(export_limit_w=0, reports_export_limit=reports))
    ((_, (reading, *_)),) = polls(plant, LATE_S, LATE_S + 1)
    shown = [reading.fields.get(name) for name in ("state", "limit_cause", "export_limit_w")]
    assert shown == (["limited", "export limit", 0] if reports else ["producing", None, None])
    assert site_of(plant).site.export_limit_kw == 0
    assert site_of(plant, states_export_limit=False).site.export_limit_kw is None


def test_the_charge_does_not_depend_on_which_days_were_asked_first():
    plants = [Plant(MIDNIGHT_S, parts=hybrid_home()) for _ in range(2)]
    times_s = MIDNIGHT_S + DAY_S * np.arange(-1, 9)
    forwards = [plants[0].measure_once("hybrid", time_s) for time_s in times_s]
    assert forwards[::-1] == [plants[1].measure_once("hybrid", t) for t in times_s[::-1]]


def test_an_open_string_costs_a_hybrid_half_its_pv_energy():
    fault = Fault("string_open", "hybrid", MIDNIGHT_S, MIDNIGHT_S + DAY_S)
    whole_kwh = clear_plant(parts=hybrid_home()).energy_kwh("hybrid", fault.start_s, fault.end_s)
    lost_kwh = clear_plant(fault, parts=hybrid_home()).lost_kwh(fault, fault.end_s)
    assert lost_kwh == pytest.approx(whole_kwh / 2, rel=0.03)


def test_the_meter_and_the_hybrid_see_one_grid_connection():
    plant = clear_plant(parts=school_roof() + hybrid_home())
    got = {name: plant.measure_once(name, NOON_S) for name in ("hybrid", "meter")}
    made_w = sum(plant.measure_once(i.name, NOON_S)["ac_power_w"] for i in plant.inverters)
    net_w = pytest.approx(got["hybrid"]["load_power_w"] - made_w, rel=0.02)
    assert got["hybrid"]["grid_power_w"] == net_w and got["meter"]["ac_power_w"] == net_w


@pytest.mark.parametrize("sensors", [(), (Sensor("level", "kipp-zonen-smp"),)])
def test_a_plant_can_stand_anywhere(sensors):
    def daily_kwh(latitude, azimuth):
        face = Face("roof", 35, azimuth, "level" if sensors else None)
        parts = (Inverter("inverter", 4000, (Input(face, 1, 12),)), *sensors)
        plant = Plant(MIDNIGHT_S, parts=parts, climate=Climate("clear", place=(latitude, 151.2)))
        assert (site_of(plant).site.latitude, site_of(plant).zone.key) == (latitude, "Etc/GMT-10")
        return plant.energy_kwh("inverter", MIDNIGHT_S, MIDNIGHT_S + DAY_S)

    assert daily_kwh(-34, 0) > 2 * daily_kwh(-34, 180) > 0
    assert daily_kwh(-85, 0) == 0  # the polar night
