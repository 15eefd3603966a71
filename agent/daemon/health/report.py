"""The agent's view of itself: its status, its `agent` points, and the alerts about delivery."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from agent.daemon.clock.trust import Clock
from agent.daemon.polling.scheduler import PollScheduler
from agent.daemon.polling.workers import Inbox
from agent.daemon.recorder import Recorder
from agent.outputs.registry import OUTPUTS
from agent.quantities import Value
from agent.readings import Reading
from agent.storage.notes.status import AgentStatus, DeliveryStatus
from agent.storage.record import Record

REPORT_INTERVAL_S = 60
# A link that is down for an afternoon loses nothing, and is worth no message.
_DELIVERY_PATIENCE_S = {"misconfigured": 600, "retrying": 6 * 3600}
_ADVICE = "Alerts are still raised, and the figures are published again once that is mended."


class Health:
    def __init__(self, scheduler: PollScheduler, clock: Clock, inbox: Inbox) -> None:
        self._scheduler, self._clock, self._inbox = scheduler, clock, inbox
        self._status = AgentStatus()
        self._reported_at_s: float | None = None
        self._saved_outline: object = None
        self._failing_since_s: dict[str, float] = {}
        self._point_time_s = 0

    def recall(self, record: Record) -> None:
        """When each device last answered outlives a restart."""
        self._status = AgentStatus.load(record)
        for name, device in self._scheduler.devices.items():
            if device.status.last_ok_s is None and name in self._status.devices:
                device.status.last_ok_s = self._status.devices[name].last_ok_s

    def status(self) -> AgentStatus:
        """For any thread."""
        devices = {name: replace(each.status) for name, each in self._scheduler.devices.items()}
        return replace(self._status, time_s=self._clock.now(), devices=devices)

    def review(
        self,
        recorder: Recorder,
        outputs: Mapping[str, DeliveryStatus],
        final: bool,
    ) -> AgentStatus | None:
        """Call before each commit. Returns the status when it is worth a write."""
        uptime_s = self._clock.sources.uptime_s()
        outputs = {name: replace(status) for name, status in outputs.items()}
        # An alert about notifications could reach nobody. The page shows their state.
        for name in sorted(OUTPUTS.keys() - {"notifications"}):
            self._watch_output(recorder, name, outputs.get(name, DeliveryStatus()), uptime_s)
        delivery = outputs.get("influxdb", DeliveryStatus())
        if delivery.rejected_points > self._status.delivery.rejected_points:
            message = (
                f"InfluxDB refused {delivery.rejected_points:,} points, which stay in the record."
            )
            recorder.alerts.report("points_rejected", message, self._clock.now())
        self._status = AgentStatus(
            0, {}, delivery, self._clock.is_trusted, recorder.storage_error, outputs
        )
        status = self.status()
        is_due = self._reported_at_s is None or uptime_s - self._reported_at_s >= REPORT_INTERVAL_S
        if is_due or final:
            self._reported_at_s = uptime_s
        if (is_due or final) and int(status.time_s) != self._point_time_s:
            self._point_time_s = int(status.time_s)
            point = Reading("agent", "", self._point_time_s, self._fields(recorder, status))
            self._inbox.put([point], self._clock.scale.shifted_s)
        outline = (
            [(d.status.error is None, d.polls > 0) for d in self._scheduler.devices.values()],
            [(output.state, output.last_ok_s is None) for output in outputs.values()],
            status.clock_trusted,
        )
        has_changed, self._saved_outline = outline != self._saved_outline, outline
        return status if is_due or final or has_changed else None

    def _watch_output(
        self, recorder: Recorder, name: str, output: DeliveryStatus, uptime_s: float
    ) -> None:
        now_s = self._clock.now()
        cause, advice = ("delivery", "") if name == "influxdb" else (f"delivery_{name}", _ADVICE)
        if output.state in _DELIVERY_PATIENCE_S:
            failing_s = uptime_s - self._failing_since_s.setdefault(name, uptime_s)
            if failing_s > _DELIVERY_PATIENCE_S[output.state]:
                recorder.alerts.report(
                    cause, output.detail, now_s, now_s - failing_s, advice=advice
                )
        elif output.state == "off" or output.last_ok_s:
            self._failing_since_s.pop(name, None)
            recorder.alerts.clear(cause, now_s)

    def _fields(self, recorder: Recorder, status: AgentStatus) -> dict[str, Value]:
        devices = self._scheduler.devices.values()
        return {
            "polls": sum(device.polls for device in devices),
            "link_errors": sum(device.errors for device in devices),
            "missed_slots": self._scheduler.missed_slots,
            "dropped_values": sum(device.dropped_values for device in devices),
            "backlog_points": status.delivery.backlog_points,
            "rejected_points": status.delivery.rejected_points,
            "expired_points": status.delivery.expired_points,
            "lost_points": recorder.lost_points,
            "disk_free_bytes": recorder.check_disk(),
            "clock_trusted": int(status.clock_trusted),
            "clock_steps": self._clock.steps,
            **footprint_fields(recorder.record),
        }


def footprint_fields(record: Record) -> dict[str, Value]:
    resident_pages = int(Path("/proc/self/statm").read_text().split()[1])
    return {
        "open_alerts": len(record.alerts(open_only=True)),
        "record_bytes": record.size_bytes(),
        "memory_bytes": resident_pages * os.sysconf("SC_PAGE_SIZE"),
    }
