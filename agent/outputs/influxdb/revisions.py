"""Append-only twins of the measurements whose points are rewritten.

InfluxDB merges the fields of two points with one series and time, and InfluxDB 3 may keep either
point. So each version of a result is also sent as a new point of `MEASUREMENT_revision`, a little
later than the version before it, and with every field. `last()` in its interval gives the newest.
"""

import time
from collections.abc import Iterable, Sequence
from dataclasses import replace

from agent.outputs.influxdb.line_protocol import to_line
from agent.outputs.influxdb.sender import Point
from agent.quantities import Value
from agent.quantities.performance import LOSS_CAUSES
from agent.readings import Alert, Reading
from agent.storage.alert_points import alert_points

FLOWS = ("consumption", "import", "export", "battery_charge", "battery_discharge")
_ALERT: dict[str, Value] = {
    **dict.fromkeys(("device", "kind", "cause", "message", "advice", "closed_as"), ""),
    **dict.fromkeys(("open", "start_ms", "end_ms"), 0),
    "lost_kwh": 0.0,
}
_DAY_SUMS: dict[str, Value] = {
    **{f"{name}_kwh": 0.0 for name in ("measured", "judged", "expected", "lost", *FLOWS)},
    **{f"lost_{cause}_kwh": 0.0 for cause in LOSS_CAUSES},
}
# Each twin's fields, with the value that stands for "not known".
FIELDS: dict[str, dict[str, Value]] = {
    "performance": {"measured_w": 0.0, "expected_w": -1.0, "ratio": -1.0},
    "daily": {**_DAY_SUMS, "performance_ratio": -1.0},
    "site_daily": _DAY_SUMS,
    "forecast": {"month": "", "energy_kwh": -1.0, "low_kwh": -1.0, "high_kwh": -1.0},
    "forecast_gap": {
        "forecast_kwh": -1.0,
        **dict.fromkeys(("measured_kwh", "weather_kwh", "plant_kwh"), 0.0),
    },
    "alert": {**_ALERT, "shown": 0},
}
MEASUREMENTS = (*(f"{name}_revision" for name in FIELDS), "alert_state")

INTERVALS_MIN = dict.fromkeys(FIELDS, 15) | {"performance": 1, "alert": 1}
"""All versions of a result lie in one interval of this length, and no other result's do."""
_YEAR_2020_S = 1_577_836_800


class Revisions:
    """Makes the points, whose times are in nanoseconds."""

    def __init__(self, site_name: str, last_offset_ns: int) -> None:
        self._site_name = site_name
        self.offset_ns = last_offset_ns

    def of_results(self, results: Sequence[tuple[int, Reading]]) -> list[Point]:
        """From results and their ids. One without fields withdraws its earlier versions."""
        if results:
            # It follows the clock, at 0.3 s a year, so that it also grows from record to record.
            self.offset_ns = max(self.offset_ns + 1, int((time.time() - _YEAR_2020_S) * 10))
        return [self._of_result(*each) for each in results]

    def _of_result(self, reading_id: int, result: Reading) -> Point:
        name, fields = result.measurement, dict(result.fields)
        if name == "alert":
            fields["shown"] = int(
                "part_of" not in fields and fields.get("closed_as") != "withdrawn"
            )
            result = _keyed_by_id(replace(result, fields=fields))
        elif name == "daily":
            result = _with_judged_energy(result)
        start_s = int(result.time_s // 60 * 60)
        twin = _with_every_field(result, f"{name}_revision", FIELDS[name])
        line = to_line(twin, self._site_name, start_s * 10**9 + self.offset_ns)
        return Point(reading_id, start_s, line)

    def of_state(self, alert: Alert, is_open: bool, is_snoozed: bool) -> Point:
        """An alert's state, stamped with the present."""
        reading = _keyed_by_id(alert_points(alert, 0)[0])
        state = {"open": int(is_open), "firing": int(is_open and not is_snoozed)}
        reading = replace(reading, fields={**reading.fields, **state})
        twin = _with_every_field(reading, "alert_state", {**_ALERT, "firing": 0})
        # The alert rule names these in its message, and it can name only tags.
        fields = dict(twin.fields)
        tags = {**twin.tags, "kind": str(fields.pop("kind"))}
        twin = replace(twin, device=str(fields.pop("device")), fields=fields, tags=tags)
        return Point(0, time.time(), to_line(twin, self._site_name, time.time_ns()))


def site_day(start_s: float, days: Iterable[Reading]) -> Reading:
    """The sums of one day's `daily` results, so that a fleet's queries read one series a site."""
    days = [_with_judged_energy(day) for day in days]
    sums = {name: sum(day.number(name) or 0.0 for day in days) for name in _DAY_SUMS}
    return Reading("site_daily", "", start_s, sums)


def _with_judged_energy(day: Reading) -> Reading:
    """The measured energy of a day that has an expected one, to set the two against each other."""
    if "expected_kwh" not in day.fields:
        return day
    return replace(day, fields={**day.fields, "judged_kwh": day.fields.get("measured_kwh", 0.0)})


def _keyed_by_id(alert: Reading) -> Reading:
    """The device becomes a field, since it may be renamed."""
    fields = {**alert.fields, "device": alert.device, "kind": alert.tags["kind"]}
    return replace(alert, device="", fields=fields, tags={"id": str(alert.fields["id"])})


def _with_every_field(reading: Reading, measurement: str, unknown: dict[str, Value]) -> Reading:
    fields = {name: type(u)(reading.fields.get(name, u)) for name, u in unknown.items()}
    return replace(reading, measurement=measurement, fields=fields)
