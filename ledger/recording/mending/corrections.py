"""Voiding and correcting. A wrong entry is never edited: a later one says that it no longer counts."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import islice

from pydantic_core import from_json

from ledger.model import canonical
from ledger.model.attributes import Value
from ledger.model.errors import InputError, NotFoundError, quoted
from ledger.model.events import (
    EVENT_TYPES,
    STAND_KINDS,
    TABLE_KINDS,
    Event,
    ends_a_run,
    failures_in,
    parse_event,
)
from ledger.model.fields import checked_name
from ledger.model.instants import from_us
from ledger.model.messages import Field, Message, do, remedy
from ledger.model.sources import BY_HAND, PAUSE
from ledger.recording.mending.exactness import check_renames, check_versions, replacements_to_void
from ledger.recording.mending.undoing import Undoing, undoing
from ledger.recording.taking.intake import Intake, Receipt
from ledger.recording.taking.replacing import stop_sending
from ledger.recording.taking.voiding import as_replacement, catch_up_with_old_renames, voids
from ledger.store.books import units
from ledger.store.books.refold import fold_units
from ledger.store.facts import labels
from ledger.store.facts.facts import Fact, Facts
from ledger.store.record import journal
from ledger.store.record.journal import Stored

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
    """Voids the chosen events. `ran_on` and `withdrawn` say what became of the units whose runs those events ended."""
    if ran_on and withdrawn:
        raise InputError("A unit either ran on or was withdrawn. Give one of the two.")
    facts = intake.writer.facts
    if not (seqs or ids or batch is not None or rejected):
        raise InputError("Say what to void: an event by its seq or id, a batch, or all the rejected events.")
    singly = _named(facts, seqs, ids).union(row.seq for row in (facts.live_of_kind("rejected") if rejected else ()))
    plan = None if batch is None else undoing(facts, batch)
    in_batch = dict(plan.to_void) if plan else {}
    undone = [row for row in journal.by_seq(facts.transaction, sorted({*singly, *in_batch})) if row.voids]
    in_batch |= dict.fromkeys(replacements_to_void(facts, undone))
    chosen = [*sorted(singly), *(seq for seq in in_batch if seq not in singly)]
    ends = _ends_among(facts.by_seq(chosen), withdrawn=withdrawn) if ran_on or withdrawn else {}
    intake.begin("void")
    for seq, others in _merged_with(facts, list(ends.values()) if withdrawn else []).items():
        if not any(other < seq and other in ends for other in others):  # a merged fact gets one replacement
            replace(intake, ends[seq], _as_withdrawn(ends[seq].event()), reason)
    if plan and plan.batch.source in (PAUSE, BY_HAND):
        singly |= ends.keys()  # --ran-on settles `revived` only in a void that does not go with a file
    rest = (seq for seq in chosen if not (withdrawn and seq in ends))
    intake.add(v for seq in rest for v in voids([seq], reason, None if seq in singly else "batch", ran_on=seq in ends))
    if plan:
        _finish_undoing(intake, plan, reason)
    after = Facts(facts.transaction, intake.writer.seq)
    check_renames(facts, after)
    check_versions(facts, after, undone)
    originals = [row.seq for row in journal.originals(facts.transaction, undone)]
    intake.warnings += islice(_not_as_it_was(facts, after, undone), _MOST_WARNED)
    catch_up_with_old_renames(intake, originals, reason)
    return intake.finish()


def _named(facts: Facts, seqs: Sequence[int], ids: Sequence[str]) -> set[int]:
    """Returns the seqs of these live events, and of the events that a merge has shown to be the same."""
    ids = [checked_name("id", event_id) for event_id in ids]
    known = journal.by_id(facts.transaction, ids)
    for event_id in ids:
        if event_id not in known:
            raise NotFoundError(f"There is no event with the id {quoted(event_id)}.")
    twins = _merged_with(facts, _live(facts, [*seqs, *(seq for seq, _ in known.values())]))
    return set(twins).union(*twins.values())


def _finish_undoing(intake: Intake, plan: Undoing, reason: str) -> None:
    intake.add(voids(plan.struck, reason, "batch"))
    intake.not_reported(voided=len(plan.struck))
    stop_sending(intake, plan.batch.source, plan.shared)
    intake.warnings += [_still_counts(fact, fact.first.seq) for fact in plan.corrected[:_MOST_WARNED] if fact.is_live]


def _still_counts(fact: Fact, replaced: int) -> str:
    return f"Event {fact.last.seq}, which replaced event {replaced}, still counts. You may want to void it too."


def _merged_with(facts: Facts, rows: Sequence[Stored]) -> dict[int, set[int]]:
    """Maps each row's seq to the other events that a merge has shown to be the same fact."""
    keys = {row.seq: (str(row.population), str(row.unit)) for row in rows if facts.names and row.traits.is_of_a_run}
    folds = fold_units(facts, keys.values())
    found: dict[int, set[int]] = {row.seq: set() for row in rows}
    for seq, key in keys.items():
        merged = folds[key].merged
        kept = merged.get(seq, seq)
        found[seq] = {kept, *(other for other, into in merged.items() if into == kept)} - {seq}
    return found


def _ends_among(rows: Sequence[Stored], *, withdrawn: bool) -> dict[int, Stored]:
    """Returns the events of which one can say that the unit was `withdrawn` instead, or else that it ran on."""
    ends = {}
    for row in rows:
        is_an_end = ends_a_run(event := row.event()) or (withdrawn and row.kind == "lifetime")
        if is_an_end and (failures_in(event) or not withdrawn):
            ends[row.seq] = row
    if not ends:
        fate, needed = ("was withdrawn", "failure that ended a run") if withdrawn else ("ran on", "run's end")
        cause = f"None of these events is a {needed}, so do not say that the unit {fate}."
        raise InputError(Message(Field("fate", is_said=False), cause))
    return ends


def _as_withdrawn(failure: Event) -> Event:
    fields = failure.model_dump(
        exclude={"id", "mode"} | ({"last_good"} if failure.kind == "failure" else set()), exclude_defaults=True
    )
    change = {"kind": "lifetime", "outcome": "withdrawal"} if failure.kind == "lifetime" else {"kind": "withdrawal"}
    return parse_event(fields | change)


def replace(
    intake: Intake, row: Stored, replacement: Event, reason: str, attributes: dict[str, Value] | None = None
) -> None:
    """Appends the void, and straight after it the replacement."""
    facts = intake.writer.facts
    event, twin = as_replacement(intake, row.seq, replacement)
    if twin and any(not one.renamed for one in facts.live(facts.by_seq([twin]))):
        intake.warnings.append(f"The replacement is the same as event {twin}. If they are one event, void it.")
    # The label goes first, since a replacement is known by coming straight after its void.
    intake.add([labels.label_of(event, str(event.id), attributes)] if attributes else [])
    intake.add([*voids([row.seq], reason, "correct"), event])
    intake.add(voids(sorted(_merged_with(facts, [row])[row.seq]), reason, "correct", into=intake.writer.seq))


def correct(intake: Intake, seq: int, reason: str, changes: Mapping[str, object]) -> Receipt:
    """Replaces an event with a copy that has these changes. A change to None removes the field."""
    (row,) = _live(intake.writer.facts, [seq])
    if not row.traits.is_evidence:
        setting = remedy("change the setting", do("population set", row.population))
        instead = setting if row.kind == "population" else remedy("void it instead", do("void", seq))
        raise InputError(f"Event {seq} is a {row.kind} event, which cannot be corrected.", instead)
    fields = from_json(row.body) | dict(row.renamed)
    del fields["id"]
    if (kind := changes.get("kind")) in STAND_KINDS:  # what the new kind cannot have goes with the old one
        fields = {name: value for name, value in fields.items() if name in EVENT_TYPES[str(kind)].model_fields}
    if "level" in changes and fields.get("resumes"):
        fields["keeps_level"] = changes["level"] is None
    instants = ("at",) if (kind or row.kind) in TABLE_KINDS else ("at", "last_good", "through")
    for name, value in changes.items():
        fields[name] = (
            from_us(intake.instant_us(value, correcting=row.at_us))
            if name in instants and isinstance(value, str | date)
            else value
        )
    if changes.get("unit") and "population" not in changes and row.traits.is_of_a_run and fields["kind"] != "start":
        fields["population"] = _population_of(intake, checked_name("unit", str(changes["unit"])), fields["population"])
    replacement = parse_event({name: value for name, value in fields.items() if value is not None})
    if not replacement.is_evidence or replacement.id is not None:
        raise InputError(f"A replacement is one of {', '.join(STAND_KINDS)}, and the ledger gives it its id.")
    content = canonical.content(replacement)
    # The event's attributes pass to its replacement, even if that names another unit.
    before = labels.of_events(intake.writer.facts, [row]).get(seq, {})
    after = before | (replacement.__dict__.get("attributes") or {})
    if content == canonical.content(row.event()) and after == before:
        raise InputError(f"That changes nothing in event {seq}. Name the fields to change, such as its time.")
    has_attributes = "attributes" in EVENT_TYPES[replacement.kind].model_fields
    intake.begin("correct")
    replace(intake, row, replacement.model_copy(update={"attributes": None}), reason, after if has_attributes else None)
    receipt = intake.finish()
    if replacement.is_of_a_run:
        key = replacement.__dict__["population"], replacement.__dict__["unit"]
        if key != (row.population, row.unit) and intake.writer.books.newly_held:
            receipt.warnings.append(
                f"Only this event has moved. Correct the other events of {quoted(row.unit)} too, or rename the unit."
            )
    return receipt


def _population_of(intake: Intake, unit: str, before: str) -> str:
    """Returns the population for an event that is given to this unit.

    If the unit is in just one other population, the event goes there, since it would be held where it was `before`.
    """
    found = [population for population, _ in units.named(intake.transaction, [unit])]
    if before in found or len(found) != 1:
        return before
    intake.notes.append(f"{quoted(unit)} is in the population {quoted(found[0])}, so the event moves there.")
    return found[0]


def _not_as_it_was(before: Facts, after: Facts, undone: Sequence[Stored]) -> Iterator[str]:
    """Yields a warning for each event that undoing these voids leaves voided, or whose replacement still counts."""
    originals = [row.seq for row in journal.originals(before.transaction, undone) if not row.is_about_senders]
    was_voided, is_voided = before.voids_of(originals), after.voids_of(originals)
    for seq, fact in after.trace(seq for seq in originals if seq in was_voided and seq in is_voided).items():
        if fact.is_live:
            yield _still_counts(fact, seq)
        elif set(is_voided[seq]) < set(was_voided[seq]):
            yield f"Event {seq} is still voided, by event {is_voided[seq][0]}. To bring it back, void that too."


def _live(facts: Facts, seqs: Sequence[int]) -> list[Stored]:
    """Returns the events at these seqs, and refuses if any is missing or voided."""
    for seq in seqs:
        if not 1 <= seq <= facts.seq:
            raise NotFoundError(f"There is no event {seq}: the ledger ends at {facts.seq}.")
    for seq, by in facts.voids_of(seqs).items():
        raise InputError(
            f"Event {seq} is already voided, by event {by[0]}.",
            remedy(f"to bring it back, void event {by[0]}", do("void", by[0])),
        )
    return facts.by_seq(seqs)
