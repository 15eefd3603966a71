"""The present figures in Prometheus's text format, version 0.0.4."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from typing import NamedTuple

from agent.outputs.present import PresentFigures, polled_device, present_figures
from agent.quantities import QUANTITIES
from agent.quantities.devices import STATES
from agent.readings import Reading
from agent.site import Site
from agent.storage.notes.status import AgentStatus
from agent.storage.record import Record

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_JOULES_PER_KWH = 3.6e6
# By a field's unit: the end of its name, Prometheus's base unit, and the factor to that.
_UNITS = {
    "W": ("_w", "watts", 1),
    "Wh": ("_wh", "joules", 3600),
    "kWh": ("_kwh", "joules", _JOULES_PER_KWH),
    "V": ("_v", "volts", 1),
    "A": ("_a", "amperes", 1),
    "Hz": ("_hz", "hertz", 1),
    "C": ("_c", "celsius", 1),
    "%": ("_percent", "ratio", 0.01),
    "W/m2": ("_w_m2", "watts_per_square_meter", 1),
    "m/s": ("_m_s", "meters_per_second", 1),
}
_LIFETIME_COUNTERS = (
    "energy_total_wh",
    "pv_energy_total_wh",
    "energy_import_wh",
    "energy_export_wh",
)
_LABEL_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


class _Sample(NamedTuple):
    name: str
    meaning: str
    value: float
    labels: Mapping[str, str] = {}


def render_metrics(site: Site, record: Record, status: AgentStatus) -> str:
    """From the record, so a scrape polls no device. What is not known now is left out."""
    figures = present_figures(site, record, status.time_s)
    families: dict[str, list[_Sample]] = {}
    for sample in (
        *_plant_samples(figures),
        *_alert_samples(figures),
        *_forecast_samples(site, figures, status.time_s),
        *_agent_samples(site, figures, status),
    ):
        families.setdefault(f"pvagent_{sample.name}", []).append(sample)
    lines = []
    for name, samples in families.items():
        lines.append(f"# HELP {name} {samples[0].meaning}.")
        lines.append(f"# TYPE {name} {'counter' if name.endswith('_total') else 'gauge'}")
        for sample in samples:
            pairs = {"site": site.name, **sample.labels}.items()
            labels = ",".join(f'{key}="{text.translate(_LABEL_ESCAPES)}"' for key, text in pairs)
            lines.append(f"{name}{{{labels}}} {sample.value:.15g}")
    return "\n".join(lines) + "\n"


def _plant_samples(figures: PresentFigures) -> Iterator[_Sample]:
    for reading in figures.readings:
        yield from _field_samples(reading, reading.measurement, "at the last poll")
        for state in STATES if "state" in reading.fields else ():
            labels = {"device": reading.device, "state": state}
            is_in_state = reading.fields["state"] == state
            yield _Sample("inverter_state", "1 for the inverter's state", is_in_state, labels)
    for daily in figures.today:
        yield from _field_samples(daily, "today", "since midnight")
    for device, power_w in figures.expected_w.items():
        meaning = "The power that the weather should give"
        yield _Sample("expected_power_watts", meaning, power_w, {"device": device})


def _field_samples(reading: Reading, prefix: str, when: str) -> Iterator[_Sample]:
    for field in reading.fields:
        quantity, value = QUANTITIES[reading.measurement][field], reading.number(field)
        is_counter = field in _LIFETIME_COUNTERS
        # A sleeping inverter may report a total of 0, which `increase` would take for a reset.
        if quantity.unit not in _UNITS or value is None or (is_counter and not value):
            continue
        ending, unit, factor = _UNITS[quantity.unit]
        stem = field.removesuffix(ending).removesuffix("_total")
        name = f"{prefix}_{stem}_{unit}{'_total' if is_counter else ''}"
        labels = {"device": reading.device, **reading.tags}
        yield _Sample(name, f"{quantity.meaning}, {when}", value * factor, labels)


def _alert_samples(figures: PresentFigures) -> Iterator[_Sample]:
    yield _Sample("open_alerts", "Alerts open now", len(figures.alerts))
    for alert in figures.alerts:
        labels = {"device": alert.unit, "kind": alert.kind, "cause": alert.cause, "id": alert.id}
        yield _Sample("alert_open", "1 for each open alert", 1, labels)
        if alert.lost_kwh is not None:
            lost = alert.lost_kwh * _JOULES_PER_KWH
            yield _Sample("alert_lost_joules", "Energy that an open alert has cost", lost, labels)


def _forecast_samples(site: Site, figures: PresentFigures, now_s: float) -> Iterator[_Sample]:
    if not (forecast := figures.forecast):
        return
    today = datetime.fromtimestamp(now_s, site.zone).date()
    for label, day in (("today", today), ("tomorrow", today + timedelta(1))):
        if (energy_kwh := forecast.energy_kwh(day, site.zone)) is not None:
            energy = energy_kwh * _JOULES_PER_KWH
            yield _Sample("forecast_energy_joules", "A day's forecast", energy, {"day": label})
    for hour in forecast.hours:
        if hour.start_s <= now_s < hour.end_s:
            yield _Sample("forecast_power_watts", "This hour's forecast", hour.power_w)


def _agent_samples(site: Site, figures: PresentFigures, status: AgentStatus) -> Iterator[_Sample]:
    answering = {polled_device(site, reading.device) for reading in figures.readings}
    for name, device in status.devices.items():
        if device.is_polled or name in answering:
            is_up = name in answering or device.error is None
            yield _Sample("device_up", "1 while the device answers", is_up, {"device": name})
    for name, output in status.outputs.items():
        if output.state != "off":
            labels = {"output": name}
            yield _Sample("output_up", "1 while the output works", output.state == "ok", labels)
    if status.delivery.state != "off":
        yield _Sample(
            "backlog_points", "Points that wait for InfluxDB", status.delivery.backlog_points
        )
    yield _Sample("clock_trusted", "0 while the clock is in doubt", status.clock_trusted)
    yield _Sample("record_up", "1 while the record can be written", not status.storage_error)
