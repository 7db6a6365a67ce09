"""Copying the record of a ledger in an older format into one in the current format, for a reader."""

from sqlalchemy import bindparam, func, select

from ledger.store import replay, schema
from ledger.store.record import journal
from ledger.store.transaction import Transaction, chunks

_RECORD = [(table, next(iter(table.primary_key))) for table in (schema.events, schema.batches, schema.snapshots)]
_LAST = {table: select(func.max(key)) for table, key in _RECORD}
_AFTER = {
    table: select(*schema.unstamped(table)).where(key > bindparam("after")).order_by(key) for table, key in _RECORD
}
_BOOKMARKS = select(schema.bookmarks)


def extent(transaction: Transaction) -> list[object]:
    """Returns the last key of each table of the record. The result changes whenever anything is recorded."""
    return [transaction.value(statement) for statement in _LAST.values()]


def catch_up(original: Transaction, copy: Transaction) -> None:
    seq = journal.head(copy).seq
    for table, _ in _RECORD:
        for rows in chunks(original.stream(_AFTER[table], after=copy.value(_LAST[table]) or -1)):
            copy.insert(table, rows)
            copy.flush()
    copy.upsert(schema.bookmarks, original.rows(_BOOKMARKS))
    replay.keep_books(copy, seq)
