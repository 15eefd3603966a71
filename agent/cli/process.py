"""What the commands that keep running share: their log, and stopping on a signal."""

import logging
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def start_logging(level: int = logging.INFO) -> None:
    """Only our own messages: libraries' logs can hold addresses with secrets in them."""
    handler = logging.StreamHandler()
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "
    handler.setFormatter(
        logging.Formatter(f"{stamp}%(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S")
    )
    logger = logging.getLogger("agent")
    logger.handlers, logger.propagate = [handler], False
    logger.setLevel(level)
    logging.getLogger().addHandler(logging.NullHandler())


@contextmanager
def on_stop_signal(stop: Callable[[], None]) -> Iterator[None]:
    def handle(*_: object) -> None:
        # In a thread, because the interrupted code may hold a lock that `stop` needs.
        threading.Thread(target=stop, daemon=True).start()

    previous = {number: signal.signal(number, handle) for number in (signal.SIGTERM, signal.SIGINT)}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
