"""A belief about the rate in use, when the test's acceleration factors are known only as ranges.

A 90% range makes ln F normal. All the ranges move together, with one normal score z.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from math import exp, inf, log, sqrt
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtr, ndtri

from ledger.bayes.beliefs.belief import NO_POSTERIOR, Belief, require, require_evidence, require_probability
from ledger.bayes.beliefs.gamma import FLAT, Gamma
from ledger.bayes.beliefs.gammas import Gammas, log_weights, score
from ledger.bayes.numerics.roots import root
from ledger.bayes.numerics.special import Array, gamma_quantile, log_sum

Spread = tuple[tuple[float, float], ...]  # how some exposure is shared among levels: each one's share, and its σ
Term = tuple[float, float, Spread]  # failures, and exposure at the median factors
EXACT: Spread = ((1.0, 0.0),)
_REACH = 12


def sigma_of(low: float, high: float) -> float:
    """Return the standard deviation of ln F, for a factor F with this 90% range."""
    return log(high / low) / (2 * float(ndtri(0.95)))


def gain(spread: Spread, scores: Array) -> Array:
    """What a unit of exposure at the median factors is really worth."""
    return np.asarray(sum(share * np.exp(sigma * scores) for share, sigma in spread))


def mix_of(terms: tuple[Term, ...], otherwise: Spread = EXACT) -> Spread:
    """Return how all the terms' exposure is shared among levels, or `otherwise` if they have no exposure."""
    total = sum(exposure for _, exposure, _ in terms)
    return (
        tuple((share * part / total, sigma) for _, part, spread in terms for share, sigma in spread if total)
        or otherwise
    )


def grid(sigma: float, shape: float, coarseness: float = 1) -> Array:
    """Return evenly spaced normal scores, fine enough for the step that many failures make in the integrand."""
    step = coarseness * min(0.25, 0.5 / (sigma * sqrt(shape))) if sigma else inf
    return np.arange(-(most := int(_REACH / step)), most + 1, dtype=np.float64) * (step if sigma else 0.0)


def evidence_at(prior: Gamma, terms: tuple[Term, ...], scores: Array) -> tuple[Array, Array]:
    """At each score: ln(b₀ + S), and the log likelihood of that score."""
    gains = [(n, exposure, gain(spread, scores)) for n, exposure, spread in terms]
    with np.errstate(divide="ignore"):
        logs = np.log(sum((exposure * worth for _, exposure, worth in gains), np.zeros(len(scores))))
    totals, weights = log_weights(prior.shape, prior.exposure, sum(n for n, _, _ in terms), logs)
    return totals, weights + sum(n * np.log(worth) for n, _, worth in gains)


@dataclass(frozen=True)
class Ranged(Belief):
    """`shape` and `exposure` are those of the gamma that the median factors would give.

    New evidence is taken as from use, unless `on_test` says how the stands would come by it.
    """

    family: Literal["ranged"] = field(default="ranged", kw_only=True, repr=False)
    shape: float
    exposure: float
    prior: Annotated[Gamma, Field(exclude=True)] = field(default=FLAT, repr=False)
    terms: Annotated[tuple[Term, ...], Field(exclude=True)] = field(default=(), repr=False)
    on_test: Annotated[Spread, Field(exclude=True)] = field(default=(), repr=False)
    in_use: Annotated[tuple[float, float], Field(exclude=True)] = field(default=(0, 0), repr=False)

    @classmethod
    def of(cls, prior: Gamma, terms: tuple[Term, ...], on_test: Spread = ()) -> "Ranged":
        median = prior.updated(sum(n for n, _, _ in terms), sum(exposure for _, exposure, _ in terms))
        return cls(median.shape, median.exposure, prior, terms, on_test)

    def updated(self, failures: float, exposure: float) -> "Ranged":
        require_evidence(failures, exposure)
        later = replace(self, shape=self.shape + failures, exposure=self.exposure + exposure)
        if self.on_test:
            return replace(later, terms=(*self.terms, (failures, exposure, self.on_test)))
        return replace(later, in_use=(self.in_use[0] + failures, self.in_use[1] + exposure))

    def emptied(self) -> "Ranged":
        """The prior, for a test that goes on at the same mix of levels as this one has."""
        return Ranged.of(self.prior, (), mix_of(self.terms, self.on_test or EXACT))

    @property
    def proper(self) -> bool:
        return self.exposure > 0

    @cached_property
    def _scores(self) -> Array:
        spreads = [self.on_test, *(spread for _, _, spread in self.terms)]
        return grid(max((sigma for spread in spreads for _, sigma in spread), default=0), self.shape)

    @cached_property
    def _tested(self) -> Gammas:
        require(self.proper, NO_POSTERIOR)
        totals, weights = evidence_at(self.prior, self.terms, self._scores)
        return Gammas(self.shape - self.in_use[0], totals, weights - self._scores**2 / 2)

    @cached_property
    def _gammas(self) -> Gammas:
        return self._tested.updated(*self.in_use) if any(self.in_use) else self._tested

    def _worth(self, exposure: float) -> Array | float:
        return exposure * gain(self.on_test, self._scores[self._tested.kept]) if self.on_test else exposure

    def probability_below(self, rate: float) -> float:
        return self._gammas.cdf(log(rate)) if rate > 0 else 0.0

    def quantile(self, probability: float) -> float:
        return self._gammas.quantile(probability)

    @property
    def mean(self) -> float:
        return self._gammas.moment(1)

    @property
    def sd(self) -> float:
        return sqrt(max(0.0, self._gammas.moment(2) - self.mean**2))

    @property
    def mode(self) -> float:
        return self._gammas.mode()

    def scaled(self, factor: float) -> "Ranged":
        terms = tuple((n, exposure / factor, spread) for n, exposure, spread in self.terms)
        used = self.in_use[0], self.in_use[1] / factor
        return Ranged(self.shape, self.exposure / factor, self.prior.scaled(factor), terms, self.on_test, used)

    def log_survival(self, exposure: float) -> float:
        weights, logs = self._gammas.weights, self._gammas.log_survivals(self._worth(exposure))
        failing = float(np.dot(weights, -np.expm1(logs)))
        return float(np.log1p(-failing) if failing < 0.5 else log_sum(np.log(weights) + logs))

    def probability_of_at_most(self, failures: int, exposure: float) -> float:
        return self._gammas.at_most(failures, self._worth(exposure))

    def exposure_needed(self, target_rate: float, confidence: float, allow: int = 0) -> float | None:
        require_probability(confidence)
        if self.proper and self.updated(allow, 0).probability_below(target_rate) >= confidence:
            return 0.0

        def shortfall(log_exposure: float) -> float:
            return score(self.updated(allow, exp(log_exposure)).probability_below(target_rate)) - score(confidence)

        whole = gamma_quantile(self.shape + allow, confidence) / target_rate
        found = root(shortfall, log(max(1.2 * whole - self.exposure, whole / 10)), 0.3, limit=40, tolerance=1e-11)
        return None if found is None else exp(found)

    def confidence_limit(self, target_rate: float) -> float | None:
        """What the confidence tends to, if failures go on at their raw rate so far. None if the test can learn F."""
        failures, mix = sum(n for n, _, _ in self.terms), self.emptied().on_test
        exposure = sum(exposure for _, exposure, _ in self.terms)
        if not (failures and exposure and all(sigma for share, sigma in (*mix, *self.on_test) if share)):
            return None
        return self.chance_of_exposure(failures / target_rate)

    def chance_of_exposure(self, exposure: float) -> float:
        """The chance, by the stated ranges alone, that the test so far is worth at least this exposure."""
        mix, median = self.emptied().on_test, self.exposure - self.prior.exposure
        even = root(lambda z: median * float(gain(mix, np.array(z))) - exposure, 0, 1, limit=15)
        return float(median > exposure) if even is None else float(ndtr(-even))

    def chance_of_limit(self, target_rate: float, confidence: float) -> float:
        """The chance that the raw rate is low enough for an endless test to reach the confidence."""
        at_worst = float(gain(self.on_test or EXACT, np.array(score(1 - confidence))))
        return self._tested.cdf(log(target_rate * at_worst) - np.log(self._worth(1.0)))
