"""Wear-out and infant mortality: the Weibull shape β, with censoring, late entry and counts.

Given β, (n, T(β)) with T(β) = Σ (t^β − e^β) is the exponential case again, so the scale integrates out.
"""

from collections.abc import Sequence
from math import exp, inf, log

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy.integrate import cumulative_simpson
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.special import chdtrc, logsumexp

from ledger.bayes.belief import require, require_probability
from ledger.bayes.special import Array
from ledger.model.results import Result

Curve = list[tuple[float, float]]
WeibullCell = tuple[float, float, float, float]  # shape, scale, location, weight

_PRIOR_RANGE = log(0.05), log(20)
_MLE_RANGE = log(0.01), log(200)  # a likelihood still rising out there has no maximum worth the name
_CURVE_POINTS = 200


class WeibullEstimate(Result):
    shape: float | None = None
    scale: float | None = None


class ShapePosterior(Result):
    """`shape` is the mean, and the interval is two-sided at the required confidence."""

    shape: float
    shape_interval: tuple[float, float]
    p_wear_out: float
    density: Curve = Field(exclude=True, repr=False)  # per unit of ln β, for charts


class CellWeight(Result):
    shape: float
    scale: float
    location: float
    prior: float
    posterior: float


class WeibullFit(Result):
    """`reason` says why whatever is None could not be estimated."""

    failures: int
    required_confidence: float
    mle: WeibullEstimate
    posterior: ShapePosterior | None
    p_constant_rate: float | None
    cells: list[CellWeight] | None
    reason: str | None
    cumulative_hazard: Curve = Field(exclude=True, repr=False)  # by age, for charts


class Ages:
    """Rows of `units` alike, watched from age `entry` to `age`, where they had `failures` between them."""

    def __init__(self, ages: ArrayLike, failures: ArrayLike, entries: ArrayLike = 0, units: ArrayLike = 1) -> None:
        try:
            columns = np.broadcast_arrays(
                *(np.atleast_1d(np.asarray(c, float)) for c in (entries, ages, units, failures))
            )
        except ValueError:
            columns = ()
        require(
            len(columns) == 4 and columns[0].ndim == 1, "Ages, failures, entries and units must be alike in length."
        )
        entry, age, count, failed = columns
        require(
            bool(np.all((entry >= 0) & (entry <= age) & (age < inf))),
            "Ages must be finite, and no less than their entries.",
        )
        require(
            bool(np.all((count > 0) & (count < inf) & (failed >= 0) & (failed < inf))),
            "Counts must be finite, and not negative.",
        )
        watched = age > entry
        pairs, index = np.unique(entry[watched] + 1j * age[watched], return_inverse=True)
        self.entry, self.age, self.units = pairs.real, pairs.imag, np.bincount(index, count[watched])
        self.failed_at, index = np.unique(age[failed > 0], return_inverse=True)
        self.failed = np.bincount(index, failed[failed > 0])
        self.failures = round(self.failed.sum())

    def obstacle(self) -> str | None:
        if not self.failures:
            return "there is no failure, so nothing shows how the rate changes with age"
        if self.failed_at[0] == 0:
            return "a unit failed at age 0, where a Weibull rate is zero or infinite"
        return None if len(self.age) else "no unit was watched for any length of time"

    def time_on_test(self) -> Curve:
        """The shares of failures and of exposure up to each failure's age. A constant rate keeps them equal."""
        if not (self.failures and len(self.age)):
            return []
        exposure = self._below(self.age)[1] - self._below(self.entry)[1]
        return _thinned(np.cumsum(self.failed) / self.failures, exposure / np.dot(self.units, self.age - self.entry))

    def cumulative_hazard(self) -> Curve:
        """Nelson and Aalen's estimate."""
        if self.obstacle():
            return []
        at_risk = self._below(self.entry)[0] - self._below(self.age)[0]
        return _thinned(self.failed_at, np.cumsum(self.failed / np.maximum(at_risk, 1)))

    def _below(self, ends: Array) -> tuple[Array, Array]:
        """For each failure's age t: the units whose end is below t, and Σ units × min(end, t)."""
        order = np.argsort(ends)
        index = np.searchsorted(ends[order], self.failed_at)
        units, lengths = (np.concatenate([[0], np.cumsum(v[order])])[index] for v in (self.units, self.units * ends))
        return units, lengths + (self.units.sum() - units) * self.failed_at


class _Profile:
    """The log likelihood of ln β with the scale at its best. Ages are divided by the oldest, against overflow."""

    def __init__(self, ages: Ages) -> None:
        self.n: int = ages.failures
        self.oldest, self._units = float(ages.age.max()), ages.units
        self._log_age = np.log(ages.age / self.oldest)
        self._late = ages.entry > 0
        self._gap = np.log(ages.entry[self._late] / ages.age[self._late])
        self._mean_log: float = float(np.dot(ages.failed, np.log(ages.failed_at / self.oldest))) / self.n

    def _terms(self, shape: float) -> tuple[Array, Array]:
        whole = self._units * np.exp(shape * self._log_age)
        terms = whole.copy()
        terms[self._late] *= -np.expm1(shape * self._gap)
        return whole, terms

    def log_exposure(self, shape: float) -> float:
        return log(self._terms(shape)[1].sum())

    def __call__(self, log_shape: float) -> float:
        shape = exp(log_shape)
        return self.n * (log_shape + shape * self._mean_log - self.log_exposure(shape))

    def slope(self, log_shape: float) -> float:
        shape = exp(log_shape)
        whole, terms = self._terms(shape)
        rise = np.dot(terms, self._log_age) - np.dot(whole[self._late], self._gap * np.exp(shape * self._gap))
        return float(1 / shape + self._mean_log - rise / terms.sum())

    def peak(self, low: float, high: float) -> float:
        if self.slope(low) <= 0 or self.slope(high) >= 0:
            return low if self(low) > self(high) else high
        return float(brentq(self.slope, low, high, xtol=1e-14))


def constant_rate_test(ages: Ages) -> tuple[float, float]:
    """The likeliest shape within reason, and the likelihood-ratio test of β = 1."""
    profile = _Profile(ages)
    peak = profile.peak(*_MLE_RANGE)
    return exp(peak), float(chdtrc(1, max(0, 2 * (profile(peak) - profile(0)))))


def weibull(
    ages: ArrayLike,
    failures: ArrayLike,
    *,
    entries: ArrayLike = 0,
    units: ArrayLike = 1,
    cells: Sequence[WeibullCell] = (),
    confidence: float = 0.9,
) -> WeibullFit:
    """Each row is `units` alike, watched from age `entries` to `ages`, with `failures` between them there."""
    require_probability(confidence)
    data = Ages(ages, failures, entries, units)
    mle, posterior, p_value, reason = WeibullEstimate(), None, None, data.obstacle()
    if reason is None:
        profile = _Profile(data)
        shape, p_value = constant_rate_test(data)
        posterior = _posterior(profile, confidence)
        log_scale = log(profile.oldest) + (profile.log_exposure(shape) - log(data.failures)) / shape
        if _MLE_RANGE[0] + 1e-9 < log(shape) < _MLE_RANGE[1] - 1e-9 and abs(log_scale) < 100:
            mle = WeibullEstimate(shape=shape, scale=exp(log_scale))
        else:
            p_value, reason = None, "the likelihood has no peak: it takes more failures, at different ages"
    return WeibullFit(
        failures=data.failures,
        required_confidence=confidence,
        mle=mle,
        posterior=posterior,
        p_constant_rate=p_value,
        cells=_weigh(data, cells) if cells else None,
        reason=reason,
        cumulative_hazard=data.cumulative_hazard(),
    )


def _posterior(profile: _Profile, confidence: float) -> ShapePosterior:
    peak = profile.peak(*_PRIOR_RANGE)
    top = profile(peak)
    low, high = (
        end if profile(end) > top - 40 else brentq(lambda x: profile(x) - top + 40, *sorted((end, peak)))
        for end in _PRIOR_RANGE
    )

    # The likelihood is costly and its logarithm is smooth, so it is sampled coarsely and splined.
    coarse, fine = np.linspace(low, high, 201), np.linspace(low, high, 20001)
    smooth = np.exp(CubicSpline(coarse, [profile(x) - top for x in coarse])(fine))
    cdf = cumulative_simpson(smooth, x=fine, initial=0)
    ends = np.exp(np.interp([(1 - confidence) / 2, (1 + confidence) / 2], cdf / cdf[-1], fine))
    return ShapePosterior(
        shape=cumulative_simpson(smooth * np.exp(fine), x=fine)[-1] / cdf[-1],
        shape_interval=(ends[0], ends[1]),
        p_wear_out=min(1.0, max(0.0, 1 - np.interp(0, fine, cdf / cdf[-1]))),
        density=_thinned(np.exp(fine), smooth / cdf[-1]),
    )


def _weigh(data: Ages, cells: Sequence[WeibullCell]) -> list[CellWeight]:
    """Fletcher's discrete prior. Before its location, a unit cannot fail."""
    sound = all(shape > 0 and scale > 0 and location >= 0 and weight >= 0 for shape, scale, location, weight in cells)
    total = sum(cell[3] for cell in cells)
    require(sound and 0 < total < inf, "Cells need shapes and scales above zero, and some weight.")
    logs = np.full(len(cells), -inf)
    for index, (shape, scale, location, weight) in enumerate(cells):
        if weight and np.all(data.failed_at > location):
            with np.errstate(over="ignore", invalid="ignore"):
                later, earlier = ((np.maximum(ages - location, 0) / scale) ** shape for ages in (data.age, data.entry))
                survived = np.dot(data.units, np.nan_to_num(later - earlier, nan=inf))
            log_hazards = log(shape / scale) + (shape - 1) * np.log((data.failed_at - location) / scale)
            logs[index] = log(weight) + np.dot(data.failed, log_hazards) - survived
    require(
        bool(np.isfinite(logs.max())),
        "No cell could have given these failures: one comes no later than every location.",
    )
    weights = np.exp(logs - logsumexp(logs))
    return [
        CellWeight(shape=shape, scale=scale, location=location, prior=weight / total, posterior=posterior)
        for (shape, scale, location, weight), posterior in zip(cells, weights, strict=True)
    ]


def _thinned(x: Array, y: Array) -> Curve:
    spread = np.concatenate([np.linspace(0, len(x) - 1, _CURVE_POINTS), np.geomspace(1, len(x), 30) - 1])
    return [(float(x[index]), float(y[index])) for index in np.unique(spread.round().astype(int))]
