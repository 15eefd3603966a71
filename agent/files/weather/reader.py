"""A weather file as one clean hourly table."""

from dataclasses import dataclass, field, replace
from datetime import timedelta, timezone, tzinfo
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib

from agent.errors import InputError
from agent.estimators.solar.irradiance import Floats, Sky, Sun, sun_position
from agent.estimators.solar.transposition import Plane, transpose
from agent.files.weather.formats import (
    TYPICAL_YEAR,
    WeatherFile,
    is_weather_file,
    parse_weather_file,
)

__all__ = ["Weather", "clean_weather", "is_weather_file", "read_weather"]

HOURS_A_YEAR = 8760
FLAT: Plane = (0.0, 180.0)

# pvlib's name, ours, and the range outside which a value is a code for a missing one.
_COLUMNS = {
    "ghi": ("ghi_w_m2", -50, 1600),
    "dni": ("dni_w_m2", -50, 1600),
    "dhi": ("dhi_w_m2", -50, 1600),
    "poa_global": ("poa_w_m2", -50, 1800),
    "temp_air": ("air_temperature_c", -90, 70),
    "wind_speed": ("wind_speed_m_s", 0, 90),
}
_MOST_MISSING_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Weather:
    """`hours` is indexed by the middle of each hour, in order, and has no missing value.

    Its columns are ghi_w_m2, dni_w_m2, dhi_w_m2, air_temperature_c and wind_speed_m_s.
    A typical year is put in 1990.
    """

    name: str
    source: str
    latitude: float
    longitude: float
    altitude_m: float
    zone: tzinfo
    hours: pd.DataFrame
    typical: bool
    wind_height_m: float = 10.0
    notes: list[str] = field(default_factory=list)

    @cached_property
    def time_s(self) -> Floats:
        return seconds_of(self.hours.index)

    @cached_property
    def sun(self) -> Sun:
        return sun_position(self.time_s, self.latitude, self.longitude)

    @property
    def sky(self) -> Sky:
        return Sky(*(self.hours[f"{name}_w_m2"].to_numpy() for name in Sky._fields))


def seconds_of(index: pd.Index) -> Floats:
    return pd.DatetimeIndex(index).as_unit("ms").astype("int64").to_numpy() / 1000


def horizontal_w_m2(irradiance_w_m2: Floats, sun: Sun, plane: Plane) -> Floats:
    """Global horizontal irradiance from that in a plane. NaN stays NaN."""
    ghi = np.maximum(irradiance_w_m2, 0)
    lit = np.flatnonzero(ghi > 0) if plane[0] else np.array([], dtype=int)
    # In parts, as each reading needs a table of its own.
    for rows in np.array_split(lit, 1 + len(lit) // 2000) if len(lit) else ():
        ghi[rows] = transpose(ghi[rows], Sun(*(values[rows] for values in sun)), plane, FLAT)
    return ghi


def sky_columns(ghi_w_m2: Floats, sun: Sun) -> dict[str, Floats]:
    """Beam and diffuse light by Erbs et al. (1982), as made continuous by Driesse et al. (2024)."""
    parts = pvlib.irradiance.erbs_driesse(ghi_w_m2, sun.zenith, dni_extra=sun.extraterrestrial_w_m2)
    return {"ghi_w_m2": ghi_w_m2, "dni_w_m2": parts["dni"], "dhi_w_m2": parts["dhi"]}


def read_weather(path: Path) -> Weather:
    return clean_weather(parse_weather_file(path), str(path))


def clean_weather(file: WeatherFile, origin: str) -> Weather:
    """Checked, on the right clock and without gaps. Messages call the source `origin`."""
    if "ghi" in file.data and not {"dni", "dhi"} <= set(file.data):
        file = replace(file, data=file.data.rename(columns={"ghi": "poa_global"}), plane=FLAT)
    if not (
        abs(file.latitude) <= 90 and abs(file.longitude) <= 180 and abs(file.utc_offset_h) < 15
    ):
        raise InputError(f"{origin} gives an impossible place or zone. Correct its first lines.")
    notes: list[str] = []
    zone = timezone(timedelta(hours=file.utc_offset_h))
    hours = _valid_values(origin, file)
    if file.plane is None and (shift_h := _clock_error_h(hours, file.latitude, file.longitude)):
        hours.index += pd.Timedelta(hours=shift_h)
        notes.append(f"Moved the weather's times by {shift_h * 60:+.0f} minutes to match the sun.")
    hours = _as_typical_year(hours, zone) if file.typical else hours.tz_convert(zone)
    hours = _filled(origin, hours.groupby(level=0).mean(), file.typical, notes)
    if file.plane:
        sun = sun_position(seconds_of(hours.index), file.latitude, file.longitude)
        ghi = horizontal_w_m2(hours.pop("poa_w_m2").to_numpy(), sun, file.plane)
        hours = pd.DataFrame(sky_columns(ghi, sun), hours.index).join(hours)
        notes.append("Beam and diffuse light are estimated from the total.")
    place = file.latitude, file.longitude, file.altitude_m
    return Weather(file.name, file.source, *place, zone, hours, file.typical, notes=notes)


def _valid_values(origin: str, file: WeatherFile) -> pd.DataFrame:
    light = ["poa_global"] if file.plane else ["ghi", "dni", "dhi"]
    columns = {}
    for theirs in (*light, "temp_air", "wind_speed"):
        ours, low, high = _COLUMNS[theirs]
        if theirs not in file.data:
            raise InputError(
                f"{origin} has no column for {ours}. Download it again, with irradiance, "
                "air temperature and wind speed."
            )
        values = pd.to_numeric(file.data[theirs], errors="coerce").astype(float)
        if theirs in light:
            _refuse_grouped_digits(origin, values)
        values = values.where(values.between(low, high))
        columns[ours] = values.clip(lower=0) if theirs in light else values
    return pd.DataFrame(columns)[file.data.index.notna()]


def _refuse_grouped_digits(origin: str, irradiance_w_m2: pd.Series) -> None:
    """Whole numbers whose only fractions lie between 1 and 2 were thousands, as 1,013 or 1.013."""
    fractions = irradiance_w_m2[irradiance_w_m2 % 1 > 0]
    if (fractions.round(2) != fractions).any() and fractions.between(1, 2).all():
        raise InputError(
            f"{origin} has thousands separators in its irradiance, as in {fractions.iloc[0]:.3f}. "
            "Save it without them, or download it again."
        )


def _clock_error_h(hours: pd.DataFrame, latitude: float, longitude: float) -> float:
    """The shift at which global = beam x cos(zenith) + diffuse, if it is clearly not zero.

    Files state their zone and their place within the hour wrongly often enough to check.
    """
    sunny = hours[hours["dni_w_m2"] > 200].dropna()
    sunny = sunny.iloc[:: 1 + len(sunny) // 600]
    if len(sunny) < 100:
        return 0.0
    times = pd.DatetimeIndex(sunny.index).tz_convert("UTC")
    day = times.day_of_year.to_numpy()
    equation_min = pvlib.solarposition.equation_of_time_spencer71(day)
    solar_h = seconds_of(times) / 3600 + longitude / 15 + equation_min / 60
    shifts_h = np.arange(-12 * 12, 12 * 12) / 12
    declination = pvlib.solarposition.declination_spencer71(day)
    ghi, dni, dhi = sunny[["ghi_w_m2", "dni_w_m2", "dhi_w_m2"]].to_numpy().T

    def error_w_m2(shift_h: float) -> float:
        zenith = pvlib.solarposition.solar_zenith_analytical(
            np.radians(latitude), np.radians(15 * (solar_h + shift_h - 12)), declination
        )
        return float(np.abs(dni * np.cos(zenith) + dhi - ghi).mean())

    # One shift at a time: all at once would set the daemon's peak memory.
    errors = np.array([error_w_m2(shift_h) for shift_h in shifts_h])
    best_h, is_clear = shifts_h[errors.argmin()], errors.min() < errors[shifts_h == 0][0] / 2
    return float(best_h) if is_clear and abs(best_h) > 0.1 else 0.0


def _as_typical_year(hours: pd.DataFrame, zone: tzinfo) -> pd.DataFrame:
    """Months from different years become one year, which wraps round at local midnight."""
    times = pd.DatetimeIndex(hours.index)
    # A leap day goes, and so does the extra day in the count of the months after it.
    day = times.day_of_year.to_numpy() - 1 - (times.is_leap_year & (times.month > 2))
    is_leap_day = (times.month == 2) & (times.day == 29)
    if is_leap_day.sum() < 24:  # Not a day of its own: hours that a shift pushed over midnight.
        day, is_leap_day = day - (is_leap_day & (times.hour > 12)), np.zeros(len(times), bool)
    to_local = (zone.utcoffset(None) or timedelta()) - (times[0].utcoffset() or timedelta())
    of_year = pd.to_timedelta(day, unit="D") + (times - times.normalize()) + to_local
    start = pd.Timestamp(TYPICAL_YEAR, 1, 1, tzinfo=zone)
    return hours.set_axis(start + of_year % pd.Timedelta(hours=HOURS_A_YEAR))[~is_leap_day]


def _filled(origin: str, hours: pd.DataFrame, typical: bool, notes: list[str]) -> pd.DataFrame:
    """A missing hour takes the values of the same hour on the days round it."""
    first, last = hours.index[0], hours.index[-1]
    if typical:
        first = first.replace(month=1, day=1, hour=0)
        last = first + pd.Timedelta(hours=HOURS_A_YEAR - 1)
    hours = hours.reindex(pd.date_range(first, last, freq="h"))
    missing = hours.isna().sum()
    if missing.max() > _MOST_MISSING_SHARE * len(hours):
        raise InputError(
            f"{origin} lacks {missing.idxmax()} for {missing.max()} of {len(hours)} hours. "
            "Download it again, or choose another station."
        )
    if not missing.any():
        return hours
    notes.append(f"Hours of missing weather that were filled in: {hours.isna().any(axis=1).sum()}.")
    by_hour = hours.groupby(np.arange(len(hours)) % 24)
    return by_hour.transform(lambda same: same.interpolate(limit_direction="both")).fillna(0)
