"""Cuts a logger's whole columns into the same daily samples that the daemon collects."""

from collections.abc import Iterator, Mapping
from datetime import tzinfo
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from agent.estimators.solar.geometry import Floats
from agent.monitor.intervals.samples import (
    DAY_S,
    HOUR_S,
    INVERTER_LATEST,
    INVERTER_MEANS,
    SLOT_S,
    Columns,
    DaySamples,
    InputSamples,
    InverterSamples,
    LocalDay,
    RemoteWeather,
    derating_of,
    stop_report,
)
from agent.quantities import QUANTITIES

Fields = Mapping[str, ArrayLike | None]
Inputs = Mapping[str, tuple[ArrayLike, ArrayLike | None]]

_EARLIEST_S, _LATEST_S = -2e9, 7e9  # 1906 to 2191


class SampleTable:
    """Rows may be unsorted or repeated."""

    def __init__(
        self,
        time_s: ArrayLike,
        inverters: Mapping[str, Fields],
        inputs: Mapping[str, Inputs],
        sensors: Mapping[str, Fields],
        remote: RemoteWeather | None,
    ) -> None:
        times_s = np.asarray(time_s, dtype=np.float64)
        rows = np.flatnonzero((times_s > _EARLIEST_S) & (times_s < _LATEST_S))
        self._order = rows[np.argsort(times_s[rows], kind="stable")]
        self._row_time_s = times_s[self._order]
        slot_ends_s = np.ceil(self._row_time_s / SLOT_S) * SLOT_S
        self._ends_s, self._firsts = np.unique(slot_ends_s, return_index=True)
        self._lasts = np.append(self._firsts[1:], rows.size)[: self._firsts.size] - 1
        self._time_s = (self._row_time_s[self._firsts] + self._row_time_s[self._lasts]) / 2
        self._inverters = {name: self._inverter(fields) for name, fields in inverters.items()}
        self._stop_reports = {name: self._reports(fields) for name, fields in inverters.items()}
        self._inputs = {
            unit: {name: InputSamples(*map(self._mean, pair)) for name, pair in pairs.items()}
            for unit, pairs in inputs.items()
        }
        self._sensors = {name: self._weather(fields) for name, fields in sensors.items()}
        self._remote = remote and _in_order(remote)

    def days(self, zone: tzinfo, other_devices: frozenset[str]) -> Iterator[DaySamples]:
        first = 0
        while first < self._ends_s.size:
            day = LocalDay.at(float(self._ends_s[first]), zone)
            end = max(int(self._ends_s.searchsorted(day.end_s, side="right")), first + 1)
            until_s = day.end_s if end < self._ends_s.size else float(self._ends_s[-1])
            rows, first = slice(first, end), end
            yield DaySamples(
                day,
                until_s,
                until_s >= day.end_s,
                self._time_s[rows],
                {name: self._inverter_on(name, rows) for name in self._inverters},
                {name: _cut(columns, rows) for name, columns in self._sensors.items()},
                None,
                self._remote_on(day),
                other_devices,
            )

    def day_count(self) -> int:
        return np.unique(self._ends_s // DAY_S).size

    def _inverter_on(self, name: str, rows: slice) -> InverterSamples:
        columns, reports = _cut(self._inverters[name], rows), self._stop_reports[name]
        inputs = self._inputs.get(name, {})
        return InverterSamples.of(
            self._inverters[name]["first_s"][rows],
            self._inverters[name]["last_s"][rows],
            columns,
            {key: InputSamples(each[0][rows], each[1][rows]) for key, each in inputs.items()},
            {} if reports is None else {i: str(t) for i, t in enumerate(reports[rows]) if t},
        )

    def _remote_on(self, day: LocalDay) -> dict[str, RemoteWeather]:
        if self._remote is None:
            return {}
        first, end = self._remote.time_s.searchsorted([day.start_s, day.end_s + HOUR_S / 2])
        cut: list[Any] = [None if each is None else each[first:end] for each in self._remote]
        return {"file": RemoteWeather(*cut)} if end > first else {}

    def _inverter(self, fields: Fields) -> Columns:
        columns = {
            name: self._mean(values, *_range_of("inverter", name))
            if name in INVERTER_MEANS
            else self._column(values)[self._lasts]
            for name, values in fields.items()
            if values is not None and name in (*INVERTER_MEANS, *INVERTER_LATEST)
        }
        powers = [self._column(fields.get(name)) for name in ("ac_power_w", "pv_power_w")]
        times_s = np.where(np.isnan(np.fmax(*powers)), np.nan, self._row_time_s)
        columns["first_s"] = np.fmin.reduceat(times_s, self._firsts)
        columns["last_s"] = np.fmax.reduceat(times_s, self._firsts)
        if fields.get("state") is not None:
            limits = columns.get("power_limit_percent", np.full(self._firsts.size, np.nan))
            said = self._text(fields["state"]), self._text(fields.get("limit_cause")), limits
            columns["derating"] = np.array(list(map(derating_of, *said)), dtype=np.float64)
        return columns

    def _reports(self, fields: Fields) -> NDArray[np.object_] | None:
        if fields.get("state") is None and fields.get("fault") is None:
            return None
        said = self._text(fields.get("state")), self._text(fields.get("fault"))
        return np.array(list(map(stop_report, *said)), dtype=object)

    def _weather(self, fields: Fields) -> Columns:
        return {
            name: self._mean(values, *_range_of("weather", name))
            for name, values in fields.items()
            if values is not None
        }

    def _text(self, values: ArrayLike | None) -> list[str]:
        if values is None:
            return [""] * self._firsts.size
        latest = np.asarray(values, dtype=object)[self._order][self._lasts]
        return [each if isinstance(each, str) else "" for each in latest]

    def _column(self, values: ArrayLike | None) -> Floats:
        if values is None:
            return np.full(self._order.size, np.nan)
        ordered = np.asarray(values, dtype=np.float64)[self._order]
        return np.where(np.isfinite(ordered), ordered, np.nan)

    def _mean(self, column: ArrayLike | None, low: float = 0, high: float = np.inf) -> Floats:
        """Of each slot's sound values. A slot with none keeps an unsound one, to be reported."""
        values = self._column(column)
        if values.size == self._firsts.size:
            return values
        is_sound = (low <= values) & (values <= high)
        total = np.add.reduceat(np.where(is_sound, values, 0), self._firsts)
        count = np.add.reduceat(is_sound.astype(np.float64), self._firsts)
        lowest, highest = (each.reduceat(values, self._firsts) for each in (np.fmin, np.fmax))
        # A sum's rounding would hide that a value never changes.
        return np.where((count > 0) & (lowest < highest), total / np.maximum(count, 1), lowest)


def _range_of(measurement: str, name: str) -> tuple[float, float]:
    if name in ("ac_power_w", "pv_power_w"):
        return -98, 4e9  # A file may hold a whole power station, and -99 for "missing".
    quantity = QUANTITIES[measurement][name]
    return quantity.low, quantity.high


def _cut(columns: Columns, rows: slice) -> Columns:
    """As in the daemon, a quantity that was not read on a day is left out of it."""
    cuts = ((name, values[rows]) for name, values in columns.items())
    return {name: cut for name, cut in cuts if cut[0] == cut[0] or not np.isnan(cut).all()}


def _in_order(remote: RemoteWeather) -> RemoteWeather:
    time_s = np.asarray(remote.time_s, dtype=np.float64)
    rows = np.unique(time_s, return_index=True)[1]
    rows = rows[np.isfinite(time_s[rows])]
    columns: list[Any] = [None if c is None else np.asarray(c, np.float64)[rows] for c in remote]
    return RemoteWeather(*columns)
