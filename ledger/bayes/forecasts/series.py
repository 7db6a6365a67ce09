"""Parts in series: the downtime D = Σ sᵢGᵢ, with independent Gᵢ ~ Gamma(aᵢ, 1), and so the availability 1/(1 + D)."""

from collections.abc import Sequence
from copy import copy
from math import exp, log
from typing import Any, Literal, NamedTuple

import numpy as np

from ledger.bayes.beliefs.gamma import Gamma
from ledger.bayes.beliefs.gammas import score
from ledger.bayes.beliefs.ranged import EXACT, Spread, Term, evidence_at, gain, grid
from ledger.bayes.forecasts.spares import Spares, below
from ledger.bayes.numerics.roots import between, root
from ledger.bayes.numerics.special import Array, log_sum

# The Laplace transform is inverted along a hyperbola through its saddle point, on which the trapezium rule converges
# geometrically. It leans left, where eᶻ dies away, but by less than 45°, beyond which a large shape would grow.
_STEP, _LEAN = 0.07, 0.4
_T = np.arange(0, 6.2, _STEP)
_PATH, _SLOPE = 1j * np.sinh(_T) - _LEAN * (np.cosh(_T) - 1), 1j * np.cosh(_T) - _LEAN * np.sinh(_T)
_RULE = np.where(_T == 0, 0.5, 1) * _STEP / np.pi
_NEGLIGIBLE = 1e-12
Pseudo = Literal["one", "each", "none"]


def sum_below(shapes: Array, scales: Array, *, with_one_more: bool = False, every: int = 1) -> Array:
    """P(Σ sᵢGᵢ ≤ 1), for each row. `with_one_more` adds a column for each i, with its shape one higher.

    With `every` at 2 it takes every second point, which halves the work, and leaves about six digits.
    """
    saddle = np.ones((len(scales), 1))
    for _ in range(60):  # Newton's method on 1/(1/u + Σ aᵢsᵢ/(1 + sᵢu)) = 1, whose left side is concave
        ratios = scales / (1 + scales * saddle)
        first = 1 / saddle + (shapes * ratios).sum(1, keepdims=True)
        second = 1 / saddle**2 + (shapes * ratios**2).sum(1, keepdims=True)
        move = first * (first - 1) / second
        if (move * np.sqrt(second)).max() < 0.01:
            break
        saddle = saddle + move
    width = 1 / np.sqrt(second)
    offset = width * _PATH[::every]
    moved = ratios[:, :, None] * offset[:, None, :]  # 1 + sz is (1 + su)(1 + moved)
    x, y = moved.real, moved.imag
    exponent = saddle - (shapes * np.log1p(scales * saddle)).sum(1, keepdims=True) + offset
    exponent -= np.einsum("rp,rpt->rt", shapes, np.log1p(x * (2 + x) + y * y)) / 2
    exponent -= 1j * np.einsum("rp,rpt->rt", shapes, np.arctan2(y, 1 + x))
    terms = np.exp(exponent) * width * (_SLOPE * _RULE)[::every] * every / (saddle + offset)
    chances = terms.imag.sum(1, keepdims=True)
    if with_one_more:
        more = (terms[:, None, :] / (1 + moved)).imag.sum(2) / (1 + scales * saddle)
        chances = np.hstack([chances, more])
    return np.asarray(chances.clip(0, 1))


class Part(NamedTuple):
    """One part of the series. `weight` is its count of units times its repair time."""

    weight: float
    prior: Gamma
    terms: tuple[Term, ...]
    spares: Spares | None = None
    began_as: Gamma | None = None  # the flat prior, if `prior` is that plus evidence from elsewhere

    @property
    def failures(self) -> float:
        return sum(n for n, _, _ in self.terms)

    @property
    def exposure(self) -> float:
        return self.prior.exposure + sum(exposure for _, exposure, _ in self.terms)

    def flattened(self) -> "Part":
        """Count a prior's evidence with the test's, so that it brings no pseudo-failure of its own."""
        if self.began_as in (None, self.prior):
            return self
        assert self.began_as
        known = self.prior.shape - self.began_as.shape, self.prior.exposure, EXACT
        return self._replace(prior=self.began_as, terms=(*self.terms, known))


class Series:
    """The belief about the downtime of parts in series. Every part must have some exposure.

    k flat priors would be k failures that never happened. So by default they get `one` between them, where it hurts
    most (after Fay and Feuer). `each` leaves the priors as they are, and `none` is the failures alone.
    """

    def __init__(self, parts: Sequence[Part], pseudo: Pseudo = "one") -> None:
        parts = [part.flattened() for part in parts]
        self._parts, self._pseudo, self._spares = parts, pseudo, [part.spares for part in parts]
        sigma = max(sigma for part in parts for _, _, spread in (*part.terms, (0, 0, EXACT)) for _, sigma in spread)
        self._scores = grid(sigma, sum(part.prior.shape + part.failures for part in parts), coarseness=2)
        totals, likelihoods = zip(*(evidence_at(part.prior, part.terms, self._scores) for part in parts), strict=True)
        self._totals, self._likelihoods = np.array(totals).T, np.array(likelihoods).T
        self._weigh()

    def _weigh(self) -> None:
        logs = self._likelihoods.sum(1) - self._scores**2 / 2
        weights = np.exp(logs - log_sum(logs))
        kept = weights > _NEGLIGIBLE
        self._weights, self._exposures = weights[kept], np.exp(self._totals[kept])
        self._kept_scores = self._scores[kept]
        self._scales = np.array([part.weight for part in self._parts]) / self._exposures
        shapes, proper, failures = np.array([(p.prior.shape, p.prior.proper, p.failures) for p in self._parts]).T
        own = shapes * (1 if self._pseudo == "each" else proper)
        self._shapes = np.tile(own + failures, (len(self._weights), 1))
        self._flat = (proper == 0) & (self._pseudo == "one")
        self._unplaced = shapes[self._flat].max(initial=0)  # the pseudo-failure, until it is given to a part
        if self._unplaced and not any(self._spares):
            worst = np.where(self._flat, self._scales, -1).argmax(1)
            self._shapes[np.arange(len(worst)), worst] += self._unplaced
            self._unplaced = 0

    def _with_spares(self, downtime: float, more: float, rows: Any = slice(None)) -> Array:
        weights = np.array([part.weight for part in self._parts])
        return below(self._shapes[rows], self._exposures[rows], weights, self._spares, downtime, more)

    def probability_below(self, downtime: float, *, roughly: bool = False) -> float:
        rows = self._weights > (1e-6 if roughly and any(self._spares) else 1e-8 if roughly else 0)
        if any(self._spares):  # with spares, which part a failure costs most depends on the downtime
            each = self._with_spares(downtime, self._unplaced, rows)
            chances = each[:, np.append(True, self._flat)].min(1)
        else:
            chances = sum_below(self._shapes[rows], self._scales[rows] / downtime, every=2 if roughly else 1)[:, 0]
        return min(1.0, float(self._weights[rows] @ chances))

    def quantile(self, probability: float) -> float:
        def surplus(log_downtime: float) -> float:
            return score(self.probability_below(exp(log_downtime), roughly=is_rough)) - score(probability)

        # Start from a lognormal of about the same mean and variance.
        shapes, is_rough = self._shapes + self._unplaced * self._flat / len(self._parts), any(self._spares)
        terms = self._downtimes(shapes / self._exposures)
        mean = float(self._weights @ terms.sum(1))
        variance = float(self._weights @ ((terms**2 / shapes.clip(1e-9)).sum(1) + (terms.sum(1) - mean) ** 2))
        spread = log(1 + variance / mean**2) ** 0.5
        guess = log(mean) + spread * (score(probability) - spread / 2)
        found = root(surplus, guess, spread / 10, tolerance=1e-5 if is_rough else 1e-9)
        return 0.0 if found is None else exp(found)

    def _downtimes(self, rates: Array) -> Array:
        terms = [
            part.spares.downtime(part.weight, rates[..., n]) if part.spares else part.weight * rates[..., n]
            for n, part in enumerate(self._parts)
        ]
        return np.stack(terms, -1).clip(1e-150)

    def mean_downtimes(self) -> Array:
        """Return each part's term of the downtime, at its mean rate."""
        return self._downtimes(self._weights @ (self._shapes / self._exposures))

    def information(self, downtime: float) -> Array:
        """For each part, the variance that a unit more of its exposure adds to the confidence."""
        if any(self._spares):
            chances = self._with_spares(downtime, 1)
        else:
            chances = sum_below(self._shapes, self._scales / downtime, with_one_more=True)
        rates = self._weights[:, None] * self._shapes / self._exposures
        after_a_failure = (rates * chances[:, 1:]).sum(0) / rates.sum(0)
        return np.asarray(rates.sum(0) * (self._weights @ chances[:, 0] - after_a_failure) ** 2)

    def chance_of_none(self, together: Sequence[int], spread: Spread, exposure: float) -> float:
        """The chance that none of these parts fails in this much more exposure."""
        shares = exposure * gain(spread, self._kept_scores)[:, None] / self._exposures[:, together]
        return float(self._weights @ np.exp(-(self._shapes[:, together] * np.log1p(shares)).sum(1)))

    def exposure_needed(
        self, together: Sequence[int], spread: Spread, downtime: float, confidence: float, now: float
    ) -> float | None:
        """The further failure-free exposure that these parts alone need. None if the other parts fall short anyway.

        `now` is today's confidence. With many parts it is found to about four digits, which keeps `status` quick.
        """
        had, later, goal = self._parts[together[0]].exposure, copy(self), score(confidence)
        roughly = len(self._parts) > 5

        def surplus(left: float) -> float:
            """Return the confidence's score above the goal, with these parts' downtime cut to the share `left`."""
            later._totals, later._likelihoods = self._totals.copy(), self._likelihoods.copy()
            for index in together:
                prior, terms = self._parts[index][1:3]
                more = (0, had * (1 / left - 1), spread)
                later._totals[:, index], later._likelihoods[:, index] = evidence_at(prior, (*terms, more), self._scores)
            later._weigh()
            return score(later.probability_below(downtime, roughly=roughly)) - goal

        if now >= confidence:
            return 0.0
        if (at_best := surplus(1e-9)) <= 0:
            return None
        return had * (1 / between(surplus, 1e-9, at_best, 1, score(now) - goal, 1e-4 if roughly else 1e-10) - 1)
