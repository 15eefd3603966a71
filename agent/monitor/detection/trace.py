"""An array's lit intervals beside what was expected of them: the evidence for a loss."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from agent.estimators.solar.geometry import Floats, Mask


class Trace(NamedTuple):
    time_s: Floats
    span_h: Floats
    solar_hour: Floats
    irradiance_w_m2: Floats
    sunshine: Floats
    """0 under cloud, 1 under a clear sky."""
    broken_cloud: Floats
    unfamiliar: Floats
    air_c: Floats
    """As measured, or else the cells' less a few kelvin; NaN with no thermometer."""
    power_w: Floats
    expected_w: Floats
    unclipped_w: Floats
    inverter_c: Floats
    derating: Floats

    def where(self, mask: Mask | slice) -> "Trace":
        rows = mask if isinstance(mask, slice) else mask.nonzero()[0]
        return Trace._make([column[rows] for column in self])

    @property
    def lost_wh(self) -> Floats:
        return (self.expected_w - self.power_w) * self.span_h

    @property
    def loss(self) -> float:
        """The share of the expected energy that is missing; NaN if nothing was expected."""
        expected_wh = float(self.expected_w @ self.span_h)
        return float(self.lost_wh.sum()) / expected_wh if expected_wh > 0 else np.nan

    def best_step(self) -> tuple[float, float]:
        """The time and size of the loss that fits best, by least squares."""
        expected_wh = (self.expected_w * self.span_h)[::-1].cumsum() + 1e-9
        lost_wh = np.maximum(self.lost_wh[::-1].cumsum(), 0)
        best = int(np.argmax(lost_wh**2 / expected_wh))
        return float(self.time_s[-1 - best]), float(lost_wh[best] / expected_wh[best])

    def is_in(self, solar_hours: tuple[int, ...]) -> Mask:
        return np.asarray(np.bincount(solar_hours, minlength=25)[self.solar_hour.astype(int)] > 0)

    def hit_hours(self) -> tuple[int, ...]:
        """The solar hours in which most is lost."""
        lost_wh = np.bincount(self.solar_hour.astype(int), self.lost_wh)
        return tuple(np.flatnonzero(lost_wh > lost_wh.max(initial=0) / 3).tolist())


def joined(traces: Iterable[Trace]) -> Trace:
    return Trace(*map(np.concatenate, zip(*traces, strict=True)))
