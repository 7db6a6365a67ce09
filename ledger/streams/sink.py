"""The one path into a ledger for what stands send: a followed file, MQTT, EPICS and HTTP."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from time import monotonic
from typing import TypeVar

from ledger.ingest.messages import Item
from ledger.model.errors import MAX_PROBLEMS, NOTHING_RECORDED, ForbiddenError, Problems, UnavailableError
from ledger.model.events import Event
from ledger.model.fields import MAX_NAME
from ledger.model.sources import stream_in
from ledger.model.wording import printable
from ledger.recording.taking.handle import Handle
from ledger.recording.taking.intake import Intake, Receipt
from ledger.recording.taking.state_logs import Dropouts, earlier_gap
from ledger.store import bookmarks
from ledger.store.facts.labels import is_of_an_event
from ledger.store.record import journal
from ledger.store.transaction import chunks
from ledger.streams.outlet import Bookmark, Log
from ledger.streams.rejections import reject
from ledger.streams.stand_rules import Forbidden, forbidden
from ledger.streams.tails import BOOKMARK, Tails, is_sample

QUIET_SECONDS = 1
T = TypeVar("T")


class Sink:
    """Commits what a stand has sent, under one source's name."""

    def __init__(
        self, handle: Handle, source: str, *, author: str | None = None, stand: str | None = None, capped: bool = False
    ) -> None:
        """With `stand`, take only what that stand may send.

        `capped` limits how many rejected events are kept. It is for a sender that hears each refusal itself.
        """
        self._handle, self._author, self._stand, self._capped = handle, author or handle.author, stand, capped
        self.source = fit_source(source)
        self._stream = stream_in(self.source)  # samples wait under this, whichever file they came in
        self._appended = self._duplicates = 0
        self._batch: int | None = None
        self._may_wait, self._looked = True, monotonic() - QUIET_SECONDS

    def all_or_nothing(self, items: Iterable[Item]) -> Receipt:
        """Commit all of the items or raise, for a sender that hears the answer and can mend and resend."""
        place, problems = "line {}".format, Problems()
        read: list[Item] = []
        for item in items:
            read.append(item)
            if item.cause and item.own_id is None:
                problems.add(place(item.line), item.cause)
                if problems.full:
                    break
        problems.raise_any()
        with self._writing() as intake:
            if causes := self._forbidden(intake, read):
                raise _refusal(read, causes)
            entries = ((event, item.line) for item in self._thinned(intake, read) for event in item.events)
            intake.take(entries, place)
            return self._finish(intake, read, [item for item in read if item.cause])

    def commit(self, items: Iterable[Item], bookmark: Bookmark | None = None) -> Receipt:
        """Commit what can be taken, and keep the rest as `rejected` events, for a sender that hears no answer."""
        notable: list[Item] = []  # those that `_finish` needs
        unread: list[Item] = []
        samples: list[Item] = []  # these are thinned all at once, since they may be in any order
        refusal, names_own_stand = None, False

        def entries(intake: Intake) -> Iterator[tuple[Event, Item]]:
            nonlocal refusal, names_own_stand
            for page in chunks(items):  # so that a large request is never all in memory
                causes = self._forbidden(intake, page)
                names_own_stand = (
                    names_own_stand
                    or not self._stand
                    or any(self._stand == e.__dict__.get("stand") for item in page for e in item.events)
                )
                if causes:
                    if not refusal and any(one.suits_another_token for one in causes.values()):
                        refusal = _refusal(page, causes)
                    page = [_refused(item, causes[n].cause) if n in causes else item for n, item in enumerate(page)]
                notable.extend(filter(_is_notable, page))
                unread.extend(item for item in page if item.cause)
                for item in page:
                    if _has_samples(item):
                        samples.append(item)
                    else:
                        yield from ((event, item) for event in item.events)
            yield from ((event, item) for item in self._thinned(intake, samples) for event in item.events)

        with self._writing() as intake:
            for chunk, outcome in intake.sending.take(entries(intake)):
                for position, cause, seq in outcome.refused:
                    event, item = chunk[position]
                    if not is_of_an_event(event):  # otherwise the event that it belongs to is refused too
                        cause = f"{cause}, by event {seq}." if seq else cause
                        unread.append(item._replace(cause=cause, population=getattr(event, "population", None)))
            if refusal and not names_own_stand:  # then the token is wrong, and the sender must keep what it has
                raise refusal
            if bookmark:
                bookmarks.put(intake.transaction, *bookmark)
            return self._finish(intake, notable, unread)

    def commit_patiently(
        self, items: Sequence[Item], stop: threading.Event, log: Log, bookmark: Bookmark | None = None
    ) -> None:
        """Commit, retrying while the database is down. Retrying a commit that did go through makes only duplicates."""
        receipt = patiently(lambda: self.commit(items, bookmark), stop, log)
        for message in receipt.notes + receipt.warnings:
            log(message)
        self._count(receipt)

    def flush(self, *, closing: bool = False) -> None:
        """Writes the samples that wait: those whose log has gone silent, or all when `closing`."""
        if not self._may_wait or (not closing and monotonic() - self._looked < QUIET_SECONDS):
            return
        self._looked = monotonic()
        with suppress(UnavailableError):  # they are safe where they are
            with self._handle.database.reading() as transaction:
                tails = Tails(transaction, self._stream)
            self._may_wait = tails.are_waiting
            if tails.are_waiting if closing else tails.are_stale:
                with self._writing() as intake:
                    items = Tails(intake.transaction, self._stream).thin([], quiet=True, closing=closing)
                    intake.take(((event, 0) for item in items for event in item.events), lambda _: "")
                    self._count(intake.finish(hurried=True))

    def total(self) -> Receipt:
        """One receipt for all that `commit_patiently` has taken."""
        self.flush(closing=True)
        sums = {"appended": self._appended, "duplicates": self._duplicates, "batch": self._batch}
        return self.commit([]).model_copy(update=sums)

    def earlier_gap(self) -> str | None:
        with self._handle.database.reading() as transaction:
            return earlier_gap(transaction, self.source)

    def has_sent(self) -> bool:
        with self._handle.database.reading() as transaction:
            return bool(journal.batches_of_source(transaction, self.source, journal.head(transaction).seq))

    def bookmark(self, name: str) -> str | None:
        with self._handle.database.reading() as transaction:
            return bookmarks.get(transaction, name)

    @contextmanager
    def _writing(self) -> Iterator[Intake]:
        with self._handle.writing(self._author) as intake:
            intake.begin(self.source)
            yield intake

    def _forbidden(self, intake: Intake, items: Sequence[Item]) -> dict[int, Forbidden]:
        return forbidden(intake.transaction, items, self._stand) if self._stand else {}

    def _thinned(self, intake: Intake, items: Sequence[Item]) -> Sequence[Item]:
        if not any(map(_has_samples, items)):
            return items
        tails = Tails(intake.transaction, self._stream)
        thinned = tails.thin(items)
        intake.sending.duplicates += tails.repeats
        self._may_wait, self._looked = True, monotonic()
        return thinned

    def _finish(self, intake: Intake, items: Sequence[Item], unread: Sequence[Item]) -> Receipt:
        columns = intake.caveats(
            {
                (name, one.text, one.header, one.field): (name, one) for item in items for name, one in item.caveats
            }.values()
        )
        remarks = [*(remark for item in items for remark in item.remarks), *columns]
        # A remark that the sender made may come in a request of its own, after the events that it is about.
        has_news = intake.writer.seq > intake.writer.before.seq or any(
            item.remarks and not item.events for item in items
        )
        intake.sending.remark(remarks, has_news=has_news)
        dropouts = Dropouts()  # of a log that its sender read whole, and has joined into stretches itself
        for event in (event for item in items for event in item.events if event.kind == "state" and event.id):
            dropouts.note(event)
        dropouts.record(intake)
        if unread:
            reject(
                intake,
                [item._replace(gap=True) if self._capped and item.own_id is None else item for item in unread],
                capped=self._capped,
            )
        refused = sorted({item.line for item in unread})
        return intake.finish(hurried=True).model_copy(update={"refused": refused} if refused else None)

    def _count(self, receipt: Receipt) -> None:
        self._appended += receipt.appended
        self._duplicates += receipt.duplicates
        self._batch = receipt.batch or self._batch


def fit_source(name: str) -> str:
    """Make a stream's name fit to be a batch's source, since a stream cannot be asked for another name."""
    return printable(name)[:MAX_NAME]


def patiently(attempt: Callable[[], T], stop: threading.Event, log: Log) -> T:
    """Waits out a database that is down."""
    for failures in count():
        try:
            result = attempt()
            break
        except UnavailableError as error:
            if failures == 0:
                log(f"Waiting for the database. {error.lines[0]}")
            if stop.wait(min(0.1 * 2 ** min(failures, 5), 2)):
                raise
    if failures:
        log("The database is back.")
    return result


def waiting_sources(handle: Handle, prefix: str) -> list[str]:
    """Return the sources whose names begin with `prefix` and that may have samples waiting."""
    with handle.database.reading() as transaction:
        return [prefix + name for name in bookmarks.beginning(transaction, BOOKMARK + prefix)]


def _has_samples(item: Item) -> bool:
    return any(event.kind == "state" and is_sample(event) for event in item.events)


def _is_notable(item: Item) -> bool:
    """Say whether `_finish` needs the item: it has remarks, caveats or a state."""
    return bool(item.remarks or item.caveats or (item.events and item.events[0].kind == "state"))


def _refused(item: Item, cause: str) -> Item:
    return item._replace(events=(), remarks=(), cause=cause, population=item.events[0].__dict__.get("population"))


def _refusal(items: Sequence[Item], causes: dict[int, Forbidden]) -> ForbiddenError:
    lines = [f"line {items[position].line}: {one.cause}" for position, one in causes.items()]
    return ForbiddenError(*lines[:MAX_PROBLEMS], NOTHING_RECORDED)
