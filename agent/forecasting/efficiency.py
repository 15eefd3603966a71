"""Each face's performance ratio: as designed, from losses, from a model, or as measured."""

from math import prod
from typing import NamedTuple

import numpy as np

from agent.errors import InputError
from agent.estimators.series.monthly import Floats, calendar_sums, ratio
from agent.estimators.symbolic.regression import Column
from agent.files.specifications import is_efficiency, level_of
from agent.files.table.numbers import parse_number
from agent.files.table.units import key_of
from agent.forecasting.efficiency_model.model import Model
from agent.forecasting.plant_history import PlantHistory, arrays_by_inverter
from agent.module_table import find_module
from agent.site import Array, Site
from agent.site.sections.forecast import EfficiencySource, ForecastSection

# Assumed: how far a design is from the plant as built, and a measured ratio from next year's.
_DESIGN_DEVIATION, _MEASURED_DEVIATION = 0.04, 0.02
_HISTORY_MONTHS = 24
_MIN_HISTORY_DAYS = 14
_PLAUSIBLE_RATIOS = (0.1, 1.5)


class Efficiency(NamedTuple):
    """Performance ratios from January to December, and their relative uncertainty."""

    ratios: Floats
    deviation: float
    source: str
    warnings: tuple[str, ...] = ()


def find_efficiency(
    array: Array,
    site: Site,
    settings: ForecastSection,
    model: Model | None,
    past: PlantHistory,
    seasons: Floats,
) -> Efficiency:
    """`seasons` has each month's efficiency over the year's."""
    source = settings.efficiency_source
    if source is EfficiencySource.MODEL and model:
        return _modelled(array, site, model, seasons)
    if source is EfficiencySource.HISTORY and (measured := _measured(array, site, past, seasons)):
        return measured
    if array.performance_ratio and source is not EfficiencySource.LOSSES:
        value, name = array.performance_ratio, "performance_ratio"
    else:
        value, name = prod(settings.losses.model_dump().values()), "losses"
    warning = (
        f"The record has under {_MIN_HISTORY_DAYS} whole days of energy and irradiation for "
        f"'{array.name}', so its efficiency comes from the {name.replace('_', ' ')}."
    )
    warnings = (warning,) if source is EfficiencySource.HISTORY else ()
    return Efficiency(value * seasons, _DESIGN_DEVIATION, name, warnings)


def _measured(array: Array, site: Site, past: PlantHistory, seasons: Floats) -> Efficiency | None:
    """Its inverter's ratio over the last two years: by calendar month where that has the days."""
    sums = past.sums.get(array.inverter or "", {})
    months = np.array([month for month in sums if month > max(sums) - _HISTORY_MONTHS], dtype=int)
    table = np.reshape([sums[month] for month in months], (-1, 3))
    days, energy_kwh, irradiation = (calendar_sums(months, column) for column in table.T)
    if days.sum() < _MIN_HISTORY_DAYS or irradiation.sum() <= 0:
        return None
    rated_kw = (
        sum(each.rated_dc_w for each in arrays_by_inverter(site)[array.inverter or ""]) / 1000
    )
    overall = seasons * energy_kwh.sum() / (irradiation @ seasons)
    has_own = days >= _MIN_HISTORY_DAYS
    ratios = np.where(has_own, ratio(energy_kwh, irradiation, overall), overall) / rated_kw
    deviation = _MEASURED_DEVIATION if has_own.all() else _DESIGN_DEVIATION
    return Efficiency(ratios, deviation, "history")


def _modelled(array: Array, site: Site, model: Model, seasons: Floats) -> Efficiency:
    values, warnings = model.predict(_model_inputs(array, site, model), [f"array '{array.name}'"])
    # Neither an efficiency nor a performance ratio reaches 1.5, unless it is in percent.
    value = values[0] / (100 if model.target_mean > 1.5 else 1)
    if is_efficiency(model.target):
        if array.total_area_m2 is None:
            raise InputError(
                f"[[array]] '{array.name}': an efficiency needs an area. Add area_m2 or module."
            )
        value *= array.total_area_m2 * 1000 / array.rated_dc_w
    elif not key_of(model.target).startswith("performanceratio") and key_of(model.target) != "pr":
        raise InputError(
            f"The model predicts '{model.target}'. A yield forecast needs one whose target is "
            "called efficiency or performance_ratio."
        )
    if not _PLAUSIBLE_RATIOS[0] <= value <= _PLAUSIBLE_RATIOS[1]:
        raise InputError(
            f"The model gives '{array.name}' a {model.target} of {values[0]:.3g}, which would be a "
            f"performance ratio of {value:.2f}. Check the array's size and specifications. "
            + " ".join(warnings)
        )
    return Efficiency(value * seasons, model.relative_error, "model", tuple(warnings))


def _model_inputs(array: Array, site: Site, model: Model) -> dict[str, Column]:
    """The array's `specifications` come first, then what the site file says anyway."""
    sources = [
        {key_of(name): value for name, value in each.items()}
        for each in (array.specifications, _evident_specifications(array, site))
    ]
    columns: dict[str, Column] = {}
    for each in model.inputs:
        keys = [key_of(name) for name in (each.name, *each.aliases)]
        given = [source[key] for source in sources for key in keys if key in source]
        value = given[0] if given else ""
        number = parse_number(value) if isinstance(value, str) else value
        if not given or (each.kind == "number" and number is None):
            raise InputError(
                f"[[array]] '{array.name}': the model needs the {each.kind} '{each.name}'. "
                f'Add it to the array, as in specifications = {{ "{each.name}" = ... }}.'
            )
        columns[each.name] = np.array([number if each.kind == "number" else level_of(str(value))])
    return columns


def _evident_specifications(array: Array, site: Site) -> dict[str, float | str]:
    module = find_module(array.module) if array.module else None
    values = {
        "latitude": site.site.latitude,
        "longitude": site.site.longitude,
        "tilt": array.tilt,
        "azimuth": array.azimuth,
        "dc_kw": array.rated_dc_w / 1000,
        "area_m2": array.total_area_m2,
        "modules": array.modules,
        "module_area_m2": module.area_m2 if module else None,
        "module_w": module.power_w if module else None,
    }
    return {name: float(value) for name, value in values.items() if value is not None}
