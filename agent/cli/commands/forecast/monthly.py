"""`pvagent forecast irradiation` and `pvagent forecast yield`."""

from __future__ import annotations

from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agent.cli.commands.plan.options import between, number
from agent.cli.file_options import DateOrderOption, DecimalOption, EncodingOption, SheetOption
from agent.cli.printing.terminal import JsonOption, OptionalSiteOption, PlotOption, note, print_json
from agent.cli.state import StateOption, default_site_file, find_site
from agent.cli.weather_options import WEATHER_HELP, download_climate, find_place, is_service
from agent.errors import InputError
from agent.files.table.options import ReadOptions
from agent.plots.canvas import check_plot_path
from agent.site.sections.forecast import EfficiencySource, ForecastSection
from agent.site.sections.weather import ATTRIBUTION

if TYPE_CHECKING:
    from agent.estimators.series.monthly import Months
    from agent.files.weather.irradiation import Irradiation
    from agent.forecasting.plant_history import PlantHistory
    from agent.site import Site


class Method(StrEnum):
    AUTO = "auto"
    DECOMPOSITION = "decomposition"
    SMOOTHING = "smoothing"
    MEAN = "mean"


MethodOption = Annotated[
    Method, typer.Option(help="`auto` combines several by backtest; `decomposition` is Kao's.")
]
MonthsOption = Annotated[
    int | None, typer.Option(min=1, max=360, metavar="N", help="Months ahead; default 12.")
]
StartOption = Annotated[
    datetime | None,
    typer.Option(
        formats=["%Y-%m"],
        metavar="YYYY-MM",
        help="The first month; default: the one after the file's last, else this one.",
    ),
]
WeatherOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help=f"{WEATHER_HELP} For a history that is short or absent."),
]
ColumnOption = Annotated[
    str | None, typer.Option(metavar="COL", help="The column of horizontal irradiation.")
]
UnitOption = Annotated[
    str | None,
    typer.Option(
        "--unit", metavar="UNIT", help="Such as MJ/m2 or kWh/m2/day; default: the header's."
    ),
]


def irradiation_command(
    file: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="Monthly or daily history; default: the site's."),
    ] = None,
    config: OptionalSiteOption = None,
    state: StateOption = None,
    months: MonthsOption = None,
    start: StartOption = None,
    method: MethodOption = Method.AUTO,
    weather: WeatherOption = None,
    latitude: Annotated[float | None, number("DEG", between(-90, 90), "For open-meteo.")] = None,
    longitude: Annotated[float | None, number("DEG", between(-180, 180), "For open-meteo.")] = None,
    column: ColumnOption = None,
    unit: UnitOption = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
    encoding: EncodingOption = None,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
    date_order: DateOrderOption = None,
) -> None:
    """Forecast monthly horizontal irradiation, with 80 % intervals and a backtest."""
    check_plot_path(plot)
    if not (file or weather or config or state or default_site_file()):
        raise InputError(
            "Give a FILE of irradiation, or a site with -c, "
            "or --weather open-meteo with --latitude and --longitude."
        )
    from agent.cli.printing.forecast import irradiation_document, print_irradiation
    from agent.files.weather.irradiation import Irradiation
    from agent.files.weather.reader import read_weather
    from agent.forecasting.sources import read_horizontal
    from agent.forecasting.study import study_irradiation
    from agent.forecasting.typical_year import typical_year

    has_place = latitude is not None or longitude is not None
    lacks_place = is_service(weather) and not has_place and default_site_file()
    needs_site = config or state or lacks_place or not (file or weather)
    site = find_site(config, state) if needs_site else None
    settings = _settings(site, irradiation=file, weather=weather)
    uses_service = _uses_service(site, settings, weather)
    if has_place and not uses_service:
        raise InputError("--latitude and --longitude are for --weather open-meteo. Add that.")
    table = typical = None
    if settings.irradiation:
        options = ReadOptions(encoding, decimal, sheet, date_order)
        table = read_horizontal(settings.irradiation, options, column, unit)
    elif site and not uses_service:
        table = _recorded_irradiation(site, is_optional=settings.weather is not None)
    if uses_service:
        climate = download_climate(site, find_place(latitude, longitude, site))
        table, typical = table or Irradiation(climate.history), typical_year(climate.typical, None)
    elif settings.weather:
        typical = typical_year(read_weather(settings.weather), site)
    ahead = _months_ahead(table if file else None, start, months, site)
    study = study_irradiation(table, typical, ahead, method.value)
    for warning in study.warnings:
        note(warning)
    if plot:
        from agent.plots.forecast import plot_irradiation

        plot_irradiation(study, plot, ATTRIBUTION if uses_service else "")
    if as_json:
        print_json(irradiation_document(study) | _attribution(uses_service))
    else:
        print_irradiation(study)


def yield_command(
    config: OptionalSiteOption = None,
    state: StateOption = None,
    irradiation: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A history, months 1 to 12, in-plane columns by array name, or a weather file.",
        ),
    ] = None,
    months: MonthsOption = None,
    start: StartOption = None,
    method: MethodOption = Method.AUTO,
    weather: WeatherOption = None,
    efficiency: Annotated[
        EfficiencySource | None,
        typer.Option(help="Default: `design`, each array's performance_ratio, else the losses."),
    ] = None,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A trained efficiency model, or kao-2009.")
    ] = None,
    seasonal: Annotated[
        bool | None,
        typer.Option(
            help="Let the efficiency follow the seasons. Default: not with --irradiation, "
            "else as the daemon does.",
            show_default=False,
        ),
    ] = None,
    best_tilt: Annotated[
        bool, typer.Option("--best-tilt", help="Put every face's modules at their best tilt.")
    ] = False,
    column: ColumnOption = None,
    unit: UnitOption = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
    encoding: EncodingOption = None,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
    date_order: DateOrderOption = None,
) -> None:
    """Forecast a site's energy by month, year and roof face, with 80 % intervals."""
    check_plot_path(plot)
    site = find_site(config, state)
    from agent.cli.printing.forecast import print_yield, yield_document
    from agent.estimators.series.monthly import COMMON_YEAR
    from agent.forecasting.plant_history import PlantHistory
    from agent.forecasting.sources import read_source
    from agent.forecasting.yields import Forecaster

    efficiency = efficiency or (EfficiencySource.MODEL if model else None)
    settings = _settings(
        site,
        irradiation=irradiation,
        weather=weather,
        efficiency=efficiency,
        model=model,
        seasonal=False if seasonal is None and irradiation else seasonal,
    )
    source = None
    if settings.irradiation and site.arrays:
        options = ReadOptions(encoding, decimal, sheet, date_order)
        source = read_source(settings.irradiation, site, options, column, unit)
    forecaster = Forecaster(site, settings, source)
    if uses_service := _uses_service(site, settings, weather):
        forecaster.use_climate(download_climate(site, find_place(None, None, site)))
    has_sunshine = uses_service or not settings.names_no_file
    past = (
        _plant_history(site, settings, has_sunshine)
        if forecaster.reads_record
        else PlantHistory(site)
    )
    table = forecaster.table
    is_dated = bool(start or months or not irradiation or (table and table.is_dated))
    ahead = _months_ahead(table if irradiation else None, start, months, site)
    if not is_dated:
        ahead = table.months if table else COMMON_YEAR
    forecast = forecaster.forecast(ahead, past, method.value, best_tilt=best_tilt)
    for warning in forecast.warnings:
        note(warning)
    document = yield_document(forecast, is_dated)
    if plot:
        from agent.plots.forecast import plot_yield

        plot_yield(forecast, site.name, is_dated, plot, ATTRIBUTION if uses_service else "")
    if as_json:
        print_json(document | _attribution(uses_service))
    else:
        print_yield(document)


def _settings(site: Site | None, **given: object) -> ForecastSection:
    """The site's [forecast], overruled by the options that were given."""
    section = site.forecast if site and site.forecast else ForecastSection.model_validate({})
    settings = section.model_copy(
        update={key: value for key, value in given.items() if value is not None}
    )
    if is_service(settings.weather):
        settings = settings.model_copy(update={"weather": None})
    if settings.efficiency is EfficiencySource.MODEL and not settings.model:
        raise InputError("--efficiency model needs a model. Name its file with --model.")
    return settings


def _uses_service(site: Site | None, settings: ForecastSection, weather: Path | None) -> bool:
    return is_service(weather) or bool(site and site.weather and settings.names_no_file)


def _attribution(uses_service: bool) -> dict[str, str]:
    return {"attribution": ATTRIBUTION} if uses_service else {}


def _months_ahead(
    table: Irradiation | None, start: datetime | None, count: int | None, site: Site | None
) -> Months:
    import numpy as np

    from agent.estimators.series.monthly import month_number

    moment = start or datetime.now(site.zone if site else UTC)
    follows_file = start is None and table and table.is_dated
    first = (
        table.months[-1] + 1 if table and follows_file else month_number(moment.year, moment.month)
    )
    return first + np.arange(count or 12)


def _recorded_irradiation(site: Site, is_optional: bool) -> Irradiation | None:
    from agent.forecasting.sources import recorded_horizontal
    from agent.storage.record import Record

    try:
        with Record(site.storage.directory) as record:
            return recorded_horizontal(site, record.readings("weather"))
    except InputError as error:
        if not is_optional:
            raise
        note(f"{str(error).partition('. ')[0]}, so the forecast falls back on the typical year.")
        return None


def _plant_history(site: Site, settings: ForecastSection, has_sunshine: bool) -> PlantHistory:
    from agent.forecasting.plant_history import PlantHistory
    from agent.storage.record import FILE_NAME, Record

    needs_record = settings.efficiency_source is EfficiencySource.HISTORY
    if needs_record or (site.storage.directory / FILE_NAME).exists():
        with Record(site.storage.directory) as record:
            return PlantHistory(site, record.readings("daily"))
    if not has_sunshine:
        raise InputError(
            "Give --irradiation FILE (a history, months 1 to 12, or a weather file), "
            "or --weather open-meteo."
        )
    return PlantHistory(site)
