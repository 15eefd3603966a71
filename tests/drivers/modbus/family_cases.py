"""Registers and values for the hybrids and the later families, written out from their maps.

Every hybrid shows one moment: 3420 W from two strings, of which 2000 W charge the battery and
1350 W leave as AC; the house takes 450 W, and 900 W are exported, under a limit of 3000 W.
"""

import struct

from tests.support.modbus import text


def s16(value):
    return value & 0xFFFF


def hl(value, words=2):
    return list(struct.unpack(f">{words}H", value.to_bytes(2 * words, signed=True)))


def lh(value):
    return hl(value)[::-1]


def f32(value):
    return list(struct.unpack(">2H", struct.pack(">f", value)))


def producing(code):
    return {"state": "producing", "state_code": code}


FLOWS = {
    **{"pv_power_w": 3420, "battery_power_w": -2000, "battery_soc_percent": 64},
    **{"ac_power_w": 1350, "grid_power_w": -900, "load_power_w": 450},
}
HYBRID = FLOWS | {"pv_energy_total_wh": 12_345_600}
LIMITED = HYBRID | {"export_limit_w": 3000}
TENTHS, HUNDREDTHS = 123_456, 1_234_560  # the PV counter, in parts of a kWh
STRINGS = {1: (300, 5), 2: (320, 6)}
FIRST_STRING = {"dc_voltage_v": 300, "dc_current_a": 5}
HERTZ = {"frequency_hz": 50.02}
WARM = {"temperature_c": 41.5}
GRID = HERTZ | {"ac_voltage_v": 231.5}

GOODWE = {
    35003: text("9010KETU", 8),
    35121: [2315, 20, 5002],
    35138: [1350, *hl(900)],
    35176: [415],
    35182: [*hl(-2000), 3, 0, 0, 1, 0, 0, 0, *hl(TENTHS), 0, 123],
    36004: [1],
    37007: [64],
    47509: [1, 3000],
}
GOODWE_VALUES = {
    **{**LIMITED, **FIRST_STRING, **GRID, **WARM, **producing(1), "ac_current_a": 2},
    **{"serial": "9010KETU", "energy_total_wh": 12_345_600, "energy_today_wh": 12_300},
}
DEYE = {3: text("2208123456", 5)}
DEYE_VALUES = {
    **{**LIMITED, **GRID, **WARM, **producing(2)},
    **{"serial": "2208123456", "rated_power_w": 12_000, "energy_today_wh": 8700},
}
DEYE_3P = DEYE | {
    20: lh(120_000),
    500: [2],
    529: [87],
    534: lh(TENTHS),
    541: [1415],
    598: [2315],
    609: [5002],
    625: [s16(-900)],
    636: [1350],
    653: [450],
    676: [3000, 50, 3200, 60],
}
DEYE_HV = DEYE_3P | {0: [6], 142: [0, 300], 588: [60, 68, s16(-150)], 595: [s16(-50)]}
DEYE_HV |= {672: [150, 192]}
SOLAX = {
    0: [2315, 0, 1350, 3000, 3200, 50, 60, 5002, 41, 2, 1500, 1920],
    22: [2000],
    28: [64],
    70: lh(900),
    82: lh(110_000),
    148: lh(TENTHS),
}
SOLAX_VALUES = {**LIMITED, **GRID, **producing(2), "temperature_c": 41}
SOLAX_VALUES |= {"energy_total_wh": 11_000_000}
FOX_LAN = {31008: [1350, 5002], 31016: [450, 0, 415], 31022: [s16(-2000), 0, 64]}
FOX_STRINGS = [3000, 50, 1500, 3200, 60, 1920]
FOX_LATER_STRINGS = {39070: [3000, 500, 3200, 600], 39279: [0, 1500, 0, 1920]}
FOX = HERTZ | WARM
SIGEN_PLANT = {30005: hl(-900), 30284: hl(450)}
METER = {
    **{"ac_power_w": -1234.5, "ac_voltage_v": 231.5, "ac_current_a": 5.25, "frequency_hz": 50},
    **{"energy_import_wh": 7_654_300, "energy_export_wh": 123_400},
}
GAVAZZI = {0: lh(2315), 0x0C: lh(5250), 0x28: lh(-12_345), 0x5000: text("BW01", 7)}

# driver: holding registers, input registers, fields, (volts, amps) or fields by DC input
CASES = {
    "huawei-emma": (
        {30000: text("SmartHEMS", 15), 30348: hl(HUNDREDTHS, 4), 30354: [0, 3420, 0, 450]}
        | {30360: hl(2000), 30364: hl(1350), 30368: [6400], 31657: hl(-900), 40100: [5]},
        {},
        HYBRID | {"export_limit_w": 0},
        {},
    ),
    "huawei-smartlogger": (
        {40446: hl(HUNDREDTHS, 4), 40521: hl(410_000), 40525: hl(402_000), 40560: hl(120_000)},
        {},
        {"pv_power_w": 410_000, "ac_power_w": 402_000}
        | {"pv_energy_total_wh": 12_345_600, "energy_total_wh": 12_000_000},
        {},
    ),
    "huawei-smartlogger-meter": (
        {32278: hl(-90_000), 32349: hl(12_340, 4), 32357: hl(765_430, 4)},
        {},
        {"ac_power_w": -90_000, "energy_export_wh": 123_400, "energy_import_wh": 7_654_300},
        {},
    ),
    "huawei-smartlogger-weather": (
        {40031: [0x7FFF, 0x7FFF, 447, s16(-50), 8125]},
        {},
        {"irradiance_w_m2": 812.5, "module_temperature_c": 44.7, "air_temperature_c": -5},
        {},
    ),
    "sungrow-sh": (
        {13073: [3000], 13086: [0xAA, 0, 0x55, 700]},
        {
            4989: text("A2231", 10),
            4999: [0x0E03, 100, 0, 53, *lh(99_400), 0, 0, 415],
            5010: [3000, 50, 3200, 60, 0xFFFF, 0xFFFF, *lh(3420), 2315],
            5035: [5002, 0, 0xFFFF],
            12999: [0x40, 0b10011, 0, *lh(TENTHS)],
            13007: [*lh(450), *lh(900)],
            13021: [2000, 640],
            13030: [20, 20, 20, *lh(1350)],
        },
        {
            **{**LIMITED, **FIRST_STRING, **GRID, **WARM, **producing(0x40), "ac_current_a": 2},
            **{"serial": "A2231", "rated_power_w": 10_000, "dc_power_w": 3420},
            **{"energy_total_wh": 9_940_000, "energy_today_wh": 5300},
        },
        STRINGS,
    ),
    "goodwe-et": (
        GOODWE
        | {35001: [10_000], 35011: text("GW10K-ET", 5)}
        | {35103: [3000, 50, 0, 1500, 3200, 60, 0, 1920, *[0xFFFF] * 8]},
        {},
        GOODWE_VALUES | {"rated_power_w": 10_000, "model": "GW10K-ET"},
        STRINGS,
    ),
    "goodwe-et-large": (
        GOODWE
        | {35001: [25_000], 35103: [3000, 50, 0, 1500, 3000, 0, 0, 1920, 3200, 60, 0, 0, 3200, 0]}
        | {35182: [*hl(-1200), *GOODWE[35182][2:]], 35264: hl(-800), 37007: [60], 39005: [68]},
        {},
        GOODWE_VALUES | {"rated_power_w": 25_000},
        STRINGS,
    ),
    "growatt-sph": (
        {3: [100], 6: hl(60_000), 23: text("AB12345678", 5), 122: [1, 500]},
        {
            0: [5, 0, 34_200, 3000, 50, 0, 0, 3200, 60],
            35: [0, 13_500, 5002, 2315, 58],
            53: [0, 312, *hl(110_000)],
            91: [*hl(TENTHS), 415],
            1000: [5],
            1009: [0, 0, 0, 20_000, 0, 64],
            1029: [0, 9000],
            1037: [0, 4500],
        },
        {
            **{**LIMITED, **FIRST_STRING, **GRID, **WARM, **producing(5), "ac_current_a": 5.8},
            **{"serial": "AB12345678", "rated_power_w": 6000, "power_limit_percent": 100},
            **{"dc_power_w": 3420, "energy_total_wh": 11_000_000, "energy_today_wh": 31_200},
        },
        STRINGS,
    ),
    "solis-hybrid": (
        {43073: [0x10, 30]},
        {
            33004: text("1031AB", 8),
            33029: [0, 12_345],
            33035: [187],
            33049: [3000, 50, 3200, 60, 0, 0, 0, 0, 0, 3420],
            33079: hl(1350),
            33093: [415, 5002, 15],
            33135: [0, 0, 0, 0, 64],
            33147: [400, 50, *hl(2000)],
            33263: hl(900),
        },
        {
            **{**LIMITED, **FIRST_STRING, **HERTZ, **WARM, **producing(15), "serial": "1031AB"},
            **dict.fromkeys(["energy_total_wh", "pv_energy_total_wh"], 12_345_000),
            **{"energy_today_wh": 18_700, "dc_power_w": 3420},
        },
        STRINGS,
    ),
    "solis-large": (
        {},
        {3003: [7, *hl(49_000), *hl(50_000), 0, 999], 3029: [1], 3033: [2315, 0, 0, 710]}
        | {3041: [415, 5002, 3], 3049: [10_000], 3499: [6000] * 5, 3529: [170, 170, 170, 160, 165]},
        {
            **{**GRID, **WARM, "ac_current_a": 71, "ac_power_w": 49_000, "dc_power_w": 50_000},
            **{"energy_total_wh": 999_000, "energy_today_wh": 0, "power_limit_percent": 100},
            **{"dc_voltage_v": 0, "dc_current_a": 0},
            **{"state": "limited", "state_code": 3, "limit_cause": "heat"},
        },
        {1: (600, 17), 2: (600, 17), 3: (600, 17), 4: (600, 16), 5: (600, 16.5)},
    ),
    "deye-micro": (
        DEYE
        | {0: [4], 16: [6000, 0], 40: [100], 59: [2, 12, 0, 0, 8124, 0], 73: [2315, 0, 0, 9]}
        | {79: [5002], 86: [2100, 0, 0, 0, 2590], 109: [310, 35, 320, 34]},
        {},
        {
            **{**GRID, **producing(2), "serial": "2208123456", "rated_power_w": 600},
            **{"ac_power_w": 210, "ac_current_a": 0.9, "temperature_c": 15.9},
            **{"dc_voltage_v": 31, "dc_current_a": 3.5, "power_limit_percent": 100},
            **{"energy_total_wh": 812_400, "energy_today_wh": 1200},
        },
        {1: (31, 3.5), 2: (32, 3.4)},
    ),
    "deye-hybrid-1p": (
        DEYE
        | {0: [3], 16: lh(120_000), 59: [2], 79: [5002], 91: [1415], 96: lh(TENTHS)}
        | {108: [87, 3000, 50, 3200, 60], 150: [2315], 169: [s16(-900)], 175: [1350], 178: [450]}
        | {184: [64, 0, 1500, 1920, 0, 0, s16(-2000)], 244: [2, 3000, 0, 1]},
        {},
        DEYE_VALUES,
        STRINGS,
    ),
    "deye-hybrid-3p": (
        DEYE_3P | {0: [5], 142: [2, 3000, 0, 0], 588: [64, 0, s16(-2000)], 672: [1500, 1920]},
        {},
        DEYE_VALUES | {"export_limit_w": 0},
        STRINGS,
    ),
    "deye-hybrid-hv": (DEYE_HV, {}, DEYE_VALUES, STRINGS),
    "deye-hybrid-hv-kwh": (
        DEYE_HV,
        {},
        DEYE_VALUES | {"pv_energy_total_wh": 123_456_000, "energy_today_wh": 87_000},
        STRINGS,
    ),
    "sofar": (
        {0x404: [2], 0x418: [41], 0x445: text("SP1ES110", 7), 0x484: [5002, 135, 0, 0, 90]}
        | {0x4AF: [45], 0x584: [3000, 500, 150, 3200, 600, 192], 0x606: [200, 0, 64]}
        | {0x686: hl(TENTHS), 0x1023: [1, 30]},
        {},
        {**LIMITED, **HERTZ, **producing(2), "temperature_c": 41, "serial": "SP1ES110"},
        STRINGS,
    ),
    "sofar-es": (
        {0x200: [2], 0x20D: [200, 0, 0, 64, 0, 90, 45, 0, 342], 0x21C: [0, 12_345]}
        | {0x250: [3000, 500, 150, 3200, 600, 192]},
        {},
        {**FLOWS, **producing(2), "pv_energy_total_wh": 12_345_000},
        STRINGS,
    ),
    "sofar-ktl": (
        {0: [2], 6: [3000, 500, 3200, 600, 150, 192, 333, 0, 5002], 21: [0, 4753]},
        {},
        {**HERTZ, **producing(2), "ac_power_w": 3330, "energy_total_wh": 4_753_000},
        STRINGS,
    ),
    "solax": (
        {0: text("H450AB", 7), 182: [3000]},
        SOLAX,
        SOLAX_VALUES | {"serial": "H450AB"},
        STRINGS,
    ),
    "solax-x3-g4": (
        {0: text("H34A10", 7), 182: [300]},
        SOLAX,
        SOLAX_VALUES | {"serial": "H34A10"},
        STRINGS,
    ),
    "solax-mic": (
        {},
        {0x400: [3000, 3200, 50, 60], 0x40E: [3330, 2], 0x414: [1500, 1920]}
        | {0x423: lh(TENTHS), 0x43B: lh(900)},
        {**producing(2), "ac_power_w": 3330, "energy_total_wh": 12_345_600}
        | {"grid_power_w": -900, "load_power_w": 2430},
        STRINGS,
    ),
    "solax-boost-g4": (
        {},
        {0x40A: [3000, 3200, 0, 50, 60, 0, 1500, 1920], 0x415: [2], 0x42B: lh(TENTHS)},
        {**producing(2), "pv_power_w": 3420, "energy_total_wh": 12_345_600},
        STRINGS,
    ),
    "foxess": (
        {30000: text("H1-5.0-E", 15)},
        {11000: FOX_STRINGS, 11008: [s16(-2000), 0, 0, 1350, 0, 0, 5002], 11021: [900, 0, 450, 415]}
        | {11036: [64], 11056: [2], 11069: hl(TENTHS)},
        {**HYBRID, **FOX, **producing(2), "model": "H1-5.0-E"},
        STRINGS,
    ),
    "foxess-h1-lan": (
        FOX_LAN | {30000: text("H1-5.0-E", 15), 31000: FOX_STRINGS, 31014: [900], 31027: [2]},
        {},
        {**FLOWS, **FOX, **producing(2), "model": "H1-5.0-E"},
        STRINGS,
    ),
    "foxess-h1-g2": (
        FOX_LAN
        | FOX_LATER_STRINGS
        | {30000: text("H1-5.0-E-G2", 15), 31014: [900], 32000: hl(TENTHS), 39063: [0x0C]},
        {},
        {**HYBRID, **FOX, **producing(0x0C), "model": "H1-5.0-E-G2"},
        STRINGS,
    ),
    "foxess-kh": (
        FOX_LAN
        | FOX_LATER_STRINGS
        | {30000: text("KH10", 15), 31027: [3], 32000: hl(TENTHS), 39168: hl(900), 46616: hl(3000)},
        {},
        {**LIMITED, **FOX, **producing(3), "model": "KH10"},
        STRINGS,
    ),
    "foxess-h3": (
        {30000: text("H3-10.0-E", 15), 31000: FOX_STRINGS, 31012: [400, 450, 500, 5002]}
        | {31026: [600, 400, s16(-100), 100, 150, 200, 415], 31036: [s16(-2000), 0, 64]}
        | {31041: [2], 32000: hl(TENTHS)},
        {},
        {**HYBRID, **FOX, "state_code": 2, "model": "H3-10.0-E"},
        STRINGS,
    ),
    "foxess-h3-smart": (
        FOX_LATER_STRINGS
        | {30000: text("H3-10.0-Smart", 15), 37612: [64], 38814: hl(9000), 39063: [4]}
        | {39134: hl(1350), 39139: [5002, 0, 415], 39225: hl(450), 39237: hl(-2000)}
        | {39601: hl(HUNDREDTHS), 46616: hl(3000)},
        {},
        {**LIMITED, **FOX, **producing(4), "model": "H3-10.0-Smart"},
        STRINGS,
    ),
    "victron-gx": (
        {800: text("c0619ab", 6), 808: [500, 0, 0, 0, 420, 0], 842: [2000, 64], 850: [2500]}
        | {817: [100, 150, 200, s16(-1000), 60, 40], 2706: [30, 1, 0]},
        {},
        FLOWS | {"export_limit_w": 3000, "serial": "c0619ab"},
        {},
    ),
    "victron-charger": (
        {775: [4, 18_050], 784: [87], 789: [12_000], 791: [1, 0, 1200]}
        | {3700: [18_050, 17_000], 3724: [700, 500], 3728: [0, 4321]},
        {},
        {"pv_power_w": 1200, "dc_voltage_v": 180.5, "energy_today_wh": 8700}
        | {"pv_energy_total_wh": 4_321_000, "state": "limited", "state_code": 1}
        | {"limit_cause": "battery or export limit"},
        {
            1: {"dc_voltage_v": 180.5, "dc_power_w": 700},
            2: {"dc_voltage_v": 170, "dc_power_w": 500},
        },
    ),
    "victron-pv-inverter": (
        {1029: [1000], 1033: [1100], 1037: [1200], 1046: [*hl(70_000), *hl(80_000), *hl(90_000)]},
        {},
        {"ac_power_w": 3300, "energy_total_wh": 2_400_000},
        {},
    ),
    "victron-sensor": (
        {3600: [8125, 0, 447, 0]},
        {},
        {"irradiance_w_m2": 812.5, "module_temperature_c": 44.7},
        {},
    ),
    "alpha-ess": (
        {33: hl(-900), 258: [640], 294: [s16(-2000)], 1036: hl(1350), 1610: text("AL2002", 10)}
        | {1052: [5002, 3000, 50, 0, 1500, 3200, 60, 0, 1920], 1086: [*hl(TENTHS), 1]},
        {},
        {**HYBRID, **HERTZ, **producing(1), "serial": "AL2002"},
        STRINGS,
    ),
    "sigenergy": (
        {40038: hl(3000)},
        SIGEN_PLANT
        | {30500: text("SigenStor EC 8.0", 15) + text("CMU1", 10), 30540: hl(8000), 30578: [1]}
        | {30587: hl(1350), 30599: [*hl(2000), 640], 30617: [10_000], 31511: hl(HUNDREDTHS)}
        | {31025: [2, 2, 3000, 500, 3200, 600], 31035: hl(3420)},
        {**LIMITED, **producing(1), "model": "SigenStor EC 8.0", "serial": "CMU1"}
        | {"rated_power_w": 8000, "power_limit_percent": 100},
        STRINGS,
    ),
    "sigenergy-plant": (
        {40038: [0xFFFF, 0xFFFF]},
        SIGEN_PLANT
        | {30014: [640], 30031: hl(1350), 30035: [*hl(3420), *hl(2000)], 30051: [1]}
        | {30088: hl(HUNDREDTHS, 4)},
        HYBRID | producing(1),
        {},
    ),
    "saj": (
        {0x4004: [2], 0x406F: [6400, 0, 3000, 500, 1500, 3200, 600, 1920], 0x40A0: [450]}
        | {0x40A5: [3420, s16(-2000), 0, 0, 1350], 0x40AD: [s16(-900)], 0x40C5: hl(HUNDREDTHS)}
        | {0x8F03: text("H2T21", 10)},
        {},
        {**HYBRID, **producing(2), "serial": "H2T21"},
        STRINGS,
    ),
    "saj-r5": (
        {0x100: [2], 0x107: [3000, 500, 1500, 3200, 600, 1920], 0x113: [3330]}
        | {0x131: hl(HUNDREDTHS), 0x8F03: text("R5S21", 10)},
        {},
        {**producing(2), "ac_power_w": 3330, "energy_total_wh": 12_345_600, "serial": "R5S21"},
        STRINGS,
    ),
    "luxpower": (
        {},
        {0: [0x0C, 3000, 3200, 0, 530, 0x6240, 0, 1500, 1920, 0, 2000, 0, 2315, 257, 4, 5002, 1350]}
        | {26: [900, 0], 40: [*lh(100_000), *lh(23_456), 0, 0, *lh(110_000)], 64: [41]},
        {**HYBRID, **GRID, **producing(0x0C), "temperature_c": 41, "energy_total_wh": 11_000_000},
        {
            1: {"dc_voltage_v": 300, "dc_power_w": 1500},
            2: {"dc_voltage_v": 320, "dc_power_w": 1920},
        },
    ),
    "gavazzi-em24": (
        {},
        GAVAZZI | {0x33: [500, *lh(76_543)], 0x4E: lh(1234)},
        METER | {"serial": "BW01"},
        {},
    ),
    "gavazzi-em24-din": (
        {},
        GAVAZZI | {0x37: [500], 0x3E: lh(76_543), 0x5C: lh(1234)},
        METER | {"serial": "BW01"},
        {},
    ),
    "chint-dtsu666": (
        {6: [20, 10], 0x2006: f32(2315), 0x200C: f32(262.5), 0x2012: f32(-617.25)}
        | {0x2044: f32(5000), 0x101E: f32(382.715), 0x1028: f32(6.17)},
        {},
        METER,
        {},
    ),
    "janitza": (
        {19000: f32(231.5), 19012: f32(5.25), 19026: f32(-1234.5), 19050: f32(50)}
        | {19068: f32(7_654_300), 19076: f32(123_400)},
        {},
        METER,
        {},
    ),
    "abb-meter": (
        {0x5000: hl(765_430, 4) + hl(12_340, 4), 0x5B00: hl(2315), 0x5B0C: hl(525)}
        | {0x5B14: hl(-123_450), 0x5B2C: [5000], 0x8900: [1, 2]},
        {},
        METER | {"serial": "65538"},
        {},
    ),
    "schneider-iem3000": (
        {2999: f32(5.25), 3027: f32(231.5), 3059: f32(-1.2345), 3109: f32(50)}
        | {3203: hl(7_654_300, 4) + hl(123_400, 4)},
        {},
        METER,
        {},
    ),
}
