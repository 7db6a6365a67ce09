"""Acceptance plans, fixes, spares and Weibull bounds, against values that were computed apart from the product."""

from datetime import UTC, datetime

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from ledger import bayes
from ledger.bayes.beliefs.gamma import FLAT
from ledger.bayes.beliefs.ranged import EXACT
from ledger.bayes.forecasts.acceptance import design, outcome
from ledger.bayes.forecasts.series import Part, Series
from ledger.bayes.forecasts.spares import Spares
from ledger.model.programme import Fix

YEAR = 8766


def planned(risk, ratio, sequential=False):
    return design(1, ratio, risk, 1 - risk, "h", sequential=sequential)


@pytest.mark.parametrize(
    ("risk", "ratio", "allow", "exposure", "alpha", "given", "its_risks"),
    [
        (0.1, 1.5, 40, 49.390165, 0.09652276, (45.0, 36), (0.119627, 0.099444)),
        (0.2, 1.5, 17, 21.439399, 0.19432294, (21.5, 17), (0.197390, 0.196466)),
        (0.1, 2, 14, 20.128012, 0.08683443, (18.8, 13), (0.095807, 0.106208)),
        (0.2, 2, 6, 9.0753853, 0.17380873, (7.8, 5), (0.199442, 0.210251)),
        (0.1, 3, 5, 9.2746739, 0.09342886, (9.3, 5), (0.094334, 0.098650)),
        (0.2, 3, 2, 4.2790299, 0.17290384, (4.3, 2), (0.174614, 0.197355)),
    ],
)
def test_plans_of_fixed_length(risk, ratio, allow, exposure, alpha, given, its_risks):
    plan = planned(risk, ratio)
    assert (plan.allow, plan.exposure, plan.producer_risk, plan.consumer_risk) == approx((allow, exposure, alpha, risk))
    goes_on = integrate.quad(lambda t: stats.poisson.cdf(allow, t / ratio), 0, exposure)[0]
    assert plan.expected_exposure == approx(goes_on)
    other = plan.model_copy(update={"exposure": given[0], "allow": given[1]})
    assert (1 - outcome(other, ratio)[0], outcome(other, 1)[0]) == approx(its_risks, abs=1e-6)


@pytest.mark.parametrize(
    ("risk", "ratio", "expected"),
    [
        (0.1, 2, (1.3862944, 4.3944492, 15, 20.599235, 0.11027638, 0.11911584, 10.863092)),
        (0.2, 2, (1.3862944, 2.7725887, 7, 9.4673280, 0.19726972, 0.22243454, 5.2512095)),
        (0.1, 3, (1.6479184, 3.2958369, 6, 9.4556941, 0.10367476, 0.12371867, 5.5507877)),
    ],
)
def test_sequential_plans(risk, ratio, expected):
    plan = planned(risk, ratio, sequential=True)
    lines = plan.slope, plan.accept_margin, plan.allow + 1, plan.exposure
    assert (*lines, plan.producer_risk, plan.consumer_risk, plan.expected_exposure) == approx(expected)
    assert plan.reject_margin == approx(plan.accept_margin)


def test_a_sequential_plan_s_exposure_is_the_most_that_it_can_take():
    plan = planned(0.1, 100, sequential=True)  # its cut-off would be 10.5
    assert (plan.allow, plan.exposure) == (0, approx(np.log(9) / 0.99))
    assert plan.consumer_risk == approx(np.exp(-plan.exposure))


@pytest.mark.parametrize(
    ("share", "failures", "forgiven"),
    [("70%", 1, 0), ("70%", 2, 1), ("70%", 5, 3), ("70%", 10, 7), ("100%", 5, 4), ("29%", 100, 29), (1, 0, 0)],
)
def test_what_a_fix_forgives(share, failures, forgiven):
    assert Fix(at=datetime.now(UTC), effectiveness=share).forgives(failures) == forgiven


DIPOLES = Part(8000 * 168, FLAT, ((2, 30_000 * YEAR, EXACT),))
SUPPLIES = Part(400 * 8, FLAT, ((4, 50 * YEAR, EXACT),))


@pytest.mark.parametrize(
    ("spares", "term", "confidence"),
    [
        (Spares(2, 2, 0, 8), 0.032, 0.4348656),
        (Spares(1, 2, 0, 8), 2.5595905e-6, 0.9877916),
        (Spares(1, 2, 0.1, 8), 0.0016025596, 0.9846465),
        (Spares(1, 2, 0.1, 720), 0.0018271293, 0.9840175),
        (Spares(3, 4, 0.05, 720), 0.0010718507, 0.9855149),
    ],
)
def test_a_part_with_spares(spares, term, confidence):
    assert spares.downtime(SUPPLIES.weight, np.array(1e-5)) == approx(term)
    series = Series([DIPOLES, SUPPLIES._replace(spares=spares)])
    assert series.probability_below(1 / 0.96 - 1) == approx(confidence, abs=2e-6)
    assert series.probability_below(series.quantile(0.9)) == approx(0.9, abs=1e-4)


@pytest.mark.parametrize("failures", [4, 400, 40_000])
def test_a_redundant_part_alone(failures):
    spares, exposure = Spares(1, 2, 0.1, 720), failures * 12.5 * YEAR
    series = Series([Part(3200, FLAT, ((failures, exposure, EXACT),), spares)])
    for chance in 0.05, 0.5, 0.9, 0.999:
        downtime = spares.downtime(3200, np.array(stats.gamma.ppf(chance, failures + 1) / exposure))
        assert series.probability_below(float(downtime)) == approx(chance, abs=2e-5 if failures < 1000 else 5e-3)
    assert failures > 4 or series.probability_below(1 / 0.997 - 1) == approx(0.8049609, abs=2e-6)


@pytest.mark.parametrize("expected", [(0.5, 0.5, 0.5), (3, 1, 6), (10, 10, 0.3)])
def test_a_system_with_spares_that_is_on_target_is_seldom_met(expected):
    """Each part has the true rate 1, so its exposure is its expected number of failures."""
    parts = [(1, None), (6, Spares(1, 2, 0.05, 0.2)), (9, Spares(2, 3, 0, 0.1))]
    on_target = sum(spares.downtime(weight, np.array(1.0)) if spares else weight for weight, spares in parts)
    outcomes, times = np.unique(np.random.default_rng(1).poisson(expected, (1000, 3)), axis=0, return_counts=True)

    def is_met(counts):
        seen = zip(parts, counts, expected, strict=True)
        series = Series([Part(weight, FLAT, ((n, t, EXACT),), spares) for (weight, spares), n, t in seen])
        return series.probability_below(on_target) >= 0.9

    assert times @ [is_met(counts) for counts in outcomes] <= 100


@pytest.mark.parametrize("seed", range(25))
def test_exposure_with_no_failure_never_lowers_a_system_s_confidence(seed):
    chance = np.random.default_rng(seed)
    spread = ((1.0, 0.4),) if seed % 3 == 0 else EXACT
    parts = [
        Part(chance.uniform(0.2, 3), FLAT, ((chance.integers(4), chance.uniform(2, 30), spread),), spares, FLAT)
        for spares in (None, None, Spares(1, 2, 0.1, 1) if seed % 2 else None)
    ]
    before = Series(parts).probability_below(1)
    for index, part in enumerate(parts):
        for more in 0.01, 1, 100:
            tested, inherited = (
                part._replace(terms=(*part.terms, (0, more, spread))),
                part._replace(prior=FLAT.updated(0, more)),
            )
            for changed in [tested, inherited] if spread is EXACT else [tested]:
                assert Series([*parts[:index], changed, *parts[index + 1 :]]).probability_below(1) >= before - 1e-6


def test_the_lower_b10_of_five_failures():
    assert bayes.weibull([410, 620, 790, 1010, 1380], 1).b10.lower == approx(119.9178)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("units", "stop", "inspections"), [(3, 9, 0), (5, 9, 0), (10, 0.8, 0), (10, "fifth", 0), (6, 9, 8)]
)
def test_weibull_bounds_are_seldom_above_the_truth(units, stop, inspections):
    random, wrong, fits = np.random.default_rng(units), np.zeros(2), 0
    for _ in range(60 if inspections else 250):
        lives = random.weibull(2, units)
        end = np.sort(lives)[4] if stop == "fifth" else stop
        ages, failed = lives.clip(max=end), lives <= end
        found = (
            {"ages": np.ceil(ages * inspections) / inspections, "last_good": np.floor(ages * inspections) / inspections}
            if inspections
            else {"ages": ages}
        )
        fit = bayes.weibull(failures=failed, mission=0.4, **found)
        if fit.b10.lower:
            fits += 1
            wrong += [fit.b10.lower > (-np.log(0.9)) ** 0.5, fit.mission.lower > np.exp(-0.16)]
    assert fits > 50 and wrong.max() <= stats.binom.ppf(0.95, fits, 0.1)


@pytest.mark.slow
def test_the_extrapolated_b10_is_seldom_above_the_truth():
    from ledger.bayes.lives.ages import Ages
    from ledger.bayes.stress.laws import LawEstimate, weibull_law

    random, bounds = np.random.default_rng(3), []
    for _ in range(60):
        groups = [(x, Ages(np.exp(-x) * random.weibull(2, 3), 1)) for x in (0.5, 1.0)]
        bounds.append(weibull_law(groups, LawEstimate(slope=1, mtbf=1), 0.9).b10_lower or 0)
    assert np.sum(np.array(bounds) > (-np.log(0.9)) ** 0.5) <= stats.binom.ppf(0.95, 60, 0.1)
