"""The level of a store, such as a battery, over a period that repeats for ever."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def repeating_levels(flow: Floats, capacity: float) -> Floats:
    """The level before each step of `level = clip(level + flow, 0, capacity)`.

    The store ends the period as it began. The flow and the capacity share a unit, such as Wh.
    """
    # No step moves more than the capacity; clipping keeps the running sum precise.
    flow = np.clip(flow, -capacity, capacity)
    running = np.concatenate(([0.0], np.cumsum(flow)))
    # While the flow keeps its sign only one limit can be met, so a run of steps acts as one.
    filling = flow > 0
    edges = np.flatnonzero(np.concatenate(([True], filling[1:] != filling[:-1], [True])))
    offsets = _levels_before_runs(running[edges], capacity) - running[edges[:-1]]
    return np.clip(np.repeat(offsets, np.diff(edges)) + running[:-1], 0, capacity)


def _levels_before_runs(running: Floats, capacity: float) -> Floats:
    # A store that gains over the period is full where the running sum peaks, and one that loses
    # is empty where it is lowest. One lap from there is the steady state.
    gains = running[-1] >= 0
    first = int(np.argmax(running) if gains else np.argmin(running))
    level = capacity if gains else 0.0
    levels = []
    for change in np.roll(np.diff(running), -first).tolist():
        levels.append(level)
        level += change
        if level > capacity:
            level = capacity
        elif level < 0:
            level = 0.0
    return np.roll(levels, first)
