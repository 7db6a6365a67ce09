"""Where a stream's items go: to a ledger, or to a spool that a server will get."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Protocol

from ledger.ingest.messages import Item

Log = Callable[[str], None]
Bookmark = tuple[str, str]  # a name, and its value


def never_failing(log: Log) -> Log:
    """Return a log that drops what it cannot write, since a closed pipe or a full disk must not stop the events."""

    def write(text: str) -> None:
        with suppress(Exception):
            log(text)

    return write


class Outlet(Protocol):
    def bookmark(self, name: str) -> str | None: ...

    def commit_patiently(
        self, items: Sequence[Item], stop: threading.Event, log: Log, bookmark: Bookmark | None = None
    ) -> None:
        """Keeps the items and the bookmark, both or neither."""

    def flush(self) -> None:
        """Called whenever the stream is idle."""
