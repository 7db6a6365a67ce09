"""An acceleration factor that is known only as a range, and failures found at inspection."""

import json

import pytest
from pytest import approx

from ledger import InputError
from tests.support.logbook import caveats, failure, heartbeat, hour, lifetime, start, summary

YEAR = 8766


@pytest.mark.parametrize(
    ("failures", "years", "more", "confidence", "lower", "even", "chance"),
    [
        (0, 210, None, 0.88524385, 4240.5274, 49.998991, 0.53709570),
        (2, 500, None, 0.86649038, 4070.5059, 48.539561, 0.56490498),
        (50, 6000, None, 0.75275710, 3496.8883, 45.857975, 0.61725378),
        (10_000, 10**6, None, 0.62227335, 3029.5261, 46.189944, 0.61070595),
        (2, 500, "prior", 0.78466010, 3483.3768, 50.928742, 0.51969874),
        (2, 500, "in use", 0.77864525, 3394.9590, 54.928742, 0.44827330),
    ],
)
def test_the_figures_are_integrated_over_it(lite, failures, years, more, confidence, lower, even, chance):
    lite.set_population(
        "dipole", target_mtbf="4560y", acceleration="26..104", prior="gamma:2,5000y" if more == "prior" else None
    )
    lite.append([summary(failures, years * YEAR), *[summary(1, 3000 * YEAR, level="use")] * (more == "in use")])
    status = lite.status("dipole")
    found = status.confidence, status.mtbf.lower / YEAR, status.break_even_acceleration, status.break_even_chance
    assert found == approx((confidence, lower, even, chance))
    assert (status.verdict, status.exposure) == ("undecided", (52 * years + 3000 * (more == "in use")) * YEAR)
    assert lite.take_snapshot("s").populations[0].confidence == status.confidence


def test_an_exact_factor_replaces_a_range_and_narrowing_one_afterwards_is_a_caveat(book):
    book.set_population("dipole", target_mtbf="4560y", acceleration=(26, 104))
    book.append([summary(2, 500 * YEAR)])
    then = book.take_snapshot("ranged").populations[0]
    book.set_population("dipole", acceleration=52)
    assert (book.status("dipole").confidence, caveats(book)) == (approx(0.92332213), ["decision"])
    assert book.status("dipole", snapshot="ranged") == then
    assert book.explain("dipole", since="ranged").then.confidence == approx(0.86649038)
    assert book.verify().ok


def test_a_range_at_a_level_has_a_break_even_multiple_and_follows_a_rename(lite, run):
    run("population set dipole --target-mtbf 4560y --acceleration hot=26..104")
    lite.append([summary(0, 210 * YEAR, level="hot")])
    lite.rename("level", "hot", "85C", reason="named for its stress")
    status = lite.status("dipole")
    assert (status.confidence, status.break_even_acceleration) == approx((0.88524385, 49.998991 / 52))
    assert "85C=26..104" in run("population list").stdout


def test_it_says_when_no_testing_can_reach_the_target(lite, run):
    lite.set_population("dipole", target_mtbf="4560y", acceleration="26..104")
    lite.append([summary(50, 5000 * YEAR)])
    assert "the confidence only tends to 62.2%" in run("status").stdout
    assert "the confidence only tends to" in run("plan dipole").stdout
    lite.append([summary(0, 15_000 * YEAR)])
    assert "only tends to" not in run("status").stdout


def test_what_cannot_take_a_range_takes_its_low_end(lite):
    lite.set_population("dipole", target_mtbf="4560y", acceleration="26..104")
    lite.append([summary(0, 100)])
    assert lite.status("dipole").classical.mtbf_lower == approx(2600 / 2.302585093)
    assert "low end" in lite.set_population("heir", prior="from:dipole").warnings[0]
    assert lite.status("heir").prior.exposure == 2600
    lite.set_population("dipole", prior="uniform:1e-5/y,1e-3/y")
    assert lite.status("dipole").exposure == 2600 and "low end" in lite.status("dipole").warnings[0]


def test_unconfirmed_exposure_under_a_range_is_not_met(lite):
    lite.set_population("dipole", target_mtbf="4560h", acceleration="26..104")
    lite.append([start("D-1", 0), heartbeat(210, population="dipole")])
    status = lite.status("dipole", at=hour(300))
    assert (status.verdict, status.confidence_at_worst) == ("unconfirmed", approx(0.88524385))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("104..26", "reversed"),
        ("0..5", "greater than"),
        ("1...5", "not a range"),
        ("a..2", "not a finite number"),
        ("1..1e6", "too wide"),
    ],
)
def test_a_bad_range_is_refused(run, given, cause):
    assert cause in run(f"population set dipole --acceleration {given}", status=1).stderr


def test_a_prediction_and_a_plan_allow_for_the_range(run):
    known = "--failures 0 --exposure 210y --target-mtbf 4560y --json --acceleration"
    assert json.loads(run(f"plan {known} 26..104").stdout)["plans"][0]["exposure_needed"] == approx(
        15.82097 * 52 * YEAR, rel=1e-5
    )
    exact, ranged = (json.loads(run(f"predict --horizon 100y {known} {f}").stdout) for f in ("52", "26..104"))
    assert ranged["expected_failures"] / exact["expected_failures"] == approx(2.718281828 ** (0.42140356**2 / 2))


def test_the_exact_confidence_from_windows_of_runs_and_of_tables(book):
    book.set_population("dipole", target_mtbf="2000h")
    book.append([summary(1, 5000), start("D-1", 0), failure("D-1", 2000, last_good=hour(1000))])
    book.append([lifetime("D-2", 5000, "failure", last_good="2000h")])
    status = book.status("dipole")
    assert (status.confidence, status.confidence_exact) == approx((0.56652988, 0.70522558))


def test_met_rests_on_the_last_good_inspection_and_missed_on_the_exact_figure(lite):
    lite.append([lifetime(None, 1000, "failure", last_good="100h", count=30)])
    lite.set_population("dipole", target_mtbf="200h")
    status = lite.status("dipole")
    assert status.confidence < 0.001 and status.confidence_exact > 0.01 and status.verdict == "undecided"
    lite.set_population("dipole", target_mtbf="2000h")
    assert lite.status("dipole").verdict == "missed"
    with pytest.raises(InputError, match="both a factor and a range"):
        lite.set_population("dipole", acceleration=2, acceleration_range={"": (1, 3)})


def test_dates_come_with_their_chances(lite, run):
    lite.set_population("dipole", target_mtbf="5000h")
    lite.append([summary(2, 10_000), start("D-1", 0)])
    plans = lite.plan("dipole", at=hour(0))
    assert [plans.chance_ever, plans.plans[0].chance_by, plans.plans[1].chance_by] == approx(
        [0.35924843, 0.05306241, 0.09308851]
    )
    assert "if none fails (5% chance)" in run("report --format md --out - --at 2025-01-01").stdout
    shown = run("status --verbose --at 2025-01-01").stdout
    assert "if none fails (5% chance)" in shown and "35.9% likely" in shown
