"""The DC inputs of a web device: its strings, or the panels behind its microinverters."""

from collections import Counter
from contextlib import suppress
from statistics import median_high

from agent.drivers.http.profile import Inputs, WebProfile
from agent.drivers.http.replies import Unavailable
from agent.drivers.http.values import Values, as_text, as_time_s
from agent.drivers.normalise import Sample
from agent.quantities import QUANTITIES, Value

_MOST_INPUTS = 1000
_MOST_NAMED = 10
# Longer than any night, in which none reports.
_SILENT_AFTER_S = 86_400
# After days of snow, or a gateway's restart, panels come back over several report periods.
_GRACE_S = 3600


class InputReader:
    """An input with a time of its own gives each report once, and has no values in between."""

    def __init__(self, profile: WebProfile) -> None:
        self._profile = profile
        self._read_s: float | None = None
        self._reported_s: dict[str, float] = {}
        self._behind_since_s: dict[str, float] = {}
        self._silent: set[str] = set()

    def read(self, values: Values, sample: Sample, time_s: float) -> None:
        since_s = None if self._read_s is None else time_s - self._read_s
        if since_s is None or not 0 <= since_s < self._profile.inputs_interval_s:
            self._read_s = time_s
            has_list = False
            for inputs in self._profile.inputs:
                with suppress(Unavailable):
                    # Lists are alternatives: the first that has any items is taken.
                    if not (inputs.each and has_list) and values.holds(inputs.when):
                        has_list |= self._read_items(inputs, values, sample) and bool(inputs.each)
        named = sorted(self._silent)[:_MOST_NAMED]
        sample.faults += [f"no report from input {name} for over a day" for name in named]

    def _read_items(self, inputs: Inputs, values: Values, sample: Sample) -> bool:
        items = values.find(inputs.each) if inputs.each else [None]
        if not isinstance(items, list) or not items:
            return False
        found: dict[str, dict[str, Value]] = {}
        times_s: dict[str, float] = {}
        seen = Counter[str]()
        for number, item in enumerate(items[:_MOST_INPUTS], start=len(sample.inputs) + 1):
            values.select(item)
            label = as_text(values.find(inputs.name)) if inputs.name else str(number)
            if label is None:
                continue
            seen[label] += 1
            label = label if seen[label] == 1 else f"{label}-{seen[label]}"
            if inputs.time and (then_s := as_time_s(values.find(inputs.time))) is not None:
                times_s[label] = then_s
                found[label] = _fields(inputs, values)
            elif not inputs.time and (fields := _fields(inputs, values)):
                found[label] = fields
        if times_s:
            self._blank_old_reports(found, times_s, values.now_s())
        sample.inputs |= found
        return True

    def _blank_old_reports(
        self, found: dict[str, dict[str, Value]], times_s: dict[str, float], now_s: float | None
    ) -> None:
        usual_s = median_high(times_s.values())
        for label, then_s in times_s.items():
            is_old = (now_s or usual_s) - then_s > self._profile.max_age_s
            if is_old or self._reported_s.get(label) == then_s:
                found[label] = {}
        self._find_silent(times_s, usual_s)
        self._reported_s = times_s

    def _find_silent(self, times_s: dict[str, float], usual_s: float) -> None:
        """Those a day behind the others, until they report. A restart grants no new grace."""
        start_s = usual_s if self._reported_s else usual_s - _GRACE_S
        self._behind_since_s = {
            label: self._behind_since_s.get(label, start_s)
            for label, then_s in times_s.items()
            if usual_s - then_s > _SILENT_AFTER_S
        }
        self._silent = {
            *(
                one
                for one in self._silent & times_s.keys()
                if times_s[one] <= self._reported_s[one]
            ),
            *(
                one
                for one, since_s in self._behind_since_s.items()
                if usual_s - since_s >= _GRACE_S
            ),
        }


def _fields(inputs: Inputs, values: Values) -> dict[str, Value]:
    quantities = QUANTITIES["dc_input"]
    found = {name: values.first(one, quantities[name]) for name, one in inputs.values.items()}
    return {name: value for name, value in found.items() if value is not None}
