"""Arrays that face the wrong way, or are tied to the wrong inverter or input."""

from collections.abc import Iterator, Sequence

from agent.site.model import Site
from agent.site.sections.array import Array

_TROPICS_DEG = 15  # nearer the equator, either way will do
_NEARLY_FLAT_DEG = 10
_FACING_WITHIN_DEG = 45


def array_warnings(site: Site, inverters: Sequence[str]) -> Iterator[str]:
    """`inverters` names the devices whose drivers can be an inverter's."""
    loose = [array for array in site.arrays if array.inverter is None]
    for array in loose if len(inverters) > 1 else ():
        yield (
            f"Array '{array.name}' names no inverter, so its rating goes unused. "
            f'Name the one that it feeds, such as inverter = "{inverters[0]}".'
        )
    for array in site.arrays:
        if min(array.inputs, default=1) < 1 or len(set(array.inputs)) < len(array.inputs):
            yield f"Array '{array.name}' inputs: count them from 1, and name each once."
    yield from _shared_input_warnings(site.arrays)
    yield from _poleward_warnings(site)


def _shared_input_warnings(arrays: Sequence[Array]) -> Iterator[str]:
    first_on: dict[tuple[str | None, int], str] = {}
    for array in arrays:
        for number in array.inputs:
            if (first := first_on.setdefault((array.inverter, number), array.name)) != array.name:
                yield (
                    f"Arrays '{first}' and '{array.name}' both name input {number}. "
                    "Correct one, unless they are wired in parallel."
                )


def _poleward_warnings(site: Site) -> Iterator[str]:
    """Other tools count azimuth from the south. The far side of a gable roof is no slip."""
    latitude = site.site.latitude
    pole_deg = 0 if latitude > 0 else 180
    sloping = [array for array in site.arrays if array.tilt >= _NEARLY_FLAT_DEG]
    if abs(latitude) <= _TROPICS_DEG:
        return
    for array in sloping:
        has_opposite = any(_faces(other, array.azimuth + 180) for other in sloping)
        if _faces(array, pole_deg) and not has_opposite:
            yield (
                f"Array '{array.name}' faces the pole. "
                "Azimuth 0 is north, 90 east, 180 south and 270 west."
            )


def _faces(array: Array, azimuth_deg: float) -> bool:
    return abs((array.azimuth - azimuth_deg + 180) % 360 - 180) < _FACING_WITHIN_DEG
