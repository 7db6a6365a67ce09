"""SQLite: one file, in WAL mode, with full sync."""

import os
import sqlite3
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from functools import cache, partial, reduce
from operator import iadd
from pathlib import Path
from typing import Any

from pydantic_core import to_json
from sqlalchemy import NullPool, QueuePool, Table, create_engine

from ledger.model.errors import InputError, LedgerError, UnavailableError
from ledger.model.messages import Blank, Message, Option, do, remedy
from ledger.store.dialects.base import (
    ANYTHING,
    APPEND_ONLY,
    ENGINE_OPTIONS,
    MORE_CONNECTIONS,
    REFUSAL,
    Cursor,
    Dialect,
    Row,
    Rows,
    Write,
    key_of,
    on_conflict,
    say_waiting,
)

_CACHE_KIB = 8 * 1024
_BULK_CACHE_KIB, _LARGEST_CACHE_KIB = 40 * 1024, 96 * 1024  # a server's requests fit the smaller
_ROWS_AT_ONCE = (1000, 100, 10, 1)


class _Connection(sqlite3.Connection):
    version: tuple[int, ...] = ()  # the file's inode, size and mtime, if it is read without any lock


class SQLite(Dialect):
    errors = (sqlite3.Error,)

    def __init__(self, path: str, *, read_only: bool) -> None:
        self.name = path
        self._path = Path(path).expanduser().absolute()
        if self._path.drive.startswith("\\\\"):
            raise InputError(
                f"{path} is on a network share, where SQLite is not safe.",
                remedy("use PostgreSQL, or send the events to a server", do("send", Blank("URL"), Blank("FILE"))),
            )
        self._read_only = read_only
        # A user who may not write cannot take part in the locking, so each read must look at the file afresh.
        self._is_onlooker = self.exists() and not all(
            os.access(one, os.W_OK) for one in (self._path, self._path.parent)
        )
        pool = (
            {"poolclass": NullPool} if self._is_onlooker else {"poolclass": QueuePool, "max_overflow": MORE_CONNECTIONS}
        )
        self.engine = create_engine("sqlite://", creator=self._connect, paramstyle="named", **ENGINE_OPTIONS, **pool)

    def exists(self) -> bool:
        return os.path.exists(self._path)

    def _connect(self) -> sqlite3.Connection:
        if os.path.isdir(self._path):
            raise LedgerError(f"{self.name} is a folder, not a ledger.")
        if self.exists() and os.path.getsize(self._path) == 1:  # SQLite would take it for empty
            raise self._not_a_ledger()
        if not self._is_onlooker:
            # A reader opens for writing too, which lets it tidy the WAL's side files away afterwards.
            return self._open("mode=rw" if self._read_only else "mode=rwc")
        # An onlooker cannot create the WAL's side files. If there is no WAL, nobody has the ledger open just now.
        version = self._version()
        if os.path.exists(f"{self._path.resolve()}-wal"):
            return self._open("mode=ro")
        connection = self._open("immutable=1")
        connection.version = version
        return connection

    def _version(self) -> tuple[int, ...]:
        status = os.stat(self._path)
        return status.st_ino, status.st_size, status.st_mtime_ns

    def end_read(self, cursor: Cursor) -> None:
        if cursor.connection.version and cursor.connection.version != self._version():
            raise UnavailableError(f"{self.name} was written while it was being read. Run it again.")

    def put_to_use(self) -> None:
        if not self._is_onlooker:  # a copy by VACUUM INTO is not in WAL mode
            with closing(self.engine.raw_connection()) as connection:
                _when_free(connection.cursor(), "PRAGMA journal_mode = WAL")

    def place(self, cursor: Cursor) -> str:
        return os.path.abspath(self.name)

    def _open(self, mode: str) -> "_Connection":
        # The timeout is short because Ctrl-C cannot interrupt it; `_when_free` tries again.
        connection = sqlite3.connect(
            f"{self._path.as_uri()}?{mode}",
            uri=True,
            timeout=0.5,
            isolation_level=None,
            check_same_thread=False,
            factory=_Connection,
        )
        connection.create_function("exact_add", 2, lambda a, b: str(int(a) + int(b)), deterministic=True)
        try:
            for pragma in (
                "synchronous = FULL",
                "temp_store = MEMORY",
                "legacy_alter_table = ON",  # or the views would stop a migration from making a table again
                f"cache_size = -{_CACHE_KIB}",
                f"query_only = {self._read_only}",
            ):
                _when_free(connection, f"PRAGMA {pragma}")
        except BaseException:
            connection.close()
            raise
        return connection

    def _not_a_ledger(self) -> LedgerError:
        return LedgerError(
            Message(f"{self.name} is not a ledger. Check ", Option("db"), "; the file was left untouched.")
        )

    def explain(self, error: Exception) -> LedgerError:
        code = _code(error)
        if code == sqlite3.SQLITE_NOTADB:
            return self._not_a_ledger()
        if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            return UnavailableError(f"{self.name}: {error}. Check the disk's free space, then run it again.")
        if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY):
            return UnavailableError(f"{self.name}: {error}. Check that its folder exists and is writable.")
        return LedgerError(
            f"{self.name}: {error}.",
            remedy("verify it to find where", do("audit verify"), assuming="the ledger is damaged"),
        )

    def begin_read(self, cursor: Cursor) -> None:
        cursor.execute("BEGIN")
        _when_free(cursor, "PRAGMA schema_version")  # the view is fixed by the first read

    def begin_write(self, cursor: Cursor) -> None:
        _when_free(cursor, "BEGIN IMMEDIATE")

    def table_names(self, cursor: Cursor) -> set[str]:
        return {name for (name,) in cursor.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}

    def prepare_migration(self, old_format: str | None) -> None:
        with closing(self._connect()) as connection:
            waiting = partial(say_waiting, self.name, "another program that is reading or writing it")
            _when_free(connection, "PRAGMA journal_mode = WAL", waiting if old_format else None)
            if old_format:
                _when_free(connection, "BEGIN IMMEDIATE", waiting)
                connection.execute("ROLLBACK")
                copy = _empty_file_like(self._path, Path(f"{self._path}.{os.getpid()}.partial"))
                with closing(sqlite3.connect(copy)) as backup:
                    connection.backup(backup)
                    still_old = backup.execute("SELECT * FROM ledger_version").fetchone() == (old_format,)
                if still_old:  # else another process got there first, and has made the backup
                    copy.replace(f"{self._path}.format-{old_format}.bak")
                copy.unlink(missing_ok=True)

    def discard_if_empty(self) -> None:
        with closing(sqlite3.connect(self._path, timeout=0, isolation_level=None)) as connection:
            # Only the sole connection can leave WAL mode. Outside it, SQLite refuses to write a file that is gone.
            if connection.execute(ANYTHING).fetchall():
                return
            if connection.execute("PRAGMA journal_mode = DELETE").fetchone() == ("delete",):
                connection.execute("BEGIN EXCLUSIVE")
                if not connection.execute(ANYTHING).fetchall():
                    self._path.resolve().unlink()
                    return
                connection.execute("ROLLBACK")
                _when_free(connection, "PRAGMA journal_mode = WAL")

    def install_guards(self, cursor: Cursor) -> None:
        for name, sql in _guards().items():
            cursor.execute(f"DROP TRIGGER IF EXISTS {name}")
            cursor.execute(sql)

    def missing_guards(self, cursor: Cursor) -> list[str]:
        found = dict(cursor.execute("SELECT name, sql FROM sqlite_master WHERE type = 'trigger'").fetchall())
        return [name for name, sql in _guards().items() if found.get(name) != sql]

    def bind(self, parameters: Mapping[str, Any]) -> Mapping[str, Any]:
        return {name: to_json(value).decode() if type(value) is list else value for name, value in parameters.items()}

    def stream(self, cursor: Cursor, sql: str, parameters: Mapping[str, Any]) -> Rows:
        with closing(cursor.connection.execute(sql, parameters)) as rows:
            yield from rows

    def write(self, cursor: Cursor, writes: Sequence[Write]) -> None:
        for verb, table, rows in writes:
            _write(cursor, verb, table, rows)

    def set_bulk(self, cursor: Cursor, rows: int) -> None:
        # Units and postings arrive all over their indexes, which must then be in memory.
        kib = _LARGEST_CACHE_KIB if rows > 600_000 else _BULK_CACHE_KIB if rows else _CACHE_KIB
        cursor.execute(f"PRAGMA cache_size = -{kib}")


def _code(error: Exception) -> int:
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


def _empty_file_like(original: Path, path: Path) -> Path:
    """Creates an empty file with the original's permissions, and its owner and group where this user may set them."""
    status = original.stat()
    path.unlink(missing_ok=True)
    path.touch(0o600)
    for owner in (-1, status.st_uid) if hasattr(os, "chown") else ():
        with suppress(PermissionError):
            os.chown(path, owner, status.st_gid)
    path.chmod(status.st_mode & 0o777)
    return path


def _when_free(cursor: Cursor, sql: str, on_waiting: Callable[[], None] | None = None) -> None:
    began = time.monotonic()
    while True:
        try:
            cursor.execute(sql)
            return
        except sqlite3.OperationalError as error:
            if _code(error) != sqlite3.SQLITE_BUSY:
                raise
            if on_waiting and time.monotonic() - began > 1:
                on_waiting()
                on_waiting = None
            time.sleep(0.002)


def _write(cursor: Cursor, verb: str, table: Table, rows: Sequence[Row]) -> None:
    """Writes many rows with each statement, since each statement waits for Python's global lock."""
    if len(rows) < _ROWS_AT_ONCE[-2]:
        cursor.executemany(_sql(verb, table, 1), rows)
        return
    most, first = cursor.connection.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER) // len(rows[0]), 0
    for size in _ROWS_AT_ONCE:
        while size <= min(most, len(rows) - first):
            cursor.execute(_sql(verb, table, size), reduce(iadd, rows[first : first + size], []))
            first += size


@cache
def _sql(verb: str, table: Table, rows: int) -> str:
    key = key_of(table)
    values = ", ".join([f"({', '.join('?' * len(key if verb == 'delete' else table.c))})"] * rows)
    if verb == "delete":
        # SQLite uses the index only if the VALUES are wrapped in a SELECT.
        among = f"= {values}" if rows == 1 else f"IN (SELECT * FROM (VALUES {values}))"
        return f"DELETE FROM {table.name} WHERE ({', '.join(key)}) {among}"
    # OR FAIL spares each statement a journal of its own. That is safe, as any error rolls the transaction back.
    insert = f"INSERT OR FAIL INTO {table.name} VALUES {values}"
    return f"{insert} {on_conflict(table, 'exact_add({}, {})')}" if verb == "upsert" else insert


def _guards() -> dict[str, str]:
    """Returns the append-only triggers, by name.

    They stop at the first row that would change, so they use FAIL: ABORT would needlessly prepare to undo rows.
    """
    guards = {}
    for table, keys in APPEND_ONLY.items():
        # REPLACE removes the old row without firing the DELETE trigger, through any unique key.
        taken = " OR ".join(f"EXISTS (SELECT 1 FROM {table} WHERE {key} = NEW.{key})" for key in keys)
        for name, when in [
            (f"{table}_no_update", f"UPDATE ON {table}"),
            (f"{table}_no_delete", f"DELETE ON {table}"),
            (f"{table}_no_replace", f"INSERT ON {table} WHEN {taken}"),
        ]:
            guards[name] = f"CREATE TRIGGER {name} BEFORE {when} BEGIN SELECT RAISE(FAIL, '{REFUSAL}'); END"
    return guards
