"""The fit as Li, Tseng and Chang (2021) give it: grey wolves on five linear axes, unpolished."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from agent.errors import InputError, suggestion
from agent.estimators.iv.diode import Diode, current_at_voltage
from agent.estimators.iv.projected import Solution
from agent.estimators.iv.sweep import Floats, Sweep
from agent.estimators.optimizers import grey_wolf

_MAY_BE_ZERO = ("photocurrent", "saturation_current", "resistance_series")
_ALMOST_ZERO = 1e-100


@dataclass(frozen=True)
class PaperMethod:
    """The pack, the iterations, and (low, high) for any of the parameters by name."""

    wolves: int = 150
    iterations: int = 1000
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, (low, high) in self.bounds.items():
            if name not in Diode._fields:
                hint = suggestion(name, Diode._fields) or f" Use {', '.join(Diode._fields)}."
                raise InputError(f"'{name}' is not a parameter.{hint}")
            if not 0 <= low <= high < math.inf or (high == 0 and name not in _MAY_BE_ZERO):
                raise InputError(
                    f"{name} cannot lie between {low:g} and {high:g}. "
                    "Give two finite, positive numbers, the lower first."
                )

    def solve(self, sweep: Sweep, rng: np.random.Generator) -> Solution:
        def rmse_a(pack: Floats) -> Floats:
            model_a = current_at_voltage(sweep.voltage_v, *pack.T[..., np.newaxis])
            return np.asarray(np.sqrt(np.mean((model_a - sweep.current_a) ** 2, axis=1)))

        bounds = {**_default_bounds(sweep), **self.bounds}
        low, high = np.maximum([bounds[name] for name in Diode._fields], _ALMOST_ZERO).T
        hunt = grey_wolf.minimize(rmse_a, low, high, self.wolves, self.iterations, rng)
        return Solution(Diode(*hunt.position.tolist()), hunt.costs, [])


def _default_bounds(sweep: Sweep) -> dict[str, tuple[float, float]]:
    """A box that holds a healthy silicon device of this size."""
    volt, amp = sweep.voltage_scale_v, sweep.current_scale_a
    return {
        "photocurrent": (0.9 * amp, 1.1 * amp),
        "saturation_current": (1e-12 * amp, 1e-5 * amp),
        "resistance_series": (0.0, 0.3 * volt / amp),
        "resistance_shunt": (5 * volt / amp, 1000 * volt / amp),
        "nNsVth": (volt / 30, volt / 10),
    }
