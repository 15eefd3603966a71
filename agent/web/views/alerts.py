"""An alert with all that is said of it: its parts, its price and the operator's decisions."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from agent import wording
from agent.readings import Alert, Decision, is_fault
from agent.site import Site
from agent.site.sections.tariff import PRICING_SPAN_S, monthly_loss_kwh
from agent.storage.decisions import can_be_accepted, decisions, snoozed_until
from agent.storage.record import Record
from agent.storage.sampling import parts_of, results_span_s


@dataclass(frozen=True)
class AlertView:
    """`monthly_kwh` and `monthly_money` are what an open alert will cost a month if left."""

    alert: Alert
    currency: str | None
    parts: list[Alert]
    decisions: list[Decision]
    snoozed_until_s: float | None
    monthly_kwh: float | None
    monthly_money: float | None

    @property
    def can_be_accepted(self) -> bool:
        return can_be_accepted(self.alert)

    @property
    def if_left(self) -> str:
        return wording.if_left(self.monthly_kwh, self.monthly_money, self.currency)

    @property
    def further_messages(self) -> list[str]:
        """What the latest of its parts adds, for each other kind of alert among them."""
        latest = {part.kind: part for part in self.parts if part.kind != self.alert.kind}
        messages = (part.message for part in latest.values())
        # An outage already quotes the fault that its inverter reports after the colon.
        return [text for text in messages if text.rpartition(": ")[2] not in self.alert.message]


def worst_first(alerts: Iterable[Alert]) -> list[Alert]:
    return sorted(alerts, key=lambda a: (not is_fault(a), -(a.lost_kwh or 0), not a.is_open))


def priced(site: Site, record: Record, alerts: Sequence[Alert]) -> list[Alert]:
    """Alerts from before the site had a tariff get the present worth of a kWh."""
    if site.tariff is None or not any(a.lost_kwh and a.lost_money is None for a in alerts):
        return list(alerts)
    _, last_s = results_span_s(record, "daily") or (0, 0)
    dailies = list(record.readings("daily", start_s=last_s - PRICING_SPAN_S))
    price = site.tariff.price_per_kwh(dailies)
    return [
        replace(alert, lost_money=alert.lost_kwh * price)
        if alert.lost_kwh and alert.lost_money is None
        else alert
        for alert in alerts
    ]


def read_alert_views(
    site: Site, record: Record, alerts: Sequence[Alert], now_s: float
) -> list[AlertView]:
    standing, snoozes_s = decisions(record), snoozed_until(record, now_s)

    def view(alert: Alert) -> AlertView:
        monthly_kwh = monthly_money = None
        if alert.is_open and alert.lost_kwh:
            since_s = min(alert.start_s - 86_400, now_s - PRICING_SPAN_S)
            dailies = list(record.readings("daily", alert.unit, since_s))
            monthly_kwh = monthly_loss_kwh(alert, dailies, now_s)
            if monthly_kwh and alert.lost_money:
                monthly_money = monthly_kwh * alert.lost_money / alert.lost_kwh
        return AlertView(
            alert,
            site.tariff.currency if site.tariff else None,
            parts_of(record, alert),
            [decision for decision in standing if decision.alert_id == alert.id],
            snoozes_s.get(alert.id) if alert.is_open else None,
            monthly_kwh,
            monthly_money,
        )

    return [view(alert) for alert in priced(site, record, alerts)]
