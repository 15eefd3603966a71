"""A site at one moment: what the page, its JSON and `pvagent status` all show."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, Literal

from agent import wording
from agent.quantities import Value
from agent.readings import Alert, Reading, is_fault, iso_time
from agent.site import Site
from agent.storage.outbox import load_outboxes
from agent.storage.record import Record
from agent.storage.status import AgentStatus
from agent.web import energy
from agent.web.daylight import sun_elevation
from agent.web.devices import DeviceView, read_devices
from agent.web.energy import Energy, rounded
from agent.web.verdict import State, Verdict, judge

RECENT_DAYS = 30
STALE_AFTER_S = 300

AgentState = Literal["running", "stalled", "stopped"]


@dataclass(frozen=True)
class Target:
    """One notification URL."""

    service: str
    waiting: int
    error: str | None


@dataclass(frozen=True)
class Summary:
    site: Site
    now_s: float
    agent: AgentState
    status: AgentStatus
    verdict: Verdict
    open_alerts: list[Alert]
    closed_alerts: list[Alert]
    devices: list[DeviceView]
    days: dict[date, Energy]
    recent: Energy
    today_by_device: dict[str, Energy]
    month: Energy
    forecast: dict[str, Value]
    targets: list[Target]
    record_bytes: int

    @property
    def date(self) -> date:
        return energy.local_date(self.now_s, self.site.zone)

    @property
    def today(self) -> Energy:
        return self.days[self.date]

    @property
    def power_w(self) -> float | None:
        powers_w = [device.power_w for device in self.devices if device.power_w is not None]
        if powers_w or any(device.condition == "asleep" for device in self.devices):
            return sum(powers_w, 0.0)
        return None

    @property
    def power_remark(self) -> str:
        if self.agent == "running" and sun_elevation(self.site, self.now_s) < 0:
            return "the sun is down"
        rated_w = sum(array.rated_dc_w for array in self.site.arrays)
        return f"from {wording.power(rated_w)} of modules" if rated_w and self.power_w else ""

    @property
    def today_remark(self) -> str:
        if self.today.expected_kwh:
            return f"of {wording.kwh(self.today.expected_kwh)} expected"
        yesterday_kwh = self.days[self.date - timedelta(1)].measured_kwh
        return "" if yesterday_kwh is None else f"{wording.kwh(yesterday_kwh)} yesterday"

    @property
    def record_text(self) -> str:
        size_mb, limit_mb = self.record_bytes / 1e6, self.site.storage.max_size_mb
        return self.status.storage_error or f"{wording.number(size_mb)} of {limit_mb:,.0f} MB used."

    @property
    def delivery_text(self) -> str:
        delivery = self.status.delivery
        if self.site.influxdb is None:
            return "Not set up. Readings stay in the local record."
        backlog = f"Waiting: {wording.counted(delivery.backlog_points, 'point')}."
        if delivery.detail:
            return f"{delivery.detail} {backlog}"
        if delivery.last_ok_s is None:
            return f"Nothing has been sent yet. {backlog}"
        refused = f" Refused: {delivery.rejected_points:,}." if delivery.rejected_points else ""
        return f"Last write {self.ago(delivery.last_ok_s)}. {backlog}{refused}"

    @property
    def notifications_text(self) -> str:
        parts = [
            f"{target.service}: "
            + (f"{target.waiting} waiting" if target.waiting else "nothing waiting")
            + (f" ({target.error})." if target.error else ".")
            for target in self.targets
        ]
        return " ".join(parts) or "Not set up. Nobody is told when an alert opens."

    def tone_of(self, device: DeviceView) -> State:
        alerts = [alert for alert in self.open_alerts if alert.unit == device.name]
        if device.state == "fault" or any(map(is_fault, alerts)):
            return "fault"
        if alerts or device.condition == "silent":
            return "warning"
        return "ok" if device.condition == "answering" else "unknown"

    def state_of(self, device: DeviceView) -> str:
        """The device's own word, unless that would gloss over an open alert."""
        if device.state not in ("producing", "answering", "between sweeps"):
            return device.state
        by_tone = {"fault": "losing energy", "warning": "needs a look"}
        return by_tone.get(self.tone_of(device), device.state)

    def ago(self, time_s: float) -> str:
        return f"{wording.duration(self.now_s - time_s)} ago"

    def to_json(self) -> dict[str, Any]:
        zone, delivery = self.site.zone, self.status.delivery
        return {
            "site": self.site.name,
            "time": self._iso(self.now_s),
            "state": self.verdict.state,
            "headline": self.verdict.headline,
            "detail": self.verdict.detail,
            "agent": {
                "state": self.agent,
                "updated": self._iso(self.status.time_s or None),
                "clock_trusted": self.status.clock_trusted,
                "storage_error": self.status.storage_error,
                "record_bytes": self.record_bytes,
            },
            "alerts": [alert.to_json(zone) for alert in self.open_alerts],
            "ac_power_w": rounded(self.power_w),
            "today": self.today.to_json(),
            "month": {**self.month.to_json(), "forecast": self.forecast or None},
            "days": [{"date": str(day), **total.to_json()} for day, total in self.days.items()],
            "devices": [self._device_json(device) for device in self.devices],
            "delivery": {
                "state": delivery.state,
                "detail": delivery.detail,
                "backlog_points": delivery.backlog_points,
                "rejected_points": delivery.rejected_points,
                "last_ok": self._iso(delivery.last_ok_s),
            },
            "notifications": [vars(target) for target in self.targets],
        }

    def _device_json(self, device: DeviceView) -> dict[str, Any]:
        today = self.today_by_device.get(device.name)
        return {
            "name": device.name,
            "driver": device.driver,
            "condition": device.condition,
            "last_ok": self._iso(device.last_ok_s),
            "error": device.error,
            "values": device.values,
            "inputs": [{"input": r.tags["input"], **r.fields} for r in device.inputs],
            "today": today.to_json() if today else None,
        }

    def _iso(self, time_s: float | None) -> str | None:
        return None if time_s is None else iso_time(time_s, self.site.zone)


def summarise(
    site: Site, record: Record, status: AgentStatus, now_s: float, agent: AgentState = "running"
) -> Summary:
    """A running agent whose `status` is old, or which cannot store readings, counts as stalled."""
    # With the clock in doubt, the age of the status tells nothing.
    is_old = status.clock_trusted and abs(now_s - status.time_s) > STALE_AFTER_S
    if agent == "running" and (is_old or status.storage_error):
        agent = "stalled"
    zone = site.zone
    today = energy.local_date(now_s, zone)
    first, month = today - timedelta(RECENT_DAYS - 1), today.replace(day=1)
    dailies = energy.read_dailies(record, zone, min(first, month), today)

    def since(day: date) -> list[Reading]:
        return [daily for daily in dailies if daily.time_s >= energy.midnight_s(day, zone)]

    alerts = record.alerts(since_s=energy.midnight_s(first, zone))
    open_alerts = worst_first([alert for alert in alerts if alert.is_open])
    devices = read_devices(site, record, status, now_s, is_live=agent == "running")
    return Summary(
        site,
        now_s,
        agent,
        status,
        judge(open_alerts, devices, status, energy.add_up(since(today - timedelta(1))))
        if agent == "running"
        else _no_news(site, agent, status, now_s),
        open_alerts,
        closed_alerts=[alert for alert in reversed(alerts) if not alert.is_open],
        devices=devices,
        days=energy.each_day(dailies, zone, first, today),
        recent=energy.add_up(since(first)),
        today_by_device=energy.add_up_by(since(today), lambda daily: daily.device),
        month=energy.add_up(since(month)),
        forecast=energy.month_forecast(record, zone, month),
        targets=[
            Target(outbox.service, len(outbox.waiting(record)), outbox.error)
            for outbox in load_outboxes(record).values()
        ],
        record_bytes=record.size_bytes(),
    )


def worst_first(alerts: list[Alert]) -> list[Alert]:
    return sorted(alerts, key=lambda a: (not is_fault(a), -(a.lost_kwh or 0), not a.is_open))


def _no_news(site: Site, agent: AgentState, status: AgentStatus, now_s: float) -> Verdict:
    last_news = (
        f"Its last news is from {wording.moment(status.time_s, site.zone, now_s)}."
        if status.time_s
        else "It has not reported yet."
    )
    if agent == "stopped":
        detail = f"Nothing is watching the plant. {last_news} Start the service, or `pvagent run`."
        return Verdict("unknown", "The agent is not running", detail)
    if status.storage_error:
        return Verdict("unknown", "Readings cannot be stored", status.storage_error)
    detail = f"The agent runs but has stopped working. {last_news} Read its log, and restart it."
    return Verdict("unknown", "The data is stale", detail)
