"""How the agent's own parts are doing: its outputs, the weather service, the record, the clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from agent import wording
from agent.site import Site
from agent.storage.notes.monitor_state import RebuildStatus
from agent.storage.notes.outbox import load_outboxes
from agent.storage.notes.remote_weather import service_error
from agent.storage.notes.status import AgentStatus, DeliveryStatus
from agent.storage.record import Record


@dataclass(frozen=True)
class Target:
    """One notification URL."""

    service: str
    waiting: int
    error: str | None


class Service(NamedTuple):
    name: str
    text: str
    has_trouble: bool = False


def read_targets(record: Record) -> list[Target]:
    return [
        Target(outbox.service, len(outbox.waiting(record)), outbox.error)
        for outbox in load_outboxes(record).values()
    ]


def read_services(
    site: Site, record: Record, status: AgentStatus, targets: Sequence[Target], now_s: float
) -> list[Service]:
    """What is not set up is left out, but for notifications, which every site should have."""
    services = [_notifications(targets)]
    if site.influxdb:
        services.append(_influxdb(status.delivery, now_s))
    if site.mqtt:
        mqtt = status.outputs.get("mqtt", DeliveryStatus())
        services.append(Service("MQTT", _news(mqtt, now_s), bool(mqtt.detail)))
    if site.weather:
        error = service_error(record)
        services.append(Service("Weather", error or "No trouble with the service.", bool(error)))
    rebuild = RebuildStatus.load(record)
    if 0 < rebuild.share_done < 1 and not rebuild.error:
        done = wording.percent(rebuild.share_done)
        services.append(
            Service("History", f"Days and alerts are being computed again: {done} done.")
        )
    size_mb, limit_mb = wording.number(record.size_bytes() / 1e6), site.storage.max_size_mb
    used = status.storage_error or f"{size_mb} of {limit_mb:,.0f} MB used."
    services.append(Service("Local record", used, bool(status.storage_error)))
    if not status.clock_trusted:
        services.append(Service("Clock", "In doubt. Readings are held until it is set.", True))
    return services


def _notifications(targets: Sequence[Target]) -> Service:
    text = " ".join(
        f"{target.service}: {target.waiting or 'nothing'} waiting"
        + (f" ({target.error})." if target.error else ".")
        for target in targets
    )
    text = text or "Not set up. Nobody is told when an alert opens."
    return Service("Notifications", text, any(target.error for target in targets))


def _influxdb(delivery: DeliveryStatus, now_s: float) -> Service:
    backlog = f" Waiting: {wording.counted(delivery.backlog_points, 'point')}."
    refused = f" Refused: {delivery.rejected_points:,}." if delivery.rejected_points else ""
    return Service("InfluxDB", _news(delivery, now_s) + backlog + refused, bool(delivery.detail))


def _news(delivery: DeliveryStatus, now_s: float) -> str:
    if delivery.detail or delivery.last_ok_s is None:
        return delivery.detail or "Nothing has been sent yet."
    return f"Last sent {wording.duration(now_s - delivery.last_ok_s)} ago."
