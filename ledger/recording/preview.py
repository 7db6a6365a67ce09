"""Previewing a change, and then making it only once, however often its form is sent."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ledger.model.errors import ForbiddenError, quoted
from ledger.model.instants import END_OF_TIME_US, now_us
from ledger.model.messages import about
from ledger.queries.status.populations import Status, status
from ledger.recording.taking.handle import Handle
from ledger.recording.taking.intake import Intake, Receipt
from ledger.reducer.postings import HEARTBEATS, Account, Balance
from ledger.reducer.tally import TALLIED
from ledger.store import bookmarks
from ledger.store.transaction import Transaction
from ledger.store.view import View

Act = Callable[[Intake], Receipt]


class Actor(NamedTuple):
    name: str
    stand: str | None  # if set, the only stand whose tallies this actor may change or confirm


class Preview(NamedTuple):
    before: Status
    after: Status
    receipt: Receipt


def preview(handle: Handle, actor: Actor, act: Act) -> Preview:
    """Makes the change and takes it back, so that what is shown is what would happen."""
    with handle.writing(actor.name) as intake:
        intake.transaction.abandon()
        at_us = now_us()
        before = status(View(intake.transaction), (), at_us)
        with _within_rights(intake.transaction, actor):
            receipt = act(intake)
        return Preview(before, status(View(intake.transaction), (), at_us), receipt)


def perform(handle: Handle, actor: Actor, act: Act, once: str) -> int | None:
    """Makes the change and returns its batch. A repeat with the same `once` returns that batch and records nothing."""
    with handle.writing(actor.name) as intake:
        if (done := bookmarks.get(intake.transaction, f"form:{once}")) is not None:
            return int(done) or None
        with _within_rights(intake.transaction, actor):
            batch = act(intake).batch
        bookmarks.put(intake.transaction, f"form:{once}", str(batch or 0))
        return batch


@contextmanager
def _within_rights(transaction: Transaction, actor: Actor) -> Iterator[None]:
    def elsewhere() -> dict[Account, Balance]:
        view = View(transaction)
        accounts = view.used(*TALLIED, HEARTBEATS)  # a heartbeat changes no tally, but can change a verdict
        return view.balances([account for account in accounts if account.stand != actor.stand], END_OF_TIME_US)

    before = elsewhere() if actor.stand else {}
    yield
    if actor.stand and elsewhere() != before:
        raise ForbiddenError(
            about("stand", f"your token is for {quoted(actor.stand)}, and this would change what ran elsewhere.")
        )
