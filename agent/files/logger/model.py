"""What the user may say about an export, and what reading it gives."""

from dataclasses import dataclass, field
from datetime import date, tzinfo
from enum import IntEnum
from pathlib import Path
from typing import Any, Literal, NamedTuple

from numpy.typing import NDArray

from agent.files.logger.series import Series
from agent.files.table.column import Floats
from agent.files.table.dates import DAY_S, day_of
from agent.site import Site


@dataclass(frozen=True)
class Wanted:
    """What the user named. The rest is found from the files.

    `weather` is a file of weather from elsewhere than the site. It may be one of the export's.
    """

    time: str | None = None
    power: tuple[str, ...] = ()
    irradiance: str | None = None
    module_temperature: str | None = None
    air_temperature: str | None = None
    id: str | None = None
    power_unit: str | None = None
    zone: tzinfo | None = None
    only: tuple[str, ...] = ()
    weather: Path | None = None


def is_none(name: str | None) -> bool:
    """Whether the user asks to do without a column."""
    return name is not None and name.casefold() == "none"


class Choice(NamedTuple):
    quantity: str
    column: str
    unit: str | None = None
    remark: str | None = None


@dataclass
class Plant:
    """Units under the same weather, in order of time. NaN is a missing value.

    `weather` may hold irradiance, module_temperature, air_temperature and wind_speed. `channels`
    holds each unit's other fields of an `inverter` reading, `inputs` the W and V of its DC inputs,
    and `sensors` the fields of named `weather` devices.
    """

    time_s: Floats
    power_w: dict[str, Floats] = field(default_factory=dict)
    energy_total_wh: dict[str, Floats] = field(default_factory=dict)
    weather: dict[str, Floats] = field(default_factory=dict)
    is_horizontal: bool = False
    channels: dict[str, dict[str, NDArray[Any]]] = field(default_factory=dict)
    inputs: dict[str, dict[str, tuple[Floats, Floats | None]]] = field(default_factory=dict)
    sensors: dict[str, dict[str, Floats]] = field(default_factory=dict)


class Totals(NamedTuple):
    """Each unit's energy on each of the dates."""

    dates: list[date]
    energy_kwh: dict[str, Floats]


class RemoteSeries(NamedTuple):
    """Fields of a `remote_weather` reading, stamped as the file has them."""

    time_s: Floats
    fields: dict[str, Floats]


@dataclass
class Export:
    """With no zone, times are the wall clock as if it were UTC. Daily totals have no `plants`."""

    plants: list[Plant]
    zone: tzinfo | None
    site: Site | None
    choices: list[Choice]
    notes: list[str]
    totals: Totals | None = None
    remote: RemoteSeries | None = None
    files: list[str] = field(default_factory=list)

    @property
    def span_s(self) -> tuple[float, float]:
        """The first and the last time. Daily totals get a margin for any zone."""
        if self.totals:
            first, last = ((self.totals.dates[n] - day_of(0)).days for n in (0, -1))
            return (first - 1) * DAY_S, (last + 2) * DAY_S
        times_s = [plant.time_s[n] for plant in self.plants for n in (0, -1)]
        return min(times_s), max(times_s)


class Key(NamedTuple):
    """Names a series. The owner of `weather` is the id of its rows; of the rest, a device."""

    kind: Literal["inverter", "input", "total", "weather", "sensor", "remote"]
    owner: str
    field: str
    dc_input: str = ""


class Side(IntEnum):
    """Where a table's outputs were measured, the best place first."""

    AC = 0
    DC = 1
    GRID = 2


@dataclass
class Contents:
    """What one table holds. `ids` gives the id of each unit's rows."""

    name: str
    zone: tzinfo | None
    series: dict[Key, Series] = field(default_factory=dict)
    ids: dict[str, str] = field(default_factory=dict)
    is_horizontal: bool = False
    is_daily: bool = False
    side: Side = Side.AC
    choices: list[Choice] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def outputs(self) -> dict[str, Series]:
        fields = ("power_w", "energy_kwh")
        return {key.owner: each for key, each in self.series.items() if key.field in fields}

    @property
    def sunlit(self) -> Series | None:
        """Some series that follows the sun."""
        fields = ("power_w", "irradiance", "ghi_w_m2")
        return next((each for key, each in self.series.items() if key.field in fields), None)

    def choose(self, choice: Choice) -> None:
        if choice not in self.choices:
            self.choices.append(choice)
