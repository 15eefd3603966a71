"""Power between the panels, the battery, the building and the grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from agent.quantities import Value

Fields = Mapping[str, Value]


@dataclass(frozen=True)
class Flows:
    """At one moment, with the signs of `inverter` readings. None stands for not known."""

    pv_power_w: float | None
    battery_power_w: float | None
    battery_soc_percent: float | None
    grid_power_w: float | None
    load_power_w: float | None

    @property
    def has_more_than_solar(self) -> bool:
        return (self.battery_power_w, self.grid_power_w, self.load_power_w) != (None,) * 3


def solar_power_w(inverter: Fields) -> float | None:
    """What the array generates. A hybrid's AC power has its battery's in it."""
    name = "pv_power_w" if inverter.keys() & {"pv_power_w", "battery_power_w"} else "ac_power_w"
    return _total([inverter], name)


def site_flows(inverters: Sequence[Fields], meters: Sequence[Fields], is_whole: bool) -> Flows:
    """`is_whole` says that no inverter is missing, whose power the building might be using."""
    solar_w = [power_w for each in inverters if (power_w := solar_power_w(each)) is not None]
    # Several devices may report the one grid connection.
    grids_w = [*_numbers(meters, "ac_power_w"), *_numbers(inverters, "grid_power_w")]
    charges = _numbers(inverters, "battery_soc_percent")
    outputs_w = _numbers(inverters, "ac_power_w")
    # A hybrid's own figure for the load misses what other inverters supply.
    load_w = _total(inverters, "load_power_w") if len(inverters) == 1 else None
    if load_w is None and grids_w and is_whole and len(outputs_w) == len(inverters):
        load_w = sum(outputs_w) + grids_w[0]
    return Flows(
        sum(solar_w) if solar_w else None,
        _total(inverters, "battery_power_w"),
        sum(charges) / len(charges) if charges else None,
        grids_w[0] if grids_w else None,
        None if load_w is None else max(load_w, 0.0),
    )


def _numbers(devices: Sequence[Fields], name: str) -> list[float]:
    return [value for each in devices if isinstance(value := each.get(name), float)]


def _total(devices: Sequence[Fields], name: str) -> float | None:
    values = _numbers(devices, name)
    return sum(values) if values else None
