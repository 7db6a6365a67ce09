"""The gamma family: conjugate to a constant failure rate, so updating is adding."""

from dataclasses import dataclass, field
from math import exp, inf, log1p, sqrt
from typing import Literal

from ledger.bayes.beliefs.belief import NO_POSTERIOR, Belief, require, require_evidence, require_probability
from ledger.bayes.numerics.special import beta_cdf, gamma_cdf, gamma_quantile


@dataclass(frozen=True)
class Gamma(Belief):
    """Belief about a failure rate, worth `shape` failures in `exposure`. `Gamma(1, 0)` is the flat prior."""

    family: Literal["gamma"] = field(default="gamma", kw_only=True, repr=False)
    shape: float
    exposure: float

    def __post_init__(self) -> None:
        require(0 < self.shape < inf and 0 <= self.exposure < inf, "A gamma needs shape > 0 and exposure ≥ 0.")

    @classmethod
    def from_moments(cls, mean: float, sd: float) -> "Gamma":
        require(mean > 0 and sd > 0, "The mean and the standard deviation must be above zero.")
        return cls((mean / sd) ** 2, mean / sd**2)

    @classmethod
    def from_mtbf(cls, even_bet: float, nearly_sure: float) -> "Gamma":
        """Build the gamma under which the MTBF exceeds `even_bet` with chance 50%, and `nearly_sure` with 95%."""
        require(0 < nearly_sure < even_bet, "The MTBF that you are 95% sure of must be the lower one.")
        low, high = -5.0, 30.0  # ln shape; bisection spares `status` the import of scipy.optimize
        for _ in range(60):
            middle = (low + high) / 2
            spread = gamma_quantile(exp(middle), 0.95) / gamma_quantile(exp(middle), 0.5)
            low, high = (middle, high) if spread > even_bet / nearly_sure else (low, middle)
        return cls(exp(high), gamma_quantile(exp(high), 0.5) * even_bet)

    def updated(self, failures: float, exposure: float) -> "Gamma":
        require_evidence(failures, exposure)
        return Gamma(self.shape + failures, self.exposure + exposure)

    @property
    def proper(self) -> bool:
        return self.exposure > 0

    def probability_below(self, rate: float) -> float:
        return gamma_cdf(self.shape, max(rate, 0) * self._exposure)

    def quantile(self, probability: float) -> float:
        require_probability(probability)
        return gamma_quantile(self.shape, probability) / self._exposure

    @property
    def mean(self) -> float:
        return self.shape / self._exposure

    @property
    def sd(self) -> float:
        return sqrt(self.shape) / self._exposure

    @property
    def mode(self) -> float:
        return max(self.shape - 1, 0) / self._exposure

    def scaled(self, factor: float) -> "Gamma":
        return Gamma(self.shape, self.exposure / factor)

    def log_survival(self, exposure: float) -> float:
        return -self.shape * log1p(exposure / self._exposure)

    def probability_of_at_most(self, failures: int, exposure: float) -> float:
        return beta_cdf(self.shape, failures + 1, self._exposure, exposure)  # negative binomial

    def probability_of_more_than(self, failures: int, exposure: float) -> float:
        return beta_cdf(failures + 1, self.shape, exposure, self._exposure)

    def exposure_needed(self, target_rate: float, confidence: float, allow: int = 0) -> float:
        require_probability(confidence)
        return max(0.0, gamma_quantile(self.shape + allow, confidence) / target_rate - self.exposure)

    @property
    def _exposure(self) -> float:
        require(self.proper, NO_POSTERIOR)
        return self.exposure


FLAT = Gamma(1.0, 0.0)
JEFFREYS = Gamma(0.5, 0.0)
