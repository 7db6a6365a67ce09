"""What the store asks of a database."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Generator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

from sqlalchemy import ColumnElement, Engine, Table, bindparam
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

from ledger.model.errors import LedgerError
from ledger.model.wording import printable

Row = tuple[Any, ...]
Rows = Generator[Row, None, None]
Cursor = Any  # the driver's own

APPEND_ONLY = {"events": ("seq", "id"), "batches": ("batch",), "snapshots": ("number", "name")}  # unique keys
REFUSAL = "the ledger is append-only: void an event instead of changing it"
ANYTHING = (
    " UNION ALL ".join(f"SELECT 1 FROM {name}" for name in ("events", "snapshots", "bookmarks", "tokens")) + " LIMIT 1"
)

# Transactions are begun and ended by hand, so neither the driver nor the pool may do it.
ENGINE_OPTIONS: dict[str, Any] = {"isolation_level": "AUTOCOMMIT", "pool_reset_on_return": None}
MORE_CONNECTIONS = 64  # allowed beyond those that the pool keeps; enough for all of a server's threads


class Write(NamedTuple):
    verb: Literal["insert", "upsert", "delete"]
    table: Table
    rows: Sequence[Row]  # for a delete, only the rows' keys


class Dialect(ABC):
    engine: Engine
    name: str  # for messages: it never holds a password
    errors: tuple[type[Exception], ...]

    @abstractmethod
    def exists(self) -> bool:
        """Returns whether the database exists. It is False only when connecting would create something."""

    @abstractmethod
    def explain(self, error: Exception) -> LedgerError: ...

    @abstractmethod
    def begin_read(self, cursor: Cursor) -> None:
        """Begins one consistent view, without waiting for any writer."""

    @abstractmethod
    def begin_write(self, cursor: Cursor) -> None:
        """Waits its turn, then holds the ledger's one write lock until the transaction ends."""

    @abstractmethod
    def table_names(self, cursor: Cursor) -> set[str]: ...

    @abstractmethod
    def discard_if_empty(self) -> None:
        """Removes a ledger that has nothing in it, in such a way that no other writer can lose an event."""

    @abstractmethod
    def install_guards(self, cursor: Cursor) -> None: ...

    @abstractmethod
    def missing_guards(self, cursor: Cursor) -> list[str]:
        """The append-only triggers that are absent, disabled or altered."""

    @abstractmethod
    def bind(self, parameters: Mapping[str, Any]) -> Mapping[str, Any]:
        """Adapts the lists that `among` takes."""

    @abstractmethod
    def stream(self, cursor: Cursor, sql: str, parameters: Mapping[str, Any]) -> Rows: ...

    @abstractmethod
    def write(self, cursor: Cursor, writes: Sequence[Write]) -> None:
        """Runs the writes in order, stopping at the first error."""

    # PostgreSQL needs neither of the next two, since a server's backups and memory are its administrator's job.
    def prepare_migration(self, old_format: str | None) -> None:  # noqa: B027
        """Does the work that must happen outside the transaction, before a ledger is created or migrated."""

    def set_bulk(self, cursor: Cursor, rows: int) -> None:  # noqa: B027
        """Tunes for large writes. `rows` is their total so far in this transaction, or 0 once they have ended."""

    def end_read(self, cursor: Cursor) -> None:  # noqa: B027
        """Raises if what was read cannot be trusted."""

    def wait_for_readers(self, cursor: Cursor) -> None:  # noqa: B027
        """Waits for readers to finish before a migration alters tables, and says whom it is waiting for."""

    def put_to_use(self) -> None:  # noqa: B027
        """Prepares a ledger for writing, in case it is a copy that another tool made."""

    def place(self, cursor: Cursor) -> str:
        """Returns a text that tells this ledger from any other."""
        return self.name

    def close(self) -> None:
        self.engine.dispose()


def say_waiting(name: str, whom: str) -> None:
    """Logs whom the upgrade is waiting for. This goes to stderr, unless the program has set up its own logging."""
    logging.getLogger("ledger").warning("%s: the upgrade is waiting for %s.", name, printable(whom))


def key_of(table: Table) -> list[str]:
    return [column.name for column in table.primary_key]


def on_conflict(table: Table, add: str) -> str:
    """The tail of an upsert. `add` is how this database sums two exact integers."""
    sums = [column.name for column in table.c if column.info.get("adds")]
    changes = [f"{name} = {add.format(f'{table.name}.{name}', f'excluded.{name}')}" for name in sums] or [
        f"{column.name} = excluded.{column.name}" for column in table.c if not column.primary_key
    ]
    return f"ON CONFLICT ({', '.join(key_of(table))}) DO UPDATE SET {', '.join(changes)}"


class _Among(FunctionElement[bool]):
    inherit_cache = True


def among(column: ColumnElement[Any], parameter: str) -> ColumnElement[bool]:
    """`column IN (a list)`, as one parameter, so that one compiled statement serves any length."""
    return _Among(column, bindparam(parameter))


@compiles(_Among)
def _compile_among(element: _Among, compiler: SQLCompiler, **options: Any) -> str:
    column, values = (compiler.process(clause, **options) for clause in element.clauses)
    if compiler.dialect.name == "sqlite":
        return f"{column} IN (SELECT value FROM json_each({values}))"
    return f"{column} = ANY({values.partition('::')[0]})"


class _Gathered(FunctionElement[str]):
    inherit_cache = True


def gathered(column: ColumnElement[Any]) -> ColumnElement[str]:
    """A group's integers as a JSON array, which is read several times quicker than as many rows."""
    return _Gathered(column)


@compiles(_Gathered)
def _compile_gathered(element: _Gathered, compiler: SQLCompiler, **options: Any) -> str:
    column = compiler.process(element.clauses, **options)
    joined = f"group_concat({column})" if compiler.dialect.name == "sqlite" else f"string_agg({column}::text, ',')"
    return f"'[' || {joined} || ']'"
