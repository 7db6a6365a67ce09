"""How n and T grew over calendar time, in floating point: for charts and for the trend test."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ledger.bayes.special import Array
from ledger.model.instants import HOUR_US, UNDATED_US
from ledger.model.quantities import HOURS, micros_per
from ledger.model.settings import Settings
from ledger.reducer.postings import FAILURES, METER, RUNNING, TABLE_EXPOSURE, TABLE_FAILURES, Account
from ledger.reducer.tally import is_exposure
from ledger.store.accounts import WEEK_US
from ledger.store.view import View

_Entry = tuple[Account, int, int, int]  # an account, the instant up to which it sums, its amount and its moment


class Timeline(NamedTuple):
    """Totals just after each instant. Until the next, exposure grows at `pace` an hour, unless it was read by week."""

    instants_us: NDArray[np.int64]
    failures: Array
    exposure: Array
    pace: Array

    def at(self, instants_us: NDArray[np.int64]) -> list[tuple[int, float]]:
        """n and T at each."""
        index = np.searchsorted(self.instants_us, instants_us, "right") - 1
        exposure = self.exposure[index] + self.pace[index] * (instants_us - self.instants_us[index]) / HOUR_US
        totals = zip(index, self.failures[index], exposure, strict=True)
        return [(round(n), max(0.0, float(t))) if i >= 0 else (0, 0.0) for i, n, t in totals]


def timeline(
    view: View, name: str, at_us: int, *, tables: bool, weekly: bool = False, settings: Settings | None = None
) -> Timeline:
    """With `tables`, lifetimes and summaries count too. `weekly` reads sums instead of every posting."""
    settings = settings or view.settings(name)
    unit = settings.exposure_unit
    measures = FAILURES, RUNNING if unit == HOURS else METER, *((TABLE_FAILURES, TABLE_EXPOSURE) if tables else ())
    accounts = view.accounts(*measures, population=name)
    exact_after_us = at_us // WEEK_US * WEEK_US - 1 if weekly else UNDATED_US - 1
    entries: list[_Entry] = [
        *(
            (a, (week + 1) * WEEK_US - 1, amount, moment)
            for a, week, amount, moment in (view.weeks(accounts) if weekly else ())
            if week < at_us // WEEK_US
        ),
        *((p.account, p.at_us, p.amount, p.amount * p.at_us) for p in view.postings(accounts, exact_after_us, at_us)),
    ]
    instants, changes = [at_us], [(0.0, 0.0, 0.0)]  # in failures, in exposure up to the instant, and in pace
    for (_, _, level, measure, detail), instant_us, amount, moment in entries:
        factor = settings.factor(level)
        if measure == RUNNING:
            changes.append((0, factor * (amount * instant_us - moment) / HOUR_US, factor * amount))
        elif is_exposure(measure, detail, unit):
            changes.append((0, factor * amount / micros_per(unit), 0))
        elif measure in (FAILURES, TABLE_FAILURES) and detail not in settings.excluded_modes:
            changes.append((amount, 0, 0))
        else:
            continue
        instants.append(instant_us)
    dated = np.array(instants)
    dated = np.maximum(dated, dated[dated > UNDATED_US // 2].min())  # undated evidence is there from the first
    unique, index = np.unique(dated, return_inverse=True)
    failures, gained, pace = (np.bincount(index, column).cumsum() for column in np.array(changes).T)
    running = np.concatenate([[0], (pace[:-1] * np.diff(unique) / HOUR_US).cumsum()])
    return Timeline(unique, failures, np.maximum(gained + running, 0), pace)
