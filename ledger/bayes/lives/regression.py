"""Maximum likelihood for ln(life) = location − slope·x + spread·ε, with a lognormal or a Weibull's ε."""

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement
from math import exp, log, pi
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import log_ndtr

from ledger.bayes.beliefs.inspected import log_found
from ledger.bayes.lives.ages import Ages
from ledger.bayes.numerics.special import Array

Family = Literal["lognormal", "weibull", "constant"]  # the last is a Weibull of shape 1
_STEP = 1e-4  # of the differences, as a share of each parameter's size


class Fit(NamedTuple):
    location: float
    slope: float
    spread: float
    log_likelihood: float


def fit(groups: Sequence[tuple[float, Ages]], family: Family, start: tuple[float, float, float]) -> Fit | None:
    """Fit groups of (x, ages). A single group gives no slope. Return None if the likelihood has no peak."""
    # About the failures' mean x, and in units of the largest offset, the three parameters are nearly independent.
    middle = float(np.average([x for x, _ in groups], weights=[ages.failures for _, ages in groups]))
    reach = max(abs(x - middle) for x, _ in groups)
    logs = [((x - middle) / (reach or 1), ages, _logs(ages)) for x, ages in groups]

    def cost(point: Array) -> float:
        location, log_spread, slope = *point[:2], point[2] if reach else 0
        held, log_spread = (log_spread**2, 0) if family == "constant" else (0, log_spread)
        with np.errstate(all="ignore"):
            value = -held + sum(
                _log_likelihood(family, ages, ends, location - slope * x, exp(min(log_spread, 50)))
                for x, ages, ends in logs
            )
        return -value if np.isfinite(value) else 1e300

    first = np.array([start[0] - start[1] * middle, log(start[2]), start[1] * reach][: 3 if reach else 2])
    sizes = np.array([start[2], 0.5, start[2]][: len(first)])
    best = _by_newton(cost, first, sizes)
    if best is None:
        best = _by_simplex(cost, first, sizes)
    if best is None or abs(best[0]) > 200 or not -6 < best[1] < 5:
        return None
    slope = best[2] / reach if reach else 0.0
    return Fit(float(best[0] + slope * middle), float(slope), exp(best[1]), -cost(best))


def _by_newton(cost: Callable[[Array], float], point: Array, sizes: Array) -> Array | None:
    """Minimise `cost` by Newton's method with central differences. None if it does not soon settle at a minimum."""
    steps = np.diag(sizes * _STEP)
    for _ in range(20):
        slope = np.array([cost(point + a) - cost(point - a) for a in steps]) / 2
        curvature = np.zeros_like(steps)
        for (i, a), (j, b) in combinations_with_replacement(enumerate(steps), 2):
            across = cost(point + a + b) - cost(point + a - b) - cost(point - a + b) + cost(point - a - b)
            curvature[i, j] = curvature[j, i] = across / 4
        bends, axes = np.linalg.eigh(curvature)
        if abs(bends).min() <= 1e-13 * abs(cost(point)):  # no more than rounding
            return None
        move = axes @ (slope @ axes / abs(bends)) * _STEP  # downhill, even where it bends the wrong way
        point = point - sizes * move / max(1, abs(move).max())
        if abs(move).max() < 1e-6:
            return point if bends[0] > 0 else None
    return None


def _by_simplex(cost: Callable[[Array], float], first: Array, sizes: Array) -> Array | None:
    from scipy.optimize import minimize  # slow to load

    simplex = np.vstack([first, first + np.diag(sizes) / 2])
    options = {"initial_simplex": simplex, "xatol": 1e-8, "fatol": 1e-6, "maxiter": 2000}
    found = minimize(cost, first, method="Nelder-Mead", options=options)
    return np.asarray(found.x) if found.success else None


def _logs(ages: Ages) -> list[Array]:
    with np.errstate(divide="ignore"):
        return [
            np.log(column) for column in (ages.failed_at, ages.age, ages.entry[ages.entry > 0], ages.lower, ages.upper)
        ]


def _log_likelihood(family: Family, ages: Ages, logs: list[Array], location: float, spread: float) -> float:
    failed, *others = ((column - location) / spread for column in logs)
    ended, entered, lower, upper = (log_ndtr(-z) if family == "lognormal" else -np.exp(z) for z in others)
    hazard = -(failed**2 + log(2 * pi)) / 2 - log_ndtr(-failed) if family == "lognormal" else failed
    survived = ages.units @ ended - ages.units[ages.entry > 0] @ entered
    return float(ages.failed @ (hazard - logs[0] - np.log(spread)) + survived + ages.found @ log_found(lower - upper))
