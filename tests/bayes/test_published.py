"""Published values, and values that were computed apart from this code."""

import pytest
from pytest import approx

from ledger import InputError, bayes
from ledger.bayes import Cells, Gamma, Uniform

YEAR = 8766


def test_nist_s_gamma_prior_from_two_mtbf_points():
    prior = Gamma.from_mtbf(600, 250)
    assert (prior.shape, prior.exposure) == approx((2.863055, 1522.506), rel=1e-6)
    assert [1 / Gamma(4, 3309).quantile(p) for p in (0.9, 0.8, 0.5, 0.1)] == approx(
        [495.30, 600.00, 901.13, 1896.53], abs=0.006
    )


@pytest.mark.parametrize(
    ("prior", "expected"),
    [(Gamma(0.5, 0), [0.30675, 0.035976, 0.79905]), (Gamma(1.53, 10.63), [0.16302, 0.037805, 0.35964])],
)
def test_nureg_cr_6823_one_event_in_4_89_years(prior, expected):
    posterior = prior.updated(1, 4.89)
    assert [posterior.mean, posterior.quantile(0.05), posterior.quantile(0.95)] == approx(expected, rel=3e-5)


@pytest.mark.parametrize(
    ("prior", "failures", "exposure", "target", "confidence", "mean"),
    [
        (Uniform(1e-5, 4e-4), 2, 1e4, 2e-4, 0.42424983, 2.2311728e-4),
        (Uniform(1e-4, 1e-3), 2, 1e7, 1.001e-4, 0.63138517, 1.001002e-4),
        (Uniform(1e-5, 1e-3), 2000, 1e4, 0.999e-3, 0.13642146, 9.9949799e-4),
        (Cells((1e-4, 2e-4, 8e-4), (0.2, 0.5, 0.3)), 2, 1e4, 2e-4, 0.98163355, 1.9003939e-4),
    ],
)
def test_bounded_priors(prior, failures, exposure, target, confidence, mean):
    posterior = prior.updated(failures, exposure)
    assert (posterior.probability_below(target), posterior.mean) == approx((confidence, mean), rel=1e-7, abs=0)


def test_nist_s_classical_interval():
    assert bayes.classical_mtbf_interval(2, 800, 0.9) == approx((127.069, 2251.229), abs=6e-4)


@pytest.mark.parametrize(
    ("failures", "x", "expected"),
    [(0, 2, 0.68696471), (0, 5, 0.96608173), (2, 10, 0.977237), (50, 80, 0.99322281), (2, 2, 0)],
)
def test_the_any_time_confidence(failures, x, expected):
    assert bayes.confidence_any_time(failures, x * 5000, 2e-4) == approx(expected, abs=1e-8)


@pytest.mark.parametrize(("replace", "failures", "spares"), [(True, 30, 54), (False, 24.868520, 42)])
@pytest.mark.parametrize("belief", [Gamma(3, 10_000), Uniform(1e-12, 1).updated(2, 10_000)], ids=["gamma", "uniform"])
def test_barlow_s_prediction(belief, replace, failures, spares):
    found = bayes.predict(belief, 1000, units=100, replace=replace)
    assert (found.survival, found.hazard, found.expected_failures) == approx(
        (0.75131480, 2.7272727e-4, failures), rel=1e-7
    )
    assert found.spares == spares


def test_one_cell_predicts_a_poisson_or_a_binomial():
    # From tables: Poisson(10) passes 90% at 14; Binomial(10, 1 − 1/e) at 8.
    assert [bayes.predict(Cells((1.0,), (1,)), 1, units=10, replace=replace).spares for replace in (True, False)] == [
        14,
        8,
    ]


def test_availability():
    found = bayes.predict(Gamma(1, 10_499.788 * YEAR), YEAR, system_size=9500, mttr=0.02 * YEAR).availability
    assert (found.median, found.lower) == approx((1 / (1 + 190 * 0.69314718 / 10_499.788), 0.96))


@pytest.mark.parametrize(("units", "allow", "years"), [(10, 2, 1111.11), (20, 3, 810.81), (20, 2, 526.32)])
@pytest.mark.parametrize("flat", [Gamma(1, 0), Uniform(1e-12, 1)], ids=["gamma", "uniform"])
def test_shrauner_s_rule(flat, units, allow, years):
    assert bayes.plan(flat, 2e-4, allow=allow, units=units, replace=False, rule="mode").time_needed == approx(
        years, abs=0.006
    )


@pytest.mark.parametrize(
    ("prior", "mtbf", "needed"), [(Gamma(2.863, 1522.46), 500, 1756.117), (Gamma(2, 1400), 600, 1909.027)]
)
def test_nist_s_plans(prior, mtbf, needed):
    assert bayes.plan(prior, 1 / mtbf, allow=2, confidence=0.8).exposure_needed == approx(needed, abs=6e-4)


@pytest.mark.parametrize(
    ("allow", "needed", "passing", "at_true_mtbf"),
    [(0, 16611.602, 0.0530624, 0.1899185), (1, 23403.915, 0.0832216, 0.3216461), (2, 29967.948, 0.1037272, 0.4239086)],
)
@pytest.mark.parametrize("belief", [Gamma(3, 10_000), Uniform(1e-12, 1).updated(2, 10_000)], ids=["gamma", "uniform"])
def test_plans_and_their_chances(belief, allow, needed, passing, at_true_mtbf):
    plan = bayes.plan(belief, 2e-4, allow=allow)
    assert (plan.exposure_needed, plan.pass_probability) == approx((needed, passing), rel=1e-6)
    assert bayes.plan(belief, 2e-4, allow=allow, true_mtbf=10_000).pass_probability == approx(at_true_mtbf, rel=1e-6)


@pytest.mark.parametrize(
    ("prior", "expected"),
    [
        ("jeffreys", [0.0114287, 0.268528, 0.0787182]),
        ("matching", [0.0124140, 0.223943, 0.0687679]),
        ("reference", [0.0123869, 0.258049, 0.0886669]),
    ],
)
def test_lee_and_pak_s_air_conditioners(prior, expected):
    fit = bayes.steps([7, 5, 3], [592, 91.3, 3.14], [50, 75], prior=prior)
    assert [fit.mle.rate, *fit.mle.alpha] == approx([0.0118243, 0.215912, 0.0573202], rel=1e-5)
    assert [fit.posterior.rate, *fit.posterior.alpha] == approx(expected, rel=1e-5)


def test_han_and_kundu_s_solar_lamps():
    fit = bayes.steps([16, 15], [13548.3, 819.6], [500])
    assert [fit.mle.rate, *fit.mle.alpha, fit.posterior.rate, *fit.posterior.alpha] == approx(
        [0.00118096, 0.0645277, 0.00120790, 0.0707140], rel=1e-5
    )


def test_fletcher_s_table():
    table = [
        0.542,
        0.744,
        1,
        0.749,
        0.515,
        0.376,
        0.729,
        1,
        0.738,
        0.488,
        0.113,
        0.653,
        1,
        0.671,
        0.331,
        0.068,
        0.549,
        1,
        0.512,
        0.065,
    ]
    means = [mean * 1e-6 for mean in (0.012, 0.04, 0.05, 0.062, 0.09)]
    study = bayes.study(0.05e-6, means, [0.003, 1, 3, 10, 0.0006], trials=400_000)
    assert [row.bayes_closer for row in study.results] == approx(table + table[:5], abs=0.004)


def test_o_connor_s_shock_absorbers():
    failed = [6700, 9120, 12200, 13150, 14300, 17520, 20100, 20900, 22700, 26510, 27490]
    survived = [6950, 7820, 8790, 9660, 9820, 11310, 11690, 11850, 11880, 12140, 12870, 13330, 13470, 14040]
    survived += [17540, 17890, 18450, 18960, 18980, 19410, 20100, 20150, 20320, 23490, 27410, 27890, 28100]
    fit = bayes.weibull(failed + survived, [1] * 11 + [0] * 27)
    assert (fit.mle.shape, fit.mle.scale, fit.posterior.shape) == approx((3.160470, 27718.72, 3.1265), rel=2e-5)
    assert fit.p_constant_rate == approx(0.000116, abs=1e-6)


@pytest.mark.parametrize(
    ("ages", "failures", "reason"),
    [([5, 9], [0, 0], "no failure"), ([0, 9], [1, 1], "age 0"), ([5, 9], [0, 1], "no peak"), ([], [], "no failure")],
)
def test_a_shape_that_cannot_be_estimated_says_why(ages, failures, reason):
    fit = bayes.weibull(ages, failures)
    assert (fit.mle.shape, reason in fit.reason) == (None, True)


def test_weibull_cells():
    # A failure at 2: e^(−2) under the first cell, 2·1·e^(−1) under the second, and impossible under the third.
    cells = bayes.weibull([2], [1], cells=[(1, 1, 0, 1), (2, 1, 1, 1), (2, 1, 3, 2)]).cells
    assert [cell.posterior for cell in cells] == approx([1 / (1 + 2 * 2.718281828), 1 - 1 / (1 + 2 * 2.718281828), 0])


@pytest.mark.parametrize("first", [Gamma(3, 10_000), Uniform(1e-12, 1).updated(2, 10_000)], ids=["gamma", "uniform"])
def test_comparing(first):
    assert bayes.probability_lower(first, Gamma(9, 12_000)) == approx(0.93850490, rel=1e-7)


@pytest.mark.parametrize(
    "impossible",
    [
        lambda: Gamma(0, 1),
        lambda: Gamma(1, 0).mean,
        lambda: Gamma(1, 1).updated(-1, 1),
        lambda: Gamma(1, 1).quantile(1),
        lambda: Uniform(2, 1),
        lambda: Cells((1.0,), (0,)),
        lambda: bayes.predict(Gamma(1, 1), float("nan")),
        lambda: bayes.plan(Gamma(1, 1), 0),
        lambda: bayes.steps([0, 0], [1, 1], [1]),
        lambda: bayes.weibull([1], [1], entries=[2]),
        lambda: bayes.study(1, [1], [0]),
    ],
)
def test_impossible_arguments(impossible):
    with pytest.raises(InputError):
        impossible()
