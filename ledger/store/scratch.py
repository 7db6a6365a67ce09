"""A ledger in the temporary folder, for work that must leave the real one alone."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from ledger.store.database import Database


@contextmanager
def scratch_ledger() -> Iterator[Database]:
    with TemporaryDirectory(prefix="ledger-") as folder, closing(Database(str(Path(folder, "scratch.db")))) as database:
        yield database
