"""The step that every driver's values pass on their way to becoming readings."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from math import isfinite
from numbers import Real
from typing import Any

from agent.quantities import QUANTITIES, TAGS, Value
from agent.quantities.devices import MEASUREMENTS
from agent.readings import Reading
from agent.site import Device

NAMEPLATE = ("manufacturer", "model", "firmware", "serial", "rated_power_w")
_OF_DRIVERS = frozenset({*MEASUREMENTS, "iv_sweep"})
_IMPOSSIBLE_TIMES_RATING = 10
_LIMIT_TOLERANCE_PERCENT = 3
_SWAPPED = {"energy_import_wh": "energy_export_wh", "energy_export_wh": "energy_import_wh"}

OnDropped = Callable[[str], None]
"""Gets the words for what was left out."""


@dataclass
class Sample:
    """One poll's values of one inverter, meter or sensor. A DC input has a number or a name."""

    fields: dict[str, Value] = field(default_factory=dict)
    inputs: dict[Any, dict[str, Value]] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    limits: list[str] = field(default_factory=list)


class Normaliser:
    """Turns one device's samples into readings: ranges, signs, limits and derived values."""

    def __init__(self, device: Device, on_dropped: Callable[[], None]) -> None:
        self._device = device
        self._drop: OnDropped = lambda _: on_dropped()
        self._rated_w = device.ac_kw * 1000 if device.ac_kw else None
        planes = ["poa_irradiance_w_m2", "ghi_w_m2"]
        self._planes = planes[::-1] if device.tilt == 0 else planes

    def readings(self, measurement: str, name: str, sample: Sample, time_s: float) -> list[Reading]:
        fields = sample.fields = _admitted(measurement, sample.fields, self._drop)
        if measurement == "inverter":
            self._finish_inverter(sample)
        elif measurement == "meter":
            fields = self._as_wired(fields)
        else:
            self._choose_irradiance(fields)
        if sample.faults:
            fields["fault"] = "; ".join(dict.fromkeys(sample.faults))
        readings = [Reading(measurement, name, time_s, fields)] if fields else []
        for label, values in sorted(sample.inputs.items()):
            values = _with_dc_power(_admitted("dc_input", values, self._drop))
            readings.append(Reading("dc_input", name, time_s, values, {"input": str(label)}))
        return readings

    def _finish_inverter(self, sample: Sample) -> None:
        fields = sample.fields
        if "rated_power_w" in fields and not self._device.ac_kw:
            self._rated_w = float(fields["rated_power_w"])
        load_percent = None
        if self._rated_w and "ac_power_w" in fields:
            load_percent = 100 * float(fields["ac_power_w"]) / self._rated_w
            if abs(load_percent) > 100 * _IMPOSSIBLE_TIMES_RATING:
                del fields["ac_power_w"]
                self._drop("ac_power_w")
        if "power_limit_percent" in fields:
            _weigh_limit(sample, load_percent)
        if sample.limits and fields.get("state") in ("producing", "limited"):
            fields["state"] = "limited"
            fields["limit_cause"] = "; ".join(dict.fromkeys(sample.limits))

    def _as_wired(self, fields: dict[str, Value]) -> dict[str, Value]:
        if self._device.invert_power and "ac_power_w" in fields:
            fields["ac_power_w"] = 0.0 - float(fields["ac_power_w"])
        if self._device.swap_energy:
            return {_SWAPPED.get(name, name): value for name, value in fields.items()}
        return fields

    def _choose_irradiance(self, fields: dict[str, Value]) -> None:
        """A station's sensor in the device's plane; its other one only if it never gives that."""
        for rank, name in enumerate(self._planes):
            if name in fields:
                fields.setdefault("irradiance_w_m2", fields[name])
                del self._planes[rank + 1 :]
                return


def storable(readings: Iterable[Reading], on_dropped: OnDropped) -> list[Reading]:
    """A poll's readings, less all that the table of quantities does not allow."""
    kept = []
    for reading in readings:
        kind, tags = reading.measurement, reading.tags
        if (
            kind not in _OF_DRIVERS
            or not isfinite(reading.time_s)
            or tuple(tags) != TAGS.get(kind, ())
            or not all(isinstance(text, str) and text for text in (reading.device, *tags.values()))
        ):
            on_dropped(f"a reading of {kind!r} with the tags {tags!r}")
        elif fields := _admitted(kind, reading.fields, on_dropped):
            kept.append(reading if fields == reading.fields else replace(reading, fields=fields))
    return kept


def _admitted(measurement: str, fields: Mapping[str, Any], drop: OnDropped) -> dict[str, Value]:
    quantities = QUANTITIES[measurement]
    admitted: dict[str, Value] = {}
    for name, value in fields.items():
        is_value = isinstance(value, float | int | str | Real)
        if is_value and name in quantities and quantities[name].admits(value):
            admitted[name] = value
        else:
            drop(f"{name} = {value!r:.40}")
    return admitted


def _weigh_limit(sample: Sample, load_percent: float | None) -> None:
    """Keep a limit only if it is obeyed: SMA shows an enabled limit of 0 % at full power."""
    limit = float(sample.fields["power_limit_percent"])
    excess = None if load_percent is None else load_percent - limit
    if sample.limits or sample.fields.get("state") == "limited":
        return
    if limit == 0 or (excess is not None and excess > _LIMIT_TOLERANCE_PERCENT):
        del sample.fields["power_limit_percent"]
    elif limit < 100 and excess is not None and excess > -min(_LIMIT_TOLERANCE_PERCENT, limit / 10):
        sample.limits.append("power limit")


def _with_dc_power(values: dict[str, Value]) -> dict[str, Value]:
    if "dc_power_w" not in values and "dc_voltage_v" in values and "dc_current_a" in values:
        power_w = round(float(values["dc_voltage_v"]) * float(values["dc_current_a"]), 3)
        if QUANTITIES["dc_input"]["dc_power_w"].admits(power_w):
            values["dc_power_w"] = power_w
    return values
