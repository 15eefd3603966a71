"""Speed and memory of the file reader, beside pandas on the same files.

python -m benchmarks.reader [--years 10]

pandas is told the layout and the format of the times, which our reader has to find.
"""

import argparse
import gzip
import multiprocessing
import re
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

from agent.cli.printing.terminal import print_table
from agent.errors import InputError
from agent.files.logger.export import read_exports
from agent.files.logger.layouts.paths import MAX_FILES
from agent.files.table.source import MAX_BYTES

GERMAN = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"}


def logger_rows(year, minutes):
    times = pd.date_range(str(year), periods=365 * 1440 // minutes, freq=f"{minutes}min")
    sun = np.sin((times.hour + times.minute / 60 - 6) / 12 * np.pi).to_numpy().clip(0)
    irradiance = 1000 * sun * np.random.default_rng(year).uniform(0.5, 1, len(times))
    columns = {
        "ac_power_w": 4 * irradiance,
        "irradiance_w_m2": irradiance,
        "module_temperature_c": 15 + irradiance / 30,
    }
    return pd.DataFrame(columns, times.rename("time")).round(2)


def ours(path):
    try:
        return len(read_exports([path]).plants[0].time_s)
    except InputError as error:
        return str(error)


def with_pandas(path):
    if path.suffix == ".xlsx":
        return len(pd.read_excel(path, engine="openpyxl"))
    layout = GERMAN if path.stem == "german" else {"date_format": "ISO8601"}
    return len(pd.read_csv(path, parse_dates=["time"], **layout))


def _memory_mb(field):
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1000


def _measured(read, path):
    before_mb, start_s = _memory_mb("VmRSS"), time.process_time()
    result = read(path)
    return result, time.process_time() - start_s, _memory_mb("VmHWM") - before_mb


def measure(read, path):
    """Result, CPU seconds and added memory in MB, in a fresh process and after its imports."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_measured, (read, path))


def compare(label, path):
    rows, cpu_s, memory_mb = measure(ours, path)
    peer_rows, peer_s, peer_mb = measure(with_pandas, path)
    assert rows == peer_rows, rows
    figures = (f"{cpu_s:.2f}", f"{peer_s:.2f}", f"{cpu_s / peer_s:.1f}", f"{memory_mb:.0f}")
    return (label, f"{rows:,}", *figures, f"{peer_mb:.0f}"), np.array([cpu_s, memory_mb]) / rows


def write_minutes(path, years):
    for count in range(years):
        logger_rows(2010 + count, 1).to_csv(path, mode="a", header=count == 0)
    return path


def write_days(path, days):
    text = logger_rows(2023, 15)[:96].to_csv()
    with zipfile.ZipFile(path, "w") as archive:
        for day in pd.date_range("2000-01-01", periods=days).strftime("%F"):
            archive.writestr(f"{day}.csv", text.replace("2023-01-01", day))
    return path


def write_bomb(path):
    """A few MB that unpack to more than the limit, in rows too long to reach the limit on rows."""
    member = gzip.compress((b"1," * 499 + b"1\n") * 10_000)
    path.write_bytes(member * (MAX_BYTES // 10_000_000 + 1))
    return path


def main(folder, years):
    year = logger_rows(2023, 15)
    year.to_csv(folder / "plain.csv")
    year.to_csv(folder / "german.csv", **GERMAN)
    year.to_excel(folder / "book.xlsx")
    results = [
        compare("15 minutes, 1 year, CSV", folder / "plain.csv"),
        compare("the same, 1,5 and 31.12.2023", folder / "german.csv"),
        compare("the same, xlsx", folder / "book.xlsx"),
        compare("1 minute, 1 year", write_minutes(folder / "short.csv", 1)),
        compare(f"1 minute, {years} years", write_minutes(folder / "long.csv", years)),
    ]
    headers = ("File", "Rows", "CPU s", "pandas", "Ratio", "Added MB", "pandas")
    print_table(headers, [row for row, _ in results])
    cpu_growth, memory_growth = results[-1][1] / results[-2][1]
    print(f"CPU per row, {years} years over 1 year: {cpu_growth:.2f} (linear: 1.3 at most)")
    print(f"Memory per row, {years} years over 1 year: {memory_growth:.2f} (linear: 1.3 at most)")
    print(f"{years} years over pandas: {results[-1][0][4]} (target: 5 at most)")
    for days in (365, 3650):
        _, cpu_s, memory_mb = measure(ours, write_days(folder / f"{days}.zip", days))
        print(f"A ZIP of {days:,} daily files is read in {cpu_s:.1f} s, with {memory_mb:.0f} MB")
    for label, path in (
        ("A gzip file past the limit", write_bomb(folder / "bomb.csv.gz")),
        ("A ZIP of too many files", write_days(folder / "many.zip", MAX_FILES + 1)),
    ):
        message, cpu_s, memory_mb = measure(ours, path)
        assert "the limit" in message, message
        print(f"{label} is refused in {cpu_s:.1f} s, with {memory_mb:.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=10)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), parser.parse_args().years)
