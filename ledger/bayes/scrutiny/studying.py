"""What a wrong prior costs (Fletcher)."""

from collections.abc import Sequence

import numpy as np

from ledger.bayes.beliefs.belief import require
from ledger.bayes.numerics.special import Array
from ledger.model.results import Result


class StudyResult(Result):
    prior_mean: float
    strength: float
    bayes_closer: float


class Study(Result):
    """Simulated. `exposure_unit` only labels the rates."""

    true_rate: float
    exposure_unit: str = "h"
    failures: int
    trials: int
    seed: int
    results: list[StudyResult]


def study(
    true_rate: float,
    prior_means: Sequence[float],
    strengths: Sequence[float],
    *,
    failures: int = 10,
    trials: int = 500,
    seed: int = 0,
) -> Study:
    """How often the Bayes estimate is closer to the true rate than n/T. A strength is the prior's mean over its sd."""
    require(bool(prior_means and strengths), "It takes a prior mean and a strength.")
    require(all(1e-30 <= rate <= 1e30 for rate in (true_rate, *prior_means)), "Rates must be above zero, and finite.")
    require(all(1e-9 <= strength <= 1e6 for strength in strengths), "A strength must be from 1e-9 to 1e6.")
    require(
        1 <= failures <= 10**9 and 1 <= trials <= 10**7, "Failures must be from 1 to 10^9, and trials from 1 to 10^7."
    )
    require(seed >= 0, "The seed must not be negative.")
    # The same simulated tests for every prior, so that the priors differ by themselves alone.
    exposures = np.random.default_rng(seed).gamma(failures, 1 / true_rate, trials)
    results = [
        StudyResult(
            prior_mean=mean,
            strength=strength,
            bayes_closer=_share_closer(true_rate, mean, strength, failures, exposures),
        )
        for strength in strengths
        for mean in prior_means
    ]
    return Study(true_rate=true_rate, failures=failures, trials=trials, seed=seed, results=results)


def bayes_estimate(mean: float, strength: float, failures: Array | float, exposure: Array) -> Array:
    return (strength**2 + failures) / (strength**2 / mean + exposure)


def _share_closer(true_rate: float, mean: float, strength: float, failures: int, exposures: Array) -> float:
    # The Bayes estimate is n/T moved toward the prior's mean. Working with the move keeps a tiny one.
    error = failures / exposures - true_rate
    move = (mean - failures / exposures) * strength**2 / (strength**2 + mean * exposures)
    return float(np.mean(move * (2 * error + move) < 0))
