"""Reads a set of points, and learns which requests a device accepts."""

from collections.abc import Callable, Sequence

from agent.drivers.backoff import Backoff
from agent.drivers.modbus.blocks import Block, plan_blocks
from agent.drivers.modbus.points import Key, OutOfRange, Point, ReadSettings
from agent.drivers.modbus.transport.bus import Unit
from agent.drivers.modbus.transport.errors import NoAnswer, is_refusal
from agent.errors import DeviceError

_STEADY_TRIES = 2
_SILENCES_BEFORE_REST = 3

Values = dict[Key, float | str]
_Decoded = dict[Point, float | str | None]


class PointReader:
    """Of several points with one key, the first that has a value gives it."""

    def __init__(
        self,
        unit: Unit,
        points: Sequence[Point],
        dialect: ReadSettings,
        on_dropped: Callable[[], None] = lambda: None,
    ) -> None:
        self._unit = unit
        self._points = points
        self._on_dropped = on_dropped
        self._full_plan = plan_blocks(points, dialect)
        self._plan = list(self._full_plan)
        # A device may refuse a register only while it starts or sleeps.
        self._replanning = Backoff(1, 60, 3600)
        self.failure: DeviceError | None = None
        """Why the last read was not whole."""
        self.was_answered = False

    def read(self, time_s: float) -> Values:
        """Whatever the device gives now. Raises DeviceError if an essential request fails."""
        if is_fresh_plan := self._replanning.is_due(time_s):
            self._plan = list(self._full_plan)
        self.failure, self.was_answered = None, False
        decoded: _Decoded = {}
        before = self._plan
        self._plan = self._read_blocks(decoded)
        if self._plan == self._full_plan:
            self._replanning.succeeded()
        elif not self.was_answered and any(block.is_essential for block in self._plan):
            self._plan = list(self._full_plan)
        elif is_fresh_plan or self._plan != before:
            self._replanning.failed(time_s)
        values: Values = {}
        for point in self._points:
            if (value := decoded.get(point)) is not None:
                values.setdefault(point.key, value)
        return values

    def _read_blocks(self, decoded: _Decoded) -> list[Block]:
        """Returns the blocks that are worth asking for next time."""
        waiting = self._plan[::-1]
        kept: list[Block] = []
        failures = 0
        while waiting and failures < 2:
            block = waiting.pop()
            try:
                self._read_block(block, decoded)
            except DeviceError as error:
                self.failure = error
                if is_refusal(error):
                    waiting.extend(reversed(smaller := block.fallbacks()))
                    if not smaller and block.is_essential:
                        kept.append(Block(block.points, block.points[0].functions[0]))
                    continue
                if block.is_essential:
                    raise
                failures += 1
                block.silences += isinstance(error, NoAnswer)
                if block.silences >= _SILENCES_BEFORE_REST:
                    continue
            else:
                self.was_answered, block.silences, failures = True, 0, 0
            kept.append(block)
        return kept + waiting[::-1]

    def _read_block(self, block: Block, decoded: _Decoded) -> None:
        if not block.detached:
            data = self._unit.read(block.function, block.start, block.words)
            self._decode(block, data, data, block.start, decoded)
            return
        # The factors must hold from before the values until after them. Two readings after them
        # also expose a device that changes its factors with every request.
        addresses = [p.exponent_address for p in block.points if p.exponent_address is not None]
        factors_at = (block.function, min(addresses), max(addresses) - min(addresses) + 1)
        if factors_at[2] > max(block.words, 4):
            for half in block.fallbacks():
                self._read_block(half, decoded)
            return
        for _ in range(_STEADY_TRIES):
            factors = self._unit.read(*factors_at)
            data = self._unit.read(block.function, block.start, block.words)
            if all(self._unit.read(*factors_at) == factors for _ in range(2)):
                self._decode(block, data, factors, factors_at[1], decoded)
                return

    def _decode(
        self, block: Block, data: bytes, factors: bytes, factors_start: int, decoded: _Decoded
    ) -> None:
        for point in block.points:
            exponent = 0
            if point.exponent_address is not None:
                at = 2 * (point.exponent_address - factors_start)
                exponent = int.from_bytes(factors[at : at + 2], signed=True)
            try:
                decoded[point] = point.decode(data, block.start, exponent)
            except OutOfRange:
                self._on_dropped()
