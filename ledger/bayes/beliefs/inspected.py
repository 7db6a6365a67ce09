"""The exact confidence when some failures are known only to lie in windows, each after a last good inspection."""

from math import exp, log

import numpy as np

from ledger.bayes.beliefs.cells import Cells
from ledger.bayes.beliefs.gamma import Gamma
from ledger.bayes.beliefs.uniform import Uniform
from ledger.bayes.numerics.roots import reach, root
from ledger.bayes.numerics.special import Array


def log_found(hazards: Array) -> Array:
    """Return ln(1 − e⁻ˣ), the log chance of a failure within a window whose hazard is x."""
    return np.asarray(np.log(-np.expm1(-np.maximum(hazards, 1e-300))))


def peak(shape: float, exposure: float, widths: Array, counts: Array) -> tuple[float, float]:
    """Return the peak rate of λ^shape e^(−λ·exposure) Π (1 − e^(−λw)), log-concave in ln λ, and the curvature there."""

    def slopes(log_rate: float) -> tuple[float, float]:
        x = np.clip(np.exp(log_rate) * widths, 1e-300, 700)
        share = x / np.expm1(x)
        expected = exp(log_rate) * exposure
        return shape - expected + counts @ share, expected + counts @ (share * (x + share - 1))

    guess = log((shape + counts.sum()) / (exposure + counts @ widths / 2))
    found = root(lambda u: -slopes(u)[0], guess, 0.2, limit=300)
    return (0.0, 0.0) if found is None else (exp(found), float(slopes(found)[1]))


def confidence(known: Gamma | Uniform | Cells, widths: Array, counts: Array, target_rate: float) -> float | None:
    """Return P(λ ≤ target). `known` is the belief from failures of known time and exposure up to last good checks."""
    if isinstance(known, Cells):
        logs = np.array(known._logs) + log_found(np.outer(known.rates, widths)) @ counts
        return Cells(known.rates, (), tuple(logs)).probability_below(target_rate)
    if not known.proper:
        return None

    def log_density(u: Array) -> Array:
        found = sum(
            log_found(np.outer(np.exp(u), widths[i : i + 2000])) @ counts[i : i + 2000]
            for i in range(0, len(widths), 2000)
        )
        return np.asarray(known.shape * u - np.exp(u) * known.exposure + found)

    low, high = (log(max(bound, 1e-300)) for bound in known.bounds)
    rate, curvature = peak(known.shape, known.exposure, widths, counts) if known.exposure else (known.bounds[1], 1)
    top = min(max(log(rate), low), high)
    floor = log_density(np.array([top]))[0] - 40
    left, right = reach(lambda u: log_density(np.array([u]))[0], top, curvature**-0.5, 200)
    first, last = max(low, left), min(high, right)
    cut = min(max(log(target_rate), first), last)
    points, weights = np.polynomial.legendre.leggauss(200)
    below, above = (
        (b - a) * weights @ np.exp(log_density(a + (b - a) * (points + 1) / 2) - floor)
        for a, b in ((first, cut), (cut, last))
    )
    return float(below / (below + above))
