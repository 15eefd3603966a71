"""What devices measure."""

from agent.quantities.quantity import Fields, Quantity

STATES = ("producing", "limited", "standby", "fault", "off")

_GRID: Fields = {
    "ac_voltage_v": Quantity("Grid voltage, of the first phase", "V", float, 0, 50_000),
    "ac_current_a": Quantity(
        "Grid current: the total in SunSpec, else of the first phase", "A", float, -50_000, 50_000
    ),
    "frequency_hz": Quantity("Grid frequency", "Hz", float, 40, 70),
}
_DEVICE: Fields = {
    "fault": Quantity("Faults that the device reports, in words; absent if none", type=str),
    "manufacturer": Quantity("Maker; hourly, like the model, firmware and serial", type=str),
    "model": Quantity("Model name", type=str),
    "firmware": Quantity("Firmware version", type=str),
    "serial": Quantity("Serial number", type=str),
}

MEASUREMENTS: dict[str, Fields] = {
    "inverter": {
        "ac_power_w": Quantity("AC power", "W", float, -1e5, 2e7),
        "energy_total_wh": Quantity(
            "Lifetime energy, as the inverter counts", "Wh", float, 0, 1e12
        ),
        "pv_power_w": Quantity(
            "What the array generates, before any battery", "W", float, -1e4, 2e7
        ),
        "pv_energy_total_wh": Quantity("Lifetime energy of the array", "Wh", float, 0, 1e12),
        "battery_power_w": Quantity("Battery power; discharge is positive", "W", float, -2e7, 2e7),
        "battery_soc_percent": Quantity("The battery's state of charge", "%", float, 0, 100),
        "grid_power_w": Quantity("Grid power; import is positive", "W", float, -2e7, 2e7),
        "load_power_w": Quantity("What the building consumes", "W", float, -2e7, 2e7),
        "energy_today_wh": Quantity("Energy today, by the inverter's clock", "Wh", float, 0, 5e8),
        **_GRID,
        "dc_voltage_v": Quantity("DC voltage; of input 1 outside SunSpec", "V", float, 0, 2000),
        "dc_current_a": Quantity("DC current; of input 1 outside SunSpec", "A", float, -100, 2e4),
        "dc_power_w": Quantity("DC power", "W", float, -10_000, 2e7),
        "temperature_c": Quantity("Inverter temperature", "C", float, -60, 150),
        "state": Quantity(", ".join(STATES), type=str),
        "state_code": Quantity("The vendor's raw state", type=int),
        "limit_cause": Quantity("Why the state is limited, such as heat or power limit", type=str),
        "power_limit_percent": Quantity("Active power limit in force", "%", float, 0, 120),
        "export_limit_w": Quantity("Export limit, while it is switched on", "W", float, 0, 2e7),
        "rated_power_w": Quantity("AC rating; hourly", "W", float, 1, 2e7),
        **_DEVICE,
    },
    "dc_input": {
        "dc_voltage_v": Quantity("Voltage of one string or tracker", "V", float, 0, 2000),
        "dc_current_a": Quantity("Its current", "A", float, -100, 5000),
        "dc_power_w": Quantity("Its power", "W", float, -10_000, 5e6),
    },
    "meter": {
        "ac_power_w": Quantity("Power; import is positive", "W", float, -5e8, 5e8),
        "energy_import_wh": Quantity("Lifetime import", "Wh", float, 0, 1e13),
        "energy_export_wh": Quantity("Lifetime export", "Wh", float, 0, 1e13),
        **_GRID,
        **_DEVICE,
    },
    "weather": {
        "irradiance_w_m2": Quantity("Irradiance in the sensor's plane", "W/m2", float, -50, 2000),
        "ghi_w_m2": Quantity("A weather station's horizontal irradiance", "W/m2", float, -50, 2000),
        "poa_irradiance_w_m2": Quantity("Its in-plane irradiance", "W/m2", float, -50, 2000),
        "module_temperature_c": Quantity("Module or cell temperature", "C", float, -60, 120),
        "air_temperature_c": Quantity("Air temperature", "C", float, -70, 70),
        "body_temperature_c": Quantity("Temperature of the sensor's body", "C", float, -70, 100),
        "wind_speed_m_s": Quantity("Wind speed", "m/s", float, 0, 100),
        "supply_voltage_v": Quantity("The sensor's supply", "V", float, 0, 60),
        **_DEVICE,
    },
}
