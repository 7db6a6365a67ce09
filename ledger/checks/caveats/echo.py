"""Two sources report a failure of one unit minutes apart. If it is one failure, n is too high.

Honest work that resembles it: one stand that logs several quenches in a row.
"""

from collections.abc import Iterator
from itertools import pairwise

from ledger.checks.context import CheckContext, Finding
from ledger.model.errors import quoted
from ledger.model.instants import from_us
from ledger.model.messages import Message, do, remedy
from ledger.reducer.leads import ECHO_US
from ledger.reducer.postings import ECHO


def echoes(context: CheckContext) -> Iterator[Finding]:
    for unit, folded in context.led_to(ECHO).items():
        failures = [fact for fact in folded.counted if fact.failures]
        close = [(a, b) for a, b in pairwise(failures) if b.at_us - a.at_us <= ECHO_US and a.source != b.source]
        traced = context.facts.trace(fact.seq for pair in close for fact in pair)
        for one, other in close:
            first, second = (traced[fact.seq].batch.source for fact in (one, other))
            if first != second:
                yield Finding(
                    cause="\n".join(sorted((first, second))),
                    label=f"{unit} {other.at_us}",
                    unit=unit,
                    seqs=[one.seq, other.seq],
                    since_us=other.at_us,
                    text=Message(
                        f"{quoted(first)} and {quoted(second)} each report a failure of {quoted(unit)} at about ",
                        from_us(one.at_us),
                        ", and both count.",
                    ),
                    mend=[remedy("void the later", do("void", other.seq), assuming="it failed once")],
                    unless="it failed twice",
                )
