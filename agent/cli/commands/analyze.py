"""pvagent analyze: replay a logger's export through the monitor."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agent.cli.export_options import ExportOptions, with_export_options
from agent.cli.printing.analysis import analysis_document, print_analysis, units_without_verdict
from agent.cli.printing.export import print_choices, title_of
from agent.cli.printing.terminal import (
    JsonOption,
    OptionalSiteOption,
    PlotOption,
    note,
    print_json,
    progress_bar,
)
from agent.errors import InputError, PvagentError
from agent.plots.canvas import check_plot_path

if TYPE_CHECKING:
    from agent.files.logger.export import Export
    from agent.monitor.replay import Analysis
    from agent.site import Site
    from agent.site.sections.tariff import TariffSection


@with_export_options
def command(
    files: ExportOptions,
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="CSV files, workbooks, folders or ZIPs.")
    ],
    config: OptionalSiteOption = None,
    weather: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Irradiance from elsewhere: a file, or `open-meteo`."),
    ] = None,
    daily: Annotated[bool, typer.Option("--daily", help="List days, not months.")] = False,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find outages and losses in a logger's export. It needs no site file."""
    from agent.site import load_site
    from agent.site.sections.weather import OPEN_METEO

    check_plot_path(plot)
    site = load_site(config) if config else None
    from_service = (weather or "").casefold() == OPEN_METEO
    if from_service and site is None:
        raise InputError(
            "--weather open-meteo needs the plant's place and zone. "
            "Give a site file with -c; `pvagent init` writes one."
        )
    with progress_bar() as progress:
        task = progress.add_task("Reading", total=None)
        export = files.read(paths, site, Path(weather) if weather and not from_service else None)
        if site and (from_service or (site.weather and not _has_irradiance(export))):
            progress.update(task, description="Fetching the weather")
            _fetch_weather(export, site, is_needed=from_service)
        progress.update(task, description="Replaying")
        analysis = _replay(export, lambda n, of: progress.update(task, completed=n, total=of))
    tariff = site.tariff if site else None
    if tariff:
        analysis = _priced(analysis, tariff)
    if as_json:
        columns = [choice._asdict() for choice in export.choices]
        print_json({"columns": columns} | analysis_document(analysis, export.zone))
        for remark in analysis.notes:
            note(remark)
    else:
        print_choices(export)
        print_analysis(analysis, export.zone, daily, tariff)
    if plot:
        from agent.plots.analysis import draw_analysis

        draw_analysis(
            plot, title_of(export), analysis, export.zone, units_without_verdict(analysis)
        )


def _priced(analysis: Analysis, tariff: TariffSection) -> Analysis:
    from agent.site.sections.tariff import PRICING_SPAN_S

    dailies, alerts = [day.reading() for day in analysis.days], []
    for alert in analysis.alerts:
        first_s, end_s = alert.start_s - PRICING_SPAN_S, alert.end_s or inf
        days = [daily for daily in dailies if first_s <= daily.time_s < end_s]
        alerts.append(replace(alert, lost_money=tariff.lost_money(alert.lost_kwh, days)))
    return replace(analysis, alerts=alerts)


def _has_irradiance(export: Export) -> bool:
    fields = (
        f
        for plant in export.plants
        for own in (plant.weather, *plant.sensors.values())
        for f in own
    )
    return export.remote is not None or any(f == "irradiance" or f.endswith("w_m2") for f in fields)


def _fetch_weather(export: Export, site: Site, is_needed: bool) -> None:
    from agent.drivers.weather.history import remote_weather
    from agent.files.logger.model import Choice, RemoteSeries
    from agent.quantities import QUANTITIES

    try:
        found = remote_weather(
            site.weather, site.site.latitude, site.site.longitude, *export.span_s
        )
    except PvagentError as error:
        if is_needed:
            raise
        export.notes.append(f"Went on without the weather service. {error}")
        return
    fields = {name: getattr(found, name) for name in QUANTITIES["remote_weather"]}
    export.remote = RemoteSeries(found.time_s, fields)
    export.choices.append(Choice("remote_irradiance", "Open-Meteo", "W/m2"))
    export.notes += found.notes


def _replay(export: Export, on_progress: Callable[[int, int], None]) -> Analysis:
    from agent.monitor.replay import Analysis, RemoteWeather, replay
    from agent.monitor.totals.replay import replay_totals

    remote = export.remote and RemoteWeather(export.remote.time_s, **export.remote.fields)
    if export.totals:
        analysis = replay_totals(*export.totals, remote=remote, site=export.site, zone=export.zone)
        return replace(analysis, notes=export.notes + analysis.notes)
    parts = [
        replay(
            plant.time_s,
            plant.power_w,
            irradiance_w_m2=plant.weather.get("irradiance"),
            module_temperature_c=plant.weather.get("module_temperature"),
            air_temperature_c=plant.weather.get("air_temperature"),
            wind_speed_m_s=plant.weather.get("wind_speed"),
            is_horizontal=plant.is_horizontal,
            energy_total_wh=plant.energy_total_wh,
            channels=plant.channels,
            inputs=plant.inputs,
            sensors=plant.sensors,
            remote=remote,
            site=export.site,
            zone=export.zone,
            on_progress=on_progress,
        )
        for plant in export.plants
    ]
    doubted = (a for p in parts for a in p.alerts if a.cause in ("implausible", "clock_shift"))
    if export.plants[0].is_horizontal and any(doubted):
        export.notes.append(
            "The horizontal irradiance was taken for a sensor's on the site. If it comes from a "
            "satellite or a distant station, name its file with --weather as well."
        )
    return Analysis(
        days=sorted((d for part in parts for d in part.days), key=lambda d: (d.date, d.unit)),
        alerts=sorted((a for part in parts for a in part.alerts), key=lambda a: a.raised_s),
        summaries=[summary for part in parts for summary in part.summaries],
        notes=list(dict.fromkeys(export.notes + [text for part in parts for text in part.notes])),
        planes=[plane for part in parts for plane in part.planes],
    )
