"""Tests of the model. Each gives a statistic and its p-value."""

from collections.abc import Sequence
from math import erfc, sqrt

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from ledger.bayes.beliefs.belief import Belief, require, require_evidence

_SIMULATIONS = 10_000
_SMALL_COUNT = 5  # below this many expected failures, χ² is no guide


def trend_test(exposures_at_failures: ArrayLike, exposure: float, counts: ArrayLike = 1) -> tuple[float, float]:
    """Laplace's U, above zero when failures come ever faster. Two-sided."""
    at_failures = np.asarray(exposures_at_failures, float)
    weights = np.broadcast_to(np.asarray(counts, float), at_failures.shape)
    require(weights.sum() > 0 and exposure > 0, "It takes a failure and some exposure.")
    u = float((np.average(at_failures, weights=weights) - exposure / 2) / (exposure / sqrt(12 * weights.sum())))
    return u, erfc(abs(u) / sqrt(2))


def same_rate_test(failures: Sequence[int], exposures: Sequence[float], *, seed: int = 0) -> tuple[float, float]:
    """Pearson's χ² that the groups share one rate: by seeded simulation when counts are small."""
    for pair in zip(failures, exposures, strict=True):
        require_evidence(*pair)
    require(len(failures) > 1 and any(failures) and all(exposures), "It takes a failure, and two groups with exposure.")
    total, shares = sum(failures), np.array(exposures) / sum(exposures)
    expected = total * shares
    statistic = float(((failures - expected) ** 2 / expected).sum())
    if expected.min() >= _SMALL_COUNT:
        return statistic, float(chdtrc(len(failures) - 1, statistic))
    random, as_large = np.random.default_rng(seed), 0
    for _ in range(_SIMULATIONS // 500):
        simulated = ((random.multinomial(total, shares, 500) - expected) ** 2 / expected).sum(axis=1)
        as_large += int((simulated >= statistic * (1 - 1e-9)).sum())
    return statistic, (as_large + 1) / (_SIMULATIONS + 1)


def prior_test(prior: Belief, failures: int, exposure: float) -> tuple[float, float]:
    """Return the failures that the prior expected, and the two-sided p-value of the failures seen."""
    require_evidence(failures, exposure)
    at_least = prior.probability_of_more_than(failures - 1, exposure) if failures else 1.0
    return prior.mean * exposure, min(1.0, 2 * min(prior.probability_of_at_most(failures, exposure), at_least))
