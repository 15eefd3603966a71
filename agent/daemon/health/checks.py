"""All that can be known about a site before any device is contacted."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

from agent.drivers.registry import connect, measurements
from agent.errors import InputError
from agent.outputs.notifications.notifier import check_urls
from agent.site import Site

# Western China is three hours off its sun, and summer time can add one elsewhere.
_MOST_HOURS_OFF_THE_SUN = 3.6


def check_site(site: Site) -> list[str]:
    """Raises InputError for whatever would stop `run`. Returns what merely looks wrong."""
    connect(site.devices)
    check_roles(site)
    site.web.find_password()
    check_urls(site)
    if site.influxdb:
        from agent.outputs.influxdb.writer import InfluxWriter

        InfluxWriter(site.influxdb).close()
    if site.forecast:
        from agent.forecasting.gap import forecast_observer

        forecast_observer(site, lambda *_: ())
    return [*_place_warnings(site), *_device_warnings(site), *_array_warnings(site)]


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


def _place_warnings(site: Site) -> Iterator[str]:
    zone_hours = (datetime.now(site.zone).utcoffset() or timedelta()) / timedelta(hours=1)
    if abs((zone_hours - site.site.longitude / 15 + 12) % 24 - 12) > _MOST_HOURS_OFF_THE_SUN:
        yield (
            f"Longitude {site.site.longitude:g} is far from the time zone {site.site.timezone}. "
            "West is negative."
        )
    if site.influxdb and site.influxdb.username and not site.influxdb.find_password():
        yield "[influxdb] has a username, but no password was found."
    if site.influxdb and site.influxdb.bucket and not site.influxdb.find_token():
        yield "[influxdb] has a bucket, but no token was found."


def _device_warnings(site: Site) -> Iterator[str]:
    for device in site.devices:
        address = device.parsed_address
        if address.is_serial and not Path(address.path).exists():
            yield f"The serial port {address.path} of '{device.name}' is not there now."
        if site.arrays and device.tilt is None and measurements(device) == {"weather"}:
            tilt, azimuth = site.plane_of(device)
            yield (
                f"'{device.name}' has no tilt, so it is taken to lie at tilt {tilt:g} and "
                f"azimuth {azimuth:g}, like the array. If it is level, give it tilt = 0."
            )


def _array_warnings(site: Site) -> Iterator[str]:
    inverters = [device for device in site.devices if "inverter" in measurements(device)]
    for array in site.arrays:
        if array.inverter is None and len(inverters) > 1:
            yield f"Array '{array.name}' names no inverter, so its rating may go unused."
        if min(array.inputs, default=1) < 1 or len(set(array.inputs)) < len(array.inputs):
            yield f"Array '{array.name}' inputs: count them from 1, and name each once."
        poleward_deg = 0 if site.site.latitude > 0 else 180
        if (
            array.azimuth % 360 == poleward_deg
            and array.tilt >= 10
            and abs(site.site.latitude) > 15
        ):
            yield f"Array '{array.name}' faces the pole. Azimuth 0 is north, and 180 is south."
