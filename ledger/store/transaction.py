"""A transaction: Core statements compiled once, then run on the driver's cursor with plain tuples.

Going through SQLAlchemy's own execution would cost more than the rest of a small append.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from itertools import islice
from threading import Lock
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary, WeakSet

from sqlalchemy import ClauseElement, Table

from ledger.store.dialects.base import Cursor, Dialect, Row, Rows, Write
from ledger.store.schema import FORMATS, metadata, unstamped

CHUNK = 1000  # this many events still fit the processor's cache
BULK_ROWS = 400  # a write of at least this many rows is worth a thread
_MOST_KEPT = 6000  # rows that may gather while that thread is busy
_STAMPED = {table for table in metadata.tables.values() if len(unstamped(table)) < len(table.c)}
T = TypeVar("T")


class _Compiled(NamedTuple):
    sql: str
    fixed: dict[str, Any]  # the parameters that are part of the statement
    tables: frozenset[Table]  # the tables that the statement may read


_compiled: WeakKeyDictionary[ClauseElement, dict[type, _Compiled]] = WeakKeyDictionary()


def chunks(items: Iterable[T], size: int = CHUNK) -> Iterator[list[T]]:
    iterator = iter(items)
    while chunk := list(islice(iterator, size)):
        yield chunk


class Transaction:
    """Every read sees every earlier write, but a write need not be waited for.

    Writes are kept, to be sent together; `send_ahead` lets a thread do that while the caller prepares more.
    So an error in a write is raised by a later call, at the latest by `flush`.
    """

    def __init__(self, dialect: Dialect, cursor: Cursor) -> None:
        self._dialect = dialect
        self._cursor = cursor
        self._streams: WeakSet[Rows] | None = None
        self._kept: list[Write] = []
        self._thread: ThreadPoolExecutor | None = None
        self._bulk_rows = 0
        self._under_way: Future[None] | None = None
        self._in_use, self._closed = Lock(), False
        self.abandoned = False

    def abandon(self) -> None:
        """Makes the transaction roll back when it ends: a dry run."""
        self.abandoned = True

    def rows(self, statement: ClauseElement, **parameters: Any) -> list[Row]:
        rows: list[Row] = self._cursor.execute(*self._ready(statement, parameters)).fetchall()
        return rows

    def value(self, statement: ClauseElement, **parameters: Any) -> Any:
        rows = self.rows(statement, **parameters)
        return rows[0][0] if rows else None

    def stream(self, statement: ClauseElement, **parameters: Any) -> Iterator[Row]:
        """Yields the rows without loading them all into memory. Other statements may run between rows."""
        rows = self._dialect.stream(self._cursor, *self._ready(statement, parameters))
        if self._streams is None:
            self._streams = WeakSet()
        self._streams.add(rows)
        return rows

    def insert(self, table: Table, rows: Sequence[Row]) -> None:
        if rows:
            self._kept.append(Write("insert", table, _stamped(table, rows)))

    def upsert(self, table: Table, rows: Sequence[Row]) -> None:
        """Inserts, or updates the row that has the key: sums are added to, other columns replaced."""
        if rows:
            self._kept.append(Write("upsert", table, _stamped(table, rows)))

    def delete(self, table: Table, keys: Sequence[Row]) -> None:
        if keys:
            self._kept.append(Write("delete", table, keys))

    def run(self, statement: ClauseElement, **parameters: Any) -> None:
        self._cursor.execute(*self._ready(statement, parameters))

    def send_ahead(self) -> None:
        """Sends the kept writes on a thread, if there are many. While that thread is busy, more may gather."""
        if (rows := sum(len(write.rows) for write in self._kept)) < BULK_ROWS:
            return
        if self._streams:  # an open stream may fetch at any moment, and a connection does one thing at a time
            self.flush()
            return
        if rows < _MOST_KEPT and self._under_way and not self._under_way.done():
            return
        # One write at a time: after an error SQLite may have rolled back, and would commit the next write alone.
        self._wait()
        self._bulk_rows += rows
        self._dialect.set_bulk(self._cursor, self._bulk_rows)
        self._thread = self._thread or ThreadPoolExecutor(1)
        writes, self._kept = _joined(self._kept), []
        self._under_way = self._thread.submit(self._write_unless_closed, writes)

    def _write_unless_closed(self, writes: list[Write]) -> None:
        with self._in_use:
            if not self._closed:
                self._dialect.write(self._cursor, writes)

    def flush(self) -> None:
        self._wait()
        if self._kept:
            writes, self._kept = self._kept, []
            self._dialect.write(self._cursor, writes)

    def close(self) -> None:
        """Leaves the connection idle, and ready to commit or roll back."""
        if self._thread:
            # Stop the thread even if interrupted again: a write that came after the rollback would commit alone.
            while not self._closed:
                with suppress(KeyboardInterrupt), self._in_use:
                    self._closed = True
            self._thread.shutdown()
            self._dialect.set_bulk(self._cursor, 0)
        # A stream left half read, and kept alive by a traceback, would pin its connection to an old view.
        for rows in list(self._streams or ()):
            rows.close()

    def table_names(self) -> set[str]:
        self.flush()
        return self._dialect.table_names(self._cursor)

    def missing_guards(self) -> list[str]:
        self.flush()
        return self._dialect.missing_guards(self._cursor)

    def install_guards(self) -> None:
        self.flush()
        self._dialect.install_guards(self._cursor)

    def _wait(self) -> None:
        if self._under_way:
            self._under_way.result()
            self._under_way = None

    def _ready(self, statement: ClauseElement, parameters: dict[str, Any]) -> tuple[str, Mapping[str, Any]]:
        """Returns the SQL and parameters, after sending every pending write that the statement could see."""
        dialect = self._dialect
        try:
            sql, fixed, tables = _compiled[statement][type(dialect)]
        except KeyError:
            sql, fixed, tables = _compiled.setdefault(statement, {})[type(dialect)] = _compile(statement, dialect)
        self._wait()
        if self._kept and any(write.table in tables for write in self._kept):
            self.flush()
        return sql, dialect.bind(fixed | parameters)


def _stamped(table: Table, rows: Sequence[Row]) -> Sequence[Row]:
    return [(*row, FORMATS[-1]) for row in rows] if table in _STAMPED else rows


def _joined(writes: list[Write]) -> list[Write]:
    """Joins each table's successive inserts. Tables do not refer to each other, so order matters only within one."""
    joined: list[Write] = []
    latest: dict[Table, int] = {}
    for write in writes:
        if (place := latest.get(write.table)) is not None and write.verb == joined[place].verb == "insert":
            joined[place] = write._replace(rows=[*joined[place].rows, *write.rows])
        else:
            latest[write.table] = len(joined)
            joined.append(write)
    return joined


def _compile(statement: ClauseElement, dialect: Dialect) -> _Compiled:
    compiled: Any = statement.compile(dialect=dialect.engine.dialect)
    fixed = {name: bind.value for bind, name in compiled.bind_names.items() if not bind.required}
    tables = frozenset(table for name, table in metadata.tables.items() if name in compiled.string)
    return _Compiled(compiled.string, fixed, tables)
