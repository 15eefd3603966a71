"""Registers to values for every profile. The words are written out from the vendors' maps."""

from contextlib import closing
from math import prod

import pytest

from agent.drivers.modbus.catalog import load_profile, profile_names
from agent.drivers.registry import connect
from agent.site import Device
from tests.drivers.modbus import family_cases
from tests.support.modbus import Registers, text


def dc(volts, amps):
    return {"dc_voltage_v": volts, "dc_current_a": amps}


def grid(volts, amps, hertz):
    return {"ac_voltage_v": volts, "ac_current_a": amps, "frequency_hz": hertz}


def energy(total_wh, today_wh):
    return {"energy_total_wh": total_wh, "energy_today_wh": today_wh}


def state(name, code, **more):
    return {"state": name, "state_code": code, **more}


SUNGROW = {
    4989: text("A2231", 10),
    5000: [1100, 0, 532, 0x86A0, 0x0001],
    5007: [0xFFE7],
    5010: [6012, 105, 5987, 98, 0, 0, 0x1170, 0x0001, 2301, 2302, 2303, 981],
    5030: [0x0D88, 0x0001],
    5035: [499, 0, 0x8200],
    5114: [5500, 77],
    5135: [5400, 66],
}
SUNGROW_VALUES = {
    **{"serial": "A2231", "rated_power_w": 110_000, "temperature_c": -2.5},
    **{"ac_power_w": 69_000, "dc_power_w": 70_000, **dc(601.2, 10.5), **grid(230.1, 98.1, 49.9)},
    **state("limited", 0x8200, limit_cause="power limit"),
}
SUNGROW_INPUTS = {1: (601.2, 10.5), 2: (598.7, 9.8), 4: (550, 7.7), 12: (540, 6.6)}

GROWATT_DC = [1, 0x0001, 0x1170, 3605, 98, 0, 0, 3402, 101]
GROWATT_AC = [0x0001, 0x0D88, 5002, 2315, 298]
GROWATT_ENERGY = [0, 312, 0x0001, 0x86A0]
GROWATT_HOLDING = {3: [100], 9: text("GH1.0", 6), 23: text("AB12345678", 5)}
GROWATT_VALUES = {
    **{"firmware": "GH1.0", "serial": "AB12345678", "power_limit_percent": 100},
    **{"ac_power_w": 6900, "dc_power_w": 7000, "temperature_c": 61.5},
    **{**dc(360.5, 9.8), **grid(231.5, 29.8, 50.02), **energy(10_000_000, 31_200)},
    **state("limited", 1, limit_cause="heat", fault="too hot"),
}
GROWATT_INPUTS = {1: (360.5, 9.8), 2: (340.2, 10.1)}

EASTRON = {
    0: [0x4366, 0x8000],
    6: [0x40A8, 0x0000],
    12: [0xC496, 0x0000],
    52: [0x4561, 0x0000],
    70: [0x4248, 0x0000, 0x449A, 0x5000, 0x42C8, 0x8000],
}
EASTRON_VALUES = {
    **{"energy_import_wh": 1_234_500, "energy_export_wh": 100_250, "serial": "65538"},
    **grid(230.5, 5.25, 50),
}
SENSORBOX = {30051: [0, 8064], 34609: [0xFFFF, 0xFFCE, 0, 0, 0, 812], 34621: [0, 447]}
SENSORBOX_VALUES = {
    **{"irradiance_w_m2": 812, "air_temperature_c": -5, "module_temperature_c": 44.7},
    "serial": "0",
}

# driver: holding registers, input registers, fields, (volts, amps) by DC input
CASES = {
    "huawei-sun2000": (
        {
            30000: text("SUN2000-100KTL", 15) + text("HV21", 10),
            30071: [3, 2, 0x0001, 0x86A0],
            32008: [0x0002, 0x0008, 0],
            32016: [6123, 1050, 6088, 0xFFFB, 0, 0, 5000, 500],
            32064: [0x0001, 0x1170, 4001, 4002, 4003, 2311, 2312, 2313, 0x0001, 0x84AC],
            32080: [0x0001, 0x0D88],
            32085: [4998, 0, 0x7FFF, 0, 0x0201, 0],
            32106: [0x0012, 0xD687],
            32114: [0, 41_250],
            40125: [690],
        },
        {},
        {
            **{"model": "SUN2000-100KTL", "serial": "HV21", "rated_power_w": 100_000},
            **{"ac_power_w": 69_000, "dc_power_w": 70_000, "power_limit_percent": 69},
            **{**dc(612.3, 10.5), **grid(231.1, 99.5, 49.98), **energy(12_345_670, 412_500)},
            **state("limited", 0x0201, limit_cause="power limit", fault="DC arc; too hot"),
            "pv_power_w": 70_000,
        },
        {1: (612.3, 10.5), 2: (608.8, -0.05), 3: (0, 0)},
    ),
    "sungrow-sg": ({}, SUNGROW, SUNGROW_VALUES | energy(100_000_000, 53_200), SUNGROW_INPUTS),
    "growatt": (
        GROWATT_HOLDING,
        {0: GROWATT_DC, 35: GROWATT_AC, 53: GROWATT_ENERGY, 93: [615], 104: [5, 32]},
        GROWATT_VALUES,
        GROWATT_INPUTS,
    ),
    "growatt-legacy": (
        GROWATT_HOLDING,
        {0: GROWATT_DC, 11: GROWATT_AC, 26: GROWATT_ENERGY, 32: [615], 40: [32], 47: [6]},
        GROWATT_VALUES,
        GROWATT_INPUTS,
    ),
    "growatt-tl-xh": (
        GROWATT_HOLDING,
        {3000: GROWATT_DC, 3023: GROWATT_AC, 3049: GROWATT_ENERGY}
        | {3086: [5], 3093: [615], 3105: [32]},
        GROWATT_VALUES | {"pv_power_w": 7000},
        GROWATT_INPUTS,
    ),
    "solis": (
        {},
        {
            3004: [0x0001, 0x0D88, 0x0001, 0x1170, 0x0001, 0x86A0],
            3014: [2456],
            3021: [6100, 281, 6050, 279, 5900, 275, 0, 0],
            3033: [2331, 2332, 2333, 987],
            3041: [482, 5003, 3],
            3049: [11_000],
            3071: [0x21],
        },
        {
            **{"ac_power_w": 69_000, "dc_power_w": 70_000, "temperature_c": 48.2},
            **{**dc(610, 28.1), **grid(233.1, 98.7, 50.03), **energy(100_000_000, 245_600)},
            **state("limited", 3, limit_cause="derating", power_limit_percent=110),
        },
        {1: (610, 28.1), 2: (605, 27.9), 3: (590, 27.5)},
    ),
    "sma": (
        {
            30051: [0, 8001],
            30057: [0x7735, 0x9400],
            30201: [0, 307],
            30219: [0, 557],
            30231: [0, 5000],
            30513: [0, 0x0001, 0x0000, 0x0005, 0, 0, 0, 21_500],
            30769: [0, 7500, 0, 40_000, 0, 3000, 0, 4400],
            30783: [0, 23_456],
            30803: [0, 5001],
            30953: [0, 712, 0, 0, 0, 5000, 0, 30_000, 0, 1500],
            30977: [0, 18_760],
        },
        {},
        {
            **{"serial": "2000000000", "rated_power_w": 5000, "temperature_c": 71.2},
            **{**dc(400, 7.5), **grid(234.56, 18.76, 50.01), **energy(4_294_967_301, 21_500)},
            **state("limited", 307, limit_cause="heat", ac_power_w=4400),
        },
        {1: (400, 7.5), 2: (300, 5)},
    ),
    "sma-sensorbox": (SENSORBOX, {}, SENSORBOX_VALUES, {}),
    "deye": (
        {
            3: text("2208123456", 5),
            16: [0x86A0, 0x0001],
            59: [4, 87, 0, 0, 0x1170, 0x0001],
            73: [2295, 0, 0, 301, 0, 0, 5001],
            86: [0x0D88, 0x0001, 0, 0, 1375],
            101: [0, 0, 0, 0x0002, 0, 0],
            109: [3321, 104, 3298, 106],
        },
        {},
        {
            **{"serial": "2208123456", "rated_power_w": 10_000, "temperature_c": 37.5},
            **{**dc(332.1, 10.4), **grid(229.5, 30.1, 50.01), **energy(7_000_000, 8700)},
            **state("fault", 4, fault="fault bit 17", ac_power_w=6900),
        },
        {1: (332.1, 10.4), 2: (329.8, 10.6)},
    ),
    "goodwe-dt": (
        {
            30004: text("5010KDTU", 8) + text("GW10K-DT", 5),
            30103: [5801, 62, 5755, 60, 4100, 31, 0xFFFF, 0xFFFF],
            30118: [2322, 0, 0, 99, 0, 0, 4997, 0, 0, 0x0001, 0x0D88, 1, 0x0001, 0x0000],
            30141: [0xFFFF, 0, 0, 402, 0x0001, 0x86A0],
            30165: [0, 0x20],
        },
        {},
        {
            **{"serial": "5010KDTU", "model": "GW10K-DT", "ac_power_w": 69_000},
            **{**dc(580.1, 6.2), **grid(232.2, 9.9, 49.97), **energy(10_000_000, 40_200)},
            **state("limited", 1, limit_cause="export limit", fault="external fan failed"),
        },
        {1: (580.1, 6.2), 2: (575.5, 6), 3: (410, 3.1)},
    ),
    "eastron-sdm120": ({0xFC00: [1, 2]}, EASTRON, EASTRON_VALUES | {"ac_power_w": -1200}, {}),
    "eastron-sdm630": (
        {0xFC00: [1, 2]},
        EASTRON | {2: [0x4366, 0]},
        EASTRON_VALUES | {"ac_power_w": 3600},
        {},
    ),
    "kipp-zonen-smp": (
        {},
        {2: [1, 0, 1, 9973, 9970, 4, 0xFFCE, 121]},
        {"irradiance_w_m2": 997.3, "body_temperature_c": -5, "supply_voltage_v": 12.1},
        {},
    ),
    "hukseflux": (
        {0: [1, 5, 0xFFFF, 0xFF38, 0, 0, 2150], 40: [4711]},
        {},
        {"irradiance_w_m2": -2, "body_temperature_c": 21.5, "serial": "4711"},
        {},
    ),
    "hukseflux-pv": (
        {0x1000: [1, 5, 0x0001, 0x86A0, 0, 0, 3025], 0x1028: [815]},
        {},
        {"irradiance_w_m2": 1000, "body_temperature_c": 30.25, "serial": "815"},
        {},
    ),
    "eko-ms80s": (
        {0: [0x0110, 0, 0x4448, 0x2000], 8: [0x41CC, 0], 26: [0, 1]}
        | {164: [0x0001, 0x0001, *text("MS-80S", 8)]},
        {},
        {"irradiance_w_m2": 800.5, "body_temperature_c": 25.5, "serial": "65537"}
        | {"model": "MS-80S", "fault": "humidity inside the sensor"},
        {},
    ),
    "imt-si-rs485": (
        {},
        {0: [8765, 0, 0, 42, 0, 0, 0, 0xFF9C, 215]},
        {"irradiance_w_m2": 876.5, "module_temperature_c": -10},
        {},
    ),
    "apogee-sp522": (
        {0: [0x4461, 0x2000], 20: [0x449A, 0x4000]},
        {},
        {"irradiance_w_m2": 900.5, "serial": "1234"},
        {},
    ),
    "rs485-irradiance": ({0: [654]}, {}, {"irradiance_w_m2": 654}, {}),
    **family_cases.CASES,
}


def test_every_profile_has_a_case():
    assert {*CASES, "sunspec"} == set(profile_names())


@pytest.mark.parametrize("driver", CASES)
def test_registers_to_values(bench, driver):
    holding, inputs, expected, expected_inputs = CASES[driver]

    server = bench.serve(dict.fromkeys([1, 247], Registers(holding, inputs, fill=0)))

    first, *dc_inputs = bench.poller(server, driver).read(0)

    assert first.fields == pytest.approx(expected)
    assert {int(one.tags["input"]): one.fields for one in dc_inputs} == {
        number: pytest.approx(
            one if isinstance(one, dict) else dc(*one) | {"dc_power_w": prod(one)}
        )
        for number, one in expected_inputs.items()
    }
    assert {asked.function for asked in server.requests} <= {3, 4}


@pytest.mark.parametrize("driver", CASES)
def test_pymodbus_serves_the_same_values_and_refuses_the_gaps(pymodbus_server, driver):
    holding, inputs, expected, _ = CASES[driver]
    address = pymodbus_server(holding, inputs)
    keys = {"name": "d", "driver": driver, "address": address, "unit": 1}
    ((link, drivers),) = connect([Device(**keys, gap_s=0, connect_delay_s=0)])

    with closing(link):
        fields = drivers["d"].read(0)[0].fields

    # These are in gaps, which the other server fills with zeros.
    wanted = {name: value for name, value in expected.items() if value not in (0, "0")}
    assert {name: fields.get(name) for name in wanted} == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("driver", "variant"),
    [(name, variant) for name in profile_names() for variant in load_profile(name).variants],
)
def test_a_family_recognises_its_variants(bench, driver, variant):
    holding, inputs, expected, _ = CASES[variant]

    assert bench.read(Registers(holding, inputs, fill=0), driver)[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("driver", "most_words", "most_requests"),
    [
        ("huawei-sun2000", 64, 3),
        ("sungrow-sg", 100, 2),
        ("growatt", 100, 3),
        ("growatt-legacy", 45, 3),
        ("solis", 48, 2),
        ("deye", 110, 1),
        ("goodwe-dt", 125, 1),
        ("eastron-sdm630", 80, 1),
        ("hukseflux", 5, 1),
        ("kipp-zonen-smp", 8, 1),
    ],
)
def test_a_poll_is_a_few_requests_within_the_family_limit(bench, driver, most_words, most_requests):
    server = bench.serve(Registers(*CASES[driver][:2], fill=0))
    poller = bench.poller(server, driver)
    poller.read(0)
    first = len(server.requests)

    poller.read(10)

    assert max(asked.count for asked in server.requests) <= most_words
    assert len(server.requests) - first <= most_requests
    if driver.startswith("eastron"):
        assert not any(asked.address % 2 or asked.count % 2 for asked in server.requests)


def test_hukseflux_that_is_silent_at_the_pv_models_address(bench):
    registers = Registers(CASES["hukseflux"][0], fill=0)

    fields, _ = bench.read(
        lambda asked: None if asked.address > 100 else registers(asked), "hukseflux", timeout_s=0.1
    )

    assert fields["irradiance_w_m2"] == -2


def test_kipp_scale_factor_minus_one_multiplies(bench):
    fields, _ = bench.read(Registers(input={2: [1, 0, 0xFFFF, 99, 0, 0, 0, 0]}), "kipp-zonen-smp")

    assert fields["irradiance_w_m2"] == 990


def test_imt_options_are_read_only_where_fitted(bench):
    registers = Registers(*CASES["imt-si-rs485"][:2])

    fields, _ = bench.read(registers, "imt-si-rs485", fitted=["wind_speed_m_s"])

    assert fields["wind_speed_m_s"] == 4.2
    assert "air_temperature_c" not in fields


def test_a_meter_wired_the_other_way(bench):
    registers = Registers(input=EASTRON, fill=0)

    fields, _ = bench.read(registers, "eastron-sdm630", invert_power=True, swap_energy=True)

    assert (fields["ac_power_w"], fields["energy_export_wh"]) == (-3600, 1_234_500)
    assert fields["energy_import_wh"] == 100_250


def test_a_spare_input_stays_once_it_has_shown_a_voltage(bench):
    registers = Registers(input=SUNGROW, fill=0)
    poller = bench.poller(bench.serve(registers), "sungrow-sg")
    poller.read(0)
    registers.set({5114: [0, 0]}, function=4)

    power_w = {r.tags["input"]: r.fields["dc_power_w"] for r in poller.read(7200) if r.tags}

    assert power_w["4"] == 0
    assert "3" not in power_w
