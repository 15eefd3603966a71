"""Small tables for the reader's tests."""

import math
from datetime import datetime, timedelta

from agent.files.table.options import ReadOptions
from agent.files.table.reader import read_table


def table_of(folder, content, **options):
    path = folder / "export.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, ReadOptions(**options))


def csv_text(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def sunny_days(days, first="2024-03-13", minutes=60):
    """Times and the share of full sun: a sine from 06:00 to 18:00, under each day's own haze."""
    start = datetime.fromisoformat(first)
    for step in range(days * 1440 // minutes):
        day, hour = divmod(step * minutes / 60, 24)
        share = max(0, math.sin((hour - 6) / 12 * math.pi)) * (0.9 + 0.1 * math.sin(day * 1.7))
        yield start + timedelta(minutes=step * minutes), round(share, 4)
