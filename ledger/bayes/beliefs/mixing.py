"""Averaging over a belief when there is no closed form."""

from collections.abc import Callable

from scipy.integrate import quad
from scipy.special import expit

from ledger.bayes.beliefs.belief import Belief

_LOG_ODDS = 35.0  # beyond this, a probability is 0 or 1 in floating point


def chance_rate_below(belief: Belief, quantile: Callable[[float], float]) -> float:
    """P(λ ≤ Y), for an independent Y with this quantile function."""

    def integrand(log_odds: float) -> float:
        return belief.probability_below(quantile(expit(log_odds))) * float(expit(log_odds) * expit(-log_odds))

    # A sharp belief makes a step in the integrand, which the integrator must be shown.
    rates = [belief.quantile(p) for p in (1e-9, 0.01, 0.5, 0.99, 1 - 1e-9)]
    steps = sorted({0.0, *(_log_odds_of(rate, quantile) for rate in rates)})
    value = quad(integrand, -_LOG_ODDS, _LOG_ODDS, points=steps, epsabs=1e-13, epsrel=1e-8, limit=200, full_output=True)
    return min(1.0, float(value[0]))


def _log_odds_of(rate: float, quantile: Callable[[float], float]) -> float:
    low, high = -_LOG_ODDS, _LOG_ODDS
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if quantile(expit(middle)) < rate else (low, middle)
    return (low + high) / 2
