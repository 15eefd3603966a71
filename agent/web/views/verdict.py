"""The answer to "is the plant all right?". Without fresh evidence it is never yes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from agent import wording
from agent.readings import Alert, is_fault
from agent.storage.notes.status import AgentStatus
from agent.web.data.devices import DeviceView
from agent.web.data.energy import Energy
from agent.web.data.judgement import Judgement, names

State = Literal["ok", "warning", "fault", "unknown"]

# "All right" is said only where the loss of one string in two would show,
_COARSEST_LOSS = 0.5
# and while the last days' share of the expected energy does not say otherwise.
_USUAL_SHARES = (0.75, 1.5)


@dataclass(frozen=True)
class Verdict:
    state: State
    headline: str
    detail: str


def judge(
    alerts: Sequence[Alert],
    devices: Sequence[DeviceView],
    status: AgentStatus,
    recent: Energy,
    judgements: Sequence[Judgement],
    currency: str | None,
) -> Verdict:
    """For a running agent. `alerts` are the open ones, and `recent` covers the last days."""
    if faults := [alert for alert in alerts if is_fault(alert)]:
        lost_kwh = sum(alert.lost_kwh or 0 for alert in faults)
        lost_money = sum(alert.lost_money or 0 for alert in faults)
        lost = f", {wording.loss(lost_kwh, lost_money, currency)} lost so far" if lost_kwh else ""
        detail = f"{wording.counted(len(alerts), 'open alert')}{lost}."
        return Verdict("fault", "The plant is losing energy", detail)
    if not status.clock_trusted:
        detail = "Readings are stored, and will be judged once the time is known to be right."
        return Verdict("unknown", "Waiting for the clock", detail)
    if alerts:
        detail = f"{wording.counted(len(alerts), 'open alert')}. No loss of energy has been found."
        return Verdict("warning", "Something needs a look", detail)
    return _judge_devices(devices) or _judge_yield(recent, judgements)


def _judge_devices(devices: Sequence[DeviceView]) -> Verdict | None:
    if silent := [device.name for device in devices if device.condition == "silent"]:
        headline = (
            f"{silent[0]} does not answer"
            if len(silent) == 1
            else f"{len(silent)} devices do not answer"
        )
        state: State = "unknown" if len(silent) == len(devices) else "warning"
        return Verdict(state, headline, "Check the power, the wiring and the address.")
    if faulty := [device for device in devices if device.state == "fault"]:
        detail = str(faulty[0].values.get("fault", "Look at its display or its own log."))
        return Verdict("warning", f"{faulty[0].name} reports a fault", detail)
    if not devices:
        return Verdict("unknown", "No devices to watch", "Add a [[device]] to the site file.")
    if all(device.condition == "waiting" for device in devices):
        return Verdict("unknown", "Waiting for the first readings", "No device has answered yet.")
    return None


def _judge_yield(recent: Energy, judgements: Sequence[Judgement]) -> Verdict:
    if blind := [each for each in judgements if each.reference == "none"]:
        whose = "" if len(blind) == len(judgements) else f" of {names(blind)}"
        detail = "No open alerts, but there is nothing to compare the yield with."
        return Verdict("unknown", f"The yield{whose} cannot be judged", detail)
    share = recent.share_of_expected
    detail = "No open alerts."
    if share is not None:
        detail += f" Yesterday and today it made {wording.percent(share)} of the expected energy."
    elif not any(each.reference for each in judgements):
        detail = "The devices are being logged, but there is no expected yield to compare with yet."
        return Verdict("ok", "No fault found so far", detail)
    is_sure = (share is None or _USUAL_SHARES[0] <= share <= _USUAL_SHARES[1]) and all(
        each.would_find(_COARSEST_LOSS) for each in judgements
    )
    return Verdict("ok", "The plant is all right" if is_sure else "No fault found so far", detail)
