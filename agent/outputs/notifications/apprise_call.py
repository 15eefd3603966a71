"""One call to Apprise, in a process of its own.

Apprise takes some 30 MB that the daemon cannot spare, logs parts of its URLs, and can hang on a
poor link. A short-lived process returns the memory, has no log, and can be ended.
"""

import contextlib
import json
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Literal, NamedTuple

TIME_LIMIT_S = 90
_NO_ANSWER = "the service did not answer in time"
# Where Apprise's plugins keep the chats, topics or addresses of one URL.
_RECIPIENT_LISTS = ("targets", "topics", "channels", "rooms", "users", "groups", "devices")

Tone = Literal["info", "success", "warning", "failure"]


@dataclass(frozen=True)
class Message:
    title: str
    body: str
    tone: Tone


class Reply(NamedTuple):
    """`recipients` can be addressed singly. `is_joint` means that there are several who cannot."""

    error: str | None = None
    recipients: int = 1
    is_joint: bool = False


def call_apprise(
    url: str,
    message: Message | None,
    abandoned: threading.Event | None = None,
    recipient: int | None = None,
) -> Reply:
    """Send the message to one of the URL's recipients or to all, or with None check the URL."""
    request = {"url": url, "message": message and asdict(message), "recipient": recipient}
    abandoned, deadline = abandoned or threading.Event(), time.monotonic() + TIME_LIMIT_S
    # The URL goes through a pipe, since any user can read a process's arguments.
    with subprocess.Popen(
        [sys.executable, "-P", __file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as process:
        assert process.stdin and process.stdout
        process.stdin.write(json.dumps(request).encode())
        process.stdin.close()
        while process.poll() is None:
            if abandoned.wait(0.02) or time.monotonic() > deadline:
                process.kill()
                break
        lines = process.stdout.read().splitlines()
    return Reply(*json.loads(lines[-1])) if lines else Reply(_NO_ANSWER)


def _answer_request() -> Iterator[Reply]:
    """The last reply counts. An earlier one stands if the process is killed."""
    import apprise

    request = json.load(sys.stdin)
    # As a list, because Apprise would split a plain string at its commas and spaces.
    sender = apprise.Apprise()
    if not sender.add([request["url"]]):
        yield Reply("Apprise cannot read this URL")
        return
    plugin = sender[0]
    lists = (getattr(plugin, name, None) for name in _RECIPIENT_LISTS)
    everyone = next((x for x in lists if isinstance(x, list) and len(x) == len(plugin) > 1), None)
    reply = Reply(None, len(everyone)) if everyone else Reply(is_joint=len(plugin) > 1)
    if message := request["message"]:
        yield reply._replace(error=_NO_ANSWER)
        # A plugin reports failure if any one recipient fails, though the others got the message.
        if everyone and request["recipient"] is not None:
            everyone[:] = [everyone[request["recipient"]]]
        text = apprise.NotifyFormat.TEXT
        if not sender.notify(message["body"], message["title"], message["tone"], body_format=text):
            reply = reply._replace(error="the service is out of reach, or refused the message")
    yield reply


if __name__ == "__main__":
    with contextlib.redirect_stdout(sys.stderr):
        for each in _answer_request():
            print(json.dumps(each), file=sys.__stdout__, flush=True)
