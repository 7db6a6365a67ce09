"""Samples of a unit's state, joined into stretches while nothing changes. One stretch is one event."""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from msgspec import Struct

from ledger.model.events import State
from ledger.model.instants import END_OF_TIME_US, from_us, to_us
from ledger.model.quantities import parse_duration

_ENOUGH_STEPS = 1000  # to judge a log's spacing by


class Look(NamedTuple):
    """Everything that a sample says, except its time."""

    population: str
    unit: str
    state: str
    stand: str | None = None
    level: str | None = None
    mode: str | None = None
    max_gap: str | None = None
    continues: bool = False


class Stretch(Struct, array_like=True):
    look: Look
    at_us: int
    through_us: int
    order: int = 0  # among the unit's states at `at_us`
    line: int = 0

    @classmethod
    def of(cls, event: State, line: int = 0) -> "Stretch":
        look = Look(*(event.__dict__[field] for field in Look._fields))
        return cls(look, to_us(event.at), to_us(event.through or event.at), event.order, line)

    def event(self) -> State:
        through = from_us(self.through_us) if self.through_us > self.at_us else None
        return State.model_validate(
            {**self.look._asdict(), "at": from_us(self.at_us), "through": through, "order": self.order}
        )

    @property
    def key(self) -> tuple[str, str]:
        return self.look[:2]

    @property
    def gap_us(self) -> int:
        return gap_us(self.look.max_gap)

    def is_continued_by(self, later: "Stretch") -> bool:
        return later.look == self.look and 0 <= later.at_us - self.through_us <= self.gap_us

    def order_after(self, at_us: int) -> int:
        """Return the `order` of the unit's next state, given that it is a different state and comes at `at_us`."""
        return 0 if at_us != self.through_us else self.order + 1 if at_us == self.at_us else 1

    def absence(self, latest_us: int) -> "Stretch | None":
        """Return an "absent" stretch if this unit was running and the log went on without it past its gap."""
        if self.look.state != "running" or latest_us - self.through_us <= self.gap_us:
            return None
        at_us = self.through_us + self.gap_us + 1
        return Stretch(self.look._replace(state="absent", level=None, max_gap=None), at_us, at_us, 0, self.line)


@lru_cache(maxsize=64)
def gap_us(max_gap: str | None) -> int:
    return parse_duration(max_gap).micros if max_gap else END_OF_TIME_US


def joined(samples: Iterable[Stretch]) -> list[Stretch]:
    """Join samples into stretches, each unit's in order of time. No other sample may lie between those given."""
    stretches: list[Stretch] = []
    for sample in sorted(samples, key=lambda one: (one.key, one.at_us, one.order)):
        if stretches and stretches[-1].is_continued_by(sample):
            stretches[-1].through_us = sample.through_us
        else:
            stretches.append(sample)
    return stretches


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
