"""Counting and sorting on disk, for what must not grow in memory with the size of a file."""

import pickle
import sqlite3
from collections.abc import Iterator
from typing import Any, Generic, TypeVar

from ledger.model.errors import no_temporary_space

T = TypeVar("T")
_AT_ONCE = 2000


class _Scratch:
    def __init__(self, table: str) -> None:
        self._connection = sqlite3.connect("")  # an unnamed file, gone when it is closed
        self._write(f"CREATE TABLE {table}")

    def close(self) -> None:
        self._connection.close()

    def _write(self, sql: str, *parameters: str | bytes) -> None:
        try:
            self._connection.execute(sql, parameters)
        except sqlite3.OperationalError as error:
            raise no_temporary_space(error) from error

    def _read(self, sql: str, *parameters: str) -> Iterator[Any]:
        try:
            cursor = self._connection.execute(sql, parameters)
            while rows := cursor.fetchmany(_AT_ONCE):
                yield from rows
        except sqlite3.OperationalError as error:
            raise no_temporary_space(error) from error


class Multiset(_Scratch):
    """Counts pairs of a key and a value."""

    def __init__(self) -> None:
        super().__init__("counts (key, value, times, PRIMARY KEY (key, value)) WITHOUT ROWID")

    def add(self, key: str, value: str = "") -> int:
        """Add the pair, and return how often it has now been added."""
        upsert = "INSERT INTO counts VALUES (?, ?, 1) ON CONFLICT (key, value) DO UPDATE SET times = times + 1"
        self._write(upsert, key, value)
        return self.counts(key)[value]

    def counts(self, key: str) -> dict[str, int]:
        return dict(self._read("SELECT value, times FROM counts WHERE key = ?", key))


class Sorter(_Scratch, Generic[T]):
    """Gives its items back by group, then by number, then in the order in which they came."""

    def __init__(self) -> None:
        super().__init__("items (grouping, number, item)")

    def add(self, group: object, number: int, item: T) -> None:
        # As text, since an exact age can outgrow 64 bits.
        self._write("INSERT INTO items VALUES (?, ?, ?)", repr(group), f"{number + 10**20:032d}", pickle.dumps(item))

    def clear(self) -> None:
        self._write("DELETE FROM items")

    def __iter__(self) -> Iterator[T]:
        return (pickle.loads(item) for (item,) in self._read("SELECT item FROM items ORDER BY grouping, number, rowid"))
