"""The `bookmarks` table: how far a follower has read, and which report each destination last got."""

from sqlalchemy import bindparam, select

from ledger.store.schema import bookmarks
from ledger.store.transaction import Transaction

_ALL = select(bookmarks).order_by(bookmarks.c.name)
_VALUE = select(bookmarks.c.value).where(bookmarks.c.name == bindparam("name"))


def get(transaction: Transaction, name: str) -> str | None:
    value: str | None = transaction.value(_VALUE, name=name)
    return value


def put(transaction: Transaction, name: str, value: str) -> None:
    transaction.upsert(bookmarks, [(name, value)])


def every(transaction: Transaction) -> dict[str, str]:
    return {row[0]: row[1] for row in transaction.rows(_ALL)}
