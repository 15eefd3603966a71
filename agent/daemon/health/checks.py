"""All that can be known about a site before any device is contacted."""

import os
from collections.abc import Hashable, Iterator
from pathlib import Path

from agent.drivers.modbus.poller import ModbusPoller
from agent.drivers.modbus.transport.framing import Request, RtuFraming, TcpFraming
from agent.drivers.registry import connect, measurements, warnings
from agent.errors import InputError, PvagentError
from agent.outputs.registry import check_outputs
from agent.site import Address, Device, Site
from agent.site.plausibility.arrays import array_warnings
from agent.site.plausibility.place import place_warnings
from agent.site.plausibility.ratings import rating_warnings


def check_site(site: Site) -> list[str]:
    """Raises InputError for whatever would stop `run`. Returns what merely looks wrong."""
    connect(site.devices)
    _check_modbus_library()
    check_roles(site)
    site.web.find_password()
    if site.weather:
        site.weather.find_url()
        site.weather.find_api_key()
    if site.forecast:
        from agent.forecasting.gap import forecast_observer

        forecast_observer(site, lambda *_: ())
    inverters = [device.name for device in site.devices if "inverter" in measurements(device)]
    return [
        *place_warnings(site.site),
        *check_outputs(site),
        *_device_warnings(site),
        *_sharing_warnings(site),
        *array_warnings(site, inverters),
        *rating_warnings(site, inverters),
    ]


def _check_modbus_library() -> None:
    """So that a changed pymodbus fails the installer's check, and not each poll after it."""
    try:
        for framing in (RtuFraming(), TcpFraming()):
            framing.frame(Request(1, 3, 0, 1))
    except (TypeError, AttributeError) as error:
        raise PvagentError(
            f"This pymodbus cannot build requests ({error}). "
            "Install the version that constraints.txt names."
        ) from None


def check_roles(site: Site) -> None:
    """An array's inverter must be able to report power, and its sensor light."""
    gives = {device.name: measurements(device) for device in site.devices}
    for array in site.arrays if gives else ():
        if array.inverter and "inverter" not in gives[array.inverter]:
            raise InputError(
                f"[[array]] '{array.name}' inverter: the driver of '{array.inverter}' is not an "
                "inverter's. Name the inverter that this array feeds."
            )
        if array.sensor and "weather" not in gives[array.sensor]:
            raise InputError(
                f"[[array]] '{array.name}' sensor: the driver of '{array.sensor}' gives no "
                "irradiance. Name a pyranometer or a reference cell."
            )


def _device_warnings(site: Site) -> Iterator[str]:
    fed = {array.inverter for array in site.arrays}
    for device in site.devices:
        address, gives = device.parsed_address, measurements(device)
        yield from warnings(device)
        if address.is_serial and not Path(address.path).exists():
            yield f"The serial port {address.path} of '{device.name}' is not there now."
        if site.arrays and device.tilt is None and gives == {"weather"}:
            tilt, azimuth = site.plane_of(device)
            yield (
                f"'{device.name}' has no tilt, so it is taken to lie at tilt {tilt:g} and "
                f"azimuth {azimuth:g}, like the array. If it is level, give it tilt = 0."
            )
        if fed and not fed & {None, device.name} and is_inverter(device):
            yield f"No array names '{device.name}' as its inverter, so its size is unknown."


def is_inverter(device: Device) -> bool:
    """Whether the site file alone shows it. SunSpec or a Shelly may be a meter too."""
    gives = measurements(device)
    is_open = "weather" in gives or gives == {"inverter", "meter"}
    return "inverter" in gives and (bool(device.ac_kw) or not is_open)


def _sharing_warnings(site: Site) -> Iterator[str]:
    first_of: dict[Hashable, Device] = {}
    first_on: dict[tuple[str, int], Device] = {}
    for device in site.devices:
        if (first := first_of.setdefault(identity(device), device)) is not device:
            yield (
                f"'{first.name}' and '{device.name}' have the same address and unit, so one device "
                "is counted twice. Correct one of them; `pvagent scan` lists the units."
            )
        address = device.parsed_address
        first = first_on.setdefault(_reached(address), device)
        if address.is_serial and address.path != first.parsed_address.path:
            yield (
                f"'{first.name}' and '{device.name}' are on one serial port under two names, so "
                f"their requests collide. Write {first.parsed_address.path} for both."
            )


def identity(device: Device) -> Hashable:
    """Equal for two blocks that would record the same values."""
    ((_, drivers),) = connect([device])
    driver, place = drivers[device.name], _reached(device.parsed_address)
    if isinstance(driver, ModbusPoller):
        # One unit may hold an inverter's registers and its meter's, each with a profile.
        return place, driver.unit.id, "inverter" in measurements(device) or device.driver
    return device.identity


def _reached(address: Address) -> tuple[str, int]:
    """The same for every spelling of an endpoint."""
    if address.is_serial:
        return os.path.realpath(address.path), 0
    return "127.0.0.1" if address.host == "localhost" else address.host, address.port
