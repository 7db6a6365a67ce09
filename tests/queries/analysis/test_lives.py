"""Fits and curves, against published values and against lifelines on simulated lives."""

import json

import lifelines
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ledger
from ledger import NotFoundError
from ledger.bayes.beliefs.gamma import FLAT
from ledger.bayes.stress import laws
from tests.support.logbook import failure, heartbeat, hour, lifetime, refused, start, stress, summary, withdrawal

# Nelson (1982): 167 parts, inspected on these days, with the cracks found.
CRACKS = [(186, 5), (606, 16), (902, 12), (1077, 18), (1209, 18), (1377, 2), (1592, 6), (1932, 17)]
# Hooper and Amster (1990), Device A: degrees Celsius, failures and hours.
DEVICE_A = [(10, 0, 150_000), (40, 10, 484_582), (60, 9, 76_262), (80, 14, 22_949)]


def simulated(seed, size=80, scale=1.0):
    random = np.random.default_rng(seed)
    lives, ends = scale * 1000 * random.weibull(1.7, size), random.uniform(300, 2500, size)
    return np.minimum(lives, ends).round(3), lives < ends


def rows(ages, failed, **fields):
    return [
        lifetime(None, age, "failure" if event else "withdrawal", **fields)
        for age, event in zip(ages, failed, strict=True)
    ]


def test_weibull_lognormal_and_kaplan_meier_agree_with_lifelines_under_late_entry(lite):
    ages, failed = simulated(1)
    entries = (ages * np.where(np.arange(80) % 3, 0, 0.4)).round(3)
    lite.append(
        row.model_copy(update={"entry": f"{entry}h"}) for row, entry in zip(rows(ages, failed), entries, strict=True)
    )
    kinds = lifelines.ExponentialFitter, lifelines.WeibullFitter, lifelines.LogNormalFitter
    constant, weibull, lognormal = (kind().fit(ages, failed, entry=entries) for kind in kinds)
    fit = lite.weibull("dipole", mission="400h")
    assert (fit.b10.mle, fit.mission.mle) == approx((weibull.percentile(0.9), weibull.predict(400)), rel=1e-4)
    assert (fit.lognormal.mu, fit.lognormal.sigma) == approx((lognormal.mu_, lognormal.sigma_), rel=1e-4)
    assert [score for _, score in fit.aic] == approx([constant.AIC_, weibull.AIC_, lognormal.AIC_])
    assert fit.b10.lower < fit.b10.mle and fit.mission.lower < fit.mission.mle
    peer = lifelines.KaplanMeierFitter(alpha=0.1).fit(ages, failed, entry=entries)
    for point in lite.survival("dipole").curve[:-1]:
        assert [point.estimate, point.low, point.high] == approx(
            [peer.predict(point.age), *peer.confidence_interval_.loc[point.age]]
        )


def test_a_stated_shape_needs_no_failure_and_a_shape_of_one_is_status(lite, run):
    lite.append([lifetime(None, 1000, count=20)])
    fit = json.loads(run("weibull dipole --shape 2 --mission 500h --json --plot w.png").stdout)
    assert (fit["b10"], fit["mission"]) == (
        {"mle": None, "lower": approx(956.63463)},
        {"mle": None, "lower": approx(0.97162795)},
    )
    lite.append(rows([300, 700], [True, True]))
    for factor in 1, "2..8":
        lite.set_population("dipole", acceleration=factor)
        assert lite.weibull("dipole", shape=1).b10.lower == approx(
            -np.log(0.9) * lite.status("dipole").mtbf.lower, rel=1e-5
        )


def test_lower_bounds_and_curves_leave_out_what_is_unconfirmed(lite):
    lite.append([*(start(f"D-{n}", 0) for n in range(20)), heartbeat(1000, population="dipole")])
    fit = lite.weibull("dipole", shape=2, at=hour(5000))
    assert fit.b10.lower == approx(956.63463) and "no heartbeat has confirmed" in fit.warnings[0]
    assert lite.survival("dipole", at=hour(5000)).oldest == 1000


def test_one_mode_at_a_time(lite):
    ages, failed = simulated(2)
    lite.append([*rows(ages[:50], failed[:50], mode="leak"), *rows(ages[50:], failed[50:])])
    lite.set_population("dipole", exclude_modes=["leak"])
    peer = lifelines.WeibullFitter().fit(ages, failed & (np.arange(80) < 50))
    assert lite.weibull("dipole", mode="leak").mle.shape == approx(peer.rho_, rel=1e-4)
    with pytest.raises(NotFoundError, match='Did you mean "leak"'):
        lite.weibull("dipole", mode="leek")


def test_one_failure_at_the_greatest_age_says_nothing_of_wear_out(lite, run):
    lite.append(rows([100, 500], [False, True]))
    assert lite.weibull("dipole").posterior.p_wear_out is None
    assert "cannot be estimated" in run("weibull dipole --plot w.png").stdout


@pytest.mark.parametrize("dated", [False, True])
def test_fits_use_the_windows(lite, dated):
    windows = [
        (good, found)
        for (good, _), (found, count) in zip([(0, 0), *CRACKS], CRACKS, strict=False)
        for _ in range(count)
    ]
    if dated:
        lite.append(start(f"P{n}", 0) for n in range(167))
        lite.append(failure(f"P{n}", found, last_good=hour(good)) for n, (good, found) in enumerate(windows))
        lite.append(withdrawal(f"P{n}", 1932) for n in range(94, 167))
    else:
        lite.append(
            [
                lifetime(None, 1932, count=73),
                *(lifetime(None, found, "failure", last_good=f"{good}h") for good, found in windows),
            ]
        )
    lite.set_population("dipole", target_mtbf="2000h")
    fit, curve = lite.weibull("dipole"), lite.survival("dipole")
    assert (fit.mle.shape, fit.mle.scale, 2 - fit.aic.weibull / 2) == approx((1.4847676, 2182.0041, -309.63118))
    assert (*fit.posterior.shape_interval, fit.p_constant_rate) == approx(
        (1.2562118, 1.7384479, 1.8506171e-4), rel=1e-5
    )
    assert (curve.method, 1 - curve.curve[-1].estimate) == ("turnbull", approx(94 / 167))
    assert lite.status("dipole").confidence_exact == approx(0.98763856)


def test_turnbull_on_units_inspected_once_is_the_isotonic_regression(lite):
    for age, inspected, found in (10, 10, 3), (20, 10, 1), (30, 10, 6):
        lite.append(
            [lifetime(None, age, "failure", last_good="0h", count=found), lifetime(None, age, count=inspected - found)]
        )
    assert [(point.age, 1 - point.estimate) for point in lite.survival("dipole").curve] == [
        (10, approx(0.2)),
        (30, approx(0.6)),
    ]


def test_a_curve_that_one_early_failure_would_end_starts_later(lite):
    lite.append(
        [lifetime(None, 10, "failure"), lifetime(None, 50, "failure", entry="20h"), lifetime(None, 60, entry="20h")]
    )
    found = lite.survival("dipole")
    assert (found.given, [point.estimate for point in found.curve], len(found.warnings)) == (10, [0.5], 1)


@pytest.mark.parametrize("form", ["runs", "lives", "ages"])
def test_the_mean_cumulative_function_runs_on_across_repairs(lite, run, form):
    """A fails at 10 and 30, and B at 20; B is watched to 25, and A to 40."""
    ends = [("A", 0, 10, True), ("A", 10, 30, True), ("A", 30, 40, False), ("B", 0, 20, True), ("B", 20, 25, False)]
    for unit, begin, end, failed in ends:
        outcome = "failure" if failed else "withdrawal"
        if form == "runs":
            lite.append([start(unit, begin), (failure if failed else withdrawal)(unit, end)])
        else:
            lite.append(
                [
                    lifetime(unit, end - begin, outcome)
                    if form == "lives"
                    else lifetime(unit, end, outcome, entry=f"{begin}h")
                ]
            )
    curve = json.loads(run("survival dipole --recurrent --json --plot m.svg").stdout)["curve"]
    assert [(point["age"], point["estimate"]) for point in curve] == [(10, 0.5), (20, 1), (30, 2)]
    assert curve[0]["high"] == approx(0.5 * np.exp(1.6448536 * (2 * 0.25**2) ** 0.5 / 0.5))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "more"),
    [("{}C", ""), ("{}", ""), ("oven {}", "".join(f" --stress 'oven {c}={c + 273.15}K'" for c, _, _ in DEVICE_A))],
)
def test_arrhenius_on_device_a(lite, run, name, more):
    lite.set_population("dipole", target_mtbf="5e5h", acceleration={name.format(80): 99})
    lite.append(summary(n, t, level=name.format(celsius)) for celsius, n, t in DEVICE_A)
    found = json.loads(run(f"extrapolate dipole --law arrhenius --use 10C --json --plot law.png{more}").stdout)
    assert found["mle"] == approx({"slope": 0.81514749, "mtbf": 1235292.2})
    assert [found[key] for key in ("confidence", "mtbf_lower", "deviance")] == approx(
        [0.92737192, 553657.53, 0.2663426], rel=1e-6
    )
    assert (found["slope_interval"], found["weibull"]) == (approx([0.657132, 0.976939], rel=1e-4), None)
    lite.set_population("dipole", prior="jeffreys")
    assert "93.0% confident" in run(f"extrapolate dipole --law arrhenius --use 10C{more}").stdout


def test_a_power_law_with_a_shape_agrees_with_lifelines(lite):
    frames = []
    for volts in 20, 30, 45:
        ages, failed = simulated(volts, 40, (30 / volts) ** 2.5)
        lite.append(rows(ages, failed, level=f"{volts}kV"))
        frames.append(pd.DataFrame({"age": ages, "failed": failed, "x": np.log(volts / 10)}))
    weibull, lognormal = (
        kind().fit(pd.concat(frames, ignore_index=True), "age", "failed")
        for kind in (lifelines.WeibullAFTFitter, lifelines.LogNormalAFTFitter)
    )
    found = lite.extrapolate("dipole", law="power", use="10000V")
    fit, peer = found.weibull, weibull.params_
    assert (fit.shape, fit.slope, fit.scale) == approx(
        (np.exp(peer["rho_", "Intercept"]), -peer["lambda_", "x"], np.exp(peer["lambda_", "Intercept"])), rel=1e-3
    )
    assert (fit.log_likelihood, fit.lognormal.log_likelihood) == approx(
        (weibull.log_likelihood_, lognormal.log_likelihood_)
    )
    assert fit.b10_lower < fit.b10 and "reject a constant rate" in found.warnings[-1]
    assert ledger.plot(found).axes[0].get_yscale() == "log"


@pytest.mark.slow
@pytest.mark.parametrize("expected", [[1, 2, 5], [3, 10, 20], [0.5, 1, 1.5]])
def test_a_simulated_law_exactly_on_target_is_seldom_met(expected):
    random, x = np.random.default_rng(4), np.array([1.0, 2.0, 3.0])
    exposures = np.array(expected) / np.exp(1.5 * x)
    drawn, times = np.unique(random.poisson(expected, (1200, 3)), axis=0, return_counts=True)
    met = sum(
        count
        for n, count in zip(drawn.astype(float), times, strict=True)
        if not laws.obstacle(x, n, exposures) and laws.constant_law(x, n, exposures, FLAT, 1, 0.9).confidence >= 0.9
    )
    assert met / 1200 <= 0.1015 + 2 * (0.09 / 1200) ** 0.5  # two standard errors of the simulation


@pytest.mark.parametrize(
    ("levels", "use", "cause"),
    [
        ({"60C": 0, "80C": 0, "100C": 5}, "40C", "all its failures are at the highest"),
        ({"60C": 5, "80C": 0}, "40C", "lowest.*LOW..HIGH"),
        ({"60C": 0, "80C": 0}, "40C", "nothing has failed"),
        ({"60C": 3}, "40C", "fewer than two levels"),
        ({"60C": 3, "333.15K": 4}, "40C", "only one stress"),
        ({"60C": 3, "-300C": 4}, "40C", "absolute zero"),
        ({"60C": 3, "hot": 4}, "40C", "--stress hot=VALUE"),
        ({"60C": 3, "30kV": 4}, "40C", "in kV"),
        ({"60": 3, "80": 4}, "40", "needs a temperature"),
    ],
)
def test_a_law_is_refused_where_no_figure_exists(lite, levels, use, cause):
    lite.append(summary(failures, 10_000, level=level) for level, failures in levels.items())
    with refused(cause):
        lite.extrapolate("dipole", law="arrhenius", use=use)


def test_a_law_takes_units_that_change_level_and_shows_its_doubts(lite):
    lite.set_population("dipole", target_mtbf="100h")
    for n in range(6):
        lite.append(
            [
                start(f"D-{n}", 0, level="60C"),
                *([stress(f"D-{n}", 500, level="80C")] if n > 1 else []),
                failure(f"D-{n}", 400 + 70 * n),
            ]
        )
    clean = lite.extrapolate("dipole", law="arrhenius", use="40C")
    assert clean.weibull is None and clean.confidence_at_worst == clean.confidence and clean.p_law_fits is None
    lite.append([failure("D-9", 5, "dipoles")])
    assert lite.extrapolate("dipole", law="arrhenius", use="40C").confidence_at_worst < clean.confidence


def test_a_prediction_warns_when_the_data_reject_its_constant_rate(lite):
    lite.append(rows(*simulated(5)))
    lite.append(rows(np.random.default_rng(6).exponential(500, 60).round(2), [True] * 60, population="steady"))
    assert ["wear-out" in text for text in lite.predict("dipole", horizon="1y").warnings] == [True]
    assert lite.predict("steady", horizon="1y").warnings == []
