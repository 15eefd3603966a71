"""pvagent analyze: replay a logger's export through the monitor."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agent.cli.file_options import DateOrderOption, DecimalOption, EncodingOption, SheetOption
from agent.cli.printing.analysis import analysis_document, print_analysis
from agent.cli.printing.terminal import (
    JsonOption,
    OptionalSiteOption,
    PlotOption,
    local_time,
    note,
    print_json,
    print_table,
    progress_bar,
)
from agent.files.table.options import ReadOptions, parse_zone
from agent.plots.canvas import check_plot_path

if TYPE_CHECKING:
    from agent.files.logger.export import Export
    from agent.monitor.replay import Analysis


def _column(flag: str, text: str, metavar: str = "COL") -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Columns, if not found")


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV file or a workbook.")],
    config: OptionalSiteOption = None,
    time: Annotated[str | None, _column("--time", "Date and time.")] = None,
    power: Annotated[
        list[str] | None,
        _column("--power", "Power or energy. Repeat it, or use a `*`, for several inverters."),
    ] = None,
    irradiance: Annotated[str | None, _column("--irradiance", "Irradiance, or `none`.")] = None,
    module_temperature: Annotated[
        str | None, _column("--module-temperature", "Module temperature, or `none`.")
    ] = None,
    air_temperature: Annotated[
        str | None, _column("--air-temperature", "Air temperature, or `none`.")
    ] = None,
    plant_id: Annotated[str | None, _column("--id", "Each row's plant, or `none`.")] = None,
    power_unit: Annotated[
        str | None, _column("--power-unit", "W, kW or MW; for energy Wh, kWh or MWh.", "UNIT")
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="The logger's clock, such as Asia/Taipei or UTC+8."),
    ] = None,
    daily: Annotated[bool, typer.Option("--daily", help="List days, not months.")] = False,
    plot: PlotOption = None,
    as_json: JsonOption = False,
    encoding: EncodingOption = None,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
    date_order: DateOrderOption = None,
) -> None:
    """Find outages and losses in a logger's export. It needs no site file."""
    from agent.files.logger.export import Wanted, read_export
    from agent.files.table.reader import read_table
    from agent.site import load_site

    check_plot_path(plot)
    site = load_site(config) if config else None
    wanted = Wanted(
        time=time,
        power=tuple(power or ()),
        irradiance=irradiance,
        module_temperature=module_temperature,
        air_temperature=air_temperature,
        id=plant_id,
        power_unit=power_unit,
        zone=parse_zone(timezone) if timezone else None,
    )
    options = ReadOptions(encoding, decimal, sheet, date_order)
    with progress_bar() as progress:
        task = progress.add_task("Reading", total=None)
        export = read_export(read_table(file, options), wanted, site)
        progress.update(task, description="Replaying")
        analysis = _replay(export)
    if as_json:
        print_json(_document(export, analysis))
        for remark in analysis.notes:
            note(remark)
    else:
        _print_choices(file, export)
        print_analysis(analysis, export.zone, daily)
    if plot:
        from agent.plots.analysis import draw_analysis

        draw_analysis(plot, file.name, analysis, export.zone)


def _replay(export: Export) -> Analysis:
    from agent.monitor.replay import Analysis, replay

    parts = [
        replay(
            plant.time_s,
            plant.power_w,
            irradiance_w_m2=plant.weather.get("irradiance"),
            module_temperature_c=plant.weather.get("module_temperature"),
            air_temperature_c=plant.weather.get("air_temperature"),
            wind_speed_m_s=plant.weather.get("wind_speed"),
            energy_total_wh=plant.energy_total_wh,
            site=export.site,
            zone=export.zone,
        )
        for plant in export.plants
    ]
    return Analysis(
        days=sorted((d for part in parts for d in part.days), key=lambda d: (d.date, d.unit)),
        alerts=sorted((a for part in parts for a in part.alerts), key=lambda a: a.raised_s),
        summaries=[summary for part in parts for summary in part.summaries],
        notes=list(dict.fromkeys(export.notes + [text for part in parts for text in part.notes])),
    )


def _document(export: Export, analysis: Analysis) -> dict[str, Any]:
    columns = [choice._asdict() for choice in export.choices]
    return {"columns": columns} | analysis_document(analysis, export.zone)


def _print_choices(file: Path, export: Export) -> None:
    first = local_time(min(plant.time_s[0] for plant in export.plants), export.zone)
    last = local_time(max(plant.time_s[-1] for plant in export.plants), export.zone)
    print(f"{file.name}: {first} to {last}, {export.zone or 'by the clock in the file'}\n")
    print_table(
        ("Quantity", "Column", "Unit"),
        (
            (quantity.replace("_", " "), column, (unit or "") + (f" ({remark})" if remark else ""))
            for quantity, column, unit, remark in export.choices
        ),
    )
