"""Settles the interval and the clock of an export, across its tables."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from pathlib import Path

import numpy as np

from agent.files.logger.columns.daylight import (
    Course,
    clock_offset_s,
    daily_course,
    hours_after_noon,
)
from agent.files.logger.model import Contents, Export, Key
from agent.files.logger.series import Series
from agent.files.table.dates import DAY_S
from agent.files.table.reader import quoted
from agent.files.table.times import wall_clock_s


def finest(found: list[Contents], notes: list[str]) -> list[Contents]:
    """Finer rows before daily totals, unless they are a few days beside months of totals."""

    def days(is_daily: bool) -> int:
        series = (s for each in found if each.is_daily == is_daily for s in each.outputs.values())
        return len({day for each in series for day in np.unique(each.time_s // DAY_S).tolist()})

    if not any(each.is_daily for each in found):
        return found
    keep_daily = not days(False) or 10 * days(False) < min(days(True), 140)
    dropped = [e for e in found if e.is_daily != keep_daily and (e.outputs or e.is_daily)]
    if dropped:
        names = quoted([Path(each.name).name for each in dropped])
        notes.append(f"Daily rows and finer ones are not judged together. Left out {names}.")
    return [each for each in found if not any(each is other for other in dropped)]


def on_one_clock(
    found: Sequence[Contents], zone: tzinfo, notes: list[str]
) -> tuple[list[Contents], tzinfo]:
    """Brings the tables that have no offsets to UTC, like the others."""
    zoned = next((each.sunlit for each in found if each.zone and each.sunlit), None)
    moved = []
    for contents in found:
        if not (contents.zone or contents.is_daily):
            offset_s = clock_offset_s(contents.sunlit, zoned, zone)
            own_zone = timezone(timedelta(seconds=offset_s))
            notes.append(f"Took {Path(contents.name).name} to be in {own_zone}; see --timezone.")
            series = {k: Series(s.time_s - offset_s, s.values) for k, s in contents.series.items()}
            contents = replace(contents, series=series, zone=own_zone)
        moved.append(contents)
    return moved, next((each.zone for each in moved if each.outputs and each.zone), zone)


def without_future(pool: dict[Key, Series], zone: tzinfo | None) -> dict[Key, Series]:
    """An export of this day or month has zeros for what is still to come, which are no outage."""
    now = datetime.now(zone)
    wall_s = now.replace(tzinfo=UTC).timestamp()
    is_daily = any(key.kind == "total" for key in pool)
    end_s = wall_s - DAY_S if is_daily else now.timestamp() if zone else wall_s
    outputs = [each for key, each in pool.items() if key.field in ("power_w", "energy_kwh")]
    for time_s, values in outputs:
        if len(time_s) and time_s[-1] > end_s:
            end_s = time_s[values > 0].max(initial=max(end_s, time_s[0]))
    cut = {
        key: each if count == len(each.time_s) else Series(each.time_s[:count], each.values[:count])
        for key, each in pool.items()
        for count in [int(each.time_s.searchsorted(end_s, "right"))]
    }
    return {key: each for key, each in cut.items() if len(each.time_s) or each is pool[key]}


def local_zone(export: Export, is_given: bool) -> tzinfo | None:
    """The file's own, unless that is so far from the plant's that midnight would cut the day."""
    zone, plant = export.zone, export.plants[0]
    power_w = next(iter(plant.power_w.values()))
    lit = power_w > 0
    # From the first week only, so that later rows cannot move earlier days.
    week = slice(0, int(np.searchsorted(plant.time_s, plant.time_s[lit.argmax()] + 7 * DAY_S)))
    time_s = wall_clock_s(plant.time_s[week], export.site.zone if export.site else zone)
    hourly = Series(time_s, power_w[week]).hourly()
    late_h = round(hours_after_noon(hourly)) if lit.any() else 0
    if abs(late_h) <= 3:
        return zone
    is_clear = abs(late_h) > 4 and daily_course(hourly) is Course.SOLAR
    if not is_given and zone is not None and (is_clear or not zone.utcoffset(None)):
        own_h = (zone.utcoffset(None) or timedelta()) / timedelta(hours=1)
        offset_h = round(own_h - late_h + 12) % 24 - 12
        export.notes.append(
            f"The file is in {zone}. Days are taken in UTC{offset_h:+d}, where the power peaks at "
            "noon; set the plant's zone with --timezone."
        )
        return timezone(timedelta(hours=offset_h))
    if is_clear:
        export.notes.append(
            f"The power peaks at about {(12 + late_h) % 24}:00, not near noon. If the logger's "
            "clock is in another zone than the plant, name it with --timezone and give a site file."
        )
    return zone
