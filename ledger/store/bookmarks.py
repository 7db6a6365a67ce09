"""The `bookmarks` table: what must be remembered, but is no evidence."""

from sqlalchemy import bindparam, select

from ledger.store.schema import bookmarks
from ledger.store.transaction import Transaction

SEAL = "last snapshot"  # not exported, since restoring the snapshots writes this bookmark again

_ALL = select(bookmarks).order_by(bookmarks.c.name)
_BETWEEN = _ALL.where(bookmarks.c.name >= bindparam("low"), bookmarks.c.name < bindparam("high"))
_VALUE = select(bookmarks.c.value).where(bookmarks.c.name == bindparam("name"))


def get(transaction: Transaction, name: str) -> str | None:
    value: str | None = transaction.value(_VALUE, name=name)
    return value


def put(transaction: Transaction, name: str, value: str) -> None:
    transaction.upsert(bookmarks, [(name, value)])


def every(transaction: Transaction) -> dict[str, str]:
    return {name: value for name, value in transaction.rows(_ALL) if name != SEAL}


def beginning(transaction: Transaction, prefix: str) -> dict[str, str]:
    """Returns the bookmarks whose names start with `prefix`, keyed by the rest of the name."""
    rows = transaction.rows(_BETWEEN, low=prefix, high=prefix + "\U0010ffff")
    return {name.removeprefix(prefix): value for name, value in rows}
