"""The step that asks for the modules on each inverter."""

import re
from collections.abc import Collection
from itertools import count
from typing import Any

from agent.cli.setup.answers import COMPASS, azimuth, number, one_of, rating_kw, whole_number
from agent.cli.setup.dialogue import Dialogue, say
from agent.cli.setup.draft import Draft
from agent.daemon.health.checks import is_inverter
from agent.drivers.registry import measurements
from agent.errors import InputError
from agent.site import Array, Site
from agent.site.plausibility.ratings import rating_doubt

OPTIONS = ("ac-kw", "faces", "dc-kw", "azimuth", "tilt", "inputs")
_MOST_FACES = 12


def inverters(site: Site) -> list[str]:
    """Those that the site file shows to be inverters, else those that may be."""
    named = {array.inverter for array in site.arrays}
    sure = [d.name for d in site.devices if d.name in named or is_inverter(d)]
    return sure or possible_inverters(site)


def possible_inverters(site: Site) -> list[str]:
    return [device.name for device in site.devices if "inverter" in measurements(device)]


def tie_loose_arrays(draft: Draft) -> None:
    """Arrays that name no inverter are the only one's, which a second one would leave in doubt."""
    site = draft.site()
    if len(names := inverters(site)) == 1:
        for array in site.arrays:
            if array.inverter is None:
                draft.document.update("array", {"inverter": names[0]}, array.name)


def change_arrays(dialogue: Dialogue, draft: Draft) -> None:
    likely, names = inverters(draft.site()), possible_inverters(draft.site())
    if not names:
        raise InputError("There is no inverter yet. Add one first, by its address.")
    while True:
        name = likely[0] if len(likely) == 1 else None
        if name is None or len(names) > 1 or dialogue.has("inverter"):
            question = f"Which inverter ({', '.join(names)})"
            name = dialogue.ask("inverter", question, one_of(names), name)
        ask_arrays(dialogue, draft, name)
        if not dialogue.has("inverter"):
            return


def ask_arrays(dialogue: Dialogue, draft: Draft, inverter: str, is_rated: bool = False) -> None:
    """`is_rated` if the inverter has just told its own rating."""
    dialogue.heading(
        f"The modules on '{inverter}'",
        "A face is a group of modules that point the same way. Give its size in kWp, or like "
        "24 x 410 W. Its direction and tilt are learned from the readings if you leave them out.",
    )
    if inverters(draft.site()) == [inverter]:
        tie_loose_arrays(draft)
    while True:
        ac_kw = draft.document.keys("device", inverter).get("ac_kw")
        if not is_rated or dialogue.has("ac-kw"):
            ac_kw = dialogue.optional("ac-kw", "The inverter's rating in kW", rating_kw, ac_kw)
            draft.document.update("device", {"ac_kw": ac_kw}, inverter)
        _ask_faces(dialogue, draft, inverter)
        dc_kw = sum(array.rated_dc_w for array in _arrays_of(draft, inverter)) / 1000
        if dialogue.accepts(rating_doubt(dc_kw, ac_kw)):
            return


def _arrays_of(draft: Draft, inverter: str) -> list[Array]:
    return [array for array in draft.site().arrays if array.inverter == inverter]


def _ask_faces(dialogue: Dialogue, draft: Draft, inverter: str) -> None:
    old = _arrays_of(draft, inverter)
    faces = dialogue.ask(
        "faces", "How many faces", whole_number(0, _MOST_FACES), str(len(old) or 1)
    )
    for array in old[faces:]:
        draft.remove("array", array.name)
        say(f"Removed the array '{array.name}'.")
    for index in range(faces):
        before = old[index] if index < len(old) else None
        label = f"Face {index + 1}" if before is None else f"'{before.name}'"
        keys = _ask_face(dialogue, draft, before, f"{label}: " if faces > 1 else "")
        if keys is None:
            continue
        is_turned = faces > 1 and keys["azimuth"] is not None
        stem = COMPASS[round(keys["azimuth"] / 45) % len(COMPASS)] if is_turned else "roof"
        name = before.name if before else free_name(stem, {a.name for a in draft.site().arrays})
        draft.document.update("array", {"inverter": inverter, **keys}, name)


def _ask_face(
    dialogue: Dialogue, draft: Draft, before: Array | None, label: str
) -> dict[str, Any] | None:
    """The keys that change, or None if its size is not known. `label` tells several apart."""
    old = draft.document.keys("array", before.name) if before else {}
    old_kw = before and round(before.rated_dc_w / 1000, 3)
    dc_kw = dialogue.optional("dc-kw", f"{label}Size in kWp", rating_kw, old_kw)
    if dc_kw is None and before is None:
        say("Without a size, pvagent cannot tell whether the modules make what they should.")
        return None
    keys: dict[str, Any] = {}
    if dc_kw not in (None, old_kw):
        keys = {"dc_kw": dc_kw, "modules": None, "area_m2": None}
    for key, question, parse in (
        ("tilt", "Tilt in degrees, 0 if flat", number(0, 90)),
        ("azimuth", "Direction, such as SW or 225", azimuth),
    ):
        is_moot = keys.get("tilt") == 0 and not dialogue.has(key)
        keys[key] = old.get(key)
        if not is_moot:
            keys[key] = dialogue.optional(key, label + question, parse, old.get(key))
    if label or dialogue.has("inputs"):
        shown = ", ".join(map(str, old.get("inputs", ()))) or None
        question = f"{label}The inverter's inputs that it feeds, such as 1, 2"
        keys["inputs"] = dialogue.optional("inputs", question, _inputs, shown)
    return keys


def _inputs(text: str) -> list[int]:
    return sorted({whole_number(1, 999)(each) for each in re.split(r"[\s,+]+", text)})


def free_name(stem: str, taken: Collection[str | None]) -> str:
    """`stem`, or else `stem-2` and so on."""
    names = (stem if index == 1 else f"{stem}-{index}" for index in count(1))
    return next(name for name in names if name not in taken)
