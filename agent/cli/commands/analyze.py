"""pvagent analyze: replay a logger's export through the monitor."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agent.cli.file_options import DateOrderOption, DecimalOption, EncodingOption, SheetOption
from agent.cli.printing.terminal import (
    JsonOption,
    OptionalSiteOption,
    PlotOption,
    local_time,
    note,
    print_alerts,
    print_json,
    print_table,
    progress_bar,
)
from agent.files.table.options import ReadOptions, parse_zone
from agent.plots.canvas import check_plot_path

if TYPE_CHECKING:
    from agent.files.logger.export import Export
    from agent.monitor.replay import Analysis, Day, Summary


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
    else:
        _print_choices(file, export)
        _print_analysis(analysis, export.zone, daily)
    for remark in analysis.notes:
        note(remark)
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
    return {
        "columns": [choice._asdict() for choice in export.choices],
        "summaries": [summary.to_json() for summary in analysis.summaries],
        "alerts": [alert.to_json(export.zone) for alert in analysis.alerts],
        "days": [day.to_json() for day in analysis.days],
        "notes": analysis.notes,
    }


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


def _print_analysis(analysis: Analysis, zone: tzinfo | None, daily: bool) -> None:
    _print_periods(analysis.days, daily)
    count = len(analysis.alerts)
    print({0: "No alerts.", 1: "1 alert"}.get(count, f"{count} alerts"))
    print_alerts(analysis.alerts, zone)
    print()
    _print_summaries(analysis.summaries)


def _print_periods(days: Iterable[Day], daily: bool) -> None:
    periods: dict[tuple[str, str], list[Day]] = defaultdict(list)
    for day in days:
        periods[day.unit, f"{day.date:%Y-%m-%d}" if daily else f"{day.date:%Y-%m}"].append(day)
    headers = ("Unit", "Day" if daily else "Month", "Measured kWh", "Of expected", "Lost kWh")
    print_table(
        (*headers, "Days in alert"),
        (
            (
                *period,
                _kwh(sum(day.measured_kwh for day in its_days)),
                _percent(_share_of_expected(its_days)),
                _kwh(sum(day.lost_kwh for day in its_days) or None),
                sum(day.in_alert for day in its_days) or None,
            )
            for period, its_days in sorted(periods.items())
        ),
    )


def _share_of_expected(days: Sequence[Day]) -> float | None:
    """Over the days that have an expected value, which those spent learning do not."""
    expected_kwh = sum(day.expected_kwh or 0 for day in days)
    measured_kwh = sum(day.measured_kwh for day in days if day.expected_kwh)
    return measured_kwh / expected_kwh if expected_kwh > 0 else None


def _print_summaries(summaries: Sequence[Summary]) -> None:
    """A column for each unit, in tables narrow enough for a terminal."""
    for start in range(0, len(summaries), 4):
        figures = {summary.unit: _figures(summary) for summary in summaries[start : start + 4]}
        names = dict.fromkeys(name for column in figures.values() for name in column)
        rows = [(name, *(column.get(name) for column in figures.values())) for name in names]
        print_table(("In all", *figures), (row for row in rows if any(row[1:])))


def _figures(summary: Summary) -> dict[str, str | None]:
    rate = summary.degradation
    return {
        "Days": f"{summary.days:,}",
        "Measured, kWh": _kwh(summary.measured_kwh),
        "Irradiation, kWh/m2": _kwh(summary.irradiation_kwh_m2),
        "Final yield, kWh/kWp": _kwh(summary.final_yield_h),
        "Performance ratio": _percent(summary.performance_ratio),
        "Performance ratio at 25 C": _percent(summary.performance_ratio_corrected),
        "Availability": _percent(summary.availability),
        "Daily error outside alerts": _percent(summary.nmae),
        "Change a year": f"{rate.rate_percent_per_year:+.2f} %" if rate else None,
        "  95 % interval, from": f"{rate.low:+.2f} %" if rate else None,
        "  to": f"{rate.high:+.2f} %" if rate else None,
        "Lost, kWh": _kwh(summary.lost_kwh),
    } | {
        f"  {cause.replace('_', ' ')}": _kwh(lost_kwh)
        for cause, lost_kwh in (summary.losses_kwh or {}).items()
        if lost_kwh
    }


def _kwh(value: float | None) -> str | None:
    return None if value is None else f"{value:,.1f}"


def _percent(fraction: float | None) -> str | None:
    return None if fraction is None else f"{100 * fraction:.1f} %"
