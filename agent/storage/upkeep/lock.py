"""One agent per state folder. The kernel drops the lock however the process ends."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from agent.errors import PvagentError

_FILE_NAME = "agent.lock"


@contextmanager
def lock_state(directory: Path) -> Iterator[None]:
    try:
        directory.mkdir(parents=True, exist_ok=True)
        file = os.fdopen(os.open(directory / _FILE_NAME, os.O_RDWR | os.O_CREAT, 0o664), "r+b", 0)
    except OSError as error:
        raise PvagentError(
            f"Cannot use the state folder {directory}: {error.strerror}. "
            "Set [storage] directory to a folder that this user may write."
        ) from None
    with file:
        # Several tries, because `is_running` holds the lock for an instant.
        for _ in range(10):
            if _try_lock(file, fcntl.LOCK_EX):
                yield
                return
            time.sleep(0.05)
        raise PvagentError(
            f"Another pvagent is already running on the state folder {directory}. "
            "Stop it, or give this site a [storage] directory of its own."
        )


def is_running(directory: Path) -> bool:
    try:
        with (directory / _FILE_NAME).open("rb") as file:
            return not _try_lock(file, fcntl.LOCK_SH)
    except FileNotFoundError:
        return False


def _try_lock(file: IO[bytes], mode: int) -> bool:
    try:
        fcntl.flock(file, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
