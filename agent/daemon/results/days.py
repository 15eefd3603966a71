"""Rebuilt days, held aside until they replace the stored ones all at once."""

import json
import sqlite3
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, time, tzinfo

from agent.readings import Reading
from agent.site import Site
from agent.site.units import has_unit
from agent.storage.fields import typed_fields
from agent.storage.history.facts import first_fact_s
from agent.storage.record import Record

IMPORTED_TOTAL = "Only this day's total is known, from an imported file."
"""The `remark` of a day that has no readings behind it."""

_DAY_S = 86_400


def is_imported_total(day: Reading) -> bool:
    return day.fields.get("remark") == IMPORTED_TOTAL


def date_of(day: Reading, zone: tzinfo) -> date:
    if "date" in day.fields:
        return date.fromisoformat(str(day.fields["date"]))
    return datetime.fromtimestamp(day.time_s + _DAY_S / 2, zone).date()


def midnight_s(day: date, zone: tzinfo) -> float:
    return datetime.combine(day, time(), zone).timestamp()


def facts_whole_from_s(record: Record, zone: tzinfo) -> float | None:
    """The first midnight from which no fact has aged out. None if none has at all.

    It is noted, because history that is imported later would hide the gap.
    """
    noted_s: float | None = record.note("facts_whole_from_s")
    first_s = first_fact_s(record) or float("inf")
    last_day_s = None
    for day in record.readings("daily", None, noted_s, min(first_s - _DAY_S, 1e12)):
        if not is_imported_total(day) and day.number("measured_kwh"):
            last_day_s = day.time_s
    if last_day_s is None:
        return noted_s
    partial = datetime.fromtimestamp(min(first_s, last_day_s + 1.5 * _DAY_S), zone).date()
    whole_from_s = midnight_s(date.fromordinal(partial.toordinal() + 1), zone)
    record.set_note("facts_whole_from_s", whole_from_s)
    return whole_from_s


class StagedDays:
    """The days that differ from the stored ones, in a temporary file so that memory stays flat.

    Days from `keep_before_s` on are all computed again, but for a device that has left the site.
    """

    def __init__(self, site: Site, record: Record, keep_before_s: float) -> None:
        self._site, self._record, self._keep_before_s = site, record, keep_before_s
        self._rebuilt_units: set[str] = set()
        self.count = 0
        """Of all the days given, changed or not."""
        self._last_dates: dict[str, date] = {}
        self._db = sqlite3.connect("", check_same_thread=False)
        self._db.execute(
            "CREATE TABLE day (date, device, time_s, fields, PRIMARY KEY (date, device))"
        )

    def close(self) -> None:
        self._db.close()

    def add(self, day: Reading, *, only_if_missing: bool) -> None:
        zone, device = self._site.zone, day.device
        fields, its_date = typed_fields("daily", day.fields), date_of(day, zone)
        if is_imported_total(day):
            self.count += 1
        elif its_date > self._last_dates.get(device, date.min):
            self._last_dates[device] = its_date
            self.count += 1
        # Under another zone, the same date began up to 26 hours away.
        near = self._record.readings("daily", device, day.time_s - 1e5, day.time_s + 1e5)
        stored = [each for each in near if date_of(each, zone) == its_date]
        key = (its_date.isoformat(), device)
        self._db.execute("DELETE FROM day WHERE date = ? AND device = ?", key)
        if has_unit(self._site, device):
            self._rebuilt_units.add(device)
        elif any(each.fields.get("complete") for each in stored):
            return
        is_unchanged = [(each.time_s, each.fields) for each in stored] == [(day.time_s, fields)]
        if not (is_unchanged or (stored and only_if_missing)):
            row = (*key, day.time_s, json.dumps(fields))
            self._db.execute("INSERT INTO day VALUES (?, ?, ?, ?)", row)

    def over_stored(self) -> Iterator[Reading]:
        """The stored days, and then those that will replace some of them."""
        yield from self._record.readings("daily")
        for device, time_s, fields in self._db.execute("SELECT device, time_s, fields FROM day"):
            yield Reading("daily", device, time_s, json.loads(fields))

    def store(self, *, may_have_moved: bool) -> int:
        """Write the days that changed, within the caller's transaction. Returns their number."""
        outdated = self._move_to_present_zone() if may_have_moved else []
        rows = self._db.execute("SELECT device, time_s, fields FROM day ORDER BY date, device")
        count = 0
        while batch := rows.fetchmany(500):
            self._record.append(
                Reading("daily", device, time_s, json.loads(fields))
                for device, time_s, fields in batch
            )
            count += len(batch)
        for device, time_s in outdated:
            self._record.remove_result(Reading("daily", device, time_s, {}))
        return count

    def _move_to_present_zone(self) -> list[tuple[str, float]]:
        """Returns the days stamped in another zone. Those not computed again are copied first."""
        record, zone, outdated = self._record, self._site.zone, []
        for device in record.devices("daily"):
            days = record.readings("daily", device)
            for day in [d for d in days if d.time_s != midnight_s(date_of(d, zone), zone)]:
                start_s = midnight_s(date_of(day, zone), zone)
                has_facts = not is_imported_total(day)
                is_rebuilt = device in self._rebuilt_units and start_s >= self._keep_before_s
                if not (has_facts and is_rebuilt):
                    record.append([replace(day, time_s=start_s)])
                outdated.append((device, day.time_s))
        return outdated
