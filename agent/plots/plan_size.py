"""The curves of equal LOLH, and the studies of a system's size."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from agent.planning.size.curves import main_generator
from agent.planning.size.problem import Problem
from agent.planning.size.solve import Answer
from agent.planning.size.studies import Outcome, lolh_curves
from agent.planning.size.system import BATTERY, HYDROGEN_PARTS, PV, WIND
from agent.plots.canvas import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COST_SHARES = (
    ("PV", [PV], ORANGE),
    ("wind", [WIND], GREEN),
    ("battery", [BATTERY], BLUE),
    ("hydrogen", list(HYDROGEN_PARTS), PURPLE),
)
_TITLES = {
    "lolh": "Cost by the hours without power that are allowed",
    "hybrids": "Cost by configuration",
    "years": "Cost for each year by itself",
}


def draw_sizing(
    path: Path, problem: Problem, answer: Answer, studies: Mapping[str, Sequence[Outcome]]
) -> None:
    """The curves, and a panel for each study."""
    columns, rows = min(len(studies) + 1, 2), len(studies) // 2 + 1
    with figure(path, (3 + 5 * columns, 0.5 + 4.5 * rows)) as fig:
        _draw_curves(fig.add_subplot(rows, columns, 1), problem, answer)
        for position, (name, outcomes) in enumerate(studies.items(), start=2):
            axes = fig.add_subplot(rows, columns, position)
            if name == "prices":
                _draw_prices(axes, outcomes)
                continue
            _draw_costs(axes, outcomes)
            if name == "years":
                axes.axvline(answer.cost, color=RED, linestyle="--", label="holds in all")
            axes.set_title(_TITLES[name])
            if axes.get_legend_handles_labels()[0]:
                axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=6)


def _draw_curves(axes: Axes, problem: Problem, answer: Answer) -> None:
    from matplotlib import colormaps

    index, sizes = main_generator(problem), answer.sizes
    curves = lolh_curves(problem, answer)
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(curves)))
    for (limit, curve), colour in zip(curves.items(), colours, strict=True):
        width = 2.6 if limit == problem.lolh_limit else 1.2
        generator_kw, battery_kwh = curve.generator / 1000, curve.battery_wh / 1000
        axes.plot(generator_kw, battery_kwh, color=colour, linewidth=width, label=f"{limit:g} h")
    chosen = sizes[index] / 1000, sizes.battery_wh / 1000
    axes.plot(*chosen, "*", color=RED, markersize=14, label="cheapest", clip_on=False)
    axes.set_ylim(0, 3 * max(sizes.battery_wh, problem.typical[BATTERY] / 2) / 1000)
    axes.set_xlim(axes.get_xlim())
    slope = -problem.prices[index] / problem.prices[BATTERY]
    axes.axline(chosen, slope=slope, color=GREY, linestyle="--", linewidth=1, label="equal cost")
    axes.set(xlabel="PV (kWp)" if index == PV else "Wind (kW)", ylabel="Battery (kWh)")
    axes.set_title("Sizes that leave the same hours without power")
    axes.legend(ncols=2, loc="upper right")


def _draw_prices(axes: Axes, outcomes: Sequence[Outcome]) -> None:
    ratios = [outcome.variant.label for outcome in outcomes]
    sizes = np.array([outcome.answer.sizes for outcome in outcomes if outcome.answer]) / 1000
    right = axes.twinx()
    for side, index, label, colour in (
        (axes, PV, "PV (kWp)", ORANGE),
        (right, BATTERY, "Battery (kWh)", BLUE),
    ):
        side.plot(ratios, sizes[:, index], "o-", color=colour)
        side.set_ylabel(label, color=colour)
        side.set_ylim(0, 1.1 * sizes[:, index].max() or 1)
    right.grid(False)
    axes.set_xlabel("Price of a Wp over the price of a Wh")
    axes.set_title("Sizes by price ratio")


def _draw_costs(axes: Axes, outcomes: Sequence[Outcome]) -> None:
    costs = np.array(
        [o.variant.problem.prices * (o.answer.sizes if o.answer else 0) for o in outcomes]
    )
    fixed = np.array([o.variant.problem.fixed_cost if o.answer else 0 for o in outcomes])
    shares = [(name, costs[:, parts].sum(axis=1), colour) for name, parts, colour in _COST_SHARES]
    rows, total = np.arange(len(outcomes)), np.zeros(len(outcomes))
    for name, cost, colour in (*shares, ("fixed", fixed, GREY)):
        if cost.any():
            axes.barh(rows, cost, left=total, color=colour, label=name)
        total = total + cost
    for row, outcome in enumerate(outcomes):
        text = f" {total[row]:,.0f}" if outcome.answer else " impossible"
        axes.text(total[row], row, text, va="center", color=INK)
    axes.set_yticks(rows, [outcome.variant.title for outcome in outcomes])
    axes.set(xlim=(0, 1.15 * total.max() or 1), ylim=(len(rows) - 0.5, -0.5))
    axes.grid(False, axis="y")
