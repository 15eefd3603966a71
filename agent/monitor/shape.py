"""How an inverter's efficiency varies with light, time of day and temperature.

    factor = 1 + f(light) + sunshine x (g(light) + h(time of day)) + b x (cell temperature - 35 C)

f covers low light and soft clipping, g the reflection of a low sun, h recurring shade and a sensor
that is out of plane, and b the error of the assumed temperature coefficient. The functions are
piecewise linear. All come from one ridge regression in which old days fade, so that the shape
follows the seasons.
"""

from bisect import bisect_right
from dataclasses import dataclass, field

import numpy as np

from agent.estimators.solar.irradiance import Floats
from agent.monitor.packing import Vector
from agent.monitor.trace import Rows

LIGHT_NODES_W_M2 = (0.0, 50.0, 100.0, 200.0, 400.0, 600.0, 800.0, 1000.0, 1200.0)
HOURS = 24
NODES = len(LIGHT_NODES_W_M2)
FIRST_HOUR = 2 * NODES
SIZE = FIRST_HOUR + HOURS + 1
CENTRE_C, SPREAD_C = 35.0, 20.0

MEMORY_DAYS = 20.0
# In kWh/m2: the light that it takes to pull a coefficient half way from 0 to what was seen.
PRIOR = np.array([0.05] * FIRST_HOUR + [0.2] * HOURS + [2.0])
OUTLIER = 0.1


@dataclass
class Shape:
    coefficients: list[float] = field(default_factory=lambda: [0.0] * SIZE)
    gram: Vector = field(default_factory=lambda: np.zeros(SIZE * SIZE))
    moments: Vector = field(default_factory=lambda: np.zeros(SIZE))

    def factor(self, light_w_m2: float, hour: float, sunshine: float, cell_c: float) -> float:
        """`factors` for one slot, without numpy's overhead."""
        values, nodes = self.coefficients, LIGHT_NODES_W_M2
        above = min(bisect_right(nodes, light_w_m2), NODES - 1)
        part = min((light_w_m2 - nodes[above - 1]) / (nodes[above] - nodes[above - 1]), 1.0)
        by_light = values[above - 1] + part * (values[above] - values[above - 1])
        dim, bright = values[NODES + above - 1], values[NODES + above]
        by_light += sunshine * (dim + part * (bright - dim))
        whole = int(hour)
        early, late = values[FIRST_HOUR + whole % HOURS], values[FIRST_HOUR + (whole + 1) % HOURS]
        by_hour = early + (hour - whole) * (late - early)
        by_heat = values[-1] * (cell_c - CENTRE_C) / SPREAD_C
        return max(1 + by_light + sunshine * by_hour + by_heat, 0.0)

    def factors(self, rows: Rows) -> Floats:
        return np.maximum(1 + _features(rows) @ self.coefficients, 0.0)

    def learn(self, rows: Rows, factors: Floats) -> float:
        """Add a day's observed factors. Those far from the present shape weigh less (Huber).

        Returns the factor by which the shape as a whole has risen.
        """
        features = _features(rows)
        surprise = np.abs(factors - 1 - features @ self.coefficients)
        weights = rows.span_h * rows.light_w_m2 / 1000 * OUTLIER / np.maximum(surprise, OUTLIER)
        weighted = features.T * weights
        kept = 1 - 1 / MEMORY_DAYS
        self.gram = kept * self.gram + (weighted @ features).ravel()
        self.moments = kept * self.moments + weighted @ (factors - 1)
        system = self.gram.reshape(SIZE, SIZE) + np.diag(PRIOR)
        before, after = self.coefficients, np.linalg.solve(system, self.moments)
        self.coefficients = after.tolist()
        # The first NODES features add up to 1, so their rows of the Gram matrix hold the sums.
        sums = self.gram.reshape(SIZE, SIZE)[:NODES].sum(axis=0)
        total = sums[:NODES].sum()
        return float((total + sums @ after) / (total + sums @ before)) if total else 1.0


def _features(rows: Rows) -> Floats:
    light_node = np.interp(rows.light_w_m2, LIGHT_NODES_W_M2, np.arange(NODES))
    by_light = np.maximum(1 - np.abs(light_node[:, None] - np.arange(NODES)), 0)
    hours_apart = np.abs(rows.hour[:, None] - np.arange(HOURS))
    by_hour = 1 - np.minimum(hours_apart, HOURS - hours_apart)
    return np.hstack(
        [
            by_light,
            by_light * rows.sunshine[:, None],
            np.maximum(by_hour, 0) * rows.sunshine[:, None],
            (rows.cell_c[:, None] - CENTRE_C) / SPREAD_C,
        ]
    )
