"""The status page and the report in headless Chromium."""

from dataclasses import replace

import pytest

from agent.cli.state import find_site
from agent.readings import Reading
from agent.site.sections.web import WebSection
from agent.storage.notes.status import AgentStatus, DeliveryStatus, DeviceStatus
from agent.storage.record import Record
from tests.support.browser import DESKTOP, PHONE, chromium
from tests.support.influxd import wait_until
from tests.support.logged_site import (
    LOST_STRING,
    NOON_S,
    TARIFF,
    answering,
    daily,
    log_hybrid,
    log_ten_days,
    make_site,
    store,
)
from tests.support.page import serving

MARKUP = "<img src=x onerror=alert(1)></title>{{7*7}}&amp;'"


@pytest.fixture(scope="module")
def browser(need_program):
    with chromium(need_program("chromium"), need_program("chromedriver")) as browser:
        yield browser


def assert_whole(browser, width):
    """Nothing is too wide, fetched from elsewhere, or refused by the page's own policy."""
    assert browser.value("document.documentElement.scrollWidth") == width
    assert browser.value("performance.getEntriesByType('resource').length") == 0
    assert browser.complaints() == []


def drawn_width(browser, selector):
    return browser.value(f"document.querySelector({selector!r}).getBoundingClientRect().width")


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_the_demo_s_page_leads_with_its_fault_and_draws_its_charts(browser, demo_run, width):
    site = find_site(None, demo_run.state)
    site = site.model_copy(update={"web": WebSection(listen="127.0.0.1:0")})
    with Record(demo_run.state) as record:
        status, alerts = AgentStatus.load(record), record.alerts(open_only=True)
    with serving(site, status) as server:
        browser.open(server.url, width)
    assert_whole(browser, width)
    assert browser.text("h1") == "The plant is losing energy"
    top = browser.text("#verdict")
    assert all(alert.message in top and alert.advice in top for alert in alerts)
    assert "Since" in top and "Lost so far" in top
    assert browser.value("document.querySelector('.alert h2').getBoundingClientRect().top") < 250
    for selector in ("#power .measured", "#power .expected", "#days .lost", ".curve .points"):
        assert drawn_width(browser, selector) > 0
    assert all(device.name in browser.text("#devices") for device in site.devices)


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_the_demo_s_report_stands_alone(browser, demo_run, pvagent, tmp_path, width):
    report = pvagent("report", "--state", demo_run.state, "--out", tmp_path, "--json").json
    browser.open(f"file://{report['file']}", width)
    assert_whole(browser, width)
    assert browser.value("document.querySelectorAll('#table tbody tr').length") == len(
        report["days"]
    )


def test_each_alert_of_the_demo_has_its_evidence_and_each_device_its_page(browser, demo_run):
    site = find_site(None, demo_run.state)
    site = site.model_copy(update={"web": WebSection(listen="127.0.0.1:0")})
    with Record(demo_run.state) as record:
        status, alerts = AgentStatus.load(record), record.alerts()
    addresses = [f"alert/{alert.id}" for alert in alerts]
    with serving(site, status) as server:
        for address in (*addresses, *(f"device/{device.name}" for device in site.devices)):
            browser.open(server.url + address, PHONE)
            assert_whole(browser, PHONE)
            assert drawn_width(browser, ".plot path:not(.marked)") > 0, address


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_a_hybrid_with_no_sensor_shows_its_flows_and_how_it_is_judged(browser, tmp_path, width):
    site = make_site(tmp_path, TARIFF)
    log_hybrid(site)
    with serving(site, answering()) as server:
        for address, section, words in (
            ("", "#judged", "weather service's sunshine. A loss of 14 % or more"),
            ("", "#flows", "Grid 12.0 kWh"),
            ("day/2026-06-09", "#house", "From grid"),
            ("month/2026-06", "#losses", "Held back by the export limit"),
            ("year/2026", "#balance", "50 % of the solar energy"),
            ("years", "#table", "240.0"),
            ("device/east", "#device", "facing south-west (222°), tilted 31°"),
            ("alerts", "h1", "No open alerts"),
        ):
            browser.open(server.url + address, width)
            assert_whole(browser, width)
            assert words in browser.text(section)


def test_an_alert_is_noted_snoozed_accepted_and_reopened_by_clicks(browser, tmp_path):
    site = make_site(tmp_path, 'password = "sun"')
    log_ten_days(site)
    store(site, alerts=[LOST_STRING])

    def click(selector, then):
        browser.value(f"document.querySelector({selector!r}).click()")
        wait_until(lambda: then in browser.value("document.body?.innerText ?? ''"))

    with serving(site, answering()) as server:
        browser.open(server.url.replace("//", "//me:sun@"), PHONE)
        click(".alert h2 a", then="Add note")
        browser.value("document.querySelector('.note input').value = 'Sicherung geprüft <b>'")
        click(".note button", then="Sicherung geprüft <b>")
        click("[action$=snooze] button", then="Snoozed until Wed 17 Jun 12:00")
        click("[action$=accept] button", then="Accepted: this state now counts as normal")
        assert "Resolved" not in browser.text("main")
        click(".decisions li:last-child button", then="west has probably lost a string")
        assert browser.value("document.documentElement.scrollWidth") == PHONE
        assert browser.complaints() == []


def test_a_site_with_no_data_yet_has_a_page(browser, tmp_path):
    with serving(make_site(tmp_path), AgentStatus(NOON_S)) as server:
        browser.open(server.url, PHONE)
    assert_whole(browser, PHONE)
    assert browser.text("h1") == "Waiting for the first readings"


def test_text_from_devices_and_the_site_file_stays_text(browser, pvagent, tmp_path):
    site = make_site(tmp_path, '[influxdb]\nurl = "http://127.0.0.1:9"\ndatabase = "pv"', MARKUP)
    log_ten_days(site)
    alert = replace(LOST_STRING, unit=MARKUP, cause=MARKUP, message=MARKUP, advice="x" * 300)
    fault = Reading("inverter", "east", NOON_S, {"state": MARKUP, "fault": MARKUP})
    store(site, [fault, daily(MARKUP, 9, 1)], [alert, replace(alert, id="2", end_s=NOON_S)])
    status = replace(
        answering(west=DeviceStatus(None, MARKUP)),
        delivery=DeliveryStatus("retrying", MARKUP),
    )
    report = pvagent("report", "-c", tmp_path / "site.toml", "--out", tmp_path, "--json").json
    with serving(site, status) as server:
        for url, section, times in (
            (server.url, "#devices", 3),
            (server.url, "#delivery", 1),
            (f"file://{report['file']}", "#inverters", 1),
            (f"{server.url}alerts", "#closed", 3),
        ):
            browser.open(url, PHONE)
            assert_whole(browser, PHONE)
            assert browser.value("document.images.length") == 0
            assert browser.value("document.title").startswith(MARKUP)
            assert browser.text(section).count(MARKUP) == times


def test_the_page_refreshes_itself_and_owns_up_when_it_cannot(browser, tmp_path):
    site = make_site(tmp_path, 'password = "sun"')
    log_ten_days(site)
    hurry = "const every = setInterval; window.setInterval = (f, ms) => every(f, ms / 100)"
    script = browser.devtools("Page.addScriptToEvaluateOnNewDocument", source=hurry)
    with serving(site, answering()) as server:
        browser.open(server.url.replace("//", "//me:sun@"))
        browser.devtools("Page.removeScriptToEvaluateOnNewDocument", **script)
        assert browser.text("h1") == "The plant is all right"
        assert drawn_width(browser, ".curve .fit") > 0
        store(site, alerts=[LOST_STRING])
        wait_until(lambda: browser.text("h1") == "The plant is losing energy")
        assert drawn_width(browser, "#offline") == 0

        server.stop()
        wait_until(lambda: drawn_width(browser, "#offline"))
        assert browser.value("document.title") == "No contact with the agent"
        server.start()
        wait_until(lambda: not drawn_width(browser, "#offline"))
