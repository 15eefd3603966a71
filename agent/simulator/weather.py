"""A typical year's hours, turned into minutes with passing clouds."""

from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pvlib
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.special import ndtr, ndtri

from agent.errors import InputError, suggestion
from agent.estimators.solar.irradiance import ALBEDO, Floats, Sky, Sun, sun_position

DAY_S = 86_400
MINUTES_S = np.arange(0.0, DAY_S + 1, 60)
"""The nodes of a day, from midnight to midnight."""

# Each is a TMY3 file that pvlib ships, and its time zone.
STATIONS = {
    "greensboro": ("723170TYA.CSV", "America/New_York"),
    "sand-point": ("703165TY.csv", "America/Anchorage"),
    "clear": ("723170TYA.CSV", "America/New_York"),
}
_HOUR_MIDDLES_S = np.arange(1800.0, DAY_S, 3600)
_CLOUDLESS_BEAM_SHARE = 0.85
_CLOUD_EDGE = 0.25
_MODULE_LAG_MINUTES = 7
_HALF_YEAR_DAYS = 182


class _Year(NamedTuple):
    latitude: float
    longitude: float
    utc_offset_s: float
    hours: dict[str, Floats]


@cache
def _read_year(path: Path) -> _Year:
    table, place = pvlib.iotools.read_tmy3(path, map_variables=True)
    hours = {name: table[name].to_numpy(float) for name in ("dni", "dhi", "temp_air", "wind_speed")}
    return _Year(place["latitude"], place["longitude"], place["TZ"] * 3600, hours)


@dataclass(frozen=True)
class Climate:
    """A station's weather. `moved_east_h` carries it round the globe, to other clock times.

    "clear" has Greensboro's air under a sky that never clouds. Days are numbered from 1970, and
    begin at the station's midnight in standard time.

    `place` is a latitude and a longitude. Its own sun then shines through the station's clouds,
    and south of the equator the station's seasons come half a year later.
    """

    station: str = "greensboro"
    moved_east_h: int = 0
    place: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.station not in STATIONS:
            hint = suggestion(self.station, STATIONS) or f" Known: {', '.join(STATIONS)}."
            raise InputError(f"'{self.station}' is not one of the simulator's weathers.{hint}")

    @cached_property
    def file(self) -> Path:
        return Path(pvlib.__file__).parent / "data" / STATIONS[self.station][0]

    @property
    def latitude(self) -> float:
        return self.place[0] if self.place else _read_year(self.file).latitude

    @property
    def longitude(self) -> float:
        unmoved = self.place[1] if self.place else _read_year(self.file).longitude
        return (unmoved + 15 * self.moved_east_h + 180) % 360 - 180

    @property
    def utc_offset_s(self) -> int:
        if self.place:
            return 3600 * round(self.longitude / 15)
        year = _read_year(self.file)
        return round(year.utc_offset_s + (self.longitude - year.longitude) * 240)

    @property
    def timezone(self) -> str:
        if not (self.moved_east_h or self.place):
            return STATIONS[self.station][1]
        # These zones' names count westwards.
        return f"Etc/GMT{-self.utc_offset_s // 3600:+d}"

    def write_file(self, path: Path) -> None:
        """The station's TMY3 file, as if it had been measured where this climate is."""
        header, _, hours = self.file.read_text(encoding="latin-1").partition("\n")
        *names, _, latitude, _, altitude = header.split(",")
        place = f"{self.utc_offset_s / 3600:g}", latitude, f"{self.longitude:g}", altitude
        path.write_text(f"{','.join([*names, *place])}\n{hours}", encoding="latin-1")

    def moved_to_hour(self, hour: float, time_s: float) -> "Climate":
        """This weather, in the time zone whose clocks are nearest to `hour` at `time_s`."""
        ahead_h = round(hour - (time_s + self.utc_offset_s) / 3600)
        return replace(self, moved_east_h=(self.moved_east_h + ahead_h) % 24 or 24)


class Weather(NamedTuple):
    """One day at MINUTES_S."""

    sun: Sun
    sky: Sky
    air_temperature_c: Floats
    wind_speed_m_s: Floats


class Plane(NamedTuple):
    """The light that passes a module's glass, and its cells' temperature, at MINUTES_S."""

    beam_w_m2: Floats
    diffuse_w_m2: Floats
    cell_temperature_c: Floats


def wander(rng: np.random.Generator, minutes: float) -> Floats:
    """A smooth random course through a day, of variance 1, that turns within some `minutes`."""
    smooth = gaussian_filter1d(rng.standard_normal(len(MINUTES_S)), minutes, mode="wrap")
    return np.asarray(smooth * np.sqrt(2 * np.sqrt(np.pi) * minutes))


def day_rng(seed: int, day: int, purpose: str) -> np.random.Generator:
    return np.random.default_rng([seed, day % 2**32, *purpose.encode()])


@lru_cache(maxsize=8)
def weather_on(climate: Climate, day: int, seed: int) -> Weather:
    station_day = day + _HALF_YEAR_DAYS * (climate.latitude < 0)
    hours, first = _read_year(climate.file).hours, _first_hour(station_day)
    sun, station_sun = _sun_on(climate, day), _sun_on(replace(climate, place=None), station_day)
    rng = day_rng(seed, day, "sky")
    if climate.station == "clear":
        dni, dhi = _clear_beam_w_m2(sun), 0.08 * _above_the_air_w_m2(sun)
    else:
        beam_share = _share(hours["dni"][first : first + 24], _clear_beam_w_m2(station_sun))
        dni = _clear_beam_w_m2(sun) * _through_clouds(beam_share, wander(rng, 3))
        diffuse_share = _share(hours["dhi"][first : first + 24], _above_the_air_w_m2(station_sun))
        dhi = _above_the_air_w_m2(sun) * diffuse_share * np.exp(0.06 * wander(rng, 8))

    def between_hours(name: str) -> Floats:
        # A TMY3 row holds the air at the end of its hour.
        on_the_hour = hours[name].take(np.arange(first - 1, first + 24), mode="wrap")
        return np.asarray(np.interp(MINUTES_S, MINUTES_S[::60], on_the_hour))

    sky = Sky(dni * np.cos(np.radians(sun.zenith)).clip(0) + dhi, dni, dhi)
    wind_m_s = between_hours("wind_speed") * np.exp(0.2 * wander(rng, 4))
    return Weather(sun, sky, between_hours("temp_air"), wind_m_s)


@lru_cache(maxsize=32)
def plane_on(climate: Climate, day: int, seed: int, tilt: float, azimuth: float) -> Plane:
    """Hay and Davies' sky and Martin and Ruiz's reflection; Faiman's temperature, with a lag.

    The monitor uses other models, so that its errors show.
    """
    sun, sky, air_c, wind_m_s = weather_on(climate, day, seed)
    geometry = (tilt, azimuth, sun.zenith, sun.azimuth)
    parts = pvlib.irradiance.get_total_irradiance(
        *geometry,
        sky.dni,
        sky.ghi,
        sky.dhi,
        dni_extra=sun.extraterrestrial_w_m2,
        albedo=ALBEDO,
        model="haydavies",
    )
    beam = parts["poa_direct"] * pvlib.iam.martin_ruiz(pvlib.irradiance.aoi(*geometry))
    diffuse = 0.96 * parts["poa_sky_diffuse"] + 0.75 * parts["poa_ground_diffuse"]
    # The wind over a roof is weaker than at the station's mast.
    settled_rise_k = pvlib.temperature.faiman(parts["poa_global"], 0, 0.5 * wind_m_s)
    kept = np.exp(-1 / _MODULE_LAG_MINUTES)
    return Plane(beam, diffuse, air_c + lfilter([1 - kept], [1, -kept], settled_rise_k))


def _first_hour(day: int) -> int:
    """The typical year's row at which this date begins. 29 February repeats 1 March."""
    date = np.datetime64(day, "D").item()
    month_start = np.datetime64(f"2001-{date.month:02d}-01") - np.datetime64("2001-01-01")
    return int(month_start.astype(int) + date.day - 1) * 24


@lru_cache(maxsize=800)  # A year at a place and at its station serves every seed.
def _sun_on(climate: Climate, day: int) -> Sun:
    nodes_s = MINUTES_S[::5]
    midnight_s = day * DAY_S - climate.utc_offset_s
    sun = sun_position(midnight_s + nodes_s, climate.latitude, climate.longitude)
    zenith, azimuth, extraterrestrial = (
        np.interp(MINUTES_S, nodes_s, values)
        for values in (sun.zenith, np.unwrap(sun.azimuth, period=360), sun.extraterrestrial_w_m2)
    )
    return Sun(zenith, azimuth % 360, extraterrestrial)


def _above_the_air_w_m2(sun: Sun) -> Floats:
    return np.asarray(sun.extraterrestrial_w_m2 * np.cos(np.radians(sun.zenith)).clip(0))


def _clear_beam_w_m2(sun: Sun) -> Floats:
    """Direct normal irradiance under a clear sky: E0 x 0.7 ^ (air mass ^ 0.678) (Meinel)."""
    air_mass = pvlib.atmosphere.get_relative_airmass(np.minimum(sun.zenith, 90))
    return np.where(sun.zenith < 90, sun.extraterrestrial_w_m2 * 0.7 ** (air_mass**0.678), 0)


def _share(hourly_w_m2: Floats, reference_w_m2: Floats) -> Floats:
    """Hourly means as a smooth share of a reference that rises and sets with the sun."""
    reference_means = reference_w_m2[:-1].reshape(24, 60).mean(axis=1)
    lit = reference_means > 20
    shares = np.minimum(hourly_w_m2[lit] / reference_means[lit], 1.3)
    return np.asarray(np.interp(MINUTES_S, _HOUR_MIDDLES_S[lit], shares))


def _through_clouds(beam_share: Floats, cloud_field: Floats) -> Floats:
    """Breaks a mean share of the clear beam into sun and shadow, and keeps its expectation."""
    in_sun = np.maximum(beam_share, _CLOUDLESS_BEAM_SHARE)
    threshold = ndtri(beam_share / in_sun) * np.hypot(1, _CLOUD_EDGE)
    return np.asarray(in_sun * ndtr((threshold - cloud_field) / _CLOUD_EDGE))
