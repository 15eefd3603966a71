"""The dashboards' and rules' queries, on a real InfluxDB. Nothing here runs Grafana itself."""

import re
import time
from itertools import combinations

import pytest

from agent.cli.state import find_site
from agent.outputs.influxdb import revisions
from agent.outputs.influxdb.delivery import Delivery
from agent.outputs.influxdb.grafana import rules
from agent.outputs.influxdb.grafana.provisioning import DASHBOARDS
from agent.outputs.influxdb.grafana.queries import dashboard_queries, fill_in
from agent.quantities import QUANTITIES
from agent.readings import Alert, IVCurve, Reading
from agent.storage.record import Record
from tests.support.influxd import Influxd
from tests.support.logged_site import make_site, store

NOW_S = time.time()
MONTH_S = 30 * 86_400
NEVER_REWRITTEN = {*QUANTITIES, *revisions.MEASUREMENTS} - revisions.FIELDS.keys()


@pytest.mark.parametrize("name", sorted(DASHBOARDS.keys() - {"energy"}))
def test_every_query_returns_the_demo_s_data(demo_run, name):
    end_s, site = demo_run.end_s, find_site(None, demo_run.state)
    for title, query in dashboard_queries(name, end_s - MONTH_S, end_s, site=site.name).items():
        rows = demo_run.influxd.query(query)
        assert rows, title
        for column in rows[0]:
            assert any(row[column] is not None for row in rows), (title, column)


def test_the_latest_curve_is_one_whole_sweep(demo_run):
    rows = demo_run.influxd.query(find("strings", "The latest curve", demo_run.end_s))
    with Record(demo_run.state) as record:
        (fit,) = record.latest("iv_fit")
        (sweep,) = record.readings("iv_sweep", fit.device, fit.time_s, fit.time_s + 1)
    assert min(row["time"] for row in rows) == round(fit.time_s * 1000)
    last_v = max(IVCurve.from_reading(sweep).voltage_v)
    assert max(row["Voltage"] for row in rows) == pytest.approx(last_v, rel=0.02)


@pytest.mark.parametrize("name", DASHBOARDS)
def test_panels_have_units_use_the_variables_and_do_not_overlap(name):
    dashboard = DASHBOARDS[name]()
    variables = {variable["name"] for variable in dashboard["templating"]["list"]}
    cells = []
    for panel in dashboard["panels"]:
        assert panel["fieldConfig"]["defaults"]["unit"]
        assert panel["datasource"]["uid"] == "${datasource}"
        for query in (target["query"] for target in panel["targets"]):
            assert '"site" =~ /^${site:regex}$/' in query
            assert set(re.findall(r"\$\{?(\w+)", query)) <= variables | {"timeFilter", "__interval"}
            assert set(re.findall(r'FROM "(\w+)"(?!\.)', query)) <= NEVER_REWRITTEN
            # InfluxDB 3 lacks these.
            assert not re.search(r"SLIMIT|SOFFSET|SHOW SERIES|sample\(|holt|exponential", query)
        x, y, w, h = panel["gridPos"].values()
        assert x + w <= 24
        cells.append({(i, j) for i in range(x, x + w) for j in range(y, y + h)})
    assert not any(a & b for a, b in combinations(cells, 2))


def find(dashboard, title, end_s=NOW_S, **chosen):
    queries = dashboard_queries(dashboard, end_s - MONTH_S, end_s, **chosen)
    return ";".join(query for name, query in queries.items() if f": {title} (" in name)


@pytest.fixture(scope="module")
def fleet(need_program, tmp_path_factory):
    """One site is well and alive. `barn` has an open alert, and fell silent two hours ago."""
    need_program("influxd")
    with Influxd(tmp_path_factory.mktemp("influxd")) as server:
        server.query("CREATE DATABASE pv")
        for name, lost_kwh, silent_s in (("12/3 High St (roof)", 0, 0), ("barn", 10, 7200)):
            section = f'[influxdb]\nurl = "{server.url}"\ndatabase = "pv"'
            site = make_site(tmp_path_factory.mktemp("site"), section, name)
            end_s = None if lost_kwh else NOW_S - 600
            alert = Alert("outage", "east", "outage", NOW_S - 9000, NOW_S - 8000, "Off.", end_s)
            store(site, fleet_readings(lost_kwh, silent_s), [alert])
            with Record(site.storage.directory) as record:
                Delivery(site, record).drain(lambda _: None)
        yield server


def fleet_readings(lost_kwh, silent_s):
    for minute in range(120):
        yield Reading("agent", "", NOW_S - silent_s - 60 * minute, {"open_alerts": 0})
    hour_s = NOW_S // 3600 * 3600 - 7200
    hybrid = {"battery_power_w": -900, "battery_soc_percent": 55, "grid_power_w": -100}
    yield Reading("inverter", "east", hour_s, {**hybrid, "load_power_w": 400})
    yield Reading("meter", "meter", hour_s, {"ac_power_w": -120})
    for lateness_s, power_w in ((1, 4000), (2, 5000)):
        fields = {"power_w": power_w, "low_w": power_w - 500, "high_w": power_w + 500}
        yield Reading("power_forecast", "", hour_s + 86_400 + lateness_s, fields)
    for device, steps in (("east", 5), ("west", 1)):
        yield Reading("daily", device, hour_s, {"measured_kwh": 30, "lost_kwh": lost_kwh})
        for step in range(steps):
            fields = {"measured_w": 1000 + lost_kwh, "expected_w": 1500}
            yield Reading("performance", device, hour_s + 300 * step, fields)


def test_the_site_s_power_adds_its_inverters_and_no_other_site_s(fleet):
    rows = fleet.query(find("site", "Measured and expected power", site="12/3 High St (roof)"))
    assert next(row["Measured"] for row in rows if row.get("Measured")) == 2000
    assert next(row["Expected"] for row in rows if row.get("Expected")) == 3000


def test_the_energy_dashboard_shows_the_battery_the_meter_and_the_newest_forecast(fleet):
    def values(title, column="mean"):
        rows = fleet.query(find("energy", title, NOW_S + 2 * 86_400, site="12/3 High St (roof)"))
        return [row[column] for row in rows if row.get(column) is not None]

    assert values("Grid") == [-120, -100]
    assert values("Battery power") + values("Battery charge") == [-900, 55]
    assert values("Consumption") == [400]
    assert values("Each day", "Made") == [60]
    power = "Power, and its forecast for today and tomorrow"
    assert (values(power, "Forecast"), values(power, "Made")) == ([5000], [2000, *[1000] * 4])


def test_each_picker_names_a_time_since_influxdb_3_would_look_at_one_day():
    for build in DASHBOARDS.values():
        for variable in build()["templating"]["list"][1:]:
            assert "time > now() - 90d" in variable["query"]


def test_the_fleet_s_ranking_holds_each_site_s_loss(fleet):
    rows = fleet.query(find("fleet", "Sites by lost energy"))
    assert {row["site"]: (row["lost"], row["share lost"]) for row in rows} == {
        "barn": (20, 0.25),
        "12/3 High St (roof)": (0, 0),
    }
    assert fleet.query(find("fleet", "Sites heard in the last hour"))[0]["Sites"] == 1


@pytest.mark.parametrize("rule", rules.rule_groups()["groups"][0]["rules"], ids=lambda r: r["uid"])
def test_each_rule_fires_for_the_site_in_trouble_and_not_the_other(fleet, rule):
    query, _, threshold = rule["data"]
    start_s = NOW_S - query["relativeTimeRange"]["from"]
    rows = fleet.query(fill_in(query["model"]["query"], start_s, time.time()))
    last_values = {row["site"]: [*row.values()][-1] for row in rows}
    evaluator = threshold["model"]["conditions"][0]["evaluator"]
    sign = {"gt": 1, "lt": -1}[evaluator["type"]]
    firing = {site: sign * (v - evaluator["params"][0]) > 0 for site, v in last_values.items()}
    assert [site for site in firing if firing[site]] == ["barn"]
