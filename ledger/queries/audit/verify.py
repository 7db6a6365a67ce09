"""Proving the record untouched: replay it into a scratch ledger, and compare everything."""

import re
from collections.abc import Iterator

from pydantic import ValidationError

from ledger.model.errors import InputError, quoted
from ledger.model.instants import to_us
from ledger.model.results import Result
from ledger.queries.status.frozen import Frozen, freeze_populations
from ledger.store import chain, journal, replay, snapshot_chain
from ledger.store.database import Database, scratch_ledger
from ledger.store.journal import Stored
from ledger.store.replay import BrokenRecordError, Replay
from ledger.store.snapshot_chain import StoredSnapshot
from ledger.store.transaction import Transaction
from ledger.store.view import View


class Verification(Result):
    ok: bool
    seq: int
    hash: str
    problems: list[str]


def verify(database: Database, head: str | None) -> Verification:
    with database.reading_as_stored() as transaction:
        return _verify(transaction, head, is_current=not database.is_copied)


def _verify(transaction: Transaction, head: str | None, *, is_current: bool) -> Verification:
    """Names the first thing wrong with the record, then a wrong `head` and any missing guard."""
    kept = re.fullmatch(r"([0-9]{1,18}):([0-9a-f]{64})", head.strip().lower()) if head is not None else None
    if head is not None and not kept:
        raise InputError(f"--head takes SEQ:HASH with all 64 digits of the hash, not {quoted(head)}.")
    last, problems = journal.head(transaction), []
    with scratch_ledger() as scratch, scratch.writing() as copy:
        copy.abandon()
        try:
            _replay(transaction, copy)
            # Nothing reads the derived tables of an older format, and an upgrade makes them again.
            if difference := replay.first_difference(transaction, copy, derived=is_current):
                raise BrokenRecordError(difference)
        except BrokenRecordError as error:
            problems.append(str(error))
    if kept and int(kept[1]) > last.seq:
        problems.append(
            f"The ledger ends at seq {last.seq}, before the head you kept at {kept[1]}: its tail was cut off."
        )
    elif kept and journal.head(transaction, int(kept[1])).hash != kept[2]:
        problems.append(f"The hash at seq {kept[1]} is not the one you kept: the record up to there was rewritten.")
    if missing := transaction.missing_guards():
        problems.append(
            f"Append-only guards are missing or altered: {', '.join(missing)}. `ledger rebuild` puts them back."
        )
    return Verification(ok=not problems, seq=last.seq, hash=str(last.hash), problems=problems)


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
        due_row = player.take(link)
        if row != due_row:
            column = next(name for name, found, due in zip(Stored._fields, row, due_row, strict=True) if found != due)
            raise BrokenRecordError(
                f"Event {link.seq}: its column {column.removesuffix('_us')} differs from the event."
            )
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
