"""Views that assume no distribution: Kaplan and Meier's, Turnbull's, and the mean cumulative function."""

from math import inf

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from ledger.bayes.lives.ages import Ages, Curve, thinned
from ledger.bayes.numerics.special import Array
from ledger.model.results import Result

_MOST_WORK = 2e7  # rows times rounds of Turnbull's iteration, a round costing at least 200 rows


class Point(Result):
    """From this age on. The interval is two-sided."""

    age: float
    estimate: float
    low: float | None = None
    high: float | None = None


def _steps(ages: Ages) -> tuple[Array, Array]:
    """Count the failures and the units at risk at each failure's age. A unit that fails as it enters is both."""
    at_risk = np.maximum(ages.at_risk(), 1)
    return np.minimum(ages.failed, at_risk), at_risk


def ends_early(ages: Ages) -> float | None:
    """With late entry, the last age at which all who were at risk failed, though others were seen beyond it."""
    failed, at_risk = _steps(ages)
    wiped = ages.failed_at[(failed == at_risk) & (ages.failed_at < ages.age.max(initial=0))]
    return float(wiped[-1]) if len(wiped) else None


def kaplan_meier(ages: Ages, confidence: float, after: float = -inf) -> list[Point]:
    """Return Kaplan and Meier's survival curve for the units that outlive the age `after`."""
    failed, at_risk = (column[ages.failed_at > after] for column in _steps(ages))
    survival, z = np.cumprod(1 - failed / at_risk), ndtri((1 + confidence) / 2)
    with np.errstate(all="ignore"):
        spread = np.sqrt(np.cumsum(failed / (at_risk * (at_risk - failed)))) / np.abs(np.log(survival))
        low, high = survival ** np.exp(z * spread), survival ** np.exp(-z * spread)
    return [
        Point(age=age, estimate=s, low=a, high=b) if s else Point(age=age, estimate=0)
        for age, s, a, b in zip(ages.failed_at[ages.failed_at > after], survival, low, high, strict=True)
    ]


def turnbull(ages: Ages) -> tuple[list[Point], bool]:
    """Return Turnbull's survival at the end of each cell with mass, and whether it converged. No late entry."""
    _, good, age, units, failed = ages.rows
    # An end is its age, and where it sorts among those of that age: an exact failure's left, any right, another left.
    rows = np.array([good, np.where((failed > 0) & (good == age), 0, 2), np.where(failed > 0, age, inf)]).T
    rows, index = np.unique(rows, axis=0, return_inverse=True)
    counts = np.bincount(index.ravel(), units)
    ends, place = np.unique(
        np.concatenate([rows[:, :2], np.c_[rows[:, 2], np.ones(len(rows))]]), axis=0, return_inverse=True
    )
    is_right = ends[:, 1] == 1
    cells = np.flatnonzero(is_right[1:] & ~is_right[:-1]) + 1
    first, last = (
        np.searchsorted(cells, place.ravel()[: len(rows)]),
        np.searchsorted(cells, place.ravel()[len(rows) :], "right"),
    )
    mass, size, shares = np.full(len(cells), 1 / len(cells)), len(cells) + 1, counts / counts.sum()
    for _ in range(int(_MOST_WORK / max(len(rows), 200))):
        below = np.concatenate([[0], mass.cumsum()])
        pull = shares / np.maximum(below[last] - below[first], 1e-300)
        growth = (np.bincount(first, pull, size) - np.bincount(last, pull, size)).cumsum()[:-1]
        # Small steps prove nothing: they can be small for thousands of rounds, far from the maximum.
        if converged := bool(growth.max() < 1 + 1e-10):
            break
        mass *= growth
    survival = (1 - mass.cumsum()).clip(0, 1)
    shown = (ends[cells, 0] < inf) & (mass > 1e-7)
    return [
        Point(age=age, estimate=s) for age, s in zip(ends[cells, 0][shown], survival[shown], strict=True)
    ], converged


def plotting_positions(ages: Ages) -> Curve:
    """The share failed, midway up each step; with windows, at the end of each cell."""
    if not ages.failures or (len(ages.found) and ages.rows[0].any()):
        return []
    if len(ages.found):
        return [(point.age, 1 - point.estimate) for point in turnbull(ages)[0] if point.estimate > 1e-9][:400]
    failed, at_risk = _steps(ages)
    after = np.cumprod(1 - failed / at_risk)
    shares = 1 - (after + np.concatenate([[1], after[:-1]])) / 2
    return thinned(*(column[(ages.failed_at > 0) & (shares < 1)] for column in (ages.failed_at, shares)))


def mean_cumulative(
    owners: NDArray[np.int64], entries: Array, ages: Array, units: Array, failures: Array, confidence: float
) -> list[Point]:
    """Return mean failures per unit by age, with Lawless and Nadeau's variance. `owners` says whose each row is."""
    size, z = owners.max(initial=0) + 1, ndtri((1 + confidence) / 2)
    alike, watched, scores = np.zeros(size), np.zeros(size), np.zeros(size)
    alike[owners] = units
    failing = np.flatnonzero(failures)[np.argsort(ages[failures > 0], kind="stable")]
    steps, bounds = np.unique(ages[failing], return_index=True)
    # The rows that come under watch, and those that leave it, between one failure's age and the next.
    coming, going = (
        np.split((order := np.argsort(ends)), np.searchsorted(ends[order], steps)) for ends in (entries, ages)
    )
    total, points = 0.0, []
    for age, here, come, gone in zip(steps, np.split(failing, bounds[1:]), coming, going, strict=False):
        np.add.at(watched, owners[come], 1)
        np.add.at(watched, owners[gone], -1)
        at_risk = (watched > 0).astype(float)
        at_risk[owners[here]] = 1
        count = at_risk @ alike
        mean = failures[here].sum() / count
        scores -= at_risk * mean / count
        np.add.at(scores, owners[here], failures[here] / units[here] / count)
        total, error = total + mean, np.sqrt(alike @ scores**2)
        low, high = total * np.exp(np.array([-z, z]) * error / total) if error > 1e-12 else (None, None)
        points.append(Point(age=age, estimate=total, low=low, high=high))
    return points
