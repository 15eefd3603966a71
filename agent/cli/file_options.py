"""The options of every command that reads a table. The reader's errors name them."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from agent.errors import InputError
from agent.files.table.options import DateOrder, DecimalMark

_PANEL = "If the file is ambiguous"

EncodingOption = Annotated[
    str | None,
    typer.Option(
        "--encoding", metavar="NAME", help="Such as big5, gbk or cp1252.", rich_help_panel=_PANEL
    ),
]
DecimalOption = Annotated[
    DecimalMark | None,
    typer.Option(
        "--decimal", case_sensitive=False, help="The decimal mark.", rich_help_panel=_PANEL
    ),
]
SheetOption = Annotated[
    str | None,
    typer.Option(
        "--sheet", metavar="NAME", help="A workbook's sheet, by name.", rich_help_panel=_PANEL
    ),
]
DateOrderOption = Annotated[
    DateOrder | None,
    typer.Option(
        "--date-order",
        case_sensitive=False,
        help="Day, month or year first.",
        rich_help_panel=_PANEL,
    ),
]


def _column(flag: str, text: str, metavar: str = "COL") -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Columns, if not found")


TimeOption = Annotated[str | None, _column("--time", "Date and time.")]
PowerOption = Annotated[
    list[str] | None,
    _column("--power", "Power or energy. Repeat it, or use a `*`, for several inverters."),
]
IrradianceOption = Annotated[str | None, _column("--irradiance", "Irradiance, or `none`.")]
ModuleTemperatureOption = Annotated[
    str | None, _column("--module-temperature", "Module temperature, or `none`.")
]
AirTemperatureOption = Annotated[
    str | None, _column("--air-temperature", "Air temperature, or `none`.")
]
IdOption = Annotated[str | None, _column("--id", "Each row's plant, or `none`.")]
OnlyOption = Annotated[
    list[str] | None, _column("--only", "Keep this unit alone. Repeat it for several.", "UNIT")
]
PowerUnitOption = Annotated[
    str | None, _column("--power-unit", "W, kW or MW; for energy Wh, kWh or MWh.", "UNIT")
]
TimezoneOption = Annotated[
    str | None,
    typer.Option(
        "--timezone", metavar="ZONE", help="The logger's clock, such as Asia/Taipei or UTC+8."
    ),
]


@contextmanager
def with_command_to_paste(context: typer.Context) -> Iterator[None]:
    """Ends the questions about an export with the user's command, completed by answers."""
    from agent.files.logger.questions import QuestionsError

    try:
        yield
    except QuestionsError as error:
        words = [*context.command_path.split(), *_arguments(context), *error.arguments]
        raise InputError(f"{error}\nWith the first answers:\n  {shlex.join(words)}") from None


def _arguments(context: typer.Context) -> Iterator[str]:
    for parameter in context.command.params:
        given, flag = context.params.get(parameter.name or ""), parameter.opts[0]
        for value in given if isinstance(given, list | tuple) else [given]:
            if value is not None and value is not False:
                yield from [flag] * flag.startswith("-") + [str(value)] * (value is not True)
