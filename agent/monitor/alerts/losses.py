"""What an `underperformance` alert says."""

from agent import wording
from agent.monitor.detection.loss import LossEvent
from agent.monitor.expected.channels import input_of
from agent.monitor.intervals.samples import DAY_S

KIND = "underperformance"
SENSOR_TO_BLAME = "The irradiance sensor reads high, and no energy was lost."
WITNESS_REPAIRED = "What it was compared with has got better, and no energy was lost."
FADED = (
    "The loss has faded with the season, in a sun that the sound plant was never seen in. "
    "Unless it has been repaired, it is still there."
)
TOO_SMALL = "The loss has proved too small to act on. The report still counts it."

_YARDSTICKS = {
    "sensor": "it normally does in this light",
    "neighbours": "it normally does beside the other inverters",
    "remote_weather": "it normally does in such weather",
    "clear_sky": "it normally does on a clear day",
    "dc_inputs": "it normally does beside the other inputs",
}


def loss_message(unit: str, event: LossEvent, is_showing: bool, rests_on_ratings: bool) -> str:
    loss = wording.percent(event.loss)
    if input_of(event.array) and event.cause == "lost_string" and is_showing:
        return f"{unit} is losing energy on one DC input. {event.reason}"
    if name := input_of(event.array):
        unit = f"Input {name} of {unit}"
    if not is_showing:
        said = f"{unit} was making {loss} too little. {event.reason}"
        return f"{said} The latest day did not show the loss, but its end is not yet certain."
    if rests_on_ratings:
        said = f"{unit} has made {loss} less than its ratings promise, from the start."
        return f"{said} {event.reason} Check the ratings in the site file too."
    return f"{unit} makes {loss} less than {_YARDSTICKS[event.reference.kind]}. {event.reason}"


def when_to_clean(event: LossEvent, now_s: float, daily_wh: float) -> str:
    """`daily_wh` is what the array has lately made in a day."""
    rate = event.loss / max((now_s - event.onset_s) / DAY_S, 1)
    gain_kwh = daily_wh * event.loss / (1 - min(event.loss, 0.9)) / 1000
    return (
        f" It has grown by {100 * rate:.2f} % a day, and a wash now would gain about "
        f"{wording.kwh(gain_kwh)} a day."
    )


def recovery_message(unit: str, event: LossEvent, has_rained: bool) -> str:
    said = (
        f"{unit} has recovered after {wording.duration(max(event.recovered_s - event.onset_s, 0))}."
    )
    if event.lost_wh:
        share = wording.percent(event.lost_wh / (event.lost_wh + event.made_wh))
        said += f" It lost {wording.kwh(event.lost_wh / 1000)}, or {share} on the days affected."
    washed = " Rain has washed it off." if has_rained and event.cause == "soiling" else ""
    cause = (
        ""
        if event.cause == "unknown"
        else f" Likely cause: {wording.cause_name(event.cause).lower()}."
    )
    if name := input_of(event.array):
        cause += f" It was on input {name}."
    return f"{said}{cause}{washed}"
