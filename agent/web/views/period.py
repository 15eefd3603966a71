"""A day, a month, a year or all the years. A month is also what `pvagent report` shows."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, Literal, NamedTuple

from agent import wording
from agent.errors import PvagentError
from agent.readings import Alert, is_fault
from agent.site import Site
from agent.storage.record import Record
from agent.storage.sampling import alerts_between
from agent.web.data import energy
from agent.web.data.energy import Energy
from agent.web.data.history import History, logged_span
from agent.web.data.judgement import Judgement, read_judgements
from agent.web.data.money import Prices, read_prices
from agent.web.views.alerts import priced, worst_first
from agent.web.views.verdict import State, Verdict

Length = Literal["day", "month", "year", "years"]

MOST_ALERTS_IN_A_YEAR = 30
_MOSTLY = 0.5
# Of a year's yield. Few years pass without any fault.
_NOTABLE_LOSS = 0.02
_ADDRESSES = {"day": "day/%Y-%m-%d", "month": "month/%Y-%m", "year": "year/%Y", "years": "years"}


@dataclass(frozen=True)
class Span:
    """Whole local days, from `first` to `last`."""

    length: Length
    first: date
    last: date

    @classmethod
    def around(cls, length: Length, day: date) -> Span:
        if length == "day":
            return cls(length, day, day)
        if length == "month":
            return cls(length, day.replace(day=1), energy.add_months(day, 1) - timedelta(1))
        return cls(length, date(day.year, 1, 1), date(day.year, 12, 31))

    @property
    def address(self) -> str:
        return self.first.strftime(_ADDRESSES[self.length])

    @property
    def title(self) -> str:
        return {
            "day": f"{wording.day(self.first)} {self.first.year}",
            "month": f"{self.first:%B %Y}",
            "year": str(self.first.year),
            "years": f"Since {self.first:%B %Y}",
        }[self.length]

    @property
    def short_title(self) -> str:
        """Within a longer span, whose title has the year."""
        return self.title.rpartition(" ")[0] or self.title

    @property
    def before(self) -> Span:
        return Span.around(self.length, self.first - timedelta(1))

    @property
    def after(self) -> Span:
        return Span.around(self.length, self.last + timedelta(1))


class Loss(NamedTuple):
    """Energy that was not made. What is no fault has a remark that says so."""

    name: str
    energy_kwh: float
    price: float | None
    remark: str = ""


@dataclass(frozen=True)
class Period:
    """`parts` are a month's days, a year's months, or the years.

    `alerts` touch the span, and are as they stand now.
    """

    site: Site
    span: Span
    total: Energy
    parts: dict[Span, Energy]
    inverters: dict[str, Energy]
    judgements: dict[str, Judgement]
    prices: Prices
    alerts: list[Alert]

    @property
    def logged_parts(self) -> dict[Span, Energy]:
        return {span: part for span, part in self.parts.items() if part.measured_kwh is not None}

    @property
    def losses(self) -> list[Loss]:
        """Faults first. What could not have been delivered has no price."""
        total, prices = self.total, self.prices
        faults = total.losses_kwh.items()
        others = (
            ("Minor losses", "minor_loss_kwh", prices.slight, "too small for an alert"),
            ("Recurring shade", "shaded_kwh", prices.slight, "part of the site"),
            ("Held back by the export limit", "curtailed_kwh", None, "by design"),
            ("Above the inverter's rating", "clipped_kwh", None, "by design"),
        )
        losses = [
            *(Loss(wording.cause_name(cause), lost, prices.lost) for cause, lost in faults),
            *(Loss(name, total.get(key) or 0, price, why) for name, key, price, why in others),
        ]
        return [loss for loss in losses if loss.energy_kwh >= 0.05]

    @property
    def verdict(self) -> Verdict:
        total = self.total
        if total.measured_kwh is None:
            return Verdict("unknown", "No yield was recorded", "")
        detail = f"The plant made {wording.kwh(total.measured_kwh)}"
        if self.span.length in ("year", "years") and total.share_judged >= _MOSTLY:
            return self._long_verdict(detail)
        if self.span.length == "month" and len(self.logged_parts) < len(self.parts):
            detail += f" on the {len(self.logged_parts)} of {len(self.parts)} days that have data"
        if total.share_of_expected is not None:
            detail += f", {wording.percent(total.share_of_expected)} of the expected energy"
        detail += "."
        if total.lost_kwh:
            cost = self.prices.loss_text(total.lost_kwh, self.prices.lost)
            return Verdict("fault", f"Faults cost {cost}", detail)
        if alerts := [alert for alert in self.alerts if alert.closed_as != "withdrawn"]:
            state: State = "fault" if any(map(is_fault, alerts)) else "warning"
            return Verdict(state, wording.counted(len(alerts), "alert"), detail)
        if total.share_judged < _MOSTLY:
            extent = "Most of the" if total.share_judged else "The"
            return Verdict("unknown", f"{extent} yield could not be judged", detail)
        return Verdict("ok", "No fault was found", detail)

    def _long_verdict(self, headline: str) -> Verdict:
        total, share = self.total, self.total.share_of_expected
        detail = (
            "" if share is None else f"That is {wording.percent(share)} of the expected energy. "
        )
        if not total.lost_kwh:
            return Verdict("ok", headline, f"{detail}No loss to a fault was found.")
        detail += f"Faults cost {self.prices.loss_text(total.lost_kwh, self.prices.lost)}."
        is_notable = total.lost_kwh > _NOTABLE_LOSS * (total.measured_kwh or 0)
        return Verdict("warning" if is_notable else "ok", headline, detail)

    def to_json(self) -> dict[str, Any]:
        prices = self.prices
        return {
            **self.total.to_json(),
            "currency": prices.currency,
            "lost_money": prices.money(self.total.lost_kwh, prices.lost),
            "judged": [each.to_json() for each in self.judgements.values()],
            "inverters": [{"name": name, **e.to_json()} for name, e in self.inverters.items()],
            "days": [{"date": str(s.first), **e.to_json()} for s, e in self.logged_parts.items()],
            "alerts": [alert.to_json(self.site.zone) for alert in self.alerts],
        }


def read_period(site: Site, record: Record, span: Span, history: History) -> Period:
    zone, judgements = site.zone, {}
    if span.length in ("day", "month"):
        dailies = energy.read_dailies(record, zone, span.first, span.last)
        days = energy.each_day(dailies, zone, span.first, span.last)
        parts = {Span.around("day", day): total for day, total in days.items()}
        devices = energy.add_up_by(dailies, lambda daily: daily.device)
        judgements, most_alerts = read_judgements(dailies), -1
    else:
        months = history.months(record, span.first, span.last)
        groups: dict[Span, list[Energy]] = {}
        for start, month in months.items():
            part = Span.around("month" if span.length == "year" else "year", start)
            groups.setdefault(part, []).append(month.site)
        parts = {part: energy.combine(totals) for part, totals in groups.items()}
        devices = {
            name: energy.combine(m.devices[name] for m in months.values() if name in m.devices)
            for name in {name for month in months.values() for name in month.devices}
        }
        most_alerts = MOST_ALERTS_IN_A_YEAR
    total, span_s = energy.combine(devices.values()), energy.span_s(span.first, span.last, zone)
    return Period(
        site,
        span,
        total,
        parts,
        {name: devices[name] for name in sorted(devices) if devices[name].measured_kwh is not None},
        judgements,
        read_prices(site, record, total, *span_s),
        worst_first(priced(site, record, alerts_between(record, *span_s, limit=most_alerts))),
    )


def read_month(site: Site, record: Record, first_day: date | None, history: History) -> Period:
    """With None, the last month that has data. A month without any is refused."""
    logged = logged_span(record, site.zone)
    if logged is None:
        raise PvagentError(
            "The record holds no daily results yet. Let the agent log an inverter by daylight."
        )
    first_day = first_day or logged[1].replace(day=1)
    if logged[0].replace(day=1) <= first_day <= logged[1]:
        month = read_period(site, record, Span.around("month", first_day), history)
        if month.total.sums:
            return month
    raise PvagentError(
        f"The record holds nothing for {first_day:%Y-%m}. "
        f"Choose a month from {logged[0]:%Y-%m} to {logged[1]:%Y-%m}."
    )


def yearly_shade(site: Site, record: Record, history: History, last: date) -> dict[str, str]:
    """By inverter, a sentence on what recurring shade took in the twelve months up to `last`."""
    first = energy.add_months(last, -11)
    months = history.months(record, first, last).values()
    year = energy.combine(month.site for month in months)
    prices = read_prices(site, record, year, *energy.span_s(first, last, site.zone))
    sentences = {}
    for name in {name for month in months for name in month.devices}:
        own = [month.devices[name] for month in months if name in month.devices]
        total = energy.combine(own)
        if (shaded_kwh := total.get("shaded_kwh") or 0) >= 0.05:
            part = shaded_kwh / (shaded_kwh + max(total.measured_kwh or 0, 0))
            share = wording.percent(part) if part >= 0.01 else "under 1 %"
            time = "a year" if len(own) == 12 else f"in {wording.counted(len(own), 'month')}"
            cost = prices.loss_text(shaded_kwh, prices.slight)
            sentences[name] = f"Recurring shade takes {cost} {time}, {share} of the yield."
    return sentences
