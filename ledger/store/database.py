"""Opening a ledger, and the two kinds of transaction on it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from sqlalchemy import PoolProxiedConnection as Connection
from sqlalchemy import column, select, table
from sqlalchemy.exc import DBAPIError

from ledger.model.errors import LedgerError, NotFoundError, UnavailableError
from ledger.store import schema
from ledger.store.dialects import dialect_for
from ledger.store.dialects.base import Cursor
from ledger.store.transaction import Transaction

_FORMAT = select(column("version_num", schema.Word)).select_from(table(schema.VERSION_TABLE))


class Database:
    """Safe to share between threads."""

    def __init__(self, location: str, *, read_only: bool = False, create: bool = True) -> None:
        self._dialect = dialect_for(location, read_only=read_only)
        self._read_only = read_only
        self._turn = threading.Lock()
        self._writer: Connection | None = None  # kept out of the pool, which is slow beside one small append
        self.name = self._dialect.name
        try:
            self.found_format = self._make_current(create and not read_only)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._writer and not self._turn.locked():
            self._writer.close()
            self._writer = None
        self._dialect.close()

    @contextmanager
    def reading(self) -> Iterator[Transaction]:
        """One consistent view. It never waits for a writer."""
        with self._explained():
            connection, cursor = self._begin(None, self._dialect.begin_read)
            try:
                with closing(Transaction(self._dialect, cursor)) as transaction:
                    yield transaction
            finally:
                self._roll_back(connection, cursor)
                connection.close()

    @contextmanager
    def writing(self) -> Iterator[Transaction]:
        """The one write lock. Leaving the block commits durably; an error rolls back."""
        if self._read_only:
            raise LedgerError(f"{self.name} was opened read-only.")
        with self._turn, self._explained():
            self._writer, cursor = self._begin(self._writer, self._dialect.begin_write)
            transaction, committed = Transaction(self._dialect, cursor), False
            try:
                try:
                    yield transaction
                    transaction.flush()
                finally:
                    transaction.close()
                if not transaction.abandoned:
                    self._commit(cursor)
                    committed = True
            finally:
                if not committed:
                    self._roll_back(self._writer, cursor)

    def _begin(self, kept: Connection | None, begin: Callable[[Cursor], None]) -> tuple[Connection, Cursor]:
        for last_try in False, True:
            connection = kept if kept and kept.is_valid else self._dialect.engine.raw_connection()
            try:
                cursor = connection.cursor()
                begin(cursor)
                break
            except BaseException as error:
                connection.invalidate()
                if last_try or not isinstance(error, self._dialect.errors):
                    raise
                self._dialect.engine.dispose()  # after a restart, every pooled connection is dead
        return connection, cursor

    def _commit(self, cursor: Cursor) -> None:
        try:
            cursor.execute("COMMIT")
        except self._dialect.errors as error:
            raise UnavailableError(
                *self._dialect.explain(error).lines,
                "The commit was not confirmed: all of it was recorded, or none. `ledger audit log` shows which.",
            ) from error

    def _roll_back(self, connection: Connection, cursor: Cursor) -> None:
        try:
            cursor.execute("ROLLBACK")
            cursor.close()
        except self._dialect.errors:
            connection.invalidate()  # closing it rolls back

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except DBAPIError as error:
            raise self._dialect.explain(error.orig if isinstance(error.orig, Exception) else error) from error
        except self._dialect.errors as error:
            raise self._dialect.explain(error) from error

    def _make_current(self, create: bool) -> str | None:
        found = None
        if self._dialect.exists():
            with self.reading() as transaction:
                found = self._format(transaction)
        if found == schema.FORMATS[-1]:
            return found
        if found is None and not create:
            raise NotFoundError(
                f"There is no ledger at {self.name}. Check --db, or begin one with `ledger ingest` or `ledger demo`."
            )
        if self._read_only:
            raise LedgerError(f"{self.name} is in the older format {found}. Run `ledger upgrade` on it, or on a copy.")
        from ledger.store.migrate import migrate

        with self._explained():
            migrate(self._dialect, found, self._format)
        return found

    def _format(self, transaction: Transaction) -> str | None:
        """None for an empty database. Refuses anything else that this version cannot use."""
        names = transaction.table_names()
        if not names:
            return None
        found = transaction.value(_FORMAT) if {schema.VERSION_TABLE, "events"} <= names else None
        if found is None:
            raise LedgerError(f"{self.name} is not a ledger: it holds other tables. It was left untouched.")
        if found not in schema.FORMATS:
            raise LedgerError(
                f"{self.name} is in format {found}, newer than this program's {schema.FORMATS[-1]}. "
                "Install a newer magnet-ledger."
            )
        return str(found)
