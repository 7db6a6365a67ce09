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
    Posting,
)
from ledger.reducer.tally import is_exposure
from ledger.store.books.accounts import WEEK_US
from ledger.store.view import View


class Path(NamedTuple):
    """Each list has n and T in the order of time. Undated evidence is the first step."""

    confirmed: list[tuple[int, float]]  # the least: confirmed exposure, at the low end of any range of factors
    recorded: list[tuple[int, float]]  # the same, with the exposure that nobody has confirmed
    most: list[tuple[int, float]]  # all exposure, at the high end, with each failure at the late end of its window
    most_us: list[int]  # the instant of each step of `most`


class _Window(NamedTuple):
    """A run's failure that was found at an inspection. It came at some time since `begin_us`."""

    begin_us: int
    found: Posting
    widths: list[Posting]  # the exposure between the two, which the books post only when the failure is found


def path(
    view: View, population: str, settings: Settings, at_us: int, most_failures: int, moved: Sequence[Posting] = ()
) -> Path:
    """Follow the test up to `at_us`, or until it has had `most_failures`.

    `moved` are postings of failures to add to the books or, with negative amounts, to take out of them.
    """
    unit, low, high = settings.exposure_unit, settings.at_end("low"), settings.at_end("high")
    windows = _windows(view, population, settings)
    early, late = _failures(view, population, settings, at_us, most_failures, windows, moved)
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
    most += _within_windows(windows, late_us, high)
    pairs = (n_early, recorded - unconfirmed), (n_early, recorded), (n_late, most)
    confirmed, at_least, at_most = (list(zip(n, exposures.clip(0).tolist(), strict=True)) for n, exposures in pairs)
    return Path(confirmed, at_least, at_most, late_us)


def _is_counted(account: Account, settings: Settings) -> bool:
    is_timed = settings.exposure_unit == HOURS
    if account.measure == WINDOW:
        return _is_in_hours(account) == is_timed
    return is_timed if account.measure == RUNNING else is_exposure(*account[3:], settings.exposure_unit)


def _is_in_hours(window: Account) -> bool:
    return window.detail.partition(":")[0] == HOURS


def _windows(view: View, population: str, settings: Settings) -> list[_Window]:
    """Return the windows of all the runs' failures. A table's row has none here, since it is one step."""
    found = {one.seq: one for one in view.postings(view.used(FOUND, population=population), UNDATED_US)}
    widths = defaultdict(list)
    for posting in view.postings(view.used(WINDOW, population=population), UNDATED_US):
        widths[posting.seq].append(posting)
    windows = []
    for row in view.facts.by_seq(found):
        if row.traits.is_of_a_run:
            # A failure during a gap in the samples names no last good time. Its window's width gives one.
            begin_us = found[row.seq].at_us - sum(one.amount for one in widths[row.seq] if _is_in_hours(one.account))
            if isinstance(last_good := row.event().__dict__.get("last_good"), datetime):
                begin_us = min(begin_us, to_us(last_good))
            counted = [one for one in widths[row.seq] if _is_counted(one.account, settings)]
            windows.append(_Window(begin_us, found[row.seq], counted))
    return windows


def _within_windows(windows: Sequence[_Window], instants: Sequence[int], settings: Settings) -> Array:
    """Return the exposure that units may have had by each instant, in the windows that were still open then."""
    times, exposures = np.array(instants), np.zeros(len(instants))
    for begin_us, found, widths in windows:
        whole = sum(one.amount * settings.factor(one.account.level) for one in widths)
        inside = (begin_us < times) & (times < found.at_us)
        exposures[inside] += whole * (times[inside] - begin_us) / (found.at_us - begin_us)
    return exposures / micros_per(settings.exposure_unit)


def _failures(
    view: View,
    population: str,
    settings: Settings,
    at_us: int,
    most: int,
    windows: Sequence[_Window],
    moved: Sequence[Posting],
) -> tuple[Counter[int], Counter[int]]:
    """Count the first failures by instant, twice: with those found at an inspection placed early, and late."""

    def counts(account: Account) -> bool:
        return account.detail not in settings.excluded_modes

    accounts = list(filter(counts, view.used(FAILURES, TABLE_FAILURES, population=population)))
    by_week = Counter[int]()
    for _, week, amount, _ in view.weeks(accounts):
        by_week[week] += amount
    weeks, wanted = sorted(by_week), most - sum(min(0, one.amount) for one in moved)
    enough = (week for week, n in zip(weeks, accumulate(by_week[week] for week in weeks), strict=True) if n >= wanted)
    until_us = min(at_us, (next(enough, at_us // WEEK_US) + 1) * WEEK_US - 1)
    late = Counter[int]()
    for posting in [*view.postings(accounts, at_us=until_us), *moved]:
        late[posting.at_us] += posting.amount * (counts(posting.account) and posting.at_us <= until_us)
    early, taken_out = late.copy(), {one.seq for one in moved if one.amount < 0}
    for begin_us, found, _ in windows:
        if counts(found.account) and found.at_us <= at_us and found.seq not in taken_out:
            early[found.at_us] -= found.amount * (found.at_us <= until_us)
            early[begin_us] += found.amount
    return +early, +late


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
