"""Each shipped profile on invented replies, and a user's own."""

import json
from pathlib import Path

import pytest
from pytest import approx

from agent.daemon.polling.workers import PolledDevice
from agent.drivers.driver import NoCurrentValue
from agent.drivers.http.listing import web_rows
from agent.drivers.registry import measurements
from agent.errors import DeviceError, InputError
from agent.site import Device
from tests.support.web_device import (
    NOW_S,
    envoy,
    fronius,
    home_assistant,
    opendtu,
    reply,
    shelly_plug,
    tasmota,
)
from tests.support.web_device import web as web

DOCS = Path(__file__).parents[3] / "docs"


def stored(device, time_s):
    """What the daemon would store: fields by measurement, and each input's power by its name."""
    readings = device.poll(time_s)
    inputs = {r.tags["input"]: r.fields["dc_power_w"] for r in readings if r.tags}
    return {r.measurement: r.fields for r in readings if not r.tags} | {"inputs": inputs}


def has(fields, **wanted):
    return {name: fields.get(name) for name in wanted} == approx(wanted)


def test_a_fronius_hybrid_at_night_generates_nothing(web):
    pages = fronius({"1": {"P": 400, "SOC": 60}}, P_PV=None, P_Akku=430, P_Grid=5, P_Load=-405)

    fields = web.read(pages, "fronius-api")

    assert has(fields, pv_power_w=0, ac_power_w=400, battery_power_w=430, load_power_w=405)


def test_a_gen24_without_a_battery_has_no_charge(web):
    pages = fronius({"1": {"P": 0.0, "SOC": 0.0}}, P_PV=0.0, P_Akku=None)

    assert has(web.read(pages, "fronius-api"), ac_power_w=0, battery_soc_percent=None)


def test_the_sites_figures_are_not_given_to_each_of_two_fronius(web):
    pages = fronius({"1": {"P": 1000}, "2": {"P": 3000}}, P_PV=4000, P_Grid=-3500)

    first, second = (web.read(pages, "fronius-api", unit=unit) for unit in (1, 2))

    assert has(first, ac_power_w=1000, pv_power_w=None, grid_power_w=-3500)
    assert has(second, ac_power_w=3000, pv_power_w=None, grid_power_w=None)
    with pytest.raises(NoCurrentValue):
        web.read(pages, "fronius-api", unit=3)


@pytest.mark.parametrize(
    ("error", "state", "fault"), [(475, "fault", "error 475"), (307, "standby", None)]
)
def test_a_fronius_that_has_stopped(web, error, state, fault):
    common = {"DeviceStatus": {"StatusCode": 10, "ErrorCode": error}}

    fields = web.read(fronius({"1": {"P": None}}, common), "fronius-api")

    assert (fields["ac_power_w"], fields["state"], fields.get("fault")) == (0, state, fault)


def test_a_fronius_whose_power_flow_fails_is_a_failed_poll(web):
    pages = fronius({}, {"PAC": {"Value": 300}, "DeviceStatus": {"StatusCode": 7}})
    pages["/solar_api/v1/GetPowerFlowRealtimeData.fcgi"] = reply("", 500)

    with pytest.raises(DeviceError, match="HTTP 500"):
        web.read(pages, "fronius-api")


def test_a_panel_keeps_its_name_and_each_report_is_stored_once(web):
    server = web.serve(envoy({"A1": (200, NOW_S - 100), "B2": (190, NOW_S - 800)}))
    device = PolledDevice("d", web.poller(server, "enphase"))

    assert stored(device, 0)["inputs"] == {"A1": 200, "B2": 190}
    assert stored(device, 60)["inputs"] == {}
    server.pages = envoy({"B2": (185, NOW_S + 100), "A1": (200, NOW_S - 100)}, NOW_S + 120)
    assert stored(device, 90)["inputs"] == {}  # The list is asked for once a minute.
    assert stored(device, 120)["inputs"] == {"B2": 185}


@pytest.mark.parametrize(("age_s", "is_named"), [(3600, False), (25 * 3600, True)])
def test_a_dead_panels_last_report_is_not_stored(web, age_s, is_named):
    pages = envoy({"A1": (200, NOW_S), "B2": (190, NOW_S - age_s), "C3": (210, NOW_S - 60)})
    device = PolledDevice("d", web.poller(web.serve(pages), "enphase"))

    first, second = stored(device, 0), stored(device, 10)

    assert first["inputs"] == {"A1": 200, "C3": 210}
    fault = "no report from input B2 for over a day" if is_named else None
    assert first["inverter"].get("fault") == second["inverter"].get("fault") == fault


def test_a_panel_is_silent_from_an_hour_after_the_others_until_it_reports(web):
    server = web.serve({})
    poller = web.poller(server, "enphase")

    def is_named(time_s, others_s, own_s):
        panels = {"A1": (9, others_s), "B2": (9, own_s), "C3": (9, others_s)}
        server.pages = envoy(panels, NOW_S + time_s)
        return "B2" in poller.read(time_s)[0].fields.get("fault", "")

    snowed_s = NOW_S - 3 * 86_400
    assert not is_named(0, snowed_s, snowed_s)
    assert not is_named(900, NOW_S + 900, snowed_s)
    assert is_named(4500, NOW_S + 4500, snowed_s)
    assert is_named(5000, 0, 0)  # The gateway has restarted.
    assert is_named(6000, NOW_S + 6000, 0)
    assert not is_named(7000, NOW_S + 7000, NOW_S + 7000)


def test_an_envoy_without_a_meter_that_hears_no_panel_gives_no_power(web):
    fresh, frozen, night = (
        envoy({"A1": (power_w, NOW_S - age_s)}, ct_w=None)
        for power_w, age_s in [(200, 900), (200, 4000), (0, 20_000)]
    )

    assert has(web.read(fresh, "enphase"), pv_power_w=200, pv_energy_total_wh=2e6)
    assert web.read(night, "enphase")["pv_power_w"] == 0
    with pytest.raises(NoCurrentValue, match="over 30 minutes old"):
        web.read(frozen, "enphase")


def test_an_envoys_counter_never_changes_its_source(web):
    panels = {"A1": (200, NOW_S)}
    server = web.serve(envoy(panels))
    poller = web.poller(server, "enphase")

    assert poller.read(0)[0].fields["energy_total_wh"] == 9e6
    server.pages = envoy(panels, ct_w=None)
    assert has(poller.read(10)[0].fields, ac_power_w=200, energy_total_wh=None)


@pytest.mark.parametrize("status", [404, 500])
def test_nothing_stands_in_for_a_reply_that_fails(web, status):
    server = web.serve(envoy({"A1": (200, NOW_S)}, net_w=100, battery_w=-600))
    poller = web.poller(server, "enphase")

    assert has(poller.read(0)[0].fields, battery_power_w=-600, load_power_w=400)
    server.pages["/ivp/ensemble/power"] = reply("", status)
    assert has(poller.read(10)[0].fields, ac_power_w=900, battery_power_w=None, load_power_w=None)
    server.pages["/production.json?details=1"] = reply("", status)
    with pytest.raises(DeviceError, match=r"production\.json"):
        poller.read(20)


def test_a_path_that_an_update_took_away_is_given_up(web):
    server = web.serve(envoy({"A1": (200, NOW_S)}, net_w=100))
    poller = web.poller(server, "enphase")
    poller.read(0)
    del server.pages["/ivp/ensemble/power"]

    loads_w = [poller.read(time_s)[0].fields.get("load_power_w") for time_s in range(30, 900, 30)]

    assert (loads_w[0], loads_w[-1]) == (None, 1000)


def test_a_path_that_the_device_lacks_is_seldom_asked_for(web):
    server = web.serve(envoy({"A1": (200, NOW_S)}))
    del server.pages["/ivp/ensemble/power"]
    poller = web.poller(server, "enphase")

    for time_s in range(0, 3000, 30):
        poller.read(time_s)

    assert server.paths.count("/ivp/ensemble/power") < 20


@pytest.mark.parametrize("change", [{"reachable": False}, {"data_age": 900}])
def test_nothing_is_stored_of_an_inverter_that_opendtu_has_lost(web, change):
    device = PolledDevice("d", web.poller(web.serve(opendtu({"1141": 300}, **change)), "opendtu"))

    (reading,) = device.poll(0)

    assert "lost touch" in reading.fields["error"]


def test_opendtus_inverters_are_chosen_by_serial(web, caplog):
    pages = opendtu({"1141": 300, "1164a": 800})

    assert has(web.read(pages, "opendtu", serial="1164a"), ac_power_w=800, energy_total_wh=12_500)
    assert not caplog.text
    assert web.read(pages, "opendtu")["ac_power_w"] == 300
    assert "Only the first is read" in caplog.text
    with pytest.raises(DeviceError, match="has the inverters 1141, 1164a"):
        web.read(pages, "opendtu", serial=99)


def test_an_older_opendtu_has_its_values_in_the_list(web):
    pages = opendtu({"1141": 300})
    server = web.serve({"/api/livedata/status": pages["/api/livedata/status?inv=1141"]})

    assert web.poller(server, "opendtu").read(0)[0].fields["ac_power_w"] == 300
    assert "/api/livedata/status?inv=1141" not in server.paths


def test_an_opendtu_at_its_limit_is_limited(web):
    pages = opendtu({"1141": 299}, limit_relative=50)
    pages["/api/devinfo/status?inv=1141"] = {"valid_data": True, "max_power": 600}

    assert web.read(pages, "opendtu")["state"] == "limited"


@pytest.mark.parametrize(
    ("plug", "keys", "power_w", "total_wh"),
    [
        ((400, 9000), {}, 400, 9000),
        ((-400, 9000, 8990), {}, 400, 8990),
        ((400, 9000, 10), {}, 400, 8990),
        ((-400, 9000, 100), {"invert_power": True}, 400, 100),
        ((400, 9000, 8000), {"invert_power": False}, 400, 1000),
    ],
)
def test_a_plug_gives_generation_whichever_way_it_counts(web, plug, keys, power_w, total_wh):
    fields = web.read(shelly_plug(*plug), "shelly", **keys)

    assert has(fields, ac_power_w=power_w, energy_total_wh=total_wh)


def test_the_channels_and_roles_of_a_shelly_em(web):
    def em(*powers_w):
        rest = {"is_valid": True, "total": 10, "total_returned": 500}
        return {"/status": {"emeters": [{"power": power_w, **rest} for power_w in powers_w]}}

    assert has(web.read(em(1, 20, 300), "shelly"), ac_power_w=321, energy_export_wh=1500)
    assert has(web.read(em(50, -700), "shelly", invert_power=True), ac_power_w=-50)
    solar = web.read(em(50, -700), "shelly", channel=1, role="inverter")
    assert has(solar, ac_power_w=700, energy_total_wh=500)


def test_a_tasmota_script_with_names_of_its_own(web):
    pages = tasmota(MT681={"P": -120, "E_in": 3.5})
    values = {"ac_power_w": "sensors.MT681.P"}
    values["energy_import_wh"] = {"path": "sensors.MT681.E_in", "scale": 1000}

    assert web.read(pages, "tasmota", values=values) == {
        "ac_power_w": -120,
        "energy_import_wh": 3500,
    }
    with pytest.raises(NoCurrentValue):
        web.read(pages, "tasmota")


def test_home_assistant_units_signs_sums_and_inputs(web):
    pages = home_assistant(
        pv=("3.2", "kW"),
        total=("1.5", "MWh", 90_000),
        charge=("900", "W"),
        discharge=("0", "W", 90_000),
        soc=("100", "%", 90_000),
        heat=("104", "°F"),
        east=("1700", "W"),
        grid=("unknown", "W"),
    )
    entities = {
        "pv_power_w": "sensor.pv",
        "pv_energy_total_wh": "sensor.total",
        "battery_power_w": ["sensor.discharge", "-sensor.charge"],
        "battery_soc_percent": "sensor.soc",
        "temperature_c": "sensor.heat",
        "grid_power_w": "sensor.grid",
        "input_east": "sensor.east",
    }
    poller = web.poller(web.serve(pages), "home-assistant", entities=entities)

    assert stored(PolledDevice("d", poller), 0) == {
        "inverter": {
            "pv_power_w": 3200,
            "pv_energy_total_wh": 1.5e6,
            "battery_power_w": -900,
            "battery_soc_percent": 100,
            "temperature_c": 40,
        },
        "inputs": {"east": 1700},
    }


@pytest.mark.parametrize(
    ("sensor", "told"),
    [
        ({"pv": ("unavailable", "W")}, "no value now"),
        ({"pv": ("nan", "W")}, "no value now"),
        ({"pv": ("500", "W", 7200)}, "over 30 minutes old"),
        ({"pv": ("5", "kWh")}, "sensor.pv is in kWh, which is no W"),
        ({"pv": ("5", None)}, "in no unit"),
        ({}, "has no /api/states/sensor.pv"),
    ],
)
def test_a_home_assistant_entity_with_no_good_value(web, sensor, told):
    pages = home_assistant(ac=("300", "W"), **sensor)
    entities = {"pv_power_w": "sensor.pv", "ac_power_w": "sensor.ac"}

    with pytest.raises(DeviceError, match=told):
        web.read(pages, "home-assistant", entities=entities)


def test_a_slow_entity_may_be_given_more_time(web):
    pages = home_assistant(sun=("640", "W/m²", 7200))
    keys = {"entities": {"irradiance_w_m2": "sensor.sun"}, "max_age_s": 8000}

    assert web.read(pages, "home-assistant", **keys) == {"irradiance_w_m2": 640}


def block(driver, **keys):
    return Device(name="d", driver=str(driver), address="http://127.0.0.1:1", **keys)


@pytest.mark.parametrize(
    ("driver", "keys", "kinds"),
    [
        ("enphase", {}, {"inverter", "dc_input"}),
        ("shelly", {}, {"inverter", "meter"}),
        ("shelly", {"role": "meter"}, {"meter"}),
        ("home-assistant", {"entities": {"ghi_w_m2": "sensor.a"}}, {"weather"}),
        ("home-assistant", {"entities": {"ac_power_w": "sensor.a"}, "role": "meter"}, {"meter"}),
    ],
)
def test_measurements(driver, keys, kinds):
    assert measurements(block(driver, **keys)) == kinds


@pytest.mark.parametrize(
    ("driver", "keys", "told"),
    [
        ("home-assistant", {}, "name at least its power"),
        ("home-assistant", {"entities": {"ac_power_w": "Solar/../x"}}, "no entity id"),
        ("home-assistant", {"entities": {"ac_power_w": "a.b", "soc": "a.c"}}, "not a quantity"),
        ("home-assistant", {"entities": {"ac_power_w": "a.b", "ghi_w_m2": "a.c"}}, "own block"),
        ("shelly", {"entities": {"ac_power_w": "a.b"}}, "for the driver home-assistant"),
        ("enphase", {"role": "meter"}, "cannot take the role"),
        ("tasmota", {"values": {"ac_power_w": "SML.P"}}, "Requests: sensors"),
        ("fronius", {}, "Did you mean 'fronius-api'"),
        ("sunspec", {}, "cannot read http://"),
    ],
)
def test_a_wrong_block(driver, keys, told):
    with pytest.raises(InputError, match=told):
        measurements(block(driver, **keys))


@pytest.mark.parametrize(
    ("body", "told"),
    [
        ("[registers]", r"has no \[requests\]"),
        ('requests.a = "/a"', "reads nothing"),
        ('requests.a = "a"\nvalues.ac_power_w = "a.w"', "should match pattern"),
        ('requests.a = "/a"\nvalues.ac_powr_w = "a.w"', "Did you mean 'ac_power_w'"),
        ('requests.a = "/a"\nvalues.ac_power_w = "a.em:0.w"', "is no JMESPath"),
        ('requests.a = "/a"\nvalues.ac_power_w = "total(a.w)"', "no function total"),
        ('requests.a = "/a"\nnames.b = "b.c"\nvalues.ac_power_w = "b"', "not 'b'"),
        ('requests.a = "/a"\nnames.a = "a.c"\nvalues.ac_power_w = "a"', "'a' is taken"),
        ('requests.a = "/a"\nvalues.ac_power_w = "!a.off && a.w"', r"write !\(a.b\)"),
        ('requests.live = "/a"\nvalues.ac_power_w = "lve.w"', "Did you mean 'live'"),
        ('requests.a = "/a"\nvalues.ac_power_w = { scale = 2 }', "either path or sum"),
        ('requests.a = "/a"\nvalues.ac_power_w = { path = "a", scal = 2 }', "unknown key 'scal'"),
    ],
)
def test_a_wrong_profile(web, body, told):
    with pytest.raises(InputError, match=told):
        measurements(block(web.profile(body)))


@pytest.mark.parametrize("options", [(), ("--json",)])
def test_a_printed_profile_is_a_users_own(web, pvagent, options):
    path = web.folder / ("mine.json" if options else "mine.toml")
    path.write_text(pvagent("devices", "shelly", *options).out)

    assert web.read(shelly_plug(-400, 9000, 8990), path)["ac_power_w"] == 400
    assert pvagent("devices", path, "--json").json == pvagent("devices", "shelly", "--json").json


def test_the_profile_in_the_docs(web):
    page = (DOCS / "web-devices.md").read_text()
    (web.folder / "ez1.toml").write_text(page.split("```toml\n")[-1].split("```")[0])
    data = {"p1": 120, "p2": 135, "te1": 100.5, "te2": 99.25}
    server = web.serve({"/getOutputData": json.dumps({"data": data, "message": "SUCCESS"})})

    assert stored(PolledDevice("d", web.poller(server, web.folder / "ez1.toml")), 0) == {
        "inverter": {"ac_power_w": 255, "energy_total_wh": 199_750},
        "inputs": {"1": 120, "2": 135},
    }


def test_the_docs_have_every_driver():
    page = (DOCS / "web-devices.md").read_text()
    for driver, *cells in web_rows():
        assert f"| `{driver}` | {' | '.join(cells)} |" in page
