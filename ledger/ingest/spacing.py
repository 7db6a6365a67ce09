"""Whether a log of states is written on change or sampled, and how often."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from statistics import median_low

_ENOUGH_STEPS = 1000


def usual_spacing_us(samples: Iterable[tuple[object, int, object]]) -> int | None:
    """Judge the time between samples from the first ones, each (unit, instant, word).

    It is 0 for a log that is written on change, and None if no unit has two instants.
    """
    by_unit: defaultdict[object, dict[int, object]] = defaultdict(dict)
    steps = 0
    for unit, at_us, logged in samples:
        steps += bool(by_unit[unit]) and at_us not in by_unit[unit]
        by_unit[unit][at_us] = logged
        if steps >= _ENOUGH_STEPS:
            break
    pairs = [(b - a, rows[a] == rows[b]) for rows in by_unit.values() for a, b in pairwise(sorted(rows))]
    if not pairs:
        return None
    usual_us = median_low(step for step, _ in pairs)
    repeats = sum(same for _, same in pairs)
    regular = sum(abs(step - usual_us) * 10 <= usual_us for step, _ in pairs)
    is_sampled = 2 * repeats >= len(pairs) or (repeats and 2 * regular > len(pairs))
    # Rounded, so that jitter does not give each file of one log another gap.
    tick_us = 10**6 if usual_us >= 10**6 else 1000
    return max(1, round(usual_us / tick_us)) * tick_us if is_sampled else 0
