"""Dates, months and clock times in their usual spellings, one cell at a time."""

import re
import unicodedata
from collections.abc import Collection
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from agent.files.table.options import DateOrder
from agent.files.table.units import key_of

DAY_S = 86400
_EPOCH = date(1970, 1, 1).toordinal()

# English, German, French, Spanish, Italian, Dutch and Portuguese, without accents.
_MONTH_NAMES = (
    "january januar janvier enero gennaio januari janeiro janner 一月",
    "february februar fevrier febrero febbraio februari fevereiro 二月",
    "march marz maerz mrz mars marzo maart mrt marco 三月",
    "april avril abril aprile 四月",
    "may mai mayo maggio mei maio 五月",
    "june juni juin junio giugno junho 六月",
    "july juli juillet julio luglio julho 七月",
    "august aout agosto augustus 八月",
    "september septembre septiembre settembre setembro 九月",
    "october oktober octobre octubre ottobre outubro 十月",
    "november novembre noviembre novembro 十一月",
    "december dezember decembre diciembre dicembre dezembro 十二月",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
}
_FILLER = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|mo|di|mi|do|fr|sa|so|\w+tag|mittwoch"
    r"|ma|wo|vr|za|zo|\w+dag|(lun|mar|mer|jeu|ven|sam)(e?di|credi|dredi)?|dim(anche)?"
    r"|mie(rcoles)?|jue(ves)?|vie(rnes)?|sab(a[dt]o)?|dom(ingo|enica)?|gio(vedi)?"
    r"|lunes|martes|martedi|mercoledi|venerdi"
    r"|st|nd|rd|th|of|de|at|t|m|uhr|[ecmp][sd]t|cest?|cet|年|月份?|日|(日?星期|日?[周週]).|民國"
)
_TOKEN = re.compile(r"\d+|[^\W\d_]+")

_HALF_DAY = r"[ap]\.? ?m\b\.?|[上下]午"
_CLOCK = re.compile(
    rf"(?P<before>{_HALF_DAY})? ?(?P<hour>\d\d?)"
    r"(?:[:.h时時-]? ?(?P<minute>\d\d)(?:[:.分-]?(?P<second>\d\d(?:[.,]\d+)?)秒?)?分?)?"
    rf" ?(?P<after>{_HALF_DAY})? ?(?:(?P<utc>z|utc|gmt)|[a-z]{{2,3}}t(?=[-+]))? ?"
    r"(?:(?P<sign>[-+~]) ?(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
    r" ?(?:uhr|h|[a-z]{2,3}t|utc|[a-z]+/[a-z_/]+|[(\[].*)?\.?",
    re.IGNORECASE,
)
_DATE_THEN_CLOCK = re.compile(
    r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4})\.?(?:[ T_,-]+|$)(.*)"
    r"|(\d{8})[ T_:-]?(\d.*)"
    r"|(\w{3} \w{3} +\d\d?) (\d\d:.*?)( \d{4})"
    rf"|(.*?)[ T,]*((?:(?:{_HALF_DAY}) ?)?(?<!\d)\d\d?(?:[:时時]\d\d| ?[ap]m\b).*)",
    re.IGNORECASE,
)
_CLOCK_THEN_DATE = re.compile(r"(\d\d?:[\d:]+(?: ?[ap]m)?),? +(\d+[-/.]\w+[-/.]\d+)", re.IGNORECASE)


_DATE_WITHIN = re.compile(
    r"(?<![\d.:])(\d{1,4}([-/._])\d\d?\2(\d{4}|\d\d?)|(19|20)\d{6}|\d{4}年\d\d?月\d\d?日"
    r"|\d\d?\.?[ -][^\W\d]{3,10}\.?[ -]\d{4}|[^\W\d_]{3,10}\.? \d\d?,? \d{4})(?![\d:])"
)
_MONTH_WITHIN = re.compile(
    r"(?<!\d)(?<!\d[-/._ ])(20\d\d[-/._年]?[01]\d|[01]?\d[-/._]20\d\d|[^\W\d_]{3,10}[ _-]20\d\d)"
    r"(?![-/._]?\d)"
)
# The end of '13:00 - 14:00'. With no blanks it could be an offset, which `times` tells apart.
_END_OF_RANGE = re.compile(
    r"(\d:\d\d(?: ?[ap]m)?)(?: (?:-|to|bis|tot) | ?[\u2013\u2014] ?|(?<=m)-)"
    r"(?:[\d./-]{6,10}[ T])?\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?$",
    re.IGNORECASE,
)


class Clock(NamedTuple):
    seconds: float
    utc_offset_s: int | None


def split_stamp(cell: str) -> tuple[str, str]:
    """The date and the clock time in a cell. Either may be empty. A range gives its start."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell)
    if cell.startswith("="):
        cell = cell.strip('="')
    if cell.count(":") > 1:
        cell = _END_OF_RANGE.sub(r"\1", cell)
    match = _DATE_THEN_CLOCK.fullmatch(cell)
    if not match:
        return cell, ""
    if match[1]:
        return match[1], match[2]
    if match[5]:
        return match[5] + match[7], match[6]
    if swapped := _CLOCK_THEN_DATE.fullmatch(cell):
        return swapped[2], swapped[1]
    return (match[3], match[4]) if match[3] else (match[8], match[9])


def parse_clock(text: str) -> Clock | None:
    """Seconds after midnight, where 24:00 is the day's end."""
    match = _CLOCK.fullmatch(text)
    if not match:
        return None
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    half_day = (match["before"] or match["after"] or "").lower()
    if half_day and hour <= 12:
        hour = hour % 12 + (12 if half_day[0] in "p下" else 0)
    if hour > 24 or minute > 59 or second >= 61:
        return None
    offset_s = 0 if match["utc"] else None
    if match["sign"]:
        offset_s = int(match["hours"]) * 3600 + int(match["minutes"] or 0) * 60
        offset_s *= 1 if match["sign"] == "+" else -1
    return Clock(hour * 3600 + minute * 60 + second, offset_s)


def _fields(text: str) -> tuple[list[str], int | None] | None:
    """The runs of digits in a date, and the month if it is named. None for any other word."""
    digits, month = [], None
    for token in _TOKEN.findall(text):
        if token.isdecimal():
            digits.append(token)
        elif (word := key_of(token)) in _MONTHS:
            month = _MONTHS[word]
        elif not _FILLER.fullmatch(word):
            return None
    return (digits, month) if all(len(run) <= 8 for run in digits) else None


def _full_year(digits: str) -> int:
    """Three digits count from 1912, as in Taiwan; two follow POSIX."""
    year = int(digits)
    if len(digits) == 3 and 100 <= year < 200:
        return year + 1911
    return year + (2000 if year < 69 else 1900) if len(digits) == 2 else year


def date_readings(text: str) -> dict[DateOrder, int]:
    """Days since 1970, under each order in which the text is a date.

    A date that can be read in only one way whatever its numbers is given under every order.
    """
    digits, month = _fields(text) or ([], None)
    if month is None and len(digits) == 1 and len(digits[0]) == 8:
        digits = [digits[0][:4], digits[0][4:6], digits[0][6:]]
    if len(digits) != (2 if month else 3):
        return {}
    first, middle, last = digits[0], month or int(digits[1]), digits[-1]
    if len(first) > 2:
        spellings = dict.fromkeys(DateOrder, (first, middle, int(last)))
    elif month:
        spellings = dict.fromkeys(DateOrder, (last, month, int(first)))
    else:
        spellings = {
            DateOrder.DMY: (last, middle, int(first)),
            DateOrder.MDY: (last, int(first), middle),
            DateOrder.YMD: (first, middle, int(last)),
        }
    readings = {}
    for order, (year, month_number, day) in spellings.items():
        with suppress(ValueError):
            if 1900 <= _full_year(year) < 2200:
                readings[order] = date(_full_year(year), month_number, day).toordinal() - _EPOCH
    return readings


def day_of(days_since_1970: int) -> date:
    return date.fromordinal(days_since_1970 + _EPOCH)


def parse_month(text: str) -> tuple[int, int] | None:
    """Year and month of a cell with no day in it. The year is 0 where none is given."""
    digits, month = _fields(re.sub(r"^(\d\d?|\d{6})[.,]0+$", r"\1", text)) or ([], None)
    if month is None and len(digits) == 1 and len(digits[0]) == 6:
        digits = [digits[0][:4], digits[0][4:]]
    if month is None and len(digits) == 2 and max(map(len, digits)) < 3:
        return None
    if month is None and digits:
        digits.sort(key=len)
        month = int(digits.pop(0))
    year = _full_year(digits[0]) if digits else 0
    valid = month and month <= 12 and len(digits) <= 1 and (not digits or 1800 <= year < 2200)
    return (year, month) if valid and month else None


def looks_like_time(cell: str) -> bool:
    """A date, a month or a clock time. Bare numbers may be any of them, so ask about them first."""
    day, clock = split_stamp(cell)
    if clock:
        return parse_clock(clock) is not None and (not day or bool(date_readings(day)))
    return bool(date_readings(day)) or parse_month(day) is not None


def dates_in(text: str) -> list[str]:
    """The distinct dates within a title or a file's name."""
    found = (match[0].replace("_", "-") for match in _DATE_WITHIN.finditer(text))
    return list(dict.fromkeys(filter(date_readings, found)))


def months_in(text: str) -> set[tuple[int, int]]:
    """The years and months within a title or a file's name, but for those of whole dates."""
    found = (parse_month(match[0].replace("_", "-")) for match in _MONTH_WITHIN.finditer(text))
    return set(filter(None, found))


def density(days: Collection[int]) -> float:
    """The share of the days between the first and the last that occur."""
    return len(set(days)) / (max(days) - min(days) + 1)
