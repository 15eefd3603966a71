"""The one table of quantities: QUANTITIES[measurement][field].

Names and types are public: InfluxDB refuses a field whose type changes.
"""

from agent.quantities import curves, devices, forecast, health, performance, weather
from agent.quantities.quantity import Fields, Quantity, Value

QUANTITIES: dict[str, Fields] = {
    **devices.MEASUREMENTS,
    **weather.MEASUREMENTS,
    **curves.MEASUREMENTS,
    **performance.MEASUREMENTS,
    **forecast.MEASUREMENTS,
    **health.MEASUREMENTS,
}

RESULTS = frozenset(
    weather.RESULTS | curves.RESULTS | performance.RESULTS | forecast.RESULTS | health.RESULTS
)
"""Kept for good. A later one with the same series and time replaces the earlier."""

TAGS = {"dc_input": ("input",), **health.TAGS}
"""Beside `site` and `device`."""

__all__ = ["QUANTITIES", "RESULTS", "TAGS", "Fields", "Quantity", "Value"]
