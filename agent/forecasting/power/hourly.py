"""From forecast weather to the site's power, through the plant that the monitor has learned."""

from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple, Protocol

import numpy as np

from agent.drivers.weather.hours import HOUR_S, WeatherHours
from agent.estimators.series.monthly import Floats, ratio
from agent.estimators.series.power_correction import PowerHours, corrected_power
from agent.estimators.solar.geometry import Location, sun_at
from agent.site import Site
from agent.storage.notes.power_forecast import ForecastHour

# The sun moves too far in an hour for its middle to stand for it, above all at dawn and dusk.
_QUARTER_MIDDLES_S = np.array([-3150, -2250, -1350, -450])
# Brighter than any real sky, so that it finds the inverter's limit.
_BRIGHTEST = 1.3


class Predict(Protocol):
    """Expected power in W by unit; NaN where there is no basis. Times are middles of intervals."""

    def __call__(
        self, time_s: Floats, ghi_w_m2: Floats, air_temperature_c: Floats, *, faults: bool = True
    ) -> Mapping[str, Floats]: ...


class HourlyForecast(NamedTuple):
    """Hours without forecast weather are left out, and so are the units in `unknown_units`."""

    hours: list[ForecastHour]
    units: list[str]
    unknown_units: list[str]
    days_learned: int
    has_faults: bool


def forecast_hours(
    site: Site,
    predict: Predict,
    weather: WeatherHours,
    first_s: float,
    measured_w: Mapping[str, Floats],
) -> HourlyForecast:
    """The hours of `weather` from `first_s` on. The earlier ones are past forecasts to learn from.

    `measured_w` has each unit's power in those, and NaN where it was missing or at fault. They are
    set against today's model of the healthy plant, so that neither the monitor's learning nor a
    fault is taken for the forecast's bias.
    """
    sky = _QuarterHours(site, weather)
    is_ahead = weather.end_s > first_s
    healthy = sky.power_w(predict, sky.ghi_w_m2, faults=False)
    units = [name for name, power in healthy.items() if np.isfinite(power[is_ahead]).all()]
    unknown_units = [name for name in healthy if name not in units]
    wanted = is_ahead & sky.is_known
    if not (units and wanted.any()):
        return HourlyForecast([], units, unknown_units, 0, False)

    def total(power_w: Mapping[str, Floats]) -> Floats:
        return np.asarray(np.nansum([power_w[name] for name in units], axis=0))

    clear = sky.power_w(predict, sky.clear_w_m2, faults=False)
    seen = {
        name: np.where(sky.is_known & ~is_ahead, measured_w.get(name, np.nan), np.nan)
        for name in units
    }
    # Units that were not measured are taken to have done as well as those that were.
    share_seen = ratio(total({n: clear[n] * np.isfinite(seen[n]) for n in units}), total(clear))
    site_measured_w = ratio(total(seen), share_seen)
    days = np.array([datetime.fromtimestamp(s - 1, site.zone).toordinal() for s in weather.end_s])
    hours = PowerHours(total(healthy), total(clear), days)
    corrected = corrected_power(hours, site_measured_w, wanted)

    ahead = _QuarterHours(site, weather.at(weather.end_s[wanted]))
    brightest_w = total(ahead.power_w(predict, _BRIGHTEST * ahead.clear_w_m2, faults=False))
    most_w = np.nanmax([0, *brightest_w, *hours.forecast_w[wanted], *site_measured_w])
    as_it_is_w = total(ahead.power_w(predict, ahead.ghi_w_m2, faults=True))
    left_by_faults = ratio(as_it_is_w, hours.forecast_w[wanted], 1)
    columns = [(np.minimum(each, most_w) * left_by_faults).round(1) for each in corrected]
    end_s = weather.end_s[wanted]
    rows = np.column_stack([end_s - HOUR_S, end_s, *columns]).tolist()
    return HourlyForecast(
        [ForecastHour(*row) for row in rows],
        units,
        unknown_units,
        len(set(days[np.isfinite(site_measured_w)])),
        bool(as_it_is_w.sum() < 0.99 * hours.forecast_w[wanted].sum()),
    )


class _QuarterHours:
    """Each hour's irradiance, spread over its quarters as a clear sky's would be."""

    def __init__(self, site: Site, weather: WeatherHours) -> None:
        self._time_s = weather.end_s[:, None] + _QUARTER_MIDDLES_S
        sun = sun_at(self._time_s, Location(site.site.latitude, site.site.longitude))
        self._is_lit = sun.up > 0
        self._air_c = np.repeat(weather.columns["air_temperature_c"][:, None], 4, axis=1)
        self.clear_w_m2 = sun.clear_ghi_w_m2 * self._is_lit
        self.is_known = np.isfinite(weather.ghi_w_m2) | ~self._is_lit.any(axis=1)
        shape = ratio(self.clear_w_m2, self.clear_w_m2.mean(axis=1, keepdims=True), 0)
        self.ghi_w_m2 = np.nan_to_num(weather.ghi_w_m2)[:, None] * shape
        # An hour with no forecast must not darken the rest of its day.
        self.clear_w_m2 *= self.is_known[:, None]

    def power_w(self, predict: Predict, ghi_w_m2: Floats, *, faults: bool) -> dict[str, Floats]:
        """Hourly means by unit."""
        # Even the polar night asks for one moment, to learn the units' names.
        lit = self._is_lit.copy()
        lit[:1, 0] = True
        by_unit = predict(self._time_s[lit], ghi_w_m2[lit], self._air_c[lit], faults=faults)
        means = {}
        for name, power_w in by_unit.items():
            quarters = np.zeros(lit.shape)
            quarters[lit] = np.where(ghi_w_m2[lit] > 0, np.maximum(power_w, 0), 0)
            means[name] = quarters.mean(axis=1)
        return means
