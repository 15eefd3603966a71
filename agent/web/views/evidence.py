"""The pictures that show what an alert says."""

from collections.abc import Iterator, Mapping
from datetime import date, timedelta

from agent import wording
from agent.readings import Alert
from agent.site import Site
from agent.storage.record import Record
from agent.web import figures
from agent.web.data import curves, energy, traces
from agent.web.data.curves import Curve
from agent.web.data.devices import known_measurements
from agent.web.data.energy import Energy
from agent.web.figures import Figure

_DAYS_BEFORE, _DAYS_AFTER, _MOST_DAYS = 14, 3, 60
_TREND_OF_CAUSE = {
    "series_resistance": "stc_resistance_series",
    "shunt_resistance": "stc_resistance_shunt",
    "soiling": "stc_photocurrent",
    "bypass_diode": "stc_voc_v",
}


def evidence(site: Site, record: Record, alert: Alert, now_s: float) -> Iterator[Figure | Curve]:
    """The most telling picture first; each is read from the record only when it is asked for."""
    marked_s = alert.start_s, alert.end_s or now_s
    measurement = known_measurements(record).get(alert.unit)
    if alert.kind == "curve":
        if name := _TREND_OF_CAUSE.get(alert.cause):
            fits = curves.fits_over_life(record, alert.unit, site.zone)
            yield from filter(None, [figures.trend_figure(fits, name, site.zone, marked_s)])
        last_s = now_s if name and alert.is_open else alert.raised_s
        yield from curves.last_curves(record, alert.start_s, last_s + 1, alert.unit)
    elif measurement in ("weather", "meter"):
        day = energy.local_date(alert.raised_s, site.zone)
        span_s = energy.span_s(day - timedelta(1), day + timedelta(1), site.zone)
        step_s = traces.COARSE_STEP_S
        values = traces.field_traces(record, measurement, alert.unit, *span_s, step_s)
        drawn = figures.reading_figures(values, span_s, step_s, site.zone, marked_s)
        is_of_heat = "temperature" in alert.message.lower()
        yield from sorted(drawn, key=lambda figure: ("temperature" in figure.name) != is_of_heat)
    elif alert.kind != "agent":
        drawn_of_inverter = _of_inverter(site, record, alert, marked_s, now_s)
        yield from (figure for figure in drawn_of_inverter if figure.chart)


def _of_inverter(
    site: Site, record: Record, alert: Alert, marked_s: tuple[float, float], now_s: float
) -> Iterator[Figure]:
    zone, unit = site.zone, alert.unit
    start, end = (energy.local_date(time_s, zone) for time_s in marked_s)
    first = start - timedelta(_DAYS_BEFORE)
    last = min(
        end + timedelta(_DAYS_AFTER), first + timedelta(_MOST_DAYS), energy.local_date(now_s, zone)
    )
    last = max(last, start)
    days = energy.each_day(energy.read_dailies(record, zone, first, last, unit), zone, first, last)
    during = [day for day in days if start <= day <= end] or [start]
    day = max(during, key=lambda day: days[day].lost_kwh or 0)
    by_day = figures.days_figure(f"{unit}, day by day", figures.since_first_data(days))
    if alert.cause == "soiling":
        yield by_day
    if alert.cause == "lost_string":
        shares = traces.input_shares(site, record, unit, first, last)
        yield from filter(None, [figures.shares_figure(shares, zone, marked_s)])
    power = traces.power_day(site, record, day, unit)
    good_day = None if power.expected_w else _best_before(days, start)
    is_all_day = marked_s[0] <= power.start_s + 3600 and power.end_s - 3600 <= marked_s[1]
    yield figures.power_figure(
        f"{unit} on {wording.day(day)}",
        power,
        zone,
        has_loss=bool(alert.lost_kwh),
        marked_s=None if is_all_day else marked_s,
        good_day=traces.power_day(site, record, good_day, unit) if good_day else None,
    )
    if alert.cause != "soiling" and alert.lost_kwh:
        yield by_day
    if alert.kind == "underperformance":
        inputs = traces.input_powers_w(site, record, day, unit)
        if len(inputs) > 1:
            title = f"Its inputs on {wording.day(day)}"
            yield figures.inputs_figure(title, inputs, (power.start_s, power.end_s), zone)


def _best_before(days: Mapping[date, Energy], start: date) -> date | None:
    made = {day: total.measured_kwh for day, total in days.items() if total.measured_kwh}
    return max((day for day in made if day < start), key=made.__getitem__, default=None)
