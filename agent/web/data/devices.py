"""Each device's condition, and its last readings."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from agent import wording
from agent.quantities import Value
from agent.readings import Alert, Reading, is_fault
from agent.site import Device, Site
from agent.site.daylight import WAKING_ELEVATION, sun_elevation
from agent.storage.notes.status import AgentStatus, DeviceStatus
from agent.storage.record import Record
from agent.web.data.flows import Flows, site_flows, solar_power_w

Condition = Literal["answering", "asleep", "waiting", "silent", "unknown"]

_MEASUREMENTS = ("inverter", "meter", "weather")
_SHORTEST_SILENCE_S = 120


@dataclass(frozen=True)
class DeviceView:
    """`values` and `inputs` are empty unless the device is answering."""

    name: str
    driver: str
    measurement: str | None
    condition: Condition
    last_ok_s: float | None
    error: str | None
    values: dict[str, Value]
    inputs: list[Reading]

    @property
    def power_w(self) -> float | None:
        """An inverter's AC power now."""
        power_w = self.values.get("ac_power_w") if self.measurement == "inverter" else None
        return power_w if isinstance(power_w, float) else None

    @property
    def solar_power_w(self) -> float | None:
        return solar_power_w(self.values) if self.measurement == "inverter" else None

    @property
    def state(self) -> str:
        if self.condition == "answering":
            return str(self.values.get("state", "answering"))
        if self.condition == "waiting" and self.measurement == "iv_sweep":
            return "between sweeps"
        return {"silent": "no answer"}.get(self.condition, self.condition)

    def tone(self, open_alerts: Sequence[Alert]) -> Literal["ok", "warning", "fault", "unknown"]:
        alerts = [alert for alert in open_alerts if alert.unit == self.name]
        if self.state == "fault" or any(map(is_fault, alerts)):
            return "fault"
        if alerts or self.condition == "silent":
            return "warning"
        return "ok" if self.condition == "answering" else "unknown"

    def state_given(self, open_alerts: Sequence[Alert]) -> str:
        """The device's own word, unless that would gloss over an open alert."""
        if self.state not in ("producing", "answering", "between sweeps"):
            return self.state
        by_tone = {"fault": "losing energy", "warning": "needs a look"}
        return by_tone.get(self.tone(open_alerts), self.state)

    @property
    def trouble(self) -> str:
        return self.error or str(self.values.get("fault", ""))

    @property
    def summary(self) -> str:
        """The few readings that tell most."""
        numbers = {name: v for name, v in self.values.items() if isinstance(v, float)}
        parts = []
        if self.solar_power_w is not None:
            parts.append(wording.power(self.solar_power_w))
        if self.measurement == "meter" and (power_w := numbers.get("ac_power_w")) is not None:
            direction = "to" if power_w < 0 else "from"
            parts.append(f"{wording.power(abs(power_w))} {direction} the grid")
        for name, pattern in (
            ("battery_soc_percent", "battery {:.0f} %"),
            ("irradiance_w_m2", "{:z.0f} W/m²"),
            ("temperature_c", "{:z.0f} °C"),
            ("module_temperature_c", "module {:z.0f} °C"),
            ("air_temperature_c", "air {:z.0f} °C"),
        ):
            if name in numbers:
                parts.append(pattern.format(numbers[name]))
        return ", ".join(parts)


def read_devices(
    site: Site, record: Record, status: AgentStatus, now_s: float, is_live: bool
) -> list[DeviceView]:
    since_s = _recent_since_s(site, now_s)
    latest = {(r.device, m): r.fields for m in _MEASUREMENTS for r in record.latest(m, since_s)}
    inputs = sorted(record.latest("dc_input", since_s), key=lambda r: r.tags["input"].zfill(9))
    measurements = known_measurements(record)
    is_dark = sun_elevation(site, now_s) < WAKING_ELEVATION

    def view(name: str, device: Device) -> DeviceView:
        noted = status.devices.get(device.name, DeviceStatus(is_polled=False))
        measurement = measurements.get(name)
        is_recent = (noted.last_ok_s or 0) >= status.time_s - _silence_limit_s(site, device)
        condition = _condition(noted, measurement, is_recent, is_dark) if is_live else "unknown"
        is_answering = condition == "answering"
        return DeviceView(
            name,
            Path(device.driver).stem,
            measurement,
            condition,
            noted.last_ok_s,
            noted.error if condition == "silent" else None,
            dict(latest.get((name, measurement or ""), {})) if is_answering else {},
            [reading for reading in inputs if is_answering and reading.device == name],
        )

    # A second inverter behind one SunSpec unit is recorded as NAME.2.
    extras = sorted(measurements.keys() - {device.name for device in site.devices})
    return [
        view(name, device)
        for device in site.devices
        for name in (device.name, *(e for e in extras if e.rpartition(".")[0] == device.name))
    ]


def read_flows(site: Site, record: Record, devices: Sequence[DeviceView], now_s: float) -> Flows:
    """A meter may also sit behind an inverter, under the inverter's name."""
    answering = {device.name for device in devices if device.condition == "answering"}
    meters = record.latest("meter", _recent_since_s(site, now_s)) if answering else []
    inverters = [device for device in devices if device.measurement == "inverter"]
    return site_flows(
        [device.values for device in inverters if device.values],
        [
            meter.fields
            for meter in sorted(meters, key=lambda m: m.device)
            if meter.device in answering
        ],
        is_whole=all(device.values or device.condition == "asleep" for device in inverters),
    )


def _recent_since_s(site: Site, now_s: float) -> float:
    return now_s - max((_silence_limit_s(site, device) for device in site.devices), default=0)


def _silence_limit_s(site: Site, device: Device) -> float:
    """A few failed polls are no news on an RS-485 line."""
    return max(3 * site.poll_interval_s(device), _SHORTEST_SILENCE_S)


def known_measurements(record: Record) -> dict[str, str]:
    """What each device has ever been heard to measure."""
    ranks = {name: rank for rank, name in enumerate((*_MEASUREMENTS, "iv_sweep"))}
    rows = record.db.execute("SELECT device, measurement FROM series").fetchall()
    return dict(sorted((row for row in rows if row[1] in ranks), key=lambda row: -ranks[row[1]]))


def _condition(
    noted: DeviceStatus, measurement: str | None, is_recent: bool, is_dark: bool
) -> Condition:
    if is_recent:
        return "answering"
    # A tracer is asked only in good sun.
    if not noted.is_polled or (noted.error is None and measurement == "iv_sweep"):
        return "waiting"
    may_sleep = measurement == "inverter" and noted.last_ok_s is not None
    return "asleep" if is_dark and may_sleep else "silent"
