"""The sun over a site, tabulated some days ahead because each call to pvlib is dear."""

from math import inf

import numpy as np

from agent.estimators.solar.irradiance import Floats, Sun, sun_position
from agent.estimators.solar.transposition import (
    CLEARNESS,
    Plane,
    clear_sky_irradiance,
    irradiance_by_clearness,
    look_across,
)
from agent.monitor.layout import FLAT, GROUND, Face, Faces
from agent.monitor.slots import DAY_S

STEP_S = 900.0
SPAN_S = 16 * DAY_S
DAYLIGHT_W_M2 = 20.0  # IEC 61724-1


class SkyTable:
    def __init__(self, latitude: float, longitude: float) -> None:
        self._coordinates = latitude, longitude
        self._start_s = inf
        self._clear: dict[Plane, list[float]] = {}
        self._tables: dict[Faces, Floats] = {}
        self._now_s = inf
        self._place_in_table = 0, 0.0
        self._rows: dict[Faces, Floats] = {}

    def clear_w_m2(self, time_s: float, faces: Faces = GROUND) -> float:
        """Irradiance under a cloudless sky, weighted over the faces; by default horizontal."""
        node, part = self._locate(time_s)
        total = 0.0
        for share, plane, _ in faces:
            clear = self._clear.get(plane or FLAT) or self._clear_in(plane or FLAT)
            total += share * (clear[node] + part * (clear[node + 1] - clear[node]))
        return total

    def transpose(self, time_s: float, irradiance_w_m2: float, seen: Faces, wanted: Faces) -> float:
        """From the irradiance weighted over some faces to that over others."""
        if seen == wanted or irradiance_w_m2 < 1 or self.clear_w_m2(time_s) < 1:
            return irradiance_w_m2
        return look_across(irradiance_w_m2, self._row(time_s, seen), self._row(time_s, wanted))

    def daylight_s(self, start_s: float, end_s: float) -> float:
        """Between two times that are a day or so apart."""
        self._locate(start_s)
        first, last = (round((time_s - self._start_s) / STEP_S) for time_s in (start_s, end_s))
        return STEP_S * sum(value >= DAYLIGHT_W_M2 for value in self._clear_in(FLAT)[first:last])

    def _locate(self, time_s: float) -> tuple[int, float]:
        if time_s == self._now_s:
            return self._place_in_table
        if not 0 <= time_s - self._start_s < SPAN_S - 1.1 * DAY_S:
            self._start_s = (time_s // DAY_S - 1) * DAY_S
            times_s = self._start_s + np.arange(0, SPAN_S + STEP_S, STEP_S)
            self._sun = sun_position(times_s, *self._coordinates)
            self._clear, self._tables = {}, {}
        node, part = divmod((time_s - self._start_s) / STEP_S, 1)
        self._now_s, self._place_in_table, self._rows = time_s, (int(node), part), {}
        return self._place_in_table

    def _clear_in(self, plane: Plane) -> list[float]:
        if plane not in self._clear:
            self._clear[plane] = clear_sky_irradiance(self._sun, plane).tolist()
        return self._clear[plane]

    def _row(self, time_s: float, faces: Faces) -> Floats:
        node, part = self._locate(time_s)
        if faces not in self._rows:
            before, after = self._table_of(faces)[node : node + 2]
            self._rows[faces] = before + part * (after - before)
        return self._rows[faces]

    def _table_of(self, faces: Faces) -> Floats:
        if faces not in self._tables:
            if faces == (Face(plane=faces[0].plane),):
                self._tables[faces] = self._tabulate(faces[0].plane or FLAT)
            else:
                tables = [face.share * self._table_of((Face(plane=face.plane),)) for face in faces]
                self._tables[faces] = np.sum(tables, axis=0)
        return self._tables[faces]

    def _tabulate(self, plane: Plane) -> Floats:
        """Night is left at zero, which halves the work."""
        is_up = self._sun.zenith < 95
        table = np.zeros((is_up.size, CLEARNESS.size))
        if is_up.any():
            table[is_up] = irradiance_by_clearness(Sun(*(each[is_up] for each in self._sun)), plane)
        return table
