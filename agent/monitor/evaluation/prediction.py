"""The power that the learned plant would give in some weather, or by a sensor's latest readings."""

from math import inf, isnan

import numpy as np

from agent.estimators.solar.geometry import Floats
from agent.monitor.evaluation.plant import Plant, location_of
from agent.monitor.evaluation.thresholds import Thresholds
from agent.monitor.expected.channels import array_channel, input_of
from agent.monitor.expected.references import Reference
from agent.monitor.intervals.samples import HOUR_S
from agent.monitor.layout import Layout
from agent.monitor.state.model import Model

_FORECAST = Reference("remote_weather", ("forecast",))
_UNNAMED = "plant"


def predict(
    model: Model, layout: Layout, time_s: Floats, ghi_w_m2: Floats, air_c: Floats, faults: bool
) -> dict[str, Floats]:
    """Each inverter's power in W; NaN where there is no basis. Does not update the model."""
    named = [name for name, each in layout.named.items() if each.rated_dc_w > 0]
    if layout.only and not model.inverters:
        layout, named = Layout(layout.location, named={_UNNAMED: layout.only}), [_UNNAMED]
    location = location_of(model, layout, float(time_s[0]) if time_s.size else 0.0)
    plant = Plant(model.copy(), layout, Thresholds(), location, named)
    plant.meet(())
    shift_s = HOUR_S * model.daylight[""].shift_h if model.daylight else 0.0
    sky = plant.sky({"time_s": time_s - shift_s, "ghi/forecast": ghi_w_m2, "air_c": air_c})
    powers = {}
    for name, state in plant.model.inverters.items():
        array = array_channel(name)
        conditions = sky.conditions(array, _FORECAST)
        references = plant.references(array)
        # A baseline against a sensor holds that sensor's errors, and against neighbours theirs.
        cusums = (
            (model.cusums.get((array, r)), r) for r in references if r.kind == "remote_weather"
        )
        if cusum := next((c for c, r in cusums if c and plant.can_judge(c, r)), None):
            power_w = cusum.baseline.power_w(conditions)
        else:
            power_w = conditions.effective_w_m2 * plant.model.roofs[array].w_per_w_m2
        rated_w = plant.layouts[name].rated_ac_w
        rated_w = state.peaks.reported_rating_w if isnan(rated_w) else rated_w
        power_w = np.minimum(
            power_w,
            min(
                state.peaks.plateau_w, inf if isnan(rated_w) else max(rated_w, state.peaks.power_w)
            ),
        )
        if faults:
            power_w = _with_faults(plant, name, power_w)
        powers[name] = power_w
    return powers


def _with_faults(plant: Plant, inverter: str, power_w: Floats) -> Floats:
    state, roofs = plant.model.inverters[inverter], plant.model.roofs
    loss = state.loss
    if state.stop and state.stop.certain_s < inf:
        return 0 * power_w
    if loss is None or loss.cause == "drift" or not loss.is_showing:
        return power_w
    if loss.cause in ("curtailment", "heat_derating") and loss.recent:
        return np.minimum(power_w, float(loss.recent[-1].power_w.max()))
    share = 1.0
    if input_of(loss.array):
        share = roofs[loss.array].w_per_w_m2 / roofs[array_channel(inverter)].w_per_w_m2
    return power_w * float(np.clip(1 - share * loss.loss, 0, 1))
