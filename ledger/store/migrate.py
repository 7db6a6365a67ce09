"""Creating a ledger, or bringing an older one up to date, in one transaction."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from alembic import command
from alembic.config import Config

from ledger.store import replay, schema
from ledger.store.dialects.base import Dialect
from ledger.store.transaction import Transaction

_PACKAGE = Path(__file__).parent.parent
# A wheel carries the migrations inside the package; a checkout keeps them beside the package.
MIGRATIONS = _PACKAGE / "_migrations" if (_PACKAGE / "_migrations").is_dir() else _PACKAGE.parent / "migrations"


def migrate(
    dialect: Dialect,
    old_format: str | None,
    format_of: Callable[[Transaction], str | None],
    progress: Callable[[float], None] | None,
) -> str | None:
    """Creates or upgrades the ledger, and returns the format that the ledger was in when the lock was taken."""
    if old_format and progress:
        progress(0)
    dialect.prepare_migration(old_format)
    with dialect.engine.connect() as connection:
        cursor = connection.connection.cursor()
        try:
            connection.begin()  # tells Alembic not to end the transaction itself
            dialect.begin_write(cursor)
            # Another process may have migrated the ledger while this process waited for the lock.
            if (found := format_of(Transaction(dialect, cursor))) != schema.FORMATS[-1]:
                if found:
                    dialect.wait_for_readers(cursor)
                config = Config(attributes={"connection": connection})
                config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
                command.upgrade(config, schema.FORMATS[-1])
                dialect.install_guards(cursor)  # Alembic's batch mode drops SQLite's triggers
                if found:
                    with closing(Transaction(dialect, cursor)) as transaction:
                        replay.rebuild(transaction, progress)
                        transaction.flush()
            cursor.execute("COMMIT")
        except BaseException:
            cursor.close()
            connection.invalidate()  # closing it rolls back
            raise
    return found
