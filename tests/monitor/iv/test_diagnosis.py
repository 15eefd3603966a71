import json
from datetime import UTC, datetime

import pytest

from agent.monitor.iv import CurveMonitor
from agent.readings import Decision, IVCurve
from agent.simulator.faults import Fault
from agent.simulator.weather import Climate
from benchmarks.curves import data
from benchmarks.curves.diagnosis import SEVERITIES, watch_sandia_module
from benchmarks.curves.simulation import DAY_S, SETUPS, rig, run
from tests.support.curves import curve

START_S = datetime(2026, 4, 10, 5, tzinfo=UTC).timestamp()
FAULT_S = START_S + 3 * DAY_S
NAMED, LEVEL, NO_SENSOR = SETUPS
CLEAR = Climate("clear")


def restarted(monitor, site, open_alerts=None, decisions=(), fits=(), has_state=True):
    """As the agent resumes it. `fits` are the record's."""

    def history(_measurement, _device, start_s, _end_s):
        return [fit for fit in fits if fit.time_s >= start_s]

    open_alerts = monitor.book.open_alerts if open_alerts is None else open_alerts
    fresh = CurveMonitor(site, open_alerts, history)
    if has_state:
        fresh.restore(json.loads(json.dumps(monitor.state(), allow_nan=False)))
    fresh.decide(decisions)
    return fresh


@pytest.fixture(scope="module")
def after_healthy_days():
    learnt = {}

    def resume(setup, *faults):
        plant, site = rig(setup, START_S, faults, climate=CLEAR)
        if setup not in learnt:
            learnt[setup] = CurveMonitor(site)
            alerts, fits = run(learnt[setup], plant, START_S, FAULT_S)
            assert len(fits) > 15 and not alerts
        return restarted(learnt[setup], site), plant, site

    return resume


@pytest.mark.parametrize(
    ("setup", "kind"),
    [(setup, kind) for setup in (NAMED, LEVEL) for kind in SEVERITIES]
    + [(NO_SENSOR, "bypass_diode")],
)
def test_each_fault_is_named_and_dated(after_healthy_days, setup, kind):
    monitor, plant, _ = after_healthy_days(setup, Fault(kind, "tracer", FAULT_S))
    (alert,), _ = run(monitor, plant, FAULT_S, FAULT_S + 2 * DAY_S)
    assert (alert.kind, alert.unit, alert.cause) == ("curve", "tracer", kind)
    assert FAULT_S < alert.start_s < FAULT_S + DAY_S / 2
    assert alert.is_open and alert.advice


def test_an_alert_gives_its_evidence_survives_a_restart_and_closes_after_repair(after_healthy_days):
    washed_s = FAULT_S + 2 * DAY_S
    monitor, plant, site = after_healthy_days(NAMED, Fault("soiling", "tracer", FAULT_S, washed_s))
    (opened,), _ = run(monitor, plant, FAULT_S, washed_s)
    assert "in its first weeks" in opened.message and "about 15 %" in opened.message
    (closed,), _ = run(restarted(monitor, site), plant, washed_s, washed_s + 2 * DAY_S)
    assert closed.id == opened.id
    assert washed_s < closed.end_s < washed_s + DAY_S / 2


def test_a_daily_shadow_is_one_alert(after_healthy_days):
    monitor, plant, _ = after_healthy_days(NAMED, Fault("shade", "tracer", FAULT_S, hours=(9, 11)))
    (alert,), _ = run(monitor, plant, FAULT_S, FAULT_S + 5 * DAY_S)
    assert (alert.cause, alert.is_open) == ("shade", True)


@pytest.mark.parametrize("kind", ["bypass_diode", "shade"])
def test_an_accepted_alert_stays_closed(after_healthy_days, kind):
    monitor, plant, site = after_healthy_days(NAMED, Fault(kind, "tracer", FAULT_S))
    accepted_s = FAULT_S + DAY_S
    (alert,), _ = run(monitor, plant, FAULT_S, accepted_s)
    accepted = [Decision(accepted_s, "accept", alert.id, "curve", "tracer", kind)]
    monitor = restarted(restarted(monitor, site, [], accepted), site, [], accepted)
    assert not run(monitor, plant, accepted_s, accepted_s + 2 * DAY_S)[0]


@pytest.mark.parametrize("cause", ["an undone acceptance", "a lost checkpoint"])
def test_the_first_weeks_are_learned_again_from_the_stored_fits(cause):
    washed_s = FAULT_S + 4 * DAY_S
    plant, site = rig(
        LEVEL, START_S, [Fault("soiling", "tracer", FAULT_S, washed_s)], climate=CLEAR
    )
    monitor, now_s = CurveMonitor(site), FAULT_S + 2 * DAY_S
    (alert,), fits = run(monitor, plant, START_S, now_s)
    if cause == "an undone acceptance":
        accepted = [Decision(now_s, "accept", alert.id, "curve", "tracer", "soiling")]
        monitor = restarted(restarted(monitor, site, [], accepted), site, [alert], fits=fits)
    else:
        monitor = restarted(monitor, site, fits=fits, has_state=False)
    (closed,), _ = run(monitor, plant, now_s, washed_s + 2 * DAY_S)
    assert closed.id == alert.id and washed_s < closed.end_s < washed_s + DAY_S / 2


def with_tracer(site, **changes):
    devices = [d.model_copy(update=changes) if d.name == "tracer" else d for d in site.devices]
    return site.model_copy(update={"devices": devices})


def test_an_alert_is_unwatched_when_its_tracer_is_rewired(after_healthy_days):
    monitor, plant, site = after_healthy_days(NAMED, Fault("shade", "tracer", FAULT_S))
    (alert,), _ = run(monitor, plant, FAULT_S, FAULT_S + DAY_S)
    changed = restarted(monitor, with_tracer(site, modules=2))
    (closed,) = changed.observe([], FAULT_S + DAY_S).alerts
    assert (closed.id, closed.closed_as) == (alert.id, "unwatched")


def test_the_first_weeks_follow_a_new_name(after_healthy_days):
    monitor, _, site = after_healthy_days(NAMED)
    renamed = restarted(monitor, with_tracer(site, name="roof", formerly="tracer"))
    assert renamed.state()["first_weeks/roof"] == monitor.state()["first_weeks/tracer"]
    assert len(renamed.state()["first_weeks/roof"]["soiling"]) >= 8


def test_a_fault_from_the_first_day_is_found_against_the_datasheet():
    plant, site = rig(NAMED, START_S, [Fault("bypass_diode", "tracer", 0)], climate=CLEAR)
    (alert,), _ = run(CurveMonitor(site), plant, START_S, START_S + DAY_S)
    assert alert.cause == "bypass_diode"
    assert "39.1 V on the datasheet" in alert.message


def test_a_stuck_sensor_is_not_taken_for_a_fault_of_the_module(after_healthy_days):
    stuck = Fault("sensor_stuck", "reference-cell", FAULT_S + 7 * 3600)
    monitor, plant, _ = after_healthy_days(NAMED, stuck)
    alerts, fits = run(monitor, plant, FAULT_S, FAULT_S + 2 * DAY_S)
    assert len(fits) > 10 and not alerts


def test_with_no_sensor_the_first_sun_after_grey_days_is_not_series_resistance():
    monitor, alerts = CurveMonitor(rig(NO_SENSOR, START_S)[1]), []
    for day, photocurrent in enumerate([3.0] * 5 + [9.0] * 3):
        for hour in range(10, 15):
            time_s = START_S + day * DAY_S + hour * 3600
            sweep = IVCurve("tracer", time_s, *curve(photocurrent=photocurrent))
            alerts += monitor.observe([sweep.to_reading()], time_s).alerts
    assert not alerts


def _sweeps_of(points, spacing_s):
    monitor = CurveMonitor(rig(NO_SENSOR, START_S)[1])
    sweeps = [
        IVCurve("tracer", START_S + n * spacing_s, *points, 900, 40).to_reading() for n in range(10)
    ]
    return monitor.observe(sweeps, sweeps[-1].time_s).alerts


def test_curves_that_can_never_be_fitted_are_reported_but_not_within_minutes():
    truncated = [values[:40] for values in curve()]
    (alert,) = _sweeps_of(truncated, 1800)
    assert alert.cause == "poor_curves" and "truncated" in alert.message
    assert not _sweeps_of(truncated, 10)


def test_the_real_sandia_module_is_steady_and_raises_nothing(shared):
    power_w, alerts = watch_sandia_module(data.curves(shared / "data/iv" / data.SANDIA)[::6])
    assert len(power_w) > 150
    assert power_w.std() / power_w.mean() <= 0.01
    assert not alerts
