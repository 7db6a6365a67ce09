"""How n and T grew over calendar time, in floating point: for charts and for the trend test."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ledger.bayes.numerics.special import Array
from ledger.figures.columns import columns
from ledger.figures.tallies import forgiven
from ledger.model.instants import HOUR_US, UNDATED_US
from ledger.model.quantities import HOURS, micros_per
from ledger.model.settings import Settings
from ledger.reducer.postings import FAILURES, METER, RUNNING, TABLE_EXPOSURE, TABLE_FAILURES, Account
from ledger.reducer.tally import FORGIVEN, is_exposure
from ledger.store.books.accounts import WEEK_US
from ledger.store.view import View


class Timeline(NamedTuple):
    """Totals just after each instant. Until the next, exposure grows at `pace` an hour, unless it was read by week."""

    instants_us: NDArray[np.int64]
    failures: Array
    exposure: Array
    pace: Array
    undated: tuple[int, float] = 0, 0.0  # the n and T that count before the first instant too

    def at(self, instants_us: NDArray[np.int64]) -> list[tuple[int, float]]:
        """Returns n and T at each of these instants."""
        index = np.searchsorted(self.instants_us, instants_us, "right") - 1
        exposure = self.exposure[index] + self.pace[index] * (instants_us - self.instants_us[index]) / HOUR_US
        totals = zip(index, self.failures[index], exposure, strict=True)
        return [(round(n), max(0.0, float(t))) if i >= 0 else self.undated for i, n, t in totals]


def timeline(
    view: View, name: str, at_us: int, *, tables: bool, weekly: bool = False, settings: Settings | None = None
) -> Timeline:
    """Return n and T over time. `weekly` reads sums, not every posting.

    With `tables` it is all that the verdict counts. Without, it is the dated runs, with every failure as it happened.
    """
    settings = settings or view.settings(name)
    unit = settings.exposure_unit
    measures = FAILURES, RUNNING if unit == HOURS else METER, *((TABLE_FAILURES, TABLE_EXPOSURE) if tables else ())
    accounts = view.accounts(*measures, population=name)
    exact = columns(view, accounts, at_us, at_us // WEEK_US * WEEK_US - 1 if weekly else UNDATED_US - 1)
    # Columns: the account, the instant summed up to, the amount, and the amount times its hours until that instant.
    entries: list[NDArray[Any]] = [exact.account, exact.at_us, exact.amount, np.zeros(len(exact.seq))]
    if weeks := list(_weeks(view, accounts, at_us)) if weekly else None:
        entries = [np.append(one, more) for one, more in zip(entries, zip(*weeks, strict=True), strict=True)]
    if tables and (pardons := list(forgiven(view, name, settings, at_us))):
        added = [(len(accounts) + n, one.at_us, float(one.amount), 0.0) for n, one in enumerate(pardons)]
        entries = [np.append(one, more) for one, more in zip(entries, zip(*added, strict=True), strict=True)]
        accounts = [*accounts, *(one.account for one in pardons)]
    weights = np.array([_weights(account, settings) for account in accounts], float).reshape(-1, 3)[entries[0]]
    counts = weights.any(axis=1)
    (to_failures, to_exposure, to_pace), (instants, amount, hours) = weights[counts].T, (e[counts] for e in entries[1:])
    dated = np.append(instants, at_us)
    dated = np.maximum(dated, dated[dated > UNDATED_US // 2].min())  # undated evidence is there from the first
    unique, index = np.unique(dated, return_inverse=True)
    changes = to_failures * amount, to_exposure * amount + to_pace * hours, to_pace * amount
    failures, gained, pace = (np.bincount(index, np.append(column, 0)).cumsum() for column in changes)
    running = np.concatenate([[0], (pace[:-1] * np.diff(unique) / HOUR_US).cumsum()])
    n, t = (column[instants <= UNDATED_US // 2].sum() for column in changes[:2])
    return Timeline(unique, failures, np.maximum(gained + running, 0), pace, (round(n), float(t)))


def _weeks(view: View, accounts: list[Account], at_us: int) -> Iterator[tuple[int, int, float, float]]:
    places = {account: place for place, account in enumerate(accounts)}
    for account, week, amount, moment in view.weeks(accounts):
        if week < at_us // WEEK_US:
            end_us = (week + 1) * WEEK_US - 1
            yield places[account], end_us, float(amount), (amount * end_us - moment) / HOUR_US


def _weights(account: Account, settings: Settings) -> tuple[float, float, float]:
    """Returns the weights by which the account's amounts add to the failures, the exposure and the pace."""
    unit, factor = settings.exposure_unit, settings.factor(account.level)
    if account.measure == RUNNING:
        return 0, 0, factor
    if account.measure == FORGIVEN:
        return -settings.forgives(account.detail), 0, 0
    if is_exposure(account.measure, account.detail, unit):
        return 0, factor / micros_per(unit), 0
    return account.measure in (FAILURES, TABLE_FAILURES) and account.detail not in settings.excluded_modes, 0, 0
