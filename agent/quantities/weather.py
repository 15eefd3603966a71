"""Weather from elsewhere than the site."""

from agent.quantities.quantity import Fields, Quantity

MEASUREMENTS: dict[str, Fields] = {
    # The device is the source, `satellite` or `model`, and the time is the end of the hour.
    "remote_weather": {
        "ghi_w_m2": Quantity("Mean horizontal irradiance of the hour", "W/m2", float, 0, 1500),
        "air_temperature_c": Quantity("Air temperature", "C", float, -70, 70),
        "precipitation_mm": Quantity("Rain and melted snow of the hour", "mm", float, 0, 500),
        "snowfall_cm": Quantity("Snowfall of the hour", "cm", float, 0, 200),
        "snow_depth_m": Quantity("Snow on the ground", "m", float, 0, 30),
    },
}

RESULTS = {"remote_weather"}
