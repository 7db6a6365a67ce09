"""The one path into a ledger for what stands send: a followed file, MQTT and HTTP."""

import re
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import count
from time import monotonic

from ledger.ingest.messages import Item
from ledger.model import canonical
from ledger.model.errors import Problems, UnavailableError
from ledger.model.events import Rejected
from ledger.model.fields import MAX_EVENT_BYTES, MAX_NAME
from ledger.model.wording import printable
from ledger.recording.handle import Handle
from ledger.recording.intake import Intake, Receipt
from ledger.recording.state_logs import earlier_gap
from ledger.store import bookmarks, journal
from ledger.store.transaction import chunks
from ledger.store.view import View
from ledger.streams.tails import BOOKMARK, Tails, is_sample

Log = Callable[[str], None]
QUIET_SECONDS = 1


class Sink:
    """Commits what a stand has sent, under one source's name."""

    def __init__(self, handle: Handle, source: str) -> None:
        self._handle = handle
        self.source = printable(source)[:MAX_NAME]
        self._appended = self._duplicates = 0
        self._batch: int | None = None
        self._may_wait, self._looked = True, monotonic() - QUIET_SECONDS

    def all_or_nothing(self, items: Iterable[Item]) -> Receipt:
        """For a sender that hears the answer, and can mend and resend."""
        place, problems = "line {}".format, Problems()
        read: list[Item] = []
        for item in items:
            read.append(item)
            if item.cause:
                problems.add(place(item.line), item.cause)
                if problems.full:
                    break
        problems.raise_any()
        with self._handle.writing() as intake:
            intake.begin(self.source)
            entries = ((event, item.line) for item in self._thinned(intake, read) for event in item.events)
            intake.warn_of_voided(intake.take(entries, place))
            _remark(intake, read)
            return intake.finish(hurried=True)

    def flush(self, *, closing: bool = False) -> None:
        """Writes the samples that wait: those whose log has gone silent, or all when `closing`."""
        if not self._may_wait or (not closing and monotonic() - self._looked < QUIET_SECONDS):
            return
        self._looked = monotonic()
        with suppress(UnavailableError):  # they are safe where they are
            with self._handle.database.reading() as transaction:
                tails = Tails(transaction, self.source)
            self._may_wait = tails.are_waiting
            if tails.are_waiting if closing else tails.are_stale:
                with self._handle.writing() as intake:
                    intake.begin(self.source)
                    items = Tails(intake.transaction, self.source).thin([], quiet=True, closing=closing)
                    intake.writer.add([event for item in items for event in item.events])
                    self._count(intake.finish(hurried=True))

    def _thinned(self, intake: Intake, items: Sequence[Item]) -> Sequence[Item]:
        if not any(is_sample(event) for item in items for event in item.events):
            return items
        tails = Tails(intake.transaction, self.source)
        thinned = tails.thin(items)
        intake.duplicates += tails.repeats
        self._may_wait, self._looked = True, monotonic()
        return thinned

    def commit(self, items: Sequence[Item], bookmark: tuple[str, str] | None = None) -> Receipt:
        """For a sender that does not: what cannot be taken becomes a `rejected` event, with the rest."""
        with self._handle.writing() as intake:
            intake.begin(self.source)
            unread = [item for item in items if item.cause]
            for chunk in chunks((event, item) for item in self._thinned(intake, items) for event in item.events):
                outcome = intake.writer.add([event for event, _ in chunk])
                intake.duplicates += len(outcome.known)
                known = [seq for _, seq in outcome.known]
                intake.claims.note(self.source, [seq for seq in known if seq <= intake.writer.before.seq])
                intake.warn_of_voided(sorted(journal.voids_of(intake.transaction, known, intake.writer.seq)))
                for position, cause, seq in outcome.refused:
                    event, item = chunk[position]
                    cause += f", by event {seq}." if seq else ""
                    unread.append(item._replace(cause=cause, population=getattr(event, "population", None)))
            _remark(intake, items)
            if unread:
                self._reject(intake, unread)
            if bookmark:
                bookmarks.put(intake.transaction, *bookmark)
            return intake.finish(hurried=True)

    def commit_patiently(
        self, items: Sequence[Item], stop: threading.Event, log: Log, bookmark: tuple[str, str] | None = None
    ) -> None:
        """Waits out a database that is down. A commit that went through unheard makes only duplicates."""
        for attempt in count():
            try:
                receipt = self.commit(items, bookmark)
                break
            except UnavailableError as error:
                if attempt == 0:
                    log(f"Waiting for the database. {error.lines[0]}")
                if stop.wait(min(0.1 * 2 ** min(attempt, 5), 2)):
                    raise
        if attempt:
            log("The database is back.")
        for message in receipt.notes + receipt.warnings:
            log(message)
        self._count(receipt)

    def _count(self, receipt: Receipt) -> None:
        self._appended += receipt.appended
        self._duplicates += receipt.duplicates
        self._batch = receipt.batch or self._batch

    def total(self) -> Receipt:
        """One receipt for all that `commit_patiently` has taken."""
        self.flush(closing=True)
        sums = {"appended": self._appended, "duplicates": self._duplicates, "batch": self._batch}
        return self.commit([]).model_copy(update=sums)

    def earlier_gap(self) -> str | None:
        with self._handle.database.reading() as transaction:
            return earlier_gap(transaction, self.source)

    def bookmark(self, name: str) -> str | None:
        with self._handle.database.reading() as transaction:
            return bookmarks.get(transaction, name)

    def _reject(self, intake: Intake, items: Sequence[Item]) -> None:
        # A name that the ledger does not know may be a typo, so such an event casts doubt on every population.
        known = View(intake.transaction).populations
        for item in items:
            event = Rejected(
                text=_storable(item.text.rstrip("\r\n"), MAX_EVENT_BYTES - 8000),
                cause=_storable(item.cause or "", 4000),
                population=item.population if item.population in known else None,
            )
            if event_id := self._rejection_id(intake, event, item.replayed):
                intake.writer.add([event.model_copy(update={"id": event_id})])
                intake.warnings.append(f"Rejected as seq {intake.writer.seq}: {event.cause}")

    def _rejection_id(self, intake: Intake, event: Rejected, replayed: bool) -> str | None:
        """The same text is one problem until someone has dealt with it. After that it is a new one."""
        key = canonical.digest(f"{self.source}\n{event.text}")
        repeat = 1
        while found := journal.by_id(intake.transaction, [f"rejected-{key}-{repeat}"]):
            ((seq, _),) = found.values()
            if replayed or not journal.voids_of(intake.transaction, [seq], intake.writer.seq):
                return None
            repeat += 1
        return f"rejected-{key}-{repeat}"


def flush_all(handle: Handle, prefix: str, *, closing: bool = False) -> None:
    """For the sources whose names begin so, which have no loop of their own."""
    with suppress(UnavailableError):
        with handle.database.reading() as transaction:
            names = bookmarks.beginning(transaction, BOOKMARK + prefix)
        for name in names:
            Sink(handle, prefix + name).flush(closing=closing)


def _remark(intake: Intake, items: Sequence[Item]) -> None:
    columns = intake.columns({column for item in items for column in item.unaccounted})
    remarks = [*(remark for item in items for remark in item.remarks), *columns]
    intake.remark(remarks, has_news=intake.writer.seq > intake.writer.before.seq)


def _storable(text: str, most_bytes: int) -> str:
    """Bytes that were no text are spelled out, and what would not fit in an event is cut."""
    text = re.sub("[\0\udc80-\udcff]", lambda match: f"\\x{ord(match[0]) & 0xFF:02x}", text[:most_bytes])
    text = text.encode(errors="backslashreplace").decode()
    while len(canonical.content(Rejected(text=text, cause="-")).encode()) > most_bytes:
        text = text[: len(text) * 9 // 10] + "…"
    return text
