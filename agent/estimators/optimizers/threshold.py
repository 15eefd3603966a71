"""Where a falling function first reaches zero."""

from collections.abc import Callable

_MOST_STEPS = 200


def bracket_threshold(
    excess: Callable[[float], float], low: float, high: float, tolerance: float
) -> tuple[float, float]:
    """Narrow `excess(low) > 0 >= excess(high)` until the two differ by `tolerance` x high.

    The function may stay at exactly zero past the threshold, which defeats Brent's method. So
    the secants here go only through points before the threshold, with bisection as a safeguard.
    """
    before = [(low, excess(low))]
    for step in range(_MOST_STEPS):
        margin = tolerance * high / 2
        if high - low <= 2 * margin:
            break
        guess = (low + high) / 2
        if step % 4 != 3 and len(before) > 1:
            (x0, y0), (x1, y1) = before[-2:]
            root = x1 + y1 * (x1 - x0) / (y0 - y1) if y0 > y1 else float("inf")
            if root < high + margin:
                guess = min(root * (1 + tolerance / 4), high - margin)
        value = excess(guess)
        if value > 0:
            low = guess
            before.append((guess, value))
        else:
            high = guess
    return low, high
