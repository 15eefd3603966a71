"""The monitors that a site runs."""

from agent.daemon.monitoring import Monitoring
from agent.monitor.device_faults import DeviceFaultMonitor
from agent.monitor.iv import CurveMonitor
from agent.monitor.observer import Findings, Observer
from agent.monitor.yields import YieldMonitor
from agent.site import Site
from agent.storage import monitor_state
from agent.storage.record import AlertEvent, Record


class SiteMonitors:
    def __init__(self, site: Site, record: Record) -> None:
        self._record = record
        self._yields, self.curves = YieldMonitor(site), CurveMonitor(site)
        # These names key the stored state.
        observers: dict[str, Observer] = {
            "yield": self._yields,
            "curve": self.curves,
            "device": DeviceFaultMonitor(site),
        }
        if site.forecast:
            from agent.forecasting.gap import forecast_observer

            if forecast := forecast_observer(site, record.readings):
                observers["forecast"] = forecast
        self.monitoring = Monitoring(record, observers)

    def apply_acceptances(self, now_s: float) -> list[AlertEvent]:
        """Carry out what `pvagent alerts accept` asked for."""
        requests = monitor_state.acceptance_requests(self._record)
        if not requests:
            return []
        findings = Findings()
        for alert_id in requests:
            findings.extend(self._yields.accept(alert_id, now_s))
            findings.extend(self.curves.accept(alert_id, now_s))
        events = self.monitoring.store(findings, now_s, save_state=True)
        with self._record.transaction():
            monitor_state.clear_acceptance_requests(self._record, requests)
        return events
