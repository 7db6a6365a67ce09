"""A heartbeat named nothing, took its population from a default, and so speaks for stands that its sender never saw.

Honest work that resembles it: a heartbeat that names the population itself, and one file for all the stands.
"""

from collections import defaultdict
from collections.abc import Iterator

from ledger.checks.context import CheckContext, Finding
from ledger.figures.tallies import covering, unconfirmed
from ledger.model.errors import quoted
from ledger.model.instants import END_OF_TIME_US, UNDATED_US
from ledger.model.messages import Blank, do, remedy
from ledger.reducer.postings import HEARTBEATS, OPEN, RUNNING, SAMPLED, Account, Posting
from ledger.reducer.tally import Tally

_PAGE = 200


def vouched(context: CheckContext) -> Iterator[Finding]:
    view, wide = context.view, Account(context.population, "", "", HEARTBEATS)
    remarks = {remark.sender: seq for seq, remark in context.remarks("default")}
    if not (context.timed and remarks and wide in view.last_heartbeats):
        return
    by_stand = defaultdict(list)
    for account in view.used(OPEN, population=context.population):
        if account.detail != SAMPLED:
            by_stand[account.stand].append(account)
    for stand, marks in by_stand.items():
        own = [account for account in covering(context.population, stand) if account != wide]
        trusted_us = max((view.last_heartbeats.get(account, UNDATED_US) for account in own), default=UNDATED_US)
        evidence = [*own, *(account._replace(measure=RUNNING) for account in marks)]
        strangers: dict[str, Posting | None] = {}  # each source's latest heartbeat; None if it knows the stand
        for beat, source in _with_sources(context, wide):
            if source in remarks and source not in strangers and beat.at_us > trusted_us:
                knows = any(sent == source for account in evidence for _, sent in _with_sources(context, account))
                strangers[source] = None if knows else beat
            if not strangers.get(source) or beat.at_us <= trusted_us:
                trusted_us = max(trusted_us, beat.at_us)
                break
        if found := next(((source, beat) for source, beat in strangers.items() if beat), None):
            source, beat = found
            less, more = (
                Tally.of(unconfirmed(view, marks, at_us, context.at_us)) for at_us in (beat.at_us, trusted_us)
            )
            lost = (less - more).weighed(context.settings).confirmed_exposure
            where = f"stand {quoted(stand)}" if stand else "the runs that name no stand"
            scope = {"stand": stand} if stand else {"population": context.population}
            if lost:
                yield Finding(
                    cause=source,
                    label=stand,
                    seqs=[remarks[source], beat.seq],
                    text=f"A heartbeat in {source} names no stand, so it confirms {where}, which that source has "
                    "never spoken of.",
                    mend=[
                        remedy(
                            "name that stand, here and from now on",
                            do("correct", beat.seq, stand=Blank("NAME")),
                            assuming="it was for one stand",
                        ),
                        remedy("confirm them", do("record heartbeat", **scope), assuming="those runs did go on"),
                    ],
                    unless="it speaks for all",
                    exposure=lost,
                )


def _with_sources(context: CheckContext, account: Account) -> Iterator[tuple[Posting, str]]:
    """Yield the account's postings with their sources, latest first, reading only as many as the caller takes."""
    done, most = 0, _PAGE
    while page := context.view.last_few(account, END_OF_TIME_US, most)[done:]:
        entered = context.facts.as_entered(posting.seq for posting in page)
        yield from ((posting, entered[posting.seq].batch.source) for posting in page)
        done, most = most, most * 4
