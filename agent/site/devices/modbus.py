"""The keys of a [[device]] that tune its link and its Modbus requests."""

from typing import Literal

from pydantic import Field

from agent.site.section import Section

WordOrder = Literal["high-first", "low-first"]


class ModbusKeys(Section):
    unit: int | None = Field(None, ge=0, le=255, description="Unit id; default: the driver's")
    timeout_s: float | None = Field(
        None, gt=0, le=60, description="Wait for one reply; default: the driver's"
    )
    retries: int = Field(1, ge=0, le=5, description="Repeats of a request that got no good reply")
    connect_delay_s: float | None = Field(
        None, ge=0, le=60, description="Quiet after every connect; default: the driver's"
    )
    gap_s: float | None = Field(
        None, ge=0, le=10, description="Pause between requests; the longest on a link holds for all"
    )
    keep_open: bool = Field(True, description="False frees the link for others between polls")
    skip_echo: bool = Field(True, description="Ignore a request that an RS485 adapter sends back")
    max_registers: int | None = Field(
        None, ge=1, le=125, description="Most registers in one request; default: the driver's"
    )
    word_order: WordOrder | None = Field(
        None, description="`high-first` or `low-first`, where that is a setting of the device"
    )
    invert_power: bool = Field(False, description="For a meter that counts export as positive")
    swap_energy: bool = Field(False, description="For a meter that counts export as import")
    fitted: tuple[str, ...] = Field(
        (), description='Optional probes that are connected, such as `["wind_speed_m_s"]`'
    )
