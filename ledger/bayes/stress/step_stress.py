"""Step stress with unknown acceleration (Lee and Pak).

Level l has its own rate ω_l, with ω₁ < ω₂ < …. The posterior is a product of one factor per level on that
ordered region, so running integrals from each end give every marginal, with no sampling.
"""

from collections.abc import Sequence
from itertools import pairwise
from math import asinh, exp, inf, log, sqrt
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import logsumexp

from ledger.bayes.beliefs.belief import require, require_evidence, require_probability
from ledger.bayes.numerics.roots import between
from ledger.bayes.numerics.special import Array
from ledger.model.results import Result

StepPrior = Literal["reference", "jeffreys", "matching"]
_POINTS = 12001  # around each distinct estimate


class StepEstimate(Result):
    """The use rate θ = ω₁, and α_l = ω_l / ω_(l+1)."""

    rate: float
    alpha: list[float | None]


class StepPosterior(Result):
    """Means, and two-sided intervals at the required confidence. Each acceleration is mean ω_l over mean ω₁."""

    rate: float
    alpha: list[float]
    rate_interval: tuple[float, float]
    alpha_intervals: list[tuple[float, float]]
    rates: list[float]
    rate_intervals: list[tuple[float, float]]
    acceleration: list[float]
    confidence: float | None


class StepFit(Result):
    prior: StepPrior
    required_confidence: float
    mle: StepEstimate
    posterior: StepPosterior
    ordered: bool = Field(description="Whether the observed rates rise from level to level, as the model assumes.")


def steps(
    failures: Sequence[int],
    exposures: Sequence[float],
    ages: Sequence[float],
    *,
    prior: StepPrior = "reference",
    target_rate: float | None = None,
    confidence: float = 0.9,
) -> StepFit:
    """Fit a step-stress test from each level's unaccelerated (n, T), lowest stress first, and the steps' ages."""
    require(
        len(failures) == len(exposures) == len(ages) + 1 > 1, "It takes two levels or more, and an age for each step."
    )
    for pair in zip(failures, exposures, strict=True):
        require_evidence(*pair)
    require(all(exposures), "Every level needs some exposure.")
    require(any(failures), "With no failure at any level, nothing shows what the stress is worth.")
    require(all(a < b < inf for a, b in pairwise([0, *ages])), "The steps must come at rising ages, above zero.")
    require(prior in ("reference", "jeffreys", "matching"), "The prior is reference, jeffreys or matching.")
    require_probability(confidence)
    mle = _pooled(failures, exposures)[0]
    grid = _Posterior(failures, exposures, np.diff([0, *ages]), prior)
    levels, tails = range(len(failures)), ((1 - confidence) / 2, (1 + confidence) / 2)
    means = [grid.mean({level: 1}) for level in levels]
    intervals = [(grid.quantile(level, tails[0]), grid.quantile(level, tails[1])) for level in levels]
    return StepFit(
        prior=prior,
        required_confidence=confidence,
        mle=StepEstimate(rate=mle[0], alpha=[low / high if high else None for low, high in pairwise(mle)]),
        posterior=StepPosterior(
            rate=means[0],
            alpha=[min(1.0, grid.mean({level: 1, level + 1: -1})) for level in levels[:-1]],
            rate_interval=intervals[0],
            alpha_intervals=[
                (grid.ratio_quantile(level, tails[0]), grid.ratio_quantile(level, tails[1])) for level in levels[:-1]
            ],
            rates=means,
            rate_intervals=intervals,
            acceleration=[mean / means[0] for mean in means],
            confidence=grid.probability_below(0, log(target_rate)) if target_rate else None,
        ),
        ordered=mle == [n / t for n, t in zip(failures, exposures, strict=True)],
    )


def _pooled(failures: Sequence[float], exposures: Sequence[float]) -> tuple[list[float], list[float]]:
    """Return the likeliest rates that never fall, by pooling neighbouring levels, and each level's pooled failures."""
    blocks: list[tuple[float, float, int]] = []
    for n, t in zip(failures, exposures, strict=True):
        size = 1
        while blocks and blocks[-1][0] / blocks[-1][1] > n / t:
            below = blocks.pop()
            n, t, size = n + below[0], t + below[1], size + below[2]
        blocks.append((n, t, size))
    return [n / t for n, t, size in blocks for _ in range(size)], [n for n, _, size in blocks for _ in range(size)]


class _Posterior:
    """The posterior on a grid of u = ln ω, with all densities and integrals kept as logarithms."""

    def __init__(self, failures: Sequence[int], exposures: Sequence[float], lengths: Array, prior: StepPrior) -> None:
        k = len(lengths)
        counts = [n + (prior == "matching" and level > 0) for level, n in enumerate(failures)]
        totals = [
            t + ((k - level) * lengths[level] / 2 if prior == "jeffreys" and level < k else 0)
            for level, t in enumerate(exposures)
        ]
        centres, weights = _pooled([n + 0.5 for n in counts], totals)
        low, high = log(centres[0]) - 70, log(centres[-1]) + 6
        # Fine at each estimate and ever coarser away from it, so that one failure and ten million both resolve.
        self.u = np.unique(
            np.concatenate(
                [_around(log(c), 1 / sqrt(w), low, high) for c, w in set(zip(centres, weights, strict=True))]
            )
        )
        self.factors = []
        for level, (n, t, centre) in enumerate(zip(counts, totals, centres, strict=True)):
            offset = self.u - log(centre)
            factor = n * offset - centre * t * np.expm1(offset)
            if level < (1 if prior == "matching" else k):
                factor += np.log(-np.expm1(-np.exp(self.u) * lengths[level])) / 2
            self.factors.append(np.maximum(factor, -1e12))
        self.below = self._running(self.factors, 1)  # all the levels under each one, integrated up to u
        self.above = self._running(self.factors, -1)
        self.total = self.below[-1][-1]

    def _running(self, factors: list[Array], direction: int) -> list[Array]:
        sums = [np.zeros_like(self.u)]
        for factor in factors[::direction]:
            sums.append(self._cumulative(factor + sums[-1], direction))
        return sums[::direction]

    def _cumulative(self, values: Array, direction: int = 1) -> Array:
        pieces = self._pieces(values)[::direction]
        return np.logaddexp.accumulate(np.concatenate([[pieces[0] - 50], pieces]))[::direction]

    def _pieces(self, values: Array) -> Array:
        """Integrate each step of the grid. This is exact where the log is linear, as it nearly is wherever steep."""
        rise = np.maximum(np.abs(np.diff(values)), 1e-12)
        pieces: Array = np.maximum(values[1:], values[:-1]) + np.log(-np.expm1(-rise) / rise * np.diff(self.u))
        return pieces

    def mean(self, powers: dict[int, int]) -> float:
        """Return the posterior mean of the product of the levels' rates, each raised to its power."""
        factors = [factor + powers.get(level, 0) * self.u for level, factor in enumerate(self.factors)]
        return exp(self._running(factors, 1)[-1][-1] - self.total)

    def _log_cdf(self, level: int) -> Array:
        cumulative = self._cumulative(self.below[level] + self.factors[level] + self.above[level + 1])
        log_cdf: Array = cumulative - cumulative[-1]
        return log_cdf

    def probability_below(self, level: int, u: float) -> float:
        return exp(np.interp(u, self.u, self._log_cdf(level), left=-inf))

    def quantile(self, level: int, probability: float) -> float:
        return exp(np.interp(log(probability), self._log_cdf(level), self.u))

    def ratio_quantile(self, level: int, probability: float) -> float:
        upper = self.factors[level + 1] + self.above[level + 2]

        def excess(log_ratio: float) -> float:
            lower = np.interp(self.u + log_ratio, self.u, self.below[level + 1])
            return exp(logsumexp(self._pieces(lower + upper)) - self.total) - probability

        widest = self.u[0] - self.u[-1]
        low, high = excess(widest), excess(0)
        return exp(between(excess, widest, low, 0, high, 1e-10) if low < 0 < high else 0)


def _around(centre: float, width: float, low: float, high: float) -> Array:
    evenly = np.linspace(asinh((low - centre) / width), asinh((high - centre) / width), _POINTS)
    points: Array = centre + width * np.sinh(evenly)
    return points
