"""Batches, as the changes that people made: who recorded what and when, and whether it has been undone."""

from typing import NamedTuple

from ledger.model.errors import NotFoundError
from ledger.model.sources import PAUSE, RESUME
from ledger.queries.audit.log import LogEntry, entries
from ledger.store.record import journal
from ledger.store.record.journal import Stored, StoredBatch
from ledger.store.view import View

_STREAMS = ("http", "mqtt://", "mqtts://", "epics://")
_LOOKED_AT, SHOWN = 100, 4  # of each batch's events


class Batch(NamedTuple):
    number: int
    source: str
    size: int  # in events
    first: list[LogEntry]  # its first few events, without attributes and remarks if it has others
    voided: list[LogEntry]  # the events that those first few void
    restored: list[LogEntry]  # the events that they bring back, by voiding a void
    is_undone: bool
    whole: str | None  # "pause" or "resume", if it is one, or has moved one
    is_a_setting: bool


def recent(view: View, before: int, most: int, *, streams: bool) -> list[Batch]:
    found = journal.last_batches(view.transaction, before, most, () if streams else _STREAMS)
    return [_described(view, one) for one in found]


def numbered(view: View, number: int) -> Batch:
    if not (found := journal.batches_by_number(view.transaction, [number])):
        raise NotFoundError(f"There is no change number {number}.")
    return _described(view, found[number])


def _described(view: View, batch: StoredBatch) -> Batch:
    facts = view.facts
    rows = list(facts.between(batch.first_seq - 1, min(batch.last_seq, batch.first_seq + _LOOKED_AT)))
    rows = [row for row in rows if row.kind not in ("label", "remark")] or rows
    traced = facts.trace(row.seq for row in rows)
    origins = {fact.batch.source for fact in traced.values() if fact.last.kind != "void"}
    is_whole = origins in ({PAUSE}, {RESUME}) and batch.source != "void"
    originals = journal.originals(view.transaction, rows)
    voided, restored = _voided_and_restored(view, rows[:SHOWN])
    return Batch(
        number=batch.batch,
        source=batch.source,
        size=batch.last_seq - batch.first_seq + 1,
        first=list(entries(facts, rows[:SHOWN])),
        voided=list(entries(facts, facts.named(voided))),
        restored=list(entries(facts, facts.named(restored))),
        is_undone=not any(fact.is_live for fact in traced.values()),
        whole=origins.pop() if is_whole else None,
        is_a_setting=any(row.kind in ("population", "system") for row in originals),
    )


def _voided_and_restored(view: View, rows: list[Stored]) -> tuple[list[Stored], list[Stored]]:
    """Follow each chain of voids to its event. An odd number of voids takes that away, and an even one restores it."""
    odd: list[Stored] = []
    even: list[Stored] = []
    ends = odd
    while rows := list(journal.by_seq(view.transaction, {row.voids for row in rows if row.voids})):
        ends += [row for row in rows if row.voids is None]
        ends = even if ends is odd else odd
    return odd, even
