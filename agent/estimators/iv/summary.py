"""All that can be said of one fit, given whatever is known of its conditions."""

from typing import Any, NamedTuple, Self

from agent.estimators.iv.diode import Diode
from agent.estimators.iv.fit import CurveFit, with_ideality
from agent.estimators.iv.nameplate import Nameplate
from agent.estimators.iv.translation import (
    STC_FIELDS,
    STC_TEMPERATURE_C,
    Coefficients,
    stc_fields,
    to_stc,
)
from agent.module_table import Module

_LEAST_IRRADIANCE_W_M2 = 100
_HOTTEST_C = 120


class Conditions(NamedTuple):
    cells: int | None = None
    temperature_c: float | None = None
    irradiance_w_m2: float | None = None

    def over(self, other: Self) -> Self:
        """These, with their gaps filled from the other."""
        return other._replace(**{k: v for k, v in self._asdict().items() if v is not None})


def summarize(fit: CurveFit, conditions: Conditions, module: Module | None) -> dict[str, Any]:
    """The same keys for every curve. A string's rating is the module's, scaled by the cells."""
    cells, temperature_c, irradiance_w_m2 = conditions
    stc: Diode | None = None
    if fit.quality == "good" and temperature_c is not None and temperature_c <= _HOTTEST_C:
        coefficients = Nameplate.from_cec(module).coefficients if module else Coefficients()
        if irradiance_w_m2 is not None and irradiance_w_m2 >= _LEAST_IRRADIANCE_W_M2:
            stc = to_stc(Diode(**fit.parameters), irradiance_w_m2, temperature_c, coefficients)
    rating = {}
    if module:
        cells = cells or module.cells
        modules = cells / module.cells
        rating = {
            "rated_isc_a": module.isc_a,
            "rated_voc_v": modules * module.voc_v,
            "rated_pmp_w": modules * module.power_w,
        }
    celsius = STC_TEMPERATURE_C if temperature_c is None else temperature_c
    return (
        with_ideality(fit, cells, celsius).to_dict()
        | {"irradiance_w_m2": irradiance_w_m2, "module_temperature_c": temperature_c}
        | (stc_fields(stc) if stc else dict.fromkeys(STC_FIELDS))
        | rating
    )
