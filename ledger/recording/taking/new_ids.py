"""The ids of events that are recorded again, by a correction or a rename."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from ledger.model import canonical
from ledger.model.events import Event
from ledger.store.facts import lineage
from ledger.store.record import journal
from ledger.store.record.ids import default_id
from ledger.store.transaction import Transaction, chunks


class Replacement(NamedTuple):
    event: Event
    twin: int | None  # the seq that already has its content's id


def with_ids(transaction: Transaction, events: Mapping[int, Event], pauses: Collection[int]) -> dict[int, Replacement]:
    """`events` are by the seq that each replaces, and `pauses` are those of the seqs that a pause made.

    With its content's id, one is recognised if the stand later sends the right event as well. Where that is taken
    it gets a fresh one, or it would be dropped as a duplicate.
    """
    ids = {seq: _usual_id(event, was_pause=seq in pauses) for seq, event in events.items()}
    twins = {key: seq for some in chunks(ids.values()) for key, (seq, _) in journal.by_id(transaction, some).items()}
    taken, found = set(twins), {}
    for seq, usual in ids.items():
        event_id = canonical.fresh_id() if usual in taken else usual
        found[seq] = Replacement(events[seq].model_copy(update={"id": event_id}), twins.get(usual))
        taken.add(usual)
    return found


def pauses_among(transaction: Transaction, seqs: Iterable[int]) -> set[int]:
    origins = lineage.origins(transaction, seqs)
    return {seq for seq, (first, batch) in origins.items() if canonical.is_pause(first.id, batch.source)}


def _usual_id(event: Event, *, was_pause: bool) -> str:
    if was_pause and event.kind == "withdrawal":
        return canonical.pause_id()
    return default_id(event, canonical.content(event))
