"""Chooses the columns that hold what the plant makes, one for each inverter."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from agent.files.logger.columns.daylight import Course
from agent.files.logger.columns.header import Header, Measure, Place
from agent.files.logger.columns.signals import Signal, sum_of
from agent.files.logger.columns.words import family
from agent.files.logger.energy import EnergyKind
from agent.files.logger.series import correlation, peak, ratio
from agent.files.table.options import Question
from agent.files.table.reader import quoted
from agent.files.table.units import key_of, words_of

# A counter whose last digit is a larger share of an interval's energy gives a staircase.
_COARSEST_COUNTER = 0.1
# From day to day, an inverter's efficiency varies by less than this.
_MOST_SCATTER = 0.02
_PLAIN_WORDS = ("power", "energy", "generation", "ac_side", "total", "period", "filler")


def inverter_of(name: str, inverters: Collection[str]) -> str | None:
    """The longest of the site's inverter names that is a run of the header's words."""
    words = words_of(name)
    runs = {"".join(words[a:b]) for b in range(len(words) + 1) for a in range(b)}
    return max((each for each in inverters if key_of(each) in runs), key=len, default=None)


def candidates(signals: Sequence[Signal], inverters: Collection[str]) -> list[Signal]:
    """The signals that could be the plant's output, with phases and DC inputs added up."""
    names = set(map(key_of, inverters))
    found = [
        signal
        for signal in signals
        if signal.header.measure in (Measure.POWER, Measure.ENERGY)
        or (signal.header.measure is Measure.UNKNOWN and key_of(signal.name) in names)
        if signal.header.place in (Place.PLANT, Place.GRID) and not signal.header.says("imported")
        if signal.is_energy or not signal.pace.is_daily
    ]
    # With nothing to show that they are one inverter's, 'PV1' and 'PV2' are two plants.
    has_inputs = any(
        each.header.says("dc_side") or not each.header.dc_input or each not in found
        for each in signals
        if each.header.dc_input or each in found or each.header.place is Place.BATTERY
    )
    found = with_parts_added(found, has_inputs)
    shares = _shares(signals, any(not s.header.says("exported") for s in found))
    if len(shares) > 1 and len({signal.header.unit for signal in shares}) == 1:
        total = sum_of(shares)
        words = ("pv", "power" if shares[0].header.says("plainly_power") else "energy")
        found.append(replace(total, header=Header(total.name, words, total.header.unit)))
    return found


def _shares(signals: Sequence[Signal], has_whole: bool) -> list[Signal]:
    """Some portals give only where the output went: to the home, the battery and the grid."""
    flows = [s for s in signals if s.header.measure in (Measure.POWER, Measure.ENERGY)]
    named = [signal for signal in signals if signal.header.says("share_of_output")]
    used = [signal for signal in flows if signal.header.says("self_use")]
    if named or has_whole or not used:
        return named
    exported = [s for s in flows if s.header.place is Place.GRID and s.header.says("exported")]
    stored = [
        signal
        for signal in flows
        if signal.header.place is Place.BATTERY and used[0].header.says("directly")
        if signal.header.says("charging") and not signal.header.says("discharging")
    ]
    return [used[0], exported[0], *stored[:1]] if exported else []


def with_parts_added(signals: Sequence[Signal], add_inputs: bool) -> list[Signal]:
    groups: dict[object, list[Signal]] = defaultdict(list)
    for signal in signals:
        header = signal.header
        is_part = header.is_phase or (add_inputs and header.dc_input)
        groups[header.of_all_parts("") if is_part else signal].append(signal)
    return [group[0] if len(group) == 1 else sum_of(group) for group in groups.values()]


def choose_outputs(found: Sequence[Signal], inverters: Collection[str], path: str) -> list[Signal]:
    """Among `candidates`. Raises Question if the headers and the values leave a choice."""
    found = [_upright(signal) for signal in found]
    group = _best(found, lambda signal: _rank(signal, found))
    # An inverter that is dead or stuck is still one of the row.
    kin = {(family(each.header.words), each.header.unit) for each in group}
    group = _without_repeats(
        [s for s in found if s in group or (s.header.owner and _kin(s.header) in kin)]
    )
    if len(group) == 1:
        return group
    parts = [signal for signal in group if not signal.header.says("total")]
    for some in [group, parts] if len(parts) > 1 else [group]:
        is_named = all(inverter_of(each.name, inverters) for each in some)
        if is_named or _are_siblings(some) or _are_inverters(some):
            return some
    if summands := _summands(group):
        return summands
    likely = _best(
        group,
        lambda s: (
            s.header.says("perhaps_share"),
            not s.header.says("ac_side"),
            not s.header.says("generation"),
        ),
    )
    if len(likely) > 1 and _are_siblings(likely):
        return likely
    if len(likely) == 1 or _are_one_quantity(likely):
        return likely[:1]
    raise which_power(likely, path)


def which_power(signals: Sequence[Signal], path: str) -> Question:
    names = [signal.name for signal in signals]
    return Question(
        f"{path}: the power could be {quoted(names, 'or')}. Name it, as in "
        f'--power "{names[0]}", and repeat the option for several inverters.',
        "--power",
        names,
    )


def _kin(header: Header) -> object:
    return family(header.words), header.unit


def _upright(signal: Signal) -> Signal:
    """Meters count what is generated as negative."""
    is_negative = signal.course is not Course.SOLAR and signal.hourly.sum() < 0
    if is_negative and (signal.header.place is Place.PLANT or signal.header.says("generation")):
        turned = signal.negated()
        is_solar = (
            signal.hourly.max() <= 0 if signal.pace.is_daily else turned.course is Course.SOLAR
        )
        if is_solar and signal.hourly.nunique() > 5:
            turned.notes.append(f"'{signal.name}' is negative by day, so its sign was turned.")
            return turned
    return signal


def _rank(signal: Signal, found: Sequence[Signal]) -> tuple[bool, ...]:
    """The inverter's whole AC output comes before its DC side, and that before the grid's."""
    header, course = signal.header, signal.course
    is_plain = header.says("plainly_power", "generation", "ac_side")
    is_dc = header.says("dc_side") or any(part.header.dc_input for part in signal.parts)
    return (
        course is Course.OTHER and (header.place is Place.GRID or not is_plain),
        header.says("perhaps_load")
        and course is not Course.SOLAR
        and not header.says("generation"),
        header.says("statistic") and not signal.is_energy,
        header.place is Place.GRID and not _is_inverters_grid_side(signal, found),
        course is Course.OTHER or _has_passed_a_battery(signal, found),
        course is Course.DEAD,
        _is_coarse(signal),
        is_dc,
        signal.is_energy,
        header.says("statistic") or (header.unit is None and not header.says("plainly_power")),
        header.place is Place.GRID,
        bool(signal.parts) or header.is_phase,
    )


def _is_inverters_grid_side(signal: Signal, found: Sequence[Signal]) -> bool:
    """Some makers call the AC output grid power. It follows the DC power, less a few percent."""
    if signal.header.says("generation") and signal.pace.is_daily:
        return not signal.header.says("exported")
    return signal.course is Course.SOLAR and any(
        0.88 < ratio(signal.hourly, other.hourly) <= 1
        and correlation(signal.hourly, other.hourly) > 0.998
        for other in found
        if other.header.says("dc_side") and other is not signal
    )


def _has_passed_a_battery(signal: Signal, found: Sequence[Signal]) -> bool:
    """Daily totals have no night to show it. But the inverter's then stray from the array's."""
    header = signal.header
    if not signal.pace.is_daily or header.says("array_side") or header.owner:
        return False
    return any(
        (signal.hourly / other.hourly[other.hourly > other.hourly.mean() / 2]).std()
        > _MOST_SCATTER * ratio(signal.hourly, other.hourly)
        for other in found
        if other.header.says("array_side") and not other.header.owner
        if other.header.place is Place.PLANT and 0.5 < ratio(signal.hourly, other.hourly) < 1.05
    )


def _is_coarse(signal: Signal) -> bool:
    if not signal.is_energy or signal.pace.is_daily or signal.hourly.empty:
        return False
    rates = np.concatenate([each.values for each in signal.rates.values()])
    levels = np.unique(np.round(rates[rates > 0] / (peak(rates) or 1), 3))
    return bool(len(levels) < 1 / _COARSEST_COUNTER < np.count_nonzero(rates > 0) / 3)


def _without_repeats(group: list[Signal]) -> list[Signal]:
    """Today's and lifetime energy of one inverter tell the same story."""
    if not all(signal.is_energy and not signal.hourly.empty for signal in group):
        return group
    kept: list[Signal] = []
    for signal in sorted(group, key=lambda each: (_is_counter(each), _last_digit(each))):
        if not any(_counts_the_same(signal, other) for other in kept):
            kept.append(signal)
    return [signal for signal in group if signal in kept]


def _is_counter(signal: Signal) -> bool:
    return signal.kind is not EnergyKind.INTERVAL


def _last_digit(signal: Signal) -> float:
    rates = signal.hourly[signal.hourly > 0]
    return -min(rates.round(9).nunique(), 5) if _is_counter(signal) else 0


def _counts_the_same(one: Signal, other: Signal) -> bool:
    if one.header.without("period") == other.header.without("period"):
        return one.header.words != other.header.words
    agree = 0.9 < ratio(one.hourly, other.hourly) < 1.1
    return agree and one.kind != other.kind and one.header.owner == other.header.owner


def _are_siblings(group: Sequence[Signal]) -> bool:
    """Whether the headers differ by a number, a letter or a bearing, and by nothing else."""
    words = {signal.header.words for signal in group}
    return len(set(map(family, words))) == 1 and len(words) == len(group)


def _are_inverters(group: Sequence[Signal]) -> bool:
    owners = {s.header.owner for s in group if s.header.owner and s.header.says("inverter")}
    return len(owners) == len(group)


def _summands(group: list[Signal]) -> list[Signal]:
    """All but the one that is the sum of the others."""
    total = max(group, key=lambda signal: signal.hourly.sum())
    parts = [signal for signal in group if signal is not total]
    if len(parts) < 2 or abs(sum(ratio(p.hourly, total.hourly) for p in parts) - 1) > 0.03:
        return []
    return parts if total.hourly.sum() > 0 else []


def _are_one_quantity(group: Sequence[Signal]) -> bool:
    """Headers that name no inverter, such as 'Power' and 'Average power', over like values."""
    return all(
        not signal.header.without(*_PLAIN_WORDS)
        and 0.9 < ratio(signal.hourly, group[0].hourly) < 1.1
        for signal in group
    )


def _best(signals: Sequence[Signal], rank: Callable[[Signal], tuple[bool, ...]]) -> list[Signal]:
    ranks = list(map(rank, signals))
    return [signal for signal, own in zip(signals, ranks, strict=True) if own == min(ranks)]
