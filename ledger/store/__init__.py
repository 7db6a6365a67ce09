"""All of the project's SQL: one schema for SQLite and PostgreSQL, the one way to write, and the ways to read."""

from typing import TYPE_CHECKING

from ledger.model.lazy import submodules

if TYPE_CHECKING:
    from ledger.store import replay, schema
else:
    __getattr__ = submodules(__name__)
