"""--replace: a source stops sending the facts that its file no longer has, and brings back those that it has again."""

from collections import Counter, defaultdict
from collections.abc import Collection
from typing import NamedTuple

from ledger.model import canonical
from ledger.model.errors import quoted
from ledger.model.events import failures_in
from ledger.model.instants import rfc3339
from ledger.model.messages import Message, again
from ledger.model.wording import plural, some
from ledger.recording.taking.intake import Intake, RowCounts
from ledger.recording.taking.sending import Sending
from ledger.recording.taking.voiding import catch_up_with_old_renames, voids
from ledger.store.facts import senders
from ledger.store.facts.facts import WITH_ITS_FILE, Fact, Facts
from ledger.store.facts.versions import row_changes
from ledger.store.record.journal import Stored
from ledger.store.transaction import chunks

_MOST_FAILURES_NAMED, _MOST_CHANGES_NAMED = 50, 5


class LeftOut(NamedTuple):
    fact: Fact
    other_senders: set[str]


def left_out(sending: Sending) -> list[LeftOut]:
    """The facts that the source sends, and that are not in the file which it has just given."""
    facts, found = sending.facts, {}
    for page in chunks(seq for seq in senders.ever_sent(facts, sending.source) if not sending.came_again[seq]):
        missing = [one for one in facts.trace(page).values() if not (one.is_unsent or sending.came_again[one.last.seq])]
        sent_by = senders.senders_of(facts, missing)
        for fact in missing:
            if sending.source in (sources := sent_by[fact.last.seq]):
                found[fact.last.seq] = LeftOut(fact, sources - {sending.source})
    _let_mended_rows_leave_first(sending, found)
    return [found[seq] for seq in sorted(found)]


def _let_mended_rows_leave_first(sending: Sending, left: dict[int, LeftOut]) -> None:
    """If one of several equal rows has left the file, takes it to be a mended one, since they cannot be told apart."""

    def row_content(fact: Fact) -> str | None:
        (first,) = sending.facts.for_voided.by_seq([fact.first.seq])
        return canonical.content(first.event()) if canonical.key_in_row_id(fact.first.id) else None

    mended = defaultdict(list)
    for seq, fact in sorted(sending.not_as_sent.items(), key=lambda item: item[1].is_unsent) if left else ():
        mended[row_content(fact)].append(seq)
    for seq, (fact, others) in list(left.items()) if mended.keys() - {None} else ():
        if fact.is_live and not fact.corrected and (key := row_content(fact)) and mended[key]:
            leaving = sending.not_as_sent.pop(mended[key].pop())
            del left[seq]
            left |= {} if leaving.is_unsent else {leaving.last.seq: LeftOut(leaving, others)}


def drop(intake: Intake, facts: Collection[Fact]) -> None:
    """Voids facts that have lost their last sender. A struck fact is voided again, or it could come back unsent."""
    intake.add(voids((fact.last.seq for fact in facts), f"{intake.sending.source} was replaced", "replace"))
    intake.not_reported(voided=sum(not fact.is_live or fact.last.kind == "remark" for fact in facts))


def match_the_file(intake: Intake, populations: Collection[str], stands: Collection[str]) -> int:
    """Makes the source's facts equal to its file, and returns how many voided facts came back.

    The file's new events must be appended already, and `populations` are those that it names. Given the file's
    `stands`, it first checks that this is not another stand's file of the same name.
    """
    sending, source = intake.sending, intake.sending.source
    leaving = left_out(sending)
    if _is_from_another_stand(intake, [fact.last for fact, _ in leaving if fact.is_live], stands):
        return 0
    gone = [fact for fact, others in leaving if not others]
    drop(intake, gone)
    stop_sending(intake, source, [one for one in leaving if one.other_senders])
    back = {fact.last.seq: fact for fact in sending.not_as_sent.values() if fact.is_unsent}
    undone = [void for fact in back.values() for void, via in fact.voids.items() if via in WITH_ITS_FILE]
    intake.add(voids(undone, f"{source} was replaced", "replace"))
    sending.not_as_sent = {seq: one for seq, one in sending.not_as_sent.items() if one.is_struck or not one.is_unsent}
    revived = sum(not fact.is_struck and fact.last.kind != "label" for fact in back.values())
    intake.not_reported(appended=-revived, duplicates=revived, voided=len(undone))
    _warn_of_losses(intake, gone, populations)
    _count_rows(intake, gone, sending.duplicates - revived)
    catch_up_with_old_renames(intake, back, f"{source} was replaced")
    return revived


def stop_sending(intake: Intake, source: str, staying: list[LeftOut]) -> None:
    """Records that the source no longer sends these facts, and warns that other senders keep them counting."""
    intake.add(senders.remarks("unsent", source, (fact.first.seq for fact, _ in staying)))
    if live := [(fact, others) for fact, others in staying if fact.is_live and fact.last.traits.is_evidence]:
        names = some([quoted(other) for other in sorted({other for _, others in live for other in others})])
        intake.warnings.append(
            f"{plural(len(live), 'event')} that {source} no longer has "
            f"(seq {some([str(fact.last.seq) for fact, _ in live])}) "
            f"will still count, since {names} sent the same. To take one out, void it."
        )


def _is_from_another_stand(intake: Intake, leaving: list[Stored], ours: Collection[str]) -> bool:
    """Refuses, returning True, if a batch to be voided shares no stand or unit with the file.

    Stands often give their files the same name, so that batch is probably from another stand's file.
    """
    sending, stands = intake.sending, defaultdict(set)
    for row in leaving if ours else ():
        if stand := row.name("stand"):
            stands[row.batch].add(stand)
    for batch, theirs in stands.items():
        if theirs.isdisjoint(ours):
            keys = {(row.population, row.unit) for row in leaving if row.batch == batch and row.unit}
            rows = Facts(intake.transaction, intake.writer.seq).of_units(unit for _, unit in keys)
            in_file = (row for row in rows if row.seq > sending.start or sending.came_again[row.seq])
            if not any((row.population, row.unit) in keys for row in in_file):
                mine, source = min(ours), sending.source
                intake.problems.add(
                    source,
                    Message(
                        f"the file of this name came from stand {quoted(min(theirs))} before, but this one is from "
                        f"{quoted(mine)}, and shares no unit with it.",
                        again("it is another file", source=f"{mine}/{source}"),
                        again("it replaces that one", source=source),
                    ),
                )
                return True
    return False


def _count_rows(intake: Intake, gone: list[Fact], same: int) -> None:
    """Counts the rows, and names each failure that went and the first few rows that changed."""
    source, facts = intake.sending.source, Facts(intake.transaction, intake.writer.seq, intake.sending.facts.renames)
    struck = {fact.last.seq for fact in gone if not fact.is_live}
    counts, new_failures, went, voided_before = Counter(same=same), Counter[str](), [], []
    for how, old, new in row_changes(facts, intake.sending.start + 1, facts.seq):
        counts[how] += 1
        if old and old.seq in struck:
            voided_before += [str(old.seq)] if new else []
        elif old and _failures(old) > _failures(new):
            went.append(old)
        elif old and old.unit and new and how == "changed" and counts[how] <= _MOST_CHANGES_NAMED:
            intake.notes.append(f"In {source}, {_described(old)} now has {_differences(old, new)}.")
        elif gone and new and not old and _failures(new):
            new_failures[_when(new)] += _failures(new)
    intake.rows = RowCounts(**{how: n + counts[how] for how, n in dict(intake.rows or RowCounts()).items()})
    lost = []
    for row in went:  # a failure is not lost if it has only got another name
        new_failures[_when(row)] -= _failures(row)
        lost += [_described(row)] if new_failures[_when(row)] < 0 else []
    if lost:
        intake.notes.append(
            f"{source} no longer has {plural(len(lost), 'failure')}: {some(lost, _MOST_FAILURES_NAMED)}."
        )
    if voided_before:
        intake.warnings.append(
            f"{source} has a new version of {plural(len(voided_before), 'row')} that someone had voided "
            f"(seq {some(voided_before)}), and it counts. Remove it there, or void it too."
        )


def _warn_of_losses(intake: Intake, gone: list[Fact], populations: Collection[str]) -> None:
    """Warns of what went with the old rows, and that the user may not have meant to lose."""
    source, warn = intake.sending.source, intake.warnings.append
    if mended := [str(fact.last.seq) for fact in gone if fact.corrected and fact.is_live]:
        warn(
            f"{plural(len(mended), 'correction')} (seq {some(mended)}) went with rows that {source} has "
            "changed or dropped. If the file still has the mistake, mend it there or correct the new row."
        )
    ever = intake.sending.facts.renames.ever
    given = {ever.now("population", name, 0) for name in populations}.union(populations)
    if emptied := sorted({fact.last.population for fact in gone if fact.is_live and fact.last.population} - given):
        warn(
            f"{source} no longer gives anything to {some([*map(quoted, emptied)])}, so "
            "what it gave there is voided. If this is another table, undo this, and give it as another source."
        )


def _failures(row: Stored | None) -> int:
    return failures_in(row.event()) if row else 0


def _when(row: Stored) -> str:
    fields = row.event().__dict__
    return str(fields.get("duration") or fields.get("exposure") or rfc3339(fields["at"]))


def _described(row: Stored) -> str:
    return f"{quoted(row.unit) if row.unit else f'a {row.kind}'} at {_when(row)} (seq {row.seq})"


def _differences(old: Stored, new: Stored) -> str:
    was, now = (row.event().model_dump(mode="json", exclude={"id"}) for row in (old, new))
    changes = {field: value for field, value in now.items() if value != was.get(field)}
    return ", ".join(f"no {field}" if value is None else f"{field} {quoted(value)}" for field, value in changes.items())
