"""A thread that works through the record whenever it is woken."""

import threading
from abc import ABC, abstractmethod

_LAST_TRY_S = 4


class BackgroundTask(ABC):
    def __init__(self, name: str) -> None:
        self._news, self._stopping, self._abandoned = (threading.Event() for _ in range(3))
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        self._news.set()

    def stop(self) -> None:
        """What is on its way gets a moment to arrive. The rest waits in the record."""
        self._stopping.set()
        self._news.set()
        if self._thread.is_alive():
            self._thread.join(_LAST_TRY_S)
            self._abandoned.set()
            self._thread.join(1)

    @abstractmethod
    def _work(self) -> None:
        """Winds up once `_stopping` is set, and gives up at once when `_abandoned` is."""
