"""A failure was already recorded, but is stamped later than the moment asked about: local time taken for UTC.

Honest work that resembles it: asking about an earlier date, when the failure had neither happened nor been recorded.
"""

from collections.abc import Iterator

from ledger.checks.context import CheckContext, Finding
from ledger.model.errors import quoted
from ledger.model.events import failures_in
from ledger.model.instants import HOUR_US, from_us
from ledger.model.messages import Blank, Message, do, remedy
from ledger.reducer.postings import FAILURES, TABLE_FAILURES


def ahead(context: CheckContext) -> Iterator[Finding]:
    # The ledger refuses what is more than an hour ahead of it; twice that allows for a slow transaction.
    view, until_us = context.view, context.at_us + 2 * HOUR_US
    accounts = view.used(FAILURES, TABLE_FAILURES, population=context.population)
    seqs = [posting.seq for posting in view.postings(accounts, context.at_us, until_us)]
    held = (event for event in context.held if (event.population, event.kind) == (context.population, "failure"))
    seqs += [event.seq for event in held if context.at_us < event.at_us <= until_us]
    for row in context.facts.by_seq(seqs):
        event = row.event()
        if row.recorded_at_us <= context.at_us and context.counts(event.__dict__.get("mode")):
            yield Finding(
                label=row.id,
                unit=row.unit,
                seqs=[row.seq],
                text=Message(
                    f"A failure{f' of {quoted(row.unit)}' if row.unit else ''} is stamped ",
                    from_us(row.at_us or 0),
                    ", which is later than it was recorded, so it does not count yet. "
                    "Check the stand's clock and zone.",
                ),
                mend=[remedy("correct its time", do("correct", row.seq, at=Blank("TIME")))],
                failures=failures_in(event),
                mode=event.__dict__.get("mode"),
            )
