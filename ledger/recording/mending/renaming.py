"""Renaming: one batch that voids each event with the old name, and records it again with the new one."""

from array import array
from collections.abc import Iterator
from typing import cast

from ledger.model import canonical
from ledger.model.errors import InputError, NotFoundError, quoted
from ledger.model.events import STAND_KINDS, UNIT_KINDS, Event, Rename, parse_event
from ledger.model.instants import HOUR_US
from ledger.model.wording import plural, some
from ledger.recording.mending.renamed_settings import carried_along
from ledger.recording.setting import tokens
from ledger.recording.taking.intake import Intake, Receipt
from ledger.recording.taking.new_ids import pauses_among, with_ids
from ledger.recording.taking.voiding import voids
from ledger.reducer.fold import ON_TEST, WITHDRAWN
from ledger.store.record import journal
from ledger.store.record.journal import Stored
from ledger.store.transaction import chunks
from ledger.store.view import View

_OF_A_POPULATION = (*STAND_KINDS, "rejected", "accept", "remark", "label")
_OF_A_UNIT = (*STAND_KINDS, "label")
_ECHOES = {"start": ON_TEST, "withdrawal": WITHDRAWN}  # the phase in which each says nothing new


def rename(intake: Intake, what: str, old: str, new: str, population: str | None, reason: str) -> Receipt:
    view, writer = View(intake.transaction), intake.writer
    scope = None if population is None else view.choose([population])[0]
    fields = {"kind": "rename", "what": what, "old": old, "new": new, "population": scope, "reason": reason}
    done = cast(Rename, parse_event(fields))
    if done.old == done.new:
        raise InputError(f"{quoted(done.old)} is its name already.")
    if done.what == "population" and scope:
        raise InputError("A population is renamed as a whole: leave out --population.")
    seqs, populations = _naming(view, done)
    if done.what == "unit" and len(populations) > 1:
        where = some([quoted(name) for name in sorted(populations)])
        raise InputError(f"There is a unit {quoted(done.old)} in {where}. Say which with --population.")
    if done.what == "unit" and populations:
        done = done.model_copy(update={"population": min(populations)})
    settings = list(carried_along(view, done))
    moved = tokens.move(intake.transaction, done.old, done.new) if done.what == "stand" and not scope else []
    if moved:
        intake.warnings.append(
            f"{some([quoted(name) for name in moved])} may now send only for {quoted(done.new)}. Change its --stand."
        )
    if not (seqs or settings or moved):
        where = f" in {quoted(scope)}" if scope else ""
        raise NotFoundError(f"There is no {done.what} {quoted(done.old)}{where}, so nothing was renamed.")
    writer.checks_each_clock = False
    intake.append("rename", [done])
    intake.add([event for seq, replacement in settings for event in _pair(seq, replacement, done)])
    for page in chunks(seqs):
        intake.add(list(_renamed(intake, list(journal.by_seq(intake.transaction, page)), done)))
    if done.what == "unit":
        _drop_echoes(intake, done)
    intake.notes.append(f"Renamed the {done.what} {quoted(done.old)} to {quoted(done.new)}.")
    return intake.finish(renaming=True)


def _naming(view: View, done: Rename) -> tuple["array[int]", set[str]]:
    """The live events that have the old name, and their populations."""
    kinds, seqs, populations = _OF_A_POPULATION if done.what == "population" else _OF_A_UNIT, array("q"), set()
    named = journal.that_name(view.transaction, done.what, done.old, 0, view.seq)
    rows = (row for row in named if row.kind in kinds and done.population in (None, row.population))
    for row in journal.live(view.transaction, rows, view.seq):
        seqs.append(row.seq)
        populations.add(row.population or "")
    return seqs, populations


def _pair(seq: int, replacement: Event | int, done: Rename) -> list[Event]:
    """An event with what stands for it: a new one, or the seq of one that it is merged into."""
    if isinstance(replacement, int):
        return [*voids([seq], done.reason, "rename", into=replacement)]
    return [*voids([seq], done.reason, "rename"), replacement]


def _renamed(intake: Intake, rows: list[Stored], done: Rename) -> Iterator[Event]:
    transaction = intake.transaction
    events = {row.seq: row.event().model_copy(update={"id": None, done.what: done.new}) for row in rows}
    merged = _already_there(intake, rows, events)
    pauses = pauses_among(transaction, (row.seq for row in rows if row.kind == "withdrawal"))
    replacements = with_ids(transaction, {seq: event for seq, event in events.items() if seq not in merged}, pauses)
    settings = journal.settings(transaction, intake.writer.before.seq) if done.what == "mode" else {}
    for row in rows:
        excluded = settings[row.population].excluded_modes if row.population in settings else ()
        if row.seq in merged:
            yield from _pair(row.seq, merged[row.seq], done)
        elif done.new in excluded and done.old not in excluded:
            # Into an excluded mode, a failure leaves n. That is a decision about it, as a correction is.
            yield from (*voids([row.seq], done.reason, "correct"), replacements[row.seq].event)
        else:
            yield from _pair(row.seq, replacements[row.seq].event, done)


def _already_there(intake: Intake, rows: list[Stored], events: dict[int, Event]) -> dict[int, int]:
    """Those that are the same as a live event once they are renamed, each with its seq."""
    transaction, head = intake.transaction, intake.writer.seq
    dated = {seq: event for seq, event in events.items() if event.kind in UNIT_KINDS}
    units = (event.__dict__["unit"] for event in dated.values())
    peers = journal.of_units(transaction, units, head, at=(row.at_us or 0 for row in rows))
    same = {canonical.content(row.event()): row.seq for row in journal.live(transaction, peers, head)}
    # Failures that continue are told apart by nothing but their ids and their modes, so none is merged away.
    return {
        seq: into
        for seq, event in dated.items()
        if not event.__dict__.get("continues") and (into := same.get(canonical.content(event)))
    }


def _drop_echoes(intake: Intake, done: Rename) -> None:
    """Two spellings of one unit were often started, or taken off, minutes apart. The second would only be held."""
    writer = intake.writer
    writer.books.settle(writer.seq)
    echoes = [
        held.seq
        for held in View(intake.transaction).held
        if (held.population, held.unit) == (done.population, done.new)
        and held.seq in writer.books.newly_held
        and _ECHOES.get(held.kind) == held.phase
        and held.at_us - held.since_us <= HOUR_US
    ]
    rows = list(journal.by_seq(intake.transaction, echoes))
    before = journal.of_units(intake.transaction, [done.new], writer.seq) if rows else []
    live = [row for row in journal.live(intake.transaction, before, writer.seq) if row.population == done.population]
    pairs = [(row.seq, first.seq) for row in rows for first in live if first.seq not in echoes and _is_echo(row, first)]
    intake.add([event for seq, into in dict(pairs).items() for event in _pair(seq, into, done)])
    if pairs:
        intake.notes.append(f"Merged {plural(len(dict(pairs)), 'event')} with the same one under the other name.")


def _is_echo(row: Stored, first: Stored) -> bool:
    if row.kind != first.kind or not 0 <= (row.at_us or 0) - (first.at_us or 0) <= HOUR_US:
        return False
    one, other = (stored.event().model_dump(exclude={"id", "at", "note"}) for stored in (row, first))
    return one == other
