"""The `snapshots` table: append-only, with a hash chain of its own."""

from collections.abc import Iterator
from typing import NamedTuple

from sqlalchemy import bindparam, select

from ledger.model.fields import checked_name
from ledger.store import bookmarks
from ledger.store.record import chain
from ledger.store.schema import snapshots
from ledger.store.transaction import Transaction

_s = snapshots.c
_ALL = select(snapshots).order_by(_s.number)
_NAMES = select(_s.name).order_by(_s.number)
_LAST = select(_s.number, _s.hash).order_by(_s.number.desc()).limit(1)
_BODY = select(_s.body).where(_s.name == bindparam("name"))


class StoredSnapshot(NamedTuple):
    number: int
    name: str
    body: str
    hash: str


def add(transaction: Transaction, name: str, body: str) -> StoredSnapshot:
    number, previous = (transaction.rows(_LAST) or [(0, chain.GENESIS)])[0]
    row = StoredSnapshot(number + 1, name, body, chain.snapshot_hash(previous, body))
    transaction.insert(snapshots, [row])
    if sealed(transaction) in (None, (number, previous)):  # a broken seal stays broken
        bookmarks.put(transaction, bookmarks.SEAL, f"{row.number}:{row.hash}")
    return row


def sealed(transaction: Transaction) -> tuple[int, str] | None:
    """Returns the last snapshot's number and hash from a bookmark, since a chain cannot show that its end was cut."""
    number, _, digest = (bookmarks.get(transaction, bookmarks.SEAL) or "").partition(":")
    return (int(number), digest) if number.isdecimal() else None


def every(transaction: Transaction) -> Iterator[StoredSnapshot]:
    return map(StoredSnapshot._make, transaction.stream(_ALL))


def names(transaction: Transaction) -> list[str]:
    return [name for (name,) in transaction.rows(_NAMES)]


def body_of(transaction: Transaction, name: str) -> str | None:
    body: str | None = transaction.value(_BODY, name=checked_name("snapshot", name))
    return body
