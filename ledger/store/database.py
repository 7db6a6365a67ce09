"""Opening a ledger, and the two kinds of transaction on it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import PoolProxiedConnection as Connection
from sqlalchemy import column, select, table
from sqlalchemy.exc import DBAPIError

from ledger.model.errors import LedgerError, NotFoundError, UnavailableError
from ledger.model.messages import Blank, Message, Option, do, remedy, see
from ledger.store import schema
from ledger.store.dialects import dialect_for
from ledger.store.dialects.base import Cursor
from ledger.store.transaction import Transaction

_FORMAT = select(column("version_num", schema.Word)).select_from(table(schema.VERSION_TABLE))


class Database:
    """An open ledger's database, which is safe to share between threads."""

    def __init__(
        self,
        location: str,
        *,
        read_only: bool = False,
        create: bool = True,
        progress: Callable[[float], None] | None = None,
    ) -> None:
        """Opens the ledger, creating or migrating it if allowed. `progress` is told how far a migration has got."""
        self._dialect = dialect_for(location, read_only=read_only)
        self.is_read_only = read_only
        self._turn = threading.Lock()
        self._writer: Connection | None = None  # kept out of the pool, which is slow beside one small append
        self.name = self._dialect.name
        self.write_fault: UnavailableError | None = None  # why the last write failed, if it did
        self._scratch = ExitStack()
        self._copy: Database | None = None  # what a reader of an older format reads
        self._copied: list[object] = []
        try:
            self.found_format = self._make_current(create and not read_only, progress)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._writer and not self._turn.locked():
            self._writer.close()
            self._writer = None
        self._dialect.close()
        self._scratch.close()

    @property
    def is_copied(self) -> bool:
        return self._copy is not None

    def discard_if_empty(self) -> None:
        """Closes the ledger, and removes it if nothing has ever been stored in it."""
        self.close()
        with suppress(*self._dialect.errors, DBAPIError, OSError):  # if removal fails, the empty ledger does no harm
            self._dialect.discard_if_empty()

    @contextmanager
    def reading(self) -> Iterator[Transaction]:
        """Opens a read transaction, which sees one consistent state and never waits for a writer."""
        with (self._current_copy() or self).reading_as_stored() as transaction:
            yield transaction

    def _current_copy(self) -> "Database | None":
        if self._copy is None:
            return None
        from ledger.store import copying  # few ledgers need it

        with self._turn, self.reading_as_stored() as original:
            if self._format(original) == schema.FORMATS[-1]:  # someone has upgraded it meanwhile
                self._copy = None
            elif self._copy and (extent := copying.extent(original)) != self._copied:
                with self._copy.writing() as copy:
                    copying.catch_up(original, copy)
                self._copied = extent
        return self._copy

    @contextmanager
    def reading_as_stored(self) -> Iterator[Transaction]:
        """Reads the ledger itself, never its upgraded copy. In an older format, only the record can be read."""
        with self._explained():
            connection, cursor = self._begin(None, self._dialect.begin_read)
            try:
                with closing(Transaction(self._dialect, cursor)) as transaction:
                    yield transaction
                self._dialect.end_read(cursor)
            finally:
                self._roll_back(connection, cursor)
                connection.close()

    @property
    def place(self) -> str:
        with self._explained(), closing(self._dialect.engine.raw_connection()) as connection:
            return self._dialect.place(connection.cursor())

    @contextmanager
    def writing(self) -> Iterator[Transaction]:
        """Holds the ledger's one write lock. Leaving the block commits durably; an error rolls back."""
        if self.is_read_only:
            raise LedgerError(f"{self.name} was opened read-only.")
        with self._turn, self._noting_faults(), self._explained():
            self._writer, cursor = self._begin(self._writer, self._dialect.begin_write)
            transaction, committed = Transaction(self._dialect, cursor), False
            try:
                try:
                    self._refuse_newer(transaction.value(_FORMAT))  # someone may have upgraded it since it was opened
                    yield transaction
                    transaction.flush()
                finally:
                    transaction.close()
                if not transaction.abandoned:
                    self._commit(cursor)
                    committed, self.write_fault = True, None
            except self._dialect.errors:
                self._writer.invalidate()  # after a failover, another connection may reach the new primary
                self._dialect.engine.dispose()
                raise
            finally:
                if not committed and self._writer.is_valid:
                    self._roll_back(self._writer, cursor)

    @contextmanager
    def _noting_faults(self) -> Iterator[None]:
        try:
            yield
        except UnavailableError as error:
            self.write_fault = error
            raise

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
                "The commit was not confirmed: all of it was recorded, or none.",
                remedy("look in the log to see which", do("audit log")),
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

    def _make_current(self, create: bool, progress: Callable[[float], None] | None) -> str | None:
        found = None
        if self._dialect.exists():
            with self.reading() as transaction:
                found = self._format(transaction)
        if found == schema.FORMATS[-1]:
            if not self.is_read_only:
                with self._explained():
                    self._dialect.put_to_use()
            return found
        if found is None and not create:
            raise NotFoundError(
                Message(f"There is no ledger at {self.name}. Check ", Option("db"), "."),
                remedy("begin one", do("ingest", Blank("FILE")), assuming="you have none yet"),
                see("demo"),
            )
        if self.is_read_only:
            self._copy = self._scratch.enter_context(scratch_ledger())
            return found
        from ledger.store.migrate import migrate  # Alembic is slow to load

        try:
            with self._explained():
                return migrate(self._dialect, found, self._format, progress)
        except LedgerError as error:
            if not found:
                raise
            upgrading = remedy("upgrade it as its owner", do("upgrade"))
            raise type(error)(*error.lines, f"It is still in format {found}.", upgrading) from error

    def _format(self, transaction: Transaction) -> str | None:
        """Returns the ledger's format, or None for an empty database. Refuses a newer format or a non-ledger."""
        names = transaction.table_names()
        if not names:
            return None
        found = transaction.value(_FORMAT) if {schema.VERSION_TABLE, "events"} <= names else None
        if found is None:
            raise LedgerError(f"{self.name} is not a ledger: it holds other tables. It was left untouched.")
        self._refuse_newer(found)
        return str(found)

    def _refuse_newer(self, found: object) -> None:
        if found not in schema.FORMATS:
            raise LedgerError(
                f"{self.name} is in format {found}, newer than this program's {schema.FORMATS[-1]}. "
                "Install a newer magnet-ledger."
            )


@contextmanager
def scratch_ledger() -> Iterator[Database]:
    """A ledger in the temporary folder, for work that must leave the real one alone."""
    with TemporaryDirectory(prefix="ledger-") as folder, closing(Database(str(Path(folder, "scratch.db")))) as database:
        yield database
