"""pvagent analyze: replay a logger's export through the monitor."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agent.cli import file_options as option
from agent.cli.printing.analysis import analysis_document, print_analysis
from agent.cli.printing.export import print_choices, title_of
from agent.cli.printing.terminal import (
    JsonOption,
    OptionalSiteOption,
    PlotOption,
    note,
    print_json,
    progress_bar,
)
from agent.errors import InputError
from agent.files.table.options import ReadOptions, parse_zone
from agent.plots.canvas import check_plot_path

if TYPE_CHECKING:
    from agent.files.logger.export import Export
    from agent.monitor.replay import Analysis


def command(
    context: typer.Context,
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="CSV files, workbooks, folders or ZIPs.")
    ],
    config: OptionalSiteOption = None,
    time: option.TimeOption = None,
    power: option.PowerOption = None,
    irradiance: option.IrradianceOption = None,
    module_temperature: option.ModuleTemperatureOption = None,
    air_temperature: option.AirTemperatureOption = None,
    plant_id: option.IdOption = None,
    only: option.OnlyOption = None,
    power_unit: option.PowerUnitOption = None,
    timezone: option.TimezoneOption = None,
    daily: Annotated[bool, typer.Option("--daily", help="List days, not months.")] = False,
    plot: PlotOption = None,
    as_json: JsonOption = False,
    encoding: option.EncodingOption = None,
    decimal: option.DecimalOption = None,
    sheet: option.SheetOption = None,
    date_order: option.DateOrderOption = None,
) -> None:
    """Find outages and losses in a logger's export. It needs no site file."""
    from agent.files.logger.export import Wanted, read_exports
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
        only=tuple(only or ()),
    )
    options = ReadOptions(encoding, decimal, sheet, date_order)
    with progress_bar() as progress, option.with_command_to_paste(context):
        task = progress.add_task("Reading", total=None)
        export = read_exports(paths, wanted, options, site)
        progress.update(task, description="Replaying")
        analysis = _replay(export)
    if as_json:
        columns = [choice._asdict() for choice in export.choices]
        print_json({"columns": columns} | analysis_document(analysis, export.zone))
        for remark in analysis.notes:
            note(remark)
    else:
        print_choices(export)
        print_analysis(analysis, export.zone, daily)
    if plot:
        from agent.plots.analysis import draw_analysis

        draw_analysis(plot, title_of(export), analysis, export.zone)


def _replay(export: Export) -> Analysis:
    from agent.files.logger.site import with_horizontal_sensor
    from agent.monitor.replay import Analysis, replay

    if export.totals:
        raise InputError("The monitor needs a row every hour or so. Export finer data.")
    parts = [
        replay(
            plant.time_s,
            plant.power_w,
            irradiance_w_m2=plant.weather.get("irradiance"),
            module_temperature_c=plant.weather.get("module_temperature"),
            air_temperature_c=plant.weather.get("air_temperature"),
            wind_speed_m_s=plant.weather.get("wind_speed"),
            energy_total_wh=plant.energy_total_wh,
            site=with_horizontal_sensor(export.site, "ghi")
            if export.site and plant.is_horizontal
            else export.site,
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
