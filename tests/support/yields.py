"""A plant simple enough to work out by hand, and a simulated one, for the monitor's tests."""

import json
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from agent.monitor.detection.silence import SilenceMonitor
from agent.monitor.replay import replay
from agent.monitor.yields import YieldMonitor
from agent.readings import Decision, Reading
from agent.site import parse_site

DAY_S = 86_400
START_S = datetime(2026, 3, 1, tzinfo=UTC).timestamp()
W_PER_W_M2 = 9.0


def equator_site(array="dc_kw = 10", devices="", zone="UTC"):
    """Where the sun keeps the hours of `Roof`."""
    return parse_site(
        f'[site]\nname = "roof"\nlatitude = 0\nlongitude = 0\ntimezone = "{zone}"\n'
        f"poll_interval_s = 900\n{devices}\n"
        f'[[array]]\nname = "flat"\ntilt = 0\nazimuth = 180\n{array}\n',
        Path(),
    )


def device(name, extra=""):
    return (
        f'[[device]]\nname = "{name}"\ndriver = "sunspec"\naddress = "tcp://127.0.0.1:1"\n{extra}\n'
    )


class Roof:
    """9 W for each W/m2 at 25 C, less 0.4 % a kelvin. The sun is up from 06:00 to 18:00."""

    def __init__(self, days, step_s=1800, cloudy=True, seed=0):
        rng = np.random.default_rng(seed)
        self.step_s = step_s
        self.time_s = START_S + np.arange(0, days * DAY_S, step_s, dtype=float)
        self.day = (self.time_s - START_S) / DAY_S
        self.hour = self.day % 1 * 24
        is_cloudy = cloudy & (self.day.astype(int) % 4 == 3)
        clouds = np.where(is_cloudy, rng.uniform(0.2, 0.6, self.day.size), 1)
        self.light = 1000 * np.sin((self.hour - 6) / 12 * np.pi).clip(0).round(9) * clouds
        self.light *= rng.normal(1, 0.002, self.day.size)
        self.module_c = 20 + 0.025 * self.light + rng.normal(0, 0.1, self.day.size)
        heat = 1 - 0.004 * (self.module_c + 0.003 * self.light - 25)
        self.power = W_PER_W_M2 * self.light * heat * rng.normal(1, 0.004, self.day.size)

    def during(self, first_day, last_day=np.inf):
        return (first_day <= self.day) & (self.day < last_day)

    def kwh(self, power_w):
        return power_w.sum() * self.step_s / 3.6e6

    def analyse(self, power=None, **changes):
        columns = {"irradiance_w_m2": self.light, "module_temperature_c": self.module_c} | changes
        power = self.power if power is None else power
        return replay(self.time_s, power if isinstance(power, dict) else {"a": power}, **columns)

    def readings(self, power, first_day=0, last_day=np.inf):
        rows = np.column_stack([self.time_s, power, self.light, self.module_c])
        return [
            reading
            for time_s, power_w, light, module_c in rows[self.during(first_day, last_day)].tolist()
            for reading in (
                Reading("inverter", "a", time_s, {"ac_power_w": power_w}),
                Reading(
                    "weather",
                    "sun",
                    time_s,
                    {"irradiance_w_m2": light, "module_temperature_c": module_c},
                ),
            )
        ]


def day_of(time_s):
    return (time_s - START_S) / DAY_S


def kinds(analysis):
    return [(alert.kind, alert.cause) for alert in analysis.alerts]


@dataclass
class Live:
    """The daemon's monitors of yield and silence, and their last word on each alert and point."""

    site: object
    alerts_by_id: dict = field(default_factory=dict)
    points: dict = field(default_factory=dict)
    facts: list = field(default_factory=list)
    decisions: list = field(default_factory=list)

    def __post_init__(self):
        self.monitor = YieldMonitor(self.site)
        self.silences = SilenceMonitor(self.site, missed_wh=self.monitor.missed_wh)

    def take(self, findings):
        self.alerts_by_id |= {alert.id: alert for alert in findings.alerts}
        self.points |= {(r.measurement, r.device, r.time_s): r for r in findings.readings}

    def feed(self, readings):
        self.facts += readings
        for monitor in (self.monitor, self.silences):
            self.take(monitor.observe(readings, readings[-1].time_s))
        return self

    def accept(self, alert, time_s):
        self.decisions.append(
            Decision(time_s, "accept", alert.id, alert.kind, alert.unit, alert.cause)
        )
        self.monitor.decide(self.decisions)
        self.take(self.monitor.flush())
        return self

    def restart(self):
        """From the checkpoints, and the facts since."""
        state, silences = (json.loads(json.dumps(m.state())) for m in (self.monitor, self.silences))
        self.monitor = YieldMonitor(self.site)
        if state:
            self.monitor.restore(state)
        self.monitor.decide(self.decisions)
        self.take(self.monitor.observe(self.facts, 0))
        silent = [a for a in self.alerts if a.is_open and a.kind == "communication"]
        self.silences = SilenceMonitor(self.site, silent, self.monitor.missed_wh)
        self.silences.restore(silences)
        return self

    @property
    def alerts(self):
        return sorted(self.alerts_by_id.values(), key=lambda alert: (alert.raised_s, alert.id))

    def series(self, measurement, name):
        return [self.points[key] for key in sorted(self.points) if key[:2] == (measurement, name)]
