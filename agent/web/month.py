"""A site's month: what `pvagent report` shows."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from agent import wording
from agent.errors import PvagentError
from agent.quantities import Value
from agent.readings import Alert, is_fault
from agent.site import Site
from agent.storage.record import Record
from agent.web import energy
from agent.web.energy import Energy
from agent.web.summary import worst_first
from agent.web.verdict import State, Verdict


@dataclass(frozen=True)
class Month:
    """`alerts` are all that touch the month, as they stand now."""

    site: Site
    first_day: date
    total: Energy
    days: dict[date, Energy]
    inverters: dict[str, Energy]
    forecast: dict[str, Value]
    alerts: list[Alert]

    @property
    def logged_days(self) -> dict[date, Energy]:
        return {day: total for day, total in self.days.items() if total.measured_kwh is not None}

    @property
    def verdict(self) -> Verdict:
        total, logged = self.total, len(self.logged_days)
        detail = f"The plant made {wording.kwh(total.measured_kwh)}"
        if logged < len(self.days):
            detail += f" on the {logged} of {len(self.days)} days that have data"
        if total.share_of_expected is not None:
            detail += f", {wording.percent(total.share_of_expected)} of the expected energy"
        if total.lost_kwh:
            return Verdict("fault", f"Faults cost {wording.kwh(total.lost_kwh)}", f"{detail}.")
        if self.alerts:
            state: State = "fault" if any(map(is_fault, self.alerts)) else "warning"
            return Verdict(state, wording.counted(len(self.alerts), "alert"), f"{detail}.")
        return Verdict("ok", "No fault was found", f"{detail}.")

    def to_json(self) -> dict[str, Any]:
        return {
            "site": self.site.name,
            "month": f"{self.first_day:%Y-%m}",
            **self.total.to_json(),
            "forecast": self.forecast or None,
            "inverters": [{"name": name, **e.to_json()} for name, e in self.inverters.items()],
            "days": [{"date": str(day), **e.to_json()} for day, e in self.logged_days.items()],
            "alerts": [alert.to_json(self.site.zone) for alert in self.alerts],
        }


def read_month(site: Site, record: Record, first_day: date | None) -> Month:
    """With None, the last month that has data."""
    zone = site.zone
    newest = record.latest("daily")
    if not newest:
        raise PvagentError(
            "The record holds no daily results yet. Let the agent log an inverter by daylight."
        )
    newest_day = energy.local_date(max(daily.time_s for daily in newest), zone)
    first_day = first_day or newest_day.replace(day=1)
    oldest_day = energy.local_date(next(record.readings("daily")).time_s, zone)
    dailies = []
    if oldest_day.replace(day=1) <= first_day <= newest_day:
        last_day = energy.next_month(first_day) - timedelta(1)
        dailies = energy.read_dailies(record, zone, first_day, last_day)
    if not dailies:
        raise PvagentError(
            f"The record holds nothing for {first_day:%Y-%m}. "
            f"Choose a month from {oldest_day:%Y-%m} to {newest_day:%Y-%m}."
        )
    start_s, end_s = (energy.midnight_s(d, zone) for d in (first_day, last_day + timedelta(1)))
    return Month(
        site,
        first_day,
        energy.add_up(dailies),
        energy.each_day(dailies, zone, first_day, last_day),
        dict(sorted(energy.add_up_by(dailies, lambda daily: daily.device).items())),
        energy.month_forecast(record, zone, first_day),
        worst_first([alert for alert in record.alerts(since_s=start_s) if alert.start_s < end_s]),
    )
