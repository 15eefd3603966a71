"""The step that asks where the plant is."""

from typing import Any

from pydantic import ValidationError

from agent.cli.setup.answers import coordinates
from agent.cli.setup.dialogue import Dialogue
from agent.cli.setup.draft import ANY_PLACE, Draft
from agent.errors import InputError
from agent.site.model import SiteSection
from agent.site.plausibility.place import Point, likely_timezone, place_warnings
from agent.site.section import check_name


def is_placed(draft: Draft) -> bool:
    keys = draft.document.keys("site")
    return {"name", "timezone"} <= keys.keys() and _point_of(keys) is not None


def ask_place(dialogue: Dialogue, draft: Draft) -> None:
    dialogue.heading("The place", "A map shows the coordinates if you press and hold on the roof.")
    old = draft.document.keys("site")
    name = dialogue.ask("name", "Name of the plant", check_name, old.get("name", "home"))
    # A zone that was set for no place, as by `init`, is no guide.
    zone = old.get("timezone") if _point_of(old) else None
    while True:
        point = _ask_point(dialogue, _point_of(old))
        question = "Time zone; any that keeps your time will do"
        zone = dialogue.ask("timezone", question, _timezone, zone or likely_timezone(point))
        keys = {"name": name, "latitude": point[0], "longitude": point[1], "timezone": zone}
        draft.document.update("site", keys)
        if dialogue.accepts(next(place_warnings(draft.site().site), None)):
            return


def _point_of(keys: dict[str, Any]) -> Point | None:
    if not {"latitude", "longitude"} <= keys.keys() or keys["latitude"] == keys["longitude"] == 0:
        return None
    return keys["latitude"], keys["longitude"]


def _ask_point(dialogue: Dialogue, old: Point | None) -> Point:
    question = "Latitude and longitude, such as 48.14, 11.58"
    default = old and ", ".join(map(str, old[:1] if dialogue.has("longitude") else old))
    north, *east = dialogue.ask("latitude", question, _from_latitude, default)
    if east:
        return north, east[0]
    return north, dialogue.ask("longitude", "Longitude", _longitude, old and str(old[1]))


def _from_latitude(text: str) -> list[float]:
    north, *east = degrees = coordinates(text)
    if abs(north) > 90 or any(abs(each) > 180 for each in east):
        raise InputError("Latitude comes first and is at most 90; longitude is at most 180.")
    return degrees


def _longitude(text: str) -> float:
    east, *more = coordinates(text)
    if more or abs(east) > 180:
        raise InputError("Give one number from -180 to 180. West is negative.")
    return east


def _timezone(text: str) -> str:
    try:
        SiteSection.model_validate(ANY_PLACE | {"timezone": text})
    except ValidationError as error:
        raise InputError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
    return text
