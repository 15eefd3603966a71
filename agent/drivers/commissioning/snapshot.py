"""One poll of one device, as one flat object."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from agent.drivers.driver import NoCurrentValue, Poller, Tracer
from agent.drivers.registry import connect
from agent.quantities import QUANTITIES
from agent.readings import Reading
from agent.site import Device

_LONGEST_INPUT_NUMBER = 4


def read_once(device: Device, note: Callable[[str], None] = lambda _: None) -> dict[str, Any]:
    """Connects, polls and hangs up. Raises DeviceError."""
    ((link, drivers),) = connect([device])
    try:
        return snapshot(drivers[device.name], note)
    finally:
        link.close()


def snapshot(source: Poller | Tracer, note: Callable[[str], None]) -> dict[str, Any]:
    """`note` gets what the user should know of the values. A tracer sweeps once."""
    if isinstance(source, Tracer):
        curve = source.sweep(time.time())
        points = {"voltages_v": list(curve.voltage_v), "currents_a": list(curve.current_a)}
        return flatten([curve.to_reading()]) | points
    try:
        values = flatten(source.read(time.time()))
    except NoCurrentValue as error:
        note(str(error))
        values = flatten(error.known)
    if source.dropped_values:
        note(
            f"Left out as physically impossible: {source.dropped_values} of the values. A probe "
            "may be absent, or the driver or the word order wrong."
        )
    return values


def flatten(readings: Sequence[Reading]) -> dict[str, Any]:
    """The first device's quantities and `inputs`, with `others` if more are behind the unit."""
    parts: dict[tuple[str, str], dict[str, Any]] = {}
    for reading in readings:
        is_input = reading.measurement == "dc_input"
        measurement = "inverter" if is_input else reading.measurement
        part = parts.setdefault((measurement, reading.device), {"measurement": measurement})
        order = QUANTITIES[reading.measurement]
        fields = {name: reading.fields[name] for name in order if name in reading.fields}
        if is_input:
            label = reading.tags["input"]
            is_number = label.isdecimal() and len(label) <= _LONGEST_INPUT_NUMBER
            one = {"input": int(label) if is_number else label} | fields
            part["inputs"] = sorted([*part.get("inputs", ()), one], key=_in_order)
        else:
            part.update(fields, inputs=[])
    first, *others = list(parts.values()) or [{"inputs": []}]
    # A meter on its own is taken for the grid connection's.
    if first.get("measurement") == "meter" and "ac_power_w" in first:
        first["grid_power_w"] = first["ac_power_w"]
    return first | {"others": others} if others else first


def _in_order(one: dict[str, Any]) -> tuple[bool, Any]:
    return isinstance(one["input"], str), one["input"]
