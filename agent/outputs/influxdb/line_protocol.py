"""Readings as InfluxDB line protocol."""

from functools import lru_cache

from agent.quantities import Value
from agent.readings import Reading

# A backslash in a tag has no escape that every version reads alike.
_TAG_ESCAPES = str.maketrans({",": r"\,", " ": r"\ ", "=": r"\=", "\\": "/"})
_STRING_ESCAPES = str.maketrans({'"': r"\"", "\\": r"\\", "\n": " "})


def to_line(reading: Reading, site: str, time_ns: int | None = None) -> str:
    """Stamped with the reading's time in milliseconds, or else with `time_ns`.

    Each field must have its fixed type, as it has in the record.
    """
    fields = ",".join(
        [
            f"{name}={value}" if type(value) is float else f"{name}={_literal(value)}"
            for name, value in reading.fields.items()
        ]
    )
    series = _series_key(reading.measurement, site, reading.device, *reading.tags.items())
    return f"{series} {fields} {time_ns or round(reading.time_s * 1000)}"


def _literal(value: Value) -> str:
    if isinstance(value, str):
        return f'"{value.translate(_STRING_ESCAPES)}"'
    return str(value).lower() if isinstance(value, bool) else f"{value}i"


@lru_cache(maxsize=4096)
def _series_key(measurement: str, site: str, device: str, *tags: tuple[str, str]) -> str:
    pairs = sorted([("site", site), ("device", device), *tags])
    return measurement + "".join(
        f",{key}={text.translate(_TAG_ESCAPES)}" for key, text in pairs if text
    )
