"""The detection benchmark's own shortcuts and bookkeeping."""

from dataclasses import dataclass
from datetime import date
from types import SimpleNamespace

import pytest

from benchmarks.detection import plants, roofs, sweep
from benchmarks.detection.systems import DAY_S, spread


def test_a_resumed_trial_equals_a_replay_from_the_first_day(shared):
    (first_s,) = plants.seconds(["2017-05-01"])
    system = plants.history("rtc_nevada").between(first_s, first_s + 40 * DAY_S)
    start_s = system.days[30].day.start_s
    replayed = system.with_loss("plant", 0.1 * (system.time_s > start_s))
    (alert,) = replayed.alerts
    week = system.between(start_s, start_s + 7 * DAY_S)

    def delay(loss):
        return system.days_until_found(week.with_loss("plant", loss), "plant", 30, 7)

    assert delay(0.1) == (alert.raised_s - start_s) / DAY_S
    assert delay(0) == float("inf")


def test_starts_are_spread_evenly_and_never_repeated():
    assert spread(range(100, 200), 4) == [100, 125, 150, 175]
    assert spread([1, 2], 24) == [1, 2]


@pytest.mark.parametrize(("day", "is_listed"), [(5, False), (6, True), (13, True), (14, False)])
def test_an_event_excuses_the_day_before_it_and_two_after(day, is_listed):
    assert roofs.is_listed(SimpleNamespace(unit="limburg", date=date(2021, 2, day))) is is_listed


@dataclass(frozen=True)
class Stage:
    days: int = 7
    share: float = 0.5
    unused: float = 0.0


@dataclass(frozen=True)
class Stages:
    first: Stage = Stage()


def test_the_sweep_varies_one_nested_number_at_a_time():
    varied = [sweep.scaled(Stages(), path, 1.3) for path in sweep.numbers(Stages())]
    assert varied == [Stages(Stage(days=9)), Stages(Stage(share=0.65))]
