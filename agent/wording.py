"""Alerts, amounts and times in the words that the page, the terminal and messages share."""

from collections.abc import Mapping
from datetime import date, datetime, tzinfo

from agent.readings import Alert

MISSING = "\N{EN DASH}"

_TITLES_BY_CAUSE = {
    ("underperformance", "lost_string"): "{unit} has probably lost a string",
    ("underperformance", "soiling"): "{unit} is losing energy, probably to dirt",
    ("underperformance", "shade"): "{unit} is losing energy, probably to shade",
    ("underperformance", "snow"): "{unit} is losing energy, probably to snow",
    ("underperformance", "curtailment"): "{unit} is being held below its full power",
    ("underperformance", "heat_derating"): "{unit} is cutting its power in the heat",
    ("underperformance", "unknown"): "{unit} produces less than it should",
    ("device", "reported_fault"): "{unit} reports a fault",
    ("device", "counter_scale"): "The energy counter of {unit} disagrees with its power",
    ("sensor", "ratings"): "The ratings of {unit} cannot be true",
    ("sensor", "stuck"): "A reading of {unit} is stuck",
    ("sensor", "drift"): "{unit} has drifted, or is dirty",
    ("sensor", "clock_shift"): "The clock of {unit} is off",
    ("curve", "soiling"): "The module on {unit} is probably dirty",
    ("curve", "shade"): "The module on {unit} is partly shaded",
    ("curve", "series_resistance"): "The module on {unit} probably has a bad connection",
    ("curve", "shunt_resistance"): "The module on {unit} probably has damaged cells",
    ("curve", "bypass_diode"): "The module on {unit} probably has a shorted bypass diode",
    ("curve", "poor_curves"): "The I-V curves of {unit} cannot be read",
    ("agent", "disk_full"): "The agent's disk is full",
    ("agent", "delivery"): "Readings are not reaching InfluxDB",
    ("agent", "delivery_mqtt"): "Readings are not reaching the MQTT broker",
    ("agent", "data_lost"): "Some readings could not be kept",
    ("agent", "points_rejected"): "InfluxDB refuses some readings",
    ("agent", "record_corrupt"): "The stored history was damaged",
    ("agent", "monitor_failed"): "A check of the plant has stopped working",
}
_TITLES_BY_KIND = {
    "outage": "{unit} is not producing",
    "underperformance": "{unit} produces less than it should ({cause})",
    "sensor": "{unit} gives doubtful readings ({cause})",
    "communication": "{unit} does not answer",
    "device": "{unit} reports trouble ({cause})",
    "curve": "The I-V curve of {unit} has changed ({cause})",
    "agent": "The agent needs attention ({cause})",
}
_CAUSES = {
    "unknown": "low output",
    "soiling": "dirt",
    "curtailment": "power limit",
    "heat_derating": "overheating",
    "stuck": "stuck reading",
    "ratings": "wrong ratings",
    "drift": "drifting reading",
    "implausible": "implausible readings",
    "out_of_range": "impossible readings",
    "missing_value_code": "missing readings",
    "counter_scale": "wrong energy counter",
    "delivery": "delivery to InfluxDB",
    "delivery_mqtt": "delivery to MQTT",
}
_ENDINGS = {
    None: "Open",
    "recovered": "Resolved",
    "accepted": "Accepted",
    "withdrawn": "Withdrawn",
    "unwatched": "No longer watched",
}
_REFERENCES = {
    "sensor": "the irradiance sensor",
    "neighbours": "the other inverters",
    "remote_weather": "the weather service's sunshine",
    "clear_sky": "its own clearest days",
    "dc_inputs": "the inverter's other strings",
}
_COMPASS = (
    *("north", "north-east", "east", "south-east"),
    *("south", "south-west", "west", "north-west"),
)


def alert_title(alert: Alert) -> str:
    pattern = _TITLES_BY_CAUSE.get((alert.kind, alert.cause)) or _TITLES_BY_KIND[alert.kind]
    return pattern.format(unit=alert.unit, cause=_cause(alert.cause))


def alert_label(alert: Alert) -> str:
    """For an alert that is over, where the present tense would mislead."""
    return f"{alert.unit}: {_cause(alert.cause)}{' in the I-V curve' * (alert.kind == 'curve')}"


def alert_heading(alert: Alert) -> str:
    return alert_title(alert) if alert.is_open else alert_label(alert)


def alert_state(alert: Alert) -> str:
    """Open, or how the alert closed. Only a recovery is called Resolved."""
    return _ENDINGS[alert.closed_as]


def _cause(cause: str) -> str:
    return _CAUSES.get(cause, cause.replace("_", " "))


def main_cause(losses_kwh: Mapping[str, float]) -> str:
    if not losses_kwh:
        return ""
    cause = max(losses_kwh, key=losses_kwh.__getitem__)
    name = cause if cause == "unknown" else _cause(cause)
    return f"{'cause' if len(losses_kwh) == 1 else 'main cause'}: {name}"


def cause_name(cause: str) -> str:
    return "Unknown cause" if cause == "unknown" else _cause(cause).capitalize()


def judged_by(reference: str | None, detectable_loss: float | None) -> str:
    """Sentences on what a yield is compared with, and how finely, from the fields of `daily`."""
    if reference is None:
        return ""
    if reference == "none":
        return "Only outages and reported faults would be noticed."
    judged = f"Judged against {_REFERENCES.get(reference, reference.replace('_', ' '))}."
    if detectable_loss is None:
        return f"{judged} At present, a partial loss could take more than a week to find."
    least = percent(max(detectable_loss, 0.01))
    if reference == "dc_inputs":
        found = f"A loss of {least} or more on one string would be found within a week"
        return f"{judged} {found}, but not a loss that all share."
    return f"{judged} A loss of {least} or more would be found within a week."


def plane(tilt: float, azimuth: float) -> str:
    """Such as `facing south-west (225°), tilted 30°`."""
    if tilt < 3:
        return "lying flat"
    direction = _COMPASS[round(azimuth / 45) % 8]
    return f"facing {direction} ({round(azimuth) % 360}°), tilted {tilt:.0f}°"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def tenths(value: float | None) -> str:
    return MISSING if value is None else f"{value:z,.1f}"


def number(value: float | None) -> str:
    """One decimal below 100, and none above."""
    return f"{value:,.0f}" if value and abs(value) >= 99.95 else tenths(value)


def kwh(energy_kwh: float | None) -> str:
    if energy_kwh is None:
        return MISSING
    is_large = abs(energy_kwh) >= 9999.5
    return f"{number(energy_kwh / 1000)} MWh" if is_large else f"{number(energy_kwh)} kWh"


def power(power_w: float | None) -> str:
    if power_w is None:
        return MISSING
    if abs(power_w) < 999.5:
        return f"{power_w:z.0f} W"
    is_large = abs(power_w) >= 999_500
    return f"{number(power_w / 1e6)} MW" if is_large else f"{number(power_w / 1e3)} kW"


def money(amount: float | None, currency: str) -> str:
    """With cents below 100, and none above."""
    if amount is None:
        return MISSING
    return f"{amount:z,.{2 if abs(amount) < 99.995 else 0}f} {currency}"


def loss(lost_kwh: float | None, lost_money: float | None, currency: str | None) -> str:
    """Such as `67.2 kWh (12.70 EUR)`, or the energy alone where it has no price."""
    price = f" ({money(lost_money, currency)})" if currency and lost_money is not None else ""
    return kwh(lost_kwh) + price


def if_left(monthly_kwh: float | None, monthly_money: float | None, currency: str | None) -> str:
    """A sentence on what a month of a fault would cost, or "" if that is not known."""
    if not monthly_kwh:
        return ""
    price = f" ({_roughly(monthly_money)} {currency})" if currency and monthly_money else ""
    return f"If left, it will cost about {_roughly(monthly_kwh)} kWh{price} a month."


def _roughly(value: float) -> str:
    """To two significant digits."""
    value = float(f"{value:.2g}")
    return f"{value:,.{0 if value >= 10 else 1 if value >= 1 else 2}f}"


def percent(share: float | None) -> str:
    return MISSING if share is None else f"{share * 100:z.0f} %"


def duration(span_s: float) -> str:
    for unit_s, name in ((86_400, "day"), (3600, "hour"), (60, "minute")):
        if span_s >= 2 * unit_s:
            return counted(round(span_s / unit_s), name)
    return counted(max(round(span_s), 0), "second")


def clock(hour: float) -> str:
    """An hour of the day as `14:15`, to the nearest quarter."""
    minutes = round(hour * 4) * 15
    return f"{minutes // 60 % 24:02d}:{minutes % 60:02d}"


def day(value: date) -> str:
    return f"{value:%a} {value.day} {value:%b}"


def moment(time_s: float, zone: tzinfo, now_s: float | None = None) -> str:
    """Such as `Tue 3 Jun 14:05`; with `now_s`, another year than the present one is named."""
    local = datetime.fromtimestamp(time_s, zone)
    is_other_year = now_s is not None and datetime.fromtimestamp(now_s, zone).year != local.year
    return f"{day(local)}{f' {local.year}' if is_other_year else ''} {local:%H:%M}"
