"""Which failures a --replace really took away. It voids a row to change it, so a voided failure is often back."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ledger.checks.context import CheckContext
from ledger.model.events import Event, failures_in
from ledger.store.record.journal import Stored, StoredBatch


@dataclass
class _Gain:
    unused: int


def not_made_up_for(
    context: CheckContext, gone: Iterable[Stored], batch: StoredBatch, *, in_n: bool = False, or_survived: bool = False
) -> Iterator[tuple[Stored, int]]:
    """Yield the rows that the batch voided, each with how many of its failures no new row makes up for.

    A new failure makes up for one lost failure with the same unit (or none), or that differs only in its unit's name.
    With `in_n`, it must also count. With `or_survived`, so does an unnamed row of the same age that did not fail.
    """
    gains: defaultdict[object, list[_Gain]] = defaultdict(list)
    for row in context.facts.for_voided.between(batch.first_seq - 1, batch.last_seq):
        if row.population == context.population and row.traits.is_evidence:
            event = row.event()
            if failures_in(event) and (not in_n or context.counts(event.__dict__.get("mode"))):
                gains[row.unit].append(gain := _Gain(failures_in(event)))
                gains[_moment(event)].append(gain)
            elif or_survived and not row.unit:
                gains[_moment(event)].append(_Gain(event.__dict__.get("count", 0)))
    for row in gone:
        left = failures_in(event := row.event())
        for waiting in gains[row.unit], gains[_moment(event)]:
            while left and waiting:
                used = min(left, waiting[-1].unused)
                left, waiting[-1].unused = left - used, waiting[-1].unused - used
                if not waiting[-1].unused:
                    waiting.pop()
        if left:
            yield row, left


def _moment(event: Event) -> tuple[object, ...]:
    return event.kind, event.__dict__["at"], event.__dict__.get("duration")
