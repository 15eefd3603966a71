"""A logger's export as series of the site's devices."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime

from agent.daemon.results.days import IMPORTED_TOTAL, midnight_s
from agent.drivers.registry import measurements
from agent.errors import InputError, suggestion
from agent.files.logger.model import Export, Plant
from agent.quantities import Value
from agent.readings import Reading
from agent.site import Site
from agent.site.units import IMPORTED_LEVEL_SENSOR, IMPORTED_SENSOR, has_unit, renamed_unit
from agent.storage.history.importing import Columns

_WEATHER_FIELDS = {
    "irradiance": "irradiance_w_m2",
    "module_temperature": "module_temperature_c",
    "air_temperature": "air_temperature_c",
    "wind_speed": "wind_speed_m_s",
}


def site_of_devices(site: Site, wanted: Sequence[str]) -> Site:
    """With only the wanted inverters' arrays, by whose ratings a file is read."""
    names = {text.rpartition("=")[2] for text in wanted}
    arrays = tuple(a for a in site.arrays if not names or a.inverter in (None, *names))
    return site.model_copy(update={"arrays": arrays})


def devices_of(export: Export, site: Site, wanted: Sequence[str]) -> dict[str, str]:
    """The site's inverter for each unit that is imported. `wanted` holds NAME or UNIT=NAME."""
    totals = export.totals.energy_kwh if export.totals else {}
    units = list(dict.fromkeys([*totals, *(u for plant in export.plants for u in plant.power_w)]))
    listed = ", ".join(f"'{unit}'" for unit in units)
    inverters = _inverters(site)
    devices = {}
    for text in wanted:
        unit, _, name = text.rpartition("=")
        if not unit and (name in units or len(units) == 1):
            unit = name if name in units else units[0]
        if unit not in units:
            raise InputError(
                f"The file has {listed}. Say which of them is '{name}', as in "
                f"--device '{units[0]}={name}'."
            )
        devices[unit] = _checked(name, site)
    if not wanted:
        new_names = {d.formerly: d.name for d in site.devices if d.formerly}
        named = {unit: renamed_unit(unit, new_names) for unit in units}
        if all(has_unit(site, name) for name in named.values()):
            devices = {unit: _checked(name, site) for unit, name in named.items()}
        elif len(units) == len(inverters) == 1:
            devices = {units[0]: inverters[0]}
        else:
            example = "NAME" if len(units) == 1 else f"'{units[0]}=NAME' for each one wanted"
            raise InputError(
                f"The file has {listed}. Say whose history that is, with --device {example}. "
                f"The site's inverters: {', '.join(inverters) or 'none'}."
            )
    if len(set(devices.values())) < len(devices):
        raise InputError("Two of the file's units go to one device. Give each a device of its own.")
    return devices


def _inverters(site: Site) -> list[str]:
    """A driver such as SunSpec also reads meters, so ratings and arrays have the first say."""
    fed = {array.inverter for array in site.arrays}
    possible = [device for device in site.devices if "inverter" in measurements(device)]
    return [d.name for d in [d for d in possible if d.ac_kw or d.name in fed] or possible]


def _checked(name: str, site: Site) -> str:
    names = [device.name for device in site.devices]
    if not name or not has_unit(site, name):
        hint = suggestion(name, names) or f" It has: {', '.join(names)}."
        raise InputError(f"The site file has no [[device]] named '{name}'.{hint}")
    if any(d.name == name and "inverter" not in measurements(d) for d in site.devices):
        raise InputError(f"'{name}' is not an inverter. Name the inverter that made this power.")
    return name


def series_of(
    export: Export, site: Site, devices: Mapping[str, str], now_s: float
) -> list[Columns]:
    """What lies in the future is left out, with a note in the export."""
    series = [each for plant in export.plants for each in _of_plant(plant, site, devices)]
    if any(each.time_s[-1] > now_s for each in series):
        export.notes.append("Rows in the future are left out. Check --timezone and --date-order.")
    return [
        replace(each, time_s=each.time_s[:n], fields={k: v[:n] for k, v in each.fields.items()})
        for each in series
        for n in [int(each.time_s.searchsorted(now_s, "right"))]
    ]


def _of_plant(plant: Plant, site: Site, devices: Mapping[str, str]) -> Iterator[Columns]:
    units = [unit for unit in plant.power_w if unit in devices]
    for unit in units:
        fields = dict(plant.channels.get(unit, {}))
        if plant.power_w[unit] is not fields.get("pv_power_w"):
            fields = {"ac_power_w": plant.power_w[unit]} | fields
        if unit in plant.energy_total_wh:
            fields["energy_total_wh"] = plant.energy_total_wh[unit]
        yield Columns("inverter", devices[unit], plant.time_s, fields)
        for name, (power_w, voltage_v) in plant.inputs.get(unit, {}).items():
            fields = {"dc_power_w": power_w} | (
                {} if voltage_v is None else {"dc_voltage_v": voltage_v}
            )
            yield Columns("dc_input", devices[unit], plant.time_s, fields, {"input": name})
    if units and plant.weather:
        fields = {_WEATHER_FIELDS[name]: values for name, values in plant.weather.items()}
        sensor = _sensor(site, devices[units[0]], plant.is_horizontal)
        yield Columns("weather", sensor, plant.time_s, fields)
    for name, fields in plant.sensors.items() if units else ():
        yield Columns("weather", name, plant.time_s, fields)


def _sensor(site: Site, inverter: str, is_horizontal: bool) -> str:
    """The inverter's own sensor, if that lies as the file's does."""
    named = {a.sensor for a in site.arrays if a.inverter in (None, inverter)}
    for device in site.devices:
        is_its_own = device.name in named or (
            named <= {None} and measurements(device) == {"weather"}
        )
        if is_its_own and (site.plane_of(device)[0] == 0) == is_horizontal:
            return device.name
    return IMPORTED_LEVEL_SENSOR if is_horizontal else IMPORTED_SENSOR


def days_of(
    export: Export, site: Site, devices: Mapping[str, str], now_s: float
) -> Iterator[Reading]:
    """An export's daily totals, up to yesterday's."""
    today = datetime.fromtimestamp(now_s, site.zone).date()
    for unit, device in devices.items() if export.totals else ():
        assert export.totals
        for day, energy_kwh in zip(
            export.totals.dates, export.totals.energy_kwh[unit], strict=True
        ):
            if day < today and math.isfinite(energy_kwh):
                fields: dict[str, Value] = {
                    "date": day.isoformat(),
                    "complete": True,
                    "measured_kwh": float(energy_kwh),
                    "reference": "none",
                    "remark": IMPORTED_TOTAL,
                }
                yield Reading("daily", device, midnight_s(day, site.zone), fields)
