"""The record as CSV, one measurement to a file."""

import csv
import io
import zipfile
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from datetime import datetime, tzinfo
from itertools import chain
from pathlib import Path
from typing import TextIO

from agent.quantities import QUANTITIES, TAGS, Value
from agent.readings import Reading
from agent.storage.record import Record

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(
    readings: Iterable[Reading],
    tags: Sequence[str],
    fields: Sequence[str],
    zone: tzinfo,
    out: TextIO,
) -> int:
    """Local times with their offset, and an empty cell for a missing value. Returns the rows."""
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(["time", "device", *tags, *fields])
    rows = 0
    for reading in readings:
        precision = "milliseconds" if reading.time_s % 1 else "seconds"
        time = datetime.fromtimestamp(reading.time_s, zone).isoformat(timespec=precision)
        cells = [reading.device, *map(reading.tags.get, tags), *map(reading.fields.get, fields)]
        writer.writerow([time, *map(_cell, cells)])
        rows += 1
    return rows


def write_all(
    record: Record,
    device: str | None,
    span_s: tuple[float | None, float | None],
    zone: tzinfo,
    out: Path,
) -> int:
    """Each measurement that has readings, into a folder or a ZIP file. Returns the rows."""
    rows = 0
    with ExitStack() as stack:
        archive = None
        if out.suffix.lower() == ".zip":
            archive = stack.enter_context(zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED))
        else:
            out.mkdir(exist_ok=True)
        for measurement, fields in QUANTITIES.items():
            readings, name = record.readings(measurement, device, *span_s), f"{measurement}.csv"
            if first := next(readings, None):
                raw = (
                    archive.open(name, "w", force_zip64=True)
                    if archive
                    else (out / name).open("wb")
                )
                with io.TextIOWrapper(raw, encoding="utf-8-sig", newline="") as file:
                    tags = TAGS.get(measurement, ())
                    rows += write_csv(chain([first], readings), tags, list(fields), zone, file)
    return rows


def _cell(value: Value | None) -> Value | None:
    # A spreadsheet would run text such as a device's "=..." as a formula.
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return str(value).lower() if isinstance(value, bool) else value
