"""Counting on disk, for what must not grow in memory with the size of a file."""

import sqlite3

from ledger.model.errors import no_temporary_space


class Multiset:
    """Counts pairs of a key and a value."""

    def __init__(self) -> None:
        self._connection = sqlite3.connect("")  # an unnamed file, gone when it is closed
        self._run("CREATE TABLE counts (key, value, times, PRIMARY KEY (key, value)) WITHOUT ROWID")

    def add(self, key: str, value: str = "") -> int:
        """Returns how often the pair has now been added."""
        self._run(
            "INSERT INTO counts VALUES (?, ?, 1) ON CONFLICT (key, value) DO UPDATE SET times = times + 1", key, value
        )
        return self.counts(key)[value]

    def counts(self, key: str) -> dict[str, int]:
        return dict(self._run("SELECT value, times FROM counts WHERE key = ?", key))

    def close(self) -> None:
        self._connection.close()

    def _run(self, sql: str, *parameters: str) -> list[tuple[str, int]]:
        try:
            return self._connection.execute(sql, parameters).fetchall()
        except sqlite3.OperationalError as error:
            raise no_temporary_space(error) from error
