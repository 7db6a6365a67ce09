"""Proving the record untouched: replay it into a scratch ledger, and compare everything."""

import re
from collections.abc import Iterator

from pydantic import Field, ValidationError

from ledger.model.errors import InputError, quoted
from ledger.model.instants import to_us
from ledger.model.messages import Message, Option, do, remedy
from ledger.model.results import Result, Said
from ledger.queries.status.frozen import Frozen, freeze_populations
from ledger.store import replay
from ledger.store.database import Database, scratch_ledger
from ledger.store.dialects.base import Row
from ledger.store.record import chain, journal, snapshot_chain
from ledger.store.record.journal import Head, Stored
from ledger.store.record.snapshot_chain import StoredSnapshot
from ledger.store.replay import BrokenRecordError, Chain, Replay
from ledger.store.transaction import Transaction
from ledger.store.view import View


class Verification(Result):
    ok: bool
    seq: int
    hash: str
    problems: list[Said]
    not_checked: list[str] = Field(default_factory=list)


def verify(database: Database, head: str | None, since: str | None = None) -> Verification:
    with database.reading_as_stored() as transaction:
        return _verify(transaction, _kept("head", head), _kept("since", since), is_current=not database.is_copied)


def _kept(option: str, text: str | None) -> Head | None:
    if text is None:
        return None
    if not (match := re.fullmatch(r"([0-9]{1,18}):([0-9a-f]{64})", text.strip().lower())):
        raise InputError(
            Message(Option(option), f" takes SEQ:HASH with all 64 digits of the hash, not {quoted(text)}.")
        )
    return Head(int(match[1]), match[2])


def _verify(transaction: Transaction, head: Head | None, since: Head | None, *, is_current: bool) -> Verification:
    """Check the record, and report its first fault, then a wrong `head` and any missing guard."""
    last, problems = journal.head(transaction), list[str]()
    wrong_heads = [problem for kept in (since, head) if kept and (problem := _against(transaction, kept, last))]
    try:
        if since is None:
            _check_all(transaction, is_current=is_current)
        elif not _against(transaction, since, last):
            _check_since(transaction, since.seq)
    except BrokenRecordError as error:
        problems.append(error.message)
    problems += wrong_heads
    if missing := transaction.missing_guards():
        problems.append(
            Message(
                f"Append-only guards are missing or altered: {', '.join(missing)}.",
                remedy("put them back", do("rebuild")),
            )
        )
    return Verification(
        ok=not problems,
        seq=last.seq,
        hash=str(last.hash),
        problems=problems,
        not_checked=[]
        if since is None
        else [f"the events up to seq {since.seq}", "the balances and other derived tables", "the snapshots' figures"],
    )


def _against(transaction: Transaction, kept: Head, last: Head) -> str | None:
    if kept.seq > last.seq:
        return f"The ledger ends at seq {last.seq}, before the head you kept at {kept.seq}: its tail was cut off."
    if journal.head(transaction, kept.seq).hash != kept.hash:
        return f"The hash at seq {kept.seq} is not the one you kept: the record up to there was rewritten."
    return None


def _check_all(transaction: Transaction, *, is_current: bool) -> None:
    with scratch_ledger() as scratch, scratch.writing() as copy:
        copy.abandon()
        _replay(transaction, copy)
        # Nothing reads the derived tables of an older format, and an upgrade makes them again.
        if difference := replay.first_difference(transaction, copy, derived=is_current):
            raise BrokenRecordError(difference)


def _check_since(transaction: Transaction, seq: int) -> None:
    """Check the chain of events from `seq` on, and the whole chain of snapshots."""
    links = replay.links(transaction, seq)
    checker = Chain(next(links)[0] if seq else None)
    for link, row in links:
        _check_row(row, checker.take(link)[0])
    for snapshot in _chained_snapshots(transaction):
        if snapshot.seq > checker.seq or journal.head(transaction, snapshot.seq).hash != snapshot.hash:
            raise BrokenRecordError(f"The snapshot {quoted(snapshot.name)} is not of this ledger's seq {snapshot.seq}.")


def _check_row(row: Row, due_row: Row) -> None:
    if row != due_row:
        column = next(name for name, found, due in zip(Stored._fields, row, due_row, strict=False) if found != due)
        raise BrokenRecordError(f"Event {row[0]}: its column {column.removesuffix('_us')} differs from the event.")


def _replay(transaction: Transaction, copy: Transaction) -> None:
    player = Replay(copy)
    pending = _chained_snapshots(transaction)
    snapshot = next(pending, None)

    def check_snapshots_here() -> Frozen | None:
        due = snapshot
        while due is not None and due.seq == player.seq:
            player.settle()
            if due.hash != player.hash or due.populations != freeze_populations(View(copy), to_us(due.at)):
                raise BrokenRecordError(f"The snapshot {quoted(due.name)} is not what the events up to {due.seq} give.")
            due = next(pending, None)
        return due

    snapshot = check_snapshots_here()
    for link, row in replay.links(transaction):
        _check_row(row, player.take(link))
        if snapshot is not None and snapshot.seq == link.seq:
            snapshot = check_snapshots_here()
    player.finish()
    if snapshot is not None:
        raise BrokenRecordError(f"The snapshot {quoted(snapshot.name)} is of seq {snapshot.seq}, which is missing.")


def _chained_snapshots(transaction: Transaction) -> Iterator[Frozen]:
    previous, seal = StoredSnapshot(0, "", "", chain.GENESIS), snapshot_chain.sealed(transaction)
    for row in snapshot_chain.every(transaction):
        yield checked_snapshot(previous, row)
        previous = row
        if seal == (row.number, row.hash):
            seal = None
    if seal:
        raise BrokenRecordError(f"Snapshot number {seal[0]} is gone: the latest snapshots were deleted.")


def checked_snapshot(previous: StoredSnapshot, row: StoredSnapshot) -> Frozen:
    try:
        frozen = Frozen.model_validate_json(row.body)
    except ValidationError:
        frozen = None
    follows = row.number == previous.number + 1 and row.hash == chain.snapshot_hash(previous.hash, row.body)
    if frozen is None or frozen.name != row.name or not follows:
        raise BrokenRecordError(
            f"The snapshot {quoted(row.name)} does not match its hash: it was edited, or one before it was removed."
        )
    return frozen
