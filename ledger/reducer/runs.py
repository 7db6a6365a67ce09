"""A folded unit retold as runs, for people and for the statistics that need ages."""

from collections.abc import Iterator
from typing import NamedTuple

from ledger.reducer.facts import FAILURE, START, STRESS, WITHDRAWAL, Fact
from ledger.reducer.fold import Folded
from ledger.reducer.postings import METER


class Stretch(NamedTuple):
    """The part of a run between two of its events. `end` is None while it goes on."""

    level: str
    time_us: int
    meter: int
    end: Fact | None


class Run(NamedTuple):
    start: Fact
    stretches: list[Stretch]
    end: Fact | None


def runs(folded: Folded, at_us: int) -> Iterator[Run]:
    """The unit's runs as they stood at `at_us`."""
    rises = {posting.seq: posting.amount for posting in folded.postings if posting.account.measure == METER}
    start: Fact | None = None
    stretches: list[Stretch] = []
    level, since_us = "", 0
    for fact in folded.counted:
        if fact.at_us > at_us:
            break
        if start is None:
            start, stretches = fact, []
        else:
            stretches.append(Stretch(level, fact.at_us - since_us, rises.get(fact.seq, 0), fact))
        if fact.action in (START, STRESS):
            level = fact.label
        elif fact.action in (FAILURE, WITHDRAWAL):
            yield Run(start, stretches, fact)
            start = None
        since_us = fact.at_us
    if start is not None:
        yield Run(start, [*stretches, Stretch(level, at_us - since_us, 0, None)], None)
