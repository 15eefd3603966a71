"""What the monitor found in a file, for a terminal or as JSON."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import tzinfo
from textwrap import fill
from typing import TYPE_CHECKING, Any

from agent import wording
from agent.cli.printing.terminal import note, print_alerts, print_table
from agent.quantities.performance import LOSS_CAUSES

if TYPE_CHECKING:
    from agent.monitor.replay import Analysis, DayResult, LearnedPlane, Summary
    from agent.site.sections.tariff import TariffSection

_FLOWS = {
    "consumption_kwh": "Used by the building, kWh",
    "self_consumption_kwh": "Made and not exported, kWh",
    "export_kwh": "Exported, kWh",
    "import_kwh": "Imported, kWh",
    "battery_charge_kwh": "Into the battery, kWh",
    "battery_discharge_kwh": "Out of the battery, kWh",
}
_LINE_WIDTH = 100
_LEAST_SHADE = 0.005
"""Of the yield. Less cannot be told from the noise of the fit."""
_UNJUDGED = "Its yield could not be judged, so a partial loss would not have been found."


def analysis_document(analysis: Analysis, zone: tzinfo | None) -> dict[str, Any]:
    unjudged = units_without_verdict(analysis)
    planes = _largest_first(plane for plane in analysis.planes if plane.unit not in unjudged)
    return {
        "summaries": [summary.to_json() for summary in analysis.summaries],
        "alerts": [alert.to_json(zone) for alert in analysis.alerts],
        "days": [day.to_json() for day in analysis.days],
        "planes": [_plane_document(plane) for plane in planes],
        "notes": analysis.notes,
    }


def _largest_first(planes: Iterable[LearnedPlane]) -> list[LearnedPlane]:
    """An inverter's own come before those of its DC inputs."""
    return sorted(planes, key=lambda plane: (plane.unit, plane.input or "", -plane.share))


def _plane_document(plane: LearnedPlane) -> dict[str, Any]:
    angles = {"tilt": round(plane.tilt, 1), "azimuth": round(plane.azimuth, 1)}
    return plane._asdict() | angles | {"share": round(plane.share, 2)}


def print_analysis(
    analysis: Analysis, zone: tzinfo | None, daily: bool, tariff: TariffSection | None = None
) -> None:
    """The months (or days), the alerts, the totals and each unit's judgement.

    The notes go to standard error.
    """
    unjudged = units_without_verdict(analysis)
    _print_periods(analysis.days, daily)
    print(fill(_headline(analysis, unjudged), _LINE_WIDTH))
    print_alerts(analysis.alerts, zone, tariff.currency if tariff else None)
    print()
    _print_summaries(analysis, unjudged)
    for summary in analysis.summaries:
        said = _UNJUDGED if summary.unit in unjudged else _judgement(analysis, summary, tariff)
        print(fill(f"{summary.unit}: {said}", _LINE_WIDTH, subsequent_indent="  "))
    print(flush=True)
    for remark in _merged_notes(analysis):
        note(remark)


def _merged_notes(analysis: Analysis) -> Iterator[str]:
    """What is said of several units is said once."""
    units: dict[str, list[str]] = defaultdict(list)
    for remark in analysis.notes:
        own = [each.unit for each in analysis.summaries if remark.startswith(f"{each.unit}: ")][:1]
        units[remark.removeprefix(f"{own[0]}: ") if own else remark] += own
    for text, names in units.items():
        who = ", ".join(names) if len(names) <= 3 else f"Each of {len(names)} units"
        yield f"{who}: {text}" if names else text


def units_without_verdict(analysis: Analysis) -> list[str]:
    """Those that were never judged, or were given up for the reason that their remark states."""
    units = []
    for summary in analysis.summaries:
        days = [day for day in analysis.days if day.unit == summary.unit]
        if not _judged_days(days) or (days[-1].reference == "none" and days[-1].remark):
            units.append(summary.unit)
    return units


def _judged_days(days: Iterable[DayResult]) -> int:
    return sum(
        day.reference != "none" and (day.expected_kwh, day.detectable_loss) != (None, None)
        for day in days
    )


def _headline(analysis: Analysis, unjudged: Sequence[str]) -> str:
    """That nothing was found is never said of a unit in which nothing could have been."""
    count = wording.counted(len(analysis.alerts), "alert")
    if len(unjudged) == len(analysis.summaries):
        verdict = "No verdict: the yield could not be judged."
        return f"{verdict} {count}:" if analysis.alerts else verdict
    if unjudged:
        verdict = f"No verdict on {', '.join(unjudged)}, whose yield could not be judged."
        return f"{verdict} {f'{count}:' if analysis.alerts else 'Nothing found in the rest.'}"
    if analysis.alerts:
        return count
    is_brief = 2 * _judged_days(analysis.days) < len(analysis.days)
    return "Nothing found, but most days could not be judged." if is_brief else "No alerts."


def _judgement(analysis: Analysis, summary: Summary, tariff: TariffSection | None) -> str:
    said = [wording.judged_by(summary.reference, summary.detectable_loss)]
    judged = _judged_days(day for day in analysis.days if day.unit == summary.unit)
    if 2 * judged < summary.days:
        said.append(f"That holds for only {judged:,} of its {summary.days:,} days.")
    said += _planes(analysis.planes, summary.unit)
    kwh = summary.shaded_kwh_per_year or 0
    if kwh > _LEAST_SHADE * 365 * summary.measured_kwh / summary.days:
        money = kwh * tariff.price_at(None, 0) if tariff else None
        cost = wording.loss(kwh, money, tariff.currency if tariff else None)
        said.append(f"Shade that returns with the sun's path costs about {cost} a year.")
    return " ".join(said)


def _planes(planes: Iterable[LearnedPlane], unit: str) -> Iterator[str]:
    by_input: dict[str | None, list[str]] = defaultdict(list)
    for plane in _largest_first(plane for plane in planes if plane.unit == unit):
        share = f" for {wording.percent(plane.share)}" if plane.share < 0.995 else ""
        by_input[plane.input].append(wording.plane(plane.tilt, plane.azimuth) + share)
    for name, described in by_input.items():
        yield f"{f'Input {name}' if name else 'Its yield'} fits panels {', and '.join(described)}."


def _print_periods(days: Iterable[DayResult], daily: bool) -> None:
    periods: dict[tuple[str, str], list[DayResult]] = defaultdict(list)
    for day in days:
        periods[day.unit, f"{day.date:%Y-%m-%d}" if daily else f"{day.date:%Y-%m}"].append(day)
    headers = ("Unit", "Day" if daily else "Month", "Measured kWh", "Of expected", "Lost kWh")
    print_table(
        (*headers, "Days in alert", "A week would show"),
        (
            (
                *period,
                _kwh(sum(day.measured_kwh for day in its_days)),
                _percent(_share_of_expected(its_days)),
                _kwh_if_any(sum(day.lost_kwh for day in its_days)),
                sum(day.in_alert for day in its_days) or None,
                _usual_detectable_loss(its_days),
            )
            for period, its_days in sorted(periods.items())
        ),
    )


def _share_of_expected(days: Sequence[DayResult]) -> float | None:
    """Over the days that have an expected value, which those spent learning do not."""
    expected_kwh = sum(day.expected_kwh or 0 for day in days)
    measured_kwh = sum(day.measured_kwh for day in days if day.expected_kwh)
    return measured_kwh / expected_kwh if expected_kwh > 0 else None


def _usual_detectable_loss(days: Sequence[DayResult]) -> str | None:
    """The median day's smallest loss that a week would show."""
    loss = sorted(day.detectable_loss or 1 for day in days)[len(days) // 2]
    return f"{wording.percent(max(loss, 0.01))} lost" if loss < 1 else None


def _print_summaries(analysis: Analysis, unjudged: Sequence[str]) -> None:
    """A column for each unit, in tables narrow enough for a terminal."""
    for start in range(0, len(analysis.summaries), 4):
        summaries = analysis.summaries[start : start + 4]
        figures = {s.unit: _figures(analysis, s, s.unit not in unjudged) for s in summaries}
        names = figures[summaries[0].unit]
        rows = [(name, *(column[name] for column in figures.values())) for name in names]
        print_table(("In all", *figures), (row for row in rows if any(row[1:])))


def _figures(analysis: Analysis, summary: Summary, is_judged: bool) -> dict[str, str | None]:
    rate = summary.degradation
    days = [day for day in analysis.days if day.unit == summary.unit]
    is_mostly_judged = is_judged and 2 * _judged_days(days) >= len(days)
    return {
        "Days": f"{summary.days:,}",
        "Days judged": f"{_judged_days(days):,}",
        "Measured, kWh": _kwh(summary.measured_kwh),
        "Irradiation, kWh/m2": _kwh(summary.irradiation_kwh_m2),
        "Final yield, kWh/kWp": _kwh(summary.final_yield_h),
        "Performance ratio": _percent(summary.performance_ratio),
        "Performance ratio at 25 C": _percent(summary.performance_ratio_corrected),
        "Availability": _percent(summary.availability) if is_judged else None,
        "Daily error outside alerts": _percent(summary.nmae) if is_judged else None,
        "Change a year": f"{rate.rate_percent_per_year:+.2f} %" if rate else None,
        "  95 % interval, from": f"{rate.low:+.2f} %" if rate else None,
        "  to": f"{rate.high:+.2f} %" if rate else None,
        "Lost, kWh": (_kwh if is_mostly_judged else _kwh_if_any)(summary.lost_kwh),
        **{
            f"  {cause.replace('_', ' ')}": _kwh_if_any(summary.losses_kwh.get(cause, 0))
            for cause in LOSS_CAUSES
        },
        "Losses too small for an alert, kWh": _kwh_if_any(summary.minor_loss_kwh),
        "Recurring shade, kWh": _kwh_if_any(sum(day.shaded_kwh for day in days)),
        "Above the inverter's limit, kWh": _kwh_if_any(summary.clipped_kwh),
        "Held back by the export limit, kWh": _kwh_if_any(summary.curtailed_kwh),
        **{label: _kwh(summary.flows_kwh.get(name)) for name, label in _FLOWS.items()},
    }


def _kwh_if_any(value: float) -> str | None:
    return _kwh(value) if value >= 0.05 else None


def _kwh(value: float | None) -> str | None:
    return None if value is None else f"{value:,.1f}"


def _percent(fraction: float | None) -> str | None:
    return None if fraction is None else f"{100 * fraction:.1f} %"
