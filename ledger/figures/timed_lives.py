"""The lives of dated units, straight from their postings: what folding every unit gives, ten times as fast."""

from collections import defaultdict
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from ledger.bayes.numerics.special import Array
from ledger.figures.columns import Integers, columns
from ledger.model.instants import HOUR_US
from ledger.model.quantities import HOURS
from ledger.model.settings import Settings
from ledger.reducer.postings import FAILURES, FOUND, RUNNING, WINDOW
from ledger.store.record import journal
from ledger.store.view import View


def timed_lives(view: View, name: str, at_us: int, settings: Settings) -> Array | None:
    """Returns a row for each life: its entry age, age, units, failures and last good age.

    Returns None where postings are not enough: on a meter, with inspections, or for a unit's two failures at once.
    """
    if settings.exposure_unit != HOURS or view.used(FOUND, WINDOW, population=name):
        return None
    posted = columns(view, view.accounts(FAILURES, RUNNING, population=name), at_us)
    if not len(posted.seq):
        return np.empty((0, 5))
    unit, is_failure = _units(view, name, posted.seq), posted.each(lambda account: account.measure == FAILURES) > 0
    order = np.lexsort((is_failure, posted.at_us, unit))  # so a failure is the last of its instant
    unit, at, seq = unit[order], posted.at_us[order], posted.seq[order]
    amount, is_failure = posted.amount[order], is_failure[order]
    is_last = np.append(unit[1:] != unit[:-1], True)
    waited_us = np.where(is_last, at_us, np.roll(at, -1)) - at
    if np.any(is_failure & np.roll(is_failure, -1) & ~is_last & (waited_us == 0)):
        return None

    is_first = np.roll(is_last, 1)
    ends_life = is_failure & ~np.isin(seq, journal.continuing(view.transaction, seq[is_failure].tolist()))
    # The age at each posting, and at the next. Whole microseconds are summed, so that equal lives stay equal.
    age, next_age = np.zeros(len(at)), np.zeros(len(at))
    factor = posted.each(lambda account: settings.factor(account.level))[order]
    for value in np.unique(factor):
        running = _sums(np.where((factor == value) & ~is_failure, amount, 0).astype(np.int64), is_first)
        next_age += _sums(running * waited_us, is_first | ends_life) * value / HOUR_US
    age[~is_first] = next_age[~is_last]

    # A life is watched from the unit's previous failure, to its next or to the end.
    latest = np.maximum.accumulate(np.where(is_failure | is_first, np.arange(len(at)), 0))
    next_entry = np.where(ends_life, 0, age)[latest]
    entry = np.where(is_first, 0, np.roll(next_entry, 1))
    counted = amount * posted.each(lambda account: account.detail not in settings.excluded_modes)[order]
    survives = is_last & (next_age > next_entry)
    failed = np.column_stack([entry, age, np.ones(len(at)), counted, age])[is_failure]
    sound = np.column_stack([next_entry, next_age, np.ones(len(at)), np.zeros(len(at)), next_age])[survives]
    return np.concatenate([failed, sound])


def _units(view: View, name: str, seqs: Integers) -> Integers:
    """Returns a number for each seq that identifies the event's unit, under today's names."""
    names, by_unit = view.facts.names, defaultdict[str, list[int]](list)
    for population, unit, own in journal.seqs_by_unit(view.transaction, names.kin("population", name), view.seq):
        if not names.involve({"unit": unit}):
            by_unit[unit] += own
            continue
        for seq in own:
            by_unit[names.now("unit", unit, seq, population)].append(seq)
    groups = by_unit.values()
    known = np.fromiter(chain.from_iterable(groups), np.int64)
    units, order = np.repeat(np.arange(len(groups)), list(map(len, groups))), np.argsort(known)
    return np.asarray(units[order[np.searchsorted(known, seqs, sorter=order)]])


def _sums(values: Integers, anew: NDArray[np.bool_]) -> Integers:
    """Returns running sums that restart wherever `anew` is true. An overflow on the way cancels out."""
    sums = values.cumsum()
    return np.asarray(sums - (sums - values)[anew][anew.cumsum() - 1])
