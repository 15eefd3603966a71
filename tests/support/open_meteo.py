"""A loopback server that answers as Open-Meteo's documents say, with weather that a test gives."""

import json
import time
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import numpy as np

from tests.support.loopback import LoopbackServer
from tests.support.weather_files import UTC_OFFSET_H, local_hours

UNITS = {
    "shortwave_radiation": "W/m²",
    "direct_normal_irradiance": "W/m²",
    "diffuse_radiation": "W/m²",
    "temperature_2m": "°C",
    "wind_speed_10m": "km/h",
    "precipitation": "mm",
    "snowfall": "cm",
    "snow_depth": "m",
}


def cos_zenith(time_s, latitude, longitude):
    """Cooper's declination, and the usual approximation of the equation of time."""
    day = (time_s / 86400) % 365.2425 + 0.5
    declination = np.radians(23.45) * np.sin(2 * np.pi * (284 + day) / 365)
    b = 2 * np.pi * (day - 81) / 364
    equation_min = 9.87 * np.sin(2 * b) - 7.53 * np.cos(b) - 1.5 * np.sin(b)
    angle = np.radians(time_s % 86400 / 240 + longitude + equation_min / 4 - 180)
    north = np.radians(latitude)
    return np.sin(north) * np.sin(declination) + np.cos(north) * np.cos(declination) * np.cos(angle)


def fair_weather(end_s, latitude, longitude):
    """Each day is 50 to 100 % of a clear one. Wind is in km/h."""
    height = np.maximum(cos_zenith(end_s - 1800, latitude, longitude), 0)
    clearness = 0.5 + 0.5 * ((end_s + longitude * 240) // 86400 * 0.618 % 1)
    ghi = 1000 * height**1.15 * clearness
    diffuse = ghi * (1.15 - clearness)
    calm = np.zeros(len(end_s))
    return {
        "shortwave_radiation": ghi,
        "diffuse_radiation": diffuse,
        "direct_normal_irradiance": (ghi - diffuse) / np.maximum(height, 0.05),
        "temperature_2m": 12 + 10 * height,
        "wind_speed_10m": calm + 7.2,
        **dict.fromkeys(("precipitation", "snowfall", "snow_depth"), calm),
    }


def greensboro_weather(end_s, *_):
    """Its typical year, every year. A leap day repeats 28 February."""
    starts = (end_s + (UTC_OFFSET_H - 1) * 3600).astype("datetime64[s]")
    months = starts.astype("datetime64[M]")
    first_of_month = (months.astype(int) % 12).astype("datetime64[M]").astype("datetime64[h]")
    rows = first_of_month.astype(int) + (starts - months).astype(int) // 3600
    rows -= 24 * ((months.astype(int) % 12 == 1) & (rows >= 59 * 24))
    ghi, dni, dhi, air_c, wind_m_s = np.array([hour[1:] for hour in local_hours()])[rows].T
    return dict(zip(UNITS, (ghi, dni, dhi, air_c, 3.6 * wind_m_s), strict=False))


def refusal(status, reason, **headers):
    return status, json.dumps({"error": True, "reason": reason}), headers


class OpenMeteoServer(LoopbackServer):
    """`weather(end_s, latitude, longitude)` gives columns by the service's names; NaN is null.

    `satellite` and `day_ahead` stand in for it where they are asked for. No satellite sees west
    of 60 W. `fault(request, body)` may give (status, body, headers) in place of the reply.
    """

    def __init__(self, weather=fair_weather, now=time.time):
        super().__init__()
        self.weather, self.satellite, self.day_ahead, self.now = weather, None, None, now
        self.satellite_delay_s, self.model_delay_s = 7200, None
        self.fault, self.requests = lambda request, body: None, []

    @property
    def section(self):
        return f'[weather]\nsource = "open-meteo"\nurl = "{self.url}"\n'

    def handle(self, request):
        parts = urlsplit(request.path)
        query = dict(parse_qsl(parts.query))
        asked = SimpleNamespace(path=parts.path, query=query, time_s=self.now())
        self.requests.append(asked)
        reply = self._answer(asked)
        request.reply(*self.fault(asked, reply[1]) or reply)

    def _answer(self, request):
        query, now_s = request.query, self.now()
        first_s, last_s = (
            np.datetime64(query[name], "s").astype(float) for name in ("start_date", "end_date")
        )
        request.calls = max(1, (last_s - first_s + 86400) / 86400 / 14)
        place = float(query["latitude"]), float(query["longitude"])
        names, is_satellite = query["hourly"].split(","), "models" in query
        is_past_run = names[0].endswith("_previous_day1")
        days_ahead = {"/v1/forecast": 16, "/v1/archive": 1}.get(request.path)
        if days_ahead is None:
            return refusal(404, "Not Found")
        is_too_old = days_ahead > 1 and not is_past_run and first_s < now_s - 93 * 86400
        if is_too_old or not first_s <= last_s < now_s - now_s % 86400 + days_ahead * 86400:
            return refusal(400, "Parameter 'start_date' is out of allowed range")
        if is_satellite and place[1] < -60:
            return refusal(400, "No data is available for this location")
        end_s = np.arange(first_s, last_s + 86400, 3600)
        source = self.satellite if is_satellite else self.day_ahead if is_past_run else None
        columns = (source or self.weather)(end_s, *place)
        delay_s = self.satellite_delay_s if is_satellite else self.model_delay_s
        is_late = end_s > (np.inf if delay_s is None else now_s - delay_s)
        hourly, units = {"time": end_s.astype(int).tolist()}, {"time": query["timeformat"]}
        for name in names:
            plain = name.removesuffix("_previous_day1")
            values, units[name] = columns.get(plain, np.nan), UNITS[plain]
            if units[name] == "km/h" and query.get("wind_speed_unit") == "ms":
                values, units[name] = values / 3.6, "m/s"
            values = np.where(is_late, np.nan, values).round(2).tolist()
            hourly[name] = [None if value != value else value for value in values]
        document = {"utc_offset_seconds": 0, "hourly_units": units, "hourly": hourly}
        return 200, json.dumps(document), {"Content-Type": "application/json"}
