"""What the monitor found in a file, for a terminal or as JSON."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import tzinfo
from typing import TYPE_CHECKING, Any

from agent.cli.printing.terminal import note, print_alerts, print_table

if TYPE_CHECKING:
    from agent.monitor.replay import Analysis, DayResult, Summary


def analysis_document(analysis: Analysis, zone: tzinfo | None) -> dict[str, Any]:
    return {
        "summaries": [summary.to_json() for summary in analysis.summaries],
        "alerts": [alert.to_json(zone) for alert in analysis.alerts],
        "days": [day.to_json() for day in analysis.days],
        "notes": analysis.notes,
    }


def print_analysis(analysis: Analysis, zone: tzinfo | None, daily: bool) -> None:
    """The months (or days), the alerts and the totals, and the notes on standard error."""
    _print_periods(analysis.days, daily)
    count = len(analysis.alerts)
    print({0: "No alerts.", 1: "1 alert"}.get(count, f"{count} alerts"))
    print_alerts(analysis.alerts, zone)
    print()
    _print_summaries(analysis.summaries)
    for remark in analysis.notes:
        note(remark)


def _print_periods(days: Iterable[DayResult], daily: bool) -> None:
    periods: dict[tuple[str, str], list[DayResult]] = defaultdict(list)
    for day in days:
        periods[day.unit, f"{day.date:%Y-%m-%d}" if daily else f"{day.date:%Y-%m}"].append(day)
    headers = ("Unit", "Day" if daily else "Month", "Measured kWh", "Of expected", "Lost kWh")
    print_table(
        (*headers, "Days in alert"),
        (
            (
                *period,
                _kwh(sum(day.measured_kwh for day in its_days)),
                _percent(_share_of_expected(its_days)),
                _kwh(sum(day.lost_kwh for day in its_days) or None),
                sum(day.in_alert for day in its_days) or None,
            )
            for period, its_days in sorted(periods.items())
        ),
    )


def _share_of_expected(days: Sequence[DayResult]) -> float | None:
    """Over the days that have an expected value, which those spent learning do not."""
    expected_kwh = sum(day.expected_kwh or 0 for day in days)
    measured_kwh = sum(day.measured_kwh for day in days if day.expected_kwh)
    return measured_kwh / expected_kwh if expected_kwh > 0 else None


def _print_summaries(summaries: Sequence[Summary]) -> None:
    """A column for each unit, in tables narrow enough for a terminal."""
    for start in range(0, len(summaries), 4):
        figures = {summary.unit: _figures(summary) for summary in summaries[start : start + 4]}
        names = dict.fromkeys(name for column in figures.values() for name in column)
        rows = [(name, *(column.get(name) for column in figures.values())) for name in names]
        print_table(("In all", *figures), (row for row in rows if any(row[1:])))


def _figures(summary: Summary) -> dict[str, str | None]:
    rate = summary.degradation
    return {
        "Days": f"{summary.days:,}",
        "Measured, kWh": _kwh(summary.measured_kwh),
        "Irradiation, kWh/m2": _kwh(summary.irradiation_kwh_m2),
        "Final yield, kWh/kWp": _kwh(summary.final_yield_h),
        "Performance ratio": _percent(summary.performance_ratio),
        "Performance ratio at 25 C": _percent(summary.performance_ratio_corrected),
        "Availability": _percent(summary.availability),
        "Daily error outside alerts": _percent(summary.nmae),
        "Change a year": f"{rate.rate_percent_per_year:+.2f} %" if rate else None,
        "  95 % interval, from": f"{rate.low:+.2f} %" if rate else None,
        "  to": f"{rate.high:+.2f} %" if rate else None,
        "Lost, kWh": _kwh(summary.lost_kwh),
    } | {
        f"  {cause.replace('_', ' ')}": _kwh(lost_kwh)
        for cause, lost_kwh in (summary.losses_kwh or {}).items()
        if lost_kwh
    }


def _kwh(value: float | None) -> str | None:
    return None if value is None else f"{value:,.1f}"


def _percent(fraction: float | None) -> str | None:
    return None if fraction is None else f"{100 * fraction:.1f} %"
