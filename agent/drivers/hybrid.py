"""Completes a hybrid's power flows from those that it reports."""

from dataclasses import dataclass, field
from typing import Any

from agent.drivers.normalise import Sample

_BATTERY = ("battery_power_w", "battery_soc_percent")
# How closely an export controller holds its limit, and where a battery stops taking all.
_LIMIT_TOLERANCE_W, _LIMIT_TOLERANCE_SHARE = 100, 0.02
_FULL_SOC_PERCENT = 95
_VAGUE_CAUSES = ("derating", "power limit")


@dataclass
class Parts:
    """What one poll tells of a hybrid's parts. None is for a device that does not say."""

    has_battery: bool | None = None
    has_meter: bool | None = None
    pv_power: str | None = None
    """How to derive it, as in a profile."""
    unread: set[str] = field(default_factory=set)
    """The fields, or "inputs", that the device has but did not give."""


class HybridFlows:
    """Of one inverter. Many give 0 for a battery or a meter that they lack, which is left out."""

    def __init__(self) -> None:
        self._has_shown_battery = self._has_shown_meter = False

    def complete(self, sample: Sample, parts: Parts) -> None:
        fields: dict[str, Any] = sample.fields
        self._drop_absent_parts(fields, parts)
        is_hybrid = parts.pv_power or self._has_shown_battery
        if is_hybrid and "pv_power_w" not in fields and "pv_power_w" not in parts.unread:
            fields.update(_derived_pv_power(sample, parts))
        if "pv_power_w" in fields:
            fields["pv_power_w"] = max(fields["pv_power_w"], 0.0)
        if "load_power_w" not in fields and "ac_power_w" in fields and "grid_power_w" in fields:
            load_w = round(fields["ac_power_w"] + fields["grid_power_w"], 6)
            # Below 0, another generator feeds the building, and the load cannot be told.
            if load_w >= 0 and "load_power_w" not in parts.unread:
                fields["load_power_w"] = load_w
        if _is_held_by_export_limit(fields, parts, says_so=bool(sample.limits)):
            sample.limits[:] = [cause for cause in sample.limits if cause not in _VAGUE_CAUSES]
            sample.limits.append("export limit")

    def _drop_absent_parts(self, fields: dict[str, Any], parts: Parts) -> None:
        if parts.has_battery or any(map(fields.get, _BATTERY)):
            self._has_shown_battery = True
        elif parts.has_battery is False or not self._has_shown_battery:
            for name in _BATTERY:
                fields.pop(name, None)
        if parts.has_meter or fields.get("grid_power_w"):
            self._has_shown_meter = True
        elif parts.has_meter is False or not (self._has_shown_meter or self._has_shown_battery):
            # A steady 0 W would pass for a zero-export controller.
            was_given = fields.pop("grid_power_w", None) is not None
            if was_given or not fields.get("load_power_w"):
                fields.pop("load_power_w", None)


def _derived_pv_power(sample: Sample, parts: Parts) -> dict[str, float]:
    """From the inputs, else from the DC or AC power less the battery's; empty if one is unread."""
    fields: dict[str, Any] = sample.fields
    if parts.pv_power != "dc_less_battery":
        if "inputs" in parts.unread:
            return {}
        powers_w = [w for w in map(_input_power_w, sample.inputs.values()) if w is not None]
        if powers_w:
            return {"pv_power_w": round(sum(powers_w), 3)}
        if "battery_power_w" not in fields:
            return {}
    total = "dc_power_w" if parts.pv_power == "dc_less_battery" else "ac_power_w"
    if total not in fields or "battery_power_w" in parts.unread:
        return {}
    return {"pv_power_w": round(fields[total] - fields.get("battery_power_w", 0), 6)}


def _input_power_w(values: dict[str, Any]) -> float | None:
    if "dc_power_w" in values:
        return float(values["dc_power_w"])
    if "dc_voltage_v" in values and "dc_current_a" in values:
        return float(values["dc_voltage_v"] * values["dc_current_a"])
    return None


def _is_held_by_export_limit(fields: dict[str, Any], parts: Parts, says_so: bool) -> bool:
    """Export is at its limit, and no battery takes the surplus or is needed to meet the load."""
    if "export_limit_w" not in fields or "grid_power_w" not in fields:
        return False
    limit_w, generated_w = fields["export_limit_w"], fields.get("pv_power_w", 0)
    tolerance_w = max(_LIMIT_TOLERANCE_W, _LIMIT_TOLERANCE_SHARE * limit_w)
    return bool(
        abs(fields["grid_power_w"] + limit_w) <= tolerance_w
        and generated_w > _LIMIT_TOLERANCE_W
        and parts.unread.isdisjoint(_BATTERY)
        and fields.get("battery_power_w", 0) < _LIMIT_TOLERANCE_W / 2
        and (says_so or fields.get("battery_soc_percent", 100) >= _FULL_SOC_PERCENT)
    )
