"""GET /events, for readers that wait. However many they are, one task looks at the ledger for them all."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress

from anyio import CapacityLimiter, to_thread

from ledger.model.errors import LedgerError
from ledger.model.results import Result
from ledger.queries.audit import feed
from ledger.queries.audit.log import LogEntry
from ledger.store.database import Database

LONGEST_WAIT_SECONDS = 60
_THREADS, _MOST_KEPT, _IDLE_SECONDS = 2, 5000, 5
# Each look lets every waiting reader ask again, so with many readers it looks less often, to leave time for writers.
_LOOK_SECONDS, _SECONDS_FOR_A_READER, _SLOWEST_LOOK_SECONDS = 0.05, 0.004, 0.42


class Events(Result):
    events: list[LogEntry]
    next: int


class Feed:
    def __init__(self, database: Database, is_stopping: Callable[[], bool]) -> None:
        self._database, self._is_stopping, self._threads = database, is_stopping, CapacityLimiter(_THREADS)
        self._recent: list[bytes] = []  # the events up to `_head`, as JSON
        self._head, self._waiting = 0, 0
        self._looked = asyncio.Event()  # set after each look, and then replaced
        self._looking: asyncio.Task[None] | None = None

    async def body(self, after: int, limit: int, wait: float) -> bytes:
        limit, until = min(limit, feed.MOST_IN_A_PAGE), time.monotonic() + min(wait, LONGEST_WAIT_SECONDS)
        if not (wait and self._looking and self._is_recent(after)):
            lines, head = await self._read(after, limit)
            if lines or not wait:
                return _body(lines, after)
            if not self._looking:
                self._recent, self._head, self._looking = [], head, asyncio.create_task(self._look())
        self._waiting += 1
        try:
            while after >= self._head and self._looking and not self._is_stopping() and time.monotonic() < until:
                await self._looked.wait()
        finally:
            self._waiting -= 1
        if after >= self._head and self._looking:
            return _body([], after)
        if self._looking and self._is_recent(after):
            first = len(self._recent) - (self._head - after)
            return _body(self._recent[first : first + limit], after)
        return _body((await self._read(after, limit))[0], after)

    def _is_recent(self, after: int) -> bool:
        return self._head - len(self._recent) <= after <= self._head

    async def _read(self, after: int, limit: int) -> tuple[list[bytes], int]:
        def read() -> tuple[list[bytes], int]:
            found = feed.page(self._database, after, limit)
            return [entry.model_dump_json().encode() for entry in found.entries], found.head

        return await to_thread.run_sync(read, limiter=self._threads)

    async def _look(self) -> None:
        """Poll the ledger while any reader waits. If the database goes away, each reader finds that out for itself."""
        needed_at = time.monotonic()
        try:
            with suppress(LedgerError):
                while time.monotonic() - needed_at < _IDLE_SECONDS:
                    await asyncio.sleep(_LOOK_SECONDS)  # the readers that were just answered come back meanwhile
                    await asyncio.sleep(
                        min(_SECONDS_FOR_A_READER * self._waiting, _SLOWEST_LOOK_SECONDS - _LOOK_SECONDS)
                    )
                    needed_at = time.monotonic() if self._waiting else needed_at
                    lines, head = await self._read(self._head, _MOST_KEPT)
                    # A void changes what the events before it say. After a large write, each reader reads for itself.
                    kept = [] if any(b'"kind":"void"' in line for line in lines) else self._recent
                    self._recent = (kept + lines)[-_MOST_KEPT:] if self._head + len(lines) == head else []
                    self._head = head
                    self._wake()
        finally:
            self._looking = None
            self._wake()

    def _wake(self) -> None:
        self._looked.set()
        self._looked = asyncio.Event()


def _body(lines: list[bytes], after: int) -> bytes:
    return b'{"events":[%s],"next":%d}' % (b",".join(lines), after + len(lines))
