"""Bounds on a Weibull's B-lives and reliabilities, from a mixture over its shape."""

from math import exp, log, log1p

import numpy as np

from ledger.bayes.beliefs.gammas import Gammas, score
from ledger.bayes.beliefs.ranged import grid
from ledger.bayes.numerics.roots import root
from ledger.bayes.numerics.special import Array
from ledger.model.results import Result


class Bounded(Result):
    mle: float | None = None
    lower: float | None = None


class Lifetimes:
    """Given each shape β, the hazard up to age t is a gamma times (t/`oldest`)^β."""

    def __init__(
        self, shapes: Array, counts: Array, log_exposures: Array, log_weights: Array, oldest: float, sigma: float = 0
    ) -> None:
        """With `sigma`, all ages are scaled by one shared lognormal factor of that spread."""
        scores = grid(
            sigma * float(np.max(shapes[log_weights > log_weights.max() - 10])), float(counts.max()), coarseness=2
        )
        scores = scores[abs(scores) < 7][None, :]
        betas, counts, logs, weights = (column[:, None] for column in (shapes, counts, log_exposures, log_weights))
        # With few failures, the given weights put the lower bounds too high. So a second mixture divides them by β.
        mixtures = (
            Gammas(counts, logs + betas * sigma * scores, one - scores**2 / 2)
            for one in (weights, weights - np.log(betas))
        )
        self._mixtures = [(gammas, (betas + 0 * scores).ravel()[gammas.kept]) for gammas in mixtures]
        self._oldest = oldest

    def _surplus(self, log_hazard: float, log_age: float, confidence: float) -> float:
        """Return how far the confidence is above the one required, by whichever mixture gives the wider bound."""
        found = [gammas.cdf(log_hazard - shapes * log_age) for gammas, shapes in self._mixtures]
        return score(min(found) if confidence >= 0.5 else max(found)) - score(confidence)

    def life(self, failed: float, confidence: float) -> float | None:
        """The age that all but the share `failed` outlive, with this confidence."""
        found = root(lambda x: -self._surplus(log(-log1p(-failed)), x, confidence), 0, 0.5, limit=100)
        return None if found is None else self._oldest * exp(found)

    def reliability(self, age: float, confidence: float) -> float:
        def surplus(log_hazard: float) -> float:
            return self._surplus(log_hazard, log(age / self._oldest), confidence)

        found = root(surplus, 0, 0.5, limit=300)
        return float(surplus(0) > 0) if found is None else exp(-exp(min(found, 7)))
