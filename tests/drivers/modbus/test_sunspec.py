"""SunSpec models, with words at the offsets of the model definitions."""

import pytest

from tests.support.modbus import Registers, chain, common, inverter, model, trackers

MINUS_1, MINUS_2 = 0xFFFF, 0xFFFE
NAMEPLATE = {"manufacturer": "Maker", "model": "Model", "serial": "S1"}
INTEGER_METER = {2: [0xFF9C], 6: [MINUS_1, 2300, 2310], 15: [MINUS_1, 5001, MINUS_2, 0xFF06]} | {
    22: [1],
    38: [0x0001, 0x0000],
    46: [0, 77],
    54: [2],
    105: [0, 0x80],
}


def read(bench, *models, **keys):
    return bench.read(Registers(chain(common(), *models)), **keys)


@pytest.mark.parametrize("base", [40000, 0, 50000])
def test_all_three_bases(bench, base):
    fields, _ = bench.read(Registers(chain(common(), inverter(), base=base)))

    assert fields["ac_power_w"] == 1500


def test_a_device_that_is_silent_at_the_other_bases(bench):
    registers = Registers(chain(common(), inverter(), base=50000))

    fields, _ = bench.read(lambda a: registers(a) if a.address >= 50000 else None, timeout_s=0.1)

    assert fields["ac_power_w"] == 1500


@pytest.mark.parametrize("model_id", [101, 102, 103])
def test_integer_inverters(bench, model_id):
    words = {2: [1234], 6: [MINUS_2], 10: [2304], 13: [MINUS_1, 2845, 1, 4998, MINUS_2]}
    words |= {24: [0x0001, 0x86A0, 1, 475, MINUS_1, 612, 0, 2907, 1], 33: [0x8000, 523]}
    words |= {37: [MINUS_1, 7], 40: [0x0001, 0x0081]}

    fields, _ = read(bench, model(model_id, 50, words))

    assert fields == NAMEPLATE | {
        **{"ac_current_a": 12.34, "ac_voltage_v": 230.4, "ac_power_w": 28_450},
        **{"frequency_hz": 49.98, "energy_total_wh": 1_000_000, "temperature_c": 52.3},
        **{"dc_current_a": 47.5, "dc_voltage_v": 612, "dc_power_w": 29_070},
        **{"state": "fault", "state_code": 7, "fault": "ground fault; too hot; event bit 16"},
    }


@pytest.mark.parametrize("model_id", [111, 112, 113])
def test_float_inverters(bench, model_id):
    words = {2: [0x40D0, 0], 16: [0x4366, 0x8000], 22: [0x44BB, 0x8000, 0x4270, 0]}
    words |= {32: [0x4974, 0x2400, 0x4080, 0, 0x43C8, 0, 0x44C8, 0, 0x4220, 0], 48: [5, 0, 0, 0]}

    fields, _ = read(bench, model(model_id, 60, words))

    assert fields == NAMEPLATE | {
        **{"ac_current_a": 6.5, "ac_voltage_v": 230.5, "ac_power_w": 1500, "frequency_hz": 60},
        **{"energy_total_wh": 1_000_000, "dc_current_a": 4, "dc_voltage_v": 400},
        **{"dc_power_w": 1600, "temperature_c": 40, "state": "limited", "state_code": 5},
    }


def test_der_models(bench):
    ac = {4: [4], 6: [0, 0], 10: [980], 14: [411, 4802, 2773, 0, 60_010, 0, 1, 0, 0], 36: [550]}
    ac |= {111: [0, 0x20, MINUS_1, MINUS_1, 0xFFFD, 1], 120: [0, 0, MINUS_1]}
    ports = {15: [MINUS_2, MINUS_1, 1], 30: [800, 4750, 380], 55: [0xFF38, 500, 0xFFF6]}

    fields, inputs = read(bench, model(701, 153, ac), model(714, 68, ports))

    assert fields == NAMEPLATE | {
        **{"ac_power_w": 9800, "ac_current_a": 41.1, "ac_voltage_v": 277.3, "temperature_c": 55},
        **{"frequency_hz": 60.01, "energy_total_wh": 2**32},
        **{"state": "limited", "state_code": 4, "limit_cause": "grid frequency"},
    }
    assert inputs == {
        1: {"dc_current_a": 8, "dc_voltage_v": 475, "dc_power_w": 3800},
        2: {"dc_current_a": -2, "dc_voltage_v": 50, "dc_power_w": -100},
    }


@pytest.mark.parametrize("model_id", [201, 202, 203, 204])
def test_integer_meters(bench, model_id):
    fields, _ = read(bench, model(model_id, 105, INTEGER_METER))

    assert fields == NAMEPLATE | {
        **{"ac_current_a": -10, "ac_voltage_v": 231, "frequency_hz": 50.01, "ac_power_w": -2500},
        **{"energy_export_wh": 6_553_600, "energy_import_wh": 7700, "fault": "sensor missing"},
    }


@pytest.mark.parametrize("model_id", [211, 212, 213, 214])
def test_float_meters_take_one_request(bench, model_id):
    words = {2: [0x4120, 0], 12: [0x4366, 0x8000], 26: [0x4248, 0, 0xC4BB, 0x8000]}
    words |= {60: [0x447A, 0], 68: [0x44FA, 0], 124: [0, 0]}
    server = bench.serve(Registers(chain(common(), model(model_id, 124, words))))
    poller = bench.poller(server)
    poller.read(0)
    server.requests.clear()

    assert poller.read(10)[0].fields == {
        **{"ac_current_a": 10, "ac_voltage_v": 230.5, "frequency_hz": 50, "ac_power_w": -1500},
        **{"energy_export_wh": 1000, "energy_import_wh": 2000},
    }
    assert len(server.requests) == 1


@pytest.mark.parametrize(("tilt", "irradiance_w_m2"), [(None, 905), (25, 905), (0, 801)])
def test_a_station_gives_the_irradiance_of_the_devices_plane(bench, tilt, irradiance_w_m2):
    models = [model(302, 5, {2: [801, 905]}), model(303, 2, {2: [0x8000, 451]})]

    fields, _ = read(bench, *models, model(307, 11, {2: [0xFFF1], 5: [4]}), tilt=tilt)

    assert fields == NAMEPLATE | {
        **{"irradiance_w_m2": irradiance_w_m2, "ghi_w_m2": 801, "poa_irradiance_w_m2": 905},
        **{"module_temperature_c": 45.1, "air_temperature_c": -1.5, "wind_speed_m_s": 4},
    }


def test_small_station(bench):
    fields, _ = read(bench, model(308, 4, {2: [640, 388, 215, 3]}))

    assert fields == NAMEPLATE | {
        **{"irradiance_w_m2": 640, "ghi_w_m2": 640, "wind_speed_m_s": 3},
        **{"module_temperature_c": 38.8, "air_temperature_c": 21.5},
    }


@pytest.mark.parametrize(
    ("limit", "enabled", "power_w", "state", "limit_percent"),
    [
        (600, 1, 3000, "limited", 60),
        (600, 1, 1000, "producing", 60),
        (600, 0, 3000, "producing", None),
        (0, 1, 5000, "producing", None),
        (1000, 1, 5000, "producing", 100),
    ],
)
def test_a_limit_counts_where_it_is_obeyed(bench, limit, enabled, power_w, state, limit_percent):
    rating, control = model(120, 26, {3: [500, 1]}), model(123, 24, {5: [limit], 9: [enabled]})

    fields, _ = read(bench, inverter(power_w), rating, control)

    assert fields["rated_power_w"] == 5000
    assert (fields["state"], fields.get("power_limit_percent")) == (state, limit_percent)


def test_unreadable_parts_of_model_123_cost_nothing_else(bench):
    registers = Registers(chain(common(), inverter(), model(123, 24, {5: [700], 9: [1]})))
    del registers.tables[3][40122 + 15]

    fields, _ = bench.read(registers)

    assert (fields["ac_power_w"], fields["power_limit_percent"]) == (1500, 70)


def test_several_devices_behind_one_unit(bench):
    meter = model(203, 105, INTEGER_METER)
    models = [common(), inverter(), common(serial="M1"), meter, common(serial="M2"), meter]

    readings = bench.poller(bench.serve(Registers(chain(*models)))).read(0)

    assert [(r.measurement, r.device, r.fields["serial"]) for r in readings] == [
        ("inverter", "d", "S1"),
        ("meter", "d", "M1"),
        ("meter", "d.2", "M2"),
    ]


def test_twelve_trackers_span_requests(bench):
    _, inputs = read(bench, inverter(), trackers(range(100, 112), power_sf=1))

    assert [one["dc_power_w"] for one in inputs.values()] == list(range(1000, 1120, 10))


def test_switching_to_float_models_is_followed_at_once(bench):
    registers = Registers(chain(common(), inverter(), trackers([700])))
    poller = bench.poller(bench.serve(registers))
    poller.read(0)
    registers.set(chain(common(), model(113, 60, {22: [0x44FA, 0]}), trackers([900])))

    power, dc_input = poller.read(10)

    assert (power.fields["ac_power_w"], dc_input.fields["dc_power_w"]) == (2000, 900)


def test_a_nameplate_is_given_only_when_it_was_read(bench):
    registers = Registers(chain(common(), inverter()))
    poller = bench.poller(bench.serve(registers))
    poller.read(0)
    registers.set(chain(common(serial="S2"), inverter()))

    assert [poller.read(t)[0].fields.get("serial") for t in (10, 3600)] == [None, "S2"]
