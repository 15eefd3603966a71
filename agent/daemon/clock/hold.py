"""Holds readings back while the clock is in doubt, and moves their times when it steps."""

import logging
from dataclasses import replace

from agent.daemon.clock.trust import Clock, Trust
from agent.storage.notes import cursors
from agent.storage.record import Record

log = logging.getLogger(__name__)


def last_recorded_s(record: Record) -> float | None:
    """The time of the last reading that was stored under a trusted clock."""
    row = record.db.execute(
        "SELECT time_ms FROM reading WHERE id <= ? AND tier = 0 ORDER BY id DESC LIMIT 1",
        (cursors.released_id(record),),
    ).fetchone()
    return row[0] / 1000 if row else None


class ClockHold:
    def __init__(self, record: Record, clock: Clock, delivers: bool) -> None:
        self._record, self._clock = record, clock
        self._boot_id = clock.sources.boot_id()
        # Readings released for want of NTP can still be corrected until they are delivered.
        self._unsynced = self._new_hold() if delivers and clock.awaits_first_sync else None

    def follow_clock(self) -> int:
        """Call before storing readings. Returns how many were found to have no knowable time."""
        record, clock = self._record, self._clock
        stored = cursors.current_hold(record)
        hold, undated = stored or self._unsynced_hold(), 0
        if hold or not clock.is_trusted:
            with record.transaction():
                wanted = self._new_hold()
                if hold and hold.boot_id == self._boot_id:
                    if shift_s := self._shift_since_s(hold):
                        cursors.shift_times(record, hold.after_id, shift_s)
                    wanted = replace(wanted, after_id=hold.after_id)
                elif hold and hold.known_wrong:
                    undated = cursors.mark_undated(record, hold.after_id)
                    log.warning("%d readings from before the reboot have no known time.", undated)
                if clock.is_trusted or wanted != stored:
                    cursors.set_hold(record, None if clock.is_trusted else wanted)
        if self._unsynced and clock.awaits_first_sync:
            self._unsynced = replace(self._unsynced, offset_s=round(clock.scale.offset_s))
        else:
            self._unsynced = None
        return undated

    def _unsynced_hold(self) -> cursors.Hold | None:
        if not (self._unsynced and self._shift_since_s(self._unsynced)):
            return None
        after_id = max(self._unsynced.after_id, cursors.delivered_id(self._record))
        return replace(self._unsynced, after_id=after_id)

    def _new_hold(self) -> cursors.Hold:
        offset_s, is_wrong = round(self._clock.scale.offset_s), self._clock.trust is Trust.WRONG
        return cursors.Hold(self._record.last_id(), self._boot_id, offset_s, is_wrong)

    def _shift_since_s(self, hold: cursors.Hold) -> float:
        shift_s = round(self._clock.scale.offset_s) - hold.offset_s
        return shift_s if abs(shift_s) > 1 else 0
