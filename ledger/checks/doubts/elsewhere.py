"""A unit reports from another stand than it started on, so the heartbeats that confirm it are of the wrong stand.

Honest work that resembles it: a unit that is withdrawn from one stand and started on another.
"""

from collections.abc import Iterator
from itertools import pairwise

from ledger.checks.context import CheckContext, Cut, Finding, end_of
from ledger.model.errors import quoted
from ledger.model.instants import from_us
from ledger.model.messages import Message, do, remedy
from ledger.reducer.postings import ELSEWHERE


def elsewhere(context: CheckContext) -> Iterator[Finding]:
    for unit in context.led_to(ELSEWHERE) if context.timed else ():
        for run in context.runs(unit):
            start = run.start
            facts = [start, *(stretch.end for stretch in run.stretches if stretch.end)]
            for before, fact in pairwise(facts) if start.stand else ():
                if fact.stand not in ("", start.stand):
                    yield Finding(
                        cause=f"{start.stand}\n{fact.stand}",
                        label=f"{unit} {fact.at_us}",
                        unit=unit,
                        seqs=[start.seq, fact.seq],
                        since_us=before.at_us,
                        text=Message(
                            f"{quoted(unit)} started on {quoted(start.stand)}, but reported from {quoted(fact.stand)} "
                            "at ",
                            from_us(fact.at_us),
                            ", so it may have been off test in between.",
                        ),
                        mend=[
                            remedy(
                                "correct its start",
                                do("correct", start.seq, stand=fact.stand),
                                assuming=f"it was on {quoted(fact.stand)} all along",
                            ),
                            remedy(
                                "record its withdrawal from the one and its start on the other", assuming="it moved"
                            ),
                        ],
                        unless="it never stopped",
                        cuts=[Cut(unit, before.at_us, end_of(run))],
                    )
                    break
