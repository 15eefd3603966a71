"""The yield forecast, and the month's gap to it."""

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
}

RESULTS = {"forecast", "forecast_gap"}
