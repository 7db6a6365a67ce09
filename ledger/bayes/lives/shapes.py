"""The likelihood of a Weibull shape β. Given β, (n, T(β)) with T(β) = Σ (t^β − e^β) is the constant-rate case again."""

from math import exp, log

import numpy as np
from scipy.special import chdtrc

from ledger.bayes.beliefs import inspected
from ledger.bayes.lives.ages import Ages
from ledger.bayes.numerics.roots import between
from ledger.bayes.numerics.special import Array

PRIOR_RANGE = log(0.05), log(20)
MLE_RANGE = log(0.01), log(200)  # a likelihood still rising out there has no maximum worth the name


class Profile:
    """The log likelihood of ln β with the scale at its best. Ages are divided by the `oldest`, against overflow."""

    def __init__(self, ages: Ages, oldest: float | None = None) -> None:
        self.n = float(ages.failed.sum())  # of known age
        self.oldest, self._units, self._ages = oldest or ages.oldest, ages.units, ages
        self._log_age = np.log(ages.age / self.oldest)
        self._late = ages.entry > 0
        self._gap = np.log(ages.entry[self._late] / ages.age[self._late])
        with np.errstate(divide="ignore"):  # a stated shape can do with a failure at age 0
            self.log_ages = float(np.dot(ages.failed, np.log(ages.failed_at / self.oldest)))

    def _terms(self, shape: float) -> tuple[Array, Array]:
        whole = self._units * np.exp(shape * self._log_age)
        terms = whole.copy()
        terms[self._late] *= -np.expm1(shape * self._gap)
        return whole, terms

    def exposure(self, shape: float) -> float:
        return max(float(self._terms(shape)[1].sum()), 1e-300)

    def _widths(self, shape: float) -> Array:
        return np.asarray((self._ages.upper / self.oldest) ** shape - (self._ages.lower / self.oldest) ** shape)

    def gamma(self, shape: float, pseudo: float) -> tuple[float, float]:
        """Return the rate's posterior (shape, exposure). With windows, match a gamma to its peak and curvature."""
        if not len(self._ages.found):
            return self.n + pseudo, self.exposure(shape)
        rate, curvature = inspected.peak(self.n + pseudo, self.exposure(shape), self._widths(shape), self._ages.found)
        return (curvature, curvature / rate) if rate and curvature else (1e-300, 1.0)

    def __call__(self, log_shape: float) -> float:
        """Return the log likelihood at this ln β, with each density taken per unit of age."""
        shape = exp(log_shape)
        count, exposure = self.gamma(shape, 0)
        rate, found = count / exposure, 0.0
        if len(self._ages.found):
            found = float(self._ages.found @ inspected.log_found(rate * self._widths(shape)))
            exposure = self.exposure(shape)
        return self.n * (log_shape + log(rate / self.oldest)) + (shape - 1) * self.log_ages - rate * exposure + found

    def _slope(self, log_shape: float) -> float:
        shape = exp(log_shape)
        whole, terms = self._terms(shape)
        rise = np.dot(terms, self._log_age) - np.dot(whole[self._late], self._gap * np.exp(shape * self._gap))
        return float(1 / shape + self.log_ages / self.n - rise / max(terms.sum(), 1e-300))

    def peak(self, low: float, high: float) -> float:
        if len(self._ages.found):
            from scipy.optimize import minimize_scalar  # slow to load, and a report seldom needs it

            found = minimize_scalar(
                lambda x: -self(x), bounds=(low, high), method="bounded", options={"xatol": 1e-10}
            ).x
            # Windows can leave the likelihood level all the way to an end, and then it has no peak.
            level = (end for end in (low, high) if max(self(end), self((found + end) / 2)) > self(found) - 1e-7)
            return next(level, float(found))
        at_low, at_high = self._slope(low), self._slope(high)
        if at_low <= 0 or at_high >= 0:
            return low if self(low) > self(high) else high
        return between(self._slope, low, at_low, high, at_high, 1e-14)

    def within(self, drop: float, peak: float, bounds: tuple[float, float]) -> tuple[float, float]:
        """Return the ln β on each side of the peak at which the log likelihood has fallen by `drop`."""
        floor = self(peak) - drop
        low, high = (
            end if self(end) > floor else between(lambda x: self(x) - floor, peak, drop, end, self(end) - floor, 1e-12)
            for end in bounds
        )
        return low, high


def constant_rate_test(ages: Ages) -> tuple[float, float]:
    """The likeliest shape within reason, and the likelihood-ratio test of β = 1."""
    profile = Profile(ages)
    peak = profile.peak(*MLE_RANGE)
    return exp(peak), float(chdtrc(1, max(0, 2 * (profile(peak) - profile(0)))))
