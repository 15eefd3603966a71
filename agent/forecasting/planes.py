"""The tilt and azimuth of arrays that the site file leaves for the monitor to learn."""

from collections.abc import Mapping

from agent.readings import Reading
from agent.site import Array, Site

LearnedPlanes = Mapping[str, tuple[float, float]]
"""Tilt and azimuth in degrees, by inverter."""


def learned_plane(daily: Reading) -> LearnedPlanes:
    """Empty if the reading has none."""
    tilt, azimuth = daily.number("tilt"), daily.number("azimuth")
    return {} if tilt is None or azimuth is None else {daily.device: (tilt, azimuth)}


def with_planes(site: Site, learned: LearnedPlanes) -> tuple[Site, list[str]]:
    """The site with a plane for every array, and a note on each that was learned or assumed."""
    arrays, notes = [], []
    for array in site.arrays:
        if array.plane is None:
            found = _own_plane(array, site, learned)
            angles = dict(
                zip(("tilt", "azimuth"), found or (array.tilt, array.azimuth), strict=True)
            )
            angles |= {key: getattr(array, key) for key in angles.keys() & array.model_fields_set}
            array = array.model_copy(update=angles)
            plane = f"tilt {array.tilt:.0f} and azimuth {array.azimuth:.0f}"
            notes.append(
                f"'{array.name}' is taken at {plane}, as learned from its power."
                if found
                else f"'{array.name}' is assumed to be at {plane}. If it is not, give its tilt "
                "and azimuth in the site file."
            )
        arrays.append(array)
    return site.model_copy(update={"arrays": tuple(arrays)}), notes


def _own_plane(array: Array, site: Site, learned: LearnedPlanes) -> tuple[float, float] | None:
    """An inverter's plane is the mean of its arrays', so it says little of one among several."""
    if sum(other.inverter == array.inverter for other in site.arrays) > 1:
        return None
    if array.inverter is None and len(learned) == len(site.arrays) == 1:
        return next(iter(learned.values()))
    return learned.get(array.inverter or "")
