"""A mixture of gammas. Given a factor, a slope or a shape, the rate is a gamma; this averages over that."""

from math import exp, inf, log

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, gammainc, gammaln, ndtri, xlogy

from ledger.bayes.beliefs.belief import require_probability
from ledger.bayes.numerics.roots import root
from ledger.bayes.numerics.special import Array, log_sum

_NEGLIGIBLE = 1e-17


class Gammas:
    """A weighted mixture of gammas. Exposures are kept as logarithms, since a steep law overflows a float."""

    def __init__(self, shapes: ArrayLike, log_exposures: ArrayLike, log_weights: ArrayLike) -> None:
        shapes, log_exposures, logs = (
            a.ravel() for a in np.broadcast_arrays(*map(np.asarray, (shapes, log_exposures, log_weights)))
        )
        weights = np.exp(logs - log_sum(logs))
        self.kept = weights > _NEGLIGIBLE
        self.shapes, self.log_exposures, self.weights = shapes[self.kept], log_exposures[self.kept], weights[self.kept]

    def cdf(self, log_rate: ArrayLike) -> float:
        """Return the mixture's distribution function at one ln rate, or at a separate ln rate for each gamma."""
        x = np.exp(np.minimum(self.log_exposures + log_rate, 700))
        return min(1.0, float(np.dot(self.weights, gammainc(self.shapes, x))))

    def quantile(self, probability: float) -> float:
        require_probability(probability)
        centres = np.log(self.shapes) - self.log_exposures
        guess = float(np.dot(self.weights, centres))
        spread = float(np.dot(self.weights, (centres - guess) ** 2 + 1 / self.shapes)) ** 0.5
        found = root(lambda x: score(self.cdf(x)) - score(probability), guess + spread * score(probability), spread / 4)
        return 0.0 if found is None else exp(min(found, 700))

    def moment(self, power: int) -> float:
        """Return the mean of the rate, for the power 1, or of its square, for the power 2."""
        rising = self.shapes if power == 1 else self.shapes * (self.shapes + 1)
        return float(np.dot(self.weights, rising * np.exp(-power * self.log_exposures)))

    def mode(self) -> float:
        if self.shapes.min() <= 1:
            return 0.0
        peaks = np.log(self.shapes - 1) - self.log_exposures
        low, high = peaks.min(), peaks.max()
        for _ in range(8):
            rates = np.linspace(low, high, 11)
            x = np.exp(rates[:, None] + self.log_exposures)
            density = np.exp(xlogy(self.shapes, x) - x - gammaln(self.shapes) - rates[:, None] + low) @ self.weights
            best = int(density.argmax())
            low, high = rates[max(best - 1, 0)], rates[min(best + 1, 10)]
        return exp((low + high) / 2)

    def log_survivals(self, exposure: ArrayLike) -> Array:
        return np.asarray(-self.shapes * np.log1p(exposure * np.exp(-self.log_exposures)))

    def at_most(self, failures: int, exposure: ArrayLike) -> float:
        share = 1 / (1 + exposure * np.exp(-self.log_exposures))
        return min(1.0, float(np.dot(self.weights, betainc(self.shapes, failures + 1, share))))

    def updated(self, failures: float, exposure: float) -> "Gammas":
        shapes, later = self.shapes + failures, np.logaddexp(self.log_exposures, log(exposure) if exposure else -inf)
        evidence = gammaln(shapes) - gammaln(self.shapes) + self.shapes * self.log_exposures - shapes * later
        return Gammas(shapes, later, np.log(self.weights) + evidence)


def score(probability: float) -> float:
    """Return the normal score. On that scale a distribution function is nearly straight, so roots come quickly."""
    return float(ndtri(min(max(probability, 1e-300), 1 - 1e-16)))


def log_weights(shape: float, prior_exposure: float, failures: float, log_exposures: Array) -> tuple[Array, Array]:
    """Return ln(b₀ + S) and the log likelihood of each exposure S, under the prior Gamma(shape, b₀).

    With no exposure in the prior, the power is n alone, or its pseudo-failure would count as evidence about S.
    """
    if not prior_exposure:
        return log_exposures, -failures * log_exposures
    total = np.logaddexp(log(prior_exposure), log_exposures)
    return total, -(shape + failures) * total
