"""Mean power from a column of energy, which may be a counter or the amount in each interval."""

from enum import StrEnum

import numpy as np
import pandas as pd

from agent.files.logger.series import HOUR_S, Series, merged, peak, usual_interval_s
from agent.files.table.column import Floats
from agent.files.table.dates import DAY_S

# A counter's gain is shared out over a gap up to this long; over a longer one the sun has moved on.
LONGEST_INTERVAL_S = 3 * HOUR_S
_LONGEST_NIGHT_S = 21 * HOUR_S
_DEEP_NIGHT_S = 3 * HOUR_S
_LONGEST_STEP = 1.5
# Dusk and dawn are taken to reach this share of the peak at most.
_TWILIGHT = 0.5
# So many daily amounts in rising order would be a chance of 1 in 5,000.
FEWEST_RISING_DAYS = 7


class EnergyKind(StrEnum):
    LIFETIME = "lifetime counter"
    DAILY = "counter that restarts"
    INTERVAL = "energy in each interval"


def energy_kind(energy: Series, is_daily: bool) -> EnergyKind | None:
    """None where the values only rise, but too briefly to prove a counter.

    Amounts fall through the afternoon. A counter falls only when it restarts after a rest.
    """
    time_s, values = _sound(Series(*(each[energy.values > 0] for each in energy)))
    changes = np.flatnonzero(np.diff(values, prepend=np.nan))
    rests_s, levels = np.diff(time_s[changes]), values[changes]
    steps = np.diff(levels)
    if len(values) < 2:
        return None
    spread = np.ptp(values) / values.max()
    if is_daily and not len(steps):
        return None
    if spread < 0.01 and not is_daily:
        return EnergyKind.LIFETIME if len(values) > 2 else None
    rested = rests_s >= max(LONGEST_INTERVAL_S, 2 * usual_interval_s(energy.time_s)) * (
        not is_daily
    )
    restarts = rested & (levels[1:] < levels[:-1] / 2)
    falls = (steps < 0) & ~restarts
    if is_daily and ((steps < 0).mean() > 0.15 or falls.mean() > 0.05):
        return EnergyKind.INTERVAL
    if falls.sum() > 0.15 * len(steps) and -steps[falls].sum() > 0.1 * steps[steps > 0].sum():
        return EnergyKind.INTERVAL
    if -steps[steps < 0].sum() > 0.3 * steps[steps > 0].sum():
        return EnergyKind.DAILY
    if is_daily:
        is_proven = len(steps) >= FEWEST_RISING_DAYS or (len(steps) > 2 and spread < 0.05)
    else:
        # No morning lasts that long, and no amount stays exactly as it is for hours.
        held_s = time_s[-1] - time_s[changes[-1]]
        is_proven = time_s[-1] - time_s[0] > 9 * HOUR_S or held_s > 2 * HOUR_S or spread < 0.05
    if not is_proven:
        return None
    from_zero = time_s[-1] - time_s[0] < DAY_S and 2 * values[0] < values[1]
    return EnergyKind.DAILY if from_zero else EnergyKind.LIFETIME


def is_counter(series: Series) -> bool:
    """Whether values that might as well be power only ever count up."""
    steps = np.diff(series.known().values)
    counts_up = (steps > 0).sum() > max(5, 4 * (steps < 0).sum())
    return bool(counts_up) and energy_kind(series, False) in (EnergyKind.LIFETIME, EnergyKind.DAILY)


def _sound(counter: Series) -> Series:
    """Without the single readings that leap away from two neighbours which agree."""
    before, own, after = counter.values[:-2], counter.values[1:-1], counter.values[2:]
    agree = (after >= before) & (after - before < 0.02 * after)
    keep = np.ones(len(counter.values), bool)
    keep[1:-1] = ~(agree & ((own < before / 2) | (own > 2 * after)))
    return Series(counter.time_s[keep], counter.values[keep])


def _gains(counter: Series, kind: EnergyKind) -> tuple[Floats, Floats]:
    """The times of the sound readings, and what was gained between each and the next."""
    counts = counter.values > 0 if kind is EnergyKind.LIFETIME else counter.values >= 0
    time_s, level = _sound(Series(counter.time_s[counts], counter.values[counts]))
    # A counter that falls and at once comes back was misread; one that stays low has restarted.
    misread = np.zeros(len(level), bool)
    misread[1:-1] = (level[1:-1] < level[:-2]) & (level[2:] >= level[:-2])
    time_s, level = time_s[~misread], level[~misread]
    gained = np.diff(level)
    restarted = level[1:] < level[:-1] / 2
    if kind is EnergyKind.DAILY:
        restarted |= (gained < 0) & (np.diff(time_s) > LONGEST_INTERVAL_S)
    # After a slight fall, nothing is gained until the counter has passed its earlier reading.
    has_fallen = restarted | (gained < -0.01 * level[:-1])
    runs = np.concatenate([[0], has_fallen.cumsum()])[: len(level)]
    gained = np.diff(pd.Series(level).groupby(runs).cummax().to_numpy())
    gained[has_fallen] = np.nan
    if kind is EnergyKind.DAILY:
        gained[restarted] = level[1:][restarted]
    return time_s, gained


def daily_amounts(energy: Series, kind: EnergyKind, opens_day: bool) -> tuple[Series, float]:
    """Each day's energy, and what was counted over gaps of several days.

    A counter read as the day opens gives that of the day before.
    """
    if kind is EnergyKind.INTERVAL:
        return energy, 0.0
    time_s, gained = _gains(energy, kind)
    is_gap = np.diff(time_s) > DAY_S
    amounts = Series(time_s[1:] - DAY_S * opens_day, np.where(is_gap, np.nan, gained))
    first = Series(*(each[:1] for each in energy.known()))
    # A counter that starts with no more than a day's energy has counted that day.
    if not opens_day and (first.values <= np.nanmax(amounts.values, initial=0)).any():
        amounts = merged([first, amounts])
    return amounts, float(np.nansum(gained[is_gap]))


def mean_power(energy_wh: Series, kind: EnergyKind) -> tuple[Series, float]:
    """W over the interval that ends at each time, and the Wh counted in gaps too long to fill.

    Rows are added through short gaps, and round nights that the file leaves out, so that the power
    adds up to what was counted.
    """
    if kind is EnergyKind.INTERVAL:
        time_s, amounts_wh = energy_wh.known()
        if len(time_s) < 2:
            return Series(time_s, np.full(len(time_s), np.nan)), 0.0
        steps_s = _usual_steps_s(time_s)
        power = Series(time_s, amounts_wh * HOUR_S / np.append(steps_s[0], steps_s))
        return _closed_at_night(power, np.zeros(len(steps_s)))[0], 0.0
    time_s, gained_wh = _gains(energy_wh, kind)
    if len(time_s) < 2:
        return Series(time_s, np.full(len(time_s), np.nan)), 0.0
    gaps_s, steps_s = np.diff(time_s), _usual_steps_s(time_s)
    is_long = gaps_s > np.maximum(LONGEST_INTERVAL_S, _LONGEST_STEP * steps_s)
    mean_w = np.where(is_long, np.nan, gained_wh * HOUR_S / gaps_s)
    # A counter that restarts has counted the day's start before its first row.
    first_wh = energy_wh.known().values[0] if kind is EnergyKind.DAILY else np.nan
    first_w = first_wh * HOUR_S / steps_s[0]
    first_w = first_w if first_w < _TWILIGHT * peak(mean_w) else np.nan
    power, left_wh = _closed_at_night(
        Series(time_s, np.append(first_w, mean_w)), np.where(is_long, np.nan_to_num(gained_wh), 0)
    )
    counts = np.where(is_long, 1, np.maximum(np.round(gaps_s / steps_s), 1)).astype(int)
    gap = np.repeat(np.arange(len(counts)), counts - 1)
    rank = np.arange(len(gap)) - np.searchsorted(gap, gap) + 1
    filling = Series(time_s[gap] + gaps_s[gap] * rank / counts[gap], mean_w[gap])
    return merged([power, filling]) if len(gap) else power, left_wh


def _usual_steps_s(time_s: Floats) -> Floats:
    """The file's interval round each step. It may change, as from one export to the next."""
    steps_s = np.diff(time_s)
    if len(steps_s) < 7:
        return np.full(len(steps_s), np.median(steps_s))
    usual_s = pd.Series(steps_s).rolling(7, center=True, min_periods=1).median().to_numpy()
    return np.where(usual_s > LONGEST_INTERVAL_S, np.median(steps_s), usual_s)


def _closed_at_night(power: Series, unplaced_wh: Floats) -> tuple[Series, float]:
    """With zeros at the ends of nights that have no rows, and their gain at dusk and dawn."""
    time_s, power_w = power
    gaps_s, steps_s = np.diff(time_s), _usual_steps_s(time_s)
    twilight_w = _TWILIGHT * peak(power_w)
    noon_s = np.angle(np.nansum(power_w.clip(0) * np.exp(2j * np.pi * time_s / DAY_S)))
    midnight_s = (noon_s / (2 * np.pi) + 0.5) * DAY_S
    # Whether a row, or the gap behind it, reaches the hours round midnight.
    since_evening_s = time_s - midnight_s + _DEEP_NIGHT_S
    is_dark = since_evening_s % DAY_S < 2 * _DEEP_NIGHT_S
    is_night = (np.diff(since_evening_s // DAY_S) > 0) | is_dark[:-1]
    is_night &= gaps_s > np.maximum(LONGEST_INTERVAL_S, 2.5 * steps_s)
    rows: list[tuple[float, float]] = []
    left_wh = float(unplaced_wh.sum())
    for gap in np.flatnonzero(is_night) if twilight_w else ():
        step_s, ends = steps_s[gap], int(not is_dark[gap]) + int(not is_dark[gap + 1])
        each_wh = unplaced_wh[gap] / max(ends, 1)
        count = int(np.ceil(each_wh * HOUR_S / twilight_w / step_s))
        room_s = min(LONGEST_INTERVAL_S, gaps_s[gap] / max(ends, 1) - step_s)
        if count * step_s > room_s or (count and gaps_s[gap] > _LONGEST_NIGHT_S):
            continue
        left_wh -= ends * each_wh
        twilight = [each_wh * HOUR_S / (count * step_s) for _ in range(count)] + [0.0]
        # A counter's row after the night has no power yet; an amount's has.
        dawn_s = time_s[gap + 1] - step_s * (not np.isnan(power_w[gap + 1]))
        if not is_dark[gap]:
            rows += [(time_s[gap] + step_s * (1 + n), w) for n, w in enumerate(twilight)]
        if not is_dark[gap + 1]:
            rows += [(dawn_s - step_s * n, w) for n, w in enumerate(twilight)]
    if np.isnan(power_w[0]) and 0 < power_w[1] < twilight_w:
        rows.append((time_s[0], 0.0))
    elif 0 < power_w[0] < twilight_w:
        rows.append((time_s[0] - steps_s[0], 0.0))
    if 0 < power_w[-1] < twilight_w:
        rows.append((time_s[-1] + steps_s[-1], 0.0))
    return merged([power, Series(*np.array(rows).T)]) if rows else power, left_wh
