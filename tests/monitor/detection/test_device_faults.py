import json
from datetime import UTC, datetime
from pathlib import Path

import pytest

from agent.monitor.detection.device_faults import DeviceFaultMonitor
from agent.readings import Reading
from agent.site import parse_site

NOON = datetime(2025, 6, 1, 12, tzinfo=UTC).timestamp()
PLACE = '[site]\nname = "s"\nlatitude = 48\nlongitude = 0\ntimezone = "UTC"\n'
SITE = parse_site(
    f'{PLACE}[[device]]\nname = "roof"\ndriver = "sunspec"\naddress = "tcp://127.0.0.1"', Path()
)
RUNNING = {"state": "producing", "ac_power_w": 3000}
ASLEEP = {"state": "standby", "ac_power_w": 0}
TRIPPED = {"state": "fault", "state_code": 7, "ac_power_w": 0, "fault": "ground fault"}


def minutes(fields, start_s=NOON, measurement="inverter"):
    return [Reading(measurement, "roof", start_s + 60 * n, one) for n, one in enumerate(fields)]


def alerts_of(readings):
    """The same in one batch as one by one with a restart after each."""
    whole = DeviceFaultMonitor(SITE).observe(readings, readings[-1].time_s).alerts
    monitor, stepwise = DeviceFaultMonitor(SITE), {}
    for reading in readings:
        stepwise |= {alert.id: alert for alert in monitor.observe([reading], reading.time_s).alerts}
        state = json.loads(json.dumps(monitor.state()))
        monitor = DeviceFaultMonitor(SITE, monitor.book.open_alerts)
        monitor.restore(state)
    assert list(stepwise.values()) == whole
    return whole


def test_a_fault_opens_an_alert_in_words_and_running_clean_closes_it():
    (alert,) = alerts_of(minutes([RUNNING, *[TRIPPED] * 5, *[RUNNING] * 11]))

    assert (alert.kind, alert.unit, alert.cause) == ("device", "roof", "reported_fault")
    assert alert.message == "roof has stopped and reports: ground fault."
    assert (alert.start_s, alert.raised_s, alert.end_s) == (NOON + 60, NOON + 120, NOON + 360)


def test_a_single_report_and_curtailment_raise_nothing():
    limited = {"state": "limited", "ac_power_w": 900, "limit_cause": "power limit"}

    assert not alerts_of(minutes([RUNNING, TRIPPED, RUNNING, TRIPPED, *[limited] * 20]))


def test_a_fault_that_flaps_and_sleeps_is_one_alert_with_all_its_words():
    hot = TRIPPED | {"fault": "too hot"}

    (alert,) = alerts_of(minutes([*[TRIPPED] * 2, *[RUNNING] * 5, hot, *[ASLEEP] * 30]))

    assert alert.is_open
    assert alert.message.endswith("ground fault, too hot.")


@pytest.mark.parametrize(("start_s", "count"), [(NOON, 1), (NOON + 12 * 3600, 0)])
def test_a_sleeping_inverters_flags_count_only_by_day(start_s, count):
    assert len(alerts_of(minutes([ASLEEP | {"fault": "grid lost"}] * 3, start_s))) == count


def test_a_fault_state_without_words_gives_its_code():
    (alert,) = alerts_of(minutes([{"state": "fault", "state_code": 768}] * 2))

    assert "a fault (state 768)" in alert.message


def test_a_sensors_fault():
    wet = {"irradiance_w_m2": 500, "fault": "humidity inside the sensor"}

    (alert,) = alerts_of(minutes([wet] * 2, measurement="weather"))

    assert alert.message == "roof reports: humidity inside the sensor."


def test_without_its_checkpoint_it_goes_on_with_the_open_alert():
    (opened,) = alerts_of(minutes([TRIPPED] * 2))
    monitor = DeviceFaultMonitor(SITE, [opened])

    assert not monitor.observe(minutes([TRIPPED, ASLEEP] * 9, NOON + 120), 0).alerts
    (closed,) = monitor.observe(minutes([RUNNING] * 11, NOON + 3600), 0).alerts

    assert (closed.id, closed.end_s, closed.closed_as) == (opened.id, NOON + 3600, "recovered")


@pytest.mark.parametrize(("start_s", "count"), [(NOON, 1), (NOON + 13 * 3600, 0)])
def test_a_state_of_fault_without_words_counts_only_by_day(start_s, count):
    night_mode = {"state": "fault", "state_code": 7, "ac_power_w": 0}

    assert len(alerts_of(minutes([night_mode] * 3, start_s))) == count


def test_a_hybrid_that_charges_its_battery_is_running():
    charging = {"state": "producing", "ac_power_w": -200, "pv_power_w": 3000}

    (alert,) = alerts_of(minutes([*[charging | {"fault": "fan"}] * 2, *[charging] * 11]))

    assert (alert.message, alert.is_open) == ("roof reports: fan.", False)


def test_a_hybrids_pv_counter_is_held_against_its_pv_power():
    def day(wh_per_step):
        return [
            Reading(
                "inverter",
                "roof",
                NOON + 900 * n,
                {"ac_power_w": 200, "pv_power_w": 3000} | counters,
            )
            for n in range(97)
            for counters in [
                dict.fromkeys(("energy_total_wh", "pv_energy_total_wh"), 9e6 + wh_per_step * n)
            ]
        ]

    assert not alerts_of(day(750))
    assert [alert.cause for alert in alerts_of(day(75))] == ["counter_scale"]


def test_a_counter_ten_times_too_small_is_told_until_it_is_put_right():
    def day(first_step, factor):
        return [
            Reading("inverter", "roof", NOON + 900 * n, RUNNING | {"energy_total_wh": total_wh})
            for n in range(first_step, first_step + 97)
            for total_wh in [(9e6 + 750 * n) * factor]
        ]

    assert not alerts_of(day(0, 1))
    (alert,) = alerts_of(day(0, 0.1) + day(97, 1))
    assert (alert.cause, alert.is_open) == ("counter_scale", False)
    assert "0.1 times" in alert.message
