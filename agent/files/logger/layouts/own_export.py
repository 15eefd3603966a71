"""The CSV files of `pvagent export`, whose headers are the record's own names."""

from datetime import tzinfo

import numpy as np

from agent.files.logger.layouts.log import NoDataError
from agent.files.logger.layouts.plant_ids import rows_by_id
from agent.files.logger.model import Choice, Contents, Key
from agent.files.logger.series import Series, merged, series_of
from agent.files.table.reader import Table
from agent.quantities import QUANTITIES, TAGS

_FACTS = ("inverter", "dc_input", "weather", "meter", "remote_weather")
_UNUSED = ("manufacturer", "model", "firmware", "serial")
# A few of a measurement's names may as well head a table that someone made by hand.
_LEAST_SHARE_OF_FIELDS = 0.6


def own_measurement(table: Table) -> str | None:
    if table.columns[:2] != ["time", "device"]:
        return None
    for measurement, fields in QUANTITIES.items():
        known = {*fields, *TAGS.get(measurement, ())}
        columns = set(table.columns[2:])
        if columns <= known and len(columns) >= _LEAST_SHARE_OF_FIELDS * len(known):
            return measurement
    return None


def read_own_export(table: Table, measurement: str, zone: tzinfo | None) -> Contents:
    """A meter's power is under the device ''; it goes to the plant's first inverter."""
    if measurement not in _FACTS:
        raise NoDataError(
            f"{table.path} holds `{measurement}` rows, not a plant's readings. "
            "Give what `pvagent export all` writes."
        )
    time_s, zone, _ = table.times("time", zone=zone)
    contents = Contents(str(table.path), zone, notes=table.notes)
    order = np.argsort(time_s, kind="stable")[: np.isfinite(time_s).sum()]
    devices = rows_by_id(table, "device", order)
    inputs = np.array(table.text("input")) if measurement == "dc_input" else None
    for field in table.columns[2:]:
        quantity = QUANTITIES[measurement].get(field)
        if quantity is None or field in _UNUSED or not table.sample(field):
            continue
        if quantity.type is str:
            values = np.array([cell or None for cell in table.text(field)], dtype=object)
            is_known = values != None  # noqa: E711
        else:
            values = table.numbers(field, tolerant=True)
            is_known = ~np.isnan(values)
        for device, rows in devices.items():
            for dc_input in [""] if inputs is None else np.unique(inputs[rows]).tolist():
                own = rows if inputs is None else rows[inputs[rows] == dc_input]
                key = _key(measurement, device, field, dc_input)
                if key and is_known[own].any():
                    _put(contents, key, series_of(time_s[own], values[own]))
                    if key.field.endswith(("power_w", "w_m2")):
                        name = "power" if key.field == "power_w" else key.field
                        contents.choose(Choice(name, field, quantity.unit, measurement))
    for device in devices if measurement == "inverter" else ():
        pv_w = contents.series.get(Key("inverter", device, "pv_power_w"))
        if pv_w:
            contents.series.setdefault(Key("inverter", device, "power_w"), pv_w)
    contents.ids = dict.fromkeys(contents.outputs, "")
    contents.choices[:0] = [Choice("time", "time"), Choice("id", "device")]
    return contents


def _key(measurement: str, device: str, field: str, dc_input: str) -> Key | None:
    if measurement == "inverter":
        return Key("inverter", device, "power_w" if field == "ac_power_w" else field)
    if measurement == "dc_input":
        return Key("input", device, field, dc_input) if field != "dc_current_a" else None
    if measurement == "meter":
        return Key("inverter", "", "grid_power_w") if field == "ac_power_w" else None
    if measurement == "weather":
        return Key("sensor", device, field)
    return Key("remote", device, field)


def _put(contents: Contents, key: Key, series: Series) -> None:
    earlier = contents.series.get(key)
    contents.series[key] = merged([earlier, series]) if earlier else series
