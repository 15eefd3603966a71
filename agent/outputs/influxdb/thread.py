"""The thread that delivers, so that a slow InfluxDB never delays a commit."""

import logging

from agent.outputs.background import BackgroundTask
from agent.outputs.influxdb.delivery import Delivery
from agent.site import Site
from agent.storage.record import Record
from agent.storage.recovery import is_corruption
from agent.storage.status import DeliveryStatus

log = logging.getLogger(__name__)

_PAUSE_AFTER_ERROR_S = 10


class DeliveryThread(BackgroundTask):
    def __init__(self, site: Site) -> None:
        self._record = Record(site.storage.directory)
        try:
            self._delivery = Delivery(site, self._record)
        except BaseException:
            self._record.close()
            raise
        self.corruption: Exception | None = None
        super().__init__("delivery")

    @property
    def status(self) -> DeliveryStatus:
        return self._delivery.status

    def _work(self) -> None:
        last_error = ""
        while not self._abandoned.is_set():
            self._news.clear()
            is_stopping = self._stopping.is_set()
            try:
                wait_s = self._delivery.send_batch()
                is_idle = not self._delivery.backlog_points()
            except Exception as error:
                if is_corruption(error):
                    self.corruption = error
                    break
                if repr(error) != last_error:
                    last_error = repr(error)
                    log.error("Delivery is held up: %s. Readings wait in the record.", last_error)
                wait_s, is_idle = _PAUSE_AFTER_ERROR_S, False
            if (is_idle and is_stopping) or (wait_s and self._stopping.wait(wait_s)):
                break
            if is_idle and not self._stopping.is_set():
                self._news.wait()
        self._delivery.writer.close()
        self._record.close()
