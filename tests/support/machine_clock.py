"""A machine's clocks under a test's control."""

import math

from agent.daemon.clock.trust import TimeSources


class Machine:
    """`true_s` is the real time; the system clock is `error_s` off it."""

    def __init__(self, true_s, error_s=0.0, has_timesyncd=False):
        self.true_s, self.error_s, self.booted_s = true_s, error_s, true_s - 20
        self.has_timesyncd, self.synced_at_s = has_timesyncd, None
        self.sources = TimeSources(
            wall_s=lambda: self.true_s + self.error_s,
            uptime_s=lambda: self.true_s - self.booted_s,
            sync_age_s=self._sync_age_s,
            boot_id=lambda: str(self.booted_s),
        )

    def _sync_age_s(self):
        if self.synced_at_s is None:
            return math.inf if self.has_timesyncd else None
        return self.true_s + self.error_s - self.synced_at_s

    def ntp_arrives(self):
        self.error_s = 0.0
        if self.has_timesyncd:
            self.synced_at_s = self.true_s
