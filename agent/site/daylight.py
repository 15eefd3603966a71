"""Whether the sun is up. `pvagent status` should not wait seconds for pvlib to learn that."""

from math import asin, atan2, cos, degrees, radians, sin

from agent.site import Site

# Many inverters run on their panels, and wake only when the sun is this high on a dull day.
WAKING_ELEVATION = 10
_J2000_S = 946_728_000


def sun_elevation(site: Site, time_s: float) -> float:
    """In degrees, without refraction, by the Astronomical Almanac's method (Michalsky 1988)."""
    days = (time_s - _J2000_S) / 86_400
    anomaly = radians(357.528 + 0.9856003 * days)
    ecliptic = radians(280.460 + 0.9856474 * days + 1.915 * sin(anomaly) + 0.02 * sin(2 * anomaly))
    obliquity = radians(23.439 - 4e-7 * days)
    declination = asin(sin(obliquity) * sin(ecliptic))
    right_ascension = atan2(cos(obliquity) * sin(ecliptic), cos(ecliptic))
    hour_angle = radians(280.461 + 360.98564737 * days + site.site.longitude) - right_ascension
    latitude = radians(site.site.latitude)
    height = sin(latitude) * sin(declination) + cos(latitude) * cos(declination) * cos(hour_angle)
    return degrees(asin(max(-1.0, min(height, 1.0))))
