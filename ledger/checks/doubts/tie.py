"""Two events set a unit's level at one instant, as dates with no time of day do, so their order went by id. Or two
pieces of a log each give it a state at one instant.

Honest work that resembles it: a start and a stress on one date, whose order is fixed; and levels of equal worth.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby

from ledger.checks.context import CheckContext, Cut, Finding
from ledger.model.errors import quoted
from ledger.model.instants import END_OF_TIME_US, from_us
from ledger.model.messages import Blank, Message, do, remedy
from ledger.model.wording import both
from ledger.reducer.facts import START, STRESS, UnitFact
from ledger.reducer.fold import Folded
from ledger.reducer.postings import STATE_TIE, TIE
from ledger.reducer.tally import factor


def ties(context: CheckContext) -> Iterator[Finding]:
    yield from _of_levels(context)
    yield from _of_states(context)


def _of_states(context: CheckContext) -> Iterator[Finding]:
    """Find states logged at one instant. They cost nothing more, since the fold took the least favourable order."""
    instants = defaultdict(list)
    for row in context.leads(STATE_TIE):
        instants[str(row.unit), row.at_us or 0].append(row)
    for (unit, at_us), rows in instants.items():
        states = both(sorted({row.event().__dict__["state"] for row in rows}))
        yield Finding(
            cause="states",
            label=f"{unit} {at_us}",
            unit=unit,
            seqs=[row.seq for row in rows],
            since_us=at_us,
            text=Message(
                f"{quoted(unit)} is logged as {states} at ",
                from_us(at_us),
                ", in different pieces of a log. They count in the least favourable order, which is a guess.",
            ),
            mend=[remedy("void the pieces' batches, and ingest the whole log")],
            unless="the guess is right",
        )


def _of_levels(context: CheckContext) -> Iterator[Finding]:
    for unit, folded in context.led_to(TIE).items():
        instants = [list(facts) for _, facts in groupby(_setting(folded), lambda fact: fact.at_us)]
        for facts, following in zip(instants, [*instants[1:], []], strict=False):
            last, until_us = facts[-1], following[0].at_us if following else END_OF_TIME_US
            peers = [fact for fact in facts if fact.action == last.action]
            factors = {factor(context.settings, fact.label) for fact in peers}
            if len(factors) > 1:
                worth = context.worth([Cut(unit, last.at_us, until_us)])
                yield Finding(
                    cause=str(last.at_us),
                    label=unit,
                    unit=unit,
                    seqs=[fact.seq for fact in peers],
                    since_us=last.at_us,
                    text=Message(
                        f"{quoted(unit)} went to {both(sorted({fact.label for fact in peers}))} at the same instant, ",
                        from_us(last.at_us),
                        f". It counts as ending at {quoted(last.label)}, which is a guess.",
                    ),
                    mend=[
                        remedy(
                            "give that a later time",
                            do("correct", fact.seq, at=Blank("TIME")),
                            assuming=f"{quoted(fact.label)} came last",
                        )
                        for fact in peers[:3]
                    ],
                    unless="the guess is right",
                    exposure=worth * (1 - min(factors) / factor(context.settings, last.label)),
                )


def _setting(folded: Folded) -> Iterator[UnitFact]:
    return (fact for fact in folded.counted if fact.action in (START, STRESS))
