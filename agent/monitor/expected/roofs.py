"""Each sensor's and each array's roof: first as guessed, then as its history shows it."""

from collections.abc import Mapping
from functools import lru_cache
from math import nan

import numpy as np

from agent.estimators.solar.geometry import Floats, Location
from agent.monitor.expected.channels import array_channel, input_of, inverter_of, sensor_of
from agent.monitor.expected.history import Frame
from agent.monitor.expected.planes import PlaneSearch, PlaneThresholds, angle_deg
from agent.monitor.expected.references import Reference, Roof, Sky, usual_planes
from agent.monitor.layout import LEVEL, InverterLayout, Layout, Planes, same_planes

TYPICAL_PEAK_W_M2 = 900.0
_DAYS_TO_DOUBT_A_GUESS = 5
_CLEARLY_APART_DEG = 22


class RoofGuesses:
    """What the site file says, and else what is usual."""

    def __init__(
        self, layout: Layout, inverters: Mapping[str, InverterLayout], location: Location
    ) -> None:
        self._layout, self._inverters = layout, inverters
        self._usual = usual_planes(location.latitude)

    def roof(
        self, channel: str, roofs: Mapping[str, Roof], sensor: str | None
    ) -> tuple[Roof, bool]:
        """The guess, and whether anything speaks for it. `sensor` is the array's first."""
        if name := sensor_of(channel):
            assumed = self._layout.assumed_sensor_planes
            planes = self._layout.sensor_planes.get(name) or assumed.get(name, assumed.get(""))
            return Roof(planes or self._usual, 1.0), bool(planes)
        inverter = self._inverters[inverter_of(channel)]
        size = nan
        if name := input_of(channel):
            planes = inverter.input_planes.get(name)
            planes = planes or roofs[array_channel(inverter_of(channel))].planes
        else:
            planes, size = inverter.planes or _of_inputs(channel, roofs), inverter.design_w_per_w_m2
        if not planes and sensor and not same_planes(seen := roofs[sensor].planes, LEVEL):
            planes = seen
        return Roof(planes or self._usual, size, inverter.gamma_per_k), bool(planes)

    def pitch(self, dc_input: str) -> Planes:
        """Not as its inverter was fitted, since a sum of planes mimics quite another."""
        inverter = self._inverters[inverter_of(dc_input)]
        return inverter.input_planes.get(input_of(dc_input)) or inverter.planes or self._usual

    def is_inherited(self, channel: str) -> bool:
        """An input with no plane in the site file is first taken to lie like its inverter."""
        name = input_of(channel)
        return bool(name and not self._inverters[inverter_of(channel)].input_planes.get(name))

    def is_certain(self, channel: str) -> bool:
        """A sensor's own tilt in the site file is not second-guessed."""
        return sensor_of(channel) in self._layout.sensor_planes


def _of_inputs(array: str, roofs: Mapping[str, Roof]) -> Planes:
    """The planes of an inverter's inputs, if they have proved to differ. From their sum alone, a
    shallow east-west roof looks flat."""
    name = inverter_of(array)
    inputs = [roof for c, roof in sorted(roofs.items()) if input_of(c) and inverter_of(c) == name]
    if not 1 < len(inputs) <= 4 or not all(roof.learned for roof in inputs):
        return ()
    tilts, azimuths, _ = np.array([roof.learned[0] for roof in inputs]).T
    if angle_deg(tilts, azimuths, inputs[0].learned[0]).max() < _CLEARLY_APART_DEG:
        return ()
    total = sum(roof.w_per_w_m2 for roof in inputs)
    return tuple(roof.learned[0]._replace(share=roof.w_per_w_m2 / total) for roof in inputs)


def fit_roofs(
    frame: Frame,
    location: Location,
    before: Mapping[str, Roof],
    sources: Mapping[str, list[Reference]],
    guesses: RoofGuesses,
    thresholds: PlaneThresholds,
) -> dict[str, Roof]:
    """`sources` has each array's sensors and remote weather, best first. Sensors are fitted to a
    clear sky, and so is an array with neither."""
    roofs = dict(before)
    sky = Sky(frame, location, roofs)
    # Sensors first, then inverters, then their inputs: each is a guess for the next.
    for channel in sorted(roofs.keys() & frame.keys(), key=lambda c: (not sensor_of(c), c)):
        values, index, sensor = frame[channel], None, None
        if channel in sources and (values > 0).any():
            if not roofs[channel].w_per_w_m2 > 0:
                rough = float(np.nanmax(values)) / TYPICAL_PEAK_W_M2
                roofs[channel] = roofs[channel]._replace(w_per_w_m2=rough)
            values = sky.free_power_w(channel)
            index, sensor = _best_index(sky, sources[channel], values)
        guess, is_founded = guesses.roof(channel, roofs, sensor)
        if guesses.is_certain(channel):
            roofs[channel] = guess
            continue
        total = frame[array_channel(inverter_of(channel))] if input_of(channel) else values
        search = PlaneSearch(
            sky.sun, frame["time_s"], values, total, index, channel in sources, thresholds
        )
        if not search.is_possible:
            continue
        guess = guess._replace(limit_w=roofs[channel].limit_w)
        if index is None and _lacks_clear_noons(sky, frame[channel]):
            roofs[channel] = guess._replace(w_per_w_m2=_size_by_peak(frame, roofs, channel, guess))
            continue
        best = (
            search.best(guesses.pitch(channel), True)
            if input_of(channel)
            else search.best(guess.planes)
        )
        kept = search.of(guess.planes) if is_founded else None
        if sensor and not guesses.is_certain(sensor):
            # A sensor is most often mounted in the array's plane, whichever that is.
            alike = search.of(roofs[sensor].planes, frame[sensor])
            is_first_guess = same_planes(guess.planes, roofs[sensor].planes)
            kept = alike if kept is None or is_first_guess or alike.error < kept.error else kept
        # Inputs share their clouds, so one day shows that they face different ways.
        is_early = search.days < _DAYS_TO_DOUBT_A_GUESS and not guesses.is_inherited(channel)
        if kept and (is_early or not thresholds.prefers(best, kept)):
            chosen = kept if channel in sources else kept._replace(w_per_w_m2=1.0)
        else:
            chosen = best
        roofs[channel] = guess._replace(planes=chosen.planes, w_per_w_m2=chosen.w_per_w_m2)
        if search.days >= 2 * _DAYS_TO_DOUBT_A_GUESS:
            is_sum = not input_of(channel) and chosen.planes == _of_inputs(channel, roofs)
            roofs[channel] = roofs[channel]._replace(learned=(chosen if is_sum else best).planes)
    return roofs


def _lacks_clear_noons(sky: Sky, values: Floats) -> bool:
    """Under an export limit, the middays that are left are the cloudy ones."""
    is_midday = (np.abs(sky.sun.solar_hour - 12) < 2.5) & (sky.frame["span_h"] > 0)
    is_midday &= (values > 0).any(axis=1, keepdims=True)
    return bool(np.isnan(values[is_midday]).sum() > 0.4 * is_midday.sum())


def _size_by_peak(frame: Frame, roofs: Mapping[str, Roof], channel: str, guess: Roof) -> float:
    """An input takes its share of its inverter's."""
    if not input_of(channel):
        return float(np.fmax(guess.w_per_w_m2, np.nanmax(frame[channel]) / TYPICAL_PEAK_W_M2))
    whole = array_channel(inverter_of(channel))
    both = (frame[channel] > 0) & (frame[whole] > 0)
    return roofs[whole].w_per_w_m2 * float(frame[channel][both].sum() / frame[whole][both].sum())


def _best_index(
    sky: Sky, references: list[Reference], values: Floats
) -> tuple[Floats | None, str | None]:
    """The clear-sky index by the first reference that saw a fair part of the array's days."""
    for reference in references:
        index, is_blind = sky.index(reference)
        index = np.where(is_blind, np.nan, index)
        if ((index > 0.1) & (values > 0)).sum() > 0.3 * (values > 0).sum():
            return (
                index,
                f"irradiance/{reference.sources[0]}" if reference.kind == "sensor" else None,
            )
    return None, None


@lru_cache(maxsize=1024)
def is_clearly_wrong(stated: Planes, roof: Roof) -> bool:
    """Whether the array has proved to face well away from every plane that was stated."""
    if not (stated and roof.learned) or roof.planes == stated:
        return False
    tilts, azimuths, _ = np.array(stated).T
    return any(
        angle_deg(tilts, azimuths, plane).min() > _CLEARLY_APART_DEG for plane in roof.planes
    )
