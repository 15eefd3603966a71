"""`formerly`: a device takes over the readings, days, alerts and decisions of its earlier name."""

import json
import logging
from collections.abc import Mapping
from dataclasses import replace

from agent.site import Site
from agent.site.units import renamed_unit
from agent.storage.record import Record

log = logging.getLogger(__name__)


def follow_renames(record: Record, site: Site) -> dict[str, str]:
    """Carry out each `formerly` once. Returns the new names that took effect now, by the old."""
    wanted = {d.formerly: d.name for d in site.devices if d.formerly}
    done: dict[str, str] = record.note("renamed", {})
    if wanted == done:
        return {}
    new_names = {old: new for old, new in wanted.items() if done.get(old) != new}
    for old, new in list(new_names.items()):
        if _ran_side_by_side(record, old, new):
            log.warning(
                "'%s' cannot be formerly '%s': the record has both on the same days. "
                "Each keeps its own history.",
                *(new, old),
            )
            del new_names[old], wanted[old]
    with record.transaction():
        _rename_series(record, new_names)
        _rename_alerts_and_decisions(record, new_names)
        record.set_note("renamed", wanted)
    for old, new in new_names.items():
        log.info("The history of '%s' is now that of '%s'.", old, new)
    return new_names


def _ran_side_by_side(record: Record, old: str, new: str) -> bool:
    """On more than the one day on which the name changed."""
    old_days, new_days = ({d.time_s for d in record.readings("daily", name)} for name in (old, new))
    return len(old_days & new_days) > 1


def _rename_series(record: Record, new_names: Mapping[str, str]) -> None:
    rows = record.db.execute("SELECT id, measurement, device, tags FROM series").fetchall()
    moved = [
        (series_id, measurement, renamed_unit(device, new_names), tags)
        for series_id, measurement, device, tags in rows
        if renamed_unit(device, new_names) != device and measurement != "remote_weather"
    ]
    for series_id, *key in moved:
        query = "DELETE FROM series WHERE measurement = ? AND device = ? AND tags = ? RETURNING id"
        taken = record.db.execute(query, key).fetchall()
        record.db.execute("UPDATE series SET device = ? WHERE id = ?", (key[1], series_id))
        if taken:
            # The device ran under its new name before `formerly` was added.
            query = "UPDATE reading SET series_id = ? WHERE series_id = ?"
            record.db.execute(query, (series_id, taken[0][0]))
    record.forget_lookups()
    # Under new ids the days reach the outputs again, and one that is there twice is merged.
    for _, measurement, device, _ in moved:
        if measurement == "daily":
            record.append(list(record.readings("daily", device)))


def _rename_alerts_and_decisions(record: Record, new_names: Mapping[str, str]) -> None:
    for alert in record.alerts(with_parts=True):
        unit = renamed_unit(alert.unit, new_names)
        if unit != alert.unit and alert.kind != "agent":
            message = alert.message
            if message.startswith(f"{alert.unit} "):
                message = unit + message.removeprefix(alert.unit)
            record.put_alert(replace(alert, unit=unit, message=message))
    for row_id, text in record.db.execute("SELECT id, document FROM decision").fetchall():
        document = json.loads(text)
        document["unit"] = renamed_unit(document["unit"], new_names)
        query = "UPDATE decision SET document = ? WHERE id = ?"
        record.db.execute(query, (json.dumps(document), row_id))
