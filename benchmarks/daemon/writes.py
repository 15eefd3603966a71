"""What the agent writes to its disk."""

import subprocess
import time
from contextlib import ExitStack
from itertools import product
from pathlib import Path

import psutil

from agent.storage.record import Record
from benchmarks.daemon.rig import simulated_site
from benchmarks.report import report
from tests.support.daemon import agent_process

WARM_UP_S, MEASURED_S, USUAL_WRITEBACK_S = 70, 600, 30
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


def start_agent(stack, folder, server, interval_s):
    """Gives its process and its record."""
    folder.mkdir()
    site = stack.enter_context(simulated_site(folder, server, inverters=7, poll_interval_s=10))
    if interval_s:
        text, key = (folder / "site.toml").read_text(), f"commit_interval_s = {interval_s}"
        (folder / "site.toml").write_text(text.replace("[storage]", f"[storage]\n{key}"))
    agent = psutil.Process(stack.enter_context(agent_process(folder / "site.toml")).pid)
    return agent, stack.enter_context(Record(site.storage.directory))


def disk_writes(folder, server):
    """Ten minutes of sunshine, scaled to a day.

    SQLite's index of its log is a mapped file, which the kernel writes back on a timer of its own.
    A second agent for each interval has it written back as often as Linux does by default.
    """
    with ExitStack() as stack:
        runs = {
            (interval_s, is_flushed): start_agent(stack, folder / str(number), server, interval_s)
            for number, (is_flushed, interval_s) in enumerate(product((False, True), TARGETS_MB))
        }
        for _, record in runs.values():
            grow_log(record)
        time.sleep(WARM_UP_S)
        for _, record in runs.values():
            checkpoint_bytes(record)
        before = {key: agent.io_counters().write_bytes for key, (agent, _) in runs.items()}
        flushed = [f"{record.path}-shm" for key, (_, record) in runs.items() if key[1]]
        for _ in range(MEASURED_S // USUAL_WRITEBACK_S):
            time.sleep(USUAL_WRITEBACK_S)
            # In another process: closing the file in this one would drop SQLite's locks.
            subprocess.run(["sync", "--data", *flushed], check=True)
        writeback_s = int(Path("/proc/sys/vm/dirty_expire_centisecs").read_text()) // 100
        for (interval_s, is_flushed), (agent, record) in runs.items():
            written = agent.io_counters().write_bytes - before[interval_s, is_flushed]
            if not written:
                raise SystemExit("This file system counts no writes. Point TMPDIR at a disk.")
            daily_mb = (written + checkpoint_bytes(record)) / 1e6 * 86_400 / MEASURED_S
            what = (
                f"Written a day, 10 devices at 10 s, commit_interval_s {interval_s or 'unset'}, "
                f"writeback after {USUAL_WRITEBACK_S if is_flushed else writeback_s} s"
            )
            target_mb = TARGETS_MB[interval_s]
            target = None if is_flushed else f"at most {target_mb}"
            report(what, f"{daily_mb:.0f} MB", target, daily_mb <= target_mb)
