"""Lives by age, with censoring, late entry, counts, and failures that were found at inspection."""

from math import inf

import numpy as np
from numpy.typing import ArrayLike

from ledger.bayes.beliefs.belief import require
from ledger.bayes.numerics.special import Array

Curve = list[tuple[float, float]]
_CURVE_POINTS = 200


class Ages:
    """Rows of `units` alike, watched from age `entry` to `age`, where they had `failures` between them.

    A row counts as watched only up to `last_good`. If that is less than its age, its failures lie in a window.
    """

    def __init__(
        self,
        ages: ArrayLike,
        failures: ArrayLike,
        entries: ArrayLike = 0,
        units: ArrayLike = 1,
        last_good: ArrayLike | None = None,
    ) -> None:
        given = entries, ages, units, failures, ages if last_good is None else last_good
        try:
            columns = np.broadcast_arrays(*(np.atleast_1d(np.asarray(c, float)) for c in given))
        except ValueError:
            columns = ()
        require(
            len(columns) == 5 and columns[0].ndim == 1, "Ages, failures, entries and units must be alike in length."
        )
        entry, age, count, failed, good = columns
        require(
            bool(np.all((entry >= 0) & (entry <= age) & (good <= age) & (age < inf))),
            "Ages must be finite, and no less than their entries or their last good ages.",
        )
        require(
            bool(np.all((count > 0) & (count < inf) & (failed >= 0) & (failed < inf))),
            "Counts must be finite, and not negative.",
        )
        good = np.maximum(good, entry)
        self.rows = entry, good, age, count, failed
        self.entry, self.age, self.units = _grouped(entry, good, np.where(good > entry, count, 0))
        self.lower, self.upper, self.found = _grouped(good, age, np.where(good < age, failed, 0))
        self.failed_at, _, self.failed = _grouped(age, age, np.where(good == age, failed, 0))
        self.failures = round(self.failed.sum() + self.found.sum())

    def obstacle(self) -> str | None:
        """Say why no Weibull shape can be fitted to these lives, or return None if one can."""
        if not self.failures:
            return "there is no failure, so nothing shows how the rate changes with age"
        if len(self.failed_at) and self.failed_at[0] == 0:
            return "a unit failed at age 0, where a Weibull rate is zero or infinite"
        if not len(self.age):
            return "no unit was watched for any length of time"
        seen = np.unique(np.concatenate([self.entry, self.age, self.lower, self.upper, [0]]))
        return "there is only one age of inspection" if len(seen) <= 2 and not len(self.failed) else None

    @property
    def oldest(self) -> float:
        return float(self.rows[2].max())

    def time_on_test(self) -> Curve:
        """The shares of failures and of exposure up to each failure's age. A constant rate keeps them equal."""
        if not (len(self.failed) and len(self.age)) or len(self.found):
            return []
        exposure = self._below(self.age)[1] - self._below(self.entry)[1]
        return thinned(np.cumsum(self.failed) / self.failures, exposure / np.dot(self.units, self.age - self.entry))

    def at_risk(self) -> Array:
        """Count the units at risk at each failure's age t: those with entry < t ≤ age."""
        return self._below(self.entry)[0] - self._below(self.age)[0]

    def cumulative_hazard(self) -> Curve:
        """Nelson and Aalen's estimate."""
        if self.obstacle() or len(self.found):
            return []
        return thinned(self.failed_at, np.cumsum(self.failed / np.maximum(self.at_risk(), 1)))

    def _below(self, ends: Array) -> tuple[Array, Array]:
        """For each failure's age t: the units whose end is below t, and Σ units × min(end, t)."""
        order = np.argsort(ends)
        index = np.searchsorted(ends[order], self.failed_at)
        units, lengths = (np.concatenate([[0], np.cumsum(v[order])])[index] for v in (self.units, self.units * ends))
        return units, lengths + (self.units.sum() - units) * self.failed_at


def _grouped(first: Array, second: Array, counts: Array) -> tuple[Array, Array, Array]:
    pairs, index = np.unique((first + 1j * second)[counts > 0], return_inverse=True)
    return pairs.real, pairs.imag, np.bincount(index, counts[counts > 0]).astype(float)


def thinned(x: Array, y: Array) -> Curve:
    if not len(x):
        return []
    spread = np.concatenate([np.linspace(0, len(x) - 1, _CURVE_POINTS), np.geomspace(1, len(x), 30) - 1])
    return [(float(x[index]), float(y[index])) for index in np.unique(spread.round().astype(int))]
