"""The options with which `analyze` and `import` read a logger's export."""

import inspect
import shlex
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agent.cli.file_options import DateOrderOption, DecimalOption, EncodingOption, SheetOption
from agent.errors import InputError
from agent.files.table.options import ReadOptions, parse_zone

if TYPE_CHECKING:
    from agent.files.logger.export import Export
    from agent.site import Site


def _column(flag: str, text: str, metavar: str = "COL") -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Columns, if not found")


@dataclass(frozen=True)
class ExportOptions:
    context: typer.Context
    time: Annotated[str | None, _column("--time", "Date and time.")] = None
    power: Annotated[
        list[str] | None,
        _column("--power", "Power or energy. Repeat it, or use a `*`, for several inverters."),
    ] = None
    irradiance: Annotated[str | None, _column("--irradiance", "Irradiance, or `none`.")] = None
    module_temperature: Annotated[
        str | None, _column("--module-temperature", "Module temperature, or `none`.")
    ] = None
    air_temperature: Annotated[
        str | None, _column("--air-temperature", "Air temperature, or `none`.")
    ] = None
    plant_id: Annotated[str | None, _column("--id", "Each row's plant, or `none`.")] = None
    only: Annotated[
        list[str] | None, _column("--only", "Keep this unit alone. Repeat it for several.", "UNIT")
    ] = None
    power_unit: Annotated[
        str | None, _column("--power-unit", "W, kW or MW; for energy Wh, kWh or MWh.", "UNIT")
    ] = None
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="The logger's clock, such as Asia/Taipei or UTC+8."),
    ] = None
    encoding: EncodingOption = None
    decimal: DecimalOption = None
    sheet: SheetOption = None
    date_order: DateOrderOption = None

    def read(
        self, paths: Sequence[Path], site: "Site | None", weather: Path | None = None
    ) -> "Export":
        """Questions about the files end with the user's command, completed by answers."""
        from agent.files.logger.export import Wanted, read_exports
        from agent.files.logger.questions import QuestionsError

        wanted = Wanted(
            time=self.time,
            power=tuple(self.power or ()),
            irradiance=self.irradiance,
            module_temperature=self.module_temperature,
            air_temperature=self.air_temperature,
            id=self.plant_id,
            power_unit=self.power_unit,
            zone=parse_zone(self.timezone) if self.timezone else None,
            only=tuple(self.only or ()),
            weather=weather,
        )
        options = ReadOptions(self.encoding, self.decimal, self.sheet, self.date_order)
        try:
            return read_exports(paths, wanted, options, site)
        except QuestionsError as error:
            words = [*self.context.command_path.split(), *self._arguments(), *error.arguments]
            raise InputError(f"{error}\nWith the first answers:\n  {shlex.join(words)}") from None

    def _arguments(self) -> Iterator[str]:
        for parameter in self.context.command.params:
            given, flag = self.context.params.get(parameter.name or ""), parameter.opts[0]
            for value in given if isinstance(given, list | tuple) else [given]:
                if value is not None and value is not False:
                    yield from [flag] * flag.startswith("-") + [str(value)] * (value is not True)


def with_export_options(command: Callable[..., None]) -> Callable[..., None]:
    """Typer sees each field of ExportOptions, and the command gets them as its first argument."""
    _, *own = inspect.signature(command, eval_str=True).parameters.values()
    context, *shared = inspect.signature(ExportOptions).parameters.values()

    def run(**given: Any) -> None:
        options = ExportOptions(**{each.name: given.pop(each.name) for each in (context, *shared)})
        command(options, **given)

    run.__doc__ = command.__doc__
    run.__signature__ = inspect.Signature([context, *own, *shared])  # type: ignore[attr-defined]
    return run
