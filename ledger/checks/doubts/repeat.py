"""A failure that continues was given twice, to the same instant, and counts once. It may have been two.

Honest work that resembles it: a file or a message that is sent again, and failures that have ids of their own.
"""

from collections.abc import Iterator

from ledger.checks.context import CheckContext, Finding, command
from ledger.model import canonical
from ledger.model.errors import quoted
from ledger.model.events import failures_in
from ledger.model.instants import stamp
from ledger.store.facts import lineage
from ledger.store.record import journal


def repeats(context: CheckContext) -> Iterator[Finding]:
    remarks = {
        remark.about[0]: (seq, remark) for seq, remark in sorted(context.remarks("repeat"), key=lambda r: r[1].times)
    }
    known = journal.by_id(context.transaction, list(remarks)) if remarks else {}
    standing = lineage.standing_for(context.transaction, (seq for seq, _ in known.values()), context.view.seq)
    for event_id, (seq, body) in sorted(known.items()):
        for row in context.events([standing[seq]] if seq in standing else []):
            (remark_seq, remark), event = remarks[event_id], row.event()
            given = remark.times * failures_in(canonical.decode("failure", body))
            if row.population == context.population and event.kind == "failure" and context.counts(event.mode):
                at_once = (fact for fact in context.folds([event.unit])[event.unit].counted if fact.at_us == row.at_us)
                counted = sum(fact.failures for fact in at_once if fact.label == (event.mode or ""))
                if 0 < counted < given:
                    yield Finding(
                        cause=remark.sender or "",
                        label=f"{event_id} {given}",
                        unit=event.unit,
                        seqs=[row.seq, remark_seq],
                        since_us=row.at_us or 0,
                        text=f"The failure of {quoted(event.unit)} at {stamp(row.at_us or 0)} was given "
                        f"{remark.times:,} times, and counts once.",
                        mend=command("correct", row.seq, count=given, reason="TEXT"),
                        unless="it was one failure",
                        failures=given - counted,
                        mode=event.mode,
                    )
