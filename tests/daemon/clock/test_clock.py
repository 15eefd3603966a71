"""The clock, the hold and the record together. Each reading's value is its true time."""

import pytest

from agent.daemon.clock.hold import ClockHold, last_recorded_s
from agent.daemon.clock.trust import Clock
from agent.daemon.polling.workers import Inbox
from agent.readings import Reading
from agent.storage.notes import cursors
from tests.support.machine_clock import Machine
from tests.support.sites import NOON_S

HOUR_S, YEAR_S = 3600, 365 * 86_400


class Logger:
    """The daemon's loop, with delivery reduced to noting each point's error in time."""

    def __init__(self, record, machine):
        self.record, self.machine, self.inbox = record, machine, Inbox()
        self.clock = Clock(machine.sources, last_recorded_s(record))
        self.holding = ClockHold(record, self.clock, delivers=True)
        self.errors_s, self.undated, self.online = [], 0, True

    def run(self, polls):
        for _ in range(polls):
            self.machine.true_s += 10
            fields = {"energy_total_wh": self.machine.true_s}
            reading = Reading("inverter", "a", self.clock.now(), fields)
            self.inbox.put([reading], self.clock.scale.shifted_s)
            self.clock.check()
            self.undated += self.holding.follow_clock()
            self.record.append(self.inbox.take(self.clock.scale.shifted_s))
            if self.online:
                self._deliver()
        return self

    def _deliver(self):
        after_id, until_id = cursors.delivered_id(self.record), cursors.released_id(self.record)
        for row in self.record.rows_after(after_id, until_id, 10**6):
            reading = self.record.decode(*row[1:])
            self.errors_s.append(reading.time_s - reading.fields["energy_total_wh"])
        cursors.set_delivered_id(self.record, until_id)


def test_a_sound_clock_holds_nothing(record):
    assert Logger(record, Machine(NOON_S)).run(3).errors_s == [0] * 3


@pytest.mark.parametrize("has_timesyncd", [True, False])
def test_a_start_in_1970_is_held_until_ntp_and_then_corrected(record, has_timesyncd):
    machine = Machine(NOON_S, -NOON_S, has_timesyncd)
    logger = Logger(record, machine).run(200)
    assert logger.errors_s == []
    machine.ntp_arrives()
    assert logger.run(5).errors_s == [0] * 205


def test_a_start_behind_the_record_is_held(record):
    Logger(record, Machine(NOON_S)).run(3)
    machine = Machine(NOON_S + HOUR_S, -5 * HOUR_S)
    logger = Logger(record, machine).run(200)
    assert logger.errors_s == []
    machine.ntp_arrives()
    assert logger.run(1).errors_s == [0] * 201


@pytest.mark.parametrize("step_s", [-HOUR_S, YEAR_S])
def test_a_step_away_from_a_confirmed_time_is_ignored(record, step_s):
    machine = Machine(NOON_S, has_timesyncd=True)
    machine.ntp_arrives()
    logger = Logger(record, machine).run(10)
    machine.error_s = step_s
    assert logger.run(200).errors_s == [0] * 210
    assert logger.clock.steps == 1


@pytest.mark.parametrize("step_s", [-HOUR_S, YEAR_S])
def test_a_step_that_is_taken_back_leaves_no_trace(record, step_s):
    machine = Machine(NOON_S)
    logger = Logger(record, machine).run(10)
    machine.error_s = step_s
    assert logger.run(50).errors_s == [0] * 10
    machine.ntp_arrives()
    assert logger.run(1).errors_s == [0] * 61


def test_a_step_that_stands_is_believed(record):
    machine = Machine(NOON_S, HOUR_S)
    logger = Logger(record, machine).run(10)
    machine.error_s = 0
    assert logger.run(100).errors_s[10:] == [0] * 100


def test_a_site_that_never_reaches_ntp_still_delivers(record):
    assert Logger(record, Machine(NOON_S, has_timesyncd=True)).run(100).errors_s == [0] * 100


def test_a_backlog_from_before_a_late_first_sync_is_corrected(record):
    machine = Machine(NOON_S, -6 * HOUR_S, has_timesyncd=True)
    logger = Logger(record, machine)
    logger.online = False
    assert logger.run(300).clock.is_trusted
    machine.ntp_arrives()
    logger.online = True
    assert logger.run(1).errors_s == [0] * 301


def test_held_readings_are_corrected_after_a_restart_of_the_agent(record):
    machine = Machine(NOON_S, -NOON_S)
    Logger(record, machine).run(20)
    machine.ntp_arrives()
    assert Logger(record, machine).run(1).errors_s == [0] * 21


def test_held_readings_whose_time_a_reboot_erased_are_counted_and_never_delivered(record):
    Logger(record, Machine(NOON_S, -NOON_S)).run(20)
    logger = Logger(record, Machine(NOON_S + HOUR_S)).run(2)
    assert (logger.errors_s, logger.undated) == ([0] * 2, 20)


def test_a_record_dated_in_the_future_blocks_for_a_day_at_most(record):
    Logger(record, Machine(NOON_S, YEAR_S)).run(2)
    machine = Machine(NOON_S + HOUR_S)
    logger = Logger(record, machine).run(2)
    machine.true_s += 86_400
    assert logger.run(1).errors_s == [0] * 3
