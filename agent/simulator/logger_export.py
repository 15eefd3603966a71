"""A plant's readings as the CSV file that a data logger would export."""

import csv
from typing import TextIO
from zoneinfo import ZoneInfo

from agent.readings import iso_time
from agent.simulator.direct import polls
from agent.simulator.layout import Sensor
from agent.simulator.plant import Plant

_WEATHER = ("irradiance_w_m2", "module_temperature_c", "air_temperature_c")
_HYBRID = ("pv_power_w", "grid_power_w", "load_power_w")
_BATTERY = ("battery_power_w", "battery_soc_percent")


def write_csv(plant: Plant, file: TextIO, end_s: float, step_s: float) -> int:
    """Each inverter's powers and a reference cell's readings. Returns the number of rows."""
    cells = [p.name for p in plant.parts.values() if isinstance(p, Sensor) and p.face]
    columns = {(i.name, "ac_power_w"): f"{i.name} ac_power_w" for i in plant.inverters}
    if hybrid := plant.hybrid:
        names = _HYBRID + _BATTERY * bool(hybrid.battery)
        columns |= {(hybrid.name, name): f"{hybrid.name} {name}" for name in names}
    columns |= {(cell, name): name for cell in cells[:1] for name in _WEATHER}
    zone, writer, rows = ZoneInfo(plant.climate.timezone), csv.writer(file), 0
    writer.writerow(["time", *columns.values()])
    for time_s, readings in polls(plant, plant.start_s, end_s, step_s):
        fields = {reading.device: reading.fields for reading in readings if not reading.tags}
        writer.writerow([iso_time(time_s, zone), *(fields[d].get(name) for d, name in columns)])
        rows += 1
    return rows
