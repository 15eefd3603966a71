"""`pvagent efficiency`: learn a formula from a table of systems, and apply it."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agent.cli.file_options import DecimalOption, EncodingOption, SheetOption
from agent.cli.printing.terminal import (
    JsonOption,
    SeedOption,
    note,
    print_json,
    print_table,
    progress_bar,
)
from agent.errors import InputError
from agent.files.table.options import ReadOptions

if TYPE_CHECKING:
    from agent.estimators.symbolic.tree import Operator
    from agent.files.specifications import Specifications
    from agent.forecasting.efficiency_model.training import Training

app = typer.Typer(
    help="Learn efficiency from specifications by genetic programming.", no_args_is_help=True
)

_OPERATORS: dict[str, Operator] = {
    "+": "sum",
    "-": "sum",
    "*": "product",
    "x": "product",
    "/": "quotient",
    "exp": "exp",
    "log": "log",
    "sqrt": "sqrt",
}
_COLUMNS, _COMPUTED, _SEARCH = "Columns", "To compute the efficiency", "Search"


def _column_option(flag: str, panel: str, text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        flag, metavar="COL", help=text, rich_help_panel=panel
    )
    return option


@app.command("train")
def train_command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A table with a row for each system.")
    ],
    out: Annotated[Path, typer.Option(metavar="MODEL", help="The model file to write.")],
    target: Annotated[str, _column_option("--target", _COLUMNS, "What to learn.")] = "efficiency",
    inputs: Annotated[
        list[str] | None, _column_option("--input", _COLUMNS, "Use only these; repeat it.")
    ] = None,
    ignored: Annotated[
        list[str] | None, _column_option("--ignore", _COLUMNS, "Never use these; repeat it.")
    ] = None,
    categorical: Annotated[
        list[str] | None, _column_option("--categorical", _COLUMNS, "Its numbers are only codes.")
    ] = None,
    energy: Annotated[str | None, _column_option("--energy", _COMPUTED, "In kWh.")] = None,
    irradiation: Annotated[
        str | None, _column_option("--irradiation", _COMPUTED, "In kWh/m2, over the same time.")
    ] = None,
    area: Annotated[
        str | None, _column_option("--area", _COMPUTED, "Of all modules, in m2.")
    ] = None,
    max_efficiency: Annotated[
        float,
        typer.Option(
            min=0.02, max=1, help="Drop rows above; Kao took 0.19.", rich_help_panel=_COMPUTED
        ),
    ] = 0.25,
    operators: Annotated[
        str, typer.Option(help="Any of `+ - * / exp log sqrt`.", rich_help_panel=_SEARCH)
    ] = "+ - * /",
    crossover: Annotated[float, typer.Option(min=0, max=1, rich_help_panel=_SEARCH)] = 0.8,
    mutation: Annotated[float, typer.Option(min=0, max=1, rich_help_panel=_SEARCH)] = 0.2,
    size_penalty: Annotated[
        float,
        typer.Option(min=0, max=100, help="More gives shorter formulas.", rich_help_panel=_SEARCH),
    ] = 0.6,
    population: Annotated[int, typer.Option(min=2, rich_help_panel=_SEARCH)] = 30,
    generations: Annotated[int, typer.Option(min=1, rich_help_panel=_SEARCH)] = 12,
    runs: Annotated[int, typer.Option(min=1, help="Kao took 50.", rich_help_panel=_SEARCH)] = 6,
    corrections: Annotated[
        int,
        typer.Option(
            min=0,
            max=200,
            help="The most rules to add to the formula, given 200 rows.",
            rich_help_panel=_SEARCH,
        ),
    ] = 20,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
    encoding: EncodingOption = None,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
) -> None:
    """Evolve a formula for the target, and score it on held-out rows."""
    _check_model_path(out, file)
    from agent.estimators.symbolic.evolution import Settings
    from agent.files.specifications import ColumnChoice, read_specifications
    from agent.files.table.reader import read_table
    from agent.forecasting.efficiency_model.training import generations_of, train

    settings = Settings(
        _parse_operators(operators),
        crossover,
        mutation,
        size_penalty,
        population,
        generations,
        runs,
        corrections,
    )
    factors = {"energy": energy, "irradiation": irradiation, "area": area}
    named = {role: column for role, column in factors.items() if column}
    choice = ColumnChoice(
        target, inputs or (), ignored or (), categorical or (), named, max_efficiency
    )
    table = read_table(file, ReadOptions(encoding, decimal, sheet))
    specifications = read_specifications(table, choice)
    for remark in table.notes:
        note(remark)
    with progress_bar() as progress:
        task = progress.add_task("Evolving", total=generations_of(settings))
        training = train(specifications, settings, seed, lambda: progress.advance(task))
    training.model.save(out)
    _report(training, specifications, as_json)
    note(f"Wrote {out}.")


@app.command("predict")
def predict_command(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A model file, or kao-2009.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table with the model's inputs.")],
    as_json: JsonOption = False,
    encoding: EncodingOption = None,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
) -> None:
    """Apply a model to each row of a table."""
    from agent.files.table.reader import read_table
    from agent.forecasting.efficiency_model.model import load_model

    loaded = load_model(model)
    table = read_table(file, ReadOptions(encoding, decimal, sheet))
    values, warnings = loaded.predict_table(table)
    for remark in (*table.notes, *warnings):
        note(remark)
    if as_json:
        document = {"target": loaded.target, "predictions": values, "lines": list(table.lines)}
        print_json(document | {"warnings": warnings})
        return
    first = table.columns[0]
    rows = zip(table.lines, table.text(first), (f"{value:.5g}" for value in values), strict=True)
    print_table(("Line", first, f"Predicted {loaded.target}"), rows)


def _check_model_path(out: Path, file: Path) -> None:
    """Before the search, so that its time is not lost."""
    if out.is_dir() or not out.parent.is_dir() or not os.access(out.parent, os.W_OK):
        raise InputError(f"Cannot write the model to {out}. Name a file in a folder of your own.")
    if out.exists() and file.exists() and out.samefile(file):
        raise InputError(f"--out would overwrite the table {file}. Name another file.")


def _parse_operators(text: str) -> frozenset[Operator]:
    symbols = re.findall(r"[a-z]+|[^\s,]", text.lower())
    if not symbols or set(symbols) - _OPERATORS.keys():
        raise InputError(f"--operators takes any of + - * / exp log sqrt, not '{text}'.")
    return frozenset(_OPERATORS[symbol] for symbol in symbols)


def _report(training: Training, table: Specifications, as_json: bool) -> None:
    from agent.forecasting.efficiency_model.formula import formula_lines

    model, errors = training.model, training.errors
    kept = [each.name for each in model.inputs]
    if errors["genetic_programming"].mae >= errors["mean"].mae:
        note("On held-out rows the formula is no better than the mean: do not rely on it.")
    if as_json:
        print_json(
            {
                "target": model.target,
                "formula": " ".join(formula_lines(model)),
                "corrections": training.corrections,
                "inputs": kept,
                "rows": len(table.target),
                "dropped": table.dropped,
                "held_out_rows": training.held_out_rows,
                "errors": {name: each._asdict() for name, each in errors.items()},
            }
        )
        return
    dropped = ", ".join(f"{count} {why}" for why, count in table.dropped.items() if count)
    print(
        f"Learnt from {len(table.target)} rows" + (f"; dropped {dropped}.\n" if dropped else ".\n")
    )
    print("\n    ".join(formula_lines(model)), end="\n\n")
    if training.corrections:
        print(
            f"Corrections to the evolved formula: the last {training.corrections} of these lines. "
            "--corrections 0 leaves them out.\n"
        )
    for feature in model.features:
        if feature.kind == "effect":
            effects = (
                f"{level or '(empty)'} {value:.4g}" for level, value in feature.effects.items()
            )
            print(f"{feature.label}: {', '.join(effects)}\n")
    print(f"Kept {len(kept)} of {len(table.inputs)} inputs: {', '.join(kept) or 'none'}.\n")
    print_table(
        ("Model", "Usual miss", "In the target's unit (MAE)", "Root mean square (RMSE)"),
        [
            (name.replace("_", " "), f"{nmae:.1f} %", f"{mae:.4g}", f"{rmse:.4g}")
            for name, (rmse, mae, nmae) in errors.items()
        ],
        f"Error on {training.held_out_rows} rows that were held out of the learning",
    )
