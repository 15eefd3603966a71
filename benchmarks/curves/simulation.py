"""A CurveMonitor on the simulator's swept module, sweeping as the daemon would."""

import json

from agent.monitor.iv import CurveMonitor
from agent.simulator.direct import polls, site_of, sweep
from agent.simulator.layout import Sensor, Tracer, school_roof
from agent.simulator.plant import Plant

DAY_S = 86_400

# The sensor that the site has, and whether the site file names the module.
SETUPS = {
    "reference cell, CEC entry": ("reference-cell", True),
    "level pyranometer only": ("pyranometer", False),
    "no sensor": (None, False),
}


def rig(setup, start_s, faults=(), seed=0, **options):
    """The plant and its Site, with nothing but the tracer and that setup's sensor."""
    sensor, is_named = SETUPS[setup]
    parts = [
        part
        for part in school_roof()
        if isinstance(part, Tracer) or (isinstance(part, Sensor) and part.name == sensor)
    ]
    site = site_of(Plant(start_s, parts=school_roof(), **options), poll_interval_s=300)
    changes = {"sensor": sensor} | ({} if is_named else {"module": None})
    devices = tuple(
        device.model_copy(update=changes) if device.name == "tracer" else device
        for device in site.devices
        if device.name in ("tracer", sensor)
    )
    plant = Plant(start_s, faults, seed=seed, parts=tuple(parts), **options)
    return plant, site.model_copy(update={"devices": devices, "arrays": ()})


def run(monitor, plant, start_s, end_s):
    """Five-minute polls; each hour's sweep waits for steady sun. Returns alerts and fits."""
    alerts, fits, swept_hour = {}, [], None
    for time_s, readings in polls(plant, start_s, end_s):
        findings = monitor.observe(readings, time_s)
        if time_s // 3600 != swept_hour and monitor.may_sweep("tracer", time_s):
            swept_hour = time_s // 3600
            if curve := sweep(plant, time_s):
                findings.extend(monitor.observe([curve.to_reading()], time_s))
        alerts |= {alert.id: alert for alert in findings.alerts}
        fits += [reading for reading in findings.readings if reading.measurement == "iv_fit"]
    return list(alerts.values()), fits


def restarted(monitor, site):
    fresh = CurveMonitor(site)
    fresh.restore(json.loads(json.dumps(monitor.state(), allow_nan=False)))
    return fresh
