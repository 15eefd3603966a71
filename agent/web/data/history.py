"""Each month's totals, kept between requests so that ten years cost little more than one."""

from dataclasses import dataclass
from datetime import date, timedelta, tzinfo
from itertools import pairwise

from agent.storage.record import Record
from agent.storage.sampling import fingerprints, results_span_s
from agent.web.data import energy
from agent.web.data.energy import Energy


@dataclass(frozen=True, slots=True)
class MonthTotals:
    site: Energy
    devices: dict[str, Energy]


def logged_span(record: Record, zone: tzinfo) -> tuple[date, date] | None:
    """The first and the last day that have results."""
    span = results_span_s(record, "daily")
    return span and (energy.local_date(span[0], zone), energy.local_date(span[1], zone))


class History:
    """A month is added up again whenever one of its days has changed."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._kept: dict[date, tuple[int, MonthTotals]] = {}

    def months(self, record: Record, first: date, last: date) -> dict[date, MonthTotals]:
        """By their first days, the months from that of `first` to that of `last`."""
        count = (last.year - first.year) * 12 + last.month - first.month + 1
        starts = [energy.add_months(first, offset) for offset in range(count + 1)]
        bounds_s = [energy.midnight_s(start, self._zone) for start in starts]
        marks = fingerprints(record, "daily", pairwise(bounds_s))
        for start, end, mark in zip(starts, starts[1:], marks, strict=False):
            if start not in self._kept or self._kept[start][0] != mark:
                dailies = energy.read_dailies(record, self._zone, start, end - timedelta(1))
                devices = energy.add_up_by(dailies, lambda daily: daily.device)
                self._kept[start] = mark, MonthTotals(energy.combine(devices.values()), devices)
        return {start: self._kept[start][1] for start in starts[:-1]}

    def all_months(self, record: Record) -> dict[date, MonthTotals]:
        span = logged_span(record, self._zone)
        return self.months(record, *span) if span else {}
