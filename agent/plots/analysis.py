"""A replay: each unit's daily energy, its share of what was expected, and its alerts."""

from collections.abc import Collection, Sequence
from datetime import UTC, date, datetime, tzinfo
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from agent import wording
from agent.estimators.solar.irradiance import Floats
from agent.monitor.replay import Analysis, DayResult, Summary
from agent.plots.canvas import BLUE, GREY, INK, ORANGE, PURPLE, RED, SKY, figure
from agent.readings import Alert

_MOST_UNITS = 4
_ALERT_COLOURS = {"outage": RED, "underperformance": ORANGE, "sensor": PURPLE}
_HIGHEST_SHARE = 1.3


def draw_analysis(
    path: Path, title: str, analysis: Analysis, zone: tzinfo | None, unjudged: Collection[str]
) -> None:
    worst = sorted(analysis.summaries, key=lambda summary: -summary.lost_kwh)[:_MOST_UNITS]
    if len(worst) < len(analysis.summaries):
        title += f": the {len(worst)} of {len(analysis.summaries)} units that lost most"
    with figure(path, (12, 1.2 + 3.8 * len(worst))) as canvas:
        canvas.suptitle(title, x=0.005, ha="left", color=GREY)
        axes = canvas.subplots(2 * len(worst), sharex=True, height_ratios=(3, 2) * len(worst))
        for summary, upper, lower in zip(worst, axes[::2], axes[1::2], strict=True):
            days = [day for day in analysis.days if day.unit == summary.unit]
            # An alert about no unit is about the sensor that they share.
            others = {each.unit for each in analysis.summaries} - {summary.unit}
            alerts = [alert for alert in analysis.alerts if alert.unit not in others]
            upper.set_title(f"{summary.unit}: {_finding(summary, summary.unit in unjudged)}")
            if days:
                _draw_energy(upper, days)
                _draw_share(lower, days)
                _draw_alerts(upper, lower, alerts, days[-1], zone)
        entries = {
            label: handle
            for panel in axes
            for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
        }
        canvas.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=6)


def _finding(summary: Summary, is_unjudged: bool) -> str:
    if is_unjudged:
        return "the yield could not be judged"
    return f"{wording.kwh(summary.lost_kwh)} lost" if summary.lost_kwh >= 0.05 else "no loss found"


def _on_every_day(days: Sequence[DayResult]) -> tuple[NDArray[np.datetime64], Floats, Floats]:
    """Midnights, with measured and expected kWh between them. A day with no data is NaN."""
    rows = [(day.date - days[0].date).days for day in days]
    kwh = np.full((rows[-1] + 1, 2), np.nan)
    kwh[rows] = np.array([(day.measured_kwh, day.expected_kwh) for day in days], dtype=float)
    return np.datetime64(days[0].date) + np.arange(len(kwh) + 1), kwh[:, 0], kwh[:, 1]


def _draw_energy(axes: Axes, days: Sequence[DayResult]) -> None:
    midnights, measured_kwh, expected_kwh = _on_every_day(days)
    unit, size = ("MWh", 1000) if np.nanmax(measured_kwh) > 5000 else ("kWh", 1)
    axes.stairs(measured_kwh / size, midnights, fill=True, color=SKY, label="measured")
    axes.stairs(expected_kwh / size, midnights, baseline=None, color=INK, lw=0.6, label="expected")
    axes.set_ylabel(f"{unit} a day")
    axes.set_ylim(bottom=0)
    axes.margins(x=0.005)


def _draw_share(axes: Axes, days: Sequence[DayResult]) -> None:
    midnights, measured_kwh, expected_kwh = _on_every_day(days)
    share = np.clip(
        measured_kwh / np.where(expected_kwh > 0, expected_kwh, np.nan), 0, _HIGHEST_SHARE
    )
    axes.axhline(1, color=GREY, lw=0.8)
    axes.plot(
        midnights[:-1] + np.timedelta64(12, "h"), share, ".", ms=3.5, color=BLUE, clip_on=False
    )
    axes.set_ylabel("of expected")
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set_ylim(np.nanmin([0.9, *share]) - 0.02, np.nanmax([1.05, *share]) + 0.02)
    axes.tick_params(labelbottom=True)
    axes.margins(x=0.005)


def _draw_alerts(
    upper: Axes, lower: Axes, alerts: Sequence[Alert], last_day: DayResult, zone: tzinfo | None
) -> None:
    def position(time_s: float) -> float:
        """Matplotlib counts days since 1970."""
        wall = datetime.fromtimestamp(time_s, zone or UTC).replace(tzinfo=UTC)
        return wall.timestamp() / 86400

    file_end = (last_day.date - date(1970, 1, 1)).days + 1.0
    for alert in alerts:
        span = position(alert.start_s), file_end if alert.end_s is None else position(alert.end_s)
        colour = _ALERT_COLOURS.get(alert.kind, GREY)
        # The edge keeps an hour's outage visible among years.
        upper.axvspan(*span, color=colour, alpha=0.3, lw=1.2, zorder=0, label=f"{alert.kind} alert")
        lower.axvspan(*span, color=colour, alpha=0.3, lw=1.2, zorder=0)
