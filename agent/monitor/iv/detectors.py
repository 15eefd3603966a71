"""From sweep after sweep to one alert for each fault. No single sweep opens or closes one."""

import math
from collections import deque
from collections.abc import Mapping
from statistics import median
from typing import Any, NamedTuple

from agent import wording
from agent.estimators.iv.diode import Diode
from agent.monitor.alerts.book import AlertBook
from agent.monitor.iv.faults import CurveFault
from agent.readings import Alert

_DAY_S = 86_400
_BASELINE_SPACING_S = 6000
_USABLE_SAMPLES, _USABLE_SPAN_S = 8, 2 * _DAY_S
_FULL_SAMPLES, _FULL_SPAN_S = 30, 14 * _DAY_S
_WINDOW, _NEEDED = 8, 7
_LEAST_CHANGE_REPORTED = 0.02


class Detector:
    """Opens and closes the alert of one cause on one tracer."""

    def __init__(self, unit: str, cause: str, advice: str, book: AlertBook) -> None:
        self.cause = cause
        self.accepted_s: float | None = None
        """When the operator last accepted this alert."""
        self._unit, self._advice, self._book = unit, advice, book

    @property
    def _is_open(self) -> bool:
        return self._book.get(self._unit, self.cause) is not None

    def _report(self, start_s: float, now_s: float, message: str) -> None:
        start_s = min(start_s, now_s)
        self._book.report(
            Alert("curve", self._unit, self.cause, start_s, now_s, message, advice=self._advice)
        )

    def _close(self, end_s: float) -> None:
        self._book.close(self._unit, self.cause, end_s)


class Sample(NamedTuple):
    """One sweep's level and value of a fault. Its conditions could move it by `uncertainty`."""

    time_s: float
    level: float
    value: float
    uncertainty: float
    photocurrent: float


class HealthyLevel(NamedTuple):
    """A fault's level and value in a sound module. `source` says where they come from."""

    source: str
    level: float
    value: float
    margin: float

    def excess(self, sample: Sample) -> float:
        """Above 1 the sample shows the fault."""
        return (sample.level - self.level) / (self.margin + sample.uncertainty)


class TrendDetector(Detector):
    """Compares one parameter with the module's first weeks, and with its datasheet."""

    def __init__(
        self, unit: str, fault: CurveFault, datasheet: Diode | None, book: AlertBook
    ) -> None:
        super().__init__(unit, fault.cause, fault.advice, book)
        self.fault = fault
        self.baseline_samples: list[Sample] = []
        self._recent: deque[Sample] = deque(maxlen=_WINDOW)
        self._reported_loss = 0.0
        self._uses_datasheet = True
        self._datasheet = datasheet and HealthyLevel(
            "on the datasheet",
            fault.level(datasheet),
            fault.value(datasheet),
            fault.datasheet_margin,
        )

    @property
    def has_full_baseline(self) -> bool:
        return self._has_baseline(_FULL_SAMPLES, _FULL_SPAN_S)

    def sample(self, stc: Diode, uncertainty: float, time_s: float) -> Sample:
        level, value = round(self.fault.level(stc), 5), self.fault.value(stc)
        return Sample(time_s, level, value, round(uncertainty, 4), stc.photocurrent)

    def add(self, sample: Sample, now_s: float) -> None:
        self._recent.append(sample)
        own = self._first_weeks(sample.photocurrent)
        self.learn(sample)
        levels = [each for each in (own, self._datasheet if self._uses_datasheet else None) if each]
        for healthy in levels:
            faulty = [each for each in self._recent if healthy.excess(each) > 1]
            if len(faulty) >= _NEEDED:
                self._raise(healthy, faulty, now_s)
                return
        sound = [s for s in self._recent if all(healthy.excess(s) < 0.6 for healthy in levels)]
        if levels and len(sound) >= _NEEDED:
            self._close(sound[0].time_s)

    def learn(self, sample: Sample) -> None:
        """Add a sample to the baseline, unless that is full or the sample shows the fault."""
        samples = self.baseline_samples
        is_due = not samples or abs(sample.time_s - samples[-1].time_s) >= _BASELINE_SPACING_S
        if is_due and not self.has_full_baseline:
            own = self._first_weeks(sample.photocurrent)
            if own is None or own.excess(sample) < 1:
                samples.append(sample)

    def reset(self, accepted_s: float | None) -> None:
        """Forget the baseline. An accepted module is no longer held to its datasheet."""
        self.accepted_s, self._uses_datasheet = accepted_s, accepted_s is None
        self.baseline_samples = []
        self._recent.clear()

    def state(self) -> dict[str, Any]:
        return {
            "accepted_s": self.accepted_s,
            "recent": [pack(sample) for sample in self._recent],
            "reported_loss": self._reported_loss,
            "heeds_datasheet": self._uses_datasheet,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.accepted_s = state.get("accepted_s")
        self._recent.extend(unpack(row) for row in state["recent"])
        self._reported_loss = state["reported_loss"]
        self._uses_datasheet = state["heeds_datasheet"]

    def _has_baseline(self, count: int, span_s: float) -> bool:
        samples = self.baseline_samples
        return len(samples) >= count and abs(samples[-1].time_s - samples[0].time_s) >= span_s

    def _first_weeks(self, photocurrent: float) -> HealthyLevel | None:
        if not self._has_baseline(_USABLE_SAMPLES, _USABLE_SPAN_S):
            return None
        samples = self.baseline_samples
        levels = [sample.level for sample in samples]
        if self.fault.grows_with_current:
            # With no sensor, the current of a full sun is known only after the first clear day.
            levels = [sample.level * photocurrent / sample.photocurrent for sample in samples]
        level = median(levels)
        sigma = 1.48 * median(abs(each - level) for each in levels)
        value = median(sample.value for sample in samples)
        return HealthyLevel("in its first weeks", level, value, max(self.fault.margin, 2 * sigma))

    def _raise(self, healthy: HealthyLevel, faulty: list[Sample], now_s: float) -> None:
        loss = -math.expm1(healthy.level - median(sample.level for sample in faulty))
        if self._is_open and loss < self._reported_loss + _LEAST_CHANGE_REPORTED:
            return
        self._reported_loss = loss
        value = median(sample.value for sample in faulty)
        message = (
            f"The module gives about {wording.percent(loss)} less power than it should. Its "
            f"{self.fault.quantity.lower()} is {self._spelled(value)}, against "
            f"{self._spelled(healthy.value)} {healthy.source} (corrected to standard test "
            f"conditions; {len(faulty)} of the last {len(self._recent)} sweeps)."
        )
        self._report(faulty[0].time_s, now_s, message)

    def _spelled(self, value: float) -> str:
        if math.isinf(value):
            return "too high to measure"
        return (
            f"{value:,.0f} {self.fault.unit}" if value >= 100 else f"{value:.3g} {self.fault.unit}"
        )


def pack(sample: Sample) -> list[float | None]:
    """A sample as JSON, which has no infinity for an unbounded shunt resistance."""
    return [None if math.isinf(number) else number for number in sample]


def unpack(row: list[float | None]) -> Sample:
    return Sample(*(math.inf if number is None else float(number) for number in row))


class SymptomDetector(Detector):
    """Counts the sweeps that show a symptom, and closes after a whole window without it."""

    def __init__(
        self, unit: str, cause: str, advice: str, book: AlertBook, needed: int, window: int
    ) -> None:
        super().__init__(unit, cause, advice, book)
        self._needed = needed
        self._recent: deque[tuple[float, bool]] = deque(maxlen=window)
        self._is_accepted = False

    def add(self, symptom: str | None, time_s: float, now_s: float) -> None:
        if not self._recent and (self._is_open or self._is_accepted):
            # The window was lost with a checkpoint, and one clean sweep must not end the alert.
            self._recent.append((time_s, True))
        self._recent.append((time_s, symptom is not None))
        seen_s = [seen_s for seen_s, shown in self._recent if shown]
        if not seen_s:
            self._is_accepted = False
            self._close(self._recent[0][0])
        elif symptom and len(seen_s) >= self._needed and not (self._is_open or self._is_accepted):
            count = f"{len(seen_s)} of the last {len(self._recent)} sweeps compared"
            self._report(seen_s[0], now_s, f"{symptom} This showed in {count}.")

    def reset(self, accepted_s: float | None) -> None:
        """An accepted symptom raises nothing for as long as it lasts."""
        self.accepted_s, self._is_accepted = accepted_s, accepted_s is not None

    def state(self) -> dict[str, Any]:
        recent = [list(entry) for entry in self._recent]
        return {"accepted_s": self.accepted_s, "recent": recent, "accepted": self._is_accepted}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.accepted_s = state.get("accepted_s")
        self._recent.extend((time_s, shown) for time_s, shown in state["recent"])
        self._is_accepted = state["accepted"]
