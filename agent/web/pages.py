"""The pages and the monthly report, each as one HTML document that loads nothing else."""

import base64
import hashlib
import math
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, partial
from importlib.resources import files
from itertools import islice
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from agent import wording
from agent.readings import Alert, is_fault
from agent.site import Site
from agent.site.sections.weather import ATTRIBUTION, ATTRIBUTION_URL
from agent.storage.record import Record
from agent.storage.sampling import alerts_between
from agent.web import charts, figures
from agent.web.data import curves, energy, traces
from agent.web.data.devices import DeviceView
from agent.web.data.history import History, logged_span
from agent.web.data.money import read_prices
from agent.web.views import forecast
from agent.web.views.alerts import priced, read_alert_views, worst_first
from agent.web.views.device import (
    RECENT_DAYS,
    device_address,
    device_facts,
    input_text,
    read_device_day,
)
from agent.web.views.evidence import evidence
from agent.web.views.period import Period, Span, read_period, yearly_shade
from agent.web.views.summary import Summary

ALERTS_ON_A_PAGE = 30
_ALERTS_WITH_PICTURES = 3
_ALERT_CARDS_IN_A_REPORT = 4


@dataclass(frozen=True)
class Pages:
    """`root` leads from the page's address to the front page. With "" there are no links."""

    site: Site
    record: Record
    now_s: float
    history: History
    root: str = ""

    @property
    def today(self) -> date:
        return energy.local_date(self.now_s, self.site.zone)

    def front(self, summary: Summary) -> str:
        site, record, zone = self.site, self.record, self.site.zone
        day = traces.latest_day(site, self.now_s)
        title = "Power today" if day == self.today else f"Power on {wording.day(day)}"
        has_loss = bool(summary.days[day].lost_kwh)
        months = {start: month.site for start, month in self.history.all_months(record).items()}
        lifetime = energy.combine(months.values())
        return self._render(
            "status.html",
            summary=summary,
            power=figures.power_figure(title, traces.power_day(site, record, day), zone, has_loss),
            power_date=day,
            days=figures.days_figure("Recent days", figures.since_first_data(summary.days)),
            outlook=forecast.read_outlook(site, record, self.now_s),
            month_forecast=forecast.month_rows(summary.forecast),
            curves=curves.last_curves(record, -math.inf, math.inf),
            year=energy.combine(total for m, total in months.items() if m.year == self.today.year),
            lifetime=lifetime,
            lifetime_price=site.tariff and site.tariff.price_at(lifetime.self_consumption, 1),
            first_month=min(months, default=None),
        )

    def period(self, span: Span) -> str:
        period = read_period(self.site, self.record, span, self.history)
        first, last = logged_span(self.record, self.site.zone) or (self.today, self.today)
        return self._render(
            "period.html",
            **self._period_parts(period),
            first_day=min(first, span.first),
            last_day=max(last, self.today),
            around=Span.around,
            alert_views=[],
        )

    def report(self, month: Period) -> str:
        """It stands alone, to be mailed or printed."""
        alerts = month.alerts[:_ALERT_CARDS_IN_A_REPORT]
        return self._render(
            "period.html",
            **self._period_parts(month),
            alert_views=read_alert_views(self.site, self.record, alerts, self.now_s),
            curves=curves.last_curves(
                self.record, *energy.span_s(month.span.first, month.span.last, self.site.zone)
            ),
            root="",
        )

    def _period_parts(self, period: Period) -> dict[str, Any]:
        site, record, span, zone = self.site, self.record, period.span, self.site.zone
        pictures, month_forecast, year_before = [], {}, {}
        if span.length == "day":
            power = traces.power_day(site, record, span.first)
            pictures.append(figures.power_figure("Power", power, zone, bool(period.total.lost_kwh)))
            flows = traces.flows_through(site, record, span.first, traces.COARSE_STEP_S)
            pictures += figures.flow_figures(flows, span.first, zone)
        else:
            pictures.append(figures.parts_figure(span, period.parts))
        if span.length == "month" and (days := period.logged_parts):
            # The day that tells most: the one that lost most, or else the best.
            day = max(days, key=lambda d: (days[d].lost_kwh or 0, days[d].measured_kwh or 0))
            has_loss = bool(days[day].lost_kwh)
            title = f"The {'costliest' if has_loss else 'best'} day, {wording.day(day.first)}"
            power = traces.power_day(site, record, day.first)
            pictures.append(figures.power_figure(title, power, zone, has_loss))
            month_forecast = forecast.month_rows(energy.month_forecast(record, zone, span.first))
        if span.length == "year":
            months = self.history.months(record, span.before.first, span.before.last)
            year_before = {
                start.month: month.site.measured_kwh
                for start, month in months.items()
                if month.site.measured_kwh is not None
            }
        last = min(span.last, max(self.today, span.first))
        return {
            "period": period,
            "pictures": pictures,
            "month_forecast": month_forecast,
            "year_before": year_before,
            "shade": yearly_shade(site, record, self.history, last),
        }

    def device(self, name: str, day: date, live: DeviceView | None) -> str:
        """`live` is None for a device that has left the site file."""
        site, record = self.site, self.record
        is_present = day >= traces.latest_day(site, self.now_s)
        view = read_device_day(site, record, name, day, live.inputs if live and is_present else [])
        span_s = energy.span_s(day - timedelta(RECENT_DAYS - 1), day, site.zone)
        prices = read_prices(site, record, view.recent, *span_s)
        return self._render(
            "device.html",
            view=view,
            live=live,
            facts=device_facts(record, live) if live else {},
            prices=prices,
            shade=yearly_shade(site, record, self.history, day).get(name),
            day_before=day - timedelta(1),
            day_after=day + timedelta(1),
        )

    def alerts(self, number: int) -> str:
        """The first page has all the open alerts; each has ALERTS_ON_A_PAGE closed ones."""
        site, record = self.site, self.record
        opened = worst_first(record.alerts(open_only=True))
        skip = len(opened) + (number - 1) * ALERTS_ON_A_PAGE
        closed = alerts_between(record, limit=ALERTS_ON_A_PAGE + 1, skip=skip)
        opened = opened if number == 1 else []
        return self._render(
            "alerts.html",
            alert_views=read_alert_views(site, record, opened, self.now_s),
            pictures={
                alert.id: list(islice(evidence(site, record, alert, self.now_s), 1))
                for alert in opened[:_ALERTS_WITH_PICTURES]
            },
            closed=priced(site, record, closed[:ALERTS_ON_A_PAGE]),
            number=number,
            has_older=len(closed) > ALERTS_ON_A_PAGE,
        )

    def alert(self, alert: Alert, refusal: str, note: str) -> str:
        """`refusal` says why a decision was not taken, and `note` is the text that came with it."""
        return self._render(
            "alert.html",
            view=read_alert_views(self.site, self.record, [alert], self.now_s)[0],
            pictures=list(evidence(self.site, self.record, alert, self.now_s)),
            first_day=energy.local_date(alert.start_s, self.site.zone),
            has_device=any(device.name == alert.unit for device in self.site.devices),
            refusal=refusal,
            note=note,
        )

    def notice(self, headline: str, detail: str) -> str:
        return self._render("notice.html", headline=headline, detail=detail)

    def _render(self, template: str, **values: Any) -> str:
        site = self.site
        shared = {
            "site": site,
            "root": self.root,
            "now_s": self.now_s,
            "today": self.today,
            "moment": partial(wording.moment, zone=site.zone, now_s=self.now_s),
            "currency": site.tariff and site.tariff.currency,
            "uses_weather": bool(site.weather or self.record.devices("remote_weather")),
        }
        return _template_environment().get_template(template).render(shared | values)


@cache
def _template_environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("agent.web"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    style, script = (
        files("agent.web").joinpath("templates", name).read_text("utf-8")
        for name in ("page.css", "refresh.js")
    )
    # Should text ever slip past the escaping, the browser still runs and loads nothing of it.
    policy = (
        f"default-src 'none'; style-src {_digest(style)}; script-src {_digest(script)}; "
        "img-src data:; connect-src 'self'; base-uri 'none'; form-action 'self'"
    )
    environment.globals.update(
        wording=wording,
        curve_chart=charts.curve_chart,
        device_address=device_address,
        input_text=input_text,
        is_fault=is_fault,
        attribution=(ATTRIBUTION, ATTRIBUTION_URL),
        style=style,
        script=script,
        policy=policy,
    )
    return environment


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
