"""A day's energy and its IEC 61724-1 figures."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import isnan
from typing import Any, NamedTuple

import numpy as np

from agent.estimators.solar.geometry import Floats
from agent.monitor.intervals.samples import Columns
from agent.quantities import QUANTITIES, Value
from agent.quantities.performance import LOSS_CAUSES
from agent.readings import Reading


class Totals(NamedTuple):
    """A day's sums, from which ratios over longer periods are made."""

    rated_dc_w: float
    sensed_wh: float
    """Made while a sensor gave the irradiance."""
    irradiation_wh_m2: float
    effective_wh_m2: float
    """The irradiation, corrected for the cells' temperature."""
    lit_h: float
    dead_h: float


@dataclass(frozen=True)
class DayResult:
    """One inverter's local day, under the names of the `daily` fields. Unknown is None."""

    date: datetime.date
    unit: str
    start_s: float
    is_complete: bool
    totals: Totals
    measured_kwh: float
    expected_kwh: float | None
    array_yield_h: float | None
    coverage: float | None
    clipped_kwh: float
    curtailed_kwh: float | None
    shaded_kwh: float
    reference: str
    detectable_loss: float | None
    tilt: float | None
    azimuth: float | None
    remark: str | None
    flows_kwh: Mapping[str, float] = field(default_factory=dict)
    losses_kwh: Mapping[str, float] = field(default_factory=dict)
    minor_loss_kwh: float = 0.0
    in_alert: bool = False

    @property
    def lost_kwh(self) -> float:
        return sum(self.losses_kwh.values(), 0.0)

    @property
    def irradiation_kwh_m2(self) -> float | None:
        return self.totals.irradiation_wh_m2 / 1000 or None

    @property
    def final_yield_h(self) -> float | None:
        return quotient(1000 * self.measured_kwh, self.totals.rated_dc_w)

    @property
    def performance_ratio(self) -> float | None:
        totals = self.totals
        return quotient(totals.sensed_wh, totals.rated_dc_w * totals.irradiation_wh_m2 / 1000)

    @property
    def performance_ratio_corrected(self) -> float | None:
        totals = self.totals
        return quotient(totals.sensed_wh, totals.rated_dc_w * totals.effective_wh_m2 / 1000)

    @property
    def availability(self) -> float | None:
        return quotient(self.totals.lit_h - self.totals.dead_h, self.totals.lit_h)

    def with_loss(self, cause: str, lost_wh: float) -> "DayResult":
        if not lost_wh > 0:
            return self
        lost_kwh = self.losses_kwh.get(cause, 0.0) + lost_wh / 1000
        return replace(self, losses_kwh={**self.losses_kwh, cause: lost_kwh})

    def _figures(self) -> dict[str, Any]:
        return {name: getattr(self, name, None) for name in _FIGURES} | dict(self.flows_kwh)

    def to_json(self) -> dict[str, Any]:
        named = {"date": self.date.isoformat(), "unit": self.unit}
        losses = {"losses_kwh": dict(self.losses_kwh), "in_alert": self.in_alert}
        return rounded(named | self._figures() | losses)

    def reading(self) -> Reading:
        fields: dict[str, Value] = {k: v for k, v in self._figures().items() if v is not None}
        fields |= {f"lost_{cause}_kwh": self.losses_kwh.get(cause, 0.0) for cause in LOSS_CAUSES}
        fields |= {"date": self.date.isoformat(), "complete": self.is_complete}
        return Reading("daily", self.unit, self.start_s, fields)


_FIGURES = [
    name
    for name in QUANTITIES["daily"]
    if name not in ("date", "complete", *(f"lost_{cause}_kwh" for cause in LOSS_CAUSES))
]


def energy_flows_kwh(
    weights_h: Floats, columns: Columns, grid_w: Floats | None, site_w: Floats | None
) -> dict[str, float]:
    """Through one inverter's battery, and with `grid_w` through the house and the grid.

    `site_w` is all that the site's arrays and batteries give.
    """

    def positive_kwh(power_w: Floats) -> float:
        return float(np.fmax(power_w, 0) @ weights_h) / 1000

    flows = {}
    if (battery_w := columns.get("battery_power_w")) is not None:
        flows["battery_charge_kwh"] = positive_kwh(-battery_w)
        flows["battery_discharge_kwh"] = positive_kwh(battery_w)
    if grid_w is not None and site_w is not None:
        flows["import_kwh"], flows["export_kwh"] = positive_kwh(grid_w), positive_kwh(-grid_w)
        flows["consumption_kwh"] = positive_kwh(site_w + grid_w)
    return flows


def rounded(document: dict[str, Any]) -> dict[str, Any]:
    def shorten(value: Any) -> Any:
        if isinstance(value, dict):
            return rounded(value)
        return round(value, 6) if isinstance(value, float) else value

    return {key: shorten(value) for key, value in document.items()}


def quotient(top: float, bottom: float) -> float | None:
    return top / bottom if bottom > 0 and not isnan(top) else None
