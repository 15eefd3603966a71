"""The readings that the drivers would give, without sockets or drivers."""

from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from agent.estimators.solar.irradiance import Floats
from agent.quantities import Value
from agent.readings import IVCurve, Reading
from agent.simulator.inverter import FAULT, SLEEPING, THROTTLED, TRACKING
from agent.simulator.layout import Hybrid, Inverter, Meter, Part, Tracer
from agent.simulator.plant import Plant
from agent.simulator.site_file import site_text
from agent.simulator.twins.sungrow import STATE_CODES
from agent.site import Site, parse_site

_STATES = {SLEEPING: "standby", TRACKING: "producing", THROTTLED: "limited", FAULT: "fault"}
_DC_QUANTITIES = ("dc_voltage_v", "dc_current_a", "dc_power_w")
_NEAR_LIMIT_W = 100
_STEPS_AT_ONCE = 288
_SWEEP_POINTS = 120
_SWEEP_NOISE = 4e-4
_FAINTEST_SWEEP_A = 0.05


def site_of(plant: Plant, extra: str = "", **options: Any) -> Site:
    """The plant's Site, with `site_text`'s options and `extra` TOML. Its addresses lead nowhere."""
    addresses = {name: f"serial:///dev/null/{name}" for name in plant.parts}
    return parse_site(f"{site_text(plant, addresses, **options)}\n{extra}", Path())


def polls(
    plant: Plant, start_s: float, end_s: float, step_s: float = 300
) -> Iterator[tuple[float, list[Reading]]]:
    """Each time before `end_s`, with the readings of every device but the tracers."""
    polled = [part for part in plant.parts.values() if not isinstance(part, Tracer)]
    failures = dict.fromkeys(plant.parts, 0)
    for first in count(step=_STEPS_AT_ONCE):
        times_s = start_s + step_s * np.arange(first, first + _STEPS_AT_ONCE, dtype=float)
        times_s = times_s[times_s < end_s]
        if not len(times_s):
            return
        rows = [_rows(plant, part, times_s) for part in polled]
        for time_s, *measured in zip(times_s.tolist(), *rows, strict=True):
            readings = []
            for part, fields in zip(polled, measured, strict=True):
                if plant.is_reachable(part.name, time_s):
                    failures[part.name] = 0
                    readings += _readings(part, time_s, fields)
                else:
                    failures[part.name] += 1
                    error: dict[str, Value] = {
                        "error": "No reply.",
                        "failures": failures[part.name],
                    }
                    readings.append(Reading("link_error", part.name, time_s, error))
            yield time_s, readings


def sweep(plant: Plant, time_s: float, device: str = "tracer") -> IVCurve | None:
    """A noisy sweep, or None where a tracer would fail: in the dark, or with its link down."""
    curve = plant.curve(device, time_s)
    if curve.isc_a < _FAINTEST_SWEEP_A or not plant.is_reachable(device, time_s):
        return None
    voltage_v, current_a = curve.evenly_spaced(_SWEEP_POINTS)
    noise = plant.sweep_noise(device, time_s).normal(0, _SWEEP_NOISE, (2, _SWEEP_POINTS))
    voltage_v, current_a = voltage_v + noise[0] * curve.voc_v, current_a + noise[1] * curve.isc_a
    return IVCurve(device, time_s, voltage_v.tolist(), current_a.tolist())


def _rows(plant: Plant, part: Part, times_s: Floats) -> list[dict[str, Any]]:
    channels = plant.measure(part.name, times_s)
    rows = np.column_stack(list(channels.values())).tolist()
    return [dict(zip(channels, row, strict=True)) for row in rows]


def _readings(part: Part, time_s: float, fields: dict[str, Any]) -> list[Reading]:
    if not isinstance(part, Inverter):
        measurement = "meter" if isinstance(part, Meter) else "weather"
        return [Reading(measurement, part.name, time_s, fields)]
    inputs = {
        str(number): {name: fields.pop(f"{name}/{number}") for name in _DC_QUANTITIES}
        for number in range(1, len(part.inputs) + 1)
    }
    code = int(fields["state_code"])
    fields.update(
        state=_STATES[code],
        state_code=code,
        rated_power_w=float(part.rated_w),
        dc_power_w=sum(values["dc_power_w"] for values in inputs.values()),
    )
    if fields["power_limit_percent"] == 100:
        del fields["power_limit_percent"]
    if isinstance(part, Hybrid):
        _add_hybrids_fields(part, fields)
    elif code == FAULT:
        fields["fault"] = "ground fault"
    return [
        Reading("inverter", part.name, time_s, fields),
        *(Reading("dc_input", part.name, time_s, dc, {"input": n}) for n, dc in inputs.items()),
    ]


def _add_hybrids_fields(hybrid: Hybrid, fields: dict[str, Any]) -> None:
    fields.update(pv_power_w=fields["dc_power_w"], state_code=STATE_CODES[fields["state_code"]])
    if hybrid.reports_export_limit and hybrid.export_limit_w is not None:
        fields["export_limit_w"] = float(hybrid.export_limit_w)
        is_at_limit = -fields["grid_power_w"] > hybrid.export_limit_w - _NEAR_LIMIT_W
        if fields["state"] == "limited" and is_at_limit:
            fields["limit_cause"] = "export limit"
