"""--replace took failures away with units that the new file does not mention, as when a rolling log is replaced.

Honest work that resembles it: a sheet in which a failure's time, its outcome or its unit's name was put right.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from ledger.checks.context import CheckContext, Finding, command
from ledger.model.errors import quoted
from ledger.model.events import TABLE_KINDS, Event, failures_in
from ledger.model.instants import UNDATED_US
from ledger.model.wording import plural
from ledger.reducer.postings import VOIDED_FAILURES
from ledger.store.books.voided import SHIFT_US
from ledger.store.facts import lineage
from ledger.store.record import journal
from ledger.store.record.journal import Stored, StoredBatch


def dropped(context: CheckContext) -> Iterator[Finding]:
    rows = context.voided(VOIDED_FAILURES, "replace")
    voids, by_batch = context.voids_of(rows), defaultdict(list)
    for row in rows:
        by_batch[voids[row.seq].batch].append(row)
    for number, batch in journal.batches_by_number(context.transaction, by_batch).items():
        gone = list(_not_mentioned(context, by_batch[number], batch.source))
        for row, failures in _not_made_up_for(context, gone, batch) if gone else ():
            unit = f" of {quoted(row.unit)}" if row.unit else ""
            yield Finding(
                cause=str(number),
                label=row.id,
                unit=row.unit,
                seqs=[row.seq, voids[row.seq].seq],
                since_us=UNDATED_US if row.at_us is None else row.at_us,
                text=f"Replacing {batch.source} took away {plural(failures, 'failure')}{unit}, "
                "which the new file does not mention.",
                mend=command("void", batch=number, reason="TEXT") + ", then ingest the file under another --source",
                unless="it never happened",
                failures=failures,
                mode=row.event().__dict__.get("mode"),
            )


def _not_mentioned(context: CheckContext, rows: Sequence[Stored], source: str) -> Iterator[Stored]:
    """A unit is mentioned while the source still tells of it from before its failure, or that failure is back."""
    found = journal.of_units(context.transaction, (row.unit for row in rows if row.unit), context.view.seq)
    live = [
        row
        for row in journal.live(context.transaction, found, context.view.seq)
        if row.population == context.population
    ]
    origins, told = lineage.origins(context.transaction, (row.seq for row in live)), defaultdict(list)
    for other in live:
        told[other.unit].append(other)
    for row in rows:
        by_then = (o for o in told[row.unit] if o.at_us is None or o.at_us <= (row.at_us or 0) + SHIFT_US)
        if context.counts(row.event().__dict__.get("mode")) and not any(
            origins[o.seq].batch.source == source or (o.at_us == row.at_us and failures_in(o.event())) for o in by_then
        ):
            yield row


def _not_made_up_for(context: CheckContext, gone: Sequence[Stored], batch: StoredBatch) -> Iterator[tuple[Stored, int]]:
    """By the new file's failures: any that has no name or has this unit's, or one that differs only in its name."""
    gained: Counter[object] = Counter()
    rows = journal.between(context.transaction, batch.first_seq - 1, min(batch.last_seq, context.view.seq))
    for row in map(context.view.renames.row_now, rows):
        if row.population == context.population and row.kind in ("failure", "state", *TABLE_KINDS):
            event = row.event()
            gained[row.unit] += failures_in(event)
            gained[_moment(event)] += failures_in(event) if row.unit else event.__dict__.get("count", 0)
    for row in gone:
        left = failures_in(event := row.event())
        for key in row.unit, _moment(event):
            matched = min(left, gained[key])
            left, gained[key] = left - matched, gained[key] - matched
        if left:
            yield row, left


def _moment(event: Event) -> tuple[object, ...]:
    return event.kind, event.__dict__["at"], event.__dict__.get("duration")
