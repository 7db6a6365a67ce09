"""Voids, and what must follow them."""

from collections.abc import Iterable

from ledger.model.events import (
    STAND_KINDS,
    Event,
    Via,
    parse_event,
)
from ledger.recording.taking.intake import Intake
from ledger.recording.taking.new_ids import pauses_among, with_ids
from ledger.store.facts import lineage
from ledger.store.facts.renames import Renames
from ledger.store.record import journal


def voids(seqs: Iterable[int], reason: str, via: Via | None = None, **more: object) -> Iterable[Event]:
    return (parse_event({"kind": "void", "voids": seq, "reason": reason, "via": via, **more}) for seq in seqs)


def bring_to_new_names(intake: Intake, voided: set[int], reason: str) -> None:
    """An event that comes back, as its void is voided, was not there to be renamed with the others."""
    if not intake.writer.renames:
        return
    transaction, head = intake.transaction, intake.writer.seq
    renames, undone = Renames(transaction, head), [row for row in journal.by_seq(transaction, voided) if row.voids]
    plain = [row for row in undone if row.event().__dict__["via"] not in lineage.REPLACING]
    renamed = {}
    for row in journal.live(transaction, journal.originals(transaction, plain), head):
        names = (event := row.event()).__dict__
        if row.kind in STAND_KINDS and (now := renames.now(names, row.seq)) != names:
            renamed[row.seq] = event.model_copy(update=now | {"id": None})
    replacements = with_ids(transaction, renamed, pauses_among(transaction, renamed))
    intake.add(event for seq, new in replacements.items() for event in (*voids([seq], reason, "rename"), new.event))
