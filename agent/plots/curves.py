"""Fitted I-V curves, with their residuals and the convergence of the search."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from agent.estimators.iv.fit import CurveFit
from agent.plots.canvas import GREY, SERIES, figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_fits(path: Path, fits: Sequence[tuple[str, CurveFit]]) -> None:
    """Of more curves than there are colours, fitted ones from bright to dim are drawn."""
    shown = list(fits)
    if len(shown) > len(SERIES):
        shown = [(name, fit) for name, fit in fits if fit.rmse_a is not None] or shown
        shown.sort(key=lambda entry: -(entry[1].photocurrent or 0))
        chosen = np.linspace(0, len(shown) - 1, min(len(shown), len(SERIES)))
        shown = [shown[round(index)] for index in chosen]
    with figure(path, (11, 7)) as canvas:
        axes = canvas.subplot_mosaic("CP\nCR\nCS", width_ratios=(3, 2))
        for colour, (name, fit) in zip(SERIES, shown, strict=False):
            _draw_curve(axes["C"], name, fit, colour)
            axes["P"].plot(fit.voltage_v, fit.voltage_v * fit.current_a, color=colour, linewidth=1)
            if fit.rmse_a is not None:
                residual_ma = 1000 * (fit.current_a - fit.current_at(fit.voltage_v))
                axes["R"].plot(fit.voltage_v, residual_ma, ".", color=colour, markersize=4)
                _draw_convergence(axes["S"], fit, colour)
        part = f" ({len(shown)} of {len(fits)} curves)" if len(shown) < len(fits) else ""
        title = f"Measured (dots), model (line), maximum power (ring){part}"
        axes["C"].set(title=title, xlabel="Voltage (V)", ylabel="Current (A)")
        axes["P"].set(title="Measured power", xlabel="Voltage (V)", ylabel="Power (W)")
        axes["P"].set_ylim(bottom=0)
        canvas.legend(loc="outside lower left", ncols=2)
        axes["R"].set(title="Measured less fitted", xlabel="Voltage (V)", ylabel="Current (mA)")
        axes["R"].axhline(0, color=GREY, linewidth=0.8)
        _label_convergence(axes["S"], any(fit.polish_rmse_a for _, fit in shown))


def _label_convergence(axes: Axes, polished: bool) -> None:
    from matplotlib.ticker import LogFormatter

    xlabel = "Step of the search" + (", then of the refinement (dots)" if polished else "")
    axes.set(title="Convergence of the fit", xlabel=xlabel, ylabel="Error, RMSE (A)", yscale="log")
    axes.yaxis.set_major_formatter(LogFormatter())
    axes.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(1, 0.4)))


def _draw_curve(axes: Axes, name: str, fit: CurveFit, colour: str) -> None:
    result = "not fitted" if fit.rmse_a is None else f"{fit.quality}, {fit.pmp_w or 0:.4g} W"
    label = f"{name[:40].lstrip('_')}: {result}"
    axes.plot(fit.voltage_v, fit.current_a, ".", color=colour, markersize=5, label=label)
    if fit.rmse_a is not None:
        voltage_v = np.linspace(fit.voltage_v[0], fit.voltage_v[-1], 300)
        style = "-" if fit.quality == "good" else "--"
        axes.plot(voltage_v, fit.current_at(voltage_v), style, color=colour, linewidth=1)
        axes.plot(fit.vmp_v or [], fit.imp_a or [], "o", color=colour, markersize=10, mfc="none")


def _draw_convergence(axes: Axes, fit: CurveFit, colour: str) -> None:
    axes.plot(fit.search_rmse_a, color=colour)
    iterations = len(fit.search_rmse_a) + np.arange(len(fit.polish_rmse_a))
    axes.plot(iterations, fit.polish_rmse_a, ".:", color=colour)
