"""Arbitrary plants, series, gaps and batch cuts. Set PVAGENT_SEEDS to try more of them."""

import json
import os
from collections import defaultdict
from datetime import UTC, datetime
from itertools import pairwise
from math import isfinite
from pathlib import Path

import numpy as np
import pytest

from agent.monitor.replay import RemoteWeather, replay
from agent.quantities import QUANTITIES
from agent.readings import Reading
from agent.site import parse_site
from tests.support.yields import DAY_S, Live, device

SEEDS = range(int(os.environ.get("PVAGENT_SEEDS", 12)))
PLACES = [
    (48, 11, "Europe/Berlin"),
    (-34, 151, "Australia/Sydney"),
    (0, 0, "UTC"),
    (69.6, 19, "Europe/Oslo"),
    (28, 85, "Asia/Kathmandu"),
    (-33, -71, "America/Santiago"),  # Its clocks change at midnight.
    (37, -122, "UTC"),
]
ODD_VALUES = [np.nan, np.nan, 0, 0, np.inf, -1, -99, 1e-9, 1, 50, 1999, 1e7, 1e300]


class ArbitraryPlant:
    """`series` has columns by measurement, device and DC input."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        latitude, longitude, zone = self.pick(PLACES)
        step_s = self.pick([600, 900, 1800, 3600, 3600, 7200])
        start_s = datetime(2025, self.pick([1, 3, 6, 8, 10, 12]), 20, tzinfo=UTC).timestamp()
        time_s = start_s + rng.uniform(0, DAY_S) + np.arange(0, rng.uniform(1, 22) * DAY_S, step_s)
        time_s = np.round(time_s + self.pick([0, 0.4]) * step_s * rng.random(time_s.size))
        for _ in range(rng.integers(4)):
            time_s = np.delete(time_s, self.some_rows(time_s.size, 0.2))
        self.time_s, day = time_s, ((time_s - start_s) // DAY_S).astype(int)
        sun = np.cos((time_s / DAY_S + longitude / 360 - 0.5) * 2 * np.pi).clip(0)
        cover = rng.choice([0, 0, 0.3, 0.9], 30)[day] * rng.uniform(0.5, 1, day.size)
        light = 1000 * sun * (1 - cover)
        air_c = self.pick([-5, 15, 36]) + rng.normal(0, 1, day.size)

        self.series = {}
        self.inverters = ["a", "b", "c"][: self.pick([1, 1, 2, 3])]
        for name in self.inverters:
            self._add_inverter(name, light * rng.uniform(2, 9), step_s)
        if rng.random() < 0.6:
            self.series["weather", "sun", ""] = {"irradiance_w_m2": light.copy()} | self.some_of(
                module_temperature_c=air_c + light / 40, air_temperature_c=air_c
            )
        self.remote = None
        if rng.random() < 0.4:
            hours_s = np.arange(time_s[0] // 3600, time_s[-1] // 3600 + 1) * 3600
            ghi, air_c = (np.interp(hours_s, time_s, each) for each in (light, air_c))
            self.remote = RemoteWeather(hours_s, self.spoiled(ghi), self.spoiled(air_c))
        for columns in self.series.values():
            columns |= {name: self.spoiled(values) for name, values in columns.items()}

        text = f'[site]\nname = "x"\nlatitude = {latitude}\nlongitude = {longitude}\n'
        text += f'timezone = "{zone}"\n' + self.pick(["", "", "export_limit_kw = 0\n"])
        text += "".join(map(device, [*self.inverters, "sun"]))
        for name in self.inverters[: rng.integers(4)]:
            text += f'[[array]]\nname = "{name}-roof"\ninverter = "{name}"\n'
            text += f"dc_kw = {self.pick([0.01, 5, 8, 5000])}\n"
            text += self.pick(["", "tilt = 30\nazimuth = 180\n", "tilt = 90\nazimuth = 0\n"])
        self.site = parse_site(
            text + '[weather]\nsource = "open-meteo"' * bool(self.remote), Path()
        )

    def _add_inverter(self, name, power_w, step_s):
        rng = self.rng
        shares = np.ones((self.pick([1, 1, 2, 5]), power_w.size))
        for _ in range(rng.integers(3)):
            struck = self.pick([0, slice(None)])
            shares[struck, self.some_rows(power_w.size, 0.5)] *= self.pick([0, 0.1, 0.5, 0.8, 2])
        inputs_w = shares * power_w / len(shares) * rng.normal(1, 0.01, shares.shape)
        power_w = np.minimum(inputs_w.sum(axis=0), self.pick([np.inf, 2500]))
        columns = {"ac_power_w": power_w}
        columns |= self.some_of(energy_total_wh=1e6 + power_w.cumsum() * step_s / 3600)
        if rng.random() < 0.3:
            battery_w = rng.uniform(-1000, 1000, power_w.size)
            columns = {"ac_power_w": power_w + battery_w} | self.some_of(
                pv_power_w=power_w,
                battery_power_w=battery_w,
                battery_soc_percent=rng.uniform(80, 100, power_w.size),
                grid_power_w=np.maximum(500 - power_w - battery_w, -self.pick([0, 1e5])),
                load_power_w=np.full(power_w.size, 500.0),
            )
        self.series["inverter", name, ""] = columns
        for number, input_w in enumerate(inputs_w if len(shares) > 1 else (), 1):
            volts = rng.normal(300, 2, input_w.size)
            self.series["dc_input", name, str(number)] = {
                "dc_power_w": input_w,
                "dc_voltage_v": volts,
            }

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def some_of(self, **columns):
        return {name: values for name, values in columns.items() if self.rng.random() < 0.7}

    def some_rows(self, count, most_share):
        first = self.rng.integers(1, count + 1)
        return slice(first, first + 1 + int(count * most_share * self.rng.random() ** 2))

    def spoiled(self, values):
        values = values.copy()
        while self.rng.random() < 0.3:
            values[self.some_rows(values.size, 0.6)] = self.pick(ODD_VALUES)
        return values

    def analyse(self, rows, site):
        found = defaultdict(lambda: defaultdict(dict))
        for (kind, name, number), columns in self.series.items():
            cut = {field: values[rows] for field, values in columns.items()}
            found[kind][name] |= {number: tuple(cut.values())} if number else cut
        return replay(
            self.time_s[rows],
            {name: columns["ac_power_w"] for name, columns in found["inverter"].items()},
            channels=found["inverter"],
            inputs=found["dc_input"],
            sensors=found["weather"],
            remote=self.remote,
            site=site,
        )

    def readings(self):
        """As a record holds them: in range, some twice, and remote weather hours late."""
        series = [(key, self.time_s, columns, 0) for key, columns in self.series.items()]
        if self.remote:
            columns = dict(zip(("ghi_w_m2", "air_temperature_c"), self.remote[1:3], strict=True))
            series.append((("remote_weather", "satellite", ""), self.remote.time_s, columns, 9000))
        stored = []
        for (kind, name, number), times_s, columns, delay_s in series:
            for row, time_s in enumerate(times_s.tolist()):
                fields = {field: float(values[row]) for field, values in columns.items()}
                fields = {k: v for k, v in fields.items() if QUANTITIES[kind][k].admits(v)}
                reading = Reading(kind, name, time_s, fields, {"input": number} if number else {})
                stored += [(time_s + delay_s, reading)] * bool(fields)
                if fields and self.rng.random() < 0.01:
                    stored.append((time_s + self.rng.uniform(0, 2 * DAY_S), reading))
        return [reading for _, reading in sorted(stored, key=lambda pair: pair[0])]


def _check_alerts(alerts, time_s):
    for alert in alerts:
        end_s = alert.raised_s if alert.is_open else alert.end_s
        assert time_s[0] - 3 * DAY_S <= alert.start_s <= alert.raised_s <= end_s, alert
        assert end_s <= time_s[-1] + 2 * DAY_S, alert
        assert isfinite(alert.lost_kwh or 0) and (alert.lost_kwh or 0) >= 0, alert
        assert not {"nan", "inf", "-inf"} & set(alert.message.replace(".", " ").split()), alert


@pytest.mark.parametrize("seed", SEEDS)
def test_any_file_gives_strict_json_and_ordered_times_in_any_order_of_rows(seed):
    plant = ArbitraryPlant(seed)
    site = plant.pick([None, plant.site])
    analysis = plant.analyse(slice(None), site)
    _check_alerts(analysis.alerts, plant.time_s)
    results = [*analysis.days, *analysis.alerts, *analysis.summaries]
    json.dumps([each.to_json() for each in results], allow_nan=False)
    for day in analysis.days:
        assert min(day.measured_kwh, day.lost_kwh, day.expected_kwh or 0, day.shaded_kwh) >= 0
    shuffled = plant.analyse(plant.rng.permutation(plant.time_s.size), site)
    assert shuffled.alerts == analysis.alerts
    assert [day.to_json() for day in shuffled.days] == [day.to_json() for day in analysis.days]


@pytest.mark.parametrize("seed", SEEDS)
def test_any_record_gives_the_same_however_the_batches_and_restarts_fall(seed):
    plant = ArbitraryPlant(1000 + seed)
    readings = plant.readings()
    whole, pieces = Live(plant.site).feed(readings), Live(plant.site)
    cuts = sorted({0, len(readings), *plant.rng.integers(len(readings), size=12).tolist()})
    for first, end in pairwise(cuts):
        pieces.feed(readings[first:end])
        _check_alerts(pieces.alerts, plant.time_s)
        if plant.rng.random() < 0.3:
            pieces.restart()
    for live in (whole, pieces):  # Else what came late waits for the next minute.
        live.take(live.monitor.flush())

    def standing(live):
        """What was said of a day so far may have been taken back."""
        return [alert for alert in live.alerts if alert.closed_as != "withdrawn"]

    assert standing(pieces) == standing(whole)
    for name in plant.inverters:
        assert pieces.series("daily", name) == whole.series("daily", name)
    for point in pieces.points.values():
        known = QUANTITIES[point.measurement]
        assert all(known[name].admits(value) for name, value in point.fields.items()), point
