"""One inverter, meter or sensor behind a unit id: from its sampled values to readings."""

from collections.abc import Sequence

from agent.drivers.modbus.map_reader import Context, MapReader, Sample
from agent.quantities import QUANTITIES, Value
from agent.readings import Reading
from agent.site import Device

_IMPOSSIBLE_TIMES_RATING = 10
_LIMIT_TOLERANCE_PERCENT = 3
_SWAPPED = {"energy_import_wh": "energy_export_wh", "energy_export_wh": "energy_import_wh"}


class Subdevice:
    def __init__(
        self,
        name: str,
        measurement: str,
        maps: Sequence[MapReader],
        device: Device,
        context: Context,
    ) -> None:
        self.maps = maps
        self._name = name
        self._measurement = measurement
        self._device = device
        self._context = context
        self._rated_w = device.ac_kw * 1000 if device.ac_kw else None
        planes = ["poa_irradiance_w_m2", "ghi_w_m2"]
        self._planes = planes[::-1] if device.tilt == 0 else planes

    def read(self, time_s: float, sample: Sample) -> list[Reading]:
        """Poll, and add to what `sample` already has of this poll."""
        for reader in self.maps:
            reader.read(sample, time_s)
        fields = sample.fields
        if self._measurement == "inverter":
            self._finish_inverter(sample)
        elif self._measurement == "meter":
            fields = self._as_wired(fields)
        else:
            self._choose_irradiance(fields)
        if sample.faults:
            fields["fault"] = "; ".join(dict.fromkeys(sample.faults))
        readings = [Reading(self._measurement, self._name, time_s, fields)] if fields else []
        for number, values in sorted(sample.inputs.items()):
            _add_dc_power(values)
            readings.append(Reading("dc_input", self._name, time_s, values, {"input": str(number)}))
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
                self._context.count_dropped()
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


def _add_dc_power(values: dict[str, Value]) -> None:
    if "dc_power_w" not in values and "dc_voltage_v" in values and "dc_current_a" in values:
        power_w = round(float(values["dc_voltage_v"]) * float(values["dc_current_a"]), 3)
        if QUANTITIES["dc_input"]["dc_power_w"].admits(power_w):
            values["dc_power_w"] = power_w
