"""I-V sweeps and their fits."""

from agent.quantities.quantity import Fields, Quantity

POINTS_PER_CURVE = 60
"""Every `iv_curve` has exactly this many, so that a query's last so many are the latest curve."""

MEASUREMENTS: dict[str, Fields] = {
    "iv_sweep": {
        "voltages_v": Quantity("The sweep's voltages, separated by commas", "V", str),
        "currents_a": Quantity("The sweep's currents, separated by commas", "A", str),
        "irradiance_w_m2": Quantity("Irradiance by the tracer's own sensor", "W/m2"),
        "module_temperature_c": Quantity("Temperature by the tracer's own probe", "C"),
    },
    "iv_fit": {
        "photocurrent": Quantity("Photocurrent", "A"),
        "saturation_current": Quantity("Diode saturation current", "A"),
        "resistance_series": Quantity("Series resistance", "ohm"),
        "resistance_shunt": Quantity("Shunt resistance; absent if unbounded", "ohm"),
        "nNsVth": Quantity("Ideality x cells x thermal voltage", "V"),
        "n": Quantity("Ideality per cell"),
        "rmse_a": Quantity("Root mean square error of the fitted current", "A"),
        "quality": Quantity("good, stepped or poor", type=str),
        "reason": Quantity("Why the quality is not good", type=str),
        "steps": Quantity("Steps in the curve, from shade or mismatch", type=int),
        "undetermined": Quantity("Parameters that the data does not fix, with commas", type=str),
        "points": Quantity("Points that were fitted", type=int),
        "photocurrent_se": Quantity("Standard error of photocurrent", "A"),
        "saturation_current_se": Quantity("Standard error of saturation_current", "A"),
        "resistance_series_se": Quantity("Standard error of resistance_series", "ohm"),
        "resistance_shunt_se": Quantity("Standard error of resistance_shunt", "ohm"),
        "nNsVth_se": Quantity("Standard error of nNsVth", "V"),
        "n_se": Quantity("Standard error of n"),
        "isc_a": Quantity("Short-circuit current", "A"),
        "voc_v": Quantity("Open-circuit voltage", "V"),
        "imp_a": Quantity("Current at maximum power", "A"),
        "vmp_v": Quantity("Voltage at maximum power", "V"),
        "pmp_w": Quantity("Maximum power", "W"),
        "fill_factor": Quantity("Fill factor"),
        "irradiance_w_m2": Quantity("In-plane irradiance at the sweep", "W/m2"),
        "module_temperature_c": Quantity("Module temperature at the sweep", "C"),
        "irradiance_source": Quantity("tracer, sensor, transposed or curve", type=str),
        "temperature_source": Quantity("tracer, sensor, air or assumed", type=str),
        "stc_photocurrent": Quantity("Photocurrent at standard test conditions (STC)", "A"),
        "stc_saturation_current": Quantity("Diode saturation current at STC", "A"),
        "stc_resistance_series": Quantity("Series resistance at STC", "ohm"),
        "stc_resistance_shunt": Quantity("Shunt resistance at STC", "ohm"),
        "stc_nNsVth": Quantity("nNsVth at STC", "V"),
        "stc_isc_a": Quantity("Short-circuit current at STC", "A"),
        "stc_voc_v": Quantity("Open-circuit voltage at STC", "V"),
        "stc_pmp_w": Quantity("Maximum power at STC", "W"),
    },
    "iv_curve": {
        "voltage_v": Quantity("Voltage of one point; points are 1 ms apart", "V"),
        "current_a": Quantity("Measured current", "A"),
        "fitted_current_a": Quantity("Fitted current; only for a good fit", "A"),
    },
}

RESULTS = {"iv_fit", "iv_sweep"}
