"""One device on one day: its pictures, and its inputs side by side."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from urllib.parse import quote

from agent import wording
from agent.readings import Alert, Reading
from agent.site import Site
from agent.storage.record import Record
from agent.storage.sampling import alerts_between, last_with_field
from agent.web import figures
from agent.web.data import curves, energy, traces
from agent.web.data.curves import Curve
from agent.web.data.devices import DeviceView, known_measurements
from agent.web.data.energy import Energy
from agent.web.data.judgement import Judgement, read_judgements
from agent.web.figures import Figure
from agent.web.views.alerts import priced

RECENT_DAYS = 30
_MOST_ALERTS = 10
_HOURLY = {"manufacturer": "Maker", "model": "Model", "serial": "Serial", "firmware": "Firmware"}
_FACTS = {
    **{name: (label, "{}") for name, label in _HOURLY.items()},
    "dc_voltage_v": ("DC voltage", "{:.0f} V"),
    "ac_voltage_v": ("Grid voltage", "{:.0f} V"),
    "frequency_hz": ("Frequency", "{:.2f} Hz"),
    "limit_cause": ("Limited by", "{}"),
}
_COUNTERS = {
    "energy_total_wh": "Lifetime counter",
    "pv_energy_total_wh": "Lifetime solar",
    "energy_import_wh": "Lifetime from grid",
    "energy_export_wh": "Lifetime to grid",
}


@dataclass(frozen=True)
class InputRow:
    """A string's or a panel's energy of the day over the best one's, and its last poll."""

    name: str
    share_of_best: float
    latest: Reading | None


@dataclass
class DeviceDay:
    name: str
    day: date
    alerts: list[Alert]
    pictures: list[Figure | Curve] = field(default_factory=list)
    inputs: list[InputRow] = field(default_factory=list)
    total: Energy = field(default_factory=Energy)
    recent: Energy = field(default_factory=Energy)
    judgement: Judgement | None = None


def device_address(name: str) -> str:
    return f"device/{quote(name, safe='')}"


def input_text(reading: Reading) -> str:
    amperes, volts = reading.number("dc_current_a"), reading.number("dc_voltage_v")
    if amperes is None or volts is None:
        return wording.power(reading.number("dc_power_w"))
    return f"{wording.number(amperes)} A, {wording.number(volts)} V"


def read_device_day(
    site: Site, record: Record, name: str, day: date, latest_inputs: list[Reading]
) -> DeviceDay:
    zone, measurement = site.zone, known_measurements(record).get(name)
    view = DeviceDay(
        name, day, priced(site, record, alerts_between(record, unit=name, limit=_MOST_ALERTS))
    )
    span_s = energy.span_s(day, day, zone)
    if measurement in ("weather", "meter"):
        values = traces.field_traces(record, measurement, name, *span_s, traces.STEP_S)
        view.pictures += figures.reading_figures(values, span_s, traces.STEP_S, zone)
    elif measurement == "inverter" or name in record.devices("daily"):
        _add_inverter(view, site, record, {r.tags["input"]: r for r in latest_inputs})
    # An inverter may sweep its own strings.
    view.pictures += curves.last_curves(record, -math.inf, span_s[1], name)
    fits = curves.fits_over_life(record, name, zone)
    view.pictures += filter(None, (figures.trend_figure(fits, n, zone) for n in figures.TRENDS))
    return view


def _add_inverter(
    view: DeviceDay, site: Site, record: Record, latest_inputs: Mapping[str, Reading]
) -> None:
    zone, name, day = site.zone, view.name, view.day
    first = day - timedelta(RECENT_DAYS - 1)
    dailies = energy.read_dailies(record, zone, first, day, name)
    days = energy.each_day(dailies, zone, first, day)
    view.total, view.recent = days[day], energy.add_up(dailies)
    view.judgement = read_judgements(dailies).get(name)
    power = traces.power_day(site, record, day, name)
    view.pictures += [
        figures.power_figure("Power", power, zone, has_loss=bool(view.total.lost_kwh)),
        figures.days_figure(
            "Day by day", figures.since_first_data(days), f"{device_address(name)}?day="
        ),
    ]
    inputs = traces.input_powers_w(site, record, day, name)
    shares = traces.input_shares(site, record, name, first, day)
    # A dead microinverter reports nothing at all, and must not drop out of the picture.
    sums_w = {key: max(sum(inputs.get(key, {}).values()), 0) for key in shares | inputs}
    if len(sums_w) > 1 and (best_w := max(sums_w.values())) > 0:
        span_s = power.start_s, power.end_s
        view.pictures.append(figures.inputs_figure("Inputs through the day", inputs, span_s, zone))
        view.inputs = [
            InputRow(key, w / best_w, latest_inputs.get(key)) for key, w in sums_w.items()
        ]
    view.pictures += filter(None, [figures.shares_figure(shares, zone)])


def device_facts(record: Record, device: DeviceView) -> dict[str, str]:
    """A device's last readings that no chart shows, by their labels."""
    values = dict(device.values)
    if device.measurement and device.last_ok_s:
        # The model comes only once an hour.
        since_s = device.last_ok_s - 4000
        hourly = last_with_field(record, device.measurement, device.name, "model", since_s)
        values = {
            name: hourly.fields[name] for name in _HOURLY if hourly and name in hourly.fields
        } | values
    facts = {
        label: pattern.format(values[name])
        for name, (label, pattern) in _FACTS.items()
        if name in values
    }
    for name, label in _COUNTERS.items():
        if isinstance(energy_wh := values.get(name), float):
            facts[label] = wording.kwh(energy_wh / 1000)
    return facts
