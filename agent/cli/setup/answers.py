"""Numbers, places, sizes and directions, as people type them."""

import re
from collections.abc import Callable, Collection

from agent.errors import InputError, suggestion

_NUMBER = r"\d+(?:[.,]\d+)?"
_COORDINATE = re.compile(
    rf"([-+\u2212])?({_NUMBER})\s*(?:[°º]\s*(?:({_NUMBER})\s*['\u2032\u2019]\s*)?"
    rf"(?:({_NUMBER})\s*(?:[\"\u2033\u201d]|'')\s*)?)?([NSEW])?",
    re.IGNORECASE,
)
_POWER = re.compile(
    rf"(?:(\d+)\s*[x*\u00d7]\s*)?({_NUMBER})\s*(?:([km]?)wp?|(k)va)?", re.IGNORECASE
)
_KW_PER = {"": 0.001, "k": 1, "m": 1000}
_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw".split()  # noqa: SIM905
COMPASS = (
    *("north", "north-east", "east", "south-east"),
    *("south", "south-west", "west", "north-west"),
)


def number(low: float, high: float) -> Callable[[str], float]:
    """A parser that takes a decimal comma too."""

    def parse(text: str) -> float:
        digits = re.fullmatch(rf"(-?{_NUMBER})\s*°?", text)
        if not digits or not low <= (value := _decimal(digits[1])) <= high:
            raise InputError(f"'{text}' is not a number from {low:g} to {high:g}.")
        return value

    return parse


def whole_number(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isdecimal() and low <= int(text) <= high):
            raise InputError(f"'{text}' is not a whole number from {low} to {high}.")
        return int(text)

    return parse


def one_of(names: Collection[str]) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if text not in names:
            hint = suggestion(text, names) or f" There are: {', '.join(names) or 'none'}."
            raise InputError(f"There is no '{text}'.{hint}")
        return text

    return parse


def coordinates(text: str) -> list[float]:
    """One or two, in degrees north and east, from such as `48.14, 11.58` or `33°52'S 151°12'E`."""
    found = list(_COORDINATE.finditer(text))
    if len(found) not in (1, 2) or _COORDINATE.sub("", text).strip(" ,;/()"):
        raise InputError(f"'{text}' is not a place. Write degrees, such as 48.14, 11.58.")
    degrees = []
    for match in sorted(found, key=lambda match: (match[5] or "").upper() in ("E", "W")):
        size = sum(_decimal(match[2 + i] or "0") / 60**i for i in range(3))
        is_negative = match[1] in ("-", "\u2212") or (match[5] or "").upper() in ("S", "W")
        degrees.append(round(-size if is_negative else size, 5))
    return degrees


def power_kw(text: str) -> float:
    """From such as `9.8`, `9,8 kWp`, `9800 W`, or `24 x 410` for modules rated in watts."""
    match = _POWER.fullmatch(text)
    if not match:
        raise InputError(f"'{text}' is not a power. Write it in kW, such as 9.8.")
    count, value, prefix = match[1], _decimal(match[2]), match[4] or match[3]
    if prefix == "" and re.fullmatch(r"\d+[.,]\d{3}", match[2]):
        raise InputError(f"Write '{text}' without a thousands separator.")
    if prefix is None:
        prefix = "" if count and value >= 1 else "k"
    return round(int(count or 1) * value * _KW_PER[prefix.casefold()], 4)


def rating_kw(text: str) -> float:
    if not (rating := power_kw(text)):
        raise InputError("A rating cannot be 0.")
    return rating


def azimuth(text: str) -> float:
    """Degrees clockwise from north, from those or from such as `south-west` or `SW`."""
    letters = re.sub(r"orth|outh|ast|est|[\s-]", "", text.casefold())
    if letters in _POINTS:
        return _decimal(f"{360 * _POINTS.index(letters) / len(_POINTS):g}")
    try:
        return number(0, 360)(text)
    except InputError:
        raise InputError(
            f"'{text}' is not a direction. Write such as SW, or degrees: east is 90, south 180."
        ) from None


def _decimal(digits: str) -> float:
    """Whole numbers stay whole, so that the file says 30 and not 30.0."""
    return int(digits) if digits.lstrip("-").isdecimal() else float(digits.replace(",", "."))
