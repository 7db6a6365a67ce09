"""All that differs between SQLite and PostgreSQL."""

import re

from ledger.model.errors import InputError, missing_extra
from ledger.model.messages import Message, Option
from ledger.store.dialects.base import Dialect


def dialect_for(location: str, *, read_only: bool) -> Dialect:
    scheme = re.match(r"([A-Za-z]\w+)(\+\w+)?://", location)
    if scheme and scheme[1].lower() in ("postgresql", "postgres"):
        try:
            from ledger.store.dialects.postgres import Postgres
        except ImportError as error:
            raise missing_extra("postgres", "PostgreSQL") from error
        return Postgres("postgresql://" + location[scheme.end() :], read_only=read_only)
    path = location.removeprefix("sqlite:///")
    # The location is not repeated here: it may hold a password.
    if not path or "password=" in path or re.search(r"^\w\w+(\+\w+)?:/|://", path):
        raise InputError(
            Message(Option("db"), " takes the path of a SQLite file, or a URL that starts with postgresql://.")
        )
    from ledger.store.dialects.sqlite import SQLite

    return SQLite(path, read_only=read_only)
