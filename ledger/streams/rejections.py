"""What a stream sent and the ledger could not take, kept as `rejected` events."""

from collections.abc import Sequence

from ledger.ingest.messages import Item, rejection
from ledger.model import canonical
from ledger.model.events import Rejected
from ledger.model.sources import stream_in
from ledger.recording.taking.intake import Intake
from ledger.store.record import journal
from ledger.store.view import View

# Caps for a sender that keeps its own copy. While so many refusals are open, more say nothing new of the verdict.
_MOST_OPEN, _MOST_BYTES = 50, 4000
_TOO_MANY = Item(
    0,
    "",
    cause=f"This sender has {_MOST_OPEN} refusals that nobody has dealt with, so no more are kept. See its own log.",
    gap=True,
)


def reject(intake: Intake, items: Sequence[Item], *, capped: bool) -> None:
    """Record each item as a rejected event, unless it has been recorded already."""
    view, source = View(intake.transaction), intake.writer.source
    room = len(items)
    if capped:
        earlier = intake.writer.facts.trace(row.seq for row in view.rejected if row.seq <= intake.writer.before.seq)
        room = _MOST_OPEN - sum(stream_in(fact.batch.source) == stream_in(source) for fact in earlier.values())
    for item in items:
        if is_past_the_cap := room <= 0:
            item = _TOO_MANY
        # A name that the ledger does not know may be a typo, so such an event casts doubt on every population.
        population = item.population if item.population in view.populations else None
        event = rejection(item, _MOST_BYTES) if capped else rejection(item)
        if event_id := _new_id(intake, event, item):
            intake.writer.add([event.model_copy(update={"id": event_id, "population": population})])
            intake.warnings.append(f"Rejected as seq {intake.writer.seq}: {event.cause}")
            room -= 1
        if is_past_the_cap:
            return


def _new_id(intake: Intake, event: Rejected, item: Item) -> str | None:
    """Return an id for a rejection, or None if it is known. The same text is a new problem only once dealt with."""
    key = canonical.digest(f"{stream_in(intake.writer.source)}\n{item.own_id or event.text}")
    repeat = 1
    while found := journal.by_id(intake.transaction, [f"rejected-{key}-{repeat}"]):
        ((seq, _),) = found.values()
        if item.replayed or item.own_id or not journal.voids_of(intake.transaction, [seq], intake.writer.seq):
            return None
        repeat += 1
    return f"rejected-{key}-{repeat}"
