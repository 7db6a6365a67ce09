"""Playing recorded events again: into an empty ledger for restore and verify, or into the derived tables alone."""

from collections.abc import Callable, Iterator
from itertools import zip_longest
from typing import NamedTuple

from pydantic import ValidationError
from sqlalchemy import Table, Text, cast, or_, select

from ledger.model.errors import LedgerError, quoted
from ledger.model.events import Event, any_event
from ledger.model.instants import stamp
from ledger.model.messages import Message, do, remedy, see
from ledger.store import schema
from ledger.store.append import columns
from ledger.store.books.bookkeeper import Bookkeeper
from ledger.store.dialects.base import Row
from ledger.store.facts.facts import NO_RENAMES, Facts
from ledger.store.record import chain, journal
from ledger.store.record.journal import StoredBatch
from ledger.store.transaction import CHUNK, Transaction


class BrokenRecordError(LedgerError):
    """The record is not as it was written."""


class Link(NamedTuple):
    """An event, with all that its hash covers."""

    seq: int
    recorded_at_us: int
    batch: int
    source: str
    author: str
    body: str
    hash: str

    def shares_batch_with(self, other: "Link") -> bool:
        return self[1:5] == other[1:5]  # from the time of recording to the author


class Chain:
    """Checks each event against the one before it, from the very first or from `after`."""

    def __init__(self, after: Link | None = None) -> None:
        self.first = after or Link(0, 0, 0, "", "", "", chain.GENESIS)  # the current batch's first event
        self.seq, self.hash = self.first.seq, self.first.hash
        self._batch_text = chain.batch_text(stamp(self.first.recorded_at_us), *self.first[2:5])
        self._validate = any_event().validate_json

    def take(self, link: Link) -> tuple[Row, Event]:
        """Checks that the link continues the chain, and returns its row of `events` and its parsed event."""
        seq = link.seq
        if seq != self.seq + 1:
            raise BrokenRecordError(f"Event {self.seq + 1} is missing or out of place: {seq} comes instead.")
        if not link.shares_batch_with(self.first):
            if link.batch != self.first.batch + 1 or link.recorded_at_us < self.first.recorded_at_us:
                raise BrokenRecordError(f"Event {seq} has a batch, source or time that does not follow on.")
            self.first = link
            self._batch_text = chain.batch_text(stamp(link.recorded_at_us), link.batch, link.source, link.author)
        if link.hash != chain.event_hash(self.hash, seq, self._batch_text, link.body):
            raise BrokenRecordError(f"Event {seq} does not match its hash: it was edited, moved or inserted.")
        try:
            event = self._validate(link.body)
        except ValidationError:
            raise BrokenRecordError(f"Event {seq} is not a valid event.") from None
        indexed = *_, voids = columns(event)
        if event.id is None or (voids or 0) >= seq:
            raise BrokenRecordError(f"Event {seq} has no id, or voids a later event.")
        row = (seq, event.id, *indexed, link.recorded_at_us, link.batch, link.body, link.hash)
        self.seq, self.hash = seq, link.hash
        return row, event


class Replay:
    def __init__(self, transaction: Transaction) -> None:
        self._transaction, self._chain = transaction, Chain()
        self._books = Bookkeeper(Facts(transaction, 0, NO_RENAMES))
        self._rows: list[Row] = []
        self._batches: list[Row] = []
        self.seq, self.hash = 0, chain.GENESIS

    def take(self, link: Link) -> Row:
        """Checks the next event, and returns its row of `events`."""
        first = self._chain.first
        row, event = self._chain.take(link)
        if self._chain.first is not first and first.seq:
            self._batches.append((first.batch, first.seq, link.seq - 1, first.source, first.author))
        seq, at_us = link.seq, row[3]
        self._rows.append(row)
        self._books.note(seq, row[1], at_us, event, link.source)
        self.seq, self.hash = seq, link.hash
        if len(self._rows) >= CHUNK:
            self._flush()
            self._books.make_room(seq)
        return row

    def settle(self) -> None:
        """Brings the derived tables up to the last event taken."""
        self._flush()
        self._books.settle(self.seq)

    def finish(self) -> None:
        if self.seq:
            first = self._chain.first
            self._batches.append((first.batch, first.seq, self.seq, first.source, first.author))
        self.settle()

    def _flush(self) -> None:
        self._transaction.insert(schema.events, self._rows)
        self._transaction.insert(schema.batches, self._batches)
        self._transaction.send_ahead()
        self._rows, self._batches = [], []


def links(transaction: Transaction, first: int = 0) -> Iterator[tuple[Link, Row]]:
    """The rows of `events`, in order, each joined to its batch: all of them, or from the seq `first`."""
    batches = journal.all_batches(transaction, journal.head(transaction, first).batch if first else None)
    rows = select(schema.events).order_by(schema.events.c.seq)
    batch: StoredBatch | None = None
    for row in transaction.stream(rows.where(schema.events.c.seq >= first) if first else rows):
        seq, _, _, _, _, _, _, recorded_at_us, number, body, event_hash = row
        if not (type(recorded_at_us) is type(number) is int and 0 <= recorded_at_us < 2**57):
            raise BrokenRecordError(f"Event {seq} has an impossible batch or time.")
        if batch is None or batch.batch != number:
            batch = next(batches, None)
            if batch is None or batch.batch != number:
                raise BrokenRecordError(f"Event {seq} is of batch {number}, which is missing or out of place.")
        yield Link(seq, recorded_at_us, number, batch.source, batch.author, body, event_hash), row


def rebuild(transaction: Transaction, progress: Callable[[float], None] | None = None) -> None:
    """Makes the derived tables again from the events, and puts back any missing guard."""
    for table in schema.DERIVED:
        transaction.run(table.delete())
    keep_books(transaction, 0, progress)
    if transaction.missing_guards():
        transaction.install_guards()


def keep_books(transaction: Transaction, after: int, progress: Callable[[float], None] | None = None) -> None:
    """Brings derived tables that stand at the seq `after` up to the last event."""
    books, last, done = Bookkeeper(Facts(transaction, after)), journal.head(transaction).seq, 0

    def advance(events: int) -> None:
        nonlocal done
        done += events
        if progress:
            progress(done / (2 * (last - after)))  # each event counts twice: once read, once folded

    # In pages, since an open stream would keep the writes from going on meanwhile.
    for first in range(after, last, CHUNK):
        rows = list(journal.between(transaction, first, min(first + CHUNK, last)))
        batches = journal.batches_by_number(transaction, (row.batch for row in rows))
        for row in rows:
            try:
                event, source = row.event(), batches[row.batch].source
            except (ValidationError, KeyError):
                raise BrokenRecordError(f"Event {row.seq} is not a valid event. Restore a backup.") from None
            if columns(event) != row[2:7]:
                raise BrokenRecordError(f"Event {row.seq} differs from its columns.", see("audit verify"))
            books.note(row.seq, row.id, row.at_us, event, source)
        books.make_room(min(first + CHUNK, last))
        advance(len(rows))
    books.settle(last, advance)


def first_difference(stored: Transaction, replayed: Transaction, *, derived: bool) -> str | None:
    """Describes the first row where the batches or a derived table differ from what the events give, if any."""
    for table in (schema.batches, *(schema.DERIVED if derived else ())):
        for found, due in zip_longest(_comparable(stored, table), _comparable(replayed, table)):
            if found != due:
                fault = f"The table {table.name} has {_row(table, found)} where the events give {_row(table, due)}."
                return fault if table is schema.batches else Message(fault, remedy("rebuild it", do("rebuild")))
    return None


def _comparable(transaction: Transaction, table: Table) -> Iterator[Row]:
    exact = {column.name: cast(column, Text) for column in table.c if column.type is schema.Exact}
    selected = (exact.get(column.name, column) for column in schema.unstamped(table))
    statement = select(*selected).order_by(*table.primary_key)
    if "moment" in exact:  # a sum that has come back to zero is the same as none
        statement = statement.where(or_(*(column != "0" for column in exact.values())))
    return transaction.stream(statement)


def _row(table: Table, row: Row | None) -> str:
    if row is None:
        return "nothing"
    cells = (f"{column.name} {quoted(value, 60)}" for column, value in zip(schema.unstamped(table), row, strict=True))
    return f"({', '.join(cells)})"
