"""How well losses are found from daily totals alone, on measured roofs.

python -m benchmarks.totals

A lasting loss is multiplied in from each of 24 dates. Dates with an alert open are left out.
"""

import numpy as np
import pandas as pd

from agent.cli.printing.terminal import print_table
from agent.monitor.intervals.samples import DAY_S, RemoteWeather
from agent.monitor.totals.replay import replay_totals
from benchmarks.detection.plants import SHARED

STARTS = 24


def roof(name):
    """Daily kWh by unit, and the remote weather, both on the local clock."""
    table = pd.read_csv(SHARED / f"data/roofs/{name}.csv.gz")
    table.index = pd.to_datetime(table.pop("time").str[:19])
    power_w = table.filter(like="ac_power_w")
    days = power_w.resample("D")
    kwh = (days.mean() * 24 / 1000).where(days.count() > 0.9 * days.size().max())
    remote = None
    if "ghi_w_m2" in table:
        time_s = table.index.as_unit("s").asi8.astype(float)
        remote = RemoteWeather(time_s, *table[["ghi_w_m2", "air_temperature_c"]].to_numpy().T)
    return kwh.rename(columns={"ac_power_w": name}), remote


def analysed(kwh, remote):
    return replay_totals(list(kwh.index.date), dict(kwh.items()), remote=remote)


def score(label, kwh, remote, first_day=60, within_days=14):
    untouched = analysed(kwh, remote)
    losses = [alert for alert in untouched.alerts if alert.kind == "underperformance"]
    in_loss = np.mean([bool(day.losses_kwh.get("unknown")) for day in untouched.days])
    row = [label, f"{len(losses) * 365 / len(untouched.days):.1f}", f"{in_loss:.1%}"]
    for loss in (0.2, 0.5):
        found = []
        for number, start in enumerate(np.linspace(first_day, len(kwh) - within_days, STARTS)):
            unit, start = kwh.columns[number % kwh.shape[1]], int(start)
            start_s = kwh.index[start].timestamp()
            if not kwh[unit].iloc[start : start + within_days].median() > 0 or any(
                a.unit == unit and a.start_s <= start_s < (a.end_s or np.inf) for a in losses
            ):
                continue
            planted = kwh[: start + within_days].copy()
            planted.loc[planted.index[start:], unit] *= 1 - loss
            alerts = [a for a in analysed(planted, remote).alerts if a.kind == "underperformance"]
            found.append(any(a.unit == unit and a.raised_s > start_s + DAY_S / 2 for a in alerts))
        row.append(f"{sum(found)} of {len(found)}")
    return row


def main():
    golden, limburg = roof("golden"), roof("limburg")
    pair = pd.concat([roof("aargau_a")[0], roof("aargau_b")[0]], axis=1)
    rows = [
        score("Golden, remote weather", *golden),
        score("Limburg, remote weather", *limburg),
        score("Hebei 01, forecasts", *roof("hebei_01")),
        score("Aargau, 2 neighbours", pair, None),
        score("Fontana, 6 neighbours", roof("fontana")[0].iloc[:, :6], None),
        score("Golden, earlier years, in 30 days", golden[0], None, 400, 30),
        score("Limburg, earlier years, in 30 days", limburg[0], None, 400, 30),
    ]
    print_table(("Roof", "Alerts a year", "Days in them", "20 % found", "50 % found"), rows)


if __name__ == "__main__":
    main()
