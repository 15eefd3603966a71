"""The monitor's model of the plant, for a forecast made in another thread or process."""

from collections.abc import Mapping

from agent.daemon.results import checkpoints
from agent.estimators.series.monthly import Floats
from agent.forecasting.power.hourly import Predict
from agent.monitor.yields import YieldMonitor
from agent.readings import is_fault
from agent.site import Site
from agent.storage.record import Record


def plant_model(site: Site, record: Record) -> Predict:
    """The checkpoint ends with the last finished day, so the alerts say what has changed since."""
    try:
        monitor = checkpoints.restored(site, record)
    except checkpoints.UNREADABLE:
        monitor = YieldMonitor(site, live=False)
    open_faults = [alert for alert in record.alerts(open_only=True) if is_fault(alert)]
    stopped = {alert.unit for alert in open_faults if alert.kind == "outage"}

    def predict(
        time_s: Floats, ghi_w_m2: Floats, air_temperature_c: Floats, *, faults: bool = True
    ) -> Mapping[str, Floats]:
        weather = time_s, ghi_w_m2, air_temperature_c
        healthy = monitor.predict(*weather, faults=False)
        if not (faults and open_faults):
            return healthy
        faulty = monitor.predict(*weather, faults=True)
        at_fault = {alert.unit for alert in open_faults} & faulty.keys()
        return healthy | {unit: faulty[unit] * (unit not in stopped) for unit in at_fault}

    return predict
