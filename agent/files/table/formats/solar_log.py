"""Solar-Log's JavaScript files, as rows under a header.

A record is `m[mi++]="13.06.24 10:00:00|1651;1717;3398;440;36|..."`, with a group for each
inverter: AC power in W, the power of each DC input, the day's Wh, the voltage of each input, and
perhaps a temperature. `da[dx++]=` has each inverter's Wh and peak W of a day.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from agent.errors import InputError

_RECORD = re.compile(r'\b(m|da|mo|ye)\[\w+\+\+\] ?= ?"(\d[\d.: ]+)\|([-\d;|. ]*)"')


def is_solar_log(lines: Sequence[str]) -> bool:
    return any(_RECORD.match(line.strip()) for line in lines[:5])


def solar_log_rows(path: Path, text: str) -> Iterator[tuple[int, list[str]]]:
    records = [
        (number, match[1], match[2], [group.split(";") for group in match[3].split("|")])
        for number, line in enumerate(text.split("\n"), 1)
        for match in _RECORD.finditer(line)
    ]
    kind = records[0][1]
    if kind in ("mo", "ye"):
        raise InputError(f"{path} holds totals of months or years. Give min*.js or days_hist.js.")
    shapes = Counter(tuple(map(len, groups)) for *_, groups in records)
    # An inverter that was added later lengthens the records.
    usual = shapes.most_common(1)[0][0]
    widths = max((shape for shape in shapes if shape[: len(usual)] == usual), key=len)
    names = [
        f"Inverter {number} {field}"
        for number, width in enumerate(widths, 1)
        for field in _fields(kind, width)
    ]
    yield 0, ["Time (dd.mm.yy)", *names]
    for line, _, stamp, groups in records:
        cells = [stamp]
        for width, group in zip(widths, groups + [[]] * len(widths), strict=False):
            cells += group if len(group) == width else [""] * width
        yield line, cells


def _fields(kind: str, width: int) -> list[str]:
    inputs = range(1, width // 2)
    if kind == "da":
        known = ["yield (Wh)", "peak power (W)"]
    else:
        known = [
            "AC power (W)",
            *(f"DC{number} power (W)" for number in inputs),
            "yield today (Wh)",
            *(f"DC{number} voltage (V)" for number in inputs),
            "temperature (C)",
        ]
    return (known + ["other"] * width)[:width]
