"""Voiding and correcting. A wrong entry is never edited: a later one says that it no longer counts."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date
from itertools import chain, islice

from pydantic_core import from_json

from ledger.model import canonical
from ledger.model.errors import InputError, NotFoundError, quoted
from ledger.model.events import (
    EVENT_TYPES,
    STAND_KINDS,
    TABLE_KINDS,
    UNIT_KINDS,
    Event,
    ends_a_run,
    failures_in,
    parse_event,
)
from ledger.model.fields import checked_name
from ledger.model.instants import from_us
from ledger.recording.taking.intake import Intake, Receipt
from ledger.recording.taking.new_ids import pauses_among, with_ids
from ledger.recording.taking.voiding import bring_to_new_names, voids
from ledger.store.facts import labels, lineage
from ledger.store.facts.lineage import standing_for
from ledger.store.record import journal
from ledger.store.record.journal import Stored
from ledger.store.transaction import chunks

_MOST_WARNED = 20


def void(
    intake: Intake,
    seqs: Sequence[int],
    ids: Sequence[str],
    batch: int | None,
    rejected: bool,
    reason: str,
    *,
    ran_on: bool,
    withdrawn: bool,
) -> Receipt:
    """The last two say what became of the units whose runs these events ended."""
    if ran_on and withdrawn:
        raise InputError("A unit either ran on or was withdrawn. Give one of the two.")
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
    undone = [row for row in journal.by_seq(transaction, sorted(chosen)) if row.voids]
    for original, replacement in _replacements_left(intake, chosen, undone, batch):
        intake.warnings.append(
            f"Event {replacement}, which replaced event {original}, still counts. You may want to void it too."
        )
    rows = journal.by_seq(transaction, sorted(chosen)) if ran_on or withdrawn else ()
    ends = {row.seq: event for row in rows if _has_a_sequel(event := row.event(), withdrawn=withdrawn)}
    if (ran_on or withdrawn) and not ends:
        flag, needed = ("--withdrawn", "failure that ended a run") if withdrawn else ("--ran-on", "run's end")
        raise InputError(f"{flag} says what became of a unit, but none of these events is a {needed}. Leave it out.")

    def events() -> Iterator[Event]:
        for seq in chain(sorted(singly), in_batch):
            if withdrawn and seq in ends:
                yield from _as_withdrawn(intake, seq, ends[seq], reason)
            else:
                yield from voids([seq], reason, None if seq in singly else "batch", ran_on=seq in ends)

    intake.append("void", events())
    intake.warnings += islice(_not_as_it_was(intake, undone, head), _MOST_WARNED)
    bring_to_new_names(intake, chosen, reason)
    return intake.finish()


def _has_a_sequel(event: Event, *, withdrawn: bool) -> bool:
    if withdrawn:
        return bool(failures_in(event)) and (event.kind == "lifetime" or ends_a_run(event))
    return ends_a_run(event)


def _as_withdrawn(intake: Intake, seq: int, failure: Event, reason: str) -> list[Event]:
    fields = failure.model_dump(
        exclude={"id", "mode"} | ({"last_good"} if failure.kind == "failure" else set()), exclude_defaults=True
    )
    change = {"kind": "lifetime", "outcome": "withdrawal"} if failure.kind == "lifetime" else {"kind": "withdrawal"}
    return _replacing(intake, seq, parse_event(fields | change), reason)


def _replacing(intake: Intake, seq: int, replacement: Event, reason: str, pauses: Collection[int] = ()) -> list[Event]:
    """The void, and straight after it the replacement."""
    event, twin = with_ids(intake.transaction, {seq: replacement}, pauses)[seq]
    if twin and not journal.voids_of(intake.transaction, [twin], intake.writer.seq):
        intake.warnings.append(f"The replacement is the same as event {twin}. If they are one event, void it.")
    return [*voids([seq], reason, "correct"), event]


def correct(intake: Intake, seq: int, reason: str, changes: Mapping[str, object]) -> Receipt:
    """A change to None removes the field."""
    (row,) = _live(intake, [seq])
    if row.kind not in STAND_KINDS:
        instead = "Use `ledger population set`." if row.kind == "population" else "Void it instead."
        raise InputError(f"Event {seq} is a {row.kind} event, which cannot be corrected. {instead}")
    fields = from_json(row.body)
    del fields["id"]
    if (kind := changes.get("kind")) in STAND_KINDS:  # what the new kind cannot have goes with the old one
        fields = {name: value for name, value in fields.items() if name in EVENT_TYPES[str(kind)].model_fields}
    instants = ("at",) if (kind or row.kind) in TABLE_KINDS else ("at", "last_good", "through")
    for name, value in changes.items():
        fields[name] = (
            from_us(intake.instant_us(value)) if name in instants and isinstance(value, str | date) else value
        )
    replacement = parse_event({name: value for name, value in fields.items() if value is not None})
    if replacement.kind not in STAND_KINDS or replacement.id is not None:
        raise InputError(f"A replacement is one of {', '.join(STAND_KINDS)}, and the ledger gives it its id.")
    content = canonical.content(replacement)
    # Its attributes go with it, to whichever unit.
    before = labels.of_events(intake.transaction, [row], intake.writer.seq).get(seq, {})
    after = before | (replacement.__dict__.get("attributes") or {})
    if content == canonical.content(row.event()) and after == before:
        raise InputError(f"That changes nothing in event {seq}. Name the fields to change, such as --at.")
    pauses = pauses_among(intake.transaction, [seq])
    pair = _replacing(intake, seq, replacement.model_copy(update={"attributes": None}), reason, pauses)
    has_attributes = after and "attributes" in EVENT_TYPES[replacement.kind].model_fields
    # The label goes first, since a replacement is known by coming straight after its void.
    intake.append(
        "correct", [*([labels.label_of(replacement, str(pair[1].id), after)] if has_attributes else []), *pair]
    )
    receipt = intake.finish()
    if replacement.kind in UNIT_KINDS:
        key = replacement.__dict__["population"], replacement.__dict__["unit"]
        if key != (row.population, row.unit) and intake.writer.books.newly_held:
            receipt.warnings.append(
                f"Only this event has moved. Correct the other events of {quoted(row.unit)} too, "
                "or use `ledger rename`."
            )
    return receipt


def _not_as_it_was(intake: Intake, undone: Sequence[Stored], before: int) -> Iterator[str]:
    """Once these voids are voided: what stays out all the same, and what comes back against a later void."""
    transaction = intake.transaction
    events = sorted(row.seq for row in journal.by_seq(transaction, {row.voids or 0 for row in undone}) if not row.voids)
    still = journal.voids_of(transaction, events, intake.writer.seq)
    ends = lineage.last_for(transaction, events, before)
    for seq in events:
        last, is_live = ends[seq]
        if seq in still and max(still[seq]) <= before and not is_live:
            yield f"Event {seq} is still voided, by event {still[seq][0]}. To bring it back, void that too."
        elif seq not in still and last != seq and not is_live:
            yield f"Event {seq} counts again, although event {last}, which replaced it, was voided."


def _replacements_left(
    intake: Intake, chosen: set[int], undone: Sequence[Stored], batch: int | None
) -> Iterator[tuple[int, int]]:
    """A replacement still counts when its correction is undone, or what recorded its original or brought that back."""
    transaction = intake.transaction
    corrected = {row.seq for row in journal.originals(transaction, undone)}
    if batch is not None:
        found = journal.batches_by_number(transaction, [batch])[batch]
        corrected.update(seq for seq in range(found.first_seq, found.last_seq + 1) if seq not in chosen)
    standing = standing_for(transaction, corrected, intake.writer.seq)
    return islice(
        ((seq, now) for seq, now in sorted(standing.items()) if now != seq and now not in chosen), _MOST_WARNED
    )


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
