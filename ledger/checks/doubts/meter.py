"""A counter that falls: one of its two readings is wrong.

Honest work that resembles it: a counter that is set back to zero for every run.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import NamedTuple

from ledger.checks.context import CheckContext, Finding
from ledger.model.errors import quoted
from ledger.model.instants import from_us
from ledger.model.messages import Blank, Message, do, remedy
from ledger.model.quantities import MILLION
from ledger.model.wording import number
from ledger.reducer.facts import UnitFact
from ledger.reducer.leads import RESET
from ledger.reducer.postings import METER_FELL
from ledger.reducer.runs import Run
from ledger.reducer.tally import Tally


class _Reading(NamedTuple):
    fact: UnitFact
    value: int
    level: str  # the level at which the counter rose to this reading
    first: bool  # whether it is the first reading of its run


def meters(context: CheckContext) -> Iterator[Finding]:
    for unit, folded in context.led_to(METER_FELL).items() if not context.timed else ():
        counters = _counters([reading for run in context.runs(unit) for reading in _readings(run)])
        if falls := [(a, b) for counter in counters for a, b in pairwise(counter) if b.value < a.value]:
            high, low = falls[0]
            counted = Tally.of_postings(folded.postings, context.at_us).weighed(context.settings).exposure
            yield Finding(
                cause=unit,
                label=" ".join(str(b.fact.at_us) for _, b in falls),
                unit=unit,
                seqs=[reading.fact.seq for fall in falls for reading in fall],
                since_us=high.fact.at_us,
                text=Message(
                    f"The meter of {quoted(unit)} read {number(high.value / MILLION)} at ",
                    from_us(high.fact.at_us),
                    f", but {number(low.value / MILLION)} at ",
                    from_us(low.fact.at_us),
                    ".",
                ),
                mend=[
                    remedy(
                        "correct it",
                        do("correct", one.fact.seq, meter=Blank("VALUE")),
                        assuming=f"{number(one.value / MILLION)} is wrong",
                    )
                    for one in (high, low)
                ],
                unless="the counter was changed",
                exposure=counted - sum(_lesser_rise(context, counter) for counter in counters),
            )


def _readings(run: Run) -> Iterator[_Reading]:
    steps = [(run.start, ""), *((stretch.end, stretch.level) for stretch in run.stretches if stretch.end)]
    read = ((fact, fact.meter[0], level) for fact, level in steps if fact.meter)
    # Readings of one instant were ordered by id, which says nothing of the counter, so sort them by value.
    in_order = sorted(read, key=lambda one: (one[0].at_us, one[0] is not run.start, one[1]))
    return (_Reading(*one, first=not index) for index, one in enumerate(in_order))


def _counters(readings: list[_Reading]) -> list[list[_Reading]]:
    """Split readings by counter: one list if the counter ever ran on between runs, or else a list for each run."""
    if any(reading.first and reading.value > RESET for reading in readings[1:]):
        return [readings]
    firsts = [index for index, reading in enumerate(readings) if reading.first]
    return [readings[first:following] for first, following in pairwise([*firsts, len(readings)])]


def _lesser_rise(context: CheckContext, readings: Sequence[_Reading]) -> Fraction:
    """Return the lesser of two exposures: that if the high readings are wrong, and that if the low readings are."""
    values = [reading.value for reading in readings]
    lowered, raised = list(accumulate(reversed(values), min))[::-1], list(accumulate(values, max))
    counting = [
        (n, reading) for n, reading in enumerate(readings) if not reading.first and reading.fact.at_us <= context.at_us
    ]
    return min(
        sum((context.weighed(mended[n] - mended[n - 1], reading.level) for n, reading in counting), Fraction())
        for mended in (lowered, raised)
    )
