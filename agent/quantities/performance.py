"""What the monitor works out from the readings."""

from agent.quantities.quantity import Fields, Quantity

LOSS_CAUSES = (
    "outage",
    "lost_string",
    "soiling",
    "shade",
    "snow",
    "curtailment",
    "heat_derating",
    "unknown",
)

MEASUREMENTS: dict[str, Fields] = {
    "performance": {
        "measured_w": Quantity("Mean AC power", "W"),
        "expected_w": Quantity("Mean expected AC power", "W"),
        "ratio": Quantity("Measured over expected power"),
        "irradiance_w_m2": Quantity("In-plane irradiance, weighted over the arrays", "W/m2"),
    },
    "daily": {
        "date": Quantity("The site's local day", type=str),
        "complete": Quantity("False while the day is still running", type=bool),
        "measured_kwh": Quantity("Energy produced", "kWh"),
        "expected_kwh": Quantity("Energy expected from the measured weather", "kWh"),
        "irradiation_kwh_m2": Quantity("In-plane irradiation, and reference yield in h", "kWh/m2"),
        "final_yield_h": Quantity("AC energy over the DC rating (IEC 61724-1)", "h"),
        "array_yield_h": Quantity("DC energy over the DC rating (IEC 61724-1)", "h"),
        "performance_ratio": Quantity("Final yield over reference yield (IEC 61724-1)"),
        "performance_ratio_corrected": Quantity("Performance ratio corrected to 25 C"),
        "availability": Quantity("Share of the daylight in which the inverter produced"),
        "coverage": Quantity("Share of the daylight with both power and irradiance measured"),
        "clipped_kwh": Quantity("Energy above the inverter's limit; no part of lost_kwh", "kWh"),
        "lost_kwh": Quantity("Energy lost to faults that raised an alert", "kWh"),
        "curtailed_kwh": Quantity("Energy held back by an export limit; no fault", "kWh"),
        "shaded_kwh": Quantity("Energy that recurring shade took; no fault", "kWh"),
        "minor_loss_kwh": Quantity("Energy lost to what was too small for an alert", "kWh"),
        "consumption_kwh": Quantity("Energy that the building used", "kWh"),
        "self_consumption_kwh": Quantity("Energy produced and not exported", "kWh"),
        "export_kwh": Quantity("Energy fed into the grid", "kWh"),
        "import_kwh": Quantity("Energy taken from the grid", "kWh"),
        "battery_charge_kwh": Quantity("Energy into the battery", "kWh"),
        "battery_discharge_kwh": Quantity("Energy out of the battery", "kWh"),
        "reference": Quantity(
            "Judged by: sensor, neighbours, remote_weather, clear_sky, dc_inputs, earlier_years "
            "or none",
            type=str,
        ),
        "detectable_loss": Quantity("The smallest share lost that a week would reveal"),
        "remark": Quantity("What the owner should know of the judgement, in words", type=str),
        "tilt": Quantity("Of the learned plane", "degrees"),
        "azimuth": Quantity("Of the learned plane, clockwise from north", "degrees"),
        **{
            f"lost_{cause}_kwh": Quantity(f"Part of lost_kwh with cause {cause}", "kWh")
            for cause in LOSS_CAUSES
        },
    },
}

RESULTS = {"daily"}
