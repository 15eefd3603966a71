"""One invented plant, written in many layouts and sets of files."""

import gzip
import random
import shlex
import zipfile

import numpy as np
import pandas as pd
import pytest

from agent.errors import InputError
from agent.files.logger.export import Wanted, read_exports
from agent.files.logger.layouts import paths
from agent.files.table import source


def sunshine(first="2024-06-13", days=3, minutes=60, seed=0, peak_w=4000):
    """Mean W of each interval."""
    times = pd.date_range(first, periods=days * 1440 // minutes, freq=f"{minutes}min")
    hours = (times.hour + times.minute / 60).to_numpy()
    clouds = np.random.default_rng(seed).uniform(0.5, 1, len(times))
    sun = np.where(abs(hours - 12.5) < 6.5, np.cos((hours - 12.5) / 13 * np.pi), 0)
    return pd.Series(np.round(peak_w * sun * clouds), times.rename("Time"), name="Power (W)")


def kwh_of(export):
    """By the trapezoid rule, leaving out gaps of over three hours, as the monitor does."""
    if export.totals:
        return np.nansum(list(export.totals.energy_kwh.values()))
    total = 0
    for plant in export.plants:
        for power_w in plant.power_w.values():
            time_s, power_w = (each[~np.isnan(power_w)] for each in (plant.time_s, power_w))
            steps_s = np.where(np.diff(time_s) > 3 * 3600, 0, np.diff(time_s))
            total += steps_s @ (power_w[1:] + power_w[:-1]) / 7.2e6
    return total


def write_random_layout(folder, rng):
    """Returns the kWh that the files hold."""
    minutes, days = rng.choice([5, 15, 30, 60]), rng.choice([1, 2, 3, 9])
    first = f"2024-{rng.randint(1, 12):02}-{rng.randint(1, 28):02}"
    kind = rng.choice(["power", "amount", "lifetime", "today", "daily", "daily counter"])
    days = days + 8 * rng.randint(0, 3) if "daily" in kind else days
    prefix, factor = rng.choice([("", 1), ("k", 1e-3)])
    peak_w, count = rng.choice([600, 5000, 90_000]), rng.randint(1, 2)
    power = pd.concat(
        {
            f"Inverter {n + 1}": sunshine(first, days, minutes, rng.randrange(99), peak_w)
            for n in range(count)
        },
        axis=1,
    )
    amounts = power * minutes / 60
    kwh, by_day = amounts.sum().sum() / 1000, amounts.groupby(amounts.index.floor("D"))
    table, word = {
        "power": (power, "power"),
        "amount": (amounts, "energy"),
        "lifetime": (amounts.cumsum() + rng.choice([3e4, 8e6]), "energy"),
        "today": (by_day.cumsum(), "energy"),
        "daily": (by_day.sum(), "yield"),
        "daily counter": (by_day.sum().cumsum() + 8e6, "total yield"),
    }[kind]
    kwh -= by_day.sum().iloc[0].sum() / 1000 * (kind == "daily counter")
    quantity = f"{word} ({prefix}W{'' if kind == 'power' else 'h'})"
    table = (table * factor).round(rng.choice([3, 4]) if prefix else 1)
    if "daily" not in kind and rng.random() < 0.4:
        lit = power.sum(axis=1) > 0
        table = table[lit | lit.shift(-1, fill_value=False) | (lit.shift(1) & (kind == "power"))]
    if rng.random() < 0.3:
        table = table.rename_axis(columns="Device").stack().rename(quantity).reset_index(1)
    else:
        table = table.add_suffix(f" {quantity}")
        if rng.random() < 0.4:
            table.insert(0, "Consumption (W)", 300 + np.arange(len(table)) % 7)
    table = table[::-1] if rng.random() < 0.3 else table
    date = rng.choice(["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%Y"])
    clock = "" if "daily" in kind else rng.choice([" %H:%M", " %H:%M:%S", " %I:%M %p"])
    separator, decimal = rng.choice([(",", "."), (";", ","), ("\t", "."), (";", ".")])
    title = rng.choice(["", "Plant report\n\n", "# made by a logger\n# "])
    starts = sorted(set(table.index.floor("D")))[
        :: rng.choice([1, 2, 999]) * (7 if not clock else 1)
    ]
    for number, (start, end) in enumerate(
        zip(starts, [*starts[1:], pd.Timestamp.max], strict=True)
    ):
        part = table[
            (table.index >= start - pd.Timedelta(days=rng.randint(0, 1))) & (table.index < end)
        ]
        text = part.to_csv(sep=separator, decimal=decimal, date_format=date + clock)
        (folder / f"part{number}.csv").write_text(title + text)
    return kwh


@pytest.mark.parametrize("seeds", [range(n, n + 30) for n in range(0, 120, 30)])
def test_any_layout_ends_in_the_right_total_or_a_question(tmp_path, seeds):
    refused = 0
    for seed in seeds:
        (folder := tmp_path / str(seed)).mkdir()
        kwh = write_random_layout(folder, random.Random(seed))
        try:
            export = read_exports([folder])
        except InputError:
            refused += 1
        else:
            assert kwh_of(export) == pytest.approx(kwh, rel=0.01), seed
    assert refused <= len(seeds) / 5


POWER = sunshine()
TODAY = POWER.groupby(POWER.index.date).cumsum()
KWH = POWER.sum() / 1000


def rows(template, power=POWER):
    hour = pd.Timedelta(hours=1)
    return "".join(template.format(t=t, end=t + hour, w=w, kw=w / 1000) for t, w in power.items())


def across(index, columns, power=POWER):
    return power.groupby([power.index.strftime(f) for f in (index, columns)]).sum().unstack()


LAYOUTS = {
    "a range": "Period,Energy (Wh)\n" + rows("{t:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M},{w}\n"),
    "a range of clock times": "Date,Time,Wh\n" + rows("{t:%F},{t:%H:%M} \u2013 {end:%H:%M},{w}\n"),
    "from and to": "From,To,Yield (Wh)\n" + rows("{t},{end},{w}\n"),
    "days down": "Production in Wh\n" + across("%F", "%H:%M").rename_axis("Date").to_csv(),
    "days across": "Production in Wh\n" + across("%H:%M", "%d/%m/%Y").rename_axis("Time").to_csv(),
    "a commented header": "# site: roof\n# time power_w\n" + rows("{t:%FT%T} {w}\n"),
    "comments round the header": "#Date;Time;Pac\n# in local time\n" + rows("{t:%F;%T};{w}\n"),
    "InfluxDB's annotations": (
        "#group,false,false,true,false,false,true,true\n"
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,double,string,string\n"
        "#default,_result,,,,,,\n,result,table,_start,_time,_value,_field,_measurement\n"
        + rows(",,0,2024-06-01T00:00:00Z,{t:%FT%TZ},{w},pv_power,home\n")
        + rows(",,1,2024-06-01T00:00:00Z,{t:%FT%TZ},230.{t.hour},voltage,home\n")
    ),
    "a long table with units": "time,channel,value,unit\n"
    + rows("{t},Roof,{kw},kW\n{t},Mains,23{t.day}.{t.hour},V\n{t},Kitchen,1{t.hour}0,W\n"),
    "kinds in rows": "time,type,kWh\n" + rows("{t},Production,{kw}\n{t},Consumption,0.{t.day}\n"),
    "devices in rows": "time,device,Power (W),Irradiance (W/m2)\n"
    + rows("{t},inv-1,{w},\n{t},grid meter,3{t.hour}0,\n{t},station,,{kw}\n"),
    "times across": "entity_id,unit,"
    + rows("{t:%FT%TZ},")
    + "\nsensor.grid_import,kWh,"
    + rows("0.3{t.hour},")
    + "\nsensor.pv,kWh,"
    + rows("{kw},"),
    "only where the output went": "Start,PV to Home (Wh),PV to Grid (Wh),Grid to Home (Wh)\n"
    + "".join(f"{t},{min(w, 400)},{max(w - 400, 0)},{max(400 - w, 0)}\n" for t, w in POWER.items()),
    "a day's counter, logged when it changes": "entity_id,state,last_changed\n"
    + rows("sensor.daily_yield,{kw},{t:%FT%TZ}\n", TODAY[TODAY.diff() != 0])
    + "sensor.next_dawn,2024-06-14T04:00:00+00:00,2024-06-13T05:00:00Z\n",
    "Unix times and no header": "".join(f"{t.timestamp():.0f},{w}\n" for t, w in POWER.items()),
    "a zone's letters before its offset": "Time,Power (W)\n" + rows("{t} BST+0100,{w}\n"),
    "a zone's name": "Time,Power (W)\n" + rows("{t} Europe/Berlin,{w}\n"),
    "a Dutch weekday": "Tijd,Vermogen (W)\n" + rows("do {t.day} juni 2024 {t:%H:%M},{w}\n"),
    "a named month": "Year,Month,Day,Hour,Power (W)\n" + rows("{t:%Y,%B,%d,%H},{w}\n"),
    "HTML": "<table><tr><td colspan=2>Roof</td></tr><tr><th>Time</th><th>Power<br>(W)</th></tr>"
    + rows("<tr><td>{t}</td><td><b>{w}</b></td></tr>\n"),
    "Excel's XML": "<?xml ?><Row><Cell>Time</Cell><Cell>Load</Cell><Cell>Pac</Cell></Row>"
    + rows('<Row><Cell><Data>{t}</Data></Cell><Cell ss:Index="3"><Data>{w}</Data></Cell></Row>'),
    "rows of the total": "time,device,Power (W)\n" + rows("{t},Roof,{w}\n{t},Total,{w}\n"),
    "a generator that counts negative": "time,device,Power (W)\n"
    + rows("{t},Roof,-{w}\n{t},Fridge,1{t.hour}\n"),
    "values in the cells' own units": "Time,Solar\n" + rows('"{t}",{kw} kW\n'),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout):
    (tmp_path / "log.csv").write_text(LAYOUTS[layout])
    export = read_exports([tmp_path / "log.csv"])
    assert kwh_of(export) == pytest.approx(KWH, rel=0.005)
    assert len(export.plants[0].power_w) == 1


def test_a_date_in_the_name_and_a_last_row_at_midnight(tmp_path):
    for day, power in POWER.shift(freq="h").groupby(POWER.index.date):
        text = " ;PV power [kW]\n" + rows('"=""{t:%H:%M}""";{kw}\n', power)
        (tmp_path / f"Energy_Balance_{day:%Y_%m_%d}.csv").write_text(text)
    export = read_exports([tmp_path])
    assert kwh_of(export) == pytest.approx(KWH)
    assert set(np.diff(export.plants[0].time_s)) == {3600}


def test_solar_logs_days(tmp_path):
    lines = [f'da[dx++]="{day}.06.24|{day}000;3209|500{day % 3};1645"\n' for day in (15, 14, 13)]
    (tmp_path / "days_hist.js").write_text("".join(lines))
    first, second = read_exports([tmp_path]).totals.energy_kwh.values()
    np.testing.assert_allclose([first, second], [[13, 14, 15], [5.001, 5.002, 5]])


def test_a_value_that_is_logged_on_change_holds_until_the_next(tmp_path):
    states = [
        ("08:00", 0),
        ("09:00", 1000),
        ("09:01", 3000),
        ("11:01", "unavailable"),
        ("12:00", 0),
    ]
    lines = [f"sensor.pv_power,{w},2024-06-13T{clock}:00Z\n" for clock, w in states]
    (tmp_path / "h.csv").write_text("entity_id,state,last_changed\n" + "".join(lines))
    assert kwh_of(read_exports([tmp_path / "h.csv"])) == pytest.approx(6.02, rel=0.025)


@pytest.mark.parametrize("header", ["Energy (kWh)", "Total (kWh)"])
@pytest.mark.parametrize("count", [2, 3, 5])
def test_a_short_counter_is_not_taken_for_amounts(tmp_path, header, count):
    levels = (POWER[10 : 10 + count].cumsum() / 1000 + 5000).rename(header)
    levels.to_csv(tmp_path / "log.csv")
    (power_w,) = read_exports([tmp_path / "log.csv"]).plants[0].power_w.values()
    assert np.nansum(power_w) == pytest.approx(POWER[11 : 10 + count].sum())


@pytest.mark.parametrize("cells", [("8,298", "5,146", "12,090"), ("8,298", "949", "12,090")])
def test_grouped_watt_hours(tmp_path, cells):
    lines = [f'10/{13 + n}/2022,"{cell}"\n' for n, cell in enumerate(cells)]
    (tmp_path / "a.csv").write_text("Date/Time,Energy Delivered (Wh)\n" + "".join(lines))
    (kwh,) = read_exports([tmp_path / "a.csv"]).totals.energy_kwh.values()
    assert kwh[[0, 2]].tolist() == pytest.approx([8.298, 12.09])


def test_daily_rows_keep_their_dates_when_the_clock_changes(tmp_path):
    days = pd.date_range("2024-03-05", periods=12, tz="America/New_York", name="Date")
    pd.Series(np.arange(12) % 5 + 10.0, days, name="Produced (kWh)").to_csv(tmp_path / "a.csv")
    assert read_exports([tmp_path / "a.csv"]).totals.dates == list(days.date)


def test_a_file_for_each_inverter_and_month(tmp_path):
    for name, peak_w in (("east", 4000), ("west", 3000)):
        for month in ("2024-06", "2024-07"):
            sunshine(f"{month}-13", peak_w=peak_w).to_csv(tmp_path / f"{name}_{month}.csv")
    (tmp_path / "events.csv").write_text("Time,Event\n2024-06-13 10:00,Started\n")
    (tmp_path / "notes.txt").write_text("Bought in May\n")
    export = read_exports([tmp_path])
    assert list(export.plants[0].power_w) == ["east", "west"]
    assert kwh_of(export) == pytest.approx(3.5 * KWH, rel=0.001)
    assert sum(note.startswith("Skipped") for note in export.notes) == 2
    assert list(read_exports([tmp_path], Wanted(only=("West",))).plants[0].power_w) == ["west"]


def test_a_sheet_for_each_day(tmp_path):
    with pd.ExcelWriter(tmp_path / "log.xlsx") as book:
        for day, power in POWER.groupby(POWER.index.date):
            power.to_excel(book, sheet_name=str(day))
    assert kwh_of(read_exports([tmp_path / "log.xlsx"])) == pytest.approx(KWH)


def test_an_overlap_counts_once_even_if_the_header_has_changed(tmp_path):
    POWER[:48].to_csv(tmp_path / "old.csv")
    (POWER[24:] / 1000).rename("PV (kW)").to_csv(tmp_path / "new.csv")
    assert kwh_of(read_exports([tmp_path])) == pytest.approx(KWH)


FINE = sunshine(minutes=15)


@pytest.mark.parametrize(
    "other",
    [
        (FINE / 0.96).rename("DC power (W)"),
        (FINE - 500).clip(0).rename("Grid export (W)"),
        FINE.resample("h").mean().rename("Energy (Wh)"),
    ],
    ids=lambda series: series.name,
)
def test_another_file_of_the_same_plant_adds_nothing(tmp_path, other):
    other.to_csv(tmp_path / "a.csv")
    FINE.to_csv(tmp_path / "b.csv")
    assert kwh_of(read_exports([tmp_path])) == pytest.approx(FINE.sum() / 4000, rel=0.001)


def test_the_weathers_dates_settle_those_of_the_power(tmp_path):
    power = sunshine("2024-06-07", days=1)
    power.to_csv(tmp_path / "a.csv", date_format="%m/%d/%Y %H:%M")
    (power / 4).rename("GHI").to_csv(tmp_path / "b.csv")
    (plant,) = read_exports([tmp_path]).plants
    np.testing.assert_allclose(plant.weather["irradiance"], plant.power_w["Power (W)"] / 4)
    assert plant.is_horizontal


def test_an_error_names_the_file_that_it_is_in(tmp_path):
    POWER.to_csv(tmp_path / "a.csv")
    (tmp_path / "b.csv").write_text(POWER.to_csv().replace("06-13 01", "06-31 01"))
    with pytest.raises(InputError, match=r"b\.csv, line 3"):
        read_exports([tmp_path])


def test_all_questions_come_at_once_with_a_command_that_works(pvagent, tmp_path):
    power = sunshine("2024-06-07", days=1)
    table = pd.DataFrame({"Barn (W)": power, "Old shed (W)": power / 2, "Fridge (W)": 90})
    table.to_csv(tmp_path / "my log.csv", date_format="%d/%m/%Y %H:%M")
    outcome = pvagent("analyze", tmp_path / "my log.csv", "--json", "--timezone", "UTC+1")
    assert outcome.status == 2 and "Fridge" not in outcome.err
    assert "day or the month first" in outcome.err and "'Barn (W)' or 'Old shed (W)'" in outcome.err
    (day,) = pvagent(*shlex.split(outcome.err.splitlines()[-1])[1:]).json["days"]
    assert (day["date"], day["unit"]) == ("2024-06-07", "Barn (W)")


def test_no_question_is_asked_whose_answer_would_be_refused(tmp_path):
    lines = [f"2024-{month:02}-01,{400 + month % 5},{300 + month % 3}\n" for month in range(1, 13)]
    (tmp_path / "a.csv").write_text("Month,Barn (kWh),Shed (kWh)\n" + "".join(lines))
    with pytest.raises(InputError, match="every 31 days"):
        read_exports([tmp_path])


@pytest.mark.parametrize("packing", ["folder", "gzip", "zip"])
@pytest.mark.parametrize(
    ("module", "limit", "value"),
    [(paths, "MAX_FILES", 3), (source, "MAX_BYTES", 6000), (source, "MAX_ROWS", 250)],
)
def test_the_limits_hold_for_all_files_together(
    tmp_path, monkeypatch, packing, module, limit, value
):
    content = POWER.to_csv().encode()
    for number in range(4):
        if packing == "zip":
            with zipfile.ZipFile(tmp_path / "all.zip", "a", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr(f"logs/{number}.csv", content)
        else:
            packed = gzip.compress(content) if packing == "gzip" else content
            (tmp_path / f"{number}.csv").write_bytes(packed)
    assert kwh_of(read_exports([tmp_path])) == pytest.approx(KWH)
    monkeypatch.setattr(module, limit, value)
    with pytest.raises(InputError, match="the limit"):
        read_exports([tmp_path])
