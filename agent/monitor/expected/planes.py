"""Fits the planes of an array or a sensor to its history, by a robust search over a grid."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agent.estimators.solar import geometry
from agent.estimators.solar.geometry import Floats, Mask, Sun
from agent.monitor.layout import Plane, Planes

_TILTS = np.array([0.0, *np.repeat([12, 25, 40, 55, 75], 12)])
_AZIMUTHS = np.array([180.0, *np.tile(np.arange(0, 360, 30), 5)])
_VALLEY = np.mgrid[-24:25:8, -42:43:6].reshape(2, -1)
_NEARBY = np.mgrid[-1:2, -1:2].reshape(2, -1)
_MOST_ROWS = 700
_SUNNY_INDEX = 0.8


@dataclass(frozen=True)
class PlaneThresholds:
    """Chosen on roofs whose planes are known."""

    usual_spread_deg: float = 25.0
    """How far roofs tend to lie from the first guess."""
    pitch_spread_deg: float = 7.0
    better_than_guess: float = 0.75
    """Fitted planes are used if they leave at most this share of the guess's error."""
    least_gain: float = 0.01
    """And if they lower it by this share of the mean power. Likewise two planes against one."""
    clear_share: float = 0.15
    """With no reference, this share of the intervals at each time of day is taken for clear."""

    def prefers(self, fit: "PlaneFit", guess: "PlaneFit") -> bool:
        return fit.error < min(self.better_than_guess * guess.error, guess.error - self.least_gain)


class PlaneFit(NamedTuple):
    planes: Planes
    w_per_w_m2: float
    error: float
    """The robust mean error, as a share of the mean power."""


class PlaneSearch:
    """`index` is the clear-sky index for each value. With None, the clear sky is taken to be where
    `total` is brightest: a plane that faces away from the sun gets more from a cloud."""

    def __init__(
        self,
        sun: Sun,
        time_s: Floats,
        values: Floats,
        total: Floats,
        index: Floats | None,
        glass: bool,
        thresholds: PlaneThresholds,
    ) -> None:
        self._is_envelope, self._glass, self._thresholds = index is None, glass, thresholds
        is_usable = (sun.up > 0.1) & (values > 0)
        if index is None:
            index = np.ones(values.shape)
            is_usable = _brightest(
                sun, time_s, total, is_usable & (total > 0), thresholds.clear_share
            )
        rows = np.flatnonzero(is_usable & (index > 0))
        # Under cloud all planes read alike, so cloudy rows must not outvote the sunny ones.
        is_sunny = index.ravel()[rows] > _SUNNY_INDEX
        if is_sunny.sum() >= 20:
            share = 0.25 * is_sunny.sum() / max((~is_sunny).sum(), 1)
            rows = rows[is_sunny | (np.arange(rows.size) * 0.754878 % 1 < share)]
        self.days = np.unique(rows // values.shape[1]).size
        # A golden-ratio stride keeps no step with the days.
        rows = rows[np.argsort(np.arange(rows.size) * 0.618034 % 1)[:_MOST_ROWS]]
        self._sun = Sun(*(each.ravel()[rows] for each in sun))
        self._values, self._index = values.ravel()[rows], index.ravel()[rows]
        self._rows, self._weights = rows, np.ones(rows.size)

    @property
    def is_possible(self) -> bool:
        return self._values.size >= 5

    def best(self, guess: Planes, is_input: bool = False) -> PlaneFit:
        """One plane or two, drawn towards the guess while the days are few.

        An input has one plane, which may face any way but is drawn towards the guess's pitch.
        """
        grid = self._irradiance(_TILTS, _AZIMUTHS)
        self.of(guess)
        tilt, azimuth = self._choose(_TILTS, _AZIMUTHS, grid, guess[0], is_input)
        # Planes that fit about alike lie along a narrow valley, so the first look is a wide one.
        for steps_deg in (_VALLEY, 3 * _NEARBY, 1.5 * _NEARBY):
            tilts, azimuths = np.clip(tilt + steps_deg[0], 0, 90), azimuth + steps_deg[1]
            tilt, azimuth = self._choose(
                tilts, azimuths, self._irradiance(tilts, azimuths), guess[0], is_input
            )
        single = self.of((Plane(round(tilt, 1), round(azimuth % 360, 1)),))
        if self.days < 7 or is_input or not (planes := self._best_pair(grid)):
            return single
        pair = self.of(planes)
        return pair if self._thresholds.prefers(pair, single) else single

    def of(self, planes: Planes, measured_w_m2: Floats | None = None) -> PlaneFit:
        """The size and the error that go with given planes, whose irradiance may be known."""
        tilts, azimuths, shares = np.array(planes).T
        light = shares @ self._irradiance(tilts, azimuths) + 1
        if measured_w_m2 is not None:
            light = measured_w_m2.ravel()[self._rows] + 1
        ratios = np.sort((self._values / light)[light >= 0.5 * light.mean()])
        size = float(ratios[int(ratios.size * (0.7 if self._is_envelope else 0.5))])
        for _ in range(2):
            self._reweigh(size * light)
            size = float(self._weights @ (light * self._values) / (self._weights @ light**2))
        error = np.sort(np.abs(self._values - size * light))[: int(0.8 * light.size)].mean()
        return PlaneFit(planes, size, float(error / self._values.mean()))

    def _irradiance(self, tilts: Floats, azimuths: Floats) -> Floats:
        terms = geometry.plane_terms(
            self._sun, tilts[:, None], azimuths[:, None], glass=self._glass
        )
        return geometry.irradiance(terms, self._index)

    def _reweigh(self, fitted: Floats) -> None:
        """Cauchy weights. Below an envelope lie clouds and shade, so there they fall sooner."""
        errors = self._values - fitted
        typical = np.partition(np.abs(errors), errors.size // 2)[errors.size // 2]
        spread = 2 * typical + 0.005 * self._values.sum() / errors.size
        self._weights = 1 / (1 + (errors / spread) ** 2)
        if self._is_envelope:
            self._weights[errors < 0] **= 3

    def _choose(
        self, tilts: Floats, azimuths: Floats, light: Floats, guess: Plane, is_input: bool
    ) -> tuple[float, float]:
        if is_input:
            away = (tilts - guess.tilt) / self._thresholds.pitch_spread_deg
        else:
            away = angle_deg(tilts, azimuths, guess) / self._thresholds.usual_spread_deg
        for _ in range(2):
            weighted = self._weights * self._values
            moments, norms = light @ weighted, light**2 @ self._weights + 1e-9
            squares = np.maximum(weighted @ self._values - moments**2 / norms, 1e-9)
            # The errors of one day go together, so days count, not intervals.
            cost = 2 * self.days * np.log(squares) + away**2 + self._oddness(light, moments / norms)
            best = int(cost.argmin())
            self._reweigh(light[best] * moments[best] / norms[best])
        return float(tilts[best]), float(azimuths[best])

    def _oddness(self, light: Floats, sizes: Floats) -> Floats:
        """A plane in the shade mimics any other at a huge size, and a sensor's size is near 1."""
        if not self._glass:
            return self.days * (np.log(sizes) / 0.25) ** 2
        level = float(self._index @ self._sun.clear_ghi_w_m2)
        return np.where(light.sum(axis=1) < 0.5 * level, np.inf, 0.0)

    def _best_pair(self, light: Floats) -> Planes:
        """Two sides of a roof: of one pitch, and a right angle or more apart."""
        weighted = light * self._weights
        gram, moments = weighted @ light.T, weighted @ self._values
        norms = gram.diagonal()
        determinant = norms[:, None] * norms - gram**2 + 1e-9
        sizes = (moments[:, None] * norms - moments * gram) / determinant
        apart_deg = np.abs((_AZIMUTHS[:, None] - _AZIMUTHS + 180) % 360 - 180)
        is_roof = (_TILTS[:, None] == _TILTS) & (apart_deg >= 90)
        is_roof &= np.minimum(sizes, sizes.T) > 0.25 * np.maximum(sizes, sizes.T)
        is_roof &= (light.sum(axis=1) > 0.35 * light[0].sum())[:, None] & (_TILTS < 60)
        is_roof &= is_roof.T
        if not is_roof.any():
            return ()
        explained = np.where(is_roof, sizes * moments[:, None] + sizes.T * moments, -np.inf)
        one, other = np.unravel_index(explained.argmax(), explained.shape)
        share = round(float(sizes[one, other] / (sizes[one, other] + sizes[other, one])), 2)
        return (
            Plane(float(_TILTS[one]), float(_AZIMUTHS[one]), share),
            Plane(float(_TILTS[other]), float(_AZIMUTHS[other]), round(1 - share, 2)),
        )


def _brightest(sun: Sun, time_s: Floats, values: Floats, is_usable: Mask, share: float) -> Mask:
    """The highest values at each half hour of the sun's day, within each three weeks."""
    rows = np.flatnonzero(is_usable)
    block = (time_s.max() - time_s.ravel()[rows]) // (21 * 86_400)
    cell = 48 * block + (2 * sun.solar_hour.ravel()[rows]).astype(int)
    order = np.lexsort((-(values / sun.clear_ghi_w_m2).ravel()[rows], cell))
    _, firsts, cells, counts = np.unique(cell[order], True, True, True)
    is_bright = np.zeros(values.size, dtype=np.bool_)
    is_bright[rows[order]] = np.arange(rows.size) - firsts[cells] <= share * counts[cells]
    return is_bright.reshape(values.shape)


def angle_deg(tilts: Floats, azimuths: Floats, plane: Plane) -> Floats:
    """Between the planes' normals."""
    tilt, other = np.radians(tilts), np.radians(plane.tilt)
    turn = np.cos(np.radians(azimuths - plane.azimuth))
    cosine = np.cos(tilt) * np.cos(other) + np.sin(tilt) * np.sin(other) * turn
    return np.asarray(np.degrees(np.arccos(np.clip(cosine, -1, 1))))
