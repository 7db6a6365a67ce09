"""Voiding and correcting. A wrong entry is never edited: a later one says that it no longer counts."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Literal

from pydantic_core import from_json

from ledger.model import canonical
from ledger.model.errors import InputError, NotFoundError, quoted
from ledger.model.events import EVENT_TYPES, STAND_KINDS, UNIT_KINDS, Event, Void, parse_event
from ledger.model.fields import checked_name
from ledger.recording.intake import Intake, Receipt
from ledger.recording.pauses import pause_warnings
from ledger.store import journal
from ledger.store.append import default_id
from ledger.store.journal import Stored
from ledger.store.transaction import Transaction, chunks
from ledger.store.view import View

Via = Literal["batch", "replace", "correct"]


def voids(seqs: Iterable[int], reason: str, via: Via | None = None) -> Iterable[Event]:
    return (parse_event({"kind": "void", "voids": seq, "reason": reason, "via": via}) for seq in seqs)


def void(
    intake: Intake, seqs: Sequence[int], ids: Sequence[str], batch: int | None, rejected: bool, reason: str
) -> Receipt:
    transaction, head = intake.transaction, intake.writer.seq
    if not (seqs or ids or batch is not None or rejected):
        raise InputError("Say what to void: a seq, --id, --batch or --rejected.")
    ids = [checked_name("id", event_id) for event_id in ids]
    known = journal.by_id(transaction, ids)
    for event_id in ids:
        if event_id not in known:
            raise NotFoundError(f"There is no event with the id {quoted(event_id)}.")
    singly = {row.seq: row for row in _live(intake, [*seqs, *(seq for seq, _ in known.values())])}
    if rejected:
        singly |= {row.seq: row for row in journal.live_of_kind(transaction, "rejected", head)}
    in_batch = [] if batch is None else [seq for seq in _live_in_batch(intake, batch) if seq not in singly]
    chosen = {*singly, *in_batch}
    for original, replacement in _replacements_left(intake, chosen, batch):
        intake.warnings.append(
            f"Event {replacement}, which replaced event {original}, still counts. You may want to void it too."
        )
    intake.append("void", chain(voids(sorted(singly), reason), voids(in_batch, reason, "batch")))
    return intake.finish()


def correct(intake: Intake, seq: int, reason: str, changes: Mapping[str, object]) -> Receipt:
    """A change to None removes the field. The replacement comes straight after the void."""
    (row,) = _live(intake, [seq])
    if row.kind not in STAND_KINDS:
        instead = "Use `ledger population set`." if row.kind == "population" else "Void it instead."
        raise InputError(f"Event {seq} is a {row.kind} event, which cannot be corrected. {instead}")
    fields = from_json(row.body)
    del fields["id"]
    if (kind := changes.get("kind")) in STAND_KINDS:  # what the new kind cannot have goes with the old one
        fields = {name: value for name, value in fields.items() if name in EVENT_TYPES[str(kind)].model_fields}
    replacement = parse_event({name: value for name, value in (fields | dict(changes)).items() if value is not None})
    if replacement.kind not in STAND_KINDS or replacement.id is not None:
        raise InputError(f"A replacement is one of {', '.join(STAND_KINDS)}, and the ledger gives it its id.")
    content = canonical.content(replacement)
    if content == canonical.content(row.event()):
        raise InputError(f"That changes nothing in event {seq}. Name the fields to change, such as --at.")
    # With its content's id, it is recognised if the stand later sends the right event as well.
    event_id = default_id(replacement, content)
    if twin := journal.by_id(intake.transaction, [event_id]).get(event_id):
        event_id = canonical.fresh_id()
        if not journal.voids_of(intake.transaction, [twin[0]], intake.writer.seq):
            intake.warnings.append(f"The replacement is the same as event {twin[0]}. If they are one event, void it.")
    intake.append("correct", [*voids([seq], reason, "correct"), replacement.model_copy(update={"id": event_id})])
    receipt = intake.finish()
    if replacement.kind in UNIT_KINDS:
        key = replacement.__dict__["population"], replacement.__dict__["unit"]
        receipt.warnings.extend(pause_warnings(View(intake.transaction), key))
        if key != (row.population, row.unit) and intake.writer.books.newly_held:
            receipt.warnings.append(f"Only this event has moved. Correct the other events of {quoted(row.unit)} too.")
    return receipt


def vias(transaction: Transaction, void_seqs: Iterable[int]) -> dict[int, Via | None]:
    return {row.seq: Void.model_validate_json(row.body).via for row in journal.by_seq(transaction, void_seqs)}


def standing_for(transaction: Transaction, seqs: Iterable[int], known_at: int) -> dict[int, int]:
    """Each event that is live, and each that was corrected, with the live event that now stands for it."""
    standing: dict[int, int] = {}
    current = {seq: seq for seq in seqs}
    while current:
        voided = journal.voids_of(transaction, current.values(), known_at)
        via = vias(transaction, (void for found in voided.values() for void in found))
        standing |= {seq: now for seq, now in current.items() if now not in voided}
        # A correction puts its replacement straight after its void.
        current = {
            seq: void + 1
            for seq, now in current.items()
            for void in voided.get(now, ())
            if via[void] == "correct" and void < known_at
        }
    return standing


def _replacements_left(intake: Intake, chosen: set[int], batch: int | None) -> Iterator[tuple[int, int]]:
    """Voiding a corrected event's batch, or undoing its correction, leaves its replacement counting."""
    transaction = intake.transaction
    corrected = {row.voids for row in journal.by_seq(transaction, sorted(chosen)) if row.voids}
    if batch is not None:
        found = journal.batches_by_number(transaction, [batch])[batch]
        corrected.update(seq for seq in range(found.first_seq, found.last_seq + 1) if seq not in chosen)
    standing = standing_for(transaction, corrected, intake.writer.seq)
    return islice(((seq, now) for seq, now in sorted(standing.items()) if now != seq and now not in chosen), 20)


def _live(intake: Intake, seqs: Sequence[int]) -> list[Stored]:
    head = intake.writer.seq
    for seq in seqs:
        if not 1 <= seq <= head:
            raise NotFoundError(f"There is no event {seq}: the ledger ends at {head}.")
    for seq, by in journal.voids_of(intake.transaction, seqs, head).items():
        raise InputError(f"Event {seq} is already voided, by event {by[0]}. To bring it back, void {by[0]}.")
    return list(journal.by_seq(intake.transaction, seqs))


def _live_in_batch(intake: Intake, number: int) -> list[int]:
    if not 1 <= number <= intake.writer.batch:
        raise NotFoundError(f"There is no batch {number}: the last is {intake.writer.batch}.")
    batch = journal.batches_by_number(intake.transaction, [number])[number]
    live = []
    for seqs in chunks(range(batch.first_seq, batch.last_seq + 1)):
        voided = journal.voids_of(intake.transaction, seqs, intake.writer.seq)
        live += [seq for seq in seqs if seq not in voided]
    if not live:
        raise InputError(f"All of batch {number} is already voided.")
    return live
