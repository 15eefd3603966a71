"""One call to Apprise, in a process of its own.

Apprise takes some 30 MB that the daemon cannot spare, logs parts of its URLs, and can hang on a
poor link. A short-lived process returns the memory, has no log, and can be ended.
"""

import json
import subprocess
import sys
import threading
import time
from dataclasses import asdict, dataclass
from typing import Literal

TIME_LIMIT_S = 90
_SENT, _NOT_TAKEN, _BAD_URL = 0, 10, 11

Tone = Literal["info", "success", "warning", "failure"]


@dataclass(frozen=True)
class Message:
    title: str
    body: str
    tone: Tone


def call_apprise(
    url: str, message: Message | None, abandoned: threading.Event | None = None
) -> str | None:
    """Send the message, or with None only check the URL. Returns why it failed, if it did."""
    request = json.dumps({"url": url, "message": message and asdict(message)}).encode()
    abandoned, deadline = abandoned or threading.Event(), time.monotonic() + TIME_LIMIT_S
    # The URL goes through a pipe, since any user can read a process's arguments.
    with subprocess.Popen(
        [sys.executable, "-P", __file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as process:
        assert process.stdin
        process.stdin.write(request)
        process.stdin.close()
        while process.poll() is None:
            if abandoned.wait(0.02) or time.monotonic() > deadline:
                process.kill()
                return "the service did not answer in time"
    return {
        _SENT: None,
        _NOT_TAKEN: "the service is out of reach, or refused the message",
        _BAD_URL: "Apprise cannot read this URL",
    }.get(process.returncode, f"Apprise ended with status {process.returncode}")


def _answer_request() -> int:
    import apprise

    request = json.load(sys.stdin)
    # As a list, because Apprise would split a plain string at its commas and spaces.
    sender = apprise.Apprise()
    if not sender.add([request["url"]]):
        return _BAD_URL
    if not (message := request["message"]):
        return _SENT
    taken = sender.notify(
        message["body"], message["title"], message["tone"], body_format=apprise.NotifyFormat.TEXT
    )
    return _SENT if taken else _NOT_TAKEN


if __name__ == "__main__":
    sys.exit(_answer_request())
