"""Ranges, series, inspections and dates, against values from mpmath, quadrature and series."""

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from ledger.bayes.beliefs import inspected
from ledger.bayes.beliefs.gamma import FLAT, JEFFREYS, Gamma
from ledger.bayes.beliefs.ranged import EXACT, Ranged, sigma_of
from ledger.bayes.beliefs.uniform import Uniform
from ledger.bayes.forecasts import meeting
from ledger.bayes.forecasts.series import Part, Series, sum_below

RANGE = ((1.0, sigma_of(26, 104)),)


@pytest.mark.parametrize(
    ("shapes", "scales", "x", "chance"),
    [
        ([0.5, 1e5], [0.01, 1e-5], 1.02, 0.9509380320),
        ([0.5, 0.5], [1, 1e-9], 2, 0.9544997361),
        ([1e5, 0.5], [1e-3, 1e-6], 100.2, 0.7366614945),
        ([1, 1, 1], [1, 1e-3, 1e-6], 3, 0.9501630449),
    ],
)
def test_a_sum_of_gammas(shapes, scales, x, chance):
    assert sum_below(np.array([shapes], float), np.array([scales]) / x)[0, 0] == approx(chance, abs=1e-10)


def test_equal_scales_make_one_gamma_whatever_the_shapes():
    random = np.random.default_rng(1)
    for _ in range(200):
        shapes = 10 ** random.uniform(-0.3, 5, random.integers(1, 20))
        chance = random.uniform(0.001, 0.999)
        scales = np.full(len(shapes), 1 / stats.gamma.ppf(chance, shapes.sum()))
        assert sum_below(shapes[None], scales[None])[0, 0] == approx(chance, abs=1e-9)


def test_designs_exactly_at_the_limit_are_seldom_met():
    """By enumeration, which a simulation would only approach. Each part has its expected failures and its share."""
    worst = 0
    for first, second, share in [(1, 3, 0.5), (3, 3, 0.9), (10, 2, 0.5), (2.4, 20, 0.99), (6, 6, 0.5), (20, 5, 0.2)]:
        met = 0
        for n1 in range(int(first) + 3):
            for n2 in range(int(second) * 2 + 8):
                parts = [Part(share, FLAT, ((n1, first, EXACT),)), Part(1 - share, FLAT, ((n2, second, EXACT),))]
                if Series(parts).probability_below(1) < 0.9:
                    break
                met += stats.poisson.pmf(n1, first) * stats.poisson.pmf(n2, second)
        worst = max(worst, met)
    assert 0.05 < worst <= 0.0925


def test_a_simulated_machine_exactly_on_target_is_seldom_met():
    random, weights, exposures = np.random.default_rng(2), [0.4, 0.3, 0.2, 0.05, 0.05], np.array([8, 3, 20, 1, 2])
    parts = (
        [Part(weight, FLAT, ((n, t, EXACT),)) for weight, n, t in zip(weights, counts, exposures, strict=True)]
        for counts in random.poisson(exposures, (1500, 5))
    )
    assert 0.02 < np.mean([Series(one).probability_below(1) >= 0.9 for one in parts]) <= 0.0925


def test_one_score_moves_all_the_ranges_of_a_system():
    sigma, parts = RANGE[0][1], [Part(1, FLAT, ((2, 10, RANGE),)), Part(2, FLAT, ((1, 20, RANGE),))]
    by_quadrature = integrate.quad(lambda z: stats.norm.pdf(z) * stats.gamma.cdf(7 * np.exp(sigma * z), 4), -9, 9)[0]
    assert Series(parts).probability_below(0.7) == approx(by_quadrature, abs=1e-6)


def test_with_no_failure_a_range_takes_more_testing_and_at_a_steady_rate_it_has_a_limit():
    assert Ranged.of(FLAT, (), RANGE).exposure_needed(1 / 4560, 0.9) / 52 == approx(225.82097)
    assert Ranged.of(FLAT, ((5, 500 * 52, RANGE),), RANGE).confidence_limit(1 / 4560) == approx(0.62235177)


@pytest.mark.parametrize(("prior", "exact"), [(FLAT, 0.70522558), (JEFFREYS, 0.78839157), (Gamma(2, 5000), 0.85400052)])
def test_two_failures_in_windows(prior, exact):
    assert inspected.confidence(prior.updated(1, 8000), np.array([1e3, 3e3]), np.ones(2), 1 / 2000) == approx(exact)


def test_one_inspection_gives_clopper_and_pearson():
    assert inspected.confidence(FLAT.updated(0, 1700), np.array([100.0]), np.array([3.0]), 0.0036267406) == approx(0.9)


def test_the_exact_figure_lies_between_the_last_good_inspection_and_the_midpoint():
    random = np.random.default_rng(3)
    for prior in [FLAT, JEFFREYS, Gamma(3, 2), Uniform(0.01, 5)] * 25:
        widths, counts = random.uniform(0.01, 3, 3), random.integers(1, 9, 3).astype(float)
        exposure, target = random.uniform(1, 40), random.uniform(0.05, 2)
        low, high = (
            prior.updated(counts.sum(), exposure + s * counts @ widths).probability_below(target) for s in (0, 0.5)
        )
        assert low - 1e-9 <= inspected.confidence(prior.updated(0, exposure), widths, counts, target) <= high + 1e-9


@pytest.mark.parametrize(
    ("exposure", "first", "later", "ever"),
    [
        (1e4, [0.05306241, 0.04002610, 0.02950912], [0.22224558, 0.34997353], 0.35924843),
        (2e4, [0.42449927, 0.12744665, 0.06284330], [0.74624452, 0.84113247], 0.84655188),
    ],
)
def test_when_a_target_will_be_met(exposure, first, later, ever):
    by = meeting.chances_by(Gamma(3, exposure), 1 / 5000, 0.9, 1000)
    assert [*np.diff([0, *by[:3]]), by[10], by[1000]] == approx([*first, *later])
    assert meeting.chance_ever(Gamma(3, exposure), 1 / 5000, 0.9) == approx(ever)


def test_when_it_will_be_met_at_a_true_mtbf():
    assert meeting.chances_by(Gamma(3, 1e4), 1 / 5000, 0.9, 2, 1e4) == approx([0.18991851, 0.34987151, 0.47514027])
    assert meeting.chances_by(FLAT, 1 / 5000, 0.9, 20, 5000)[20] == approx(0.33691674)
