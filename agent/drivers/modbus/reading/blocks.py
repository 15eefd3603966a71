"""Groups points into requests, cut only between values and never between a value and its factor."""

from collections.abc import Iterable, Sequence
from itertools import accumulate
from math import inf

from agent.drivers.modbus.reading.points import Point, ReadSettings


def extent(point: Point) -> tuple[int, int]:
    """From the first register to beyond the last of a value with its scale factor."""
    if point.exponent_address is None:
        return point.address, point.end
    return min(point.address, point.exponent_address), max(point.end, point.exponent_address + 1)


class Block:
    """One request. In a `detached` one, the scale factors are out of reach and are read apart."""

    def __init__(self, points: Sequence[Point], function: int, detached: bool = False) -> None:
        self.points = points
        self.function = function
        self.detached = detached
        self._extents = [(p.address, p.end) if detached else extent(p) for p in points]
        self.start = min(start for start, _ in self._extents)
        self.words = max(end for _, end in self._extents) - self.start
        self.unit_id = points[0].unit_id
        self.is_essential = any(point.need == "essential" for point in points)
        self.may_rest = {point.need for point in points} - {"check"} == {"spare"}
        """While it is of parts that have never shown themselves."""
        self.read_s = -inf
        self.silences = 0

    def fallbacks(self) -> list["Block"]:
        """What to ask for once this is refused; nothing, if the device lacks the value."""
        if len(self.points) > 1:
            cut = self._best_cut()
            halves = (self.points[:cut], self.points[cut:])
            return [Block(half, self.function, self.detached) for half in halves]
        point = self.points[0]
        if not self.detached and self.words > point.end - point.address + 1:
            return [Block(self.points, self.function, detached=True)]
        if self.function != point.functions[-1]:
            return [Block(self.points, point.functions[-1])]
        return []

    def _best_cut(self) -> int:
        """At the widest gap, which is the likeliest cause, or else in the middle."""
        reached = list(accumulate((end for _, end in self._extents), max))
        return max(
            range(1, len(self.points)),
            key=lambda cut: (
                max(self._extents[cut][0] - reached[cut - 1], 0),
                -abs(2 * cut - len(self.points)),
            ),
        )


def plan_blocks(points: Iterable[Point], settings: ReadSettings) -> list[Block]:
    """As few requests as the device's limits allow, the essential ones first."""
    groups: dict[tuple[int | None, int, bool], list[Point]] = {}
    for point in points:
        start, end = extent(point)
        detached = end - start > settings.max_registers and point.exponent_address is not None
        groups.setdefault((point.unit_id, point.functions[0], detached), []).append(point)
    blocks = [
        Block(run, function, detached)
        for (_, function, detached), group in groups.items()
        for run in _runs(group, detached, settings)
    ]
    return sorted(blocks, key=lambda block: not block.is_essential)


def _runs(points: list[Point], detached: bool, settings: ReadSettings) -> list[list[Point]]:
    spans = [((p.address, p.end) if detached else extent(p), p) for p in points]
    runs: list[list[Point]] = []
    first = last = 0
    for (start, end), point in sorted(spans, key=lambda item: item[0]):
        if runs and start - last <= settings.max_skipped and end - first <= settings.max_registers:
            runs[-1].append(point)
            last = max(last, end)
        else:
            runs.append([point])
            first, last = start, end
    return runs
