"""A measured system as the monitor gets it, run untouched and with planted losses."""

from dataclasses import dataclass, field, replace
from datetime import UTC
from functools import cached_property
from pathlib import Path

import numpy as np

from agent.monitor.day import evaluate_day
from agent.monitor.evaluation.thresholds import Thresholds
from agent.monitor.intervals.table import SampleTable
from agent.monitor.layout import layout_of
from agent.monitor.replay import run
from agent.monitor.state.model import Model
from agent.site import parse_site

DAY_S = 86_400
LOSS_KINDS = ("outage", "underperformance")


def site_at(latitude, longitude, zone="UTC", array=""):
    text = (
        f'[site]\nname = "s"\nlatitude = {latitude}\nlongitude = {longitude}\ntimezone = "{zone}"\n'
    )
    return parse_site(text + (array and f'[[array]]\nname = "a"\n{array}'), Path())


@dataclass(frozen=True)
class System:
    name: str
    time_s: np.ndarray
    power_w: dict
    weather: dict = field(default_factory=dict)
    remote: object = None
    site: object = None
    zone: object = UTC
    thresholds: Thresholds = field(default_factory=Thresholds)

    def with_loss(self, unit, loss):
        return replace(self, power_w=self.power_w | {unit: self.power_w[unit] * (1 - loss)})

    def between(self, start_s, end_s):
        rows = (start_s < self.time_s) & (self.time_s <= end_s)
        power_w, weather = (
            {name: values[rows] for name, values in columns.items()}
            for columns in (self.power_w, self.weather)
        )
        return replace(self, time_s=self.time_s[rows], power_w=power_w, weather=weather)

    @cached_property
    def layout(self):
        return layout_of(self.site)

    @cached_property
    def days(self):
        inverters = {name: {"ac_power_w": watts} for name, watts in self.power_w.items()}
        table = SampleTable(self.time_s, inverters, {}, {"sensor": self.weather}, self.remote)
        return list(table.days(self.zone, frozenset()))

    @cached_property
    def untouched(self):
        """The model before each day, the last model, the days' results and the alerts."""
        models = []
        outcome = run(
            Model(), self.days, self.layout, self.thresholds, lambda *a: models.append(a[2])
        )
        return models, *outcome

    @property
    def results(self):
        return self.untouched[2]

    @property
    def alerts(self):
        return self.untouched[3]

    def is_in_alert(self, day, kinds=LOSS_KINDS):
        """From an alert's start to its end."""
        return any(
            alert.kind in kinds
            and alert.unit in (day.unit, "sensor")
            and alert.start_s < day.start_s + DAY_S
            and day.start_s < (alert.end_s or np.inf)
            for alert in self.alerts
        )

    def quiet_starts(self, unit, first_day, days_left):
        """The days that begin with no loss of the unit in alert."""
        models = self.untouched[0]
        return [
            number
            for number in range(first_day, len(models) - days_left)
            if not any(a.unit == unit and a.kind in LOSS_KINDS for a in models[number].open_alerts)
        ]

    def days_until_found(self, faulty, unit, start, most_days):
        """`faulty` is this system with a loss, which is taken to begin at a day's midnight.

        The monitor never looks ahead, so resuming its model equals a replay from the first day.
        """
        model, first = self.untouched[0][start], self.days[start].day
        for day in faulty.days:
            if not 0 <= (day.day.date - first.date).days < most_days:
                continue
            model, _, alerts, *_ = evaluate_day(model, day, self.layout, (), self.thresholds)
            for alert in alerts:
                is_ours = alert.kind == "underperformance" and alert.unit == unit
                if is_ours and alert.raised_s > first.start_s:
                    return (alert.raised_s - first.start_s) / DAY_S
        return np.inf

    def delays(self, loss, most_days, first_day, trials, units=None):
        """(start, unit, days until raised) of a loss planted in one unit at a time.

        The trials are shared among the units, and spread evenly over each one's quiet days.
        """
        units = list(units or self.power_w)
        delays = []
        for unit in units:
            faulty, starts = (
                self.with_loss(unit, loss),
                self.quiet_starts(unit, first_day, most_days),
            )
            for start in spread(starts, trials // len(units)):
                delays.append((start, unit, self.days_until_found(faulty, unit, start, most_days)))
        return delays


def spread(items, most):
    count = min(most, len(items))
    return [items[number * len(items) // count] for number in range(count)]


def found_percent(delays):
    return 100 * np.mean([delay < np.inf for *_, delay in delays]) if delays else 0.0
