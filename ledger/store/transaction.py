"""A transaction: Core statements compiled once, then run on the driver's cursor with plain tuples.

Going through SQLAlchemy's own execution would cost more than the rest of a small append.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, TypeVar
from weakref import WeakKeyDictionary, WeakSet

from sqlalchemy import ClauseElement, Table

from ledger.store.dialects.base import Cursor, Dialect, Row, Rows

CHUNK = 5000
T = TypeVar("T")

_compiled: WeakKeyDictionary[ClauseElement, dict[type, tuple[str, dict[str, Any]]]] = WeakKeyDictionary()


def chunks(items: Iterable[T], size: int = CHUNK) -> Iterator[list[T]]:
    iterator = iter(items)
    while chunk := list(islice(iterator, size)):
        yield chunk


class Transaction:
    def __init__(self, dialect: Dialect, cursor: Cursor) -> None:
        self._dialect = dialect
        self._cursor = cursor
        self._streams: WeakSet[Rows] = WeakSet()
        self.abandoned = False

    def abandon(self) -> None:
        """Makes the transaction roll back when it ends: a dry run."""
        self.abandoned = True

    def rows(self, statement: ClauseElement, **parameters: Any) -> list[Row]:
        rows: list[Row] = self._cursor.execute(*self._sql(statement, parameters)).fetchall()
        return rows

    def value(self, statement: ClauseElement, **parameters: Any) -> Any:
        rows = self.rows(statement, **parameters)
        return rows[0][0] if rows else None

    def stream(self, statement: ClauseElement, **parameters: Any) -> Iterator[Row]:
        """Rows in flat memory. Other statements may run between them."""
        rows = self._dialect.stream(self._cursor, *self._sql(statement, parameters))
        self._streams.add(rows)
        return rows

    def close(self) -> None:
        """A stream left half read, and kept alive by a traceback, would pin its connection to an old view."""
        for rows in list(self._streams):
            rows.close()

    def insert(self, table: Table, rows: Sequence[Row]) -> None:
        if rows:
            self._dialect.insert(self._cursor, table, rows)

    def upsert(self, table: Table, rows: Sequence[Row]) -> None:
        if rows:
            self._dialect.upsert(self._cursor, table, rows)

    def delete(self, table: Table, keys: Sequence[Row]) -> None:
        if keys:
            self._dialect.delete(self._cursor, table, keys)

    def clear(self, table: Table) -> None:
        self._cursor.execute(*self._sql(table.delete(), {}))

    def table_names(self) -> set[str]:
        return self._dialect.table_names(self._cursor)

    def missing_guards(self) -> list[str]:
        return self._dialect.missing_guards(self._cursor)

    def install_guards(self) -> None:
        self._dialect.install_guards(self._cursor)

    def _sql(self, statement: ClauseElement, parameters: dict[str, Any]) -> tuple[str, Mapping[str, Any]]:
        dialect = self._dialect
        try:
            sql, fixed = _compiled[statement][type(dialect)]
        except KeyError:
            compiled: Any = statement.compile(dialect=dialect.engine.dialect)
            sql = compiled.string
            fixed = {name: bind.value for bind, name in compiled.bind_names.items() if not bind.required}
            _compiled.setdefault(statement, {})[type(dialect)] = sql, fixed
        return sql, dialect.bind(fixed | parameters)
