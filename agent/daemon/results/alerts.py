"""The one way in which alerts enter the record: priced, linked, and announced once."""

import json
from collections.abc import Iterable
from dataclasses import replace
from math import inf

from agent.monitor.alerts.linking import REPORTED_FAULT, is_trip, outage_of
from agent.readings import Alert, ClosedAs
from agent.site import Site
from agent.site.sections.tariff import PRICING_SPAN_S
from agent.site.units import has_unit
from agent.storage.decisions import decisions
from agent.storage.record import AlertEvent, Record

YIELD_KINDS = ("outage", "underperformance", "sensor")
"""The alerts that follow from the facts. The other kinds are raised live, once."""

_DAY_S = 86_400


class AlertStore:
    def __init__(self, site: Site, record: Record) -> None:
        self._site, self._record = site, record

    def is_watched(self, alert: Alert) -> bool:
        return alert.kind == "agent" or not alert.unit or has_unit(self._site, alert.unit)

    def open_alerts(self, kind: str) -> list[Alert]:
        alerts = self._record.alerts(open_only=True, with_parts=True)
        return [alert for alert in alerts if alert.kind == kind and self.is_watched(alert)]

    def save(
        self, alerts: Iterable[Alert], now_s: float, news_from_s: float = -inf
    ) -> list[AlertEvent]:
        """Store new and changed alerts. Returns the events that were queued for notification.

        An alert raised before `news_from_s` is history, and is not announced. Should it be open
        still a day later, it is a present fault, and `review` announces it.
        """
        record = self._record
        before: dict[str, Alert | None] = {}
        with record.transaction():
            linkable_from_s: dict[str, float] = {}
            for alert in {alert.id: alert for alert in alerts}.values():
                known = record.alert(alert.id)
                if not (known or self.is_watched(alert)):
                    continue
                if (alert := self._merged(alert, known)) != known:
                    before[alert.id] = known
                    record.put_alert(alert)
                if alert.kind == "outage" or alert.cause == REPORTED_FAULT:
                    start_s = min(alert.start_s, (known or alert).start_s)
                    linkable_from_s[alert.unit] = min(start_s, linkable_from_s.get(alert.unit, inf))
            for unit, start_s in linkable_from_s.items():
                before = self._link(unit, start_s, now_s) | before
            return self._announce(before, now_s, news_from_s)

    def follow_site_file(self, now_s: float) -> list[AlertEvent]:
        """Close the alerts of devices that have left it, and price all by its tariff."""
        with self._record.transaction():
            alerts = self._record.alerts(with_parts=True)
            if (tariff := repr(self._site.tariff)) != self._record.note("tariff", "None"):
                self._record.set_note("tariff", tariff)
                for alert in alerts:
                    if (priced := self._priced(alert)) != alert:
                        self._record.put_alert(priced)
            gone = [alert for alert in alerts if alert.is_open and not self.is_watched(alert)]
            return self.save([closed(alert, now_s, "unwatched") for alert in gone], now_s)

    def review(self, now_s: float) -> list[AlertEvent]:
        """What the passing of time makes due. It writes only if something is."""
        record = self._record
        alerts = record.alerts(open_only=True, with_parts=True)
        events = self.save(parts, now_s) if (parts := [a for a in alerts if a.part_of]) else []
        deferred_s: dict[str, float] = record.note("unannounced", {})
        reminded_s = record.note("snoozes_reminded_s", 0)
        snoozes_s = {d.alert_id: d.until_s or 0 for d in decisions(record) if d.action == "snooze"}
        due = {
            key for key, due_s in deferred_s.items() if max(due_s, snoozes_s.get(key, 0)) <= now_s
        }
        due |= {key for key, until_s in snoozes_s.items() if reminded_s < until_s <= now_s}
        if due:
            with record.transaction():
                events += [record.announce("opened", a) for a in alerts if a.id in due]
                waiting = {key: due_s for key, due_s in deferred_s.items() if key not in due}
                record.set_note("unannounced", waiting)
                record.set_note("snoozes_reminded_s", now_s)
        return events

    def _merged(self, alert: Alert, known: Alert | None) -> Alert:
        """What a monitor says of an alert, with what only the record knows."""
        if known is None:
            return self._priced(alert)
        if not known.is_open and alert.closed_as != known.closed_as:
            standing = decisions(self._record, known.id)
            is_accepted = any(decision.action == "accept" for decision in standing)
            if is_accepted or known.kind not in YIELD_KINDS or not self.is_watched(known):
                return known
        alert = replace(alert, part_of=known.part_of, lost_money=known.lost_money)
        return alert if alert.lost_kwh == known.lost_kwh else self._priced(alert)

    def _priced(self, alert: Alert) -> Alert:
        tariff = self._site.tariff
        if tariff is None or alert.lost_kwh is None:
            return replace(alert, lost_money=None)
        days = self._record.readings("daily", None, alert.start_s - PRICING_SPAN_S, alert.end_s)
        return replace(alert, lost_money=tariff.lost_money(alert.lost_kwh, list(days)))

    def _link(self, unit: str, since_s: float, now_s: float) -> dict[str, Alert | None]:
        """Make each trip part of its outage. Returns the alerts that changed, as they were."""
        since_s -= _DAY_S
        alerts = [
            a for a in self._record.alerts(since_s=since_s, with_parts=True) if a.unit == unit
        ]
        before: dict[str, Alert | None] = {}
        for fault in (alert for alert in alerts if alert.cause == REPORTED_FAULT):
            outage = outage_of(fault, alerts, now_s)
            # The outage of a fault that began earlier may lie before the alerts looked at.
            if (outage and outage.id) != fault.part_of and (outage or fault.start_s >= since_s):
                before[fault.id] = fault
                self._record.put_alert(replace(fault, part_of=outage.id if outage else None))
        return before

    def _announce(
        self, before: dict[str, Alert | None], now_s: float, news_from_s: float
    ) -> list[AlertEvent]:
        record, events = self._record, []
        for alert_id, known in before.items():
            alert = record.alert(alert_id)
            assert alert
            was_open = known is not None and known.is_open and not known.part_of
            if alert.part_of or (known and was_open == alert.is_open):
                continue
            told, is_news = self._last_told(alert), alert.raised_s >= news_from_s
            if alert.is_open and told != "opened":
                if is_news:
                    events.append(record.announce("opened", alert))
                else:
                    deferred_s = record.note("unannounced", {}) | {alert.id: now_s + _DAY_S}
                    record.set_note("unannounced", deferred_s)
            elif not alert.is_open:
                if told is None and known is None and is_news and alert.closed_as == "recovered":
                    events.append(record.announce("opened", alert))
                    told = "opened"
                if told == "opened" or (told and was_open):
                    events.append(record.announce("closed", alert))
        return events

    def _last_told(self, alert: Alert) -> str | None:
        """The last event of this alert, or of a trip that is part of it."""
        rows = self._record.db.execute(
            "SELECT event, document FROM alert_event WHERE json_extract(document, '$.id') IN ("
            "SELECT id FROM alert WHERE id = ?1 OR json_extract(document, '$.part_of') = ?1"
            ") ORDER BY id DESC",
            (alert.id,),
        ).fetchall()
        for event, document in rows:
            told = Alert(**json.loads(document))
            # A mere warning that later became a trip has not told anyone of the stop.
            if told.id == alert.id or is_trip(told):
                return str(event)
        return None


def closed(alert: Alert, now_s: float, closed_as: ClosedAs) -> Alert:
    """The alert, closed now unless it had ended before."""
    end_s = max(now_s, alert.raised_s) if alert.end_s is None else alert.end_s
    return replace(alert, end_s=end_s, closed_as=closed_as)
