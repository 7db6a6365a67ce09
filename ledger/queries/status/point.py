"""The two times of every answer: the moment in the test, and how much of the ledger to believe."""

from ledger.model.errors import InputError, did_you_mean, quoted
from ledger.model.instants import WallClock, When, names_an_instant, now_us, to_us
from ledger.queries.status.frozen import find
from ledger.store import journal, snapshot_chain
from ledger.store.transaction import Transaction
from ledger.store.view import View

KnownAt = int | When  # a seq, a time, or the name of a snapshot


def open_view(
    transaction: Transaction,
    clock: WallClock,
    at: When | None = None,
    known_at: KnownAt | None = None,
    snapshot: str | None = None,
) -> tuple[View, int]:
    """The view at `known_at`, and `at` in microseconds."""
    seq = at_us = None
    if snapshot is not None:
        if at is not None or known_at is not None:
            raise InputError("--snapshot sets both times, so it cannot go with --at or --known-at.")
        seq, at_us = _of_snapshot(transaction, snapshot)
    elif known_at is not None:
        seq, at_us = resolve(transaction, clock, known_at)
    if at is not None:
        at_us = to_us(clock.read(at))
    return View(transaction, seq), now_us() if at_us is None else at_us


def resolve(transaction: Transaction, clock: WallClock, known_at: KnownAt) -> tuple[int, int | None]:
    """The seq, and the instant too if a time was given."""
    if isinstance(known_at, int) or (isinstance(known_at, str) and known_at.isdecimal() and len(known_at) < 19):
        return int(known_at), None
    if isinstance(known_at, str) and not names_an_instant(known_at):
        if snapshot_chain.body_of(transaction, known_at) is None:
            hint = did_you_mean(known_at, snapshot_chain.names(transaction))
            raise InputError(f"{quoted(known_at)} is not a seq, a time or a snapshot.{hint}")
        return _of_snapshot(transaction, known_at)[0], None
    instant_us = to_us(clock.read(known_at))
    return journal.seq_recorded_by(transaction, instant_us), instant_us


def _of_snapshot(transaction: Transaction, name: str) -> tuple[int, int]:
    frozen = find(transaction, name)
    return frozen.seq, to_us(frozen.at)
