"""What to expect of new units (Barlow)."""

from collections.abc import Callable
from math import exp, expm1, inf, log, log1p

import numpy as np
from scipy.special import betaincc, betainccinv, betaincinv

from ledger.bayes.beliefs.belief import Belief, require, require_probability
from ledger.bayes.beliefs.cells import Cells
from ledger.model.results import Result


class Availability(Result):
    """The availability of units in series: at the median failure rate, and at the rate's upper bound."""

    median: float
    lower: float


class Prediction(Result):
    horizon: float
    units: int
    replace: bool
    required_confidence: float
    survival: float
    hazard: float
    expected_failures: float
    spares: int
    availability: Availability | None = None


def predict(
    belief: Belief,
    horizon: float,
    *,
    units: int = 1,
    replace: bool = True,
    confidence: float = 0.9,
    system_size: int | None = None,
    mttr: float | None = None,
) -> Prediction:
    """Predict the survival, failures and spares of `units` new units that each operate for `horizon`."""
    require(0 < horizon < inf, "The horizon must be above zero.")
    require(1 <= units <= 10**9, "The number of units must be from 1 to 10^9.")
    require_probability(confidence)
    log_survival = belief.log_survival(horizon)
    expected = units * horizon * belief.mean if replace else -units * expm1(log_survival)
    require(expected < 1e15, "That would be over 10^15 failures. Check the horizon and the exposure.")
    availability = None
    if system_size and mttr:
        median, lower = (1 / (1 + system_size * mttr * belief.quantile(p)) for p in (0.5, confidence))
        availability = Availability(median=median, lower=lower)
    return Prediction(
        horizon=horizon,
        units=units,
        replace=replace,
        required_confidence=confidence,
        survival=exp(log_survival),
        hazard=belief.updated(0, horizon).mean,
        expected_failures=expected,
        spares=_least(lambda k: chance_of_at_most(belief, k, horizon, units, replace) >= confidence, expected),
        availability=availability,
    )


def chance_of_at_most(belief: Belief, failures: int, horizon: float, units: int, replace: bool) -> float:
    if replace or failures == 0:
        return belief.probability_of_at_most(failures, units * horizon)
    if failures >= units:
        return 1.0
    a, b = failures + 1, units - failures
    if isinstance(belief, Cells):
        return float(np.dot(belief.weights, betaincc(a, b, -np.expm1(-np.array(belief.rates) * horizon))))
    from ledger.bayes.beliefs.mixing import chance_rate_below

    def rate_of_next_failure(p: float) -> float:
        """At most k fail when the (k+1)-th of `units` unit exponentials, a beta variate, is past λ·horizon."""
        share = betaincinv(a, b, p)
        return (-log1p(-share) if share < 0.5 else -log(max(betainccinv(b, a, p), 1e-300))) / horizon

    return chance_rate_below(belief, rate_of_next_failure)


def _least(enough: Callable[[int], bool], guess: float) -> int:
    low, high = -1, int(guess) + 1
    while not enough(high):
        low, high = high, high * 2
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high
