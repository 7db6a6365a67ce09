"""Pausing a stand that goes down with its units on it, and resuming it."""

from collections.abc import Collection, Iterator
from itertools import product

from ledger.model import canonical
from ledger.model.errors import InputError, NotFoundError, did_you_mean, quoted
from ledger.model.events import Event, Start, Withdrawal
from ledger.model.instants import END_OF_TIME_US, from_us, stamp
from ledger.model.wording import plural, some
from ledger.recording.intake import Intake, Receipt
from ledger.reducer.facts import WITHDRAWAL
from ledger.reducer.fold import Folded
from ledger.reducer.postings import RUNNING
from ledger.reducer.runs import Run, runs
from ledger.store import journal, units
from ledger.store.refold import UnitKey, fold_units
from ledger.store.view import View

# `resume` knows the withdrawals of a pause by the source of their batch.
_PAUSE, _RESUME = "pause", "resume"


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
    return _record(intake, _PAUSE, events)


def resume(intake: Intake, stand: str, at_us: int, note: str | None, leave_out: Collection[str]) -> Receipt:
    """Starts again, at their last level, the units that a pause withdrew and that nothing has touched since."""
    view = View(intake.transaction)
    pauses = {row.seq: row for row in journal.of_source(view.transaction, _PAUSE, view.seq) if row.kind == "withdrawal"}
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
        raise InputError(*intake.warnings, f"Nothing to resume on {quoted(stand)} at {stamp(at_us)}.")
    return _record(intake, _RESUME, events)


def pause_warnings(view: View, key: UnitKey) -> Iterator[str]:
    """A pause withdraws only what was known to run then, so a run moved across it counts the stoppage too."""
    pauses = journal.of_source(view.transaction, _PAUSE, view.seq)
    rows = [row for row in pauses if row.kind == "withdrawal"]
    voided = journal.voids_of(view.transaction, (row.seq for row in rows), view.seq)
    stops = {(row.at_us or 0, row.event().__dict__["stand"]) for row in rows if row.seq not in voided}
    for folded in fold_units(view.transaction, [key] if stops else [], view.seq).values():
        for run, (at_us, stand) in product(runs(folded, END_OF_TIME_US), sorted(stops)):
            if run.start.stand == stand and run.start.at_us < at_us < (run.end.at_us if run.end else END_OF_TIME_US):
                yield (
                    f"{quoted(key[1])} now runs on through the pause of {quoted(stand)} at {stamp(at_us)}. "
                    "If it was down then, record its withdrawal and its restart."
                )


def _last_runs(view: View, keys: Collection[UnitKey], at_us: int) -> Iterator[tuple[UnitKey, Folded, Run]]:
    for key, folded in sorted(fold_units(view.transaction, sorted(keys), view.seq).items()):
        if so_far := list(runs(folded, at_us)):
            yield key, folded, so_far[-1]


def _record(intake: Intake, source: str, events: list[Event]) -> Receipt:
    # Decided from the ledger's state, so always new: a pause that was voided can be made again.
    intake.begin(source)
    intake.notes.append(f"{source.capitalize()}d {some([event.__dict__['unit'] for event in events], 10)}.")
    intake.take(((event, 0) for event in events), lambda _: "", lambda *_: canonical.fresh_id())
    return intake.finish()
