"""Finding where a rising function crosses zero. `status` needs it, and scipy.optimize is slow to load."""

from collections.abc import Callable
from math import isfinite


def root(
    rising: Callable[[float], float], guess: float, step: float, *, limit: float = 700, tolerance: float = 1e-12
) -> float | None:
    """Find the zero by searching out from `guess` in growing steps, then closing in. None if beyond `limit`."""
    a, at_a = guess, rising(guess)
    step = step if at_a < 0 else -step
    while at_a:
        b, step = a + step, 2 * step
        if abs(a - guess) > limit:
            return None
        if ((at_b := rising(b)) < 0) != (at_a < 0):
            return between(rising, a, at_a, b, at_b, tolerance)
        a, at_a = b, at_b
    return a


def between(
    function: Callable[[float], float], a: float, at_a: float, b: float, at_b: float, tolerance: float
) -> float:
    """False position, with Anderson and Björck's remedy for an end that will not move."""
    for attempt in range(200):
        is_sound = isfinite(at_a) and isfinite(at_b) and at_a != at_b and (attempt < 12 or attempt % 2)
        c = b - at_b * (b - a) / (at_b - at_a) if is_sound else (a + b) / 2
        if not at_b or abs(c - b) <= tolerance:
            return c if at_b else b
        at_c = function(c)
        if (at_c < 0) != (at_b < 0):
            a, at_a = b, at_b
        elif is_sound:
            at_a *= shrink if (shrink := 1 - at_c / at_b) > 0 else 0.5
        b, at_b = c, at_c
    return b


def reach(function: Callable[[float], float], peak: float, step: float, limit: float) -> tuple[float, float]:
    """Where a log density has fallen by 40 on each side of its peak, or else `limit` from it."""
    floor = function(peak) - 40

    def distance(side: int) -> float:
        return root(lambda d: floor - function(peak + side * d), 0, step, limit=limit, tolerance=step / 100) or limit

    return peak - distance(-1), peak + distance(1)
