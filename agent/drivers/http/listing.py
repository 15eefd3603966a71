"""The shipped web profiles as a table, for `pvagent devices` and the docs."""

from typing import Any

from agent.drivers.http.catalog import load_web_profile, web_profile_names

WEB_COLUMNS = ("Driver", "Devices", "Checked against", "Setup")
_CHECKS = {"capture": "real replies", "example": "an example", "map": "documents"}
_NO_MODBUS = {"notes": "", "unit": None, "baud": None, "parity": None}


def web_summaries() -> list[dict[str, Any]]:
    """With the keys of a Modbus profile's summary."""
    keys = {"title", "measurement", "checked", "source", "enable"}
    return [
        {"driver": name, **load_web_profile(name).model_dump(include=keys), **_NO_MODBUS}
        for name in web_profile_names()
    ]


def web_rows() -> list[list[str]]:
    return [
        [s["driver"], s["title"], _CHECKS[s["checked"]], s["enable"] or "-"]
        for s in web_summaries()
    ]
