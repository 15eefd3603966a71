"""The site file as it applies to a logger's export, whose columns are not its devices."""

from collections.abc import Sequence

from agent.site import Site
from agent.site.devices.device import Device


def ratings_w(site: Site | None) -> dict[str, float]:
    """By inverter, with 0 for a device that has no arrays; arrays that name none are under ''."""
    ratings = {device.name: 0.0 for device in site.devices} if site else {}
    for array in site.arrays if site else ():
        name = array.inverter or ""
        ratings[name] = ratings.get(name, 0) + array.rated_dc_w
    return ratings


def for_units(site: Site, units: Sequence[str], notes: list[str]) -> Site:
    """A file's only unit is the whole plant, unless it bears the name of one inverter."""
    inverters = {array.inverter for array in site.arrays if array.inverter}
    if len(units) > 1:
        return site.model_copy(update={"arrays": tuple(a for a in site.arrays if a.inverter)})
    (unit,) = units
    if not inverters or unit in inverters:
        return site
    if len(inverters) > 1:
        notes.append(f"Took '{unit}' as the sum of {', '.join(sorted(inverters))}.")
    ratings_kw = [device.ac_kw for device in site.devices if device.name in inverters]
    ac_kw = sum(filter(None, ratings_kw)) if ratings_kw and all(ratings_kw) else None
    return site.model_copy(
        update={
            "arrays": tuple(a.model_copy(update={"inverter": unit}) for a in site.arrays),
            "devices": (*site.devices, Device.model_construct(name=unit, ac_kw=ac_kw)),
        }
    )
