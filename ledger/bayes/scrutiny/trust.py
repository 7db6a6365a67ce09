"""Figures that owe nothing to the prior, for judging how far to trust the posterior."""

from math import expm1, log

from ledger.bayes.beliefs.belief import require, require_evidence, require_probability
from ledger.bayes.numerics.special import gamma_cdf, gamma_quantile, log_series

LEAST_FAILURES = 5  # with fewer, the tests of age and trend raise far more false alarms than they state


def chance_of_at_least(failures: int, exposure: float, rate: float) -> float:
    """The chance that a design with exactly this rate gives this many failures or more."""
    return gamma_cdf(failures, rate * exposure) if failures else 1.0


def classical_mtbf_lower(failures: int, exposure: float, confidence: float = 0.9) -> float:
    """The one-sided bound of a test that stopped at a set time."""
    require_evidence(failures, exposure)
    require_probability(confidence)
    return exposure / gamma_quantile(failures + 1, confidence)


def classical_mtbf_interval(failures: int, exposure: float, confidence: float = 0.9) -> tuple[float, float | None]:
    """The two-sided MTBF interval of a test that stopped at a set time. With no failure it has no upper end."""
    require_probability(confidence)
    lower = classical_mtbf_lower(failures, exposure, (1 + confidence) / 2)
    return lower, exposure / gamma_quantile(failures, (1 - confidence) / 2) if failures else None


def confidence_any_time(failures: int, exposure: float, target_rate: float) -> float:
    """Return a confidence that stays valid however often one looks.

    A design no better than the target ever shows a confidence c with a chance of at most 1 − c.
    """
    require_evidence(failures, exposure)
    require(target_rate > 0, "The target rate must be above zero.")
    x = target_rate * exposure
    if x == 0:
        return 0.0
    # E = P(n+1, x) · n! · eˣ / xⁿ⁺¹: the likelihood ratio against the target, averaged over the rates below it.
    log_ratio = log_series(failures + 1, x) - log(failures + 1)
    return -expm1(-log_ratio) if log_ratio > 0 else 0.0
