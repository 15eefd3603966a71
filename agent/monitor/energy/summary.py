"""An inverter's figures over a whole replay."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from agent.estimators.series.degradation import Degradation, year_on_year
from agent.monitor.energy.results import DayResult, Totals, quotient, rounded

BRIGHT_DAY_WH_M2 = 2000.0


@dataclass(frozen=True)
class Summary:
    """Yields and performance ratios follow IEC 61724-1, and need a DC rating."""

    unit: str
    days: int
    measured_kwh: float
    expected_kwh: float | None
    """Days without an expected energy count as they were measured."""
    lost_kwh: float
    losses_kwh: dict[str, float]
    minor_loss_kwh: float
    clipped_kwh: float
    curtailed_kwh: float
    shaded_kwh_per_year: float | None
    """Over the last year, once there is one."""
    flows_kwh: dict[str, float]
    irradiation_kwh_m2: float | None
    reference_yield_h: float | None
    final_yield_h: float | None
    performance_ratio: float | None
    performance_ratio_corrected: float | None
    availability: float | None
    nmae: float | None
    """Summed daily error over summed energy, outside alerts."""
    degradation: Degradation | None
    reference: str
    """The one that most days were judged by."""
    detectable_loss: float | None
    """The median day's; None if a week would most often show nothing."""

    def to_json(self) -> dict[str, Any]:
        return rounded(asdict(self))


def summarise(unit: str, days: Sequence[DayResult]) -> Summary:
    totals = Totals(*(sum(day.totals[i] for day in days) + 0.0 for i in range(len(Totals._fields))))
    rated_kw = days[-1].totals.rated_dc_w / 1000 if days else 0.0
    losses_kwh: dict[str, float] = defaultdict(float)
    flows_kwh: dict[str, float] = defaultdict(float)
    for day in days:
        for sums, parts in ((losses_kwh, day.losses_kwh), (flows_kwh, day.flows_kwh)):
            for name, kwh in parts.items():
                sums[name] += kwh
    judged = [(day, day.expected_kwh) for day in days if day.expected_kwh is not None]
    quiet = [(day.measured_kwh, expected_kwh) for day, expected_kwh in judged if not day.in_alert]
    measured_kwh = sum((day.measured_kwh for day in days), 0.0)
    shortfall_kwh = sum(expected_kwh - day.measured_kwh for day, expected_kwh in judged)
    year = [day for day in days if (days[-1].date - day.date).days < 365]
    references = [day.reference for day in days if day.reference != "none"]
    detectable = sorted(day.detectable_loss or 1.0 for day in days if day.reference != "none")
    return Summary(
        unit=unit,
        days=len(days),
        measured_kwh=measured_kwh,
        expected_kwh=measured_kwh + shortfall_kwh if judged else None,
        lost_kwh=sum(losses_kwh.values(), 0.0),
        losses_kwh=dict(losses_kwh),
        minor_loss_kwh=sum((day.minor_loss_kwh for day in days), 0.0),
        clipped_kwh=sum((day.clipped_kwh for day in days), 0.0),
        curtailed_kwh=sum((day.curtailed_kwh or 0 for day in days), 0.0),
        shaded_kwh_per_year=sum(day.shaded_kwh for day in year) if len(year) > 330 else None,
        flows_kwh=dict(flows_kwh),
        irradiation_kwh_m2=totals.irradiation_wh_m2 / 1000 or None,
        reference_yield_h=totals.irradiation_wh_m2 / 1000 or None,
        final_yield_h=quotient(measured_kwh, rated_kw),
        performance_ratio=quotient(totals.sensed_wh, rated_kw * totals.irradiation_wh_m2),
        performance_ratio_corrected=quotient(totals.sensed_wh, rated_kw * totals.effective_wh_m2),
        availability=quotient(totals.lit_h - totals.dead_h, totals.lit_h),
        nmae=quotient(sum(abs(a - b) for a, b in quiet), sum(kwh for kwh, _ in quiet)),
        degradation=year_on_year(
            {
                day.date: day.totals.sensed_wh / day.totals.effective_wh_m2
                for day in days
                if day.totals.effective_wh_m2 >= BRIGHT_DAY_WH_M2 and not _is_disturbed(day)
            }
        ),
        reference=max(sorted(set(references)), key=references.count, default="none"),
        detectable_loss=next((v for v in detectable[len(detectable) // 2 :][:1] if v < 1), None),
    )


def _is_disturbed(day: DayResult) -> bool:
    return day.in_alert or day.clipped_kwh + (day.curtailed_kwh or 0) > 0.02 * day.measured_kwh
