"""From sweep after sweep to one alert for each fault. No single sweep opens or closes one."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Mapping
from dataclasses import asdict, replace
from statistics import median
from typing import Any, NamedTuple

from agent.estimators.iv.diode import Diode
from agent.monitor.iv.faults import Fault
from agent.readings import Alert

_DAY_S = 86_400
_LESSON_SPACING_S = 6000
_USABLE_LESSONS, _USABLE_SPAN_S = 8, 2 * _DAY_S
_ENOUGH_LESSONS, _ENOUGH_SPAN_S = 30, 14 * _DAY_S
_WINDOW, _NEEDED = 8, 7
_WORTH_AN_UPDATE = 0.02


class Watch(ABC):
    """Holds the open alert of one cause on one tracer."""

    def __init__(self, unit: str, cause: str, advice: str) -> None:
        self.cause = cause
        self.alert: Alert | None = None
        self._unit = unit
        self._advice = advice

    def close(self, time_s: float) -> list[Alert]:
        alert, self.alert = self.alert, None
        return [replace(alert, end_s=max(time_s, alert.raised_s))] if alert else []

    @abstractmethod
    def accept(self, time_s: float) -> list[Alert]:
        """Close the alert, and take the present state as normal."""

    def state(self) -> dict[str, Any]:
        return {"alert": self.alert and asdict(self.alert)}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.alert = state["alert"] and Alert(**state["alert"])

    def _report(self, start_s: float, now_s: float, message: str) -> list[Alert]:
        if self.alert:
            self.alert = replace(self.alert, message=message)
        else:
            start_s = min(start_s, now_s)
            self.alert = Alert(
                "curve", self._unit, self.cause, start_s, now_s, message, advice=self._advice
            )
        return [self.alert]


class Sample(NamedTuple):
    """One sweep's level and value of a fault. `doubt` is how far its conditions could move it."""

    time_s: float
    level: float
    value: float
    doubt: float
    photocurrent: float


class Reference(NamedTuple):
    name: str
    level: float
    value: float
    margin: float

    def excess(self, sample: Sample) -> float:
        """Above 1 the sample shows the fault."""
        return (sample.level - self.level) / (self.margin + sample.doubt)


class TrendWatch(Watch):
    """Compares one parameter with the module's first weeks, and with its datasheet."""

    def __init__(self, unit: str, fault: Fault, datasheet: Diode | None) -> None:
        super().__init__(unit, fault.cause, fault.advice)
        self.fault = fault
        self.lessons: list[Sample] = []
        self._recent: deque[Sample] = deque(maxlen=_WINDOW)
        self._reported_loss = 0.0
        self._heeds_datasheet = True
        self._datasheet = datasheet and Reference(
            "on the datasheet",
            fault.level(datasheet),
            fault.value(datasheet),
            fault.datasheet_margin,
        )

    def add(self, stc: Diode, doubt: float, time_s: float, now_s: float) -> list[Alert]:
        level, value = round(self.fault.level(stc), 5), self.fault.value(stc)
        sample = Sample(time_s, level, value, doubt, stc.photocurrent)
        self._recent.append(sample)
        own = self._first_weeks(stc.photocurrent)
        if own is None or own.excess(sample) < 1:
            self._learn(sample)
        references = [r for r in (own, self._datasheet if self._heeds_datasheet else None) if r]
        for reference in references:
            faulty = [s for s in self._recent if reference.excess(s) > 1]
            if len(faulty) >= _NEEDED:
                return self._raise(reference, faulty, now_s)
        healthy = [s for s in self._recent if all(r.excess(s) < 0.6 for r in references)]
        return self.close(healthy[0].time_s) if len(healthy) >= _NEEDED else []

    def accept(self, time_s: float) -> list[Alert]:
        self.lessons, self._heeds_datasheet = [], False
        self._recent.clear()
        return self.close(time_s)

    def state(self) -> dict[str, Any]:
        return super().state() | {
            "recent": [pack(sample) for sample in self._recent],
            "reported_loss": self._reported_loss,
            "heeds_datasheet": self._heeds_datasheet,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        self._recent.extend(unpack(row) for row in state["recent"])
        self._reported_loss = state["reported_loss"]
        self._heeds_datasheet = state["heeds_datasheet"]

    def _has_learnt(self, lessons: int, span_s: float) -> bool:
        learnt = self.lessons
        return len(learnt) >= lessons and abs(learnt[-1].time_s - learnt[0].time_s) >= span_s

    def _learn(self, sample: Sample) -> None:
        is_due = (
            not self.lessons or abs(sample.time_s - self.lessons[-1].time_s) >= _LESSON_SPACING_S
        )
        if is_due and not self._has_learnt(_ENOUGH_LESSONS, _ENOUGH_SPAN_S):
            self.lessons.append(sample)

    def _first_weeks(self, photocurrent: float) -> Reference | None:
        if not self._has_learnt(_USABLE_LESSONS, _USABLE_SPAN_S):
            return None
        levels = [lesson.level for lesson in self.lessons]
        if self.fault.grows_with_current:
            # With no sensor, the current of a full sun is known only after the first clear day.
            levels = [x.level * photocurrent / x.photocurrent for x in self.lessons]
        level = median(levels)
        sigma = 1.48 * median(abs(each - level) for each in levels)
        value = median(lesson.value for lesson in self.lessons)
        return Reference("in its first weeks", level, value, max(self.fault.margin, 2 * sigma))

    def _raise(self, reference: Reference, faulty: list[Sample], now_s: float) -> list[Alert]:
        loss = -math.expm1(reference.level - median(sample.level for sample in faulty))
        if self.alert and loss < self._reported_loss + _WORTH_AN_UPDATE:
            return []
        self._reported_loss = loss
        value = median(sample.value for sample in faulty)
        message = (
            f"{self.fault.quantity} at standard test conditions is {self._spelled(value)}, against "
            f"{self._spelled(reference.value)} {reference.name}, in {len(faulty)} of the last "
            f"{len(self._recent)} sweeps compared. That costs about {loss:.0%} of the power."
        )
        return self._report(faulty[0].time_s, now_s, message)

    def _spelled(self, value: float) -> str:
        if math.isinf(value):
            return "too high to measure"
        return (
            f"{value:,.0f} {self.fault.unit}" if value >= 100 else f"{value:.3g} {self.fault.unit}"
        )


def pack(sample: Sample) -> list[float | None]:
    """JSON has no infinity, which an unbounded shunt resistance is."""
    return [None if math.isinf(number) else number for number in sample]


def unpack(row: list[float | None]) -> Sample:
    return Sample(*(math.inf if number is None else number for number in row))


class SymptomWatch(Watch):
    """Counts the sweeps that show a symptom, and closes after a whole window without it."""

    def __init__(self, unit: str, cause: str, advice: str, needed: int, window: int) -> None:
        super().__init__(unit, cause, advice)
        self._needed = needed
        self._recent: deque[tuple[float, bool]] = deque(maxlen=window)
        self._accepted = False

    def add(self, symptom: str | None, time_s: float, now_s: float) -> list[Alert]:
        self._recent.append((time_s, symptom is not None))
        seen_s = [seen_s for seen_s, shown in self._recent if shown]
        if not seen_s:
            self._accepted = False
            return self.close(self._recent[0][0])
        if self.alert or self._accepted or symptom is None or len(seen_s) < self._needed:
            return []
        count = f"{len(seen_s)} of the last {len(self._recent)} sweeps compared"
        return self._report(seen_s[0], now_s, f"{symptom} This showed in {count}.")

    def accept(self, time_s: float) -> list[Alert]:
        self._accepted = True
        return self.close(time_s)

    def state(self) -> dict[str, Any]:
        recent = [list(entry) for entry in self._recent]
        return super().state() | {"recent": recent, "accepted": self._accepted}

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        self._recent.extend((time_s, shown) for time_s, shown in state["recent"])
        self._accepted = state["accepted"]
