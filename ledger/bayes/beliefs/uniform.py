"""A prior that is uniform between two rates, and its posteriors: gamma densities cut to those bounds.

The mass inside the bounds can underflow, and differences of gamma functions cancel. So everything is
integrated directly, relative to the highest density in the range at hand.
"""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from math import exp, inf, log, log1p, sqrt
from typing import Literal

import numpy as np

from ledger.bayes.beliefs.belief import Belief, require, require_evidence, require_probability
from ledger.bayes.numerics.special import Array, gamma_quantile

_NEGLIGIBLE = -60.0  # ln density, relative to the peak


@dataclass(frozen=True)
class Uniform(Belief):
    """Density proportional to λ^(shape − 1) e^(−λ·exposure) between `low` and `high`."""

    family: Literal["uniform"] = field(default="uniform", kw_only=True, repr=False)
    low: float
    high: float
    shape: float = 1.0
    exposure: float = 0.0

    def __post_init__(self) -> None:
        require(0 < self.low < self.high < inf, "The bounds must be above zero, the lower one first.")
        require_evidence(self.shape - 1, self.exposure)

    def updated(self, failures: float, exposure: float) -> "Uniform":
        require_evidence(failures, exposure)
        return replace(self, shape=self.shape + failures, exposure=self.exposure + exposure)

    def probability_below(self, rate: float) -> float:
        if not self.low < rate < self.high:
            return float(rate >= self.high)
        return min(1.0, exp(self._log_mass(rate) - self._log_total))

    def quantile(self, probability: float) -> float:
        require_probability(probability)
        low, high = self.low, self.high
        while high - low > 1e-14 * high:
            middle = sqrt(low) * sqrt(high)
            low, high = (low, middle) if self.probability_below(middle) >= probability else (middle, high)
        return high

    @property
    def mean(self) -> float:
        return self.mode + self._moment(1)

    @property
    def sd(self) -> float:
        return sqrt(self._moment(2, about=self._moment(1)))

    @property
    def mode(self) -> float:
        return self._peak(self.high)

    @property
    def bounds(self) -> tuple[float, float]:
        return self.low, self.high

    def scaled(self, factor: float) -> "Uniform":
        return Uniform(self.low * factor, self.high * factor, self.shape, self.exposure / factor)

    def log_survival(self, exposure: float) -> float:
        offsets, weights = self._nodes(self.high)
        if (self.mode + offsets[-1]) * exposure < 1:  # near 1, the chance of a failure keeps more digits
            return log1p(float(np.average(np.expm1(-(self.mode + offsets) * exposure), weights=weights)))
        later = self.updated(0, exposure)
        shift = self._log_density(later.mode - self.mode, self.mode) - later.mode * exposure
        return shift + later._log_total - self._log_total

    def probability_of_at_most(self, failures: int, exposure: float) -> float:
        from ledger.bayes.beliefs.mixing import chance_rate_below  # scipy.integrate is slow to load

        if failures == 0 or exposure == 0:
            return exp(self.log_survival(exposure))
        # At most k fail when the (k+1)-th arrival of a unit Poisson process comes after λ·exposure.
        return chance_rate_below(self, lambda p: gamma_quantile(failures + 1, p) / exposure)

    def _peak(self, high: float) -> float:
        if self.exposure == 0:
            return high if self.shape > 1 else self.low
        return min(max((self.shape - 1) / self.exposure, self.low), high)

    def _log_density(self, offset: float, rate: float) -> float:
        """Return the log density at `rate + offset`, relative to the log density at `rate`."""
        return (self.shape - 1) * log1p(max(offset / rate, -1 + 1e-16)) - self.exposure * offset

    def _nodes(self, high: float) -> tuple[Array, Array]:
        """Offsets from the peak of [low, high], and weights that integrate the density over that range."""
        peak = self._peak(high)
        first, last = (self._reach(end - peak, peak) for end in (self.low, high))
        points, weights = _quadrature()
        offsets = first + (last - first) * points
        log_density = (self.shape - 1) * np.log1p(offsets / peak) - self.exposure * offsets
        return offsets, (last - first) * weights * np.exp(log_density)

    def _reach(self, offset: float, peak: float) -> float:
        """Shrink `offset` to about where the density becomes negligible. Being log-concave, it stays so beyond."""
        while self._log_density(offset / 2, peak) < _NEGLIGIBLE:
            offset /= 2
        return offset

    def _log_mass(self, high: float) -> float:
        peak = self._peak(high)
        far = self.mode / 2 > peak
        shift = (
            (self.shape - 1) * log(peak / self.mode) - self.exposure * (peak - self.mode)
            if far
            else self._log_density(peak - self.mode, self.mode)
        )
        return shift + log(self._nodes(high)[1].sum())

    @cached_property
    def _log_total(self) -> float:
        return self._log_mass(self.high)

    def _moment(self, power: int, about: float = 0.0) -> float:
        offsets, weights = self._nodes(self.high)
        return float(np.average((offsets - about) ** power, weights=weights))


@cache
def _quadrature() -> tuple[Array, Array]:
    """Gauss-Legendre on [0, 1] in panels, finer toward 0, where a fractional shape is not smooth."""
    points, weights = np.polynomial.legendre.leggauss(24)
    edges = np.concatenate([[0], 4.0 ** np.arange(-14, -2), np.linspace(0, 1, 17)[1:]])
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * (points + 1) / 2).ravel(), (widths * weights / 2).ravel()
