"""Runs daily totals through a CUSUM for each reference, a day at a time."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from math import nan
from typing import Final

import numpy as np
from numpy.typing import ArrayLike

from agent import wording
from agent.estimators.solar.geometry import Floats
from agent.monitor.alerts.book import AlertBook
from agent.monitor.energy.results import DayResult, Totals
from agent.monitor.energy.summary import summarise
from agent.monitor.intervals.samples import RemoteWeather
from agent.monitor.layout import layout_of
from agent.monitor.replay import Analysis
from agent.monitor.totals.expectation import (
    Expectation,
    TotalsThresholds,
    by_earlier_years,
    by_irradiation,
    by_neighbours,
)
from agent.monitor.totals.irradiation import DailyLight, daily_light
from agent.readings import Alert
from agent.site import Site

_YARDSTICKS = {
    "remote_weather": "in such weather",
    "neighbours": "beside the other inverters",
    "earlier_years": "at this time of year",
}
_DEAD_SHARE = 0.02
_LOSS: Final = "underperformance"
_OUTAGE: Final = "outage"
_ADVICE = {
    "unknown": "Export rows an hour apart or closer for these days, which can show the cause.",
    "snow": "Nothing, if there was snow on the modules. Otherwise look at the inverter's log.",
    _OUTAGE: "Look at the inverter's log. A portal also shows 0 for days that it has no data of.",
}


@dataclass
class _Unit:
    """Days are counted from the first date. `held` ones are suspect, and not yet learned."""

    name: str
    kwh: Floats
    healthy: list[int] = field(default_factory=list)
    held: list[int] = field(default_factory=list)
    scores: dict[str, float] = field(default_factory=dict)
    proven_by: str | None = None
    recovery: float = 0.0
    expected: dict[int, tuple[str, Expectation]] = field(default_factory=dict)
    losses: dict[int, tuple[str, float]] = field(default_factory=dict)

    def shortfall_kwh(self, day: int) -> float:
        return self.expected[day][1].kwh - self.kwh[day] if day in self.expected else 0.0


def replay_totals(
    dates: Sequence[date],
    energy_kwh: Mapping[str, ArrayLike],
    *,
    remote: RemoteWeather | None = None,
    site: Site | None = None,
    zone: tzinfo | None = None,
    thresholds: TotalsThresholds | None = None,
) -> Analysis:
    """Days, alerts and totals from each unit's energy on the sorted dates. NaN is missing."""
    numbers = [(each - dates[0]).days for each in dates]
    count, zone = numbers[-1] + 1, zone or (site.zone if site else UTC)
    totals_kwh = {name: np.full(count, nan) for name in energy_kwh}
    for name, kwh in totals_kwh.items():
        kwh[numbers] = energy_kwh[name]
    light = daily_light(remote, dates[0], count, layout_of(site).location, zone) if remote else None
    replay = TotalsReplay(dates[0], totals_kwh, {}, light, zone, thresholds)
    for day in range(count):
        replay.step(day)
    results = {name: list(replay.results(name, site)) for name in energy_kwh}
    days = sorted((d for own in results.values() for d in own), key=lambda d: (d.date, d.unit))
    summaries = [summarise(name, own) for name, own in results.items()]
    return Analysis(days, replay.alerts(), summaries, list(replay.notes()))


class TotalsReplay:
    """Arrays have a value for each day from `first` on, and `step` takes those days in turn.

    `watched_kwh` has the days that are judged from readings instead, with 0 for one that was not
    sound. They serve as neighbours.
    """

    def __init__(
        self,
        first: date,
        totals_kwh: Mapping[str, Floats],
        watched_kwh: Mapping[str, Floats],
        light: DailyLight | None,
        zone: tzinfo,
        thresholds: TotalsThresholds | None = None,
    ) -> None:
        self._first, self._watched_kwh, self._light, self._zone = first, watched_kwh, light, zone
        self._units = {n: _Unit(n, np.where(kwh >= 0, kwh, nan)) for n, kwh in totals_kwh.items()}
        self._thresholds, self._book = thresholds or TotalsThresholds(), AlertBook()
        # What a unit shows its neighbours: nothing of the days on which it was at fault.
        self._sound_kwh = {
            name: np.fmax(totals_kwh.get(name, nan), watched_kwh.get(name, nan))
            for name in {**totals_kwh, **watched_kwh}
        }

    def step(self, day: int) -> None:
        for unit in self._units.values():
            if unit.name in self._watched_kwh and self._watched_kwh[unit.name][day] >= 0:
                self._stop_watching(unit, day)
            if unit.proven_by:
                self._sound_kwh[unit.name][day] = nan
        for unit in (unit for unit in self._units.values() if unit.kwh[day] >= 0):
            found = self._expectations(unit, day)
            if found:
                best = min(found, key=lambda reference: found[reference].sigma)
                best = unit.proven_by if unit.proven_by in found else best
                unit.expected[day] = best, found[best]
            if not self._is_dead(unit, day):
                self._weigh(unit, day, found)

    def stop_watching(self) -> None:
        """Close the alerts that the last totals leave open."""
        for unit in self._units.values():
            self._stop_watching(unit, len(unit.kwh))

    def alerts(self) -> list[Alert]:
        """Those that changed since the last call."""
        return sorted(self._book.collect(), key=lambda alert: (alert.raised_s, alert.unit))

    def results(self, name: str, site: Site | None) -> Iterator[DayResult]:
        unit, layout, names = self._units[name], layout_of(site), self._sound_kwh.keys()
        rated_w = layout.inverter(name, names, layout.devices - names).rated_dc_w
        for day in np.flatnonzero(unit.kwh >= 0).tolist():
            yield _result(unit, day, self._first + timedelta(day), self._start_s(day), rated_w)

    def notes(self) -> Iterator[str]:
        return _notes(self._units.values())

    def _start_s(self, day: int) -> float:
        return datetime.combine(self._first + timedelta(day), time(), self._zone).timestamp()

    def _stop_watching(self, unit: _Unit, day: int) -> None:
        for kind in (_LOSS, _OUTAGE):
            if alert := self._book.get(unit.name, kind):
                end_s = self._start_s(int(np.flatnonzero(unit.kwh[:day] >= 0)[-1]) + 1)
                message = f"{alert.message} It had not ended by the last of the daily totals."
                self._book.close(unit.name, kind, end_s, "unwatched", message=message)
        unit.held, unit.scores, unit.proven_by = [], {}, None

    def _expectations(self, unit: _Unit, day: int) -> dict[str, Expectation]:
        healthy, thresholds = np.array(unit.healthy, dtype=np.intp), self._thresholds
        others = [kwh for name, kwh in self._sound_kwh.items() if name != unit.name]
        light = self._light
        found = {
            "remote_weather": light
            and by_irradiation(unit.kwh, light.kwh_m2, healthy, day, thresholds),
            "neighbours": by_neighbours(unit.kwh, others, healthy, day, thresholds),
        }
        if not any(found.values()):
            found["earlier_years"] = by_earlier_years(unit.kwh, healthy, day, thresholds)
        return {reference: each for reference, each in found.items() if each}

    def _is_dead(self, unit: _Unit, day: int) -> bool:
        expected = unit.expected[day][1] if day in unit.expected else None
        if unit.kwh[day] > _DEAD_SHARE * (expected.kwh if expected else 0):
            self._book.close(unit.name, _OUTAGE, self._start_s(day))
            return False
        self._sound_kwh[unit.name][day] = nan
        alert = self._book.get(unit.name, _OUTAGE)
        if expected and (alert or expected.is_bright):
            is_cold = self._light is not None and self._light.is_cold[day]
            if is_cold and not alert:
                unit.losses[day] = "snow", unit.shortfall_kwh(day)
                return True
            unit.losses[day] = _OUTAGE, unit.shortfall_kwh(day)
            start_s, end_s = alert.start_s if alert else self._start_s(day), self._start_s(day + 1)
            message = f"{unit.name} made nothing for {wording.duration(end_s - start_s)}."
            self._book.report(
                Alert(_OUTAGE, unit.name, _OUTAGE, start_s, end_s, message, advice=_ADVICE[_OUTAGE])
            )
            lost_kwh = (alert.lost_kwh or 0 if alert else 0) + unit.losses[day][1]
            self._book.update(unit.name, _OUTAGE, lost_kwh=lost_kwh)
        return True

    def _weigh(self, unit: _Unit, day: int, found: Mapping[str, Expectation]) -> None:
        thresholds = self._thresholds
        unit.held.append(day)
        if unit.proven_by:
            odds = unit.expected[day][1].odds if found else 0.0
            unit.recovery = max(unit.recovery - odds, 0)
            if unit.recovery == 0:
                self._report(unit, day)
            elif unit.recovery >= thresholds.recovery_score:
                first_sound = next(each for each in unit.held if each > max(unit.losses))
                self._book.close(unit.name, _LOSS, self._start_s(first_sound))
                unit.held, unit.scores, unit.proven_by = [], {}, None
            return
        unit.scores = {r: max(unit.scores.get(r, 0) + each.odds, 0) for r, each in found.items()}
        score = max(unit.scores.values(), default=0)
        if score >= thresholds.alert_score:
            unit.proven_by, unit.recovery = max(unit.scores, key=unit.scores.__getitem__), 0.0
            unit.expected[day] = unit.proven_by, found[unit.proven_by]
            self._sound_kwh[unit.name][unit.held] = nan
            self._report(unit, day)
        while not unit.proven_by and len(unit.held) > (thresholds.held_days if score else 0):
            unit.healthy.append(unit.held.pop(0))

    def _report(self, unit: _Unit, day: int) -> None:
        """All the held days belong to the loss."""
        shortfalls = np.array([unit.shortfall_kwh(each) for each in unit.held])
        lost_kwh, positive = max(float(shortfalls.sum()), 0), shortfalls.clip(0)
        is_cold = self._light is not None and self._light.is_cold[unit.held].mean() > 0.8
        loss = lost_kwh / (lost_kwh + unit.kwh[unit.held].sum())
        cause = "snow" if is_cold and loss > 0.5 else "unknown"
        for each, kwh in zip(unit.held, positive * lost_kwh / (positive.sum() or 1), strict=True):
            unit.losses[each] = cause, float(kwh)
        yardstick = _YARDSTICKS[unit.proven_by or ""]
        reason = "It is cold enough for snow." if cause == "snow" else "Daily totals show no cause."
        message = f"{unit.name} makes {wording.percent(loss)} less than it normally does "
        message += f"{yardstick}. {reason}"
        start_s, end_s = self._start_s(unit.held[0]), self._start_s(day + 1)
        self._book.report(Alert(_LOSS, unit.name, cause, start_s, end_s, message))
        self._book.update(unit.name, _LOSS, cause=cause, lost_kwh=lost_kwh, advice=_ADVICE[cause])


def _result(unit: _Unit, day: int, on: date, start_s: float, rated_w: float) -> DayResult:
    reference, expected = unit.expected.get(day, ("none", None))
    cause, lost_kwh = unit.losses.get(day, ("", 0.0))
    result = DayResult(
        date=on,
        unit=unit.name,
        start_s=start_s,
        is_complete=True,
        totals=Totals(rated_w, 0.0, 0.0, 0.0, 0.0, 0.0),
        measured_kwh=float(unit.kwh[day]),
        expected_kwh=expected.kwh if expected else None,
        array_yield_h=None,
        coverage=None,
        clipped_kwh=0.0,
        curtailed_kwh=0.0,
        shaded_kwh=0.0,
        reference=reference,
        detectable_loss=None,
        tilt=None,
        azimuth=None,
        remark=None,
        in_alert=bool(cause),
    )
    return result.with_loss(cause, 1000 * float(lost_kwh))


def _notes(units: Iterable[_Unit]) -> Iterator[str]:
    yield (
        "Daily totals cannot show an outage of a few hours, clipping, shade, or the cause of a "
        "loss. For those, export rows an hour apart or closer."
    )
    for unit in units:
        references = {reference for reference, _ in unit.expected.values()}
        if not references:
            yield (
                f"{unit.name}: no verdict, as a low day may just be a dull one. Give two weeks or "
                "more with --weather FILE, with --weather open-meteo and a site file, or with a "
                "second inverter; or give more than a year."
            )
        elif references == {"earlier_years"}:
            yield (
                f"{unit.name}: compared with earlier years only, which shows a loss of about half "
                "after weeks. --weather finds smaller ones in days."
            )
        elif "remote_weather" not in references:
            yield f"{unit.name}: compared with its neighbours, which hides a loss that all share."
