"""The question that every solver answers: which sizes meet the limit, and what they cost."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from agent.estimators.optimizers.threshold import bracket_threshold
from agent.planning.size.dispatch import HYDROGEN_WH_PER_KG, loss_of_load_hours, simulate
from agent.planning.size.system import (
    ABSENT,
    BATTERY,
    HYDROGEN,
    Floats,
    Part,
    Period,
    Sizes,
    Storage,
    resized,
)

# Keeps 3 x 0.1 from rounding up to four units of 0.1.
_ROUNDING = 1e-9
# No search goes beyond about ten million times a typical size.
_MOST_DOUBLINGS = 23


@dataclass(frozen=True)
class Problem:
    """The limit must hold in each period. Arrays of sizes are in the order of Sizes."""

    periods: tuple[Period, ...]
    parts: Mapping[int, Part]
    storage: Storage
    lolh_limit: float
    fixed_cost: float = 0.0

    def _each(self, attribute: str) -> Floats:
        parts = (self.parts.get(index, ABSENT) for index in range(len(Sizes._fields)))
        return np.array([getattr(part, attribute) for part in parts], dtype=float)

    @cached_property
    def prices(self) -> Floats:
        return self._each("price")

    @cached_property
    def units(self) -> Floats:
        return self._each("unit")

    @cached_property
    def least(self) -> Floats:
        return self.round_up(self._each("least"))

    @cached_property
    def most(self) -> Floats:
        return self.round_down(self._each("most"))

    @cached_property
    def typical(self) -> Floats:
        """Sizes of the right order, which give the searches their scale."""
        load_w = float(np.mean([period.load_w.mean() for period in self.periods])) or 1.0
        day_wh = 24 * load_w
        return np.array(
            Sizes(6 * load_w, 4 * load_w, day_wh, load_w, load_w, 10 * day_wh / HYDROGEN_WH_PER_KG)
        )

    @property
    def has_hydrogen(self) -> bool:
        return HYDROGEN in self.parts

    def with_parts(self, changes: Mapping[int, Part]) -> Self:
        return replace(self, parts={**self.parts, **changes})

    def without(self, *indices: int) -> Self:
        return replace(self, parts={i: part for i, part in self.parts.items() if i not in indices})

    def round_up(self, sizes: Floats) -> Floats:
        return -self.round_down(-sizes)

    def round_down(self, sizes: Floats) -> Floats:
        """To whole units, for the parts that come in them."""
        whole = self.units > 0
        rounded = sizes.copy()
        rounded[whole] = np.floor(sizes[whole] / self.units[whole] + _ROUNDING) * self.units[whole]
        return rounded

    def split(
        self, lower: Floats, upper: Floats, index: int, size: float
    ) -> list[tuple[Floats, Floats]]:
        """A range of systems as two, below and above this size of one part."""
        below = self.round_down(resized(lower, index, size))[index]
        return [
            (lower, resized(upper, index, below)),
            (resized(lower, index, below + self.units[index]), upper),
        ]

    def cost(self, sizes: Floats) -> float:
        """Without the fixed cost, which no choice changes."""
        return float(self.prices @ sizes)

    def affordable(self, budget: float) -> Floats:
        """The most of each part that fits the budget by itself."""
        size = np.divide(budget, self.prices, out=np.zeros_like(self.prices), where=self.prices > 0)
        size = np.minimum(self.round_down(size), self.round_up(self.typical * 2.0**_MOST_DOUBLINGS))
        return np.clip(size, self.least, self.most)

    def lolh(self, sizes: Floats) -> float:
        """Loss-of-load hours in the worst period."""
        return max(loss_of_load_hours(*shortfall) for shortfall in self._shortfalls(sizes))

    def excess(self, sizes: Floats) -> float:
        """Above zero when the limit is missed, and the more so the further."""
        if self.lolh_limit > 0:
            return self.lolh(sizes) - self.lolh_limit
        # Unserved energy vanishes together with LOLH, and is convex in the sizes under any load.
        return max(float(unserved_w.sum()) for unserved_w, _ in self._shortfalls(sizes))

    def _shortfalls(self, sizes: Floats) -> list[tuple[Floats, Floats]]:
        system = Sizes(*sizes.tolist())
        return [(simulate(p, system, self.storage).unserved_w, p.load_w) for p in self.periods]

    def meets(self, sizes: Floats) -> bool:
        return self.excess(sizes) <= 0

    @cached_property
    def largest_useful_battery_wh(self) -> float:
        """One that holds a whole period's load; a larger one serves no more."""
        load_wh = max(float(period.load_w.sum()) for period in self.periods)
        size_wh = 1.01 * load_wh / (1 - self.storage.min_soc)
        return float(np.clip(size_wh, self.least[BATTERY], self.most[BATTERY]))

    def with_least_battery(self, sizes: Floats, tolerance: float = 1e-6) -> Floats | None:
        """These sizes with the smallest battery that meets the limit; None if none does."""
        trial = sizes.copy()

        def excess(battery_wh: float) -> float:
            trial[BATTERY] = battery_wh
            return self.excess(trial)

        low, ceiling = float(self.least[BATTERY]), self.largest_useful_battery_wh
        if excess(low) <= 0:
            return trial
        high = min(low + self.typical[BATTERY], ceiling)
        while excess(high) > 0:
            if high >= ceiling:
                return None
            low, high = high, min(8 * high, ceiling)
        trial[BATTERY] = bracket_threshold(excess, low, high, tolerance)[1]
        return trial

    def cheaper(self, *candidates: Floats | None) -> Floats:
        """The cheapest of the candidates, of which one at least is not None."""
        return min((sizes for sizes in candidates if sizes is not None), key=self.cost)

    def generous(self) -> Floats:
        """The first of ever larger systems that meets the limit, or else the last one tried."""
        for doublings in range(-4, _MOST_DOUBLINGS + 1):
            sizes = np.clip(self.round_up(self.typical * 2.0**doublings), self.least, self.most)
            if self.meets(sizes):
                break
        return sizes
