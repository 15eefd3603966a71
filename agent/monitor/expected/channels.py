"""The names of a frame's channels. An array is an inverter as a whole, or one of its DC inputs."""

from functools import cache

_ARRAY, _SENSOR = "power/", "irradiance/"
_INPUT = "\\"  # No device's name holds one.


@cache
def array_channel(inverter: str, dc_input: str = "") -> str:
    return f"{_ARRAY}{inverter}{_INPUT}{dc_input}" if dc_input else f"{_ARRAY}{inverter}"


@cache
def sensor_channel(sensor: str) -> str:
    return f"{_SENSOR}{sensor}"


@cache
def inverter_of(channel: str) -> str:
    return channel.removeprefix(_ARRAY).partition(_INPUT)[0] if channel.startswith(_ARRAY) else ""


@cache
def input_of(channel: str) -> str:
    return channel.partition(_INPUT)[2]


@cache
def sensor_of(channel: str) -> str:
    return channel.removeprefix(_SENSOR) if channel.startswith(_SENSOR) else ""
