"""What the monitor's `daily` readings say of a plant's past, summed by inverter and month."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime
from typing import NamedTuple

import numpy as np

from agent.estimators.series.monthly import Floats, MonthlySeries, days_in, month_number
from agent.estimators.solar.monthly_transposition import horizontal_from_planes
from agent.estimators.solar.seasonal_efficiency import relative_to_year
from agent.files.weather.irradiation import MIN_DAYS_A_MONTH
from agent.forecasting.planes import learned_plane, with_planes
from agent.readings import Reading
from agent.site import Array, Site

# With less of its daylight logged, a day's totals say more about the logger than about the day.
MIN_COVERAGE = 0.9


class FinishedDay(NamedTuple):
    """One inverter's finished day. Irradiation is in-plane, and None without a sensor."""

    date: date
    measured_kwh: float
    irradiation_kwh_m2: float | None
    lost_kwh: float
    expected_kwh: float | None

    @property
    def month(self) -> int:
        return month_number(self.date.year, self.date.month)


def finished_day(reading: Reading, site: Site) -> FinishedDay | None:
    """None while the day runs, and if too little of it was logged."""
    measured_kwh, irradiation = reading.number("measured_kwh"), reading.number("irradiation_kwh_m2")
    if measured_kwh is None or not reading.fields.get("complete"):
        return None
    coverage = reading.number("coverage")
    if irradiation is not None and coverage is not None and coverage < MIN_COVERAGE:
        return None
    day = datetime.fromtimestamp(reading.time_s, site.zone).date()
    lost_kwh = reading.number("lost_kwh") or 0.0
    return FinishedDay(day, measured_kwh, irradiation, lost_kwh, reading.number("expected_kwh"))


def arrays_by_inverter(site: Site) -> dict[str, list[Array]]:
    groups = defaultdict(list)
    for array in site.arrays:
        if array.inverter:
            groups[array.inverter].append(array)
    return dict(groups)


class MonthSums(NamedTuple):
    days: int = 0
    measured_kwh: float = 0.0
    irradiation_kwh_m2: float = 0.0


class PlantHistory:
    """One pass over the readings, which holds a few sums for each inverter and month.

    `site` has a plane for every array; `notes` name those that were learned or assumed.
    """

    def __init__(self, site: Site, daily: Iterable[Reading] = ()) -> None:
        self.sums: dict[str, dict[int, MonthSums]] = {name: {} for name in arrays_by_inverter(site)}
        # Days, expected energy and irradiation, by calendar month.
        self._normal = {name: np.zeros((12, 3)) for name in self.sums}
        planes: dict[str, tuple[float, float]] = {}
        for reading in daily:
            planes |= learned_plane(reading)
            day = finished_day(reading, site) if reading.device in self.sums else None
            if day and day.irradiation_kwh_m2 is not None:
                months = self.sums[reading.device]
                days, energy, irradiation = months.get(day.month, MonthSums())
                months[day.month] = MonthSums(
                    days + 1, energy + day.measured_kwh, irradiation + day.irradiation_kwh_m2
                )
                if day.expected_kwh is not None:
                    sums = 1, day.expected_kwh, day.irradiation_kwh_m2
                    self._normal[reading.device][day.month % 12] += sums
        self.site, self.notes = with_planes(site, planes)

    def seasons(self, inverter: str | None) -> Floats | None:
        """Its efficiency from January to December over its yearly one, once all are on record.

        This is what the monitor expected, so that last June's outage is not taken for a season.
        """
        if inverter not in self._normal:
            return None
        days, expected_kwh, irradiation = self._normal[inverter].T
        if days.min() < MIN_DAYS_A_MONTH:
            return None
        return relative_to_year(expected_kwh / days, irradiation / days)

    def horizontal(self) -> MonthlySeries | None:
        """The horizontal irradiation behind the inverter with the most days, if any has a month."""
        if not self.sums:
            return None
        inverter = max(self.sums, key=lambda name: sum(m.days for m in self.sums[name].values()))
        full = {m: each for m, each in self.sums[inverter].items() if each.days >= MIN_DAYS_A_MONTH}
        if not full:
            return None
        months = np.array(list(full))
        in_plane = days_in(months) * [each.irradiation_kwh_m2 / each.days for each in full.values()]
        planes = [
            (a.tilt, a.azimuth, a.rated_dc_w) for a in arrays_by_inverter(self.site)[inverter]
        ]
        totals = horizontal_from_planes(months, in_plane, planes, self.site.site.latitude)
        return MonthlySeries.from_months(months, totals)
