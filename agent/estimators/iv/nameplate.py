"""What a new module should give at standard test conditions."""

import math
from typing import NamedTuple, Self

from agent.estimators.iv.diode import Diode, KeyPoints
from agent.estimators.iv.translation import Coefficients
from agent.module_table import Module


class Nameplate(NamedTuple):
    diode: Diode
    coefficients: Coefficients

    @classmethod
    def from_cec(cls, module: Module) -> Self:
        return cls(
            Diode(module.I_L_ref, module.I_o_ref, module.R_s, module.R_sh_ref, module.a_ref),
            Coefficients(
                module.alpha_isc_a_per_k / module.isc_a, module.beta_voc_v_per_k / module.voc_v
            ),
        )

    @classmethod
    def from_datasheet(cls, points: KeyPoints, coefficients: Coefficients) -> Self:
        """By the explicit method of Batzelis and Papathanassiou (2016), as pvlib has it."""
        from pvlib.ivtools.sdm import fit_desoto_batzelis

        fitted = fit_desoto_batzelis(
            v_mp=points.vmp_v,
            i_mp=points.imp_a,
            v_oc=points.voc_v,
            i_sc=points.isc_a,
            alpha_sc=coefficients.isc_per_k * points.isc_a,
            beta_voc=coefficients.voc_per_k * points.voc_v,
        )
        # The squarest curves come out with resistances just beyond the ideal.
        shunt = float(fitted["R_sh_ref"])
        diode = Diode(
            float(fitted["I_L_ref"]),
            float(fitted["I_o_ref"]),
            max(float(fitted["R_s"]), 0.0),
            shunt if shunt > 0 else math.inf,
            float(fitted["a_ref"]),
        )
        return cls(diode, coefficients)

    def in_series(self, modules: int) -> Self:
        light, dark, series, shunt, a = self.diode
        return self._replace(
            diode=Diode(light, dark, series * modules, shunt * modules, a * modules)
        )
