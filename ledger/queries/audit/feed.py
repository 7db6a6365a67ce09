"""The feed: every event after a seq, in order and with none missed, and then each new one as it comes."""

import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

from ledger.model.errors import InputError, UnavailableError
from ledger.queries.audit.log import LogEntry, search
from ledger.store.database import Database
from ledger.store.record import journal
from ledger.store.view import View

MOST_IN_A_PAGE = 1000
_POLL_SECONDS, _AWAY_SECONDS = 0.1, 1
_NO_FILTERS = dict.fromkeys(["stand", "author", "population", "unit", "kind", "batch"])


class Page(NamedTuple):
    entries: list[LogEntry]
    next: int  # the seq after which to ask for more
    head: int


def page(database: Database, after: int, limit: int = MOST_IN_A_PAGE, **filters: Any) -> Page:
    """Return the events after a seq. Writers take turns, so no event can appear later with a lower seq."""
    with database.reading() as transaction:
        head = journal.head(transaction).seq
        if not 0 <= after <= head:
            raise InputError(
                f"There is no seq {after}: the ledger ends at {head}. It is another ledger, or was cut off."
            )
        if after == head:
            return Page([], head, head)
        entries = list(search(View(transaction), after=after, limit=limit, **_NO_FILTERS | filters))
    return Page(entries, entries[-1].seq if len(entries) == limit else head, head)


def subscribe(database: Database, after: int, stop: threading.Event | None, **filters: Any) -> Iterator[LogEntry]:
    """Yield the events after a seq, and wait for more, even while the database is away.

    No transaction is open between pages, so a slow reader holds nobody up.
    """
    first, stop = page(database, after, **filters), stop or threading.Event()  # a wrong `after` is refused at once

    def entries(last: Page) -> Iterator[LogEntry]:
        while True:
            for entry in last.entries:
                if stop.is_set():
                    return
                yield entry
            if stop.wait(_POLL_SECONDS if last.next == last.head else 0):
                return
            try:
                last = page(database, last.next, **filters)
            except UnavailableError:
                last = last._replace(entries=[])
                stop.wait(_AWAY_SECONDS)

    return entries(first)
