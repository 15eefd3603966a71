"""Units: what alerts and days are about. A unit is a device, or NAME.2, a second one behind it."""

from collections.abc import Mapping

from agent.site.model import Site

IMPORTED_SENSOR, IMPORTED_LEVEL_SENSOR = "imported-sensor", "imported-level-sensor"
"""Hold an imported file's weather where the site has no such sensor: in plane, and horizontal."""


def has_unit(site: Site, unit: str) -> bool:
    """Whether the site file has the unit. One without devices stands for any logger's."""
    names = {device.name for device in site.devices}
    return not names or unit in names or unit.rpartition(".")[0] in names


def renamed_unit(unit: str, new_names: Mapping[str, str]) -> str:
    """A unit's name after its device has been renamed. `new_names` is keyed by the old ones."""
    if unit in new_names:
        return new_names[unit]
    device, _, number = unit.rpartition(".")
    return f"{new_names[device]}.{number}" if device in new_names and number.isdigit() else unit
