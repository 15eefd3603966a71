"""Forecasts by the month and by the hour, and how they turned out."""

from agent.quantities.quantity import Fields, Quantity

MEASUREMENTS: dict[str, Fields] = {
    "forecast": {
        "month": Quantity("The month, as 2027-01", type=str),
        "energy_kwh": Quantity("Forecast energy of the month", "kWh"),
        "low_kwh": Quantity("Lower end of the 80 % interval", "kWh"),
        "high_kwh": Quantity("Upper end of the 80 % interval", "kWh"),
        "irradiation_kwh_m2": Quantity("Forecast in-plane irradiation, weighted by area", "kWh/m2"),
    },
    "forecast_gap": {
        "month": Quantity("The month, as 2027-01", type=str),
        "forecast_kwh": Quantity("Forecast energy of the month's days so far", "kWh"),
        "measured_kwh": Quantity("Measured energy of the same days", "kWh"),
        "gap_kwh": Quantity("Measured less forecast energy", "kWh"),
        "weather_kwh": Quantity("The weather's part of the gap", "kWh"),
        "plant_kwh": Quantity("The plant's part of the gap", "kWh"),
        "expected_kwh": Quantity("The forecast, had it known the measured irradiation", "kWh"),
        "lost_kwh": Quantity("Energy of the same days lost to faults that raised an alert", "kWh"),
        "days": Quantity("Days of the month so far that are counted", type=int),
        "days_missing": Quantity(
            "Days on which an inverter is left out for lack of data", type=int
        ),
    },
    # Stamped a few seconds into the hour that it is for; a later issue has a later stamp.
    "power_forecast": {
        "power_w": Quantity("Forecast mean power of the hour", "W"),
        "low_w": Quantity("Lower end of the 80 % interval", "W"),
        "high_w": Quantity("Upper end of the 80 % interval", "W"),
        "lead_h": Quantity("From the issue to the start of the hour", "h"),
        "ghi_w_m2": Quantity("Forecast horizontal irradiance of the hour", "W/m2"),
        "air_temperature_c": Quantity("Forecast air temperature", "C"),
    },
    "power_forecast_skill": {
        "forecast_kwh": Quantity("The day's energy, as forecast the evening before", "kWh"),
        "measured_kwh": Quantity("Measured energy of the same hours", "kWh"),
        "error_kwh": Quantity("Sum of the hours' absolute errors", "kWh"),
        "persistence_error_kwh": Quantity("The same, had the day before been the forecast", "kWh"),
        "hours": Quantity("Daylight hours that were both forecast and measured", type=int),
        "hours_inside": Quantity("Those of them inside the 80 % interval", type=int),
    },
}

RESULTS = set(MEASUREMENTS)
