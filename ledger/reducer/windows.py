"""Failures found at an inspection. Time since the last good inspection is not exposure, but the window's width."""

from collections import Counter

from ledger.model.quantities import HOURS
from ledger.reducer.facts import UnitFact
from ledger.reducer.postings import FOUND, METER, RUNNING, WINDOW, Account, Posting


def cut_back(postings: list[Posting], failure: UnitFact, good_us: int, running: Account) -> list[Posting]:
    """Rewrite the postings so that the unit leaves at `good_us`. `running` is its account when it is found failed."""
    kept, at_good, widths = [], Counter({running: 1}), Counter[tuple[str, str, str]]()
    for posting in postings:
        _, stand, level, measure, detail = posting.account
        if posting.at_us <= good_us or measure not in (RUNNING, METER):
            kept.append(posting)
        elif measure == METER:
            widths[stand, level, detail] += posting.amount
        else:
            at_good[posting.account] -= posting.amount
            widths[stand, level, HOURS] += posting.amount * (failure.at_us - posting.at_us)
    for account in +at_good:
        kept.append(Posting(account, good_us, failure.seq, -1))
        widths[account.stand, account.level, HOURS] += failure.at_us - good_us
    kept.append(
        Posting(running._replace(measure=FOUND, detail=failure.label), failure.at_us, failure.seq, failure.failures)
    )
    return kept + [window(failure, *place, width) for place, width in sorted(widths.items()) if width]


def window(failure: UnitFact, stand: str, level: str, unit: str, width: int) -> Posting:
    account = Account(failure.population, stand, level, WINDOW, f"{unit}:{failure.label}")
    return Posting(account, failure.at_us, failure.seq, width)
