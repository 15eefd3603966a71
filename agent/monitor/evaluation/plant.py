"""The plant as a model and a site file describe it together: who is compared with what."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from math import cos, dist, nan, radians, sin

from agent.estimators.solar.geometry import Location
from agent.monitor.detection.cusum import Cusum
from agent.monitor.evaluation.thresholds import Thresholds
from agent.monitor.expected.baseline import rated_baseline
from agent.monitor.expected.channels import (
    array_channel,
    input_of,
    inverter_of,
    sensor_channel,
    sensor_of,
)
from agent.monitor.expected.history import Frame
from agent.monitor.expected.references import Precision, Reference, Roof, Sky
from agent.monitor.expected.roofs import RoofGuesses
from agent.monitor.layout import InverterLayout, Layout, Planes, same_planes
from agent.monitor.quality.daylight import utc_offset_h
from agent.monitor.state.model import InverterState, Model

CLEAR_SKY = Reference("clear_sky")
_MOST_SENSORS = 2
_MOST_WITNESSES = 5


class Plant:
    """Works on the model that it is given, so give it a copy."""

    def __init__(
        self,
        model: Model,
        layout: Layout,
        thresholds: Thresholds,
        location: Location,
        inverters: Iterable[str],
    ) -> None:
        self.model, self.layout, self.thresholds = model, layout, thresholds
        self.location = location
        for name in inverters:
            model.inverters.setdefault(name, InverterState())
        others = model.other_devices - model.inverters.keys()
        self.layouts = {n: layout.inverter(n, model.inverters, others) for n in model.inverters}
        self.guesses = RoofGuesses(layout, self.layouts, location)
        self.sensors: list[str] = []
        self.remote_sources: list[str] = []
        self.inputs: dict[str, tuple[str, ...]] = {}
        self._references: dict[str, list[Reference]] = {}

    def meet(self, channels: Iterable[str]) -> None:
        """Gives each new sensor and array its guessed roof."""
        roofs = self.model.roofs
        known = sorted({*roofs, *channels, *map(array_channel, self.model.inverters)})
        self.sensors = list(filter(None, map(sensor_of, known)))
        seen = {*known, *self.model.history.channels}
        self.remote_sources = sorted((c[4:] for c in seen if c.startswith("ghi/")), reverse=True)
        self.inputs = {}
        for channel in [*map(sensor_channel, self.sensors), *filter(inverter_of, known)]:
            name = inverter_of(channel)
            if input_of(channel):
                self.inputs[name] = (*self.inputs.get(name, ()), channel)
            if channel not in roofs:
                first = next(map(sensor_channel, self._sensors_for(name)), None) if name else None
                roofs[channel] = self.guesses.roof(channel, roofs, first)[0]

    def sky(self, frame: Frame) -> Sky:
        """Of past days, whose faults the history has blanked."""
        return Sky(frame, self.location, self.model.roofs)

    def sky_today(self, frame: Frame) -> Sky:
        """An array in trouble is no measure for the others."""
        losses = (state.loss for state in self.model.inverters.values())
        ailing = {each.array for each in losses if each and not each.is_silent}
        ailing |= {array_channel(inverter_of(array)) for array in ailing}
        return self.sky({name: values for name, values in frame.items() if name not in ailing})

    def update(self, inverter: str, **changes: object) -> None:
        self.model.inverters[inverter] = self.model.inverters[inverter]._replace(**changes)  # type: ignore[arg-type]

    def doubt_ratings(self, inverter: str) -> None:
        self.layouts[inverter] = self.layouts[inverter]._replace(
            design_efficiency=nan, rated_ac_w=nan
        )

    def arrays_of(self, inverter: str) -> tuple[str, ...]:
        return array_channel(inverter), *self.inputs.get(inverter, ())

    def absolute_references(self, inverter: str) -> list[Reference]:
        """Those that see the sky itself, best first."""
        layout, names = self.layouts[inverter], self._sensors_for(inverter)
        references = [Reference("sensor", (name,)) for name in names[:_MOST_SENSORS]]
        own = tuple(name for name in layout.sensors if name and name in names)
        roof = self.model.roofs.get(array_channel(inverter))
        if (
            roof
            and roof.planes == layout.planes
            and len(own) == len(layout.planes) > 1 < len(set(own))
        ):
            references = [Reference("sensor", own), references[0]]
        return [*references, *(Reference("remote_weather", (s,)) for s in self.remote_sources)]

    def references(self, array: str) -> list[Reference]:
        """Best first, and the clear sky last."""
        if array not in self._references:
            self._references[array] = self._find_references(array)
        return self._references[array]

    def place(self, location: Location, roofs: dict[str, Roof]) -> None:
        """Takes a new fit, by which other references may be the best."""
        self.location = self.model.location = location
        self.model.roofs, self._references = roofs, {}

    def _find_references(self, array: str) -> list[Reference]:
        inverter = inverter_of(array)
        if input_of(array):
            others = self._witnesses(array, self.inputs[inverter])
            return [Reference("dc_inputs", others)] if others else []
        others = self._witnesses(array, map(array_channel, self.model.inverters))
        neighbours = [Reference("neighbours", others)] if others else []
        return [*self.absolute_references(inverter), *neighbours, CLEAR_SKY]

    def _witnesses(self, array: str, group: Iterable[str]) -> tuple[str, ...]:
        """The others that face most nearly the same way. An array is never its own witness."""
        others, roofs = sorted(set(group) - {array}), self.model.roofs
        if len(others) <= _MOST_WITNESSES:
            return tuple(others)
        own = _facing(roofs[array].planes)
        others.sort(key=lambda other: dist(own, _facing(roofs[other].planes)))
        return tuple(others[:_MOST_WITNESSES])

    def cusum(self, array: str, reference: Reference) -> Cusum | None:
        """An input, or a rated inverter with a sensor, has one before anything is learned."""
        if cusum := self.model.cusums.get((array, reference.key)):
            return cusum
        inverter = inverter_of(array)
        if input_of(array) and (size := self.model.roofs[array].w_per_w_m2) > 0:
            return Cusum(
                rated_baseline(size, self.thresholds.precisions.dc_inputs, self.thresholds.baseline)
            )
        design = self.layouts[inverter].design_w_per_w_m2
        if (
            reference.kind != "sensor"
            or not design > 0
            or self.model.inverters[inverter].ignores_ratings
        ):
            return None
        if (
            reference != self.absolute_references(inverter)[0]
            or self.model.history.is_healthy(array).sum() > 7
        ):
            return None
        return Cusum(
            rated_baseline(design, self.thresholds.precisions.in_plane, self.thresholds.baseline),
            is_rated=True,
        )

    def can_judge(self, cusum: Cusum, reference: Reference) -> bool:
        """A sensor that scatters widely is broken; another reference has only had dull days."""
        baseline, limits = cusum.baseline, self.thresholds.sensors
        is_learned = cusum.is_rated or baseline.days >= self.thresholds.baseline.learning_days
        most = limits.useless_noise * (1 if reference.kind == "sensor" else 2)
        return is_learned and baseline.noise.good_day < most

    def is_distant(self, cusum: Cusum, reference: Reference) -> bool:
        """Whether a reference may stand under other clouds, by how much its days scatter."""
        if reference.kind == "dc_inputs" or cusum.is_newly_rated:
            return False
        limits, baseline = self.thresholds.sensors, cusum.baseline
        return baseline.noise.jitter > limits.nearby_jitter or not baseline.is_precise(
            limits.nearby_sigma
        )

    def precision(self, sky: Sky, array: str, reference: Reference) -> Precision:
        precisions = self.thresholds.precisions
        precision: Precision = getattr(precisions, reference.kind)
        # With no thermometer, a heat wave costs as much as a string.
        has_thermometer = any(name.startswith(("air_c", "module_c/")) for name in sky.frame)
        if has_thermometer and sky.is_in_plane(array, reference):
            precision = precisions.in_plane
        cusum = self.model.cusums.get((array, reference)) if reference.kind == "sensor" else None
        if cusum and self.can_judge(cusum, reference) and self.is_distant(cusum, reference):
            return replace(precision, odd_hour=self.thresholds.baseline.outlier)
        return precision

    def _sensors_for(self, inverter: str) -> list[str]:
        """The arrays' own sensors, then those in their plane, then the rest."""
        layout: InverterLayout = self.layouts[inverter]

        def rank(name: str) -> tuple[bool, bool]:
            planes = self.model.roofs[sensor_channel(name)].planes
            return name not in layout.sensors, not (
                layout.planes and same_planes(planes, layout.planes)
            )

        return sorted(self.sensors, key=rank) if len(self.sensors) > 1 else self.sensors


def location_of(model: Model, layout: Layout, day_start_s: float) -> Location:
    """Before any daylight has been seen, the clock's noon stands in for the sun's."""
    return model.location or layout.location or Location(35.0, 15 * utc_offset_h(day_start_s))


@lru_cache(maxsize=1024)
def _facing(planes: Planes) -> tuple[float, float]:
    """How far a roof leans to the east and to the north."""
    leans = [(share * sin(radians(tilt)), radians(azimuth)) for tilt, azimuth, share in planes]
    return sum(lean * sin(way) for lean, way in leans), sum(lean * cos(way) for lean, way in leans)
