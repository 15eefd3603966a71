"""The shipped profiles as a table, for `pvagent devices` and the docs."""

from typing import Any

from agent.drivers.modbus.catalog import load_profile, profile_names

COLUMNS = ("Driver", "Devices", "Unit", "Serial line", "Checked against")
_CHECKS = {
    "capture": "a real capture",
    "example": "a published example",
    "map": "the map alone",
}


def summaries() -> list[dict[str, Any]]:
    return [
        {
            "driver": name,
            **profile.model_dump(include={"title", "measurement", "checked", "source", "notes"}),
            **profile.modbus.model_dump(include={"unit", "baud", "parity"}),
        }
        for name, profile in zip(profile_names(), map(load_profile, profile_names()), strict=True)
    ]


def table_row(summary: dict[str, Any]) -> list[str]:
    line = f"{summary['baud']} 8{summary['parity'] or 'N'}1" if summary["baud"] else "-"
    checked = _CHECKS[summary["checked"]]
    return [summary["driver"], summary["title"], str(summary["unit"]), line, checked]


def markdown_table() -> str:
    rows = [[*COLUMNS, "Map from", "Notes"], ["---"] * (len(COLUMNS) + 2)]
    for summary in summaries():
        driver, *cells = table_row(summary)
        rows.append([f"`{driver}`", *cells, summary["source"], summary["notes"]])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)
