"""Making voids, and the replacements that follow some of them."""

from collections.abc import Iterable, Iterator

from ledger.model import canonical
from ledger.model.events import Event, Via, parse_event
from ledger.recording.taking.intake import Intake
from ledger.store.facts.facts import NO_RENAMES, Facts, named
from ledger.store.record import journal


def voids(seqs: Iterable[int], reason: str, via: Via | None = None, **more: object) -> Iterator[Event]:
    return (parse_event({"kind": "void", "voids": seq, "reason": reason, "via": via, **more}) for seq in seqs)


def as_replacement(intake: Intake, seq: int, event: Event) -> tuple[Event, int | None]:
    """Returns the event with its id as the successor of `seq`, and the seq of any event that has its usual id.

    The usual id comes from the content, so the replacement is recognised if the stand later sends the right event too.
    """
    first, batch, *_ = Facts(intake.transaction, intake.writer.seq, NO_RENAMES).trace([seq])[seq]
    if event.kind == "withdrawal" and canonical.is_pause(first.id, batch.source):
        return event.model_copy(update={"id": canonical.pause_id()}), None
    usual = canonical.usual_id(event)
    twin = journal.by_id(intake.transaction, [usual]).get(usual)
    event_id = f"{usual}-{intake.writer.seq}" if twin else usual  # or it would be dropped as a duplicate
    return event.model_copy(update={"id": event_id}), twin and twin[0]


def catch_up_with_old_renames(intake: Intake, seqs: Iterable[int], reason: str) -> None:
    """Copies revived events under the names that release 0.2 gave, since its renames copied only the live events.

    Its renames cannot simply be applied on reading: it left some events live under old names, and they keep those.
    """
    facts = Facts(intake.transaction, intake.writer.seq)
    in_place, ever = facts.renames
    for row in facts.live(journal.by_seq(facts.transaction, seqs if ever.renames != in_place.renames else ())):
        if (row.traits.is_evidence or row.kind == "label") and named(ever, row) != named(in_place, row):
            today = named(ever, row).event().model_copy(update={"id": None})
            copy, _ = as_replacement(intake, row.seq, today)
            intake.add([*voids([row.seq], reason, "rename"), copy])
            intake.not_reported(appended=1, voided=1)
