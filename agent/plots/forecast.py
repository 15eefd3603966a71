"""Forecasts of power, irradiation and yield."""

import calendar
from datetime import datetime
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from agent import wording
from agent.estimators.series.monthly import Months, month_label, ratio
from agent.forecasting.study import Study
from agent.forecasting.yields import YieldForecast
from agent.plots.canvas import BLUE, GREY, INK, RED, SERIES, figure
from agent.site import Site
from agent.site.sections.weather import ATTRIBUTION
from agent.storage.notes.power_forecast import PowerForecast

_HISTORY_SHOWN_MONTHS = 120
_MOST_MONTH_LABELS = 12


def plot_power(forecast: PowerForecast, site: Site, path: Path) -> None:
    zone = site.zone
    start_s, end_s, *power_w = np.transpose(forecast.hours)
    # Each hour is a step, and an hour that is missing leaves a gap.
    edges_s = np.arange(start_s[0], end_s[-1] + 1, 3600)
    power, low, high = steps_kw = np.full((3, len(edges_s) - 1), np.nan)
    steps_kw[:, np.searchsorted(edges_s, start_s)] = np.array(power_w) / 1000
    moments = [datetime.fromtimestamp(time_s, zone) for time_s in edges_s[:-1]]
    totals = [
        f"{wording.kwh(forecast.energy_kwh(day, zone))} on {wording.day(day)}"
        for day in sorted({moment.date() for moment in moments})
    ]
    with figure(path, (11, 4.5)) as canvas:
        axes = canvas.subplots()
        axes.stairs(power, edges_s, baseline=None, color=BLUE, lw=2, label="Forecast")
        label = "Likely range (8 hours in 10)"
        axes.stairs(high, edges_s, baseline=low, fill=True, color=BLUE, alpha=0.2, label=label)
        ticks = [moment for moment in moments if moment.hour % 3 == 0]
        labels = [f"{t:%H:%M}" + (f"\n{wording.day(t)}" if t.hour == 12 else "") for t in ticks]
        axes.set_xticks([tick.timestamp() for tick in ticks], labels)
        axes.set(title=f"{site.name}: about {' and '.join(totals)}", ylabel="kW", ylim=(0, None))
        axes.margins(x=0)
        canvas.legend(loc="outside lower center", ncols=2)
        _credit(canvas, ATTRIBUTION)


def _credit(canvas: Figure, attribution: str) -> None:
    if attribution:
        canvas.supxlabel(attribution, x=0.995, ha="right", color=GREY, size=8)


def plot_irradiation(study: Study, path: Path, attribution: str) -> None:
    outlook, history, shift = study.forecast.outlook, study.history, study.forecast.shift
    values, low, high = np.transpose(outlook.monthly())
    with figure(path, (11, 4.5)) as canvas:
        axes = canvas.subplots()
        if history:
            first = min(
                history.end - _HISTORY_SHOWN_MONTHS, shift.month - 24 if shift else history.end
            )
            shown = history.months[history.months >= first]
            axes.plot(
                _dates(shown), history.at(shown), ".-", color=GREY, ms=3, lw=1, label="History"
            )
        dates = _dates(outlook.months)
        axes.plot(dates, values, ".-", color=BLUE, label="Forecast")
        axes.fill_between(
            dates, low, high, color=BLUE, alpha=0.2, lw=0, label="Likely range (8 in 10)"
        )
        if shift:
            when, label = _dates(np.array([shift.month])), f"Level shift, {shift.change:+.0%}"
            axes.vlines(when, 0, 1, RED, "--", label=label, transform=axes.get_xaxis_transform())
        axes.set(title="Sunshine on level ground", ylabel="kWh/m² a month", ylim=(0, None))
        canvas.legend(loc="outside lower center", ncols=4)
        _credit(canvas, attribution)


def plot_yield(
    forecast: YieldForecast, site_name: str, is_dated: bool, path: Path, attribution: str
) -> None:
    energy = forecast.energy
    values, low, high = np.transpose(energy.monthly())
    places = np.arange(len(values))
    labels = [
        month_label(m) if is_dated else calendar.month_abbr[m % 12 + 1] for m in energy.months
    ]
    total = energy.sum()
    with figure(path, (11, 5)) as canvas:
        axes = canvas.subplots()
        below = np.zeros(len(values))
        for name, kwh in _layers(forecast):
            share = float(ratio(kwh.sum(), total.value, 0))
            axes.bar(places, kwh, bottom=below, label=f"{name}, {share:.0%}")
            below += kwh
        spans = [values - low, high - values]
        axes.errorbar(
            places, values, spans, fmt="none", color=INK, capsize=3, label="Likely range (8 in 10)"
        )
        step = -(-len(places) // _MOST_MONTH_LABELS)
        axes.set_xticks(places[::step], labels[::step])
        axes.yaxis.set_major_formatter("{x:,.0f}")
        axes.grid(False, axis="x")
        axes.set(
            title=f"{site_name}: {total.value:,.0f} kWh in {len(values)} months "
            f"(likely {total.low:,.0f} to {total.high:,.0f})",
            ylabel="kWh a month",
        )
        canvas.legend(loc="outside right upper")
        _credit(canvas, attribution)


def _layers(forecast: YieldForecast) -> list[tuple[str, NDArray[np.float64]]]:
    """The faces from the largest down. Those beyond the palette become one."""
    faces = sorted(forecast.faces, key=lambda face: -face.energy.totals.sum())
    layers = [(face.array.name, face.energy.totals) for face in faces]
    if len(layers) < len(SERIES):
        return layers
    rest = layers[len(SERIES) - 2 :]
    merged = f"{len(rest)} others", np.sum([kwh for _, kwh in rest], axis=0)
    return [*layers[: len(SERIES) - 2], merged]


def _dates(months: Months) -> NDArray[np.datetime64]:
    return months.astype("datetime64[M]").astype("datetime64[D]") + 14
