"""What an open ledger holds: its database, who is recording, and how their times are read."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from getpass import getuser

from ledger.model.instants import WallClock, When
from ledger.queries.status.point import KnownAt, instant_of, open_view
from ledger.recording.taking.intake import Intake
from ledger.store.append import Writer
from ledger.store.books.recent import Recent
from ledger.store.database import Database
from ledger.store.view import View


class Handle:
    def __init__(self, database: Database, clock: WallClock, author: str | None) -> None:
        self.database = database
        self.clock = clock
        self._recent = Recent()
        self.author = author or os.environ.get("LEDGER_AUTHOR") or _login()

    @contextmanager
    def writing(self, author: str | None = None) -> Iterator[Intake]:
        with self.database.writing() as transaction:
            yield Intake(Writer(transaction, self._recent), author or self.author, self.clock)

    @contextmanager
    def viewing(
        self, at: When | None = None, known_at: KnownAt | None = None, snapshot: str | None = None
    ) -> Iterator[tuple[View, int]]:
        with self.database.reading() as transaction:
            yield open_view(transaction, self.clock, at, known_at, snapshot)

    def instant_us(self, at: When) -> int:
        with self.database.reading() as transaction:
            return instant_of(transaction, self.clock, at)


def _login() -> str:
    try:
        return getuser()
    except (OSError, KeyError):  # a container may run as a user with no name
        return "unknown"
