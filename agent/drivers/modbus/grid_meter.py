"""Tells which of the meters behind an inverter is at the grid connection."""

from collections.abc import Sequence

from agent.quantities import Value
from agent.readings import Reading

_ELSEWHERE = ("production", "consumption", "load")
# A production meter's export and the inverter's lifetime energy agree this well.
_SAME_ENERGY_SHARE = 0.05


class GridMeter:
    """The first that neither names another position nor counts what the inverter counts."""

    def __init__(self) -> None:
        self._production_meters: set[str] = set()

    def power_w(
        self, meters: Sequence[tuple[str, Reading]], inverter_wh: Value | None
    ) -> float | None:
        """Each meter comes with the position that it names, if any."""
        candidates = [
            (position, reading)
            for position, reading in meters
            if not any(word in position.casefold() for word in _ELSEWHERE)
        ]
        for position, reading in candidates[:-1]:
            exported_wh = reading.number("energy_export_wh")
            ratio = exported_wh / float(inverter_wh) if exported_wh and inverter_wh else 0
            if not position and abs(ratio - 1) < _SAME_ENERGY_SHARE:
                self._production_meters.add(reading.device)
        grid = (one for _, one in candidates if one.device not in self._production_meters)
        return next((reading.number("ac_power_w") for reading in grid), None)
