"""One inverter, meter or sensor behind a unit id."""

from collections.abc import Sequence

from agent.drivers.hybrid import HybridFlows, Parts
from agent.drivers.modbus.map_reader import MapReader
from agent.drivers.modbus.reading.reader import Context
from agent.drivers.normalise import Normaliser, Sample
from agent.readings import Reading
from agent.site import Device


class Subdevice:
    """`position` is what a meter says that it measures, such as "Export+Import"."""

    def __init__(
        self,
        name: str,
        measurement: str,
        maps: Sequence[MapReader],
        device: Device,
        context: Context,
        position: str = "",
    ) -> None:
        self.maps = maps
        self.measurement = measurement
        self.position = position
        self._name = name
        self._normaliser = Normaliser(device, context.count_dropped)
        self._flows = HybridFlows()
        self._parts = Parts()

    def read(self, sample: Sample, time_s: float) -> None:
        """Poll, and add to what `sample` already has of this poll."""
        self._parts = Parts()
        for reader in self.maps:
            reader.read(sample, self._parts, time_s)

    def readings(self, sample: Sample, time_s: float, grid_w: float | None = None) -> list[Reading]:
        """Of the last poll. `grid_w` is from a meter behind this inverter."""
        if self.measurement == "inverter":
            if grid_w is not None and "grid_power_w" not in sample.fields:
                sample.fields["grid_power_w"], self._parts.has_meter = grid_w, True
            self._flows.complete(sample, self._parts)
        return self._normaliser.readings(self.measurement, self._name, sample, time_s)
