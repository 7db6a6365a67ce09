"""Previewing an operator's change, and then making it only once, however often its form is sent."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import NamedTuple

from ledger.model.errors import ForbiddenError, quoted
from ledger.model.instants import END_OF_TIME_US, now_us
from ledger.model.messages import about
from ledger.queries.audit.log import LogEntry, entries
from ledger.queries.status.populations import Status, status
from ledger.recording.taking.handle import Handle
from ledger.recording.taking.intake import Intake, Receipt
from ledger.reducer.postings import HEARTBEATS, Account, Balance
from ledger.reducer.tally import TALLIED
from ledger.store import bookmarks
from ledger.store.facts.versions import row_changes
from ledger.store.record import journal
from ledger.store.transaction import Transaction, chunks
from ledger.store.view import View

Act = Callable[[Intake], Receipt]
MOST_SHOWN = 50


class Actor(NamedTuple):
    name: str
    stand: str | None  # if set, the only stand whose tallies this actor may change or confirm


class Preview(NamedTuple):
    before: Status
    after: Status
    receipt: Receipt
    entries: list[LogEntry]  # the first few events that it would record
    rows: Sequence[tuple[str, LogEntry | None, LogEntry | None]]  # for a replace: how each row differs, as old and new


def preview(handle: Handle, actor: Actor, act: Act) -> Preview:
    """Makes the change and takes it back, so that what is shown is what would happen."""
    with handle.writing(actor.name) as intake:
        intake.transaction.abandon()
        at_us = now_us()
        before = status(View(intake.transaction), (), at_us)
        with _within_rights(intake.transaction, actor):
            receipt = act(intake)
        view = View(intake.transaction)
        made = list(entries(view.facts, view.facts.between(before.seq, before.seq + MOST_SHOWN)))
        changes = list(row_changes(view.facts, before.seq + 1, view.seq)) if receipt.rows else []
        changes.sort(key=lambda change: ("gone", "changed", "new", "grown").index(change.how))
        rows = [
            (how, old and next(entries(view.facts, [old])), new and next(entries(view.facts, [new])))
            for how, old, new in islice(changes, MOST_SHOWN)
        ]
        return Preview(before, status(view, (), at_us), receipt, made, rows)


def perform(handle: Handle, actor: Actor, act: Act, once: str) -> int | None:
    """Makes the change and returns its batch. A repeat with the same `once` returns that batch and records nothing."""
    with handle.writing(actor.name) as intake:
        if (done := batch_of(intake.transaction, once)) is not None:
            return done or None
        with _within_rights(intake.transaction, actor):
            batch = act(intake).batch
        bookmarks.put(intake.transaction, f"form:{once}", str(batch or 0))
        return batch


def batch_of(transaction: Transaction, once: str) -> int | None:
    """Return the batch that a form has recorded: 0 if it recorded nothing, and None if it was never sent."""
    done = bookmarks.get(transaction, f"form:{once}")
    return None if done is None else int(done)


@contextmanager
def _within_rights(transaction: Transaction, actor: Actor) -> Iterator[None]:
    """Judge a change by what it did, so that no form needs rules of its own."""

    def elsewhere() -> dict[Account, Balance]:
        view = View(transaction)
        accounts = view.used(*TALLIED, HEARTBEATS)  # a heartbeat changes no tally, but can change a verdict
        return view.balances([account for account in accounts if account.stand != actor.stand], END_OF_TIME_US)

    before, seq = elsewhere() if actor.stand else {}, journal.head(transaction).seq
    yield
    is_elsewhere, view = bool(actor.stand) and elsewhere() != before, View(transaction)
    for page in chunks(journal.between(transaction, seq, view.seq)):
        for row in view.facts.named(journal.originals(transaction, page)):
            if row.kind in ("population", "system"):
                raise ForbiddenError("That would change a setting, which only the ledger's keeper can do.")
            if actor.stand and (row.kind == "rename" or row.name("stand") not in (None, actor.stand)):
                is_elsewhere = True
    if is_elsewhere:
        raise ForbiddenError(
            about("stand", f"your token is for {quoted(actor.stand)}, and this would change what ran elsewhere.")
        )
