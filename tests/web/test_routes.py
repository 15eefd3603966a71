import csv
import json
import re
from dataclasses import replace
from html import unescape
from urllib.parse import urljoin

import pytest

from agent.readings import Reading
from agent.site.sections.weather import ATTRIBUTION
from agent.storage.decisions import decisions
from agent.storage.notes.power_forecast import ForecastHour, PowerForecast, save_forecast
from agent.storage.record import Record
from agent.web.views.forecast import month_rows
from tests.support.logged_site import (
    LOST_STRING,
    NOON_S,
    TARIFF,
    answering,
    at,
    daily,
    input_readings,
    log_hybrid,
    log_ten_days,
    make_site,
    store,
)
from tests.support.page import ask, serving

ALERT = f"/alert/{LOST_STRING.id}"


@pytest.fixture
def site(tmp_path):
    return make_site(tmp_path, TARIFF)


@pytest.fixture
def server(site):
    with serving(site, answering()) as server:
        yield server


def words(server, path):
    status, body, _ = ask(server, path)
    assert status == 200
    main = body.decode().partition("<main")[2]
    return " ".join(unescape(re.sub("<[^>]*>", " ", main)).split())


def table(server, path):
    return list(csv.DictReader(ask(server, path)[1].decode("utf-8-sig").splitlines()))


def decided(site):
    with Record(site.storage.directory) as record:
        return [decision.action for decision in decisions(record)]


def test_every_link_leads_to_a_page(site, server):
    log_ten_days(site)
    store(site, [daily("屋頂 a/b?", 9, 1), daily("east", -200, 1)], [LOST_STRING])
    seen, waiting = {"/"}, ["/"]
    while waiting:
        status, body, _ = ask(server, path := waiting.pop())
        assert status == 200, path
        links = {
            urljoin(path, unescape(a)) for a in re.findall(r'<a [^>]*href="(.*?)"', body.decode())
        }
        # One day stands for all the others.
        new = {link for link in links - seen if not re.search(r"day[/=](?!2026-06-09)", link)}
        seen |= new
        waiting += new
    assert {ALERT, "/year/2025", "/report/2026-06", "/day/2026-06-09.csv", "/device/west"} <= seen
    assert "/device/%E5%B1%8B%E9%A0%82%20a%2Fb%3F" in seen


@pytest.mark.parametrize("path", ["/day/2026-06-10", "/month/1970-01", "/year/2199", "/years"])
def test_a_span_without_data_says_so(server, path):
    assert "No yield was recorded" in words(server, path)


def test_a_wrong_address_is_a_404_that_says_how_to_write_it(server):
    for path in ("/day/2026-02-30", "/day/9999-12-31", "/year/0", "/month/2026-6", "/day?date=x"):
        status, body, _ = ask(server, path)
        assert (status, b"Write it like 2027" in body) == (404, True), path
    others = ("/device/north", "/device/", "/alert/x", "/alerts?page=0", "/report/2026-06", "/%ff")
    assert {ask(server, path)[0] for path in others} == {404}


def test_any_day_can_be_picked(server):
    assert ask(server, "/day?date=2024-02-29")[2]["Location"] == "./day/2024-02-29"


def test_the_lifetime_total_follows_a_day_that_is_added_rewritten_or_removed(site, server):
    store(site, [daily("east", -700, 100), daily("east", 9, 40)])
    assert "Since Jun 2024 140 kWh worth 22.40 EUR" in words(server, "/")
    store(site, [daily("east", -700, 150), daily("west", -699, 10)])
    assert "The plant made 200 kWh" in words(server, "/years")
    with Record(site.storage.directory) as record:
        record.db.execute("DELETE FROM reading WHERE time_ms = ?", (at(-699) * 1000,))
    assert "The plant made 150 kWh" in words(server, "/year/2024")


def test_a_year_leads_with_its_yield_and_is_not_alarmed_by_a_small_loss(site, server):
    store(site, [daily("east", 1, 990, 1000, lost_kwh=10)])
    said = "made 990 kWh That is 99 % of the expected energy. Faults cost 10.0 kWh (1.60 EUR)."
    assert said in words(server, "/year/2026")
    assert b'class="verdict ok"' in ask(server, "/year/2026")[1]


def test_inputs_stand_side_by_side_even_one_that_has_fallen_silent(site, server):
    store(site, [daily("west", 9, 5), *input_readings("west", 8, [400, 400, 400])])
    store(site, input_readings("west", 9, [400, 100]))
    assert "Input 1 100 % Input 2 25 % Input 3 0 %" in words(server, "/device/west?day=2026-06-09")


def test_a_span_that_was_not_judged_is_not_called_free_of_faults(site, server):
    store(site, [daily("east", day, 10, reference="none") for day in range(1, 5)])
    assert "The yield could not be judged" in words(server, "/month/2026-06")


def test_the_report_has_what_is_no_fault_with_its_price(site, server):
    log_hybrid(site)
    report = words(server, "/report/2026-06")
    # Half is used on site, so an eighth of a slight loss is bought: 0.125 EUR a kWh.
    assert "Minor losses too small for an alert 5.0 kWh (0.63 EUR)" in report
    assert "Held back by the export limit by design 20.0 kWh" in report
    assert "Recurring shade takes 10.0 kWh (1.25 EUR) in 1 month, 4 % of the yield" in report
    assert "facing south-west (222°), tilted 31°" in report
    assert b"href" not in ask(server, "/report/2026-06")[1].partition(b"<main")[2]


def test_csv_holds_a_day_s_power_or_a_month_s_days(site, server):
    log_hybrid(site)
    noon = next(r for r in table(server, "/day/2026-06-09.csv") if "T12:00" in r["time"])
    assert [float(noon[f"{x}_power_w"]) for x in ("pv", "battery", "grid")] == [4000, -2500, -500]
    assert [float(row["measured_kwh"]) for row in table(server, "/month/2026-06.csv")] == [24] * 10


def test_only_a_recovery_is_called_resolved_and_old_alerts_are_paged(site, server):
    endings = ["recovered"] * 30 + ["accepted", "withdrawn", "unwatched"]
    closed = [
        replace(LOST_STRING, id=f"a{n}", start_s=at(-n), end_s=at(1 - n), closed_as=ending)
        for n, ending in enumerate(endings)
    ]
    store(site, alerts=[LOST_STRING, *closed])
    assert words(server, "/alerts").count("Resolved") == 30
    older = words(server, "/alerts?page=2")
    assert "Resolved" not in older
    assert all(word in older for word in ("Accepted", "Withdrawn", "No longer watched"))


def test_a_decision_is_taken_only_by_post_and_only_from_the_page(site, server):
    store(site, alerts=[LOST_STRING])
    assert ask(server, f"{ALERT}/accept")[0] == 405
    for foreign in (
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Referer": "http://other.example/"},
        {"Sec_Fetch_Site": "same-site"},
    ):
        assert ask(server, f"{ALERT}/accept", "POST", **foreign)[0] == 403
    rebound = {"Host": "other.example", "Origin": "http://other.example"}
    assert ask(server, f"{ALERT}/accept", "POST", **rebound)[0] == 403
    assert decided(site) == []
    status, _, headers = ask(server, f"{ALERT}/accept", "POST", Origin=server.url.rstrip("/"))
    assert (status, urljoin(f"{ALERT}/accept", headers["Location"])) == (303, ALERT)
    assert decided(site) == ["accept"]
    assert ask(server, ALERT)[2]["X-Frame-Options"] == "SAMEORIGIN"


def test_a_decision_needs_the_password(tmp_path):
    site = make_site(tmp_path, 'password = "sun"')
    store(site, alerts=[LOST_STRING])
    with serving(site, answering()) as server:
        assert ask(server, f"{ALERT}/accept", "POST")[0] == 401
    assert decided(site) == []


def test_a_decision_that_cannot_be_taken_says_why_and_keeps_the_note(site, server):
    store(site, alerts=[LOST_STRING])
    for action, form, reason in (
        ("snooze", {"days": "nan"}, "how many days"),
        ("snooze", {"days": "9999"}, "within a year"),
        ("undo", {"decision": "1"}, "no such decision"),
        ("note", {"text": " "}, "empty"),
        ("note", {"text": "x" * 1001}, "x" * 1001),
    ):
        status, body, _ = ask(server, f"{ALERT}/{action}", "POST", form)
        assert (status, reason.encode() in body) == (400, True)
    assert ask(server, "/alert/gone/accept", "POST")[0] == 404
    assert decided(site) == []


def test_the_forecast_is_shown_with_its_source_and_served_as_evcc_reads_it(site, server):
    assert json.loads(ask(server, "/forecast.json")[1]) == []
    assert ATTRIBUTION not in words(server, "/")
    hours = [
        ForecastHour(at(10, h), at(10, h + 1), 500 + h // 24 * 500, 400, 1200) for h in range(48)
    ]
    with Record(site.storage.directory) as record:
        weather = Reading("remote_weather", "model", NOON_S, {"ghi_w_m2": 800})
        save_forecast(record, PowerForecast(at(10, 6), hours, []), [weather])
    assert json.loads(ask(server, "/forecast.json")[1])[0] == {
        "start": "2026-06-10T00:00:00+08:00",
        "end": "2026-06-10T01:00:00+08:00",
        "value": 500,
    }
    front = words(server, "/")
    assert "Today 12.0 kWh Tomorrow 24.0 kWh" in front
    assert ATTRIBUTION in front


def test_the_gap_to_the_month_s_forecast_is_told_without_signs():
    gap = {"measured_kwh": 900, "gap_kwh": -54.1, "weather_kwh": -10, "plant_kwh": -44.1}
    assert month_rows({**gap, "lost_kwh": 67.2}) == {
        "Finished days": "900 kWh made: 54.1 kWh less than forecast for those days.",
        "The weather": "Duller than forecast, which took 10.0 kWh.",
        "The plant": "Faults took 67.2 kWh. "
        "Apart from them, it made 23.1 kWh more than usual for that sunshine.",
    }
