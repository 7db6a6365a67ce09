"""--replace took failures away with units that the new file does not mention, as when a rolling log is replaced.

Honest work that resembles it: a sheet in which a failure's time, its outcome or its unit's name was put right.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ledger.checks.context import CheckContext, Finding
from ledger.checks.replaced import not_made_up_for
from ledger.model.errors import quoted
from ledger.model.events import failures_in
from ledger.model.instants import UNDATED_US
from ledger.model.messages import do, remedy
from ledger.model.wording import plural
from ledger.reducer.postings import VOIDED_FAILURES
from ledger.store.facts.senders import senders_of
from ledger.store.facts.versions import SHIFT_US
from ledger.store.record import journal
from ledger.store.record.journal import Stored


def dropped(context: CheckContext) -> Iterator[Finding]:
    rows = context.voided(VOIDED_FAILURES, "replace")
    voids, by_batch = context.voids_of(rows), defaultdict(list)
    for row in rows:
        by_batch[voids[row.seq].batch].append(row)
    for number, batch in journal.batches_by_number(context.view.transaction, by_batch).items():
        gone = list(_not_mentioned(context, by_batch[number], batch.source))
        for row, failures in not_made_up_for(context, gone, batch, or_survived=True) if gone else ():
            unit = f" of {quoted(row.unit)}" if row.unit else ""
            yield Finding(
                cause=str(number),
                label=row.id,
                unit=row.unit,
                seqs=[row.seq, voids[row.seq].seq],
                since_us=UNDATED_US if row.at_us is None else row.at_us,
                text=f"Replacing {batch.source} took away {plural(failures, 'failure')}{unit}, "
                "which the new file does not mention.",
                mend=[
                    remedy(
                        "undo the replace, and then give the file as another source",
                        do("void", batch=number),
                        assuming="the failure happened",
                    )
                ],
                unless="it never happened",
                failures=failures,
                mode=row.event().__dict__.get("mode"),
            )


def _not_mentioned(context: CheckContext, rows: Sequence[Stored], source: str) -> Iterator[Stored]:
    """Yield the voided failures that are not back, and whose unit's earlier history the source no longer gives.

    The file cannot speak against a failure that a correction gave it, since its author may not know of that.
    """
    found = context.facts.live(context.facts.of_units(row.unit for row in rows if row.unit))
    live = [row for row in found if row.population == context.population]
    facts, told = context.facts.trace(row.seq for row in (*rows, *live)), defaultdict(list)
    sent_by = senders_of(context.facts, [facts[row.seq] for row in live])
    for other in live:
        told[other.unit].append(other)
    for row in rows:
        by_then = [o for o in told[row.unit] if o.at_us is None or o.at_us <= (row.at_us or 0) + SHIFT_US]
        is_back = any(o.at_us == row.at_us and failures_in(o.event()) for o in by_then)
        is_mentioned = not facts[row.seq].corrected and any(source in sent_by[o.seq] for o in by_then)
        if context.counts(row.name("mode")) and not (is_back or is_mentioned):
            yield row
