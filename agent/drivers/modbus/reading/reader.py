"""Reads a set of points, and learns which requests a device accepts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum

from agent.drivers.backoff import Backoff
from agent.drivers.modbus.reading.blocks import Block, plan_blocks
from agent.drivers.modbus.reading.points import OutOfRange, Point, ReadSettings
from agent.drivers.modbus.transport.bus import Unit
from agent.drivers.modbus.transport.errors import ExceptionReply, NoAnswer, is_refusal
from agent.errors import DeviceError

_DEVICE_FAILURE = 4
_STEADY_TRIES = 2
_SILENCES_BEFORE_REST = 3
_SPARE_INTERVAL_S = 60


class Gap(Enum):
    """Why a register gives nothing, although the device may have a value."""

    UNREAD = "no good reply"
    IMPOSSIBLE = "nothing that is physically possible"


Decoded = dict[Point, float | str | Gap | None]
"""None where the device has no value."""


@dataclass
class Context:
    """What all the readers of one device share."""

    unit: Unit
    settings: ReadSettings
    fitted: tuple[str, ...] = ()
    other_unit: Callable[[int], Unit] | None = None
    on_refusal: Callable[[DeviceError], None] = field(default=lambda _: None)
    """May raise, so that the request is not tried again in parts."""
    dropped_values: int = 0

    def count_dropped(self) -> None:
        self.dropped_values += 1


def is_device_failure(error: DeviceError) -> bool:
    return isinstance(error, ExceptionReply) and error.code == _DEVICE_FAILURE


class Asleep(DeviceError):
    """A unit gives exception 4 for everything."""

    def __init__(self, unit: Unit) -> None:
        super().__init__(
            f"{unit} answers exception 4 (device failure), as a gateway does for an inverter that "
            "is asleep or switched off. If that lasts by day, check the inverter and the unit id."
        )


class PointReader:
    def __init__(self, context: Context, points: Sequence[Point]) -> None:
        self._context = context
        self._full_plan = plan_blocks(points, context.settings)
        self._plan = list(self._full_plan)
        self._unread: Decoded = dict.fromkeys(points, Gap.UNREAD)
        self._shown: set[Point] = set()
        # A device may refuse a register only while it starts or sleeps.
        self._replanning = Backoff(1, 60, 3600)
        self.failure: DeviceError | None = None
        """Why the last read was not whole."""
        self.was_answered = False

    def read(self, time_s: float) -> Decoded:
        """Whatever the device gives now. Raises DeviceError if an essential request fails."""
        if is_fresh_plan := self._replanning.is_due(time_s):
            self._plan = list(self._full_plan)
        self.failure, self.was_answered = None, False
        decoded: Decoded = {}
        before = self._plan
        self._plan = self._read_blocks(decoded, time_s)
        if self._plan == self._full_plan:
            self._replanning.succeeded()
        elif not self.was_answered and any(block.is_essential for block in self._plan):
            self._plan = list(self._full_plan)
        elif is_fresh_plan or self._plan != before:
            self._replanning.failed(time_s)
        if len(self._shown) < len(self._unread):
            shown = [point for point, value in decoded.items() if value]
            self._shown.update(shown)
            self._unread.update(dict.fromkeys(shown, Gap.UNREAD))
        return self._unread | decoded

    def _read_blocks(self, decoded: Decoded, time_s: float) -> list[Block]:
        """Returns the blocks that are worth asking for next time."""
        waiting = self._plan[::-1]
        kept: list[Block] = []
        failures = 0
        while waiting and failures < 2:
            block = waiting.pop()
            if block.may_rest and 0 <= time_s - block.read_s < _SPARE_INTERVAL_S:
                decoded.update(dict.fromkeys(block.points))
                kept.append(block)
                continue
            try:
                self._read_block(block, decoded)
            except DeviceError as error:
                self.failure = error
                if is_refusal(error):
                    self._context.on_refusal(error)
                    waiting.extend(reversed(smaller := block.fallbacks()))
                    if not smaller:
                        self._take_for_lacking(block)
                        if block.is_essential:
                            kept.append(Block(block.points, block.points[0].functions[0]))
                    continue
                if block.is_essential:
                    raise
                failures += 1
                block.silences += isinstance(error, NoAnswer)
                if block.silences >= _SILENCES_BEFORE_REST:
                    self._take_for_lacking(block)
                    continue
            else:
                self.was_answered, block.silences, failures = True, 0, 0
                if block.may_rest:
                    spares = (point for point in block.points if point.need == "spare")
                    block.may_rest, block.read_s = not any(map(decoded.get, spares)), time_s
            kept.append(block)
        return kept + waiting[::-1]

    def _take_for_lacking(self, block: Block) -> None:
        """A sum can do without a term that the device lacks, but not without one that it had."""
        self._unread.update((point, None) for point in block.points if point not in self._shown)

    def _read_block(self, block: Block, decoded: Decoded) -> None:
        unit, other_unit = self._context.unit, self._context.other_unit
        if block.unit_id is not None and other_unit:
            unit = other_unit(block.unit_id)
        if not block.detached:
            data = unit.read(block.function, block.start, block.words)
            _decode(block, data, data, block.start, decoded)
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
            factors = unit.read(*factors_at)
            data = unit.read(block.function, block.start, block.words)
            if all(unit.read(*factors_at) == factors for _ in range(2)):
                _decode(block, data, factors, factors_at[1], decoded)
                return


def _decode(
    block: Block, data: bytes, factors: bytes, factors_start: int, decoded: Decoded
) -> None:
    for point in block.points:
        exponent = 0
        if point.exponent_address is not None:
            at = 2 * (point.exponent_address - factors_start)
            exponent = int.from_bytes(factors[at : at + 2], signed=True)
        try:
            decoded[point] = point.decode(data, block.start, exponent)
        except OutOfRange:
            decoded[point] = Gap.IMPOSSIBLE
