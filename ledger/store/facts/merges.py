"""Finding the events of a unit that a merge has shown to be duplicates. This is done at each fold, never recorded.

Two events are duplicates if they were recorded under different names, and are equal under today's. A unit with two
spellings was also often started, or taken off, under each of them minutes apart. Such a pair counts once too.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ledger.model import canonical
from ledger.model.events import Rename, UnitEvent
from ledger.model.instants import HOUR_US
from ledger.model.renames import SORTS, Names

_OF_IDENTITY = ("unit", "population")
# Between two starts or two withdrawals, an event of these kinds shows that both happened.
_BETWEEN = {"start": ("failure", "withdrawal", "state"), "withdrawal": ("start", "state")}


class Recorded(NamedTuple):
    """An event of a run, under the names that it was recorded with."""

    at_us: int
    seq: int
    id: str
    event: UnitEvent
    source: str


def merged(names: Names, history: Sequence[Recorded]) -> dict[int, int]:
    """Finds the duplicates among one unit's live events, and maps each duplicate's seq to the seq that it repeats."""
    ordered, found = sorted(one for one in history if one.seq < names.last_seq), {}
    for first, second in _close_pairs(ordered):
        if first.seq in found or second.seq in found or not (merge := _merge_of(names, first, second)):
            continue
        seq, is_of_identity = merge[0], merge[1].what in _OF_IDENTITY
        one, other = (names.event(each.event, each.seq) for each in (first, second))
        if canonical.content(one) == canonical.content(other):
            # Quenches are told apart by nothing but their ids and their modes.
            is_same = not one.__dict__.get("continues") or (is_of_identity and _no_own_id(first) and _no_own_id(second))
        else:
            between = (e.event for e in ordered if e.seq < seq and first.at_us < e.at_us <= second.at_us)
            is_same = (
                is_of_identity
                and one.kind in _BETWEEN
                and one.model_dump(exclude={"id", "at", "note"}) == other.model_dump(exclude={"id", "at", "note"})
                and not any(e.kind in _BETWEEN[one.kind] and not e.__dict__.get("continues") for e in between)
            )
        if is_same:
            found[second.seq] = first.seq
    return found


def _close_pairs(ordered: Sequence[Recorded]) -> Iterator[tuple[Recorded, Recorded]]:
    """Events of one kind at one instant, and starts or withdrawals within an hour."""
    for position, first in enumerate(ordered):
        last_us = first.at_us + HOUR_US * (first.event.kind in _BETWEEN)
        for later in range(position + 1, len(ordered)):
            if ordered[later].at_us > last_us:
                break
            if ordered[later].event.kind == first.event.kind:
                yield first, ordered[later]


def _merge_of(names: Names, first: Recorded, second: Recorded) -> tuple[int, Rename] | None:
    """Returns the rename that gave two events the same names, or None if they matched when the later was recorded."""

    def are_alike(at_seq: int) -> bool:
        one, other = (e.event.__dict__ | names.changes_until(e.event.__dict__, e.seq, at_seq) for e in (first, second))
        return all(one.get(what) == other.get(what) for what in SORTS)

    if are_alike(max(first.seq, second.seq)):
        return None
    renames = dict(pair for each in (first, second) for pair in names.applied(each.event.__dict__, each.seq))
    return next(((seq, renames[seq]) for seq in sorted(renames) if are_alike(seq)), None)


def _no_own_id(one: Recorded) -> bool:
    return one.id.startswith(canonical.content_id(canonical.content(one.event)))
