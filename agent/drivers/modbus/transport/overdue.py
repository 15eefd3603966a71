"""RTU replies that may yet come. They name no request, so one could pass for another's."""

from dataclasses import dataclass
from time import monotonic

from agent.drivers.modbus.transport.framing import Request

_MARKER_SIZES = (2, 4, 1, 3, *range(5, 126))


@dataclass
class _PendingReply:
    request: Request
    until_s: float
    is_marker: bool


class OverdueReplies:
    """One unit's unanswered requests, oldest first.

    Before a request whose reply would look like an overdue one, the bus sends a marker: a read of
    a size that cannot be mistaken. A device answers in order, so once the marker's reply is in,
    no older one can follow.
    """

    def __init__(self) -> None:
        self._debts: list[_PendingReply] = []

    def add(self, request: Request, horizon_s: float, is_marker: bool) -> None:
        if self._debts and self._debts[-1].request == request:
            is_marker &= self._debts.pop().is_marker
        self._debts.append(_PendingReply(request, monotonic() + horizon_s, is_marker))

    def marker_for(self, request: Request) -> Request | None:
        """None if the request's reply cannot be mistaken."""
        now_s = monotonic()
        self._debts = [debt for debt in self._debts if debt.until_s > now_s]
        sizes = {d.request.words for d in self._debts if d.request.function == request.function}
        if request.words not in sizes:
            return None
        last = self._debts[-1]
        if last.is_marker and last.request.words != request.words:
            return last.request
        words = next((size for size in _MARKER_SIZES if size not in sizes), _MARKER_SIZES[0])
        return request._replace(address=min(request.address, 0x10000 - words), words=words)

    def settle(self, answered: Request) -> None:
        """If a request went out twice, its second reply may still be on its way."""
        self._debts = [debt for debt in self._debts[-1:] if debt.request == answered]
