"""Takes over what release 0.1 had learned (format 1), for a record whose facts have aged out.

That is each inverter's baseline against its sensor, its peak, and an open loss. The day on which
the state was saved is evaluated again from its readings.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agent.monitor.alerts.data_faults import DataAlertThresholds, DataIssue
from agent.monitor.detection.cusum import Cusum
from agent.monitor.detection.loss import LossEvent
from agent.monitor.detection.outage import Stop
from agent.monitor.expected.baseline import FIRST_HOUR, Baseline
from agent.monitor.expected.channels import array_channel
from agent.monitor.expected.limits import Peaks
from agent.monitor.expected.noise import Noise
from agent.monitor.expected.references import Reference
from agent.monitor.intervals.samples import DAY_S
from agent.monitor.layout import Layout
from agent.monitor.state.model import InverterState, Model
from agent.readings import Alert


def model_of(state: Mapping[str, Any], layout: Layout) -> Model:
    """Raises ValueError if the state is no format 1, or is damaged."""
    try:
        if state["format"] != 1:
            raise ValueError(f"it has format {state['format']}")
        return _converted(state, layout.location.longitude if layout.location else 0.0)
    except (KeyError, TypeError, AttributeError, IndexError) as error:
        raise ValueError(f"it is damaged ({error!r})") from None


def _converted(state: Mapping[str, Any], longitude: float) -> Model:
    plant = state["plant"]
    start_s = float(plant["day_start_s"])
    stored = (Alert(**each) for each in plant["complaints"]["book"]["open_alerts"].values())
    alerts = tuple(a for a in stored if a.kind != "communication" and a.raised_s <= start_s)
    model = Model(until_s=start_s, open_alerts=alerts, other_devices=frozenset(plant["sensors"]))
    quiet_s, strays = DataAlertThresholds.quiet_days * DAY_S, DataAlertThresholds.strays
    model.issues = {
        (a.unit, a.cause): DataIssue(a.start_s, start_s, quiet_s, strays)
        for a in alerts
        if a.kind == "sensor"
    }
    for name in (part.removeprefix("judge/") for part in state if part.startswith("judge/")):
        judge, running, array = (
            state[f"judge/{name}"],
            state[f"running/{name}"],
            array_channel(name),
        )
        reference = Reference("sensor", (judge["trust"]["sensor"],))
        if (
            (normal := judge["memory"]["normals"].get("sensor"))
            and normal["days"]
            and normal["level"] > 0
        ):
            model.cusums[array, reference] = Cusum(_baseline(normal, longitude), normal["is_rated"])
        own = {alert.kind: alert for alert in alerts if alert.unit == name}
        ceiling, stop, loss = running["ceiling"], None, None
        if outage := own.get("outage"):
            stop = Stop(
                outage.start_s, True, 1.0, 2, 1000 * (outage.lost_kwh or 0), outage.raised_s
            )
        if "underperformance" in own and (episode := judge["watch"]["episode"]):
            source = reference if episode["source"] == "sensor" else Reference(episode["source"])
            loss = LossEvent(
                array, source, episode["onset_s"], episode["loss"], (), (), *episode["diagnosis"]
            )
            kept = ("days", "worst_loss", "lost_wh", "made_wh")
            loss = loss._replace(**{key: episode[key] for key in kept})
        peaks = Peaks(ceiling["peak_w"], ceiling["plateau_w"], ceiling["rated_w"])
        days = normal["days"] if normal else 0
        model.inverters[name] = InverterState(
            days, peaks, stop=stop, loss=loss, ignores_ratings=ceiling["is_rating_waived"]
        )
    return model


def _baseline(normal: Mapping[str, Any], longitude: float) -> Baseline:
    """The shape has the same terms, but went by the hour in UTC."""
    old = np.array(normal["shape"]["coefficients"])
    hours = np.interp(np.arange(25) - longitude / 15, np.arange(24), old[FIRST_HOUR:-1], period=24)
    sigma = normal["noise"]
    noise = Noise(np.array([sigma**2, 2 * sigma**2, 1.0, 0.0]), 0.0, sigma)
    coefficients = np.concatenate([old[:FIRST_HOUR], hours, [0.0], old[-1:]])
    return Baseline(normal["level"], noise, coefficients, np.full(26, 3.0), days=normal["days"])
