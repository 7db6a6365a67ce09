"""The log: events as they were recorded."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import islice

from pydantic import ConfigDict
from pydantic_core import from_json

from ledger.model.errors import InputError, NotFoundError, did_you_mean, quoted
from ledger.model.events import EVENT_TYPES
from ledger.model.fields import checked_name
from ledger.model.instants import from_us
from ledger.model.results import Result
from ledger.store.facts import labels
from ledger.store.facts.facts import Facts, named
from ledger.store.record import journal
from ledger.store.record.journal import Stored
from ledger.store.transaction import Transaction, chunks
from ledger.store.view import View


class Voiding(Result):
    seq: int
    author: str
    at: datetime
    reason: str


class LogEntry(Result):
    """An event's own fields, then what the ledger added. Fields that it does not have are absent."""

    model_config = ConfigDict(extra="allow")

    seq: int
    id: str
    kind: str
    at: datetime | None = None
    population: str | None = None
    unit: str | None = None
    recorded_at: datetime
    batch: int
    source: str
    author: str
    hash: str
    voided: bool
    voided_by: Voiding | None = None


def search(
    view: View,
    *,
    stand: str | None,
    author: str | None,
    population: str | None,
    unit: str | None,
    kind: str | None,
    batch: int | None,
    after: int | None,
    limit: int | None,
) -> Iterator[LogEntry]:
    if kind is not None and kind not in EVENT_TYPES:
        raise InputError(f"{quoted(kind)} is not a kind of event.{did_you_mean(kind, EVENT_TYPES)}")
    if not all(number is None or 0 <= number < 2**62 for number in (batch, after, limit)):
        raise InputError("A batch, a seq and a limit are whole numbers from zero up.")
    given = {"population": population, "unit": unit, "stand": stand}
    wanted = {what: checked_name(what, name) for what, name in given.items() if name is not None}
    names, backwards = view.facts.names, limit is not None and after is None
    rows = journal.search(
        view.transaction,
        {what: names.kin(what, name) for what, name in wanted.items()},
        after=after,
        limit=None if names.involve(wanted) else limit,
        backwards=backwards,
        kind=kind,
        batch=batch,
        author=author and checked_name("author", author),
    )
    if names.involve(wanted):  # an event is found by the names that it was recorded with, and by today's
        pairs = ((row, named(names, row)) for row in rows)
        found = (then for then, now in pairs if all(name in (then.name(w), now.name(w)) for w, name in wanted.items()))
        rows = islice(found, limit)
    empty = True
    for entry in entries(view.facts, reversed(list(rows)) if backwards else rows):
        empty = False
        yield entry
    if empty and population is not None:  # checked only if nothing matched, since a population may be wholly voided
        view.choose([population])


def entry_at(view: View, seq: int) -> LogEntry:
    if not 1 <= seq <= view.seq:
        raise NotFoundError(f"There is no event {seq}: the ledger ends at {view.seq}.")
    return next(entries(view.facts, view.facts.by_seq([seq])))


def entries(facts: Facts, rows: Iterable[Stored]) -> Iterator[LogEntry]:
    """Yield a log entry for each row, under the names that the row carries, whether as recorded or today's."""
    transaction = facts.transaction
    for page in chunks(rows):
        voided = facts.voids_of(row.seq for row in page)
        by = voidings(transaction, map(min, voided.values()))
        batches = journal.batches_by_number(transaction, (row.batch for row in page))
        attributes = labels.of_events(facts, page)
        for row in page:
            yield LogEntry(
                seq=row.seq,
                recorded_at=from_us(row.recorded_at_us),
                batch=row.batch,
                source=batches[row.batch].source,
                author=batches[row.batch].author,
                hash=row.hash,
                voided=row.seq in voided,
                voided_by=by[min(voided[row.seq])] if row.seq in voided else None,
                **from_json(row.body)
                | dict(row.renamed)
                | ({"attributes": attributes[row.seq]} if row.seq in attributes else {}),
            )


def voidings(transaction: Transaction, seqs: Iterable[int]) -> dict[int, Voiding]:
    """Who made each of these voids, when and why."""
    rows = list(journal.by_seq(transaction, seqs))
    batches = journal.batches_by_number(transaction, (row.batch for row in rows)) if rows else {}
    return {
        row.seq: Voiding(
            seq=row.seq,
            author=batches[row.batch].author,
            at=from_us(row.recorded_at_us),
            reason=from_json(row.body)["reason"],
        )
        for row in rows
    }
