"""Turns the `entities` of a [[device]] into the requests and values of a web profile."""

import re
from collections.abc import Mapping
from typing import Any

from agent.drivers.http.paths import filled
from agent.drivers.http.profile import Entity, Request
from agent.drivers.http.values import MAIN_QUANTITIES
from agent.errors import InputError, suggestion
from agent.quantities.devices import MEASUREMENTS
from agent.site import Device

_INPUT = "input_"
_EXAMPLE = 'entities = { ac_power_w = "sensor.solar_power" }'
# An entity's time moves only when it changes, which a counter or a charge need not do for hours.
_UNITS_THAT_AGE = ("W", "W/m2")


def entity_keys(device: Device, entity: Entity, others: Mapping[str, Request]) -> dict[str, Any]:
    """A list of entities is added up, and a minus sign before one reverses it."""
    where = f"[[device]] '{device.name}' entities"
    if not device.entities.keys() & MAIN_QUANTITIES:
        raise InputError(f"{where}: name at least its power, as in {_EXAMPLE}.")
    measurement = _measurement(device, where)
    requests: dict[str, Any] = dict(others)

    def source(names: str | tuple[str, ...], ages: bool) -> dict[str, Any]:
        terms = []
        for name in [names] if isinstance(names, str) else names:
            if not (found := re.fullmatch(r"(-?)\s*([a-z0-9_]+\.[a-z0-9_]+)", name.strip())):
                raise InputError(f"{where}: '{name}' is no entity id such as sensor.solar_power.")
            request = filled(entity.request, {"entity": found[2]})
            requests[found[2]] = {"path": request, "required": True}
            keys = entity.model_dump(include={"path", "unit", *(["time"] if ages else [])})
            term: dict[str, Any] = {key: f'"{found[2]}" | {path}' for key, path in keys.items()}
            terms.append(term | {"scale": -1 if found[1] else 1})
        return {"sum": terms}

    values, inputs = {}, []
    for key, names in device.entities.items():
        if key.startswith(_INPUT):
            name, power = f"'{key.removeprefix(_INPUT)}'", source(names, ages=True)
            inputs.append({"name": name, "values": {"dc_power_w": power}})
        else:
            values[key] = source(names, MEASUREMENTS[measurement][key].unit in _UNITS_THAT_AGE)
    return {"measurement": measurement, "requests": requests, "values": values, "inputs": inputs}


def _measurement(device: Device, where: str) -> str:
    """The first kind of device that has all the quantities named."""
    names = {key for key in device.entities if not re.fullmatch(rf"{_INPUT}\w+", key)}
    kinds = [device.role] if device.role else ["inverter", "meter", "weather"]
    numbers = {k: {n for n, q in MEASUREMENTS[k].items() if q.type is float} for k in kinds}
    for kind in kinds:
        if names <= numbers[kind]:
            return kind
    known = sorted(set().union(*numbers.values()))
    for name in sorted(names.difference(known)):
        raise InputError(f"{where}: '{name}' is not a quantity.{suggestion(name, known)}")
    raise InputError(f"{where} mix an inverter, a meter and a sensor. Give each its own block.")
