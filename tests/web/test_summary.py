from contextlib import closing
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from agent.daemon.clock.trust import Clock, TimeSources
from agent.daemon.health.report import Health
from agent.daemon.polling.scheduler import PollScheduler
from agent.daemon.polling.workers import Inbox
from agent.estimators.solar.irradiance import sun_position
from agent.readings import Alert, Reading
from agent.site.daylight import sun_elevation
from agent.storage.notes.outbox import Outbox, save_outboxes
from agent.storage.notes.status import AgentStatus, DeviceStatus
from agent.storage.record import Record
from agent.web.views.summary import summarise
from tests.support.logged_site import (
    LOST_STRING,
    NOON_S,
    TARIFF,
    answering,
    at,
    daily,
    log_hybrid,
    log_ten_days,
    make_site,
    store,
)

SILENT = DeviceStatus(NOON_S - 900, "no answer in 3 s")


@pytest.fixture
def site(tmp_path):
    site = make_site(tmp_path)
    log_ten_days(site)
    return site


def look(site, status=None, now_s=None, agent="running"):
    status = status or answering()
    with Record(site.storage.directory) as record:
        return summarise(site, record, status, now_s or status.time_s, agent)


def test_a_healthy_plant_is_all_right_with_its_totals(site):
    status = look(site).to_json()
    assert (status["state"], status["headline"]) == ("ok", "The plant is all right")
    assert "98 %" in status["detail"]
    assert status["time"] == "2026-06-10T12:00:00+08:00"
    assert status["ac_power_w"] == 16_000
    assert (status["today"]["measured_kwh"], status["today"]["expected_kwh"]) == (40, 41)
    assert status["month"]["measured_kwh"] == 9 * 80 + 40
    assert [day["measured_kwh"] for day in status["days"]] == [None] * 20 + [80] * 9 + [40]


def test_the_costliest_alert_comes_first_and_closed_ones_do_not_count(site):
    sensor = Alert("sensor", "east", "stuck", at(2), at(2), "It is stuck.")
    over = Alert("outage", "east", "outage", at(3), at(3), "Nothing.", end_s=at(4), lost_kwh=40)
    store(site, alerts=[sensor, over])
    assert look(site).verdict.state == "warning"
    store(site, alerts=[LOST_STRING])
    summary = look(site)
    assert summary.verdict.state == "fault"
    assert summary.verdict.detail == "2 open alerts, 12.5 kWh lost so far."
    assert (summary.open_alerts, summary.closed_alerts) == ([LOST_STRING, sensor], [over])
    states = [device.state_given(summary.open_alerts) for device in summary.devices]
    assert states == ["needs a look", "losing energy"]


@pytest.mark.parametrize(
    ("circumstances", "state", "headline"),
    [
        ({"agent": "stopped"}, "unknown", "The agent is not running"),
        ({"agent": "stalled"}, "unknown", "The data is stale"),
        ({"now_s": NOON_S + 400}, "unknown", "The data is stale"),
        ({"status": AgentStatus(NOON_S)}, "unknown", "Waiting for the first readings"),
        ({"status": replace(answering(), clock_trusted=False)}, "unknown", "Waiting for the clock"),
        (
            {"status": replace(answering(), storage_error="The disk is full.")},
            "unknown",
            "Readings cannot be stored",
        ),
        ({"status": answering(west=SILENT)}, "warning", "west does not answer"),
        (
            {"status": answering(west=DeviceStatus(NOON_S - 900))},
            "warning",
            "west does not answer",
        ),
        ({"status": answering(east=SILENT, west=SILENT)}, "unknown", "2 devices do not answer"),
    ],
)
def test_without_fresh_evidence_it_is_never_all_right(site, circumstances, state, headline):
    verdict = look(site, **circumstances).verdict
    assert (verdict.state, verdict.headline) == (state, headline)


def test_a_stopped_agent_shows_no_present_power(site):
    summary = look(site, agent="stopped")
    assert summary.power_w is None
    assert {device.condition for device in summary.devices} == {"unknown"}


def test_after_a_start_devices_wait_for_their_first_poll(site):
    clock = Clock(TimeSources(lambda: NOON_S, lambda: 0, lambda: 0))
    scheduler = PollScheduler(site, clock, Inbox())
    health = Health(scheduler, clock, Inbox())
    with Record(site.storage.directory) as record, closing(scheduler):
        answering(at(10, 11)).save(record)
        health.recall(record)
        summary = look(site, health.status())
        assert [(d.state, d.last_ok_s < NOON_S) for d in summary.devices] == [("waiting", True)] * 2
        assert summary.verdict.headline == "Waiting for the first readings"


def test_one_failed_poll_is_no_news(site):
    assert look(site, answering(west=DeviceStatus(NOON_S - 20, "CRC"))).verdict.state == "ok"


def test_inverters_that_sleep_at_night_are_all_right(site):
    asleep = DeviceStatus(at(10, 19), "no answer")
    summary = look(site, answering(at(10, 23), east=asleep, west=asleep))
    assert (summary.verdict.state, summary.power_w) == ("ok", 0)
    assert [(d.state, d.trouble) for d in summary.devices] == [("asleep", "")] * 2


def test_an_inverter_that_never_answered_is_not_taken_to_be_asleep(tmp_path):
    never = DeviceStatus(None, "connection refused")
    summary = look(make_site(tmp_path), answering(at(10, 23), east=never, west=never))
    assert summary.verdict.state == "unknown"


def test_a_fault_that_the_inverter_reports_shows_before_any_alert(site):
    store(site, [Reading("inverter", "east", NOON_S - 1, {"state": "fault", "fault": "Arc"})])
    verdict = look(site).verdict
    assert (verdict.headline, verdict.detail) == ("east reports a fault", "Arc")


def test_what_sits_behind_an_inverter_is_told_apart_from_it(site):
    meter = Reading("meter", "east", NOON_S, {"ac_power_w": -3000})
    store(site, [meter, Reading("inverter", "east.2", NOON_S, {"ac_power_w": 500})])
    powers_w = {device.name: device.power_w for device in look(site).devices}
    assert powers_w == {"east": 8000, "east.2": 500, "west": 8000}


def test_with_nothing_to_compare_it_claims_less(tmp_path):
    site = make_site(tmp_path)
    store(site, [daily("east", 10, 20)])
    summary = look(site)
    assert summary.verdict.headline == "No fault found so far"
    assert summary.today.expected_kwh is None


def test_an_inverter_still_being_learnt_does_not_hide_the_other_s_shortfall(site):
    store(site, [daily("east", 10, 20), daily("west", 10, 10, 20)])
    today = look(site).today
    assert (today.measured_kwh, today.expected_kwh, today.share_of_expected) == (30, 40, 0.5)


def test_it_says_what_it_is_judged_by_and_how_finely(site):
    for name, least in (("east", 0.12), ("west", 0.2)):
        store(site, [daily(name, 10, 20, 20.5, reference="clear_sky", detectable_loss=least)])
    summary = look(site)
    assert summary.verdict.headline == "The plant is all right"
    assert summary.judged_text == [
        "Judged against its own clearest days. "
        "A loss of 20 % or more would be found within a week.",
        "Add [weather] to the site file, or a sensor, and it will see more.",
    ]
    assert [each["detectable_loss"] for each in summary.to_json()["judged"]] == [0.12, 0.2]


@pytest.mark.parametrize(
    ("fields", "state", "headline"),
    [
        ({"reference": "none"}, "unknown", "The yield of west cannot be judged"),
        ({"reference": "clear_sky", "detectable_loss": 0.7}, "ok", "No fault found so far"),
        ({"reference": "clear_sky"}, "ok", "No fault found so far"),
        ({"reference": "dc_inputs", "detectable_loss": 0.05}, "ok", "No fault found so far"),
        (
            {"reference": "sensor", "detectable_loss": 0.03, "expected_kwh": 20_000},
            "ok",
            "No fault found so far",
        ),
    ],
)
def test_a_plant_that_cannot_be_judged_is_never_all_right(site, fields, state, headline):
    store(site, [daily("west", 10, 20, **fields, remark="It follows a load.")])
    summary = look(site)
    assert (summary.verdict.state, summary.verdict.headline) == (state, headline)
    assert summary.judged_text[-1] == "west: It follows a load."


def test_a_day_that_waits_for_its_weather_is_judged_as_the_day_before(site):
    yesterday = daily("west", 9, 40, 41, reference="remote_weather", complete=True)
    store(site, [yesterday, daily("west", 10, 20, reference="none", complete=False)])
    assert look(site).judgements["west"].reference == "remote_weather"


def test_a_hybrid_s_power_is_followed_through_battery_house_and_grid(tmp_path):
    site = make_site(tmp_path)
    log_hybrid(site)
    summary = look(site)
    assert summary.flows_text == (
        "the panels make 4.0 kW, the house uses 1.0 kW, the battery takes 2.5 kW, "
        "the grid takes 500 W"
    )
    status = summary.to_json()
    assert (status["ac_power_w"], status["pv_power_w"]) == (1500, 4000)
    assert (summary.today.self_consumption, summary.today.self_sufficiency) == (0.5, 0.8)


def test_the_house_s_use_is_not_guessed_while_an_inverter_is_silent(site):
    store(site, [Reading("meter", "east", NOON_S, {"ac_power_w": -15_000})])
    assert look(site).flows.load_power_w == 1000
    assert look(site, answering(west=SILENT)).flows.load_power_w is None


def test_a_loss_has_one_price_wherever_it_is_shown(tmp_path):
    site = make_site(tmp_path, TARIFF)
    days = [daily("west", day, 40, complete=True) for day in range(1, 9)]
    days += [daily("west", day, 30, lost_kwh=10, complete=True) for day in (9, 10)]
    store(site, days, [replace(LOST_STRING, lost_kwh=20, lost_money=2.5)])
    summary = look(site)
    assert summary.verdict.detail == "1 open alert, 20.0 kWh (2.50 EUR) lost so far."
    assert summary.prices.money(summary.recent.lost_kwh, summary.prices.lost) == 2.5
    assert summary.alert_views[0].if_left == "If left, it will cost about 300 kWh (38 EUR) a month."


def test_an_alert_from_before_the_tariff_is_priced_by_the_metered_self_consumption(tmp_path):
    site = make_site(tmp_path, TARIFF)
    log_hybrid(site)
    store(site, alerts=[LOST_STRING])
    assert look(site).open_alerts[0].lost_money == pytest.approx(12.5 * (0.30 + 0.10) / 2)


def test_one_clear_day_is_not_passed_off_as_a_month_s_expectation(tmp_path):
    site = make_site(tmp_path)
    store(site, [daily("east", 1, 21, 20), *(daily("east", day, 15) for day in range(2, 10))])
    month = look(site).month
    assert (month.stated_expected_kwh, month.share_of_expected) == (None, None)


def test_linked_alerts_are_one(site):
    report = Alert("device", "west", "reported_fault", at(9), at(9), "Arc.", part_of=LOST_STRING.id)
    store(site, alerts=[LOST_STRING, report])
    (view,) = look(site).alert_views
    assert (view.alert, view.further_messages) == (LOST_STRING, ["Arc."])


def test_the_day_is_the_site_s_own(site):
    assert look(site, answering(at(11, 0.5))).date == date(2026, 6, 11)


def test_waiting_notifications_are_counted(site):
    store(site, alerts=[LOST_STRING])
    with Record(site.storage.directory) as record:
        save_outboxes(record, {"1": Outbox("ntfy", error="out of reach"), "2": Outbox("mailto", 1)})
    assert look(site).services[0].text == (
        "ntfy: 1 waiting (out of reach). mailto: nothing waiting."
    )


@pytest.mark.parametrize(("latitude", "longitude"), [(24.8, 121), (-33.9, 18.4), (69.6, -150)])
def test_the_sun_s_height_agrees_with_pvlib(site, latitude, longitude):
    place = site.site.model_copy(update={"latitude": latitude, "longitude": longitude})
    times_s = np.linspace(at(1), at(4000), 300)
    ours = [sun_elevation(site.model_copy(update={"site": place}), t) for t in times_s]
    # pvlib adds refraction, which is 0.6 degrees at most.
    assert ours == pytest.approx(90 - sun_position(times_s, latitude, longitude).zenith, abs=0.65)
