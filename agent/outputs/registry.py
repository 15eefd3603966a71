"""The threads that carry what is in the record to the outside."""

from typing import Self

from agent.outputs.notifications.notifier import Notifier
from agent.site import Site
from agent.storage.status import DeliveryStatus


class Outputs:
    def __init__(self, site: Site) -> None:
        self._notifier = Notifier(site)
        self._delivery = None
        if site.influxdb:
            # influxdb-client takes 25 MB, which a site without InfluxDB can keep.
            from agent.outputs.influxdb.thread import DeliveryThread

            self._delivery = DeliveryThread(site)

    def __enter__(self) -> Self:
        self._notifier.start()
        if self._delivery:
            self._delivery.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._delivery:
            self._delivery.stop()
        self._notifier.stop()

    def delivery_status(self) -> DeliveryStatus:
        return self._delivery.status if self._delivery else DeliveryStatus()

    def wake(self, has_alerts: bool) -> None:
        if self._delivery:
            self._delivery.wake()
        if has_alerts:
            self._notifier.wake()

    def raise_corruption(self) -> None:
        """Passes on what delivery ran into, since only the agent can replace the record."""
        if self._delivery and self._delivery.corruption:
            raise self._delivery.corruption
