"""The plant's present figures, for the outputs that show a state and keep no history."""

from dataclasses import dataclass, replace
from datetime import datetime, time

from agent.readings import Alert, Reading, is_fault
from agent.site import Site
from agent.storage.notes.power_forecast import PowerForecast, latest_forecast
from agent.storage.record import Record, Tier

MEASURED = ("inverter", "dc_input", "meter", "weather")
IDENTITY = ("manufacturer", "model", "firmware", "serial")
# A few failed polls are no news on an RS-485 line.
_SHORTEST_SILENCE_S = 120
_EXPECTED_POWER_LASTS_S = 600


@dataclass(frozen=True)
class PresentFigures:
    """`readings` are the newest of each series that is not silent. `today` has `daily` rows."""

    readings: list[Reading]
    expected_w: dict[str, float]
    today: list[Reading]
    alerts: list[Alert]
    """The open ones, the worst first."""
    forecast: PowerForecast | None


def present_figures(site: Site, record: Record, now_s: float) -> PresentFigures:
    patience_s = {
        device.name: max(3 * site.poll_interval_s(device), _SHORTEST_SILENCE_S)
        + site.storage.commit_interval_s
        for device in site.devices
    }
    since_s = now_s - max(patience_s.values(), default=0)
    midnight = datetime.combine(datetime.fromtimestamp(now_s, site.zone), time(), site.zone)
    return PresentFigures(
        [
            reading
            for reading in newest_readings(record, since_s, now_s + _SHORTEST_SILENCE_S)
            if now_s - reading.time_s <= patience_s.get(polled_device(site, reading.device), 0)
        ],
        {
            reading.device: expected_w
            for reading in record.latest("performance", now_s - _EXPECTED_POWER_LASTS_S)
            if (expected_w := reading.number("expected_w")) is not None
        },
        list(record.readings("daily", None, midnight.timestamp(), now_s + 1)),
        sorted(record.alerts(open_only=True), key=lambda a: (not is_fault(a), -(a.lost_kwh or 0))),
        latest_forecast(record, now_s),
    )


def polled_device(site: Site, name: str) -> str:
    """The site file's device that gives a name, such as `roof` for `roof.2`. Else ""."""
    names = {device.name for device in site.devices}
    while name and name not in names:
        name = name.rpartition(".")[0]
    return name


def newest_readings(record: Record, start_s: float, end_s: float) -> list[Reading]:
    """The last reading of each series in a short span, with any identity read in that span."""
    # Grouped here, since SQLite would sort the whole span in memory or in a file on the SD card.
    rows = record.db.execute(
        "SELECT series_id, layout_id, id FROM reading_by_time "
        f"WHERE time_ms BETWEEN ? AND ? AND tier IN ({Tier.RAW}, {Tier.LATE}) "
        f"AND series_id IN (SELECT id FROM series WHERE measurement IN {MEASURED}) "
        "ORDER BY time_ms",
        (start_s * 1000, end_s * 1000),
    )
    last_ids = {(series_id, layout_id): row_id for series_id, layout_id, row_id in rows}
    rows = record.db.execute(
        "SELECT time_ms, series_id, layout_id, numbers FROM reading "
        f"WHERE id IN ({','.join(map(str, last_ids.values()))}) ORDER BY time_ms"
    )
    newest: dict[int, Reading] = {}
    for row in rows.fetchall():
        reading = record.decode(*row)
        if earlier := newest.get(row[1]):
            identity = {name: earlier.fields[name] for name in IDENTITY if name in earlier.fields}
            reading = replace(reading, fields={**identity, **reading.fields})
        newest[row[1]] = reading
    return list(newest.values())
