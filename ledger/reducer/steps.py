"""A unit's fold, kept instant by instant.

A late event is then folded from the instant before it, and only until the unit's state is again what it was.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ledger.reducer.facts import UnitFact
from ledger.reducer.fold import NO_HISTORY, Folded, FoldState, Held, fold, open_postings
from ledger.reducer.postings import OPEN, Posting


class _Step(NamedTuple):
    facts: list[UnitFact]
    postings: list[Posting]
    held: Sequence[Held]
    state: FoldState  # afterwards


def looks_back(facts: Iterable[UnitFact]) -> bool:
    """Whether any fact is a sample or an inspection. Those change earlier instants, so `Steps` cannot fold them."""
    return any(fact.seen or fact.good_us is not None for fact in facts)


class Steps:
    def __init__(self, population: str) -> None:
        self._population = population
        self._instants: list[int] = []
        self._steps: list[_Step] = []

    def __len__(self) -> int:
        return len(self._steps)

    def add(self, facts: Iterable[UnitFact]) -> tuple[Folded, Folded]:
        """Fold in new facts. Return the unit before and after, with only redone instants' postings and held events."""
        new = defaultdict(list)
        for fact in facts:
            new[fact.at_us].append(fact)
        ending, old_steps, new_steps = self._ending(), [], []
        first, last = bisect_left(self._instants, min(new, default=0)), max(new, default=0)
        index, state = first, self._state_after(first - 1)
        for at_us in sorted(new):
            place = bisect_left(self._instants, at_us)
            if self._instants[place : place + 1] != [at_us]:
                self._instants.insert(place, at_us)
                self._steps.insert(place, _Step([], [], (), self._state_after(place - 1)))
        while new and index < len(self._steps):
            at_us, old = self._instants[index], self._steps[index]
            together = old.facts + new.get(at_us, [])
            folded = fold(self._population, together, state)
            postings = [posting for posting in folded.postings if posting.account.measure != OPEN]
            self._steps[index] = step = _Step(together, postings, folded.held, state := folded.state)
            old_steps.append(old)
            new_steps.append(step)
            if at_us >= last and state == old.state:
                break
            index += 1
        return self._joined(old_steps, *ending), self._joined(new_steps, *self._ending())

    def _state_after(self, index: int) -> FoldState:
        return self._steps[index].state if index >= 0 else NO_HISTORY.state

    def _ending(self) -> tuple[FoldState, int | None, FoldState]:
        last = len(self._steps) - 1
        return self._state_after(last), self._instants[-1] if self._instants else None, self._state_after(last - 1)

    def _joined(self, steps: list[_Step], state: FoldState, latest_us: int | None, before: FoldState) -> Folded:
        postings = [*(posting for step in steps for posting in step.postings), *open_postings(self._population, state)]
        return Folded(postings, [held for step in steps for held in step.held], (), state, latest_us, before)
