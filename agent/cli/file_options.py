"""The options of every command that reads a table. The reader's errors name them."""

from typing import Annotated

import typer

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
