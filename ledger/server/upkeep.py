"""What a server does between requests."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ledger.book import Ledger, handle_of
from ledger.ingest.messages import for_a_stream
from ledger.ingest.options import ReadOptions
from ledger.ingest.recipes import with_recipe
from ledger.model.errors import LedgerError
from ledger.server.routes import SOURCE
from ledger.streams.sink import QUIET_SECONDS, flush_all


def reading_options(book: Ledger, options: dict[str, Any]) -> ReadOptions:
    return for_a_stream(with_recipe(options, handle_of(book).clock.tz), lambda: None)


@contextmanager
def flushing(book: Ledger) -> Iterator[None]:
    """Writes the last samples of stands that have gone silent, and at the end those of all."""
    stop = threading.Event()

    def flush() -> None:
        closing = False
        while not closing:
            closing = stop.wait(QUIET_SECONDS)
            with suppress(LedgerError):  # a server that may not write leaves them to one that may
                flush_all(handle_of(book), SOURCE, closing=closing)

    thread = threading.Thread(target=flush, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(10)
