"""Life-stress laws: level l has the rate λ·e^(θ·x_l), where λ is the rate in use and θ the slope."""

from collections.abc import Sequence
from math import ceil, exp, lgamma, log, sqrt

import numpy as np
from scipy.special import chdtrc, xlogy

from ledger.bayes.beliefs.belief import require
from ledger.bayes.beliefs.gamma import Gamma
from ledger.bayes.beliefs.gammas import Gammas, log_weights
from ledger.bayes.lives import regression
from ledger.bayes.lives.ages import Ages
from ledger.bayes.lives.lifetimes import Lifetimes
from ledger.bayes.lives.shapes import PRIOR_RANGE, Profile
from ledger.bayes.numerics.roots import reach, root
from ledger.bayes.numerics.special import Array, log_sum
from ledger.model.results import Result

BOLTZMANN = 8.617333262e-5  # eV/K


class LawEstimate(Result):
    slope: float
    mtbf: float


class LawFit(Result):
    """A stress law's fit, with a constant rate at each level. It has no mean rate in use, which may be infinite."""

    mle: LawEstimate
    slope_mean: float
    slope_interval: tuple[float, float]
    mtbf_median: float
    mtbf_lower: float
    confidence: float | None
    deviance: float
    p_law_fits: float | None


class LognormalLaw(Result):
    sigma: float
    slope: float
    log_likelihood: float


class WeibullLaw(Result):
    """`scale`, `mean_life` and the B10 lives are in use."""

    shape: float
    slope: float
    scale: float
    mean_life: float
    b10: float
    b10_lower: float | None
    log_likelihood: float
    p_constant_rate: float | None
    lognormal: LognormalLaw | None


class _Slopes:
    """The likelihood of the slope, with the rate at its best."""

    def __init__(self, x: Array, failures: Array, log_exposures: Array) -> None:
        self._x, self._logs, self.n, self.sum = x, log_exposures, float(failures.sum()), float(failures @ x)
        self._unit = 1 / float(np.ptp(x))

        def excess(slope: float) -> float:
            return float(self._moments(np.array(slope))[0]) - self.sum / self.n

        self.peak = root(excess, 0, self._unit, limit=3000 * self._unit, tolerance=1e-13 * self._unit) or 0.0

    def log_exposure(self, slopes: Array) -> Array:
        return log_sum(self._logs + slopes[..., None] * self._x)

    def _moments(self, slopes: Array) -> tuple[Array, Array]:
        weights = np.exp(self._logs + slopes[..., None] * self._x - self.log_exposure(slopes)[..., None])
        mean = weights @ self._x
        return mean, (weights * (self._x - mean[..., None]) ** 2).sum(-1)

    def __call__(self, slope: float) -> float:
        return slope * self.sum - self.n * float(self.log_exposure(np.array(slope)))

    def grid(self, fewest: int) -> tuple[Array, Array]:
        """Return slopes out to a fall of 40 in log likelihood, and ln(Jeffreys' prior × step × e^(θX)) at each."""
        low, high = reach(self, self.peak, self._unit / sqrt(self.n), 1e5 * self._unit)
        count = min(20_000, max(fewest, ceil(2 * (high - low) * abs(self._x).max() * sqrt(self.n + 1))))
        slopes = np.linspace(low, high, count)
        jeffreys = np.log(np.maximum(self._moments(slopes)[1], 1e-300)) / 2
        return slopes, jeffreys + log((high - low) / (count - 1)) + slopes * self.sum


def obstacle(x: Array, failures: Array, exposures: Array) -> str | None:
    """Say why the slope has no estimate, if so. The failures' mean stress must lie strictly inside those tested."""
    tested = x[exposures > 0]
    if len(set(tested)) < 2:
        return "it has exposure at only one stress, and a law needs two"
    if not failures.any():
        return "nothing has failed"
    mean, margin = failures @ x / failures.sum(), np.ptp(tested) * 1e-9
    if not tested.min() + margin < mean < tested.max() - margin:
        return f"all its failures are at the {'highest' if mean > tested.mean() else 'lowest'} stress"
    return None


def constant_law(
    x: Array, failures: Array, exposures: Array, prior: Gamma, target_rate: float | None, confidence: float
) -> LawFit:
    require((why := obstacle(x, failures, exposures)) is None, f"No slope can be estimated: {why}.")
    with np.errstate(divide="ignore"):
        likelihood = _Slopes(x, failures, np.log(exposures))
    n, slope = likelihood.n, likelihood.peak
    log_mtbf = float(likelihood.log_exposure(np.array(slope))) - log(n)
    require(abs(log_mtbf) < 300, "The stress in use is too far from those tested to give a figure.")
    slopes, logs = likelihood.grid(4000)
    totals, weights = log_weights(prior.shape, prior.exposure, n, likelihood.log_exposure(slopes))
    rates = Gammas(prior.shape + n, totals, logs + weights)
    slopes, cdf = slopes[rates.kept], rates.weights.cumsum() - rates.weights / 2
    low, high = np.interp([(1 - confidence) / 2, (1 + confidence) / 2], cdf, slopes)
    expected = np.maximum(exposures * np.exp(slope * x - log_mtbf), 1e-300)
    deviance, freedom = max(0.0, 2 * float(xlogy(failures, failures / expected).sum())), len(set(x[exposures > 0])) - 2
    return LawFit(
        mle=LawEstimate(slope=slope, mtbf=exp(log_mtbf)),
        slope_mean=rates.weights @ slopes,
        slope_interval=(low, high),
        mtbf_median=1 / max(rates.quantile(0.5), 1e-300),
        mtbf_lower=1 / max(rates.quantile(confidence), 1e-300),
        confidence=rates.cdf(log(target_rate)) if target_rate else None,
        deviance=deviance,
        p_law_fits=chdtrc(freedom, deviance) if freedom else None,
    )


def weibull_law(groups: Sequence[tuple[float, Ages]], constant: LawEstimate, confidence: float) -> WeibullLaw | None:
    """Fit the law with one Weibull shape at all levels. Return None if the likelihood has no peak."""
    start = log(constant.mtbf), constant.slope, 1.0
    if (fit := regression.fit(groups, "weibull", start)) is None or abs(fit.location) > 200:
        return None
    other, exponential = regression.fit(groups, "lognormal", fit[:3]), regression.fit(groups, "constant", start)
    has_windows = any(len(ages.found) for _, ages in groups)
    return WeibullLaw(
        shape=1 / fit.spread,
        slope=fit.slope,
        scale=exp(fit.location),
        mean_life=exp(min(fit.location + lgamma(1 + fit.spread), 700)),
        b10=exp(fit.location + fit.spread * log(-log(0.9))),
        b10_lower=None if has_windows else _lifetimes(groups, -log(fit.spread)).life(0.1, confidence),
        log_likelihood=fit.log_likelihood,
        p_constant_rate=exponential and chdtrc(1, max(0, 2 * (fit.log_likelihood - exponential.log_likelihood))),
        lognormal=other and LognormalLaw(sigma=other.spread, slope=other.slope, log_likelihood=other.log_likelihood),
    )


def _lifetimes(groups: Sequence[tuple[float, Ages]], peak: float) -> Lifetimes:
    """Build the mixture for life bounds on a grid of ln β and, at each β, a grid of φ = βθ."""
    oldest = max(ages.oldest for _, ages in groups)
    profiles, x = [Profile(ages, oldest) for _, ages in groups], np.array([x for x, _ in groups])
    failures, log_ages = np.array([one.n for one in profiles]), sum(one.log_ages for one in profiles)

    def at(log_shape: float) -> tuple[_Slopes, float]:
        shape = exp(log_shape)
        slopes = _Slopes(x, failures, np.log([one.exposure(shape) for one in profiles]))
        return slopes, slopes.n * log_shape + shape * log_ages

    def profile(log_shape: float) -> float:
        slopes, own = at(min(max(log_shape, PRIOR_RANGE[0] - 1), PRIOR_RANGE[1] + 1))
        return slopes(slopes.peak) + own

    low, high = np.clip(reach(profile, peak, failures.sum() ** -0.5, 20), *PRIOR_RANGE)
    columns = []
    for log_shape in np.linspace(low, high, 81):
        likelihood, own = at(log_shape)
        slopes, logs = likelihood.grid(200)
        totals = likelihood.log_exposure(slopes)
        columns.append(
            np.broadcast_arrays(exp(log_shape), likelihood.n + 1, totals, own + logs - likelihood.n * totals)
        )
    shapes, counts, totals, weights = np.hstack(columns)
    return Lifetimes(shapes, counts, totals, weights, oldest)
