"""The Agent dashboard: links, backlog, disk and clock."""

from agent.outputs.influxdb.grafana import common, panels
from agent.outputs.influxdb.grafana.common import DEVICE, SITE
from agent.outputs.influxdb.grafana.panels import Json, bars, lines, series, stat

_AGENT = f'FROM "agent" WHERE {SITE} AND $timeFilter'
_ERRORS = f'FROM "link_error" WHERE {DEVICE} AND $timeFilter'


def dashboard() -> Json:
    variables = [
        common.site_variable(many=False),
        common.device_variable("device", "Device", '"link_error"'),
    ]
    return panels.dashboard(
        "agent",
        "Agent",
        "7d",
        variables,
        [
            stat("Waiting for InfluxDB", "short", _last("backlog_points"), red_from=100_000),
            stat("Refused by InfluxDB", "short", _last("rejected_points"), red_from=1),
            stat("Points given up", "short", _last("lost_points"), red_from=1),
            stat("Free disk", "decbytes", _last("disk_free_bytes")),
            *_link_errors(),
            lines("Backlog", "short", _levels("max", backlog_points="Points"), width=8),
            lines(
                "Disk",
                "decbytes",
                _levels("max", record_bytes="Record", disk_free_bytes="Free"),
                width=8,
            ),
            lines("Memory", "decbytes", _levels("max", memory_bytes="Resident"), width=8),
            lines(
                "Clock",
                "none",
                _levels("min", clock_trusted="Trusted (1) or in doubt (0)"),
                _levels("max", clock_steps="Steps since the start"),
            ),
            lines(
                "Polls missed and values dropped since the start",
                "short",
                _levels("max", missed_slots="Polls missed", dropped_values="Values dropped"),
            ),
        ],
    )


def _last(field: str) -> Json:
    return series(f'SELECT last("{field}") {_AGENT}')


def _levels(function: str, **names: str) -> Json:
    columns = ", ".join(f'{function}("{field}") AS "{name}"' for field, name in names.items())
    return series(f"SELECT {columns} {_AGENT} GROUP BY time($__interval) fill(null)")


def _link_errors() -> list[Json]:
    counts = f'SELECT count("failures") {_ERRORS} GROUP BY time($__interval), "device" fill(0)'
    return [
        bars(
            "Link errors",
            "short",
            series(counts, "$tag_device"),
            about="Failed polls. An inverter that sleeps at night fails them all.",
            interval="1h",
        ),
        panels.table(
            "The last error of each device",
            f'SELECT last("error") AS "error" {_ERRORS} GROUP BY "device"',
            units={},
            time_as="when",
            descending_by="when",
            width=12,
        ),
    ]
