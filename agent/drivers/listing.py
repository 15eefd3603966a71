"""The shipped Modbus profiles as a table, for `pvagent devices` and the docs."""

from typing import Any

from agent.drivers.modbus.catalog import load_profile, profile_names

COLUMNS = ("Driver", "Devices", "Unit", "Serial line", "Checked against")
_CHECKS = {
    "capture": "a real capture",
    "example": "a published example",
    "map": "the map alone",
}
_SUMMARY = {"title", "measurement", "checked", "source", "notes", "enable"}


def summaries() -> list[dict[str, Any]]:
    return [
        {
            "driver": name,
            **profile.model_dump(include=_SUMMARY),
            **profile.modbus.model_dump(include={"unit", "baud", "parity"}),
        }
        for name, profile in zip(profile_names(), map(load_profile, profile_names()), strict=True)
    ]


def table_row(summary: dict[str, Any]) -> list[str]:
    line = f"{summary['baud']} 8{summary['parity'] or 'N'}1" if summary["baud"] else "-"
    checked = _CHECKS[summary["checked"]]
    return [summary["driver"], summary["title"], str(summary["unit"]), line, checked]


def markdown_table() -> str:
    """A variant is named in the row of the driver that recognises it."""
    variants = {name for driver in profile_names() for name in load_profile(driver).variants}
    rows = [["Driver", "Devices", "Checked", "Switching it on; notes"], ["---"] * 4]
    for driver in sorted(set(profile_names()) - variants):
        profile = load_profile(driver)
        names = [f"`{driver}`"]
        for name in profile.variants:
            checked = load_profile(name).checked
            names.append(f"`{name}`" + f" ({checked})" * (checked != profile.checked))
        words = " ".join(filter(None, [profile.enable and f"{profile.enable}.", profile.notes]))
        rows.append([", ".join(names), profile.title, profile.checked, words])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)
