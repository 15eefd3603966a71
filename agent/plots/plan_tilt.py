"""Yield over tilt and azimuth, and the best tilt through the year."""

from __future__ import annotations

import calendar
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from agent.planning.tilt.advice import Advice, yield_map
from agent.planning.tilt.energy import facing
from agent.planning.tilt.search import Method
from agent.planning.tilt.seasons import YEAR
from agent.planning.tilt.skies import Daylight
from agent.plots.canvas import BLUE, GREY, INK, ORANGE, RED, figure
from agent.site.sections.weather import ATTRIBUTION

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PERCENT_LEVELS = (0, 30, 40, 50, 60, 70, 80, 90, 95, 99, 100)
_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")


def draw_tilt(path: Path, daylight: Daylight, method: Method, advice: Advice) -> None:
    with figure(path, (12, 5)) as fig:
        clouds = ", which ignores clouds" if daylight.ignores_clouds else ""
        credit = f". {ATTRIBUTION}" if daylight.name.endswith("(Open-Meteo)") else ""
        fig.suptitle(f"Sky: {daylight.name}{clouds}{credit}", x=0.01, ha="left")
        left, right = fig.subplots(1, 2, width_ratios=(3, 2))
        _draw_map(left, daylight, method, advice)
        _draw_months(right, advice)


def _draw_map(axes: Axes, daylight: Daylight, method: Method, advice: Advice) -> None:
    """The equator's side is in the middle, in either hemisphere."""
    best, first = advice.year.best, daylight.equator_azimuth - 180
    tilts, azimuths = np.linspace(0, 90, 19), first + np.linspace(0, 360, 37)
    percent = 100 * yield_map(daylight, method, best, tilts, azimuths) / best.energy_kwh_per_kwp
    bands = np.minimum(percent, 100)
    axes.contourf(azimuths, tilts, bands, _PERCENT_LEVELS, cmap="Blues", vmin=30, vmax=170)
    lines = axes.contour(azimuths, tilts, percent, _PERCENT_LEVELS[1:-1], colors=GREY)
    lines.set_linewidth(0.6)
    axes.clabel(lines, fmt="%d %%", colors=INK, fontsize=8)
    marks = [(f"best: {best.tilt:.0f}°", *facing(best.tilt, best.azimuth), "*", RED)]
    marks += [
        (a.array.name, *facing(a.array.tilt, a.array.azimuth), "o", INK) for a in advice.arrays
    ]
    for name, tilt, azimuth, marker, colour in marks:
        place = float((azimuth - first) % 360 + first), float(tilt)
        axes.plot(
            *place, marker, color=colour, markersize=12 if marker == "*" else 5, clip_on=False
        )
        rise = 8 if marker == "*" else -14
        axes.annotate(name, place, (0, rise), textcoords="offset points", ha="center")
    ticks = np.arange(first, first + 361, 45)
    axes.set_xticks(ticks, [f"{t % 360:.0f}\n{_COMPASS[int(t % 360 // 45)]}" for t in ticks])
    axes.set(xlabel="Direction faced (azimuth)", ylabel="Tilt (degrees)")
    axes.set_title(
        f"A year's energy, as a share of the best: {best.energy_kwh_per_kwp:,.0f} kWh a kW"
    )
    axes.grid(False)


def _draw_months(axes: Axes, advice: Advice) -> None:
    tilts = [optimum.best.tilt if optimum else np.nan for _, optimum in advice.months]
    axes.plot(YEAR, tilts, "o-", color=BLUE, label="each month")
    steps = [(m, found.best.tilt) for months, found in advice.seasons if found for m in months]
    months, season_tilts = np.reshape(steps, (-1, 2)).T
    axes.hlines(season_tilts, months - 0.5, months + 0.5, ORANGE, linewidth=3, label="each season")
    axes.axhline(advice.best_fixed.steps[0][1], color=GREY, linestyle="--", label="fixed")
    axes.set_xticks(YEAR, [calendar.month_abbr[month] for month in YEAR])
    axes.set(xlim=(0.5, 12.5), ylabel=f"Tilt towards azimuth {advice.azimuth:g} (degrees)")
    axes.set_title("Best tilt")
    axes.legend()
