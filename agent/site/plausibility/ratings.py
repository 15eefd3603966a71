"""Sizes, limits and prices that look as if they were given in another unit."""

from collections.abc import Iterator, Sequence

from agent.module_table import find_module
from agent.site.model import Site
from agent.site.sections.array import Array

# Hybrids take up to twice their AC rating in modules, and may be bought ahead of them.
_DC_TO_AC = (0.25, 2.5)
_LARGEST_MODULE_KW = 0.8
# A rating in W for a house's plant starts near here; one inverter of so many kW is rare.
_DOUBTFUL_KW = 1000
_DOUBTFUL_KW_IF_BOTH_AGREE = 3000
_MODULE_EFFICIENCY = (0.04, 0.28)  # from old thin film to beyond the best on sale
_SIZES_AGREE_WITHIN = 0.15
_LEAST_PERFORMANCE_RATIO = 0.5
_CURRENCIES_WITH_CENTS = {"EUR", "€", "USD", "GBP", "£", "CHF", "AUD", "CAD", "NZD"}
_HIGHEST_PRICE_PER_KWH = 2


def rating_warnings(site: Site, inverters: Sequence[str]) -> Iterator[str]:
    """`inverters` names the devices whose drivers can be an inverter's."""
    rated = [device.name for device in site.devices if device.ac_kw]
    only = next((names[0] for names in (inverters, rated) if len(names) == 1), None)
    fed: dict[str | None, list[Array]] = {device.name: [] for device in site.devices}
    for array in site.arrays:
        fed.setdefault(array.inverter or only, []).append(array)
        yield from _size_warnings(array)
    ac_kw = {device.name: device.ac_kw for device in site.devices}
    for name, arrays in fed.items():
        dc_kw = sum(array.rated_dc_w for array in arrays) / 1000
        if doubt := rating_doubt(dc_kw or None, ac_kw.get(name or "")):
            yield f"'{name or arrays[0].name}': {doubt}"
    yield from export_limit_warnings(site)
    yield from price_warnings(site)


def rating_doubt(dc_kw: float | None, ac_kw: float | None) -> str | None:
    """Why one inverter's rating and that of its modules are hard to believe, if they are."""
    if not (dc_kw and ac_kw):
        key, kw = ("dc_kw", dc_kw) if dc_kw else ("ac_kw", ac_kw or 0)
        return f"{kw:g} kW is a power station. {_in_watts(key, kw)}" if kw >= _DOUBTFUL_KW else None
    pair = f"{dc_kw:g} kW of modules on a {ac_kw:g} kW inverter"
    if _is_usual(dc_kw / ac_kw):
        if ac_kw < _DOUBTFUL_KW_IF_BOTH_AGREE:
            return None
        both = f"dc_kw is {dc_kw / 1000:g} and ac_kw is {ac_kw / 1000:g}"
        return f"{pair} is a power station. If those are watts, {both}."
    if _is_usual(dc_kw / 1000 / ac_kw):
        cure = _in_watts("dc_kw", dc_kw)
    elif dc_kw <= _LARGEST_MODULE_KW and dc_kw < ac_kw < _DOUBTFUL_KW / 4:
        cure = "dc_kw is the rating of all the modules together, not of one."
    elif _is_usual(dc_kw * 1000 / ac_kw):
        cure = _in_watts("ac_kw", ac_kw)
    else:
        cure = "Check dc_kw and ac_kw, and that each array names its own inverter."
    return f"{pair} is unlikely. {cure}"


def _is_usual(dc_to_ac: float) -> bool:
    return _DC_TO_AC[0] <= dc_to_ac <= _DC_TO_AC[1]


def _in_watts(key: str, value: float) -> str:
    return f"If {value:g} is in watts, {key} is {value / 1000:g}."


def _size_warnings(array: Array) -> Iterator[str]:
    """An array's size can be given in three ways, which must agree."""
    where, rated_kw = f"Array '{array.name}'", array.rated_dc_w / 1000
    others_kw = {}
    if array.module and array.modules:
        others_kw["module x modules"] = find_module(array.module).power_w * array.modules / 1000
    if array.area_m2 and array.efficiency:
        others_kw["area_m2 x efficiency"] = array.area_m2 * array.efficiency
    for way, kw in others_kw.items():
        if abs(kw / rated_kw - 1) > _SIZES_AGREE_WITHIN:
            yield f"{where} counts as {rated_kw:g} kW, but {way} is {kw:.3g} kW. Correct one."
    efficiency = array.efficiency or (array.area_m2 and rated_kw / array.area_m2)
    if efficiency and not _MODULE_EFFICIENCY[0] <= efficiency <= _MODULE_EFFICIENCY[1]:
        yield (
            f"{where} would turn {efficiency * 100:.3g} % of the light into power, where modules "
            "reach about 20 %. Check its size; area_m2 is that of all its modules."
        )
    if array.performance_ratio and array.performance_ratio < _LEAST_PERFORMANCE_RATIO:
        yield (
            f"{where} has a performance_ratio of {array.performance_ratio:g}. It is the share "
            "that is left after all losses, usually 0.75 to 0.9."
        )


def export_limit_warnings(site: Site) -> Iterator[str]:
    limit_kw = site.site.export_limit_kw
    ac_kw = sum(device.ac_kw or 0 for device in site.devices)
    plant_kw = max(ac_kw, sum(array.rated_dc_w for array in site.arrays) / 1000)
    if limit_kw and plant_kw and limit_kw > plant_kw:
        yield (
            f"An export limit of {limit_kw:g} kW is more than this {plant_kw:g} kW plant can make. "
            "export_limit_kw is in kW, not in watts or per cent."
        )


def price_warnings(site: Site) -> Iterator[str]:
    if site.tariff and site.tariff.currency.upper() in _CURRENCIES_WITH_CENTS:
        for key in ("import_per_kwh", "export_per_kwh"):
            if (price := getattr(site.tariff, key) or 0) > _HIGHEST_PRICE_PER_KWH:
                yield (
                    f"[tariff] {price:g} {site.tariff.currency} for a kWh is unlikely. "
                    f"If that is in cents, {key} is {price / 100:g}."
                )
