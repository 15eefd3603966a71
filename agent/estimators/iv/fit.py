"""The single-diode fit of one I-V curve."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agent.errors import InputError
from agent.estimators.iv import projected
from agent.estimators.iv.diode import Diode, current_at_voltage, key_points, thermal_voltage_v
from agent.estimators.iv.projected import Solution
from agent.estimators.iv.quality import Quality, judge, require_knee
from agent.estimators.iv.scaled_model import standard_errors
from agent.estimators.iv.shape import shape_of
from agent.estimators.iv.sweep import (
    FEWEST_VOLTAGES,
    Floats,
    Sweep,
    UnfittableError,
    lit_sweep,
    measured_key_points,
    ordered_points,
)

Solver = Callable[[Sweep, np.random.Generator], Solution]

COLDEST_C, HOTTEST_C = -270.0, 200.0
# Shares of Isc. The curves of the literature run on to -0.3.
_FAR_PAST_VOC, _JUST_PAST_VOC = -0.35, -0.05
_SUMMARY = (*Diode._fields, "n", "rmse_a", "quality", "reason", "steps")
_KEY_POINTS = ("isc_a", "voc_v", "imp_a", "vmp_v", "pmp_w", "fill_factor")


@dataclass(frozen=True, eq=False)
class CurveFit:
    """What `fit_curve` found. A value that the curve does not give is None, never NaN.

    The five parameters are for the whole device, in A, ohm and V, and mean something only if
    `quality` is "good"; otherwise `reason` says why not. An unbounded `resistance_shunt` is
    infinite. `undetermined` names the parameters whose standard error is over half their value.
    The key points come from the model for a good curve, and from the points for any other.
    `step_depths` holds each step's notch as a share of Isc, and `voltage_v` and `current_a` the
    points that were used.
    """

    quality: Quality
    reason: str | None
    voltage_v: Floats = field(repr=False)
    current_a: Floats = field(repr=False)
    step_depths: tuple[float, ...] = ()
    photocurrent: float | None = None
    saturation_current: float | None = None
    resistance_series: float | None = None
    resistance_shunt: float | None = None
    nNsVth: float | None = None
    n: float | None = None
    rmse_a: float | None = None
    standard_errors: dict[str, float] = field(default_factory=dict)
    undetermined: tuple[str, ...] = ()
    isc_a: float | None = None
    voc_v: float | None = None
    imp_a: float | None = None
    vmp_v: float | None = None
    search_rmse_a: list[float] = field(default_factory=list, repr=False)
    polish_rmse_a: list[float] = field(default_factory=list, repr=False)

    @property
    def parameters(self) -> dict[str, float]:
        """The five parameters as pvlib's keywords. Raises ValueError if there was no fit."""
        if self.rmse_a is None:
            raise InputError(f"The curve has no parameters. {self.reason}")
        return {name: getattr(self, name) for name in Diode._fields}

    @property
    def steps(self) -> int:
        return len(self.step_depths)

    @property
    def pmp_w(self) -> float | None:
        return self.imp_a * self.vmp_v if self.imp_a and self.vmp_v else None

    @property
    def fill_factor(self) -> float | None:
        if self.pmp_w and self.isc_a and self.voc_v:
            return self.pmp_w / (self.isc_a * self.voc_v)
        return None

    def current_at(self, voltage_v: ArrayLike) -> Floats:
        """The fitted current in A."""
        return current_at_voltage(voltage_v, **self.parameters)

    def to_dict(self) -> dict[str, Any]:
        """The results under the names that `pvagent fit` prints. Infinity becomes None."""
        values = {name: getattr(self, name) for name in (*_SUMMARY, *_KEY_POINTS)}
        values |= {f"{name}_se": self.standard_errors.get(name) for name in (*Diode._fields, "n")}
        values |= {"undetermined": list(self.undetermined), "points": len(self.voltage_v)}
        return {name: None if value == math.inf else value for name, value in values.items()}


def fit_curve(
    voltage_v: ArrayLike,
    current_a: ArrayLike,
    *,
    cells: int | None = None,
    temperature_c: float = 25.0,
    seed: int = 0,
) -> CurveFit:
    """Fit the single-diode model to a measured curve, by least RMSE of the current.

    The points may come in any order and with either sign of current; NaN is skipped. Several
    sweeps of one device, end to end or as rows, are fitted as one. `cells` in series and
    `temperature_c` serve only to give the ideality `n`. A curve that cannot be fitted comes
    back with quality "poor" and a reason. Only wrong arguments raise ValueError.
    """
    fit = fit_with(projected.solve, voltage_v, current_a, seed)
    return with_ideality(fit, cells, temperature_c)


def fit_with(solve: Solver, voltage_v: ArrayLike, current_a: ArrayLike, seed: int) -> CurveFit:
    points = ordered_points(voltage_v, current_a)
    try:
        sweep = lit_sweep(*points)
        require_knee(sweep)
        # A wolf far from the data may overflow, and then ranks last.
        with np.errstate(all="ignore"):
            return _describe(*_unbiased(solve, sweep, seed))
    except UnfittableError as error:
        return CurveFit("poor", str(error), *points)


def _unbiased(solve: Solver, sweep: Sweep, seed: int) -> tuple[Sweep, Solution]:
    """Points far past Voc are kept only if they agree with those at which the device generates.

    Out there the cells heat and a second diode shows, and the steep current outweighs the rest.
    """
    solution = solve(sweep, np.random.default_rng(seed))
    near = sweep.above(_JUST_PAST_VOC)
    is_far = sweep.current_a.min() < _FAR_PAST_VOC * sweep.current_scale_a
    if not is_far or len(np.unique(near.voltage_v)) < 2 * FEWEST_VOLTAGES:
        return sweep, solution
    own = solve(near, np.random.default_rng(seed))
    with_far, without = (
        np.sum((near.current_a - current_at_voltage(near.voltage_v, *each.diode)) ** 2)
        for each in (solution, own)
    )
    # An F test of five parameters, at about the 1 % level.
    is_biased = with_far > without * (1 + 3.5 * 5 / (len(near.voltage_v) - 5))
    return (near, own) if is_biased else (sweep, solution)


def with_ideality(fit: CurveFit, cells: int | None, temperature_c: float) -> CurveFit:
    """The fit with n = nNsVth / (cells k T / q), if the cell count is known."""
    if cells is not None and not cells >= 1:
        raise InputError(f"There cannot be {cells} cells in series. Give 1 or more.")
    if not COLDEST_C <= temperature_c <= HOTTEST_C:
        raise InputError(f"A cell cannot be at {temperature_c:g} C. Give degrees Celsius.")
    if cells is None or fit.nNsVth is None:
        return fit
    ideal_v = cells * thermal_voltage_v(temperature_c)
    errors = fit.standard_errors | {"n": fit.standard_errors["nNsVth"] / ideal_v}
    return replace(fit, n=fit.nNsVth / ideal_v, standard_errors=errors)


def _describe(sweep: Sweep, solution: Solution) -> CurveFit:
    diode = solution.diode
    residual_a = sweep.current_a - current_at_voltage(sweep.voltage_v, *diode)
    rmse_a = float(np.sqrt(np.mean(residual_a**2)))
    if not rmse_a < sweep.current_a.std():
        raise UnfittableError(
            "No diode within the bounds fits better than a constant current: "
            "this is not a lit diode's curve."
        )
    modelled = key_points(diode)
    verdict = judge(sweep, shape_of(sweep), diode, modelled, residual_a)
    errors = standard_errors(diode, sweep)
    points = modelled if verdict.quality == "good" else measured_key_points(sweep)
    return CurveFit(
        verdict.quality,
        verdict.reason,
        sweep.voltage_v,
        sweep.current_a,
        verdict.step_depths,
        *diode,
        rmse_a=rmse_a,
        standard_errors=errors,
        undetermined=tuple(
            name for name, value in diode._asdict().items() if not errors[name] < value / 2
        ),
        isc_a=points[0],
        voc_v=points[1],
        imp_a=points[2],
        vmp_v=points[3],
        search_rmse_a=solution.search_rmse_a,
        polish_rmse_a=solution.polish_rmse_a,
    )
