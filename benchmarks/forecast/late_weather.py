"""The daemon with irradiance that a scripted service gives late, against `analyze` with a file."""

from collections import Counter
from datetime import datetime

import pandas as pd

from agent.site import load_site
from agent.storage.record import Record
from benchmarks.forecast.common import DATA, pvagent
from benchmarks.forecast.power import hourly_means, seconds
from benchmarks.report import report
from tests.support.open_meteo import OpenMeteoServer
from tests.support.weather_replay import replay_with_service

DELAY_S, STEP_S = 4 * 3600, 4 * 3600
SITE = """
[site]
name = "golden"
latitude = 39.75
longitude = -105.20
timezone = "America/Denver"
poll_interval_s = 900
[[array]]
name = "roof"
inverter = "golden"
dc_kw = 3.5
tilt = 45
azimuth = 158
"""


def replay_in_daemon(site, server, power_w):
    with Record(site.storage.directory, create=True) as record:
        readings = seconds(power_w.index), power_w.to_numpy()
        replay_with_service(site, record, server, "golden", *readings, STEP_S)
        days = {day.fields["date"]: day.fields for day in record.readings("daily")}
        return days, [alert.to_json(site.zone) for alert in record.alerts()]


def verdicts(alerts):
    return Counter(
        (alert["kind"], alert["cause"], datetime.fromisoformat(alert["start"]).date())
        for alert in alerts
        if alert["kind"] in ("outage", "underperformance")
    )


def run(folder):
    rows = pd.read_csv(DATA / "roofs" / "golden.csv.gz", index_col="time")
    rows.index = pd.to_datetime(rows.index, utc=True)
    hours = hourly_means(rows[["ghi_w_m2", "air_temperature_c"]]).round(2)
    power_w = rows.ac_power_w.dropna()
    power_w.rename("golden_ac_power_w").to_csv(folder / "power.csv")
    hours.set_axis(hours.index - pd.Timedelta("30min")).to_csv(folder / "weather.csv")
    served = hours.set_axis(seconds(hours.index))
    served.columns = ["shortwave_radiation", "temperature_2m"]

    def weather(end_s, *_):
        return {name: column.to_numpy() for name, column in served.reindex(end_s).items()}

    with OpenMeteoServer(weather) as server:
        server.model_delay_s = DELAY_S
        (folder / "site.toml").write_text(SITE + server.section)
        days, alerts = replay_in_daemon(load_site(folder / "site.toml"), server, power_w)
    options = "-c", folder / "site.toml", "--weather", folder / "weather.csv"
    analysis = pvagent("analyze", folder / "power.csv", *options)
    withdrawn = [alert for alert in alerts if alert["closed_as"] == "withdrawn"]
    live, filed = verdicts(alerts) - verdicts(withdrawn), verdicts(analysis["alerts"])
    report("golden: loss alerts raised live and then withdrawn", verdicts(withdrawn).total())
    for name, only in (("the daemon", live - filed), ("analyze", filed - live)):
        for kind, cause, day in only:
            print(f"Only {name}: {kind} ({cause}) from {day}")
    same = f"{(live & filed).total()} of {(live | filed).total()}"
    report(
        "golden: final loss alerts alike in kind, cause and first day", same, "all", live == filed
    )
    expected = pd.DataFrame(
        [
            (d["expected_kwh"], days.get(d["date"], {}).get("expected_kwh"))
            for d in analysis["days"]
        ],
        dtype=float,
    ).dropna()
    gap = 100 * (expected[0] - expected[1]).abs().sum() / expected[0].sum()
    report(f"golden: difference in expected energy over {len(expected)} days", f"{gap:.2f} %")
