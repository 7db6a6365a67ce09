"""A folded unit retold as runs, for people and for the statistics that need ages."""

from collections.abc import Iterator
from typing import NamedTuple

from ledger.reducer.facts import FAILURE, START, STRESS, WITHDRAWAL, UnitFact
from ledger.reducer.fold import Folded
from ledger.reducer.postings import METER


class Stretch(NamedTuple):
    """The part of a run between two of its events. `end` is None while it goes on."""

    level: str
    time_us: int
    meter: int
    end: UnitFact | None
    unseen_us: int = 0  # of its time, that between a last good inspection and the finding of a failure


class Run(NamedTuple):
    start: UnitFact
    stretches: list[Stretch]
    end: UnitFact | None


def runs(folded: Folded, at_us: int) -> Iterator[Run]:
    """The unit's runs as they stood at `at_us`."""
    rises = {posting.seq: posting.amount for posting in folded.postings if posting.account.measure == METER}
    windows = [(fact.good_us, fact.at_us) for fact in folded.counted if fact.good_us is not None]

    def stretch(until_us: int, end: UnitFact | None) -> Stretch:
        unseen_us = sum(max(0, min(until_us, found) - max(since_us, good)) for good, found in windows) if windows else 0
        return Stretch(level, until_us - since_us, rises.get(end.seq, 0) if end else 0, end, unseen_us)

    start: UnitFact | None = None
    stretches: list[Stretch] = []
    level, since_us = "", 0
    for fact in folded.counted:
        if fact.at_us > at_us:
            break
        if start is None:
            start, stretches = fact, []
        else:
            stretches.append(stretch(fact.at_us, fact))
        if fact.action in (START, STRESS):
            level = fact.label
        elif fact.action in (FAILURE, WITHDRAWAL):
            yield Run(start, stretches, fact)
            start = None
        since_us = fact.at_us
    if start is not None:
        yield Run(start, [*stretches, stretch(at_us, None)], None)
