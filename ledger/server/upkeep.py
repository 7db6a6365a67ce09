"""What a server does between requests."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import uvicorn

from ledger.book import Ledger, handle_of
from ledger.ingest.messages import for_a_stream
from ledger.ingest.options import ReadOptions
from ledger.ingest.recipes import with_recipe
from ledger.model.errors import LedgerError
from ledger.server import receiving
from ledger.streams.sink import QUIET_SECONDS


def reading_options(book: Ledger, options: dict[str, Any]) -> ReadOptions:
    return for_a_stream(with_recipe(options, handle_of(book).clock.tz), lambda: None)


@contextmanager
def looking_after(book: Ledger, server: uvicorn.Server, stop: threading.Event) -> Iterator[None]:
    """Run a thread that records waiting samples and passes on `stop`, which may be set before the server listens."""
    ended = threading.Event()

    def look() -> None:
        closing = False
        while not closing:
            if stop.is_set():
                server.should_exit = True
            closing = ended.wait(QUIET_SECONDS)
            with suppress(LedgerError):  # a server that may not write leaves them to one that may
                receiving.flush(handle_of(book), closing=closing)

    thread = threading.Thread(target=look, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join(10)
