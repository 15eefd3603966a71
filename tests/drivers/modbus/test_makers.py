"""What makers' SunSpec devices do in their own way, as users of other programs reported it."""

import pytest

from agent.errors import DeviceError
from tests.drivers.modbus.family_cases import f32, hl, s16
from tests.support.modbus import Registers, chain, common, inverter, model, text

FRONIUS, SOLAREDGE, KOSTAL = common("Fronius"), common("SolarEdge "), common("KOSTAL")
STORAGE = model(124, 24, {8: [6400], 22: [s16(-2)]})


def meter(power_w, position="", export=(0, 9000), imported=(0, 7000)):
    head = model(1, 66, {2: text("WattNode", 16), 34: text(position, 8)}, fill=0)
    words = {18: [s16(power_w)], 22: [0], 38: export, 46: imported, 54: [0]}
    return head + model(203, 105, words | {105: [0, 0]}, fill=0x8000)


def modules(*blocks):
    """Model 160 from labels and powers, at 400 V and with 1 MWh each."""
    words = {2: [0, 0, 0, 0]}
    for n, (label, power_w) in enumerate(blocks):
        words[11 + 20 * n] = [*text(label, 8), 1, 400, power_w, *hl(1_000_000)]
    return model(160, 8 + 20 * len(blocks), words)


def readings(bench, *models, more=None, **keys):
    return bench.poller(bench.serve(Registers(chain(*models) | (more or {}))), **keys).read(0)


@pytest.mark.parametrize("keys", [{}, {"invert_power": True}])
def test_a_solaredge_meter_counts_import_as_positive_whether_or_not_the_owner_knew(bench, keys):
    models = SOLAREDGE, inverter(0, state=2), meter(-2600, "Export+Import")

    own, grid = (one.fields for one in readings(bench, *models, **keys))

    assert grid["ac_power_w"] == own["grid_power_w"] == own["load_power_w"] == 2600
    assert (grid["energy_export_wh"], grid["energy_import_wh"]) == (9000, 7000)


def test_other_makers_meters_keep_their_sign(bench):
    assert readings(bench, common(), inverter(), meter(-600))[1].fields["ac_power_w"] == -600


@pytest.mark.parametrize(
    ("meters", "grid_w"),
    [
        ([meter(1490, "Production"), meter(600, "Export+Import")], -600),
        ([meter(1490, export=(0, 4950)), meter(600)], -600),
        ([meter(1490, export=(0, 4950))], -1490),
        ([meter(900, "Consumption")], None),
    ],
)
def test_the_grid_meter_is_told_from_the_others(bench, meters, grid_w):
    assert readings(bench, SOLAREDGE, inverter(), *meters)[0].fields.get("grid_power_w") == grid_w


def test_a_solaredge_gives_no_pv_power_while_its_battery_cannot_be_read(bench):
    battery = {57716: f32(2000)[::-1], 57732: f32(50)[::-1]}
    registers = Registers(chain(SOLAREDGE, inverter(more={31: [1520, 0]})) | battery)
    server = bench.serve(registers)
    poller = bench.poller(server, timeout_s=0.2, retries=0)
    assert poller.read(0)[0].fields["pv_power_w"] == 3520

    server.units[1] = lambda asked: 11 if asked.address > 57000 else registers(asked)

    assert not {"pv_power_w", "battery_power_w"} & poller.read(10)[0].fields.keys()


def test_an_old_solaredge_that_is_silent_at_the_battery_is_not_asked_at_each_poll(bench):
    registers = Registers(chain(SOLAREDGE, inverter(more={31: [1520, 0]})))
    server = bench.serve(lambda asked: None if asked.address > 57000 else registers(asked))
    poller = bench.poller(server, timeout_s=0.15, retries=0)

    assert {poller.read(t)[0].fields["pv_power_w"] for t in range(0, 300, 10)} == {1520}
    assert sum(asked.address > 57000 for asked in server.requests) <= 7


@pytest.mark.parametrize(
    ("head", "labels", "strings"),
    [
        (FRONIUS, ["MPPT 1", "MPPT 2", "StCha 3", "StDisCha 4"], 2),
        (FRONIUS, ["MPPT 1", "MPPT 2", "MPPT 3", "StCha 4", "StDisCha 5"], 3),
        (FRONIUS, ["", "", "", ""], 2),
        (common(), ["PV", "PV", "Charge", "Discharge"], 2),
    ],
)
def test_a_battery_among_the_modules_is_no_string(bench, head, labels, strings):
    powers_w = [1648] * strings + [2610, 0xFFFF]

    own, *inputs = readings(
        bench, head, inverter(650), modules(*zip(labels, powers_w, strict=True)), STORAGE
    )

    assert [one.fields["dc_power_w"] for one in inputs] == [1648] * strings
    names = "pv_power_w", "pv_energy_total_wh", "battery_power_w", "battery_soc_percent"
    assert [own.fields[name] for name in names] == [1648 * strings, 1e6 * strings, -2610, 64]


def test_four_trackers_are_four_strings(bench):
    four = modules(*((f"MPPT {n}", 500) for n in range(1, 5)))

    own, *inputs = readings(bench, FRONIUS, inverter(), four, model(124, 24, {8: [0], 22: [0]}))

    assert len(inputs) == 4
    assert not {"pv_power_w", "battery_soc_percent"} & own.fields.keys()


def test_the_symo_hybrids_second_string_is_its_battery(bench):
    head, two = common("Fronius", "Symo Hybrid 5.0-3-S"), [("String 1", 900), ("String 2", 700)]

    own, *inputs = readings(bench, head, inverter(), modules(*two), STORAGE)

    assert (own.fields["pv_power_w"], len(inputs)) == (900, 1)


def test_a_battery_port_of_model_714_is_no_string(bench):
    ports = {15: [0, 0, 0], 20: [0], 30: [5, 400, 2000], 45: [1], 55: [10, 50, 500]}
    charge = model(713, 7, {4: [64], 8: [0]})

    own, *inputs = readings(bench, common(), inverter(2400), model(714, 68, ports), charge)

    assert (own.fields["pv_power_w"], own.fields["battery_soc_percent"]) == (2000, 64)
    assert len(inputs) == 1


@pytest.mark.parametrize(("model_id", "length", "state_at"), [(103, 50, 38), (113, 60, 48)])
def test_a_fronius_frame_of_zeros_is_no_reading(bench, model_id, length, state_at):
    with pytest.raises(DeviceError, match="empty frame"):
        readings(bench, FRONIUS, model(model_id, length, {state_at: [7]}, fill=0))


def test_a_fronius_that_keeps_its_counter_is_believed(bench):
    assert readings(bench, FRONIUS, inverter(0, state=7))[0].fields["state"] == "fault"


def test_a_kostal_meter_counts_export_downwards(bench):
    """The words are from a PLENTICORE's trace in evcc-io/evcc 18358."""
    grid = meter(3070, export=[0xFFB6, 0xD9FD], imported=[0x8000, 0])

    fields = readings(bench, KOSTAL, inverter(), grid)[1].fields

    assert (fields["energy_export_wh"], fields.get("energy_import_wh")) == (4_793_859, None)


@pytest.mark.parametrize(("setting", "step"), [(0, -1), (1, 1)])
def test_a_kostal_hybrid_in_either_word_order(bench, setting, step):
    floats = {106: 0, 108: 0, 116: 450, 252: -900, 1056: 12_345_600, 1066: 3420}
    own = {at: f32(value)[::step] for at, value in floats.items()}
    own |= {5: [setting], 56: [7], 514: [64], 582: [s16(-2000)], 588: [4]}
    poller = bench.poller(bench.serve(Registers(chain(KOSTAL, inverter(1350)) | own)))

    fields = poller.read(0)[0].fields

    expected = {
        **{"pv_power_w": 3420, "pv_energy_total_wh": 12_345_600, "battery_power_w": -2000},
        **{"battery_soc_percent": 64, "grid_power_w": -900, "load_power_w": 450},
        **{"state": "limited", "limit_cause": "power limit"},
    }
    assert {name: fields[name] for name in expected} == expected
    assert poller.dropped_values == 0


def test_a_battery_model_without_inputs_gives_pv_power_by_balance(bench):
    battery = model(802, 62, {11: [64], 47: [s16(-2000)], 56: [0], 63: [0]})

    assert readings(bench, common(), inverter(1350), battery)[0].fields["pv_power_w"] == 3350


def test_an_smas_current_is_signed(bench):
    asleep = inverter(more={2: [0x8000], 6: [s16(-1)]})

    assert "ac_current_a" not in readings(bench, common("SMA"), asleep)[0].fields
