"""What a command runs in: --db, --tz and --author, the open ledger, and the process."""

import gc
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import TYPE_CHECKING

import click

from ledger.cli.output import note, upgrade_progress
from ledger.model.errors import LedgerError
from ledger.model.instants import WallClock
from ledger.model.wording import minute, moment

if TYPE_CHECKING:
    from ledger.book import Ledger

SHORT_TURN_SECONDS = 0.0002  # a thread that feeds the database needs Python's lock briefly, and soon


def setting(name: str) -> str | None:
    """Return a flag's value, given before or after the command, or else its LEDGER_ environment variable."""
    value: str | None = click.get_current_context().meta.get(f"ledger.{name}")
    return value if value is not None else os.environ.get(f"LEDGER_{name.upper()}") or None


def _location() -> str:
    db = setting("db")
    return "ledger.db" if db is None else db


@contextmanager
def opened(*, write: bool = False, create: bool = False, db: str | None = None) -> Iterator["Ledger"]:
    from ledger.book import Ledger, handle_of  # SQLAlchemy is slow to load, and --help needs none of it

    book = Ledger.open(
        db or _location(),
        read_only=not (write or create),
        create=create,
        tz=setting("tz"),
        author=setting("author"),
        progress=upgrade_progress(),
    )
    database, clock = handle_of(book).database, handle_of(book).clock
    with book:
        if database.is_copied:
            note(
                f"{database.name} is in the older format {database.found_format}, so this is read from a temporary "
                "copy. `ledger upgrade` makes it quick again."
            )
        try:
            yield book
        except LedgerError:
            if database.found_format is None:
                database.discard_if_empty()
            raise
    if clock.assumed_utc and (write or create):  # an answer shows its times with their zone
        note(clock.ASSUMED_UTC)


@contextmanager
def in_bulk() -> Iterator[None]:
    """Tune the interpreter for bulk work. This is done here because a library must not do it to its caller."""
    gc.disable()  # bulk work makes many objects and no cycles
    interval = sys.getswitchinterval()
    sys.setswitchinterval(SHORT_TURN_SECONDS)
    try:
        yield
    finally:
        gc.enable()
        sys.setswitchinterval(interval)


@contextmanager
def until_signalled() -> Iterator[threading.Event]:
    """Yield an event that SIGINT or SIGTERM sets, so that work in hand can finish. A second signal does not wait."""
    stop = threading.Event()

    def handle(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        threading.Thread(target=stop.set).start()  # this thread may be holding the event's lock

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def shown_time(instant: datetime) -> str:
    return moment(instant, WallClock(setting("tz")).zone)


def shown_minute(instant: datetime) -> str:
    return minute(instant, WallClock(setting("tz")).zone)
