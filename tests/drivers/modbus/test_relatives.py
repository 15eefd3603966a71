"""Reported faults of the vendors' own maps: relatives that differ, short tables, and sleep."""

import pytest

from agent.drivers.modbus.catalog import load_profile
from agent.errors import DeviceError
from tests.drivers.modbus.family_cases import hl, lh, s16
from tests.drivers.modbus.test_profiles import CASES
from tests.support.modbus import Registers, text

ONES = [0xFFFF, 0xFFFF]


def read(bench, driver, words, fill=0):
    is_input = load_profile(driver).modbus.functions[0] == 4
    return bench.read(Registers(*([{}, words] if is_input else [words, {}]), fill), driver)


@pytest.mark.parametrize("fill", [0, 0xFFFF, None])
def test_a_sungrow_hybrid_has_its_own_power_and_state(bench, fill):
    fields, _ = read(bench, "sungrow-sh", {12999: [0x80], 13030: [50], 13033: [3850, 0]}, fill)

    assert (fields["ac_power_w"], fields["ac_current_a"], fields["state"]) == (3850, 5, "limited")


@pytest.mark.parametrize(
    ("driver", "words", "name", "value"),
    [
        ("sungrow-sh", {5030: [0xFFD5, 0xFFFF], 13033: [0xFFD5, 0xFFFF]}, "ac_power_w", -43),
        ("sungrow-sg", {5030: [0xFFD5, 0xFFFF]}, "ac_power_w", -43),
        ("sungrow-sg", {5030: ONES}, "ac_power_w", None),
        ("sungrow-sg", {5035: [4998]}, "frequency_hz", 49.98),
        ("sungrow-sh", {13000: [4], 13021: [700, 500]}, "battery_power_w", 700),
        ("sungrow-sh", {13000: [2], 13021: [s16(-700), 500]}, "battery_power_w", -700),
        ("sungrow-sh", {5213: lh(-700)}, "battery_power_w", -700),
        ("deye", {16: [6000, 0], 90: [2590]}, "temperature_c", 15.9),
        ("deye", {0: [0x400], 90: [2400]}, "temperature_c", 14),
        ("deye", {0: [2], 16: [20_000, 0], 90: [1400]}, "temperature_c", 40),
        ("deye", {0: [6], 20: lh(500_000), 636: [0xFFFF], 694: [0]}, "ac_power_w", 65_535),
        (
            "deye",
            {0: [6], 20: lh(500_000), 625: [s16(-40_000)], 690: [0xFFFF]},
            "grid_power_w",
            -4e4,
        ),
        ("goodwe-et", {35001: [50_000], 35137: hl(41_000)}, "ac_power_w", 41_000),
        ("goodwe-et", {35001: [25_000], 35138: [s16(-900)]}, "ac_power_w", -900),
        ("solis", {3004: hl(-20)}, "ac_power_w", -20),
        ("solis-hybrid", {33135: [1], 33149: hl(700)}, "battery_power_w", 700),
        ("solax", {108: [400], 112: [450], 116: [500]}, "ac_power_w", 1350),
        ("sma", {30517: ONES * 2, 30535: [0, 12_345]}, "energy_today_wh", 12_345),
        ("huawei-sun2000", {37001: [*hl(-800), 0, 555]}, "battery_power_w", 800),
        ("huawei-sun2000", {37760: [640], 37765: hl(2000)}, "battery_power_w", -2000),
        ("huawei-sun2000", {37100: [1], 37113: hl(900)}, "grid_power_w", -900),
        ("huawei-sun2000", {47415: [6, *hl(4200)]}, "export_limit_w", 4200),
        ("huawei-sun2000", {30073: hl(8000), 47415: [7, 0, 0, 700]}, "export_limit_w", 5600),
        ("huawei-sun2000", {47415: [0, *hl(4200)]}, "export_limit_w", None),
        ("growatt-tl-xh", {3178: [0, 7000], 3171: [50]}, "battery_power_w", 700),
        ("growatt-tl-xh", {3041: [0, 0, 0, 9000]}, "grid_power_w", -900),
        ("deye", {0: [4], 59: [4], 101: [0x02AB, 2, 0x1D, 2]}, "fault", None),
        ("eastron-sdm630", {12: [0x4496, 0]}, "ac_power_w", 1200),
        ("eastron-sdm630", {2: [0x4366, 0], 12: [0x4496, 0]}, "ac_power_w", 0),
        ("growatt", {55: [0, 0]}, "energy_total_wh", None),
    ],
)
def test_a_value_as_a_relative_gives_it(bench, driver, words, name, value):
    assert read(bench, driver, words)[0].get(name) == value


@pytest.mark.parametrize(
    ("driver", "words", "state", "cause"),
    [
        ("sungrow-sh", {12999: [0x0100]}, "fault", None),
        ("sungrow-sh", {12999: [0x4000]}, "producing", None),
        ("sungrow-sh", {12999: [0x0008]}, "standby", None),
        ("growatt-tl-xh", {3000: [0x0501]}, "producing", None),
        ("growatt-tl-xh", {3000: [0x0303]}, "fault", None),
        ("growatt-tl-xh", {3000: [1], 3086: [14]}, "limited", "export limit"),
        ("growatt-tl-xh", {3000: [1], 3086: [10]}, "limited", "heat"),
        ("growatt", {0: [6], 104: [17]}, "limited", "derating mode 17"),
        ("huawei-sun2000", {32089: [780]}, "standby", None),
        ("huawei-sun2000", {32089: [0x0203]}, "producing", None),
        ("huawei-sun2000", {32089: [0x0404]}, "producing", None),
        ("deye", {0: [4], 59: [4]}, "producing", None),
        ("solis", {3043: [0x1033], 3029: [1]}, "fault", None),
        ("solis", {3043: [3], 3029: [0x200]}, "limited", "export limit"),
        ("solis-hybrid", {33095: [0x1015]}, "fault", None),
        ("foxess-h3-smart", {39063: [0x44]}, "fault", None),
    ],
)
def test_states(bench, driver, words, state, cause):
    fields, _ = read(bench, driver, words)

    assert (fields["state"], fields.get("limit_cause")) == (state, cause)


@pytest.mark.parametrize(
    ("driver", "words", "powers_w"),
    [
        ("solis-hybrid", {33049: [3000, 50, 3200, 60, 1000, 10]}, [1500, 1920, 100]),
        ("growatt-tl-xh", dict.fromkeys([3003, 3007, 3011], (4000, 50)), [2000] * 3),
        ("growatt", dict.fromkeys([3, 7, 11, 31], (4000, 50)), [2000] * 4),
        ("growatt-legacy", dict.fromkeys([3, 7, 11], (4000, 50)), [2000] * 2),
        ("sma", {30773: hl(1), 30961: hl(2), 30965: [*hl(30_000), *hl(3)]}, [1, 2, 3]),
    ],
)
def test_every_input_is_read(bench, driver, words, powers_w):
    assert [one["dc_power_w"] for one in read(bench, driver, words)[1].values()] == powers_w


def test_an_sma_hybrid_generates_what_its_inputs_give(bench):
    words = {30773: [*hl(1500), *hl(1350)], 30961: hl(1920), 30845: hl(64)}
    words |= {30865: [*hl(0), *hl(900)], 31393: [*hl(2000), *ONES]}

    fields, _ = read(bench, "sma", words)

    names = "pv_power_w", "battery_power_w", "grid_power_w", "load_power_w"
    assert [fields[name] for name in names] == [3420, -2000, -900, 450]


@pytest.mark.parametrize("name", ["SUN5000-12K-MAP0", "EDF ESS-3K-Mono", "SIW300H M060 L1"])
def test_a_huawei_under_another_name_is_found_asleep(bench, pvagent, name):
    server = bench.serve(Registers({30000: text(name, 15), 32089: [0xA000]}, fill=0))

    (device,) = pvagent("scan", server.address, "--units", 1, "--json").json["devices"]

    assert device["driver"] == "huawei-sun2000"


@pytest.mark.parametrize("driver", ["huawei-sun2000", "sunspec", "deye", "sma"])
def test_a_sleeping_unit_behind_a_gateway_gets_few_requests(bench, driver):
    server = bench.serve(lambda asked: 4)

    with pytest.raises(DeviceError, match="asleep"):
        bench.poller(server, driver).read(0)
    assert len(server.requests) <= 3


def test_a_unit_that_falls_asleep_is_read_whole_when_it_wakes(bench):
    awake = Registers(CASES["huawei-sun2000"][0], fill=0)
    server = bench.serve(awake)
    poller = bench.poller(server, "huawei-sun2000")
    before = poller.read(0)[0].fields
    server.units[1] = lambda asked: 4
    server.requests.clear()

    with pytest.raises(DeviceError, match="asleep"):
        poller.read(10)
    assert len(server.requests) == 2
    server.units[1] = awake
    assert poller.read(200)[0].fields == before


def test_a_lost_reply_does_not_pass_a_hybrid_off_as_a_string_inverter(bench):
    holding, _, expected, _ = CASES["deye-hybrid-1p"]
    registers = Registers(holding, fill=0)
    server = bench.serve(lambda asked: 11 if len(server.requests) == 2 else registers(asked))

    assert bench.poller(server, "deye").read(0)[0].fields == pytest.approx(expected)


def test_exception_4_for_one_block_costs_only_that_block(bench):
    awake = Registers(CASES["huawei-sun2000"][0], fill=0)

    fields, _ = bench.read(lambda a: 4 if a.address > 37000 else awake(a), "huawei-sun2000")

    assert fields["ac_power_w"] == 69_000


def test_a_released_profile_keeps_its_own_meaning_of_a_code(bench):
    path = bench.profile("extends = 'huawei-sun2000'\n[state]\noff = [780, 0x0402]")

    states = [bench.read(Registers({32089: [code]}, fill=0), path)[0] for code in (780, 0x0402, 2)]

    assert [fields["state"] for fields in states] == ["off", "off", "standby"]
