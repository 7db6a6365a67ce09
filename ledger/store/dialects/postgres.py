"""PostgreSQL: many stands, many hosts. A ledger takes one schema, the first on the search path."""

import os
import re
import time
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import count, groupby
from typing import Any

import psycopg
from msgspec.json import Encoder
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import Column, Table, create_engine

from ledger.model.errors import InputError, LedgerError, UnavailableError
from ledger.model.messages import Message, Option
from ledger.store import schema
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

_COPY_FROM_ROWS = 20
_LOCK_SPACE = 0x4C444752  # "LDGR"
_REFUSE = f"BEGIN RAISE EXCEPTION '{REFUSAL}'; END"
_BEFORE_UPDATE_DELETE_TRUNCATE = 2 + 8 + 16 + 32  # as pg_trigger.tgtype spells it
# A host that vanishes without closing the connection is noticed within a minute.
_DEFAULTS = {
    "connect_timeout": 10,
    "keepalives_idle": 20,
    "keepalives_interval": 10,
    "keepalives_count": 3,
    "tcp_user_timeout": 30_000,  # keepalives do not run while something that was sent is unacknowledged
    "application_name": "magnet-ledger",
}
# Statistics lag behind a long ingest, and every query here has its index: so no scans, and no JIT.
_SETTINGS = {
    "enable_seqscan": "off",
    "jit": "off",
    "lock_timeout": 0,
    "tcp_keepalives_idle": 20,
    "tcp_keepalives_interval": 10,
    "tcp_keepalives_count": 3,
    "tcp_user_timeout": 30_000,
}
# A lost connection or a lack of resources; a standby; the server's timeouts and shutdowns; a lock or a conflict.
_PASSING = ("08", "53", "25006", "25P03", "25P04", "57", "55P03", "40")
_READERS = """
    SELECT DISTINCT format('process %s of %s (%s)', pid, usename, coalesce(nullif(application_name, ''), 'unnamed'))
    FROM pg_locks JOIN pg_stat_activity USING (pid) JOIN pg_class ON pg_class.oid = relation
    WHERE relnamespace = quote_ident(current_schema())::regnamespace
        AND datname = current_database() AND pid <> pg_backend_pid()
    ORDER BY 1
"""
_cursor_numbers = count()
_json_lines = Encoder().encode_lines


class Postgres(Dialect):
    errors = (psycopg.Error,)

    def __init__(self, url: str, *, read_only: bool) -> None:
        self._options = _parse(url)
        if "," in self._options.get("host", "") and not read_only:
            self._options.setdefault("target_session_attrs", "read-write")
        user, host, port, database = (self._options.get(key, "") for key in ("user", "host", "port", "dbname"))
        self.name = f"postgresql://{user}{user and '@'}{host}{port and ':'}{port}/{database}"
        self.engine = create_engine(
            "postgresql+psycopg://",
            creator=self._connect,
            use_native_hstore=False,
            max_overflow=MORE_CONNECTIONS,
            **ENGINE_OPTIONS,
        )

    def exists(self) -> bool:
        return True

    def _connect(self) -> psycopg.Connection[Any]:
        options: dict[str, Any] = _DEFAULTS | self._options | {"client_encoding": "utf8"}
        connection = psycopg.connect(autocommit=True, **options)
        if connection.info.parameter_status("server_encoding") not in ("UTF8", "SQL_ASCII"):
            connection.close()
            raise LedgerError(f"{self.name} cannot hold every name: create the database with ENCODING 'UTF8'.")
        if wanted := re.findall(
            r'search_path=["\']?((?:\\.|[^\s,"\'])+)', self._options.get("options", os.environ.get("PGOPTIONS", ""))
        ):
            ((reached,),) = connection.execute("SHOW search_path")
            if wanted[-1].replace("\\", "").lower() != reached.partition(",")[0].strip('" ').lower():
                connection.close()
                raise LedgerError(
                    f"{self.name}: the schema {wanted[-1]} was asked for, but the search path is {reached}. A pooler "
                    "may have dropped the option. Set the path on the role instead: ALTER ROLE … SET search_path."
                )
        # A pooler reports a made-up process id. Behind a pooler, no setting may outlast a transaction.
        if connection.execute("SELECT pg_backend_pid()").fetchone() == (connection.info.backend_pid,):
            connection.execute(_settings(local=False))
        else:
            connection.prepare_threshold = None
        return connection

    def place(self, cursor: Cursor) -> str:
        """Returns the name, plus any chosen schema. The default is left out: MQTT client ids were first made so."""
        is_chosen = "search_path" in self._options.get("options", os.environ.get("PGOPTIONS", ""))
        (name,) = cursor.execute("SELECT current_schema()").fetchone()
        return f"{self.name} {name}" if is_chosen and name != "public" else self.name

    def explain(self, error: Exception) -> LedgerError:
        cause = (str(error).splitlines() or [type(error).__name__])[0].rstrip(".")
        if isinstance(error, psycopg.errors.DiskFull):
            return UnavailableError(f"{self.name}: {cause}. Free space on the server, then run it again.")
        is_passing = (getattr(error, "sqlstate", None) or "").startswith(_PASSING)
        if is_passing or isinstance(error, psycopg.OperationalError | psycopg.InterfaceError):
            return UnavailableError(
                Message(f"{self.name}: {cause}. Check the server and ", Option("db"), ", then run it again.")
            )
        return LedgerError(f"{self.name}: {cause}.")

    def begin_read(self, cursor: Cursor) -> None:
        cursor.execute(f"BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;{_own_settings(cursor)}")

    def begin_write(self, cursor: Cursor) -> None:
        # At any stricter isolation level, the head that is read after locking would date from before the lock.
        cursor.execute(
            f"BEGIN ISOLATION LEVEL READ COMMITTED;{_own_settings(cursor)}"
            f"SELECT pg_advisory_xact_lock({_LOCK_SPACE}, hashtext(current_schema()))"
        )

    def table_names(self, cursor: Cursor) -> set[str]:
        return {
            name for (name,) in cursor.execute("SELECT tablename FROM pg_tables WHERE schemaname = current_schema()")
        }

    def wait_for_readers(self, cursor: Cursor) -> None:
        """Locks every table, in short tries, since every later reader would queue behind one long wait."""
        names, said = ", ".join(sorted(self.table_names(cursor) & schema.metadata.tables.keys())), ""
        cursor.execute("SAVEPOINT waiting")
        while True:
            try:
                cursor.execute(f"SET LOCAL lock_timeout = '500ms'; LOCK TABLE {names}; SET LOCAL lock_timeout = 0")
                return
            except (psycopg.errors.LockNotAvailable, psycopg.errors.DeadlockDetected):
                cursor.execute("ROLLBACK TO waiting; SELECT pg_stat_clear_snapshot()")
            if (whom := ", ".join(text for (text,) in cursor.execute(_READERS))) not in ("", said):
                say_waiting(self.name, f"an open transaction to end: {whom}")
                said = whom
            time.sleep(0.5)

    def discard_if_empty(self) -> None:
        with self._connect() as connection, connection.cursor() as cursor:
            self.begin_write(cursor)
            if not cursor.execute(ANYTHING).fetchall():
                cursor.execute(f"DROP VIEW {', '.join(schema.VIEWS)}")
                cursor.execute(f"DROP TABLE {', '.join([*schema.metadata.tables, schema.VERSION_TABLE])}")
                cursor.execute("DROP FUNCTION ledger_refuse")
            cursor.execute("COMMIT")

    def install_guards(self, cursor: Cursor) -> None:
        cursor.execute(f"CREATE OR REPLACE FUNCTION ledger_refuse() RETURNS trigger LANGUAGE plpgsql AS $${_REFUSE}$$")
        for table in APPEND_ONLY:
            # By statement, since row triggers miss TRUNCATE; ALWAYS, since replica sessions skip the rest.
            cursor.execute(
                f"DROP TRIGGER IF EXISTS {table}_append_only ON {table};"
                f"CREATE TRIGGER {table}_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
                "FOR EACH STATEMENT EXECUTE FUNCTION ledger_refuse();"
                f"ALTER TABLE {table} ENABLE ALWAYS TRIGGER {table}_append_only"
            )

    def missing_guards(self, cursor: Cursor) -> list[str]:
        sound = """
            SELECT 1 FROM pg_trigger JOIN pg_proc ON pg_proc.oid = tgfoid
            WHERE tgrelid = to_regclass(%s) AND tgenabled = 'A' AND tgtype = %s AND prosrc = %s
              AND tgqual IS NULL AND tgattr = ''::int2vector
        """
        return [
            f"{table}_append_only"
            for table in APPEND_ONLY
            if not cursor.execute(sound, (table, _BEFORE_UPDATE_DELETE_TRUNCATE, _REFUSE)).fetchall()
        ]

    def bind(self, parameters: Mapping[str, Any]) -> Mapping[str, Any]:
        return {name: _array(value) if type(value) is list else value for name, value in parameters.items()}

    def stream(self, cursor: Cursor, sql: str, parameters: Mapping[str, Any]) -> Rows:
        # Declared in SQL so that it ends with the transaction, however the reader leaves it.
        name, own = f"stream_{next(_cursor_numbers)}", cursor.connection.cursor()
        own.execute(f"DECLARE {name} NO SCROLL CURSOR FOR {sql}", parameters, prepare=False)
        while rows := own.execute(f"FETCH 5000 FROM {name}", prepare=False).fetchall():
            yield from rows
        own.execute(f"CLOSE {name}", prepare=False)

    def write(self, cursor: Cursor, writes: Sequence[Write]) -> None:
        for copied, group in groupby(writes, _is_for_copy):
            if copied:
                for _, table, rows in group:
                    _copy(cursor, table, rows)
            else:
                with cursor.connection.pipeline():  # one round trip for them all
                    for verb, table, rows in group:
                        cursor.execute(_statement(verb, table), _arrays(rows))


@cache
def _settings(*, local: bool) -> str:
    plain = "".join(f"SET {'LOCAL ' * local}{name} = {value};" for name, value in _SETTINGS.items())
    durable = f"set_config('synchronous_commit', 'on', {local}) WHERE current_setting('synchronous_commit') = 'off'"
    return f"{plain}SELECT {durable};"


def _own_settings(cursor: Cursor) -> str:
    return _settings(local=True) if cursor.connection.prepare_threshold is None else ""


def _parse(url: str) -> dict[str, Any]:
    # A stray @ or / would turn part of the password into a host name, which errors then print.
    authority, _, rest = url.removeprefix("postgresql://").partition("/")
    try:
        if authority.count("@") <= 1 and "@" not in rest:
            return dict(conninfo_to_dict(url))
    except (psycopg.Error, UnicodeError):
        pass
    raise InputError(
        Message(
            Option("db"),
            " is not a URL like postgresql://USER:PASSWORD@HOST:PORT/DATABASE. "
            "In a password, write @ as %40, / as %2F and % as %25.",
        )
    )


def _array(values: Sequence[Any]) -> str:
    """An array literal: several times quicker than the driver's adapter."""
    items = [
        '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
        if type(value) is str
        else "NULL"
        if value is None
        else str(value)
        for value in values
    ]
    return f"{{{','.join(items)}}}"


def _arrays(rows: Sequence[Row]) -> list[str]:
    return [_array(column) for column in zip(*rows, strict=True)]


def _unnest(columns: Sequence[Column[Any]]) -> str:
    kinds = {id(schema.Number): "bigint", id(schema.Exact): "numeric"}
    arrays = ", ".join(f"%s::{kinds.get(id(column.type), 'text')}[]" for column in columns)
    return f"SELECT * FROM unnest({arrays})"


@cache
def _statement(verb: str, table: Table) -> str:
    if verb == "delete":
        return f"DELETE FROM {table.name} WHERE ({', '.join(key_of(table))}) IN ({_unnest(list(table.primary_key))})"
    insert = f"INSERT INTO {table.name} {_unnest(list(table.c))}"
    return insert if verb == "insert" else f"{insert} {on_conflict(table, '{} + {}')}"


def _is_for_copy(write: Write) -> bool:
    return write.verb == "insert" and len(write.rows) >= _COPY_FROM_ROWS


def _copy(cursor: Cursor, table: Table, rows: Sequence[Row]) -> None:
    """Inserts rows with COPY. A JSON row without its brackets is CSV, made ten times quicker than by the driver."""
    lines = _json_lines(rows)
    if lines.count(b"\\") == lines.count(b'\\"'):  # JSON has other escapes, which CSV would misread
        with cursor.copy(f"COPY {table.name} FROM STDIN (FORMAT csv, ESCAPE E'\\\\', NULL 'null')") as copy:
            copy.write(lines[1:-2].replace(b"]\n[", b"\n"))
    else:
        with cursor.copy(f"COPY {table.name} FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)
