"""Whether the server can do its job."""

import secrets

from ledger.store import bookmarks
from ledger.store.database import Database

_PROBE, _PROBE_BYTES = "health", 256 * 1024


def check(database: Database) -> None:
    """Raise if the database does not answer. A full disk still answers, so after a failed write, try a write too."""
    with database.reading():
        if not database.write_fault:
            return
    # The probe is random, so that it is not compressed. It is then emptied, since the server's role may not delete it.
    for value in secrets.token_hex(_PROBE_BYTES // 2), "":
        with database.writing() as transaction:
            bookmarks.put(transaction, _PROBE, value)
