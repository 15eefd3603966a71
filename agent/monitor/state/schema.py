"""The checkpoint's format: which keys are stored, and how an older format is brought up to date.

A key is never renamed or dropped without a new FORMAT and its migration. An attribute may be
renamed freely: write `key=attribute` here.
"""

import datetime
import types
from base64 import b64decode, b64encode
from collections.abc import Mapping
from functools import cache
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np

from agent.estimators.solar.geometry import Location
from agent.monitor.alerts.data_faults import DataIssue
from agent.monitor.alerts.outages import StopSeries
from agent.monitor.detection.cusum import Cusum, HeldDay
from agent.monitor.detection.loss import LossEvent
from agent.monitor.detection.outage import Stop
from agent.monitor.detection.trace import Trace
from agent.monitor.energy.meter import LastSample
from agent.monitor.energy.results import DayResult, Totals
from agent.monitor.expected.agreement import Agreement
from agent.monitor.expected.baseline import Baseline, RecentDays
from agent.monitor.expected.history import History
from agent.monitor.expected.limits import Peaks
from agent.monitor.expected.noise import Noise
from agent.monitor.expected.references import Reference, Roof
from agent.monitor.layout import Plane
from agent.monitor.quality.daylight import Daylight
from agent.monitor.quality.screening import Repeat
from agent.monitor.state.migrations import MIGRATIONS
from agent.monitor.state.model import InverterState, Model, RecentWeather
from agent.readings import Alert

FORMAT = 3

KEYS: dict[type, str] = {
    Model: """until_s days location daylight history roofs cusums inverters other_devices
        input_voltage_v repeats weather issues open_alerts""",
    Location: "latitude longitude",
    Daylight: "shift_h middle_s length_h",
    History: "noon_s channels faulty",
    Roof: "planes w_per_w_m2 gamma_per_k learned limit_w",
    Plane: "tilt azimuth share",
    Reference: "kind sources",
    Cusum: "baseline is_rated scores held gain gain_days steady_s daily_losses",
    Baseline: "w_per_w_m2 noise coefficients seen_kwh_m2 recent level days fitted_s",
    Noise: "variances added_sigma good_day errors",
    RecentDays: "noon_s log_ratio sigma",
    HeldDay: "noon_s agreement odds trace",
    Agreement: "ratio light_kwh_m2 noise_factors part_factor unfamiliar clarity misfit",
    Trace: """time_s span_h solar_hour irradiance_w_m2 sunshine broken_cloud unfamiliar air_c
        power_w expected_w unclipped_w inverter_c derating""",
    InverterState: """days peaks last_sample stop stop_is_snow stop_series loss recent_days
        export_limited_s load_score follows_load ignores_ratings""",
    Peaks: "power_w plateau_w reported_rating_w charging_w export_limit_w exported_w",
    LastSample: "time_s power_w cadence_s counted_s counter_wh unseen_wh",
    Stop: "start_s was_sudden lit_h samples lost_wh certain_s lasting_s end_s",
    StopSeries: "stops ended_s lost_wh is_accepted",
    LossEvent: """array reference onset_s loss recent daily_losses cause reason is_silent is_showing
        has_relapsed days worst_loss lost_wh made_wh recovery recovered_s""",
    DayResult: """date unit start_s is_complete totals measured_kwh expected_kwh array_yield_h
        coverage clipped_kwh curtailed_kwh shaded_kwh reference detectable_loss tilt azimuth remark
        flows_kwh losses_kwh minor_loss_kwh in_alert""",
    Totals: "rated_dc_w sensed_wh irradiation_wh_m2 effective_wh_m2 lit_h dead_h",
    Repeat: "value since_s",
    RecentWeather: "usual_air_c frost_s snow_s rain_s",
    DataIssue: "start_s last_s quiet_s signs is_accepted is_over",
    Alert: """kind unit cause start_s raised_s message end_s lost_kwh advice id closed_as
        lost_money part_of""",
}


def checkpoint(model: Model) -> dict[str, Any]:
    return {"format": FORMAT, "model": _stored(model, Model)}


def model_of(state: Mapping[str, Any]) -> Model:
    """Raises ValueError unless every key is there, and no other."""
    state = dict(state)
    try:
        while state["format"] in MIGRATIONS:
            state = MIGRATIONS[state["format"]](state)
        if state["format"] != FORMAT:
            raise ValueError(f"it has format {state['format']}, and this version reads {FORMAT}")
        model: Model = _loaded(state["model"], Model)
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"it is damaged ({error!r})") from None
    return model


@cache
def attributes_of(kind: type) -> dict[str, tuple[str, Any]]:
    """By stored key: the attribute's name and type."""
    hints, pairs = get_type_hints(kind), (each.partition("=") for each in KEYS[kind].split())
    return {key: (name or key, hints[name or key]) for key, _, name in pairs}


def _stored(value: Any, kind: Any) -> Any:
    origin, inner = get_origin(kind), get_args(kind)
    if value is None:
        return None
    if origin in (Union, types.UnionType):
        return _stored(value, inner[0])
    if kind in KEYS:
        return {key: _stored(getattr(value, n), t) for key, (n, t) in attributes_of(kind).items()}
    if origin is np.ndarray:
        array = np.asarray(value)
        data = b64encode(array.tobytes()).decode()
        return {"type": array.dtype.str, "shape": list(array.shape), "data": data}
    if origin in (dict, Mapping):
        return [[_stored(key, inner[0]), _stored(each, inner[1])] for key, each in value.items()]
    if origin in (tuple, frozenset):
        items = sorted(value) if origin is frozenset else value
        return [_stored(*pair) for pair in zip(items, _item_types(kind, len(items)), strict=True)]
    return (
        value.isoformat() if kind is datetime.date else value if origin is Literal else kind(value)
    )


def _loaded(value: Any, kind: Any) -> Any:
    origin, inner = get_origin(kind), get_args(kind)
    if origin in (Union, types.UnionType):
        return None if value is None else _loaded(value, inner[0])
    if kind in KEYS:
        attributes = attributes_of(kind)
        if value.keys() != attributes.keys():
            raise ValueError(
                f"its {kind.__name__} differs in {sorted(value.keys() ^ attributes.keys())}"
            )
        return kind(**{n: _loaded(value[key], t) for key, (n, t) in attributes.items()})
    if origin is np.ndarray:
        return np.frombuffer(b64decode(value["data"]), value["type"]).reshape(value["shape"])
    if origin in (dict, Mapping):
        return {_loaded(key, inner[0]): _loaded(each, inner[1]) for key, each in value}
    if origin in (tuple, frozenset):
        return origin(
            _loaded(*pair) for pair in zip(value, _item_types(kind, len(value)), strict=True)
        )
    if kind is datetime.date:
        return datetime.date.fromisoformat(value)
    if not (value in inner if origin is Literal else isinstance(value, kind)):
        raise ValueError(f"it holds {value!r} in place of a {kind}")
    return value


def _item_types(kind: Any, count: int) -> tuple[Any, ...]:
    inner = get_args(kind)
    return inner if len(inner) > 1 and inner[1] is not ... else inner[:1] * count
