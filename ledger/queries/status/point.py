"""The two times of every answer: the moment in the test, and how much of the ledger to believe."""

import re

from ledger.model.errors import InputError, did_you_mean, quoted
from ledger.model.instants import NoTimeError, WallClock, When, now_us, to_us
from ledger.model.messages import Message, Option
from ledger.model.typed_times import is_typed, read_typed
from ledger.queries.status.frozen import find
from ledger.store.record import journal, snapshot_chain
from ledger.store.transaction import Transaction
from ledger.store.view import View

KnownAt = int | When  # a seq, SEQ:HASH, a time, or the name of a snapshot
_PINNED = re.compile(r"([0-9]{1,18}):([0-9a-f]*)", re.IGNORECASE)


def open_view(
    transaction: Transaction,
    clock: WallClock,
    at: When | None = None,
    known_at: KnownAt | None = None,
    snapshot: str | None = None,
) -> tuple[View, int]:
    """Return the view of the ledger at `known_at`, and the instant `at` in microseconds."""
    seq = at_us = None
    if snapshot is not None:
        if at is not None or known_at is not None:
            raise InputError(
                Message(
                    Option("snapshot"),
                    " sets both times, so it cannot go with ",
                    Option("at"),
                    " or ",
                    Option("known_at"),
                    ".",
                )
            )
        seq, at_us = _of_snapshot(transaction, snapshot)
    elif known_at is not None:
        seq, at_us = resolve(transaction, clock, known_at)
    if at is not None:
        at_us = instant_of(transaction, clock, at)
    return View(transaction, seq), now_us() if at_us is None else at_us


def instant_of(transaction: Transaction, clock: WallClock, at: When) -> int:
    """Return `at` in microseconds. A snapshot's name wins over a time phrase that is spelt the same."""
    if is_typed(at) and snapshot_chain.body_of(transaction, str(at)) is not None:
        return _of_snapshot(transaction, str(at))[1]
    return to_us(read_typed(clock, at))


def resolve(transaction: Transaction, clock: WallClock, known_at: KnownAt) -> tuple[int, int | None]:
    """Return the seq that `known_at` stands for, and its instant too if it was given as a time."""
    if isinstance(known_at, int) or (isinstance(known_at, str) and known_at.isdecimal() and len(known_at) < 19):
        return int(known_at), None
    if isinstance(known_at, str) and is_typed(known_at):
        if snapshot_chain.body_of(transaction, known_at) is not None:
            return _of_snapshot(transaction, known_at)[0], None
        if pinned := _PINNED.fullmatch(known_at):
            return _checked(transaction, int(pinned[1]), pinned[2].lower()), None
    try:
        instant_us = to_us(read_typed(clock, known_at))
    except NoTimeError:
        hint = did_you_mean(str(known_at), snapshot_chain.names(transaction))
        raise InputError(f"{quoted(known_at)} is not a seq, a time or a snapshot.{hint}") from None
    return journal.seq_recorded_by(transaction, instant_us), instant_us


def _checked(transaction: Transaction, seq: int, digits: str) -> int:
    if len(digits) < 8:
        raise InputError(f"Give at least 8 digits of the hash after {seq}:, or the seq alone.")
    if seq > (last := journal.head(transaction).seq):
        raise InputError(f"There is no seq {seq}: the ledger ends at {last}. It is another ledger, or was cut off.")
    if not (found := journal.head(transaction, seq).hash).startswith(digits):
        raise InputError(
            f"The hash at seq {seq} is {found[:12]}…, not {digits[:12]}…: this is another ledger, or it was rewritten."
        )
    return seq


def _of_snapshot(transaction: Transaction, name: str) -> tuple[int, int]:
    frozen = find(transaction, name)
    return frozen.seq, to_us(frozen.at)
