"""Fletcher's discrete prior: a few possible rates, each with a weight."""

from dataclasses import dataclass, field
from math import inf, log1p, sqrt
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.special import gammaincc, logsumexp

from ledger.bayes.beliefs.belief import Belief, require, require_evidence, require_probability

_ROUNDING = 1 + 1e-12  # a cell at 2e-4/h is on a target of 5000 h


@dataclass(frozen=True)
class Cells(Belief):
    """The weights are normalised, and cells with none are dropped."""

    family: Literal["cells"] = field(default="cells", kw_only=True, repr=False)
    rates: tuple[float, ...]
    weights: tuple[float, ...]
    # A weight that has underflowed to zero can come back with more evidence, so the logarithms are kept.
    _logs: Annotated[tuple[float, ...], Field(exclude=True)] = field(default=(), repr=False, compare=False)

    def __post_init__(self) -> None:
        rates, logs = self.rates, np.array(self._logs)
        if not self._logs:
            require(len(rates) == len(self.weights), "Each cell needs a rate and a weight.")
            cells = sorted(zip(rates, self.weights, strict=True))
            require(
                all(0 < rate < inf and 0 <= weight < inf for rate, weight in cells) and any(self.weights),
                "Cells need rates above zero, and weights that are not negative and not all zero.",
            )
            rates = tuple(rate for rate, weight in cells if weight)
            logs = np.log([weight for _, weight in cells if weight])
        logs = logs - logs.max()
        logs -= logsumexp(logs)
        for name, values in ("rates", rates), ("weights", np.exp(logs)), ("_logs", logs):
            object.__setattr__(self, name, tuple(map(float, values)))

    def updated(self, failures: float, exposure: float) -> "Cells":
        require_evidence(failures, exposure)
        rates = np.array(self.rates)
        # Relative to the likeliest cell, so that large terms do not swallow small differences.
        best = rates[np.argmax(self._logs + failures * np.log(rates) - rates * exposure)]
        near = np.abs(rates - best) < best / 2
        log_ratio = np.where(near, np.log1p(np.where(near, (rates - best) / best, 0)), np.log(rates / best))
        return Cells(self.rates, (), tuple(self._logs + failures * log_ratio - (rates - best) * exposure))

    def probability_below(self, rate: float) -> float:
        below = [weight for cell, weight in zip(self.rates, self.weights, strict=True) if cell <= rate * _ROUNDING]
        return 1.0 if len(below) == len(self.rates) else min(1.0, sum(below))

    def quantile(self, probability: float) -> float:
        require_probability(probability)
        index = int(np.searchsorted(np.cumsum(self.weights) * _ROUNDING, probability))
        return self.rates[min(index, len(self.rates) - 1)]

    @property
    def mean(self) -> float:
        return float(np.dot(self.weights, self.rates))

    @property
    def sd(self) -> float:
        offsets = np.array(self.rates) - self.mode
        return sqrt(np.dot(self.weights, (offsets - np.dot(self.weights, offsets)) ** 2))

    @property
    def mode(self) -> float:
        return self.rates[int(np.argmax(self._logs))]

    @property
    def bounds(self) -> tuple[float, float]:
        return self.rates[0], self.rates[-1]

    def scaled(self, factor: float) -> "Cells":
        return Cells(tuple(rate * factor for rate in self.rates), (), self._logs)

    def log_survival(self, exposure: float) -> float:
        hazards = np.array(self.rates) * exposure
        failing = float(np.dot(self.weights, -np.expm1(-hazards)))
        return log1p(-failing) if failing < 0.5 else float(logsumexp(self._logs - hazards))

    def probability_of_at_most(self, failures: int, exposure: float) -> float:
        return min(1.0, float(np.dot(self.weights, gammaincc(failures + 1, np.array(self.rates) * exposure))))
