"""`pvagent fit`: single-diode parameters from files of I-V curves."""

from __future__ import annotations

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agent.cli.file_options import DecimalOption, EncodingOption, SheetOption
from agent.cli.printing.fit import print_fits
from agent.cli.printing.terminal import (
    JsonOption,
    PlotOption,
    SeedOption,
    note,
    progress_bar,
)
from agent.errors import InputError, PvagentError
from agent.files.table.options import ReadOptions
from agent.module_table import find_module
from agent.plots.canvas import check_plot_path

if TYPE_CHECKING:
    from agent.estimators.iv.fit import Solver
    from agent.files.curves import ChosenColumns, FileCurve


class Method(StrEnum):
    PROJECTED = "projected"
    PAPER = "paper"


def _number(text: str, low: float, high: float, metavar: str) -> Any:
    return typer.Option(help=text, min=low, max=high, metavar=metavar)


def _column(text: str) -> Any:
    return typer.Option(metavar="COL", help=text, rich_help_panel="If the file is ambiguous")


def _paper(text: str, **limits: Any) -> Any:
    return typer.Option(help=text, rich_help_panel="With --method paper", **limits)


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files of I-V curves.")],
    cells: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="All the cells in series; gives n.")
    ] = None,
    temperature: Annotated[float | None, _number("Of the cells, in C.", -270, 200, "C")] = None,
    irradiance: Annotated[
        float | None, _number("In W/m2; with the temperature it gives STC values.", 100, 2000, "G")
    ] = None,
    module: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="In the CEC table: its coefficients and its rating."),
    ] = None,
    pool: Annotated[bool, typer.Option("--pool", help="Fit all the curves as one.")] = False,
    method: Annotated[Method, typer.Option(help="paper is slower and less exact.")] = (
        Method.PROJECTED
    ),
    wolves: Annotated[int | None, _paper("The pack; default 150.", min=3, max=10_000)] = None,
    iterations: Annotated[int | None, _paper("Default 1000.", min=1)] = None,
    bounds: Annotated[
        list[str] | None, _paper("Of one parameter; repeat it.", metavar="NAME=LOW:HIGH")
    ] = None,
    voltage: Annotated[str | None, _column("The voltage column.")] = None,
    current: Annotated[str | None, _column("The current column.")] = None,
    curve: Annotated[str | None, _column("The column that names each curve.")] = None,
    encoding: EncodingOption = None,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
    plot: PlotOption = None,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
) -> None:
    """Fit the single-diode model to I-V curves. It needs no guess, bounds or cell count."""
    from agent.estimators.iv.fit import fit_with
    from agent.estimators.iv.summary import Conditions, summarize
    from agent.files.curves import ChosenColumns, pooled

    check_plot_path(plot)
    solver = _solver(method, wolves, iterations, bounds)
    rated = find_module(module) if module else None
    options, chosen = ReadOptions(encoding, decimal, sheet), ChosenColumns(voltage, current, curve)
    curves, unread = _read(files, options, chosen)
    if pool:
        curves = [(curves[0][0], pooled([each for _, each in curves]))]
    given = Conditions(cells, temperature, irradiance)
    rows, fits = [], []
    with progress_bar() as bar:
        for path, each in bar.track(curves, description="Fitting"):
            fit = fit_with(solver, each.voltage_v, each.current_a, seed)
            fits.append((each.name, fit))
            summary = summarize(fit, given.over(each.conditions), rated)
            rows.append({"curve": each.name, "file": str(path), **summary})
    print_fits(rows, as_json)
    if plot:
        from agent.plots.curves import plot_fits

        plot_fits(plot, fits)
    if unread:
        raise InputError("\n".join(unread))
    if all(row["rmse_a"] is None for row in rows):
        raise PvagentError(f"No curve could be fitted. {rows[0]['reason']}")


def _solver(
    method: Method, wolves: int | None, iterations: int | None, bounds: list[str] | None
) -> Solver:
    from agent.estimators.iv import projected
    from agent.estimators.iv.paper import PaperMethod

    if method is Method.PAPER:
        limits = dict(map(_parse_bounds, bounds or ()))
        usual = PaperMethod()
        return PaperMethod(wolves or usual.wolves, iterations or usual.iterations, limits).solve
    if wolves or iterations or bounds:
        raise InputError("--wolves, --iterations and --bounds need --method paper. Add it.")
    return projected.solve


def _parse_bounds(text: str) -> tuple[str, tuple[float, float]]:
    name, _, span = text.partition("=")
    try:
        low, high = map(float, span.split(":"))
    except ValueError:
        raise InputError(
            f"Cannot read --bounds {text}. Write it like resistance_series=0.1:1."
        ) from None
    return name.strip(), (low, high)


def _read(
    files: Sequence[Path], options: ReadOptions, chosen: ChosenColumns
) -> tuple[list[tuple[Path, FileCurve]], list[str]]:
    """Every curve with its file, and the errors of the files that could not be read."""
    from agent.files.curves import read_curves

    curves, unread = [], []
    for path in files:
        try:
            found, notes = read_curves(path, options, chosen)
        except InputError as error:
            unread.append(str(error))
        else:
            curves += [(path, curve) for curve in found]
            for text in dict.fromkeys(notes):
                note(f"{path}: {text}")
    if not curves:
        raise InputError("\n".join(unread))
    return curves, unread
