"""A unit's figures over a whole replay."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from agent.estimators.series.degradation import Degradation, year_on_year
from agent.monitor.days import Day, Ledger, quotient, rounded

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
    clipped_kwh: float
    irradiation_kwh_m2: float | None
    reference_yield_h: float | None
    final_yield_h: float | None
    performance_ratio: float | None
    performance_ratio_corrected: float | None
    availability: float | None
    nmae: float | None
    """Summed daily error over summed energy, outside alerts."""
    degradation: Degradation | None

    def to_json(self) -> dict[str, Any]:
        return rounded(asdict(self))


def summarise(unit: str, ledgers: Sequence[Ledger], days: Sequence[Day]) -> Summary:
    def total(name: str) -> float:
        return float(sum(getattr(ledger, name) for ledger in ledgers))

    losses_kwh: dict[str, float] = defaultdict(float)
    for day in days:
        for cause, lost_kwh in day.losses_kwh.items():
            losses_kwh[cause] += lost_kwh
    judged = [(day, day.expected_kwh) for day in days if day.expected_kwh is not None]
    quiet = [(day.measured_kwh, expected_kwh) for day, expected_kwh in judged if not day.in_alert]
    measured_kwh = total("measured_wh") / 1000
    shortfall_kwh = sum(expected_kwh - day.measured_kwh for day, expected_kwh in judged)
    rated_kw = ledgers[0].rated_dc_w / 1000 if ledgers else 0.0
    irradiation_kwh_m2 = total("light_wh_m2") / 1000 or None
    return Summary(
        unit=unit,
        days=len(days),
        measured_kwh=measured_kwh,
        expected_kwh=measured_kwh + shortfall_kwh if judged else None,
        lost_kwh=sum(losses_kwh.values(), 0.0),
        losses_kwh=dict(losses_kwh),
        clipped_kwh=total("clipped_wh") / 1000,
        irradiation_kwh_m2=irradiation_kwh_m2,
        reference_yield_h=irradiation_kwh_m2,
        final_yield_h=quotient(measured_kwh, rated_kw),
        performance_ratio=quotient(total("sensed_wh"), rated_kw * total("light_wh_m2")),
        performance_ratio_corrected=quotient(
            total("sensed_wh"), rated_kw * total("effective_wh_m2")
        ),
        availability=quotient(total("lit_s") - total("dead_s"), total("lit_s")),
        nmae=quotient(sum(abs(a - b) for a, b in quiet), sum(kwh for kwh, _ in quiet)),
        degradation=year_on_year(
            {
                day.date: ledger.sensed_wh / ledger.effective_wh_m2
                for ledger, day in zip(ledgers, days, strict=True)
                if ledger.effective_wh_m2 >= BRIGHT_DAY_WH_M2 and not _is_disturbed(day)
            }
        ),
    )


def _is_disturbed(day: Day) -> bool:
    return day.in_alert or day.clipped_kwh > 0.02 * day.measured_kwh
