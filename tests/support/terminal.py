"""The command line at a pseudo-terminal, answered as a person would."""

import os
import pty
import re
import select
import subprocess
import sys
import time

import psutil

from tests.support.influxd import wait_until

_ESCAPES = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|\r")
# The child takes the terminal as its own, so that Ctrl-C and hidden input work.
_START = (
    "import fcntl, termios; fcntl.ioctl(0, termios.TIOCSCTTY, 0); "
    "from agent.cli.main import main; main()"
)


class Terminal:
    def __init__(self, *arguments, **environment):
        self._master, slave = pty.openpty()
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, arguments)],
            stdin=slave,
            stdout=slave,
            stderr=slave,
            start_new_session=True,
            env=os.environ | {"TERM": "dumb", "COLUMNS": "100"} | environment,
        )
        os.close(slave)
        self._raw, self._answered = b"", 0

    @property
    def screen(self):
        """All that was shown, with what was typed and echoed."""
        return _ESCAPES.sub("", self._raw.decode(errors="replace"))

    def answer(self, question, text=""):
        self._await(question)
        os.write(self._master, f"{text}\n".encode())

    def interrupt(self, question):
        """Ctrl-C, once the program waits: readline misses a signal that comes just before."""
        self._await(question)
        process = psutil.Process(self._process.pid)
        wait_until(lambda: process.status() == psutil.STATUS_SLEEPING, what="the prompt")
        os.write(self._master, b"\x03")

    def _await(self, question):
        """The next prompt, which must hold `question`."""
        deadline = time.monotonic() + 120
        while not re.search(rf"{re.escape(question)}.*: $", self.screen[self._answered :]):
            assert self._read(deadline), f"'{question}' was not asked:\n{self.screen}"
        self._answered = len(self.screen)

    def finish(self):
        """The exit status."""
        deadline = time.monotonic() + 120
        while self._read(deadline):
            pass
        return self._process.wait(10)

    def _read(self, deadline):
        if not select.select([self._master], [], [], max(deadline - time.monotonic(), 0))[0]:
            return False
        try:
            data = os.read(self._master, 4096)
        except OSError:
            return False
        self._raw += data
        return bool(data)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()
        os.close(self._master)
