"""From what a log says of a unit to the starts, failures and withdrawals that it implies."""

from collections.abc import Sequence
from itertools import groupby
from typing import cast

from msgspec.structs import replace

from ledger.reducer.facts import FAILURE, START, STRESS, WITHDRAWAL, Sighting, UnitFact

RUNS, FAILS, STOPS, UNKNOWN, ABSENT = "running", "failed", "stopped", "unknown", "absent"
_WORST_FIRST = (RUNS, FAILS, STOPS, UNKNOWN)  # the order that gives the most failures, and leaves the unit down
_SOURCE = "states"  # overlapping pieces of a log count as one source


def sighting(fact: UnitFact) -> Sighting:
    return cast(Sighting, fact.seen)


def in_order(together: Sequence[UnitFact]) -> list[UnitFact]:
    """Sort a unit's states of one instant. If `order` does not tell, a state that lasts beyond it comes last."""

    def place(fact: UnitFact) -> tuple[int, bool, int]:
        seen = sighting(fact)
        return seen.order, seen.through_us > fact.at_us, _WORST_FIRST.index(seen.state)

    return sorted((fact for fact in together if sighting(fact).state != ABSENT), key=place)


def tied(ordered: Sequence[UnitFact]) -> list[UnitFact]:
    """Return the states that differ but claim the same place in the order, having come in different log pieces."""
    places = (list(peers) for _, peers in groupby(ordered, lambda fact: sighting(fact).order))
    return [fact for peers in places if len({sighting(peer).state for peer in peers}) > 1 for fact in peers]


def as_action(fact: UnitFact, action: int) -> UnitFact:
    if action == FAILURE:
        return replace(fact, action=action, failures=1, source=_SOURCE)
    return replace(fact, action=action, label="" if action == WITHDRAWAL else fact.label)


def while_running(fact: UnitFact, stand: str, level: str) -> list[UnitFact]:
    """Return the facts that a state implies for a unit that was running on this stand at this level."""
    state = sighting(fact).state
    if state != RUNS:
        return [as_action(fact, FAILURE if state == FAILS else WITHDRAWAL)]
    if fact.stand not in ("", stand):
        return [replace(as_action(fact, WITHDRAWAL), stand=stand), as_action(fact, START)]
    return [as_action(fact, STRESS)] if fact.label != level else []
