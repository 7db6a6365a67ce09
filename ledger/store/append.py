"""The one way to write: under the lock, check each event, chain it, insert it, keep the books."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec import Struct

from ledger.model import canonical
from ledger.model.errors import InputError, quoted
from ledger.model.events import Event
from ledger.model.fields import MAX_EVENT_BYTES, MAX_NAME
from ledger.model.instants import HOUR_US, from_us, now_us, stamp, to_us
from ledger.model.messages import Blank, about, again
from ledger.model.wording import printable
from ledger.store import schema
from ledger.store.books.bookkeeper import Bookkeeper
from ledger.store.books.recent import Kept, Recent
from ledger.store.clocks import Clocks, check_clocks
from ledger.store.facts.facts import NO_RENAMES, Facts
from ledger.store.record import chain, journal
from ledger.store.record.ids import TakenIds
from ledger.store.transaction import Transaction


class Refusal(NamedTuple):
    position: int
    cause: str
    clashes_with: int | None = None  # the seq of the stored event that already has this id


@dataclass
class Outcome:
    """What became of each event of a chunk, by its position there."""

    new: list[int] = field(default_factory=list)
    known: list[tuple[int, int]] = field(default_factory=list)  # each position, with the stored event's seq
    refused: list[Refusal] = field(default_factory=list)


Columns = tuple[str, int | None, str | None, str | None, int | None]


def columns(event: Event) -> Columns:
    """Returns the fields of an event that the `events` table repeats in columns, for its indexes."""
    get = event.__dict__.get
    at = get("at")
    return event.kind, at and to_us(at), get("population"), get("unit"), get("voids")


class _Draft(Struct):
    """The parts of an event's row that need no database, so they can be made while it writes earlier rows."""

    event: Event
    id: str
    body: str
    columns: Columns


def _draft(event: Event) -> _Draft:
    content = canonical.content(event)
    event_id = event.id or canonical.default_id(event, content)
    return _Draft(event, event_id, canonical.with_id(event_id, content), columns(event))


class Writer:
    """Appends batches within one write transaction. `finish` must be called before the commit."""

    def __init__(self, transaction: Transaction, recent: Recent | None = None) -> None:
        self.transaction = transaction
        self.before, self._held_before, renames_ever = journal.head_and_counts(transaction)
        self.seq, self._hash, _, self.batch = self.before
        self._recorded_at_us = max(now_us(), self.before.recorded_at_us)
        self._latest_us = now_us() + HOUR_US
        self._recent = recent or Recent()
        self._folds, renames, self._retired = self._recent.take(self._hash)
        self.facts = Facts(transaction, self.seq, renames if renames_ever else NO_RENAMES)  # before this transaction
        self.books = Bookkeeper(self.facts, self._folds)
        self._ids = TakenIds(transaction)
        self._clocks = Clocks(self.facts)
        self._open_batch: tuple[int, str, str] | None = None
        self._batch_text = self.source = ""
        self.voids = self.remarks = self.labels = 0

    def begin_batch(self, source: str, author: str) -> None:
        for what, name in ("source", source), ("author", author):
            if not 0 < len(name) <= MAX_NAME or printable(name) != name:
                raise InputError(
                    f"The {what} {quoted(name)} must be 1 to {MAX_NAME} printable characters.",
                    again(advice="name it", **{what: Blank("NAME")}),
                )
        self._end_batch()
        self._open_batch, self.source = (self.seq + 1, source, author), source
        self._batch_text = chain.batch_text(stamp(self._recorded_at_us), self.batch + 1, source, author)

    def expect(self, events: Iterable[Event]) -> None:
        """Looks up these events' ids in one query, ahead of the separate calls that will add the events."""
        self._ids.look_up([event.id or canonical.usual_id(event) for event in events])

    def add(self, events: Sequence[Event]) -> Outcome:
        """Appends the events that are new and acceptable. The caller decides what a refusal means."""
        drafts = [_draft(event) for event in events]
        known = self._ids.covering([draft.id for draft in drafts])
        outcome, rows, batch = Outcome(), [], self.batch + 1
        note, event_hash = self.books.note, chain.event_hash
        for position, draft in enumerate(drafts):
            if taken := known.get(draft.id):
                seq, body = taken
                if body == draft.body:
                    outcome.known.append((position, seq))
                else:
                    cause = f"id: {quoted(draft.id)} is already taken, with other content"
                    outcome.refused.append(Refusal(position, cause, seq))
                continue
            try:
                self._admit(draft)
            except InputError as error:
                outcome.refused.append(Refusal(position, error.message))
                continue
            self.seq = seq = self.seq + 1
            self._hash = event_hash(self._hash, seq, self._batch_text, draft.body)
            rows.append((seq, draft.id, *draft.columns, self._recorded_at_us, batch, draft.body, self._hash))
            known[draft.id] = seq, draft.body
            outcome.new.append(position)
            note(seq, draft.id, draft.columns[1], draft.event, self.source)
        self.transaction.insert(schema.events, rows)
        self.transaction.send_ahead()
        self.books.make_room(self.seq)
        return outcome

    def _admit(self, draft: _Draft) -> None:
        kind, at_us, _, _, voids = draft.columns
        if kind == "state" and (through := draft.event.__dict__["through"]):
            at_us = to_us(through)
        if at_us is not None and at_us > self._latest_us:
            raise InputError(
                about("at", from_us(at_us), " is in the future. Check the date, the time zone and the stand's clock.")
            )
        if len(draft.body) * 4 > MAX_EVENT_BYTES and len(draft.body.encode()) > MAX_EVENT_BYTES:
            raise InputError("The event is past the limit of 64 KiB.")
        if voids is not None:
            if voids > self.seq:
                raise InputError(about("voids", f"there is no event {voids}."))
            self.voids += 1
        elif kind == "remark":
            self.remarks += 1
        elif kind == "label":
            self.labels += draft.event.__dict__["of"] is not None
        elif draft.event.is_row or kind == "population" or type(draft.event.__dict__.get("meter")) is str:
            self._clocks.admit(draft.event)

    def _end_batch(self) -> None:
        if self._open_batch and self._open_batch[0] <= self.seq:
            self.batch += 1
            first_seq, source, author = self._open_batch
            self.transaction.insert(schema.batches, [(self.batch, first_seq, self.seq, source, author)])
        self._open_batch = None

    def is_retired(self, population: str) -> bool:
        """Call this after `finish`."""
        if population not in self._retired:
            settings = self.books.facts.settings(population).get(population)
            self._retired[population] = bool(settings and settings.retired)
        return self._retired[population]

    def finish(self) -> int:
        """Settles the books, and returns the number of held events in the whole ledger."""
        self._end_batch()
        self.books.settle(self.seq)
        if self.voids or self._clocks.changed or self.books.facts.renames is not self.facts.renames:
            check_clocks(self.books.facts, self.books.named)
            self._retired.clear()
        self._recent.put_back(self._hash, Kept(self._folds, self.books.facts.renames, self._retired))
        return self._held_before + self.books.held_change
