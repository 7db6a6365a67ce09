"""Seeded simulations and properties: the numbers keep their promises."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from ledger import bayes
from ledger.bayes import Cells, Gamma, Uniform
from ledger.bayes.lives.ageing import Ages, constant_rate_test

PRIORS = [Gamma(1, 0), Gamma(2.5, 800), Uniform(1e-5, 1e-2), Cells((1e-4, 1e-3, 1e-2), (0.2, 0.5, 0.3))]


@given(st.sampled_from(PRIORS), st.lists(st.tuples(st.integers(0, 400), st.floats(1, 1e5)), min_size=1, max_size=30))
def test_updating_day_by_day_equals_updating_once(prior, days):
    daily = prior
    for failures, exposure in days:
        daily = daily.updated(failures, exposure)
    once = prior.updated(*map(sum, zip(*days, strict=True)))
    assert (daily.mean, daily.probability_below(2e-3)) == pytest.approx(
        (once.mean, once.probability_below(2e-3)), rel=1e-8
    )


@pytest.mark.parametrize(
    ("prior", "draw"),
    [(PRIORS[1], lambda rng: rng.gamma(2.5, 1 / 800, 4000)), (PRIORS[2], lambda rng: rng.uniform(1e-5, 1e-2, 4000))],
)
def test_90_percent_bounds_cover_90_percent_of_rates_drawn_from_the_prior(prior, draw):
    rates = draw(rng := np.random.default_rng(1))
    failures = rng.poisson(rates * 1000)
    upper = {n: prior.updated(n, 1000).quantile(0.9) for n in set(failures)}
    assert np.mean(rates <= [upper[n] for n in failures]) == pytest.approx(0.9, abs=0.015)


def test_looking_every_day_passes_a_borderline_design_too_often_unless_the_any_time_confidence_is_used():
    def share_that_ever_pass(confidence):
        # Confidence peaks just before a failure, so looking then is looking all the time.
        needed = [brentq(lambda x, n=n: confidence(n, x) - 0.9, 1e-3, 100) for n in range(20)]
        return (failure_times > needed).any(axis=1).mean()

    failure_times = np.random.default_rng(2).exponential(size=(40_000, 20)).cumsum(axis=1)
    assert share_that_ever_pass(lambda n, x: Gamma(n + 1, x).probability_below(1)) == pytest.approx(0.34, abs=0.015)
    assert share_that_ever_pass(lambda n, x: bayes.confidence_any_time(n, x, 1)) == pytest.approx(0.07, abs=0.01)


def _age(rng, units):
    lives = rng.exponential(size=units)
    return constant_rate_test(Ages(np.minimum(lives, 0.3), lives < 0.3))[1] if (lives < 0.3).sum() >= 5 else None


def _prior(rng):
    return bayes.prior_test(Gamma(20, 100), rng.poisson(rng.gamma(20, 1 / 100) * 1000), 1000)[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "p_value",
    [
        lambda rng: _age(rng, 25),
        lambda rng: _age(rng, 200),
        lambda rng: bayes.trend_test(rng.uniform(0, 50, 5), 50)[1],
        lambda rng: bayes.same_rate_test(rng.poisson([20, 40, 90]), [2, 4, 9])[1],
        lambda rng: bayes.same_rate_test(rng.poisson([2, 4, 9]), [2, 4, 9])[1],
        _prior,
    ],
    ids=["age, few", "age, many", "trend", "stands, many", "stands, few", "prior"],
)
def test_the_checks_raise_false_alarms_at_about_their_stated_rate(p_value):
    rng = np.random.default_rng(3)
    alarms = [p < 0.05 for _ in range(1200) if (p := p_value(rng)) is not None]
    assert 0.03 <= np.mean(alarms) <= 0.075
