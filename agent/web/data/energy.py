"""The record's daily results, added up by day, by inverter or over any span."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Any, TypeVar

from agent.quantities import Value
from agent.quantities.performance import LOSS_CAUSES, MEASUREMENTS
from agent.readings import Reading
from agent.storage.record import Record
from agent.storage.sampling import last_results

Key = TypeVar("Key")

_ENERGIES = [name for name in MEASUREMENTS["daily"] if name.endswith("_kwh")]
_BY_CAUSE = {cause: f"lost_{cause}_kwh" for cause in LOSS_CAUSES}
_IN_JSON = [name for name in _ENERGIES if name not in _BY_CAUSE.values()]


@dataclass(frozen=True, slots=True)
class Energy:
    """Totals of some inverter-days. None stands for not known.

    `sums` holds the `daily` energies under their names, and the terms of the ratios, so that
    totals can be added up in their turn.
    """

    sums: Mapping[str, float] = field(default_factory=dict)

    def get(self, name: str) -> float | None:
        return self.sums.get(name)

    @property
    def measured_kwh(self) -> float | None:
        return self.get("measured_kwh")

    @property
    def expected_kwh(self) -> float | None:
        """A day with no expectation counts with what it measured, or it would hide a shortfall."""
        expected_kwh = self.get("expected_kwh")
        return None if expected_kwh is None else expected_kwh + self.sums.get("uncompared_kwh", 0)

    @property
    def stated_expected_kwh(self) -> float | None:
        """For people: None unless most of it is a true expectation."""
        is_mostly_true = self.sums.get("expected_kwh", 0) >= self.sums.get("uncompared_kwh", 0)
        return self.expected_kwh if is_mostly_true else None

    @property
    def lost_kwh(self) -> float | None:
        return self.get("lost_kwh")

    @property
    def losses_kwh(self) -> dict[str, float]:
        """By cause, the largest first."""
        losses = ((cause, self.sums.get(name, 0)) for cause, name in _BY_CAUSE.items())
        return {cause: lost for cause, lost in sorted(losses, key=lambda x: -x[1]) if lost > 0}

    @property
    def share_of_expected(self) -> float | None:
        """Of the days that have an expectation, where those are most."""
        share = self._ratio("compared_kwh", "compared_expected_kwh")
        return None if self.stated_expected_kwh is None else share

    @property
    def performance_ratio(self) -> float | None:
        if "unrated_days" in self.sums:
            return None if "reference_kwh" in self.sums else 0.0
        return self._ratio("rated_kwh", "reference_kwh")

    @property
    def availability(self) -> float | None:
        return self._ratio("available_days", "availability_days")

    @property
    def share_judged(self) -> float:
        """Of the inverter-days."""
        return self._ratio("judged_days", "inverter_days") or 0.0

    @property
    def self_consumption(self) -> float | None:
        """The share of the yield that was used on site."""
        used_kwh, export_kwh = self.get("self_consumption_kwh"), self.get("export_kwh")
        if used_kwh is None or export_kwh is None or used_kwh + export_kwh <= 0:
            return None
        return min(max(used_kwh / (used_kwh + export_kwh), 0), 1)

    @property
    def self_sufficiency(self) -> float | None:
        """The share of the building's use that did not have to be bought."""
        bought = self._ratio("import_kwh", "consumption_kwh") if "import_kwh" in self.sums else None
        return None if bought is None else max(1 - bought, 0)

    def _ratio(self, part: str, whole: str) -> float | None:
        return self.sums.get(part, 0) / self.sums[whole] if self.sums.get(whole) else None

    def to_json(self) -> dict[str, Any]:
        return {
            **{name: rounded(self.get(name)) for name in _IN_JSON},
            "expected_kwh": rounded(self.expected_kwh),
            "losses_kwh": {cause: rounded(lost) for cause, lost in self.losses_kwh.items()},
            "performance_ratio": rounded(self.performance_ratio),
            "availability": rounded(self.availability),
        }


def rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 3)


def midnight_s(day: date, zone: tzinfo) -> float:
    return datetime.combine(day, time(), zone).timestamp()


def span_s(first: date, last: date, zone: tzinfo) -> tuple[float, float]:
    return midnight_s(first, zone), midnight_s(last + timedelta(1), zone)


def local_date(time_s: float, zone: tzinfo) -> date:
    return datetime.fromtimestamp(time_s, zone).date()


def add_months(day: date, months: int) -> date:
    """The first day of the month that many later."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, 1)


def read_dailies(
    record: Record, zone: tzinfo, first: date, last: date, device: str | None = None
) -> list[Reading]:
    return list(record.readings("daily", device, *span_s(first, last, zone)))


def is_judged(daily: Reading) -> bool:
    """Release 0.1 named no reference, and judged the days that have an expectation."""
    reference = daily.fields.get("reference")
    return "expected_kwh" in daily.fields if reference is None else reference != "none"


def add_up(dailies: Sequence[Reading]) -> Energy:
    sums: dict[str, float] = defaultdict(float)
    for daily in dailies:
        fields: Mapping[str, Any] = daily.fields
        for name in _ENERGIES:
            if name in fields:
                sums[name] += fields[name]
        if "availability" in fields:
            sums["available_days"] += fields["availability"]
            sums["availability_days"] += 1
        if "measured_kwh" not in fields:
            continue
        sums["inverter_days"] += 1
        sums["judged_days"] += is_judged(daily)
        if "expected_kwh" in fields:
            sums["compared_kwh"] += fields["measured_kwh"]
            sums["compared_expected_kwh"] += fields["expected_kwh"]
        else:
            sums["uncompared_kwh"] += fields["measured_kwh"]
    return Energy({**sums, **_performance_terms(dailies)})


def combine(totals: Iterable[Energy]) -> Energy:
    sums: dict[str, float] = {}
    for total in totals:
        for name, value in total.sums.items():
            sums[name] = sums.get(name, 0) + value
    return Energy(sums)


def add_up_by(dailies: Iterable[Reading], key: Callable[[Reading], Key]) -> dict[Key, Energy]:
    groups: dict[Key, list[Reading]] = defaultdict(list)
    for daily in dailies:
        groups[key(daily)].append(daily)
    return {name: add_up(group) for name, group in groups.items()}


def each_day(
    dailies: Iterable[Reading], zone: tzinfo, first: date, last: date
) -> dict[date, Energy]:
    """Days without data are there too, with nothing known."""
    known = add_up_by(dailies, lambda daily: local_date(daily.time_s, zone))
    days = (first + timedelta(offset) for offset in range((last - first).days + 1))
    return {day: known.get(day, Energy()) for day in days}


def month_forecast(record: Record, zone: tzinfo, month: date) -> dict[str, Value]:
    """The month's `forecast` fields, and those of its newest `forecast_gap`."""
    span = midnight_s(month, zone), midnight_s(add_months(month, 1), zone)
    fields: dict[str, Value] = {}
    for measurement in ("forecast", "forecast_gap"):
        for reading in last_results(record, measurement, *span):
            fields |= reading.fields
    return fields


def _performance_terms(dailies: Sequence[Reading]) -> dict[str, float]:
    """Energy, and rating x irradiation (IEC 61724-1), so that a dull day weighs little.

    A day's ratio and energy give its inverter's rating, except on a day that made nothing.
    """
    days = [
        (daily.device, energy_kwh, ratio, sun_kwh_m2)
        for daily in dailies
        if (ratio := daily.number("performance_ratio")) is not None
        and (energy_kwh := daily.number("measured_kwh")) is not None
        and (sun_kwh_m2 := daily.number("irradiation_kwh_m2"))
    ]
    ratings_kw = {
        device: energy_kwh / ratio / sun_kwh_m2
        for device, energy_kwh, ratio, sun_kwh_m2 in sorted(days, key=lambda day: day[1])
        if ratio > 0
    }
    terms: dict[str, float] = defaultdict(float)
    for device, energy_kwh, _, sun_kwh_m2 in days:
        if device in ratings_kw:
            terms["rated_kwh"] += energy_kwh
            terms["reference_kwh"] += ratings_kw[device] * sun_kwh_m2
        else:
            terms["unrated_days"] += 1
    return terms
