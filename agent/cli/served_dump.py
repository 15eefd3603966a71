"""A dump that `pvagent simulate` serves, and the block that reads it."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from agent.cli.commands.read import as_toml, device_from
from agent.drivers.commissioning.scan import scan
from agent.drivers.commissioning.web_dump import DUMPED_KEYS
from agent.drivers.registry import measurements
from agent.errors import InputError
from agent.simulator.site_file import dump_site_text
from agent.simulator.twins.dump import MODBUS_LINKS, Dump, serve_dump
from agent.site.devices.device import is_profile_path


@dataclass(frozen=True)
class ServedDump:
    driver: str
    address: str
    unit: int | None
    keys: dict[str, Any]

    @property
    def place(self) -> dict[str, Any]:
        return {"driver": self.driver, "address": self.address, "unit": self.unit}

    @property
    def read_command(self) -> str:
        words = ["pvagent", "read", self.address, "--driver", self.driver]
        words += [] if self.unit is None else ["--unit", str(self.unit)]
        words += [w for k, v in self.keys.items() for w in ("--set", f"{k}={as_toml(v)}")]
        return shlex.join(words)

    def site_text(self, poll_interval_s: int, state_directory: Path) -> str:
        more = "".join(f"{key} = {as_toml(value)}\n" for key, value in self.keys.items())
        return dump_site_text(self.place, poll_interval_s, state_directory) + more


@contextmanager
def served_dump(
    path: Path, driver: str | None, link: str | None, port: int
) -> Iterator[ServedDump]:
    """Web replies that name no driver are scanned for it."""
    dump = Dump.load(path)
    if link and (dump.replies or link not in MODBUS_LINKS):
        raise InputError(f"--link is one of {', '.join(MODBUS_LINKS)}, for a dump of registers.")
    for key in dump.keys.keys() - DUMPED_KEYS:
        raise InputError(f"{path}: '{key}' has no place under 'keys'. Remove it.")
    dump.link = link or dump.link
    with serve_dump(dump, port) as address:
        driver = driver or dump.driver
        if driver is None and dump.replies:
            driver = next((match.driver for one in scan(address) for match in one.matches), None)
        if driver is None and dump.replies:
            raise InputError(f"No driver knows the replies in {path}. Name one with --driver.")
        driver = driver or "sunspec"
        driver = str(Path(driver).absolute()) if is_profile_path(driver) else driver
        served = ServedDump(driver, address, dump.unit, dump.keys)
        try:
            measurements(device_from(served.keys | served.place))
        except InputError as error:
            raise InputError(f"{error} Name the driver for {path} with --driver.") from None
        yield served
