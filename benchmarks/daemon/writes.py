"""What the agent writes to its disk."""

import time
from contextlib import ExitStack

import psutil

from agent.storage.record import Record
from benchmarks.daemon.rig import simulated_site
from benchmarks.report import report
from tests.support.daemon import agent_process

WARM_UP_S, MEASURED_S = 70, 600
TARGETS_MB = {None: 100, 60: 50}
"""A day, by commit_interval_s."""


def checkpoint_bytes(record):
    """Empties the write-ahead log, as the agent would within hours. Returns what that wrote."""
    before = psutil.Process().io_counters().write_bytes
    record.db.execute("PRAGMA wal_checkpoint")
    return psutil.Process().io_counters().write_bytes - before


def grow_log(record):
    """To the size that it has after an hour. While it grows, the file system writes more."""
    record.db.executescript(
        "PRAGMA cache_size = 10; BEGIN IMMEDIATE;"
        "INSERT INTO note VALUES ('filler', randomblob(3200000)); ROLLBACK"
    )


def disk_writes(folder, server):
    """Ten minutes of sunshine, scaled to a day."""
    with ExitStack() as stack:
        runs = {}
        for interval_s in TARGETS_MB:
            (own := folder / f"every-{interval_s}").mkdir()
            site = stack.enter_context(simulated_site(own, server, inverters=7, poll_interval_s=10))
            if interval_s:
                text, key = (own / "site.toml").read_text(), f"commit_interval_s = {interval_s}"
                (own / "site.toml").write_text(text.replace("[storage]", f"[storage]\n{key}"))
            agent = psutil.Process(stack.enter_context(agent_process(own / "site.toml")).pid)
            runs[interval_s] = agent, stack.enter_context(Record(site.storage.directory))
        for _, record in runs.values():
            grow_log(record)
        time.sleep(WARM_UP_S)
        for _, record in runs.values():
            checkpoint_bytes(record)
        before = {key: agent.io_counters().write_bytes for key, (agent, _) in runs.items()}
        time.sleep(MEASURED_S)
        for interval_s, (agent, record) in runs.items():
            written = agent.io_counters().write_bytes - before[interval_s]
            if not written:
                raise SystemExit("This file system counts no writes. Point TMPDIR at a disk.")
            daily_mb = (written + checkpoint_bytes(record)) / 1e6 * 86_400 / MEASURED_S
            what = f"Written a day, 10 devices at 10 s, commit_interval_s {interval_s or 'unset'}"
            target_mb = TARGETS_MB[interval_s]
            report(what, f"{daily_mb:.0f} MB", f"at most {target_mb}", daily_mb <= target_mb)
