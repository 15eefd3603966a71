"""Does the translation hold still on a healthy module, and is each fault named rightly?"""

from collections import defaultdict
from datetime import UTC, datetime

import numpy as np

from agent.estimators.iv.fit import fit_curve
from agent.monitor.iv import CurveMonitor
from agent.readings import IVCurve
from agent.simulator.faults import Fault
from agent.site import Site
from benchmarks.curves import data
from benchmarks.curves.simulation import DAY_S, SETUPS, restarted, rig, run
from benchmarks.report import report

_SEEDS = 20
_HEALTHY_DAYS, _FAULTY_DAYS = 10, 7
_YEAR_START_S = datetime(2026, 1, 1, 5, tzinfo=UTC).timestamp()
# In the simulator's units: share of light, ohm, share of Imp, diodes, share of the module.
SEVERITIES = {
    "soiling": (0.08, 0.25),
    "series_resistance": (0.2, 0.8),
    "shunt_resistance": (0.05, 0.2),
    "bypass_diode": (1, 1),
    "shade": (1 / 3, 2 / 3),
}


def watch_sandia_module(curves):
    """The file has no times: its curves are replayed in order, twelve a day around noon."""
    tracer = {"name": "tracer", "driver": "opet", "address": "serial:///dev/null", "tilt": 35}
    # From Sandia's module table, as pvlib ships it. The coefficients stay the typical ones.
    tracer["datasheet"] = {"isc_a": 7.9, "voc_v": 21.8, "imp_a": 7.23, "vmp_v": 17.3}
    place = {"name": "sandia", "latitude": 35.05, "longitude": -106.54, "timezone": "UTC"}
    monitor = CurveMonitor(Site.model_validate({"site": place, "device": [tracer]}))
    first_s = datetime(2026, 3, 1, 16, 15, tzinfo=UTC).timestamp()
    sweeps = [
        IVCurve(
            "tracer",
            first_s + index // 12 * DAY_S + index % 12 * 1800,
            *data.points(curve),
            curve.conditions.irradiance_w_m2,
            curve.conditions.temperature_c,
        ).to_reading()
        for index, curve in enumerate(curves)
        if curve.conditions.irradiance_w_m2 > 400
    ]
    findings = monitor.observe(sweeps, sweeps[-1].time_s)
    fits = [reading for reading in findings.readings if reading.measurement == "iv_fit"]
    return np.array([fit.fields["stc_pmp_w"] for fit in fits]), findings.alerts


def real_modules(folder):
    power_w, alerts = watch_sandia_module(data.curves(folder / data.SANDIA))
    scatter = power_w.std(ddof=1) / power_w.mean()
    what = f"scatter of translated power, {len(power_w)} Sandia curves, typical coefficients"
    report(what, f"{100 * scatter:.2f} %", "at most 1 %", scatter <= 0.01)
    report("its alerts, against first weeks and datasheet", len(alerts), 0, not alerts)
    for levels in (2, 3):
        (curve,) = data.curves(folder / f"sunfarm/shaded_{levels}_levels.csv")
        fit = fit_curve(*data.points(curve))
        is_met = (fit.quality, fit.steps) == ("stepped", levels - 1)
        report(curve.name, f"{fit.quality}, {fit.steps}", f"stepped, {levels - 1}", is_met)


def _trials(setup, seed):
    """Each fault's alerts and start, after the same healthy days in a random season."""
    rng = np.random.default_rng(seed)
    start_s = _YEAR_START_S + int(rng.integers(365)) * DAY_S
    fault_s = start_s + _HEALTHY_DAYS * DAY_S
    plant, site = rig(setup, start_s, seed=seed)
    monitor = CurveMonitor(site)
    early, _ = run(monitor, plant, start_s, fault_s)
    for kind in (*SEVERITIES, None):
        faults = (
            [Fault(kind, "tracer", fault_s, severity=rng.uniform(*SEVERITIES[kind]))]
            if kind
            else []
        )
        plant, _ = rig(setup, start_s, faults, seed)
        alerts, _ = run(restarted(monitor, site), plant, fault_s, fault_s + _FAULTY_DAYS * DAY_S)
        yield kind, early + alerts, fault_s


def simulated_faults():
    """Named rightly: within a week there is an alert with that cause, and none with another."""
    for number, setup in enumerate(SETUPS):
        print(f"With {setup}:")
        delays_days, false_alerts = defaultdict(list), 0
        for seed in range(_SEEDS):
            for kind, alerts, fault_s in _trials(setup, seed):
                if kind is None:
                    false_alerts += len(alerts)
                elif {alert.cause for alert in alerts} == {kind}:
                    delays_days[kind].append((alerts[0].raised_s - fault_s) / DAY_S)
        for kind in SEVERITIES:
            delays = delays_days[kind]
            measured = f"{len(delays)} of {_SEEDS}"
            measured += f", median {np.median(delays):.1f} days after midnight" if delays else ""
            if number == 0:
                report(kind, measured, "90 %", len(delays) >= 0.9 * _SEEDS)
            else:
                report(kind, measured)
        report("alerts on the healthy module", false_alerts)


def healthy_year():
    """What was learnt in January must hold through the summer."""
    for setup in SETUPS:
        plant, site = rig(setup, _YEAR_START_S)
        alerts, fits = run(CurveMonitor(site), plant, _YEAR_START_S, _YEAR_START_S + 365 * DAY_S)
        causes = "".join(f", {alert.cause}" for alert in alerts)
        report(setup, f"{len(fits)} fits, {len(alerts)} alerts{causes}")
