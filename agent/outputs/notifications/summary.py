"""The weekly or monthly summary, which shows that a silent agent is alive."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from agent import wording
from agent.outputs.notifications.apprise_call import Message, Tone
from agent.outputs.notifications.messages import alert_lines
from agent.readings import Reading
from agent.site import Site
from agent.storage.record import Record

# By then the last day has been judged, and the owner is awake.
_SENT_AT = timedelta(hours=8)


class Period(NamedTuple):
    """Local days from `start` up to but not including `end`."""

    start: date
    end: date


def last_period(site: Site, now_s: float) -> Period | None:
    """The newest week or month whose summary is due. None if the site wants no summary."""
    today = (datetime.fromtimestamp(now_s, site.zone) - _SENT_AT).date()
    if site.notifications.summary == "weekly":
        monday = today - timedelta(today.weekday())
        return Period(monday - timedelta(7), monday)
    if site.notifications.summary == "monthly":
        first = today.replace(day=1)
        return Period((first - timedelta(1)).replace(day=1), first)
    return None


def summary_message(site: Site, record: Record, period: Period, now_s: float) -> Message:
    start_s, end_s = (datetime.combine(day, time(), site.zone).timestamp() for day in period)
    dailies = [
        daily
        for daily in record.readings("daily", start_s=start_s, end_s=end_s)
        if "measured_kwh" in daily.fields
    ]
    alerts = [
        alert
        for alert in record.alerts(since_s=start_s)
        if alert.is_open or (alert.start_s < end_s and alert.closed_as != "withdrawn")
    ]
    missing_days = (period.end - period.start).days - len({daily.time_s for daily in dailies})
    opened = sum(alert.is_open for alert in alerts)

    lines = list(_energy_lines(site, dailies))
    if missing_days:
        lines.append(f"There are no readings of {wording.counted(missing_days, 'day')}.")
    lines += alert_lines(site, record, alerts, now_s) or ["There was no alert."]
    if opened:
        verdict = wording.counted(opened, "open alert")
    else:
        verdict = "no fault is open" if dailies else "no readings"
    name = f"{period.start:%B %Y}"
    if site.notifications.summary == "weekly":
        name = f"{wording.day(period.start)} to {wording.day(period.end - timedelta(1))}"
    tone: Tone = "warning" if opened or not dailies else "success"
    return Message(f"{site.name}, {name}: {verdict}", "\n".join(lines), tone)


def _energy_lines(site: Site, dailies: Sequence[Reading]) -> Iterator[str]:
    def total(field: str, days: Sequence[Reading] = dailies) -> float:
        return sum(daily.number(field) or 0 for daily in days)

    if not dailies:
        return
    tariff, made_kwh = site.tariff, total("measured_kwh")
    worth = ""
    if tariff:
        worth = wording.money(made_kwh * tariff.price_per_kwh(dailies), tariff.currency)
    yield f"The plant made {wording.kwh(made_kwh)}{worth and f', worth {worth}'}."
    if judged := [daily for daily in dailies if daily.number("expected_kwh")]:
        share = wording.percent(total("measured_kwh", judged) / total("expected_kwh", judged))
        when = "That is" if len(judged) == len(dailies) else "Where it could be judged, it made"
        yield f"{when} {share} of the expected energy."
    else:
        yield "There was no expected energy to compare that with."
    if lost_kwh := total("lost_kwh"):
        lost_money = tariff.lost_money(lost_kwh, dailies) if tariff else None
        currency = tariff.currency if tariff else None
        yield f"Faults cost {wording.loss(lost_kwh, lost_money, currency)}."
