"""Pausing a stand that goes down with its units on it, and resuming it."""

from collections.abc import Collection, Iterator
from itertools import takewhile

from ledger.model import canonical
from ledger.model.errors import NOTHING_RECORDED, InputError, NotFoundError, did_you_mean, quoted
from ledger.model.events import Event, Withdrawal, parse_event
from ledger.model.instants import When, from_us
from ledger.model.messages import Message, see
from ledger.model.sources import PAUSE, RESUME
from ledger.model.wording import plural, some
from ledger.recording.mending.corrections import replace
from ledger.recording.mending.undoing import batch_numbered
from ledger.recording.taking.intake import Intake, Receipt
from ledger.reducer.facts import READING, WITHDRAWAL
from ledger.reducer.fold import Folded
from ledger.reducer.postings import RUNNING
from ledger.reducer.runs import Run, runs
from ledger.store.books import units
from ledger.store.books.refold import UnitKey, fold_units
from ledger.store.record import journal
from ledger.store.record.journal import Stored
from ledger.store.transaction import chunks
from ledger.store.view import View


def pause(intake: Intake, stand: str, at_us: int, note: str | None) -> Receipt:
    """Withdraws all that was running on the stand at that moment."""
    view = View(intake.transaction)
    accounts = [account for account in view.accounts(RUNNING) if account.stand == stand]
    if not accounts:
        hint = did_you_mean(stand, (account.stand for account in view.accounts(RUNNING)))
        raise NotFoundError(f"No unit has run on a stand {quoted(stand)}.{hint}")
    # The candidates are the units that run there now, and the units that have left since that moment.
    left = view.facts.by_seq(posting.seq for posting in view.postings(accounts, at_us))
    keys = {*units.running_on(view.transaction, stand), *((str(row.population), str(row.unit)) for row in left)}
    events: list[Event] = [
        Withdrawal(at=from_us(at_us), population=population, unit=unit, stand=stand, note=note)
        for (population, unit), _, run in _last_runs(view, keys, at_us)
        if run.end is None and run.start.stand == stand
    ]
    if not events:
        raise InputError(Message(f"Nothing was running on {quoted(stand)} at ", from_us(at_us), "."))
    return _record(intake, PAUSE, events)


def resume(
    intake: Intake, stand: str, at_us: int, note: str | None, leave_out: Collection[str], level: str | None = None
) -> Receipt:
    """Starts again the units that have been paused since the stand's last resume: at `level`, or each at its own."""
    view = View(intake.transaction)
    resumes = [(row.at_us or 0, seq) for seq, row in _still_counting(view, RESUME) if row.name("stand") == stand]
    so_far = dict(sorted(resume for resume in resumes if resume[0] <= at_us))  # the last seq at each instant
    pauses = {row.seq: row for seq, row in _still_counting(view, PAUSE) if _awaits_a_resume(row, seq, so_far)}
    keys = {(str(row.population), str(row.unit)) for row in pauses.values()}
    paused = [
        (key, folded, run)
        for key, folded, run in _last_runs(view, keys, at_us)
        if run.start.stand == stand and run.end and run.end.action == WITHDRAWAL and run.end.seq in pauses
    ]
    if unknown := set(leave_out) - {key[1] for key, _, _ in paused}:
        raise NotFoundError(f"{quoted(min(unknown))} is not paused on {quoted(stand)}.")
    events: list[Event] = []
    doubtful = []
    for (population, unit), folded, run in paused:
        assert run.end is not None
        if any(run.end.at_us <= held.at_us <= at_us for held in folded.held):
            doubtful.append(unit)
        elif unit not in leave_out:
            fields = {"at": from_us(at_us), "population": population, "unit": unit, "stand": stand, "note": note}
            events.append(
                parse_event({"kind": "start", "resumes": True, "level": level, "keeps_level": not level} | fields)
            )
    if doubtful:
        intake.warnings.append(
            f"{plural(len(doubtful), 'unit')} with a held event since the pause stayed down: {some(doubtful)}."
        )
    if not events:
        raise InputError(
            *intake.warnings,
            Message(
                f"Nothing to resume on {quoted(stand)} at ",
                from_us(at_us),
                ". A unit that was left out of a resume must be started by itself.",
            ),
        )
    return _record(intake, RESUME, events)


def move(intake: Intake, batch: int, at: When, reason: str) -> Receipt:
    """Corrects the time of a whole pause or resume. `batch` is the batch that recorded it, or that moved it before."""
    facts = intake.writer.facts
    found = batch_numbered(facts, batch)
    traced = facts.trace(
        row.seq for row in facts.between(found.first_seq - 1, found.last_seq) if row.traits.is_of_a_run
    )
    moving = {fact.last.seq: fact for fact in traced.values() if fact.is_live and fact.batch.source in (PAUSE, RESUME)}
    if not moving:
        raise InputError(f"Batch {batch} is no pause or resume that still counts. Correct other events one by one.")
    at_us = intake.instant_us(at, correcting=next(iter(moving.values())).last.at_us)
    rows = [fact.last for fact in moving.values() if fact.last.at_us != at_us]
    if not rows:
        raise InputError(Message(f"That changes nothing: batch {batch} is at ", from_us(at_us), " already."))
    folds = fold_units(facts, ((str(row.population), str(row.unit)) for row in rows))
    merged = {seq: kept for folded in folds.values() for seq, kept in folded.merged.items()}
    rows = list({merged.get(row.seq, row.seq): row for row in rows}.values())  # a merged fact is corrected as one
    stuck = [row for row in rows if _is_in_the_way(folds[str(row.population), str(row.unit)], row, at_us)]
    why = f"{some([quoted(row.unit) for row in stuck])} had another event between the two times"
    if len(stuck) == len(rows):
        raise InputError(Message(f"Batch {batch} cannot move to ", from_us(at_us), f", since {why}."), NOTHING_RECORDED)
    if stuck:
        intake.warnings.append(Message(f"{why}, and stayed as before.", see("audit unit", stuck[0].unit)))
    intake.begin("correct")
    for row in (row for row in rows if row not in stuck):
        replace(intake, row, row.event().model_copy(update={"id": None, "at": from_us(at_us)}), reason)
    return intake.finish()


def _is_in_the_way(folded: Folded, row: Stored, at_us: int) -> bool:
    """Whether moving the event would take it past another event that counts."""
    low, high = sorted((row.at_us or 0, at_us))
    return any(low < fact.at_us < high for fact in folded.counted if fact.action != READING)


def _awaits_a_resume(pause: Stored, seq: int, resumes: dict[int, int]) -> bool:
    """Whether the pause still awaits a resume. A resume entered before the pause was for other runs, so is ignored."""
    later = takewhile(lambda resume_us: resume_us >= (pause.at_us or 0), reversed(resumes))
    return not any(resumes[resume_us] > seq for resume_us in later)


def _still_counting(view: View, source: str) -> Iterator[tuple[int, Stored]]:
    """The seq of each event that the command recorded, and the live event that stands for it."""
    for rows in chunks(journal.of_source(view.transaction, source, view.seq)):
        seqs = (row.seq for row in rows if row.traits.is_of_a_run)
        live = {fact.last.seq: (seq, fact.last) for seq, fact in view.facts.trace(seqs).items() if fact.is_live}
        yield from live.values()


def _last_runs(view: View, keys: Collection[UnitKey], at_us: int) -> Iterator[tuple[UnitKey, Folded, Run]]:
    for key, folded in sorted(fold_units(view.facts, keys).items()):
        if so_far := list(runs(folded, at_us)):
            yield key, folded, so_far[-1]


def _record(intake: Intake, source: str, events: list[Event]) -> Receipt:
    # These events follow from the ledger's state, so they get fresh ids: a voided pause can then be made again.
    intake.begin(source)
    intake.notes.append(f"{source.capitalize()}d {some([event.__dict__['unit'] for event in events], 10)}.")
    intake.add(event.model_copy(update={"id": canonical.fresh_id()}) for event in events)
    return intake.finish()
