"""Wear-out and infant mortality: the Weibull fit, its B10 life and its mission reliability."""

from collections.abc import Sequence
from math import exp, inf, log

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy.special import chdtri, logsumexp

from ledger.bayes.beliefs.belief import require, require_probability
from ledger.bayes.beliefs.inspected import log_found
from ledger.bayes.lives import curves, regression
from ledger.bayes.lives.ages import Ages, Curve, thinned
from ledger.bayes.lives.lifetimes import Bounded, Lifetimes
from ledger.bayes.lives.shapes import MLE_RANGE, PRIOR_RANGE, Profile, constant_rate_test
from ledger.bayes.numerics.special import Array
from ledger.model.results import Result

WeibullCell = tuple[float, float, float, float]  # shape, scale, location, weight
_SHARES = (0.0005, 0.002, 0.01, 0.03, 0.1, 0.2, 0.4, 0.632, 0.85, 0.97, 0.999)  # shares failed with plotted bounds


class WeibullEstimate(Result):
    shape: float | None = None
    scale: float | None = None


class ShapePosterior(Result):
    """`shape` is the mean, and the interval is two-sided at the required confidence."""

    shape: float
    shape_interval: tuple[float, float]
    p_wear_out: float | None
    density: Curve = Field(exclude=True, repr=False)  # per unit of ln β, for charts


class CellWeight(Result):
    shape: float
    scale: float
    location: float
    prior: float
    posterior: float


class Lognormal(Result):
    mu: float
    sigma: float


class Aic(Result):
    constant: float | None = None
    weibull: float | None = None
    lognormal: float | None = None


class WeibullFit(Result):
    """A Weibull fit. `reason` says why a figure is None. Given a `stated_shape`, `mle`, `b10` and `mission` use it."""

    failures: int
    required_confidence: float
    mle: WeibullEstimate
    posterior: ShapePosterior | None
    p_constant_rate: float | None
    cells: list[CellWeight] | None
    reason: str | None
    stated_shape: float | None = None
    b10: Bounded = Bounded()
    mission_length: float | None = None
    mission: Bounded | None = None
    lognormal: Lognormal | None = None
    aic: Aic = Aic()
    # For charts: by age, the cumulative hazard and the share failed; by share failed, the lower and upper ages.
    cumulative_hazard: Curve = Field(exclude=True, repr=False)
    points: Curve = Field(default=[], exclude=True, repr=False)
    lifetimes: object = Field(default=None, exclude=True, repr=False)

    def band(self) -> list[tuple[float, float | None, float | None]]:
        if not isinstance(found := self.lifetimes, Lifetimes):
            return []
        confidence = self.required_confidence
        return [(share, found.life(share, confidence), found.life(share, 1 - confidence)) for share in _SHARES]


def weibull(
    ages: ArrayLike,
    failures: ArrayLike,
    *,
    entries: ArrayLike = 0,
    units: ArrayLike = 1,
    cells: Sequence[WeibullCell] = (),
    confidence: float = 0.9,
    last_good: ArrayLike | None = None,
    shape: float | None = None,
    mission: float | None = None,
) -> WeibullFit:
    """Fit a Weibull to rows of `units` alike, watched from age `entries` to `ages`, with `failures` at that age.

    If `last_good` is less than that age, the failures were only found then. A stated `shape` needs no failure.
    """
    return fit(Ages(ages, failures, entries, units, last_good), cells, confidence, shape, mission)


def fit(
    data: Ages,
    cells: Sequence[WeibullCell],
    confidence: float,
    stated: float | None,
    mission: float | None,
    *,
    sure: Ages | None = None,
    sigma: float = 0,
) -> WeibullFit:
    """Fit a Weibull. Lower bounds use the `sure` ages if given, all scaled by one factor of spread `sigma`."""
    require_probability(confidence)
    require(stated is None or 0.05 <= stated <= 20, "A stated shape must be from 0.05 to 20.")
    require(mission is None or 0 < mission < inf, "The mission must be above zero.")
    mle, posterior, p_value, reason, aic, lognormal = WeibullEstimate(), None, None, data.obstacle(), Aic(), None
    if reason is None:
        profile = Profile(data)
        shape, p_value = constant_rate_test(data)
        mle = _estimate(profile, shape) if MLE_RANGE[0] + 1e-9 < log(shape) < MLE_RANGE[1] - 1e-9 else mle
        posterior = _posterior(profile, confidence, has_peak=bool(mle.shape), by_ratio=bool(len(data.found)))
        aic = Aic(constant=2 - 2 * profile(0))
        if mle.shape and mle.scale:
            other = regression.fit([(0, data)], "lognormal", (log(mle.scale), 0, 1 / shape))
            lognormal = other and Lognormal(mu=other.location, sigma=other.spread)
            aic = Aic(
                constant=aic.constant,
                weibull=4 - 2 * profile(log(shape)),
                lognormal=other and 4 - 2 * other.log_likelihood,
            )
        else:
            p_value, reason = None, "the likelihood has no peak: it takes more failures, at different ages"
    if stated and len(data.age):
        mle = _estimate(Profile(data), stated) if data.failures else WeibullEstimate(shape=stated)
    lifetimes = _lifetimes(sure or data, stated, sigma) if mle.shape else None
    b10, reliability = Bounded(lower=lifetimes.life(0.1, confidence) if lifetimes else None), None
    if mle.shape and mle.scale:
        b10 = Bounded(mle=mle.scale * (-log(0.9)) ** (1 / mle.shape), lower=b10.lower)
    if mission:
        likeliest = exp(-exp(min(mle.shape * log(mission / mle.scale), 7))) if mle.shape and mle.scale else None
        reliability = Bounded(mle=likeliest, lower=lifetimes.reliability(mission, confidence) if lifetimes else None)
    return WeibullFit(
        failures=data.failures,
        required_confidence=confidence,
        mle=mle,
        posterior=posterior,
        p_constant_rate=p_value,
        cells=_weigh(data, cells) if cells else None,
        reason=reason,
        stated_shape=stated,
        b10=b10,
        mission_length=mission,
        mission=reliability,
        lognormal=lognormal,
        aic=aic,
        cumulative_hazard=data.cumulative_hazard(),
        points=curves.plotting_positions(data),
        lifetimes=lifetimes,
    )


def _estimate(profile: Profile, shape: float) -> WeibullEstimate:
    count, exposure = profile.gamma(shape, 0)
    log_scale = log(profile.oldest) + (log(exposure) - log(count)) / shape
    return WeibullEstimate(shape=shape, scale=exp(log_scale)) if abs(log_scale) < 100 else WeibullEstimate()


def _lifetimes(data: Ages, stated: float | None, sigma: float) -> Lifetimes | None:
    """Build the mixture for the bounds. It adds one failure, so that a shape of 1 gives what `status` does."""
    if not len(data.age) or (data.obstacle() and not stated):
        return None
    profile, shapes, weights = Profile(data), np.array([stated or 1.0]), np.zeros(1)
    if not stated:
        logs = np.linspace(*profile.within(40, profile.peak(*PRIOR_RANGE), PRIOR_RANGE), 201)
        shapes, weights = np.exp(logs), np.array([profile(x) for x in logs])
        weights[[0, -1]] -= log(2)  # the trapezium rule
    counts, exposures = np.array([profile.gamma(shape, 1) for shape in shapes]).T
    return Lifetimes(shapes, counts, np.log(exposures), weights, profile.oldest, sigma)


def _posterior(profile: Profile, confidence: float, *, has_peak: bool, by_ratio: bool) -> ShapePosterior:
    """Return the shape's posterior. With no peak in the likelihood, omit P(wear-out): it would be only the prior's."""
    peak = profile.peak(*PRIOR_RANGE)
    top, (low, high) = profile(peak), profile.within(40, peak, PRIOR_RANGE)
    # The likelihood is costly and its logarithm is smooth, so a polynomial stands in for it.
    logs = np.polynomial.Chebyshev.interpolate(lambda xs: np.array([profile(x) - top for x in xs]), 100, (low, high))
    fine, step = np.linspace(low, high, 20001, retstep=True)
    smooth = np.exp(logs(fine))
    cdf = _running_integral(smooth, step)
    ends = np.interp([(1 - confidence) / 2, (1 + confidence) / 2], cdf / cdf[-1], fine)
    if by_ratio:
        ends = np.array(profile.within(chdtri(1, 1 - confidence) / 2, peak, PRIOR_RANGE))
    return ShapePosterior(
        shape=_running_integral(smooth * np.exp(fine), step)[-1] / cdf[-1],
        shape_interval=(exp(ends[0]), exp(ends[1])),
        p_wear_out=min(1.0, max(0.0, 1 - np.interp(0, fine, cdf / cdf[-1]))) if has_peak else None,
        density=thinned(np.exp(fine), smooth / cdf[-1]),
    )


def _running_integral(values: Array, step: float) -> Array:
    """Integrate cumulatively by the trapezium rule, since scipy.integrate is slow to load."""
    return np.concatenate([[0], np.cumsum(values[1:] + values[:-1]) * step / 2])


def _weigh(data: Ages, cells: Sequence[WeibullCell]) -> list[CellWeight]:
    """Update the weights of Fletcher's discrete prior. A unit cannot fail before a cell's location."""
    sound = all(shape > 0 and scale > 0 and location >= 0 and weight >= 0 for shape, scale, location, weight in cells)
    total = sum(cell[3] for cell in cells)
    require(sound and 0 < total < inf, "Cells need shapes and scales above zero, and some weight.")
    logs = np.full(len(cells), -inf)
    for index, (shape, scale, location, weight) in enumerate(cells):
        if weight and np.all(data.failed_at > location) and np.all(data.upper > location):
            with np.errstate(over="ignore", invalid="ignore"):
                ends = data.age, data.entry, data.upper, data.lower
                later, earlier, upper, lower = ((np.maximum(ages - location, 0) / scale) ** shape for ages in ends)
                survived = np.dot(data.units, np.nan_to_num(later - earlier, nan=inf))
                survived -= np.dot(data.found, log_found(np.nan_to_num(upper - lower, nan=inf)))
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
