"""Against mpmath, from no failure to ten million and from 1e-3 to 1e13 hours, far tails included."""

import subprocess
import sys

import mpmath as mp
import pytest

from ledger import bayes
from ledger.bayes import Cells, Gamma, Uniform
from ledger.bayes.lives import regression
from ledger.bayes.lives.ages import Ages

mp.mp.dps = 40
COUNTS = [0, 1, 7, 300, 20_000, 10**6, 10**7]
EXPOSURES = [1e-3, 1e4, 1e13]


def close(found, exact, tolerance=1e-9):
    assert found == pytest.approx(float(exact), rel=tolerance, abs=1e-300)


def log_lower(a, x):
    """ln P(a, x): from its series below the mean, and from the other tail's integral above."""
    a, x = mp.mpf(a), mp.mpf(x)
    front = a * mp.log(x) - x
    if x <= a:
        return front - mp.loggamma(a + 1) + mp.log(mp.hyp1f1(1, a + 1, x, maxterms=10**7))
    width = 1 / (x - a + mp.sqrt(x))
    tail = mp.quad(lambda t: mp.exp(a * t - x * mp.expm1(t)), [width * step for step in (0, 1, 4, 16, 64, 200)])
    return mp.log1p(-mp.exp(front - mp.loggamma(a)) * tail)


@pytest.mark.slow
@pytest.mark.parametrize("exposure", EXPOSURES)
@pytest.mark.parametrize("n", COUNTS)
def test_gamma(n, exposure):
    posterior = Gamma(1, 0).updated(n, exposure)
    for sigmas in -30, -6, -3, 0.5, 5:
        rate = float((n + 1) * mp.exp(sigmas / mp.sqrt(n + 1)) / exposure)
        x = mp.mpf(rate) * exposure
        log_p = log_lower(n + 1, x)
        close(posterior.probability_below(rate), mp.exp(log_p))
        log_e = log_p + mp.loggamma(n + 1) + x - (n + 1) * mp.log(x)
        close(bayes.confidence_any_time(n, exposure, rate), max(0, -mp.expm1(-log_e)))
        if sigmas < 1 and mp.exp(log_p) > 1e-290:
            close(posterior.quantile(float(mp.exp(log_p))), rate)
    needed = posterior.exposure_needed(rate := posterior.mean / 3, 0.999999, allow=2)
    close(0.999999, mp.exp(log_lower(n + 3, (needed + mp.mpf(exposure)) * rate)))
    for horizon in exposure * 1e-12, exposure * 30 / (n + 1):
        found = bayes.predict(posterior, horizon, units=3, replace=False)
        survival = (exposure / (exposure + mp.mpf(horizon))) ** (n + 1)
        close(found.survival, survival)
        close(found.expected_failures, 3 * (1 - survival))


@pytest.mark.slow
@pytest.mark.parametrize("exposure", EXPOSURES)
@pytest.mark.parametrize("n", COUNTS)
def test_negative_binomial_tails(n, exposure):
    belief, horizon = Gamma(n + 1, exposure), exposure * 40 / (n + 1)
    p, term, terms = exposure / (exposure + mp.mpf(horizon)), 1, []
    for k in range(6000):
        terms.append(term * p ** (n + 1))
        term *= (1 - p) * (n + 1 + k) / (k + 1)
    for k in 0, 5, 40, 150:
        close(belief.probability_of_at_most(k, horizon), sum(terms[: k + 1]))
        close(belief.probability_of_more_than(k, horizon), sum(terms[k + 1 :]))


@pytest.mark.slow
@pytest.mark.parametrize("exposure", EXPOSURES)
@pytest.mark.parametrize("n", COUNTS)
def test_uniform_and_cells(n, exposure):
    low, high = mp.mpf(1e-6), mp.mpf(1e-2)
    posterior = Uniform(1e-6, 1e-2).updated(n, exposure)
    peak = min(max(n / mp.mpf(exposure), low), high)
    width = 1 / (abs(n / peak - exposure) + mp.sqrt(n) / peak)

    def integral(top, weight=lambda rate: 1):
        cuts = sorted({low, top, *(x for s in (-90, -25, -6, 0, 6, 25, 90) if low < (x := peak + s * width) < top)})
        return mp.quad(
            lambda rate: weight(rate) * mp.exp(n * mp.log(rate / peak) - (rate - peak) * exposure),
            cuts,
            method="gauss-legendre",
        )

    total = integral(high)
    mean = integral(high, lambda rate: rate) / total
    close(posterior.mean, mean)
    close(posterior.sd, mp.sqrt(integral(high, lambda rate: (rate / mean - 1) ** 2) / total) * mean, 1e-5)
    close(posterior.log_survival(50), mp.log(integral(high, lambda rate: mp.exp(-50 * rate)) / total), 1e-5)
    for probability in 1e-6, 0.9:
        rate = posterior.quantile(probability)
        close(posterior.probability_below(rate), integral(mp.mpf(rate)) / total, 1e-5)
        assert (
            integral(max(low, mp.mpf(rate) * (1 - 1e-9))) / total
            < probability
            < integral(min(high, mp.mpf(rate) * (1 + 1e-9))) / total
        )

    rates = [float((n + 1) * mp.exp(sigmas / mp.sqrt(n + 1)) / exposure) for sigmas in (-20, -1, 1)]
    weights = [mp.mpf(rate) ** n * mp.exp(-mp.mpf(rate) * exposure) for rate in rates]
    cells = Cells(tuple(rates), (1, 1, 1)).updated(n, exposure)
    close(cells.probability_below(rates[0]), weights[0] / sum(weights))
    close(cells.mean, mp.fdot(weights, rates) / sum(weights))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("failures", "exposures"),
    [((0, 3), (1e3, 10)), ((9, 2), (1e-3, 2e-3)), ((300, 1), (1e13, 1e10)), ((2, 0), (50, 5))],
)
def test_two_steps(failures, exposures):
    (n1, n2), (t1, t2), length = failures, exposures, exposures[0] / 20

    def first(x):  # x = ω₁·T₁, so that the integrals are of order 1 whatever the unit
        return mp.exp((n1 - 1) * mp.log(x / (n1 + 1)) - x + n1) * mp.sqrt(-mp.expm1(-x * length / t1))

    def integral(power, second_power, top=mp.inf):
        cuts = [
            0,
            *(x for share in (1e-6, 0.01, 0.3, 0.7, 1, 1.4, 3, 30) if (x := (n1 + 1) * share) < top),
            min(top, 200 * (n1 + 1)),
        ]
        return mp.quad(lambda x: first(x) * x**power * mp.gammainc(n2 + second_power, x * t2 / t1), cuts)

    with mp.workdps(20):
        fit, total = bayes.steps(failures, exposures, [length], target_rate=(n1 + 0.5) / t1).posterior, integral(0, 0)
        close(fit.rate, integral(1, 0) / total / t1, 1e-5)
        close(fit.alpha[0], integral(1, -1) / total * t2 / t1, 1e-5)
        close(fit.confidence, integral(0, 0, n1 + 0.5) / total, 1e-5)
        close(0.95, integral(0, 0, fit.rate_interval[1] * t1) / total, 1e-5)


def test_steps_with_ten_million_failures():
    # Far apart and long, the levels are independent gammas; out of order, they pool.
    apart = bayes.steps([10**7, 10**7], [1e13, 1e12], [1e9]).posterior
    close(apart.rate, 1e-6, 1e-5)
    close(apart.alpha_intervals[0][1], 0.1 * mp.exp(1.6448536 * mp.sqrt(2e-7)), 1e-5)
    close(bayes.steps([10**7, 10**6], [1e13, 1e13], [1e9]).posterior.rate, 5.5e-7, 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("copies", "scale"), [(1, 1e-3), (30, 1), (2 * 10**6, 1e12)])
def test_weibull_with_late_entry(copies, scale):
    rows = [(0, 2, 1), (1, 3, 1), (0, 5, 0), (4, 7, 1), (2, 8, 0), (0, 0.5, 1), (6, 9, 1)]

    def likelihood(shape):
        exposure = sum(mp.mpf(age) ** shape - mp.mpf(entry) ** shape for entry, age, _ in rows)
        return copies * (
            5 * mp.log(shape / exposure) + (shape - 1) * sum(mp.log(age) for _, age, failed in rows if failed)
        )

    entries, ages, failed = zip(*rows, strict=True)
    fit = bayes.weibull(
        [age * scale for age in ages], [copies * f for f in failed], entries=[e * scale for e in entries], units=copies
    )
    best = mp.findroot(lambda shape: mp.diff(likelihood, shape), 1)
    close(fit.mle.shape, best)
    close(fit.p_constant_rate, mp.erfc(mp.sqrt(likelihood(best) - likelihood(1))))
    cuts = sorted(
        {
            mp.mpf("0.05"),
            1,
            20,
            *(x for s in (-12, -3, 0, 3, 12) if 0.05 < (x := best * mp.exp(s / mp.sqrt(5 * copies))) < 20),
        }
    )

    def integral(power, start=0):
        return mp.quad(
            lambda b: b ** (power - 1) * mp.exp(likelihood(b) - likelihood(best)), [x for x in cuts if x >= start]
        )

    close(fit.posterior.shape, integral(1) / integral(0), 1e-5)
    assert fit.posterior.p_wear_out == pytest.approx(float(integral(0, 1) / integral(0)), abs=1e-5)


@pytest.mark.parametrize("family", ["lognormal", "weibull", "constant"])
def test_the_quick_search_for_a_fit_ends_where_the_slow_one_does(family, monkeypatch):
    groups = [(1.0, Ages([300, 520, 900], [1, 1, 0], entries=[0, 100, 0])), (2.0, Ages([40, 95, 260], [1, 1, 1]))]
    with monkeypatch.context() as patch:
        patch.delattr(regression, "_by_simplex")
        quick = regression.fit(groups, family, (7, 1, 1))
    monkeypatch.setattr(regression, "_by_newton", lambda *_: None)
    assert quick == pytest.approx(regression.fit(groups, family, (7, 1, 1)), rel=1e-6)


def test_a_plain_weibull_fit_loads_none_of_scipy_s_slow_parts():
    code = (
        "import sys, ledger.bayes; assert ledger.bayes.weibull([2, 3, 5, 7, 8], [1, 1, 1, 1, 0]).lognormal; "
        "print([name for name in ('integrate', 'interpolate', 'optimize', 'stats') if f'scipy.{name}' in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"
