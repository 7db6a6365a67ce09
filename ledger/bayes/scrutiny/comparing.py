"""Two beliefs side by side."""

import numpy as np
from scipy.special import betainccinv, betaincinv

from ledger.bayes.beliefs.belief import NO_POSTERIOR, Belief, require
from ledger.bayes.beliefs.cells import Cells
from ledger.bayes.beliefs.gamma import Gamma
from ledger.bayes.numerics.special import beta_cdf


def probability_lower(first: Belief, second: Belief) -> float:
    """P(λ₁ < λ₂), for independent beliefs."""
    require(first.proper and second.proper, NO_POSTERIOR)
    if isinstance(first, Gamma) and isinstance(second, Gamma):
        return beta_cdf(first.shape, second.shape, first.exposure, second.exposure)
    if isinstance(second, Cells):  # just under each cell, since equal is not lower
        return float(np.dot(second.weights, [first.probability_below(rate * (1 - 1e-11)) for rate in second.rates]))
    if isinstance(first, Cells):
        return max(0.0, 1 - float(np.dot(first.weights, [second.probability_below(rate) for rate in first.rates])))
    from ledger.bayes.beliefs.mixing import chance_rate_below

    return chance_rate_below(first, second.quantile)


def ratio_quantiles(first: Belief, second: Belief, probabilities: list[float]) -> list[float | None]:
    """Return quantiles of λ₁/λ₂ (None if unbounded): exact for two gammas, or else from 200 quantiles of each."""
    with np.errstate(all="ignore"):
        if isinstance(first, Gamma) and isinstance(second, Gamma):
            odds = betaincinv(first.shape, second.shape, probabilities) / betainccinv(
                second.shape, first.shape, probabilities
            )
            ratios = odds * second.exposure / first.exposure
        else:
            rates = ([belief.quantile(p) for p in (np.arange(200) + 0.5) / 200] for belief in (first, second))
            ratios = np.quantile(np.divide.outer(*rates), probabilities)
    return [float(ratio) if ratio < 1e30 else None for ratio in ratios]


def exact_same_rate(failures: tuple[int, int], exposures: tuple[float, float]) -> float:
    """Return the two-sided p-value for one shared rate, under which the first count is binomial given the total."""
    from scipy.stats import binomtest

    return float(binomtest(failures[0], sum(failures), exposures[0] / sum(exposures)).pvalue)
