"""A site at one moment: what the page, its JSON and `pvagent status` all show."""

from dataclasses import asdict, dataclass
from datetime import date, timedelta
from typing import Any, Literal

from agent import wording
from agent.quantities import Value
from agent.readings import Alert, Reading, iso_time
from agent.site import Site
from agent.site.daylight import sun_elevation
from agent.storage.notes.status import AgentStatus, DeliveryStatus
from agent.storage.record import Record
from agent.web.data import energy
from agent.web.data.devices import DeviceView, read_devices, read_flows
from agent.web.data.energy import Energy, rounded
from agent.web.data.flows import Flows
from agent.web.data.judgement import Judgement, read_judgements, sentences
from agent.web.data.money import Prices, read_prices
from agent.web.views.alerts import AlertView, priced, read_alert_views, worst_first
from agent.web.views.services import Service, Target, read_services, read_targets
from agent.web.views.verdict import Verdict, judge

RECENT_DAYS = 30
STALE_AFTER_S = 300

AgentState = Literal["running", "stalled", "stopped"]


@dataclass(frozen=True)
class Summary:
    site: Site
    now_s: float
    agent: AgentState
    status: AgentStatus
    verdict: Verdict
    alert_views: list[AlertView]
    closed_alerts: list[Alert]
    devices: list[DeviceView]
    flows: Flows
    judgements: dict[str, Judgement]
    prices: Prices
    days: dict[date, Energy]
    recent: Energy
    today_by_device: dict[str, Energy]
    month: Energy
    forecast: dict[str, Value]
    targets: list[Target]
    services: list[Service]
    record_bytes: int

    @property
    def open_alerts(self) -> list[Alert]:
        return [view.alert for view in self.alert_views]

    @property
    def judged_text(self) -> list[str]:
        judgements = list(self.judgements.values())
        said = sentences(judgements)
        if not self.site.weather and any(each.lacks_sunshine for each in judgements):
            said.append("Add [weather] to the site file, or a sensor, and it will see more.")
        return said

    @property
    def date(self) -> date:
        return energy.local_date(self.now_s, self.site.zone)

    @property
    def today(self) -> Energy:
        return self.days[self.date]

    @property
    def power_w(self) -> float | None:
        powers_w = [device.power_w for device in self.devices if device.power_w is not None]
        if powers_w or any(device.condition == "asleep" for device in self.devices):
            return sum(powers_w, 0.0)
        return None

    @property
    def solar_power_w(self) -> float | None:
        is_asleep = any(device.condition == "asleep" for device in self.devices)
        return 0.0 if self.flows.pv_power_w is None and is_asleep else self.flows.pv_power_w

    @property
    def power_remark(self) -> str:
        if self.agent == "running" and sun_elevation(self.site, self.now_s) < 0:
            return "the sun is down"
        rated_w = sum(array.rated_dc_w for array in self.site.arrays)
        return f"from {wording.power(rated_w)} of panels" if rated_w and self.power_w else ""

    @property
    def today_remark(self) -> str:
        if self.today.stated_expected_kwh:
            return f"of {wording.kwh(self.today.stated_expected_kwh)} expected"
        yesterday_kwh = self.days[self.date - timedelta(1)].measured_kwh
        return "" if yesterday_kwh is None else f"{wording.kwh(yesterday_kwh)} yesterday"

    @property
    def flows_text(self) -> str:
        """Empty for a site that knows only its panels' power."""
        flows, parts = self.flows, []
        if flows.pv_power_w is not None:
            parts.append(f"the panels make {wording.power(flows.pv_power_w)}")
        if flows.load_power_w is not None:
            parts.append(f"the house uses {wording.power(flows.load_power_w)}")
        for name, power_w in (("battery", flows.battery_power_w), ("grid", flows.grid_power_w)):
            if power_w is not None:
                verb = "takes" if power_w < 0 else "gives"
                parts.append(f"the {name} {verb} {wording.power(abs(power_w))}")
        return ", ".join(parts) if flows.has_more_than_solar else ""

    def ago(self, time_s: float) -> str:
        return f"{wording.duration(self.now_s - time_s)} ago"

    def to_json(self) -> dict[str, Any]:
        return {
            "site": self.site.name,
            "time": self._iso(self.now_s),
            "state": self.verdict.state,
            "headline": self.verdict.headline,
            "detail": self.verdict.detail,
            "agent": {
                "state": self.agent,
                "updated": self._iso(self.status.time_s or None),
                "clock_trusted": self.status.clock_trusted,
                "storage_error": self.status.storage_error,
                "record_bytes": self.record_bytes,
            },
            "alerts": [self._alert_json(view) for view in self.alert_views],
            "judged": [each.to_json() for each in self.judgements.values()],
            "currency": self.prices.currency,
            "ac_power_w": rounded(self.power_w),
            **{name: rounded(value) for name, value in asdict(self.flows).items()},
            "today": self.today.to_json(),
            "month": {**self.month.to_json(), "forecast": self.forecast or None},
            "days": [{"date": str(day), **total.to_json()} for day, total in self.days.items()],
            "devices": [self._device_json(device) for device in self.devices],
            "delivery": self._output_json(self.status.delivery),
            "outputs": {
                name: self._output_json(each) for name, each in self.status.outputs.items()
            },
            "notifications": [vars(target) for target in self.targets],
        }

    def _output_json(self, output: DeliveryStatus) -> dict[str, Any]:
        fields = asdict(output)
        return {"last_ok": self._iso(fields.pop("last_ok_s")), **fields}

    def _alert_json(self, view: AlertView) -> dict[str, Any]:
        return {
            **view.alert.to_json(self.site.zone),
            "monthly_loss_kwh": rounded(view.monthly_kwh),
            "monthly_loss_money": rounded(view.monthly_money),
            "snoozed_until": self._iso(view.snoozed_until_s),
        }

    def _device_json(self, device: DeviceView) -> dict[str, Any]:
        today = self.today_by_device.get(device.name)
        return {
            "name": device.name,
            "driver": device.driver,
            "condition": device.condition,
            "last_ok": self._iso(device.last_ok_s),
            "error": device.error,
            "values": device.values,
            "inputs": [{"input": r.tags["input"], **r.fields} for r in device.inputs],
            "today": today.to_json() if today else None,
        }

    def _iso(self, time_s: float | None) -> str | None:
        return None if time_s is None else iso_time(time_s, self.site.zone)


def summarise(
    site: Site, record: Record, status: AgentStatus, now_s: float, agent: AgentState = "running"
) -> Summary:
    """A running agent whose `status` is old, or which cannot store readings, counts as stalled."""
    # With the clock in doubt, the age of the status tells nothing.
    is_old = status.clock_trusted and abs(now_s - status.time_s) > STALE_AFTER_S
    if agent == "running" and (is_old or status.storage_error):
        agent = "stalled"
    zone = site.zone
    today = energy.local_date(now_s, zone)
    first, month = today - timedelta(RECENT_DAYS - 1), today.replace(day=1)
    dailies = energy.read_dailies(record, zone, min(first, month), today)

    def since(day: date) -> list[Reading]:
        return [daily for daily in dailies if daily.time_s >= energy.midnight_s(day, zone)]

    alerts = priced(site, record, record.alerts(since_s=energy.midnight_s(first, zone)))
    open_alerts = worst_first(alert for alert in alerts if alert.is_open)
    devices = read_devices(site, record, status, now_s, is_live=agent == "running")
    watched = {device.name for device in devices}
    judgements = read_judgements(daily for daily in dailies if daily.device in watched)
    recent = energy.add_up(since(first))
    prices = read_prices(site, record, recent, *energy.span_s(first, today, zone))
    targets = read_targets(record)
    two_days = energy.add_up(since(today - timedelta(1)))
    return Summary(
        site,
        now_s,
        agent,
        status,
        judge(open_alerts, devices, status, two_days, [*judgements.values()], prices.currency)
        if agent == "running"
        else _no_news(site, agent, status, now_s),
        read_alert_views(site, record, open_alerts, now_s),
        closed_alerts=[alert for alert in reversed(alerts) if not alert.is_open],
        devices=devices,
        flows=read_flows(site, record, devices, now_s),
        judgements=judgements,
        prices=prices,
        days=energy.each_day(dailies, zone, first, today),
        recent=recent,
        today_by_device=energy.add_up_by(since(today), lambda daily: daily.device),
        month=energy.add_up(since(month)),
        forecast=energy.month_forecast(record, zone, month),
        targets=targets,
        services=read_services(site, record, status, targets, now_s),
        record_bytes=record.size_bytes(),
    )


def _no_news(site: Site, agent: AgentState, status: AgentStatus, now_s: float) -> Verdict:
    last_news = (
        f"Its last news is from {wording.moment(status.time_s, site.zone, now_s)}."
        if status.time_s
        else "It has not reported yet."
    )
    if agent == "stopped":
        detail = f"Nothing is watching the plant. {last_news} Start the service, or `pvagent run`."
        return Verdict("unknown", "The agent is not running", detail)
    if status.storage_error:
        return Verdict("unknown", "Readings cannot be stored", status.storage_error)
    detail = f"The agent runs but has stopped working. {last_news} Read its log, and restart it."
    return Verdict("unknown", "The data is stale", detail)
