"""Runs inside the transaction that `ledger.store.migrate` has opened."""

from alembic import context

from ledger.store.schema import VERSION_TABLE, metadata

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=metadata,
    version_table=VERSION_TABLE,
    transactional_ddl=True,
)
context.run_migrations()
