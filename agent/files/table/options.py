"""What a user can say about a file where its content leaves a doubt."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from enum import StrEnum
from zoneinfo import ZoneInfo, available_timezones

from agent.errors import InputError, suggestion


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


@dataclass(frozen=True)
class ReadOptions:
    """Whatever is None is found from the file."""

    encoding: str | None = None
    decimal: DecimalMark | None = None
    sheet: str | None = None
    date_order: DateOrder | None = None


class Question(InputError):
    """A doubt that only the user can settle, by giving `option` one of the `answers`."""

    def __init__(self, message: str, option: str, answers: Sequence[str]) -> None:
        super().__init__(message)
        self.option, self.answers = option, list(answers)


def parse_zone(name: str) -> tzinfo:
    """A zone such as Asia/Taipei, or a fixed offset such as UTC+8 or -05:00."""
    offset = re.fullmatch(r"(?:UTC|GMT)?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", name.upper())
    if offset:
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(size if offset[1] == "+" else -size)
    zones = {zone.casefold(): zone for zone in available_timezones()}
    if name.casefold() not in zones:
        hint = suggestion(name, zones.values()) or " Write it like Asia/Taipei or UTC+8."
        raise InputError(f"'{name}' is not a time zone.{hint}")
    return ZoneInfo(zones[name.casefold()])
