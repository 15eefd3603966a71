"""Units of measure, and the words of a header."""

import re
import unicodedata
from typing import NamedTuple


class Unit(NamedTuple):
    """value x factor + offset is in the first unit of the same dimension below."""

    symbol: str
    dimension: str
    factor: float
    offset: float = 0.0


# Per dimension: symbol, factor, and spellings beside the symbol, in lower case without punctuation.
_UNITS: dict[str, list[tuple[str, float, str]]] = {
    "power": [
        ("W", 1, "watt watts wac wdc wp 瓦 вт"),
        ("kW", 1e3, "kilowatt kilowatts kwac kwdc kwp 千瓦 瓩 квт"),
        ("MW", 1e6, "megawatt megawatts mwac mwdc mwp 兆瓦"),
    ],
    "energy": [
        ("Wh", 1, "watthours"),
        ("kWh", 1e3, "kwhs kwhr 千瓦时 千瓦時 度 квтч"),
        ("MWh", 1e6, "兆瓦时"),
        ("GWh", 1e9, ""),
    ],
    "irradiance": [
        ("W/m2", 1, "wm wqm wsqm wperm2 wattm2 wattsm2 瓦平方米"),
        ("kW/m2", 1e3, "kwperm2 suns"),
        ("mW/cm2", 10, ""),
    ],
    "irradiation": [
        ("Wh/m2", 1, "whperm2"),
        ("kWh/m2", 1e3, "kwhperm2 kwhm2month kwhm2mo kwhqm kwhsqm"),
        ("MJ/m2", 1e6 / 3600, "mjperm2 mjm2month 兆焦平方米"),
        ("kJ/m2", 1e3 / 3600, ""),
        ("J/m2", 1 / 3600, ""),
        ("J/cm2", 1e4 / 3600, ""),
    ],
    "daily irradiation": [
        ("Wh/m2/day", 1, "whm2d"),
        ("kWh/m2/day", 1e3, "kwhm2d kwhrm2day"),
        ("MJ/m2/day", 1e6 / 3600, "mjm2d"),
    ],
    "voltage": [("V", 1, "volt volts"), ("mV", 1e-3, "millivolts"), ("kV", 1e3, "")],
    "current": [("A", 1, "amp amps ampere amperes"), ("mA", 1e-3, "milliamps"), ("uA", 1e-6, "μa")],
    "current density": [
        ("A/cm2", 1, "apercm2"),
        ("mA/cm2", 1e-3, "mapercm2"),
        ("uA/cm2", 1e-6, "μacm2"),
    ],
    "temperature": [
        ("C", 1, "degc degreec degreesc celsius gradc 摄氏度 攝氏度"),
        ("F", 5 / 9, "degf degreef degreesf fahrenheit"),
        ("K", 1, "degk kelvin"),
    ],
    "speed": [
        ("m/s", 1, "ms1 mps msec"),
        ("km/h", 1 / 3.6, "kph"),
        ("mph", 0.44704, ""),
        ("knots", 0.514444, "kn kt"),
    ],
    "area": [("m2", 1, "sqm qm 平方米"), ("ft2", 0.09290304, "sqft")],
    "share": [("%", 1, "percent pct")],
    "specific power": [("W/Wp", 1, "wperwp kwkwp kwperkwp"), ("W/kWp", 1e-3, "wperkwp")],
    "specific yield": [("kWh/kWp", 1, "kwhperkwp kwhkw kwhperkw whwp")],
    "apparent power": [("VA", 1, "var"), ("kVA", 1e3, "kvar"), ("MVA", 1e6, "mvar")],
    "frequency": [("Hz", 1, "")],
    "pressure": [("Pa", 1, ""), ("hPa", 100, "mbar"), ("kPa", 1e3, "")],
}
_OFFSETS = {"F": -160 / 9, "K": -273.15}
_MILLIWATT = Unit("mW", "power", 1e-3)

_BRACKETS = re.compile(r"[(\[{【]([^(\[{【)\]}】]*)[)\]}】]")
_WORD = re.compile(r"[⺀-鿿]+|[^\W_⺀-鿿]+|%")
_CAMEL_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
STATISTICS = frozenset({"avg", "average", "mean", "smp", "sum", "tot", "min", "max", "std"})


def words_of(text: str) -> list[str]:
    """Lower-case words without accents: 'AmbientTemp_°C' gives ambient, temp, c."""
    split = unicodedata.normalize("NFKD", _CAMEL_HUMP.sub(" ", text.replace("º", "°")))
    return _WORD.findall("".join(c for c in split if not unicodedata.combining(c)).casefold())


def key_of(text: str) -> str:
    """What is left of a name when case, accents, spaces and punctuation do not count."""
    return "".join(words_of(text))


_BY_KEY = {
    key: Unit(symbol, dimension, factor, _OFFSETS.get(symbol, 0.0))
    for dimension, units in _UNITS.items()
    for symbol, factor, spellings in units
    for key in (key_of(symbol), *spellings.split())
}


def parse_unit(text: str) -> Unit | None:
    """Only 'mW' is a milliwatt: 'mw' comes from a megawatt header in lower case."""
    return _MILLIWATT if text.strip("([ ])") == "mW" else _BY_KEY.get(key_of(text))


def named_unit(symbol: str) -> Unit:
    return _BY_KEY[key_of(symbol)]


def split_header(header: str) -> tuple[list[str], Unit | None]:
    """A header's words, and its unit: in brackets, or as the last words, as in 'ghi_kwh_m2'."""
    header = unicodedata.normalize("NFKC", header.replace("º", "°"))
    for bracket in reversed(list(_BRACKETS.finditer(header))):
        if unit := parse_unit(bracket[1]):
            return words_of(f"{header[: bracket.start()]} {header[bracket.end() :]}"), unit
    words = words_of(header)
    if len("".join(words)) > 1 and (unit := parse_unit(header)):
        return words, unit
    # A statistic or a channel's number may follow the unit: 'RefCell_Wm2_Avg', 'power_kw_2'.
    for end in range(len(words), 1, -1):
        for start in range(max(1, end - 4), end):
            if unit := _BY_KEY.get("".join(words[start:end])):
                rest = words[: start - (words[start - 1] == "in" and start > 1)] + words[end:]
                return rest, _MILLIWATT if re.search(r"[\W_]mW$", header) else unit
        if words[end - 1] not in STATISTICS and not words[end - 1].isdigit():
            break
    return words, None
