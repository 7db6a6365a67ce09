"""The path of a test, for an agreed plan: n and T just before and after each failure, at their least and most.

Only the weeks in which something is asked about are read event by event, so this stays quick in a large ledger.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from datetime import datetime
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ledger.bayes.numerics.special import Array
from ledger.figures.tallies import confirmed_by
from ledger.model.instants import UNDATED_US, to_us
from ledger.model.quantities import HOURS, micros_per
from ledger.model.settings import Settings
from ledger.reducer.postings import (
    FAILURES,
    FOUND,
    METER,
    OPEN,
    RUNNING,
    TABLE_EXPOSURE,
    TABLE_FAILURES,
    WINDOW,
    Account,
)
from ledger.reducer.tally import is_exposure
from ledger.store.books.accounts import WEEK_US
from ledger.store.view import View


class Path(NamedTuple):
    """Each list has n and T in the order of time. Undated evidence is the first step."""

    confirmed: list[tuple[int, float]]  # the least: confirmed exposure, at the low end of any range of factors
    recorded: list[tuple[int, float]]  # the same, with the exposure that nobody has confirmed
    most: list[tuple[int, float]]  # all exposure, at the high end, with each failure at the late end of its window


def path(view: View, population: str, settings: Settings, at_us: int, most_failures: int) -> Path:
    """Follow the test up to `at_us`, or until it has had `most_failures`."""
    unit, low, high = settings.exposure_unit, settings.at_end("low"), settings.at_end("high")
    early, late = _failures(view, population, settings, at_us, most_failures)
    marks = {one: confirmed_by(view, one) for one in view.used(OPEN, population=population) if unit == HOURS}
    marks = {account: beat_us for account, beat_us in marks.items() if beat_us < at_us}
    counted = [
        account
        for account in view.used(RUNNING, METER, TABLE_EXPOSURE, WINDOW, population=population)
        if _is_counted(account, settings)
    ]
    (early_us, n_early), (late_us, n_late) = (_steps(failed, at_us, most_failures) for failed in (early, late))
    sums = _Sums(view, [*counted, *marks], [*early_us, *late_us, *marks.values()], at_us)
    recorded = sums.at(early_us, lambda a: (a.measure not in (OPEN, WINDOW)) * low.factor(a.level), unit)
    unconfirmed = np.zeros(len(early_us))
    for beat_us in set(marks.values()):
        own = {account: low.factor(account.level) for account in marks if marks[account] == beat_us}
        since = sums.at([beat_us, *(max(beat_us, one) for one in early_us)], defaultdict(float, own).__getitem__, unit)
        unconfirmed += since[1:] - since[0]
    most = sums.at(late_us, lambda a: (a.measure != OPEN) * high.factor(a.level), unit)
    pairs = (n_early, recorded - unconfirmed), (n_early, recorded), (n_late, most)
    return Path(*(list(zip(counts, exposures.clip(0).tolist(), strict=True)) for counts, exposures in pairs))


def _is_counted(account: Account, settings: Settings) -> bool:
    is_timed = settings.exposure_unit == HOURS
    if account.measure == WINDOW:
        clock, _, mode = account.detail.partition(":")
        return (clock == HOURS) == is_timed and mode not in settings.excluded_modes
    return is_timed if account.measure == RUNNING else is_exposure(*account[3:], settings.exposure_unit)


def _failures(
    view: View, population: str, settings: Settings, at_us: int, most: int
) -> tuple[Counter[int], Counter[int]]:
    """Count the first failures by instant, twice: with those found at an inspection placed early, and late."""

    def counted(*measures: str) -> list[Account]:
        return [a for a in view.used(*measures, population=population) if a.detail not in settings.excluded_modes]

    accounts, by_week = counted(FAILURES, TABLE_FAILURES), Counter[int]()
    for _, week, amount, _ in view.weeks(accounts):
        by_week[week] += amount
    weeks = sorted(by_week)
    enough = (week for week, n in zip(weeks, accumulate(by_week[week] for week in weeks), strict=True) if n >= most)
    until_us = min(at_us, (next(enough, at_us // WEEK_US) + 1) * WEEK_US - 1)
    late = Counter[int]()
    for posting in view.postings(accounts, at_us=until_us):
        late[posting.at_us] += posting.amount
    early, found = late.copy(), {one.seq: one for one in view.postings(counted(FOUND), UNDATED_US, at_us)}
    for row in view.facts.by_seq(found):
        if isinstance(last_good := row.event().__dict__.get("last_good"), datetime):
            posting = found[row.seq]
            early[posting.at_us] -= posting.amount * (posting.at_us <= until_us)
            early[to_us(last_good)] += posting.amount
    return +early, late


def _steps(failed: Counter[int], at_us: int, most: int) -> tuple[list[int], list[int]]:
    """Return the instants at which a plan may end, and the failures so far at each."""
    instants, counts = [UNDATED_US], [failed[UNDATED_US]]
    for instant in sorted(failed.keys() - {UNDATED_US}):
        if counts[-1] < most:
            instants += [instant - 1, instant]
            counts += [counts[-1], counts[-1] + failed[instant]]
    return ([*instants, at_us], [*counts, counts[-1]]) if counts[-1] < most else (instants, counts)


class _Sums:
    """Some accounts' postings: one by one in the weeks of these instants, and by their sums in all other weeks."""

    def __init__(self, view: View, accounts: Sequence[Account], instants: Sequence[int], at_us: int) -> None:
        places, exact = {one: n for n, one in enumerate(accounts)}, {instant // WEEK_US for instant in instants}
        exact.discard(UNDATED_US // WEEK_US)  # there is only one instant in it
        entries = [
            (week * WEEK_US, places[account], amount, amount * at_us - moment)
            for account, week, amount, moment in view.weeks(accounts)
            if week not in exact
        ]
        for week in exact:
            postings = view.postings(accounts, week * WEEK_US - 1, (week + 1) * WEEK_US - 1)
            entries += [(p.at_us, places[p.account], p.amount, p.amount * (at_us - p.at_us)) for p in postings]
        entries.sort()
        self._accounts, self._at_us = accounts, at_us
        self._instants, self._places = (np.array([entry[n] for entry in entries], np.int64) for n in (0, 1))
        self._amounts, self._times = (np.array([entry[n] for entry in entries], float) for n in (2, 3))

    def at(self, instants: Sequence[int], weight: Callable[[Account], float], unit: str) -> Array:
        """Return the weighted exposure up to each instant."""
        weights = np.array([weight(account) for account in self._accounts], float)[self._places]
        runs = np.array([account.measure in (RUNNING, OPEN) for account in self._accounts], bool)[self._places]
        index = np.searchsorted(self._instants, instants, "right")
        pace, total = (
            np.concatenate([[0], (weights * column).cumsum()])[index]
            for column in (self._amounts * runs, np.where(runs, self._times, self._amounts))
        )
        return np.asarray((total - pace * (self._at_us - np.array(instants, float))) / micros_per(unit))
