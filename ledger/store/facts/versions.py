"""What a --replace found: which row of the new file is a new version of which row that it took away.

This is read from the replace's own batch, so it holds for those that earlier releases recorded too.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from typing import Literal, NamedTuple, cast

from ledger.model.events import Event, Lifetime
from ledger.model.instants import DAY_US
from ledger.reducer.overlaps import ages
from ledger.store.facts.facts import Fact, Facts
from ledger.store.record import journal
from ledger.store.record.journal import Stored

SHIFT_US = 2 * DAY_US  # as far as a time moves when its zone is mended
_COME_WITH_AGE = {"id", "duration", "outcome", "mode", "last_good", "at", "note"}


class RowChange(NamedTuple):
    how: Literal["grown", "changed", "gone", "new"]
    old: Stored | None
    new: Stored | None


def row_changes(facts: Facts, first_seq: int, last_seq: int) -> Iterator[RowChange]:
    """Yields the changes to rows made by the batch between these seqs. Each dated event counts as a row."""
    transaction, before = facts.transaction, Facts(facts.transaction, first_seq - 1, facts.renames)
    voids = facts.voids(row.seq for row in journal.between(transaction, first_seq - 1, last_seq) if row.voids)
    targets = facts.by_seq(void.voids for void in voids.values() if void.via == "replace")
    gone, came = defaultdict(list), defaultdict(list)
    for fact in before.trace(row.seq for row in targets if _is_a_row(row)).values():
        gone[_place(fact.last)].append(fact)
    back = facts.by_seq(row.voids for row in targets if row.voids)
    for row in filter(_is_a_row, chain(back, facts.between(first_seq - 1, last_seq))):
        if _place(row) in gone:
            came[_place(row)].append(row)
        else:
            yield RowChange("new", None, row)
    for place, old in gone.items():
        yield from _paired(old, came[place])


def _is_a_row(row: Stored) -> bool:
    return row.traits.is_evidence and '"state":"absent"' not in row.body  # an absence is the ledger's own inference


def _place(row: Stored) -> tuple[object, ...]:
    """Returns the key that two versions of a row share. A failure may become a withdrawal, so both get one key."""
    return row.population, row.unit, "failure" if row.kind == "withdrawal" else row.kind


def _paired(old: list[Fact], new: list[Stored]) -> Iterator[RowChange]:
    waiting = sorted(((row, row.event()) for row in new), key=lambda pair: _order(*pair))
    unpaired = []
    for fact in sorted(old, key=lambda fact: _order(fact.last, fact.last.event()), reverse=True):
        may_grow = fact.last.kind == "lifetime" and fact.last.unit and fact.is_live and not fact.corrected
        event = cast(Lifetime, fact.last.event())
        found = (
            next((pair for pair in waiting if _has_grown(event, cast(Lifetime, pair[1]))), None) if may_grow else None
        )
        if found:
            waiting.remove(found)
            yield RowChange("grown", fact.last, found[0])
        else:
            unpaired.append(fact.last)
    for row in unpaired:  # both lists are in order, and are taken from their ends
        while waiting and not row.traits.is_row and (waiting[-1][0].at_us or 0) > (row.at_us or 0) + SHIFT_US:
            yield RowChange("new", None, waiting.pop()[0])
        if waiting and (row.traits.is_row or (waiting[-1][0].at_us or 0) >= (row.at_us or 0) - SHIFT_US):
            yield RowChange("changed", row, waiting.pop()[0])
        else:
            yield RowChange("gone", row, None)
    yield from (RowChange("new", None, row) for row, _ in waiting)


def _order(row: Stored, event: Event) -> tuple[object, ...]:
    return (event.outcome, ages(event)[1], row.seq) if event.kind == "lifetime" else (row.at_us or 0, row.seq)


def _has_grown(old: Lifetime, new: Lifetime) -> bool:
    is_otherwise_same = old.model_dump(exclude=_COME_WITH_AGE) == new.model_dump(exclude=_COME_WITH_AGE)
    return old.outcome != "failure" and ages(new)[1] > ages(old)[1] and is_otherwise_same
