"""The keys of a [[device]] that set up a tracer's instrument."""

from pydantic import Field

from agent.site.section import Section, SitePath

USUAL_PHOTODIODE_W_M2_PER_MV = 4.3


class InstrumentKeys(Section):
    points: int | None = Field(
        None, ge=3, le=2500, description="Points in a sweep; default: the driver's"
    )
    point_delay_s: float | None = Field(
        None, ge=0, le=10, description="Settling time at each point; default: the driver's"
    )
    max_voltage_v: float | None = Field(
        None, gt=0, le=1100, description="Where a Keithley's sweep ends; default: the measured Voc"
    )
    current_limit_a: float | None = Field(
        None, gt=0, le=100, description="A Keithley's limit (default 1.05), or where a load stops"
    )
    four_wire: bool = Field(False, description="A Keithley senses voltage on leads of its own")
    disconnect_when_off: bool = Field(
        False, description="A Keithley opens its output relay between sweeps, which wears it"
    )
    photodiode_w_m2_per_mv: float = Field(
        USUAL_PHOTODIODE_W_M2_PER_MV,
        gt=0,
        le=100,
        description="An IV Swinger's pyranometer calibration, as its app shows it",
    )
    tracer_profile: SitePath | None = Field(
        None, description="The file that describes a `modbus-tracer`, relative to this file"
    )
    string: int = Field(1, ge=1, le=256, description="The string that a Modbus tracer reads")
    sweep_wait_s: float | None = Field(
        None, ge=0, le=600, description="Time that a Modbus tracer takes; default: its profile's"
    )
    allow_unverified: bool = Field(
        False, description="Lets a tracer profile that is marked unverified write to the device"
    )
