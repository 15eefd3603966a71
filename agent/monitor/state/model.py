"""The model: all that the monitor knows at the end of a day."""

from dataclasses import dataclass, field
from math import inf, nan
from typing import Any, NamedTuple

from agent.estimators.solar.geometry import Location
from agent.monitor.alerts.data_faults import Issues
from agent.monitor.alerts.outages import StopSeries
from agent.monitor.detection.cusum import Cusum
from agent.monitor.detection.loss import LossEvent
from agent.monitor.detection.outage import Stop
from agent.monitor.energy.meter import LastSample
from agent.monitor.energy.results import DayResult
from agent.monitor.expected.history import History
from agent.monitor.expected.limits import Peaks
from agent.monitor.expected.references import Reference, Roof
from agent.monitor.quality.daylight import Daylight
from agent.monitor.quality.screening import Repeat
from agent.readings import Alert


class InverterState(NamedTuple):
    days: int = 0
    """On which it has made something."""
    peaks: Peaks = Peaks()
    last_sample: LastSample = LastSample()
    stop: Stop | None = None
    stop_is_snow: bool = False
    stop_series: StopSeries = StopSeries()
    loss: LossEvent | None = None
    recent_days: tuple[DayResult, ...] = ()
    """Those that a loss may yet be charged to."""
    export_limited_s: float = -inf
    """The last day on which an export limit held it back for hours."""
    load_score: float = 0.0
    """The recent share of days on which the power set in late and ended early."""
    follows_load: bool = False
    ignores_ratings: bool = False
    """The operator has accepted another level than they promise."""


@dataclass(frozen=True)
class RecentWeather:
    usual_air_c: float = nan
    """The last day's lowest temperature, of the air or else of a module."""
    frost_s: float = -inf
    snow_s: float = -inf
    """When remote weather last told of snow; like the others, a day's start."""
    rain_s: float = -inf


@dataclass
class Model:
    """Only its dictionaries are ever changed in place, and only in a `copy`."""

    until_s: float = -inf
    days: int = 0
    location: Location | None = None
    """Where the sun agrees with the logger's clock."""
    daylight: dict[str, Daylight] = field(default_factory=dict)
    """By source of remote weather; the site's own is under ''."""
    history: History = field(default_factory=History)
    roofs: dict[str, Roof] = field(default_factory=dict)
    cusums: dict[tuple[str, Reference], Cusum] = field(default_factory=dict)
    inverters: dict[str, InverterState] = field(default_factory=dict)
    other_devices: frozenset[str] = frozenset()
    input_voltage_v: dict[str, float] = field(default_factory=dict)
    repeats: dict[str, Repeat] = field(default_factory=dict)
    weather: RecentWeather = field(default_factory=RecentWeather)
    issues: Issues = field(default_factory=dict)
    open_alerts: tuple[Alert, ...] = ()

    def copy(self) -> "Model":
        values: dict[str, Any] = {
            k: dict(v) if type(v) is dict else v for k, v in vars(self).items()
        }
        return Model(**values)
