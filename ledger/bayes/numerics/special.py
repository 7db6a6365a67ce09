"""The incomplete gamma function, kept accurate where scipy's is not.

scipy cuts its series off after 2000 terms, which spoils the lower tail from about a million failures.
"""

from math import ceil, exp, inf, lgamma, log, log1p, pi, sqrt

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc, betaincc, gammainc, gammaincinv

Array = NDArray[np.float64]


def gamma_cdf(shape: float, x: float) -> float:
    """P(a, x), the regularised lower incomplete gamma function."""
    if shape > 1e4 and _in_lower_tail(shape, x):
        return exp(log_gamma_cdf(shape, x))
    return float(gammainc(shape, x))


def log_gamma_cdf(shape: float, x: float) -> float:
    return log_poisson(shape, x) + log_series(shape, x) if x > 0 else -inf


def log_series(shape: float, x: float) -> float:
    """ln of P(a, x) over its leading term xᵃ e⁻ˣ / a!, which is 1 + x/(a+1) + x²/((a+1)(a+2)) + …"""
    if not (x < shape / 2 or _in_lower_tail(shape, x)):
        return log(gammainc(shape, x)) - log_poisson(shape, x)
    terms = ceil(min(1 + 40 / (log(shape + 1) - log(x)), sqrt(80 * shape) + 60))
    return log1p(float(np.cumprod(x / (shape + np.arange(1, terms + 1))).sum()))


def gamma_quantile(shape: float, probability: float) -> float:
    """P⁻¹(a, p)."""
    x = float(gammaincinv(shape, probability))
    if shape > 1e4 and x > 0 and _in_lower_tail(shape, x):
        for _ in range(4):  # Newton's method on ln P
            log_cdf = log_gamma_cdf(shape, x)
            x -= (log_cdf - log(probability)) * x / (shape * exp(log_poisson(shape, x) - log_cdf))
    return x


def beta_cdf(a: float, b: float, part: float, rest: float) -> float:
    """I(part / (part + rest); a, b), from whichever side keeps the argument away from 1."""
    total = part + rest
    return float(betainc(a, b, part / total) if part < rest else betaincc(b, a, rest / total))


def log_poisson(count: float, mean: float) -> float:
    """ln(xᵃ e⁻ˣ / a!), without the cancellation that a large count brings."""
    if count < 100:
        return count * log(mean) - mean - lgamma(count + 1)
    stirling = 1 / (12 * count) - 1 / (360 * count**3) + 1 / (1260 * count**5)
    gap = (mean - count) / count
    deviance = (log1p(gap) if abs(gap) < 0.5 else log(mean) - log(count)) - gap
    return count * deviance - log(2 * pi * count) / 2 - stirling


def _in_lower_tail(shape: float, x: float) -> bool:
    return x < shape - 4 * sqrt(shape)


def log_sum(logs: Array) -> Array:
    """ln Σ eˣ along the last axis. scipy's takes ten times as long on a short array."""
    top = logs.max(axis=-1, keepdims=True)
    return np.asarray(top[..., 0] + np.log(np.exp(logs - top).sum(axis=-1)))
