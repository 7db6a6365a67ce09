"""Whether a log of states is sampled or written on change, and so how long a silence may count."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from ledger.model.quantities import HOURS, Duration

_ENOUGH_STEPS = 1000
_SPACINGS_IN_A_GAP = 10


class Spacing(NamedTuple):
    usual_us: int | None  # None for a log of changes

    @property
    def max_gap(self) -> str | None:
        return str(Duration(_SPACINGS_IN_A_GAP * self.usual_us, HOURS)) if self.usual_us else None


def spacing_of(samples: Iterable[tuple[object, int, object]]) -> Spacing | None:
    """Judge the spacing from the first samples, each (unit, instant, word). None if no unit has two instants."""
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
    return Spacing(max(1, round(usual_us / tick_us)) * tick_us if is_sampled else None)
