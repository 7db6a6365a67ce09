"""Pausing a stand that goes down with its units on it, and resuming it."""

from collections.abc import Collection, Iterator
from itertools import takewhile

from ledger.model import canonical
from ledger.model.canonical import PAUSE, RESUME
from ledger.model.errors import InputError, NotFoundError, did_you_mean, quoted
from ledger.model.events import Event, Start, Withdrawal
from ledger.model.instants import from_us, stamp
from ledger.model.wording import plural, some
from ledger.recording.taking.intake import Intake, Receipt
from ledger.reducer.facts import WITHDRAWAL
from ledger.reducer.fold import Folded
from ledger.reducer.postings import RUNNING
from ledger.reducer.runs import Run, runs
from ledger.store.books import units
from ledger.store.books.refold import UnitKey, fold_units
from ledger.store.facts import lineage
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
    # Those that run there now, and those that have left it since.
    left = journal.by_seq(view.transaction, {posting.seq for posting in view.postings(accounts, at_us)})
    keys = {*units.running_on(view.transaction, stand), *((str(row.population), str(row.unit)) for row in left)}
    events: list[Event] = [
        Withdrawal(at=from_us(at_us), population=population, unit=unit, stand=stand, note=note)
        for (population, unit), _, run in _last_runs(view, keys, at_us)
        if run.end is None and run.start.stand == stand
    ]
    if not events:
        raise InputError(f"Nothing was running on {quoted(stand)} at {stamp(at_us)}.")
    return _record(intake, PAUSE, events)


def resume(intake: Intake, stand: str, at_us: int, note: str | None, leave_out: Collection[str]) -> Receipt:
    """Starts again, at their last level, the units that have been paused since the stand's last resume."""
    view = View(intake.transaction)
    resumes = [(row.at_us or 0, seq) for seq, row in _standing(view, RESUME) if row.event().__dict__["stand"] == stand]
    so_far = dict(sorted(resume for resume in resumes if resume[0] <= at_us))  # the last seq at each instant
    pauses = {row.seq: row for seq, row in _standing(view, PAUSE) if _awaits(row, seq, so_far)}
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
            level = run.stretches[-1].level or None
            events.append(
                Start(
                    at=from_us(at_us),
                    population=population,
                    unit=unit,
                    stand=stand,
                    level=level,
                    resumes=True,
                    note=note,
                )
            )
    if doubtful:
        intake.warnings.append(
            f"{plural(len(doubtful), 'unit')} with a held event since the pause stayed down: {some(doubtful)}."
        )
    if not events:
        raise InputError(
            *intake.warnings,
            f"Nothing to resume on {quoted(stand)} at {stamp(at_us)}. "
            "A unit that was left out of a resume is started with `ledger record start`.",
        )
    return _record(intake, RESUME, events)


def _awaits(pause: Stored, seq: int, resumes: dict[int, int]) -> bool:
    """Whether no resume has passed it over. One that was entered before it, for other runs, could not have."""
    later = takewhile(lambda resume_us: resume_us >= (pause.at_us or 0), reversed(resumes))
    return not any(resumes[resume_us] > seq for resume_us in later)


def _standing(view: View, source: str) -> Iterator[tuple[int, Stored]]:
    """The seq of each event that the command recorded, and the live event that stands for it."""
    for rows in chunks(journal.of_source(view.transaction, source, view.seq)):
        seqs = (row.seq for row in rows if row.kind in ("start", "withdrawal"))
        first = {now: seq for seq, now in lineage.standing_for(view.transaction, seqs, view.seq).items()}
        yield from ((first[row.seq], row) for row in journal.by_seq(view.transaction, first))


def _last_runs(view: View, keys: Collection[UnitKey], at_us: int) -> Iterator[tuple[UnitKey, Folded, Run]]:
    for key, folded in sorted(fold_units(view.transaction, sorted(keys), view.seq).items()):
        if so_far := list(runs(folded, at_us)):
            yield key, folded, so_far[-1]


def _record(intake: Intake, source: str, events: list[Event]) -> Receipt:
    # Decided from the ledger's state, so always new: a pause that was voided can be made again.
    intake.begin(source)
    intake.notes.append(f"{source.capitalize()}d {some([event.__dict__['unit'] for event in events], 10)}.")
    intake.add(event.model_copy(update={"id": canonical.fresh_id()}) for event in events)
    return intake.finish()
