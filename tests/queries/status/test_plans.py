"""An agreed plan gives the verdict: by the first line that the test crosses, on the least or the most it may mean."""

import json

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import ledger
from ledger import InputError
from tests.support.logbook import caveats, failure, heartbeat, hour, start, summary, withdrawal


def agree(book, name="dipole", sequential=False, **settings):
    """Fixed: at most 2 failures in 4,279 h. Sequential: accept from 2,079 h + 1,648 h a failure."""
    book.set_population(name, target_mtbf="1000h", confidence=0.8, **settings)
    return book.plan(name, good_mtbf="3000h", producer_risk="20%", sequential=sequential, agree=True).acceptance


def quenches(*hours, name="dipole", **fields):
    return [failure("U", at, name, continues=True, **fields) for at in hours]


def verdicts(book, *hours):
    return [book.status("dipole", at=hour(at)).verdict for at in hours]


def test_the_first_crossing_decides_and_only_a_correction_undoes_it(book):
    agree(book)
    book.append([start("U", 0), *quenches(100, 200, 4300, 4400, 4500), withdrawal("U", 9000)])
    assert verdicts(book, 4279, 4280, 4301, 9999) == ["undecided", "met", "met", "met"]
    assert (book.status("dipole").plan.decision, book.status("dipole").plan.failures) == ("accept", 2)
    book.correct(next(entry.seq for entry in book.log() if entry.at == hour(4300)), at=hour(4200), reason="clock")
    assert verdicts(book, 4199, 4200, 9999) == ["undecided", "missed", "missed"]
    assert book.status("dipole", known_at=book.status().seq - 2).verdict == "met"


def test_a_sequential_plan_ends_early_either_way(lite):
    agree(lite, sequential=True)
    lite.append([start("U", 0), withdrawal("U", 9000)])
    assert verdicts(lite, 2079, 2080) == ["undecided", "met"]
    lite.append(quenches(1000, 1200))  # the second rejects up to 1,216 h
    assert verdicts(lite, 1199, 1200, 9000) == ["undecided", "missed", "missed"]


@pytest.mark.parametrize(("failures", "verdict"), [(2, "met"), (3, "missed")])
@pytest.mark.parametrize("when", [{}, {"at": hour(5)}])
def test_a_step_is_judged_at_its_end_and_one_that_crosses_both_lines_rejects(lite, failures, verdict, when):
    agree(lite)
    lite.append([summary(failures, 90_000, **when)])
    assert lite.status("dipole").verdict == verdict


def test_undated_evidence_comes_first(lite):
    agree(lite)
    lite.append([start("U", 0), withdrawal("U", 9000), summary(3, 10)])
    assert lite.status("dipole").verdict == "missed"


def test_it_accepts_only_on_confirmed_exposure_and_at_the_worst_reading(lite):
    agree(lite)
    lite.append([start("U", 0, stand="A"), heartbeat(4000, stand="A")])
    assert verdicts(lite, 4200, 5000) == ["undecided", "unconfirmed"]
    lite.append([heartbeat(4500, stand="A")])
    assert verdicts(lite, 5000) == ["met"]
    lite.append([failure("ghost", 4900)])
    assert verdicts(lite, 5000) == ["unconfirmed"]


def test_it_accepts_at_a_range_s_low_end_and_rejects_at_its_high_end(lite):
    agree(lite, acceleration=(1, 2))
    lite.append([start("U", 0), withdrawal("U", 9000)])
    assert verdicts(lite, 4279, 4280) == ["undecided", "met"]
    lite.append(quenches(10, 20, 3000))
    status = lite.status("dipole")
    assert (status.verdict, status.exposure_needed) == ("undecided", None)
    lite.append(quenches(2100))
    assert lite.status("dipole").verdict == "missed"


def test_a_failure_found_at_an_inspection_may_have_come_before_the_acceptance(lite):
    agree(lite)
    lite.append([start("U", 0), *quenches(1, 2), withdrawal("U", 9000)])
    lite.append([start("V", 0), failure("V", 8000, last_good=hour(100))])
    assert lite.status("dipole").verdict == "undecided"


def test_no_prior_enters_and_no_fix_forgives_but_a_system_is_judged_as_before(lite):
    lite.append([start("U", 0), *quenches(1, 2, 3, mode="short"), withdrawal("U", 9000)])
    lite.set_population("dipole", prior="evidence:0,1000000h", fixed=[("short", hour(10), "100%")])
    lite.set_system("m", availability=0.99, parts=[("dipole", 1, "1h")])
    before = lite.status("m")
    agree(lite)
    status = lite.status("dipole")
    assert (status.verdict, status.failures, status.forgiven_failures) == ("missed", 3, 0)
    assert (lite.status("m").confidence, lite.status("m").parts[0].failures) == (before.confidence, 1)


@pytest.mark.parametrize("change", [{"target_mtbf": "900h"}, {"confidence": 0.7}, {"no_target": True}])
def test_the_target_cannot_change_under_a_plan(lite, change):
    agree(lite)
    with pytest.raises(InputError, match="under an agreed plan"):
        lite.set_population("dipole", **change)
    lite.set_population("dipole", no_plan=True, **change)
    assert lite.status("dipole").plan is None


def test_dropping_or_agreeing_a_plan_after_the_evidence_is_a_decision(lite):
    agree(lite)
    lite.append([summary(3, 10), summary(0, 90_000, at=hour(1))])
    lite.set_population("dipole", no_plan=True)
    assert "dropped the plan" in lite.doubts("dipole").caveats[0].text
    lite.set_population("late", target_mtbf="1000h", confidence=0.8, prior="evidence:9,1h")
    agree(lite, "early")
    lite.append([summary(0, 5000, "late"), summary(0, 5000, "early")])
    agree(lite, "late")
    assert (caveats(lite, "late"), caveats(lite, "early")) == (["decision"], [])


def test_a_plan_is_a_setting_like_any_other(book):
    book.append([summary(0, 5000)])
    book.take_snapshot("before")
    plan = agree(book)
    book.take_snapshot("after")
    book.rename("population", "dipole", "mb", reason="-")
    assert book.status("mb").plan.exposure == book.snapshot("after").populations[0].plan.exposure == plan.exposure
    assert book.snapshot("before").populations[0].plan is None and book.verify().problems == []
    assert "plan" in [one.setting for one in book.explain("mb", since="before").changed_settings]
    assert book.evidence("mb").margin.exposure == approx(5000 - 4279.0299, abs=0.01)
    assert "The agreed test" in ledger.render(book.report())


@pytest.mark.slow
@pytest.mark.parametrize("sequential", [False, True])
@pytest.mark.parametrize("true_mtbf", [1000, 3000])
def test_simulated_campaigns_pass_at_the_stated_risks(lite, sequential, true_mtbf):
    random, names = np.random.default_rng(true_mtbf), [f"p{n}" for n in range(120)]
    plan, events, truth = agree(lite, sequential=sequential), [], {}
    for name in names:  # 50 units for 10 days
        exposures = random.exponential(true_mtbf, 4).cumsum()
        events += [ledger.Population(population=name, target_mtbf="1000h", confidence=0.8, acceleration=50, plan=plan)]
        events += [start(name, 0, name), withdrawal(name, 240, name)]
        events += [failure(name, one / 50, name, continues=True) for one in exposures if one < 12_000]
        early = [n for n, one in enumerate(exposures) if one > plan.accepts_from(n) or one <= plan.rejects_until(n + 1)]
        truth[name] = "met" if exposures[early[0]] > plan.accepts_from(early[0]) else "missed"
    lite.append(events)
    first = {}
    for day in range(1, 6):
        for one in lite.status(names, at=hour(24 * day)).populations:
            assert one.verdict == (
                first.setdefault(one.name, one.verdict)
                if one.verdict != "undecided"
                else first.get(one.name, "undecided")
            )
    assert first == truth
    chance = plan.consumer_risk if true_mtbf == 1000 else 1 - plan.producer_risk
    assert stats.binomtest(list(first.values()).count("met"), len(names), chance).pvalue > 0.01


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--good-mtbf 1000h", "must be above the target"),
        ("--good-mtbf 2000h --producer-risk 60%", "at most 50%"),
        ("--good-mtbf 2000h --producer-risk 0", "producer's risk must be above 0"),
        ("--good-mtbf 2000h --allow 3", "Leave out --allow"),
        ("--good-mtbf 2000h --confidence 40%", "confidence above 50%"),
        ("--good-mtbf 1001h", "over 10,000 failures"),
        ("--good-mtbf 2000h --agree", "a population in the ledger"),
        ("--sequential", "--good-mtbf"),
    ],
)
def test_a_plan_that_makes_no_sense_is_refused(run, options, cause):
    assert cause in run(f"plan --target-mtbf 1000h {options}", status=1).stderr


def test_from_the_command_line(run):
    run("population set dipole --target-mtbf 1000h")
    run("record summary -p dipole --failures 0 --exposure 3000h")
    assert "looking every day" in run("status dipole").stdout
    asked = json.loads(run("plan dipole --good-mtbf 2000h --json").stdout)["acceptance"]
    assert (asked["kind"], asked["allow"], asked["exposure"]) == ("fixed", 14, approx(20128.012))
    passing = f"{stats.poisson.cdf(14, 20128.012 / 1500):.1%} for a design with an MTBF of 1,500 h"
    assert passing in run("plan dipole --good-mtbf 2000h --true-mtbf 1500h").stdout
    assert "in force" in run("plan dipole --good-mtbf 2000h --sequential --agree --note QA-7 --plot plan.png").stdout
    assert "68% of the way" in run("status dipole").stdout.splitlines()[0]
    assert json.loads(run("status dipole --json").stdout)["populations"][0]["plan"]["decision"] == "continue"


def test_units_that_are_not_replaced_meet_the_target_by_the_dates_as_often_as_is_said(run):
    line = "plan --target-mtbf 5000h --failures 2 --exposure 15000h --units 5 --no-replace --true-mtbf 9000h --json"
    plans = json.loads(run(line).stdout)["plans"]
    assert [one["chance_by"] for one in plans[1:4]] == approx([0.295, 0.441, 0.553], abs=0.004)
    lives = np.sort(np.random.default_rng(0).exponential(9000, (200_000, 5)))
    met_at = np.full(len(lives), np.inf)
    for failed, one in enumerate(plans):
        at = (one["exposure_needed"] - lives[:, :failed].sum(1)) / (5 - failed)
        met_at = np.minimum(
            met_at, np.where((at < lives[:, failed]) & (at >= lives[:, failed - 1] * bool(failed)), at, np.inf)
        )
    simulated = [np.mean(met_at <= one["time_needed"] + 1e-6) for one in plans]
    assert [one["chance_by"] for one in plans] == approx(simulated, abs=0.005)


@pytest.mark.parametrize(("failures", "may_have_crossed"), [(0, False), (5, True)])
def test_a_verdict_on_evidence_with_no_dates_is_not_called_final(lite, run, failures, may_have_crossed):
    lite.set_population("dipole", target_mtbf="4000h")
    lite.plan("dipole", good_mtbf="12000h", sequential=True, agree=True)
    lite.record("summary", population="dipole", failures=failures, exposure="42000h")
    for command in "status dipole", "status dipole --verbose", "report --format md":
        said = run(command).stdout
        assert "a later table can change the verdict" in said and "later events do not change" not in said
        assert ("may have crossed the line of rejection" in said) == may_have_crossed


def test_a_sequential_test_that_may_have_been_rejected_on_the_way_is_not_met(lite):
    """The second failure rejects up to 1,216 h. Here it comes at 1,000 h, or at 2,000 h at the range's high end."""
    agree(lite, sequential=True, acceleration=(1, 2))
    lite.append([start("U", 0), *quenches(100, 1000), withdrawal("U", 9000)])
    status = lite.status("dipole")
    assert (status.verdict, status.exposure_needed) == ("undecided", None)


def test_a_doubted_failure_that_would_have_rejected_holds_up_the_acceptance(lite):
    agree(lite, sequential=True)
    lite.append([start("U", 0), *quenches(100), withdrawal("U", 9000)])
    assert lite.status("dipole").verdict == "met"
    lite.append([summary(1, 1, "Dipole", at=hour(200))])
    assert lite.status("dipole").verdict == "unconfirmed"
    lite.rename("population", "Dipole", "dipole", reason="a slip")
    assert lite.status("dipole").verdict == "missed"


def test_voiding_the_failure_that_rejected_a_sequential_test_is_a_decision(lite):
    agree(lite, sequential=True)
    lite.append([start("U", 0), *quenches(100, 200), withdrawal("U", 9000)])
    lite.void(next(entry.seq for entry in lite.log() if entry.at == hour(200)), reason="not real")
    assert (lite.status("dipole").verdict, caveats(lite)) == ("met", ["decision"])


@pytest.mark.parametrize(("second", "verdict"), [(600, "missed"), (620, "undecided")])
def test_a_unit_that_is_found_failed_later_may_have_run_until_then(lite, second, verdict):
    """With V still running, the second failure comes at 1,200 h or 1,240 h. It rejects up to 1,216 h."""
    agree(lite, sequential=True)
    lite.append([start("U", 0), start("V", 0), *quenches(500, second), failure("V", 8000, last_good=hour(10))])
    assert verdicts(lite, 700, 8000) == [verdict] * 2


def test_a_failure_in_a_gap_of_the_samples_may_have_come_before_the_acceptance(lite):
    agree(lite)
    sample = {"population": "dipole", "unit": "V", "max_gap": "10h"}
    lite.append([start("U", 0), *quenches(1, 2), withdrawal("U", 9000)])
    lite.append([ledger.State(state="running", at=hour(at), **sample) for at in (0, 5)])
    lite.append([failure("V", 8000)])
    assert (lite.status("dipole").failures, lite.status("dipole").verdict) == (3, "undecided")


@pytest.mark.parametrize(("sequential", "hours", "later"), [(False, (100, 200, 4000), 4400), (True, (100, 200), 1400)])
def test_moving_the_failure_that_rejected_is_a_decision(lite, sequential, hours, later):
    agree(lite, sequential=sequential)
    lite.append([start("U", 0), *quenches(*hours), withdrawal("U", 9000)])
    lite.correct(next(entry.seq for entry in lite.log() if entry.at == hour(hours[-1])), at=hour(later), reason="clock")
    status = lite.status("dipole")
    assert status.verdict == "met" and status.caveats[0].text.endswith("Without that, it is missed.")


def test_voiding_a_failure_that_came_after_the_acceptance_is_no_decision(lite):
    agree(lite)
    lite.append([start("U", 0), *quenches(100, 200, 5000), withdrawal("U", 9000)])
    lite.void(next(entry.seq for entry in lite.log() if entry.at == hour(5000)), reason="not real")
    assert (lite.status("dipole").verdict, caveats(lite)) == ("met", [])


def test_a_test_of_the_length_that_is_printed_is_accepted(run, lite):
    lite.set_population("dipole", target_mtbf="100d")
    assert "test for 16,034 unit-hours" in run("plan dipole --good-mtbf 400d --agree").stdout  # 2,400 h × 6.68078
    lite.append([summary(3, 16_034)])
    assert lite.status("dipole").verdict == "met"


def test_a_rejection_says_when_it_came(run, lite):
    agree(lite)
    lite.append([start("U", 0), *quenches(100, 200, 240, 300), withdrawal("U", 9000)])
    assert "at 3 failures in 240 unit-hours, on 2025-01-11." in run("status dipole").stdout
