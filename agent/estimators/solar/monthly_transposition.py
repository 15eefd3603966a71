"""Monthly irradiation on a tilted plane, from nothing but the month's horizontal total.

A month's total says how clear it was on average. That is spread over days of differing clearness
and then over the hours of each, and every such hour is transposed with the Perez model.
"""

from typing import NamedTuple

import numpy as np
from pvlib import irradiance, solarposition

from agent.estimators.series.monthly import COMMON_YEAR, Floats, Months, days_in, ratio
from agent.estimators.solar.irradiance import Sky, Sun, plane_irradiance

_DAYS_OF_MONTH = np.array([8, 23])
_STEPS_A_DAY = 24
_CLASSES_OF_DAY = 5
_TWILIGHT_ZENITH = 87


class Daylight(NamedTuple):
    """Samples of the sky. Sample i stands for `hours[i]` hours of month number `month[i]`."""

    sun: Sun
    sky: Sky
    hours: Floats
    month: Months

    def on_plane(self, tilt: float, azimuth: float) -> Floats:
        """Each month's in-plane irradiation in kWh/m2. A flat plane gets the horizontal total."""
        plane = plane_irradiance(self.sun, self.sky, tilt, azimuth) if tilt else self.sky.ghi
        return np.bincount(self.month, plane * self.hours / 1000).astype(float)

    def best_tilt(self, azimuth: float) -> float:
        """The whole degree that collects the most over all the months."""

        def best_of(tilts: range) -> int:
            return max(tilts, key=lambda tilt: self.on_plane(tilt, azimuth).sum())

        near = best_of(range(0, 91, 6))
        return best_of(range(max(near - 5, 0), min(near + 6, 91)))


class _Path(NamedTuple):
    """The sun from rise to set, by month, day of the month, class of day and step."""

    sun: Sun
    hour_angle: Floats
    sunset_angle: Floats
    hours: Floats
    top_w_m2: Floats


def synthetic_daylight(months: Months, ghi_kwh_m2: Floats, latitude: float) -> Daylight:
    """Hours whose horizontal irradiation adds up to each month's total."""
    path = _sun_path(months, latitude)
    month_clearness = ratio(ghi_kwh_m2, _month_sums(path.top_w_m2, path.hours), 0)
    clearness = _daily_clearness(np.clip(month_clearness, 0.1, 0.8))[:, None, :, None]
    shape = _hourly_shape(path)
    ghi = clearness * path.top_w_m2 * shape
    ghi *= ratio(ghi_kwh_m2, _month_sums(ghi, path.hours), 0)[:, None, None, None]
    # Diffuse light follows the top of the atmosphere through the day (Liu and Jordan 1960).
    dhi = ghi * np.minimum(_diffuse_fraction(clearness, path.sunset_angle) / shape, 1)
    # Twilight comes from no direction, which to Perez is an overcast sky with the sun overhead.
    is_twilight = path.sun.zenith > _TWILIGHT_ZENITH
    sun = path.sun._replace(zenith=np.where(is_twilight, 0, path.sun.zenith))
    dhi = np.where(is_twilight, ghi, dhi)
    dni = (ghi - dhi) / np.cos(np.radians(sun.zenith))
    month = np.arange(len(months))[:, None, None, None]
    flat = [each.ravel() for each in np.broadcast_arrays(*sun, ghi, dni, dhi, path.hours, month)]
    return Daylight(Sun(*flat[:3]), Sky(*flat[3:6]), flat[6], flat[7])


def horizontal_from_planes(
    months: Months,
    in_plane_kwh_m2: Floats,
    planes: list[tuple[float, float, float]],
    latitude: float,
) -> Floats:
    """The horizontal totals that give this weighted mean over planes of (tilt, azimuth, weight)."""
    weights = [weight for _, _, weight in planes]
    ghi_kwh_m2 = in_plane_kwh_m2
    for _ in range(20):
        daylight = synthetic_daylight(months, ghi_kwh_m2, latitude)
        mean = np.average([daylight.on_plane(*plane[:2]) for plane in planes], 0, weights)
        # Under a low sun a plane gains faster than the ground does, so full steps overshoot.
        ghi_kwh_m2 = ghi_kwh_m2 * np.sqrt(ratio(in_plane_kwh_m2, mean, 1))
    return ghi_kwh_m2


def _month_sums(irradiance_w_m2: Floats, hours: Floats) -> Floats:
    return np.asarray((irradiance_w_m2 * hours).sum(axis=(1, 2, 3)) / 1000)


def _sun_path(months: Months, latitude: float) -> _Path:
    month_starts = np.cumsum(days_in(COMMON_YEAR)) - days_in(COMMON_YEAR)
    day = (month_starts[months % 12, None] + _DAYS_OF_MONTH)[:, :, None, None]
    place = np.radians(np.clip(latitude, -89.9, 89.9))
    declination = solarposition.declination_spencer71(day)
    # Even the polar night gets an hour of low sun, to carry what twilight it has.
    sunset_angle = np.arccos(np.clip(-np.tan(place) * np.tan(declination), -1, 0.99))
    hour_angle = sunset_angle * ((np.arange(_STEPS_A_DAY) + 0.5) * 2 / _STEPS_A_DAY - 1)
    zenith = solarposition.solar_zenith_analytical(place, hour_angle, declination)
    azimuth = solarposition.solar_azimuth_analytical(place, hour_angle, declination, zenith)
    zenith = np.minimum(zenith, np.radians(89.5))
    normal_w_m2 = irradiance.get_extra_radiation(day)
    samples = len(_DAYS_OF_MONTH) * _CLASSES_OF_DAY * _STEPS_A_DAY
    hours = sunset_angle * 24 / np.pi * days_in(months)[:, None, None, None] / samples
    sun = Sun(np.degrees(zenith), np.degrees(azimuth), normal_w_m2)
    top_w_m2 = normal_w_m2 * np.cos(zenith) * np.ones((_CLASSES_OF_DAY, 1))
    return _Path(sun, hour_angle, sunset_angle, hours, top_w_m2)


def _daily_clearness(mean: Floats) -> Floats:
    """Equally likely clearness indices of a month's days (Bendt et al. 1981; Herzog's fit)."""
    least, most = 0.05, 0.6313 + 0.267 * mean - 11.9 * (mean - 0.75) ** 8
    most = np.maximum(most, mean + 0.05)
    skew = (most - least) / (most - mean)
    rate = (-1.498 + (1.184 * skew - 27.182 * np.exp(-1.5 * skew)) / (most - least))[:, None]
    share = (np.arange(_CLASSES_OF_DAY) + 0.5) / _CLASSES_OF_DAY
    mixed = (1 - share) * np.exp(rate * least) + share * np.exp(rate * most[:, None])
    classes = np.log(mixed) / rate
    return np.asarray(classes * mean[:, None] / classes.mean(axis=1, keepdims=True))


def _hourly_shape(path: _Path) -> Floats:
    """An hour's clearness over its day's, which peaks at noon (Collares-Pereira and Rabl 1979)."""
    season = np.sin(np.minimum(path.sunset_angle, np.radians(120)) - np.radians(60))
    shape = 0.409 + 0.5016 * season + (0.6609 - 0.4767 * season) * np.cos(path.hour_angle)
    day_sums = [each.sum(axis=3, keepdims=True) for each in (path.top_w_m2, path.top_w_m2 * shape)]
    return np.asarray(shape * ratio(day_sums[0], day_sums[1], 1))


def _diffuse_fraction(clearness: Floats, sunset_angle: Floats) -> Floats:
    """Of a day's irradiation, in winter and in the other seasons (Erbs et al. 1982)."""
    winter = np.polyval([9.3879, -11.9514, 2.4495, -0.2727, 1], np.minimum(clearness, 0.715))
    others = np.polyval([0.8448, -2.5557, 0.2832, 1], np.minimum(clearness, 0.722))
    return np.where(sunset_angle <= np.radians(81.4), winter, others)
