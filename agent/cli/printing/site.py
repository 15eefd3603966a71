"""A site file as tables, with what it leaves out and what looks wrong in it."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from agent.cli.printing.terminal import print_table

if TYPE_CHECKING:
    from agent.site import Array, Site


def print_site(site: "Site", warnings: Iterable[str]) -> None:
    if site.devices:
        devices = (
            (d.name, d.driver, d.address, d.unit, d.ac_kw and f"{d.ac_kw:g}") for d in site.devices
        )
        print_table(("Device", "Driver", "Address", "Unit", "kW"), devices)
    if site.arrays:
        arrays = (
            (a.name, f"{a.rated_dc_w / 1000:.2f}", *_angles(a), a.inverter, a.sensor)
            for a in site.arrays
        )
        print_table(("Array", "kWp", "Tilt", "Azimuth", "Inverter", "Sensor"), arrays)
    for remark in _remarks(site):
        print(f"Note: {remark}")
    for warning in warnings:
        print(f"Warning: {warning}")


def _angles(array: "Array") -> Iterator[str]:
    for key in ("tilt", "azimuth"):
        yield f"{getattr(array, key):g}" if key in array.model_fields_set else "to learn"


def _remarks(site: "Site") -> Iterator[str]:
    from agent.drivers.registry import measurements

    if not site.devices:
        yield "There is no device, so nothing is polled."
        return
    has_sensor = any(array.sensor for array in site.arrays) or any(
        "weather" in gives and "inverter" not in gives for gives in map(measurements, site.devices)
    )
    if not (has_sensor or site.weather):
        yield "With an irradiance sensor or the weather service, smaller losses would be found."
    if not site.notifications.find_urls():
        yield "No notifications are set up, so no message tells you of an alert."
