"""The steps that find, add, rename and remove devices."""

import re
from itertools import count
from pathlib import Path

from agent.cli.setup import arrays
from agent.cli.setup.answers import azimuth, number, one_of
from agent.cli.setup.dialogue import Declined, Dialogue, say
from agent.cli.setup.draft import Draft
from agent.cli.setup.finding import SECRET_KEYS, Candidate, find_devices
from agent.daemon.health.checks import identity
from agent.drivers.registry import measurements
from agent.errors import InputError, PvagentError
from agent.site.section import check_name

_LINK_KEYS = ("driver", "address", "unit", "channel", "serial")
_SERIAL_PORTS = ("serial/by-id/*", "ttyUSB*")


def add_devices(dialogue: Dialogue, draft: Draft) -> None:
    dialogue.heading(
        "Devices",
        "Give the address of an inverter, its stick, a meter or a sensor, as your router lists it, "
        "or a serial port. Only that address is contacted, and nothing is written to it."
        + "".join(
            f"\nThis computer has {port}, which takes a minute to scan." for port in _serial_ports()
        ),
    )
    question = "Address (Enter for none)"
    is_scripted = dialogue.has("address")
    while address := dialogue.optional("address", question, str):
        try:
            with draft.whole_or_not_at_all():
                _add_at(dialogue, draft, address)
        except PvagentError as error:
            if not dialogue.is_interactive:
                raise
            if not isinstance(error, Declined):
                say(str(error), indent="  ")
            is_scripted = False
        if is_scripted and not dialogue.has("address"):
            return
        dialogue.explain("\n")
        if draft.site().devices:
            question = "Address of another device (Enter for none)"


def _serial_ports() -> list[Path]:
    return next(filter(None, (sorted(Path("/dev").glob(each)) for each in _SERIAL_PORTS)), [])


def _add_at(dialogue: Dialogue, draft: Draft, address: str) -> None:
    arrays.tie_loose_arrays(draft)
    added = [
        (name, candidate)
        for candidate in find_devices(dialogue, address)
        if (name := _add(dialogue, draft, candidate))
    ]
    for name, candidate in added:
        has_arrays = any(array.inverter == name for array in draft.site().arrays)
        if candidate.kind == "inverter" and (not has_arrays or dialogue.has(*arrays.OPTIONS)):
            arrays.ask_arrays(dialogue, draft, name, is_rated="ac_kw" in candidate.keys)
    for name, candidate in added:
        if candidate.kind == "sensor" and "tilt" not in draft.document.keys("device", name):
            _ask_sensor_plane(dialogue, draft, name)
    _tie_sensors(draft)


def _add(dialogue: Dialogue, draft: Draft, candidate: Candidate) -> str | None:
    """Its name in the site file, or None if it is left out."""
    devices = draft.site().devices
    known = next((d.name for d in devices if identity(d) == identity(candidate.device)), None)
    if known:
        say(f"This {candidate.kind} is in the site file already, as '{known}'.")
        dialogue.take("device-name")
    name = known or _ask_name(dialogue, draft, candidate)
    if name is None:
        return None
    keys = {key: value for key, value in candidate.keys.items() if key not in SECRET_KEYS}
    # What the owner has set by hand outranks what a scan proposes.
    old = draft.document.keys("device", name)
    link = {} if known else {key: keys.get(key) for key in _LINK_KEYS}
    draft.document.update("device", link | {k: v for k, v in keys.items() if k not in old}, name)
    for key in SECRET_KEYS:
        if secret := candidate.keys.get(key):
            draft.set_secret("device", key, secret, _secret_file_name(draft, name, key), name)
    return name


def _secret_file_name(draft: Draft, name: str, key: str) -> str:
    others = [table for table in draft.document.tables("device") if table["name"] != name]
    taken = {Path(table.get(f"{key}_file", "")).name for table in others}
    return arrays.free_name(re.sub(r"\W+", "_", f"device_{name}_{key}"), taken)


def _ask_name(dialogue: Dialogue, draft: Draft, candidate: Candidate) -> str | None:
    devices = draft.site().devices
    taken = {name for device in devices for name in (device.name, device.formerly)}
    while True:
        name = dialogue.optional(
            "device-name",
            f"Name for this {candidate.kind} ('none' leaves it out)",
            check_name,
            next(free for n in count(1) if (free := f"{candidate.kind}-{n}") not in taken),
        )
        same = next((device for device in devices if device.name == name), None)
        if same is None:
            return name
        if same.name not in draft.saved_devices and not dialogue.is_interactive:
            raise InputError(f"--device-name: two devices cannot both be named '{name}'.")
        question = f"'{name}' is at {same.address}. Does this one take its place?"
        if dialogue.confirm(question, not dialogue.is_interactive):
            return name


def _ask_sensor_plane(dialogue: Dialogue, draft: Draft, name: str) -> None:
    dialogue.heading(f"How '{name}' is mounted")
    question = "Tilt in degrees, 0 if level (Enter if it lies like the modules)"
    keys = {"tilt": dialogue.optional("sensor-tilt", question, number(0, 90))}
    planes = {array.plane for array in draft.site().arrays}
    if keys["tilt"] or dialogue.has("sensor-azimuth"):
        question = "Direction, such as SW or 225"
        keys["azimuth"] = dialogue.optional("sensor-azimuth", question, azimuth)
    elif keys["tilt"] is None and len(planes) == 1 and (plane := planes.pop()):
        keys = {"tilt": plane[0], "azimuth": plane[1]}
    draft.document.update("device", keys, name)


def _tie_sensors(draft: Draft) -> None:
    """An array with no sensor gets the one that lies in its own plane."""
    site = draft.site()
    sensors = [device for device in site.devices if measurements(device) == {"weather"}]
    for array in site.arrays:
        in_plane = [s.name for s in sensors if (s.tilt, s.azimuth) == array.plane]
        if in_plane and array.sensor is None:
            draft.document.update("array", {"sensor": in_plane[0]}, array.name)


def rename_device(dialogue: Dialogue, draft: Draft) -> None:
    dialogue.heading("Rename a device", "Its history and its alerts follow the new name.")
    names = [device.name for device in draft.site().devices]
    old = dialogue.optional("rename", f"Which device ({', '.join(names)})", one_of(names))
    if old is None:
        return

    def unused(name: str) -> str:
        if name in names:
            raise InputError(f"A device is named '{name}' already.")
        return check_name(name)

    new = dialogue.ask("to", "New name", unused)
    formerly = (
        old if old in draft.saved_devices else draft.document.keys("device", old).get("formerly")
    )
    keys = {"name": new, "formerly": None if formerly == new else formerly}
    draft.document.update("device", keys, old)
    _redirect(draft, old, new)


def remove_device(dialogue: Dialogue, draft: Draft) -> None:
    dialogue.heading("Remove a device", "An inverter's arrays go with it. Its history is kept.")
    names = [device.name for device in draft.site().devices]
    name = dialogue.optional("remove", f"Which device ({', '.join(names)})", one_of(names))
    if name is None:
        return
    arrays.tie_loose_arrays(draft)
    for array in draft.site().arrays:
        if array.inverter == name:
            draft.remove("array", array.name)
    _redirect(draft, name, None)
    draft.remove("device", name)


def _redirect(draft: Draft, old: str, new: str | None) -> None:
    """Every key that names the device `old`."""
    for section in ("device", "array"):
        for table in draft.document.tables(section):
            keys = {key: new for key in ("inverter", "sensor") if table.get(key) == old}
            draft.document.update(section, keys, table["name"])
