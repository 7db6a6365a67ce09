"""Populations in series. The values are from Moschopoulos's series, or from a single gamma."""

import json

import pytest
from pytest import approx
from scipy import stats

import ledger
from ledger import InputError, NotFoundError
from ledger.server.metrics import exposition
from tests.support.logbook import NASTY, failure, heartbeat, hour, lifetime, start, summary

YEAR = 8766


def machine(book):
    book.append([summary(2, 30_000 * YEAR, "a"), summary(0, 4000 * YEAR, "b"), summary(30, 1500 * YEAR, "c")])
    book.set_system("m", availability="96%", parts=[("a", 8000, "0.02y"), ("b", 1500, "0.02y"), ("c", 400, "0.001y")])


def simple(book, hours, **more):
    """One unit that takes an hour to repair: 50% availability allows a rate of 1/h."""
    book.append([summary(0, hours)])
    book.set_system("m", availability=0.5, parts=[("dipole", 1, "1h")], **more)


def test_the_confidence_the_shares_and_where_to_test(book):
    machine(book)
    found = book.status("m")
    assert (found.confidence, found.confidence_each_prior, found.verdict) == (
        approx(0.91239338),
        approx(0.81598174),
        "met",
    )
    assert [part.share for part in found.parts] == approx([0.50367261, 0.23609654, 0.26023085])
    assert [part.information * YEAR for part in found.parts] == approx([1.711810e-6, 9.141774e-6, 4.733112e-7])
    assert found.test_next == "b" and found.availability.lower > 0.96


def test_with_proper_priors_it_is_the_plain_sum(lite):
    for name, failures, years in ("a", 2, 30_000), ("b", 0, 4000), ("c", 30, 1500):
        lite.set_population(name, prior=f"gamma:{failures + 1},{years}y")
    lite.set_system("m", availability=0.96, parts=[("a", 8000, "0.02y"), ("b", 1500, "0.02y"), ("c", 400, "0.001y")])
    found = lite.status("m")
    assert (found.confidence, found.availability.median, found.availability.lower) == approx(
        (0.81598174, 0.97106188, 0.95440045)
    )
    assert [part.exposure_needed / YEAR for part in found.parts] == approx([9515.203, 3759.171, 4008.875])


@pytest.mark.parametrize(("names", "each"), [(1, 0.9), (2, 0.66974149), (5, 0.084053211), (10, 0.00014523441)])
def test_filing_units_under_more_names_changes_nothing(lite, names, each):
    lite.append([summary(0, 10_499.788 * YEAR / names, f"p{n}") for n in range(names)])
    lite.set_system("m", availability=0.96, parts=[(f"p{n}", 9500 // names, "0.02y") for n in range(names)])
    found = lite.status("m")
    assert (found.confidence, found.confidence_each_prior) == approx((0.9, each), rel=1e-5)
    assert found.verdict != "missed"


def test_two_populations_that_are_each_met_can_leave_the_machine_short(lite, run):
    for name in "ab":
        lite.set_population(name, availability=0.96, system_size=9500, mttr="0.02y")
        lite.append([summary(100, 600_000 * YEAR, name)])
    assert [one.kind for one in lite.doubts().caveats] == ["budget"] * 2
    run("status --require")
    run("system set m --availability 96% --part a 9500 0.02y --part b 9500 0.02y")
    assert run("status --require --verbose", status=3).stdout.startswith(
        "m: under 0.1% confident that the availability is at least 96%, or at most 14.6 days lost a year"
    )
    assert (lite.status("m").verdict, lite.doubts().caveats) == ("missed", [])
    run("status a --require")


def test_parts_with_no_target_answer_through_their_system(lite, run):
    machine(lite)
    run("status --require")
    run("status m --require")
    run("status a --require", status=3)
    (system,) = json.loads(run("status m --json").stdout)["systems"]
    assert {"population", "mode", "count", "mttr", "share", "information", "exposure_needed"} <= system["parts"][
        0
    ].keys()


def test_a_mode_with_its_own_repair_time_counts_although_it_is_excluded(lite):
    lite.set_population("dipole", exclude_modes=["quench"])
    lite.append([lifetime(None, 0, "failure", mode="quench", count=3), lifetime(None, 0, "failure", mode="leak")])
    simple(lite, 6, mode_mttrs=[("dipole", "quench", "1h")])
    found = lite.status("m")
    assert [(part.mode, part.failures, part.exposure) for part in found.parts] == [(None, 1, 6), ("quench", 3, 6)]
    assert (found.confidence, found.confidence_each_prior) == approx(stats.gamma.cdf(6, [5, 6]))


@pytest.mark.parametrize(("mode", "verdict"), [("quench", "met"), ("swap", "unconfirmed"), (None, "unconfirmed")])
def test_a_doubted_failure_goes_to_its_modes_part_or_to_the_longest_repair(lite, mode, verdict):
    lite.set_population("dipole", exclude_modes=["quench", "swap"])
    simple(lite, 6, mode_mttrs=[("dipole", "quench", "1s"), ("dipole", "swap", "2h")])
    lite.append([failure("D-1", 5, "dipoles", mode=mode)])
    found = lite.status("m")
    assert (found.verdict, [doubt.kind for doubt in found.doubts]) == (verdict, ["stray"])
    assert found.confidence_at_worst == approx(stats.gamma.cdf(3, 1 if verdict == "met" else 2), abs=1e-3)


def test_it_rests_on_confirmed_exposure_and_is_held_up_by_a_held_event(lite):
    lite.append([start("D-1", 0)])
    simple(lite, 1)
    assert lite.status("m", at=hour(5)).verdict == "unconfirmed"
    lite.append([heartbeat(5, population="dipole")])
    assert lite.status("m", at=hour(5)).verdict == "met"
    lite.append([failure("ghost", 1)])
    assert lite.status("m", at=hour(5)).verdict == "unconfirmed"


def test_easing_it_after_the_failures_is_a_caveat_that_can_be_accepted(lite):
    lite.append([summary(3, 0)])
    simple(lite, 4)
    lite.set_system("m", parts=[("dipole", 1, "0.1h")], note="a quicker crew")
    (caveat,) = lite.status("m").caveats
    assert "a quicker crew" in caveat.text and "it is undecided" in caveat.text
    lite.set_population("dipole", strict=True)
    assert lite.status("m").verdict == "unconfirmed"
    lite.accept(caveat.id, reason="timed it")
    assert lite.status("m").verdict == "met"


def test_a_part_that_voids_its_way_to_the_target_is_a_caveat_but_building_it_up_is_not(lite):
    simple(lite, 3)
    lite.append([summary(0, 9, "other")])
    lite.set_system("m", parts=[("other", 1, "1s")])
    assert (lite.status("m").verdict, lite.status("m").caveats) == ("met", [])
    lite.void(lite.append([summary(1, 0)]).seq, reason="not ours")
    assert ["took away 1 failure" in caveat.text for caveat in lite.status("m").caveats] == [True]


def test_it_is_in_snapshots_explanations_reports_metrics_and_exports(book, run, db):
    machine(book)
    then = book.take_snapshot("review").systems
    book.append([summary(1, 0, "b")])
    book.set_system("m", availability=0.95, note=NASTY)
    assert book.snapshot("review").systems == book.status(snapshot="review").systems == then
    change = book.explain("m", since="review")
    assert (change.then, change.failures, len(change.decisions)) == (approx(0.91239338), 1, 1)
    assert change.now > change.new_evidence == change.settings < change.then
    page = ledger.render(book.report(since="review"))
    assert (
        page.index("days lost a year") < page.index("<table")
        and "The downtime budget" in page
        and "<script>" not in page
    )
    assert b'ledger_system_target_availability{system="m"} 0.95' in exposition(book)
    assert "confidence" in run(f"audit explain m --since review --db '{db}'").stdout
    book.export("all.jsonl")
    with ledger.Ledger.open("copy.db") as copy:
        assert copy.restore("all.jsonl").ok and copy.status("m") == book.status("m")


def test_renames_carry_its_parts_and_modes_along(lite):
    lite.append([lifetime(None, 0, "failure", mode="qench")])
    simple(lite, 6, mode_mttrs=[("dipole", "qench", "1s")])
    before = lite.status("m").confidence
    lite.rename("mode", "qench", "quench", reason="spelling")
    lite.rename("population", "dipole", "bend", reason="house style")
    found = lite.status("m")
    assert ([(part.population, part.mode) for part in found.parts], found.confidence) == (
        [("bend", None), ("bend", "quench")],
        before,
    )


def test_parts_come_and_go_and_an_unchanged_system_records_nothing(lite, run):
    machine(lite)
    assert lite.set_system("m", availability=0.96, parts=[("a", 8000, "175.32h")]).appended == 0
    run("system set m --remove b --remove c")
    assert [part["population"] for part in json.loads(run("system list --json").stdout)["systems"][0]["parts"]] == ["a"]
    lite.set_system("m", remove=["a"])
    assert lite.status().systems == []


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"parts": [("nobody", 1, "1h")]}, "no population"),
        ({"parts": [("valve", 1, "1h")]}, "time clock"),
        ({"parts": [("heir", 1, "1h")]}, "not independent"),
        ({"parts": [("a", 0, "1h")]}, "greater than"),
        ({"parts": [("a", 1, "0h")]}, "above zero"),
        ({"parts": [("a", 1, "5km")]}, "not a time"),
        ({"parts": [("a", 1, "1h"), ("a", 2, "1h")]}, "only one part"),
        ({"mode_mttrs": [("valve", "stuck", "1h")]}, "no part"),
        ({"remove": ["valve"]}, "no part"),
        ({"availability": 96}, "not a probability"),
    ],
)
def test_bad_input_names_its_cause(lite, changes, cause):
    machine(lite)
    lite.set_population("valve", clock="cycles")
    lite.set_population("heir", prior="from:a")
    with pytest.raises((InputError, NotFoundError), match=cause):
        lite.set_system("m", **changes)


def test_a_part_that_later_cannot_be_one_leaves_it_undecided(lite, run):
    machine(lite)
    lite.set_population("b", prior="from:a")
    found = lite.status("m")
    assert (found.verdict, found.confidence, found.availability) == ("undecided", None, None)
    assert "not independent" in run("status").stderr and "not independent" in ledger.render(lite.report())


def quenching(book, repair="1h"):
    """4 failures and 10 quenches in 20 h."""
    quenches = lifetime(None, 0, "failure", mode="quench", count=10)
    book.append([lifetime(None, 0, "failure", mode="short", count=4), quenches])
    simple(book, 20, mode_mttrs=[("dipole", "quench", repair)])


def test_modes_with_their_own_repair_time_are_shown_apart(lite, run):
    quenching(lite)
    assert all("4 failures, 10 quenches" in run(f"status {name}").stdout for name in ("m", "dipole"))
    overview = run("status").stdout
    assert overview.count("4 + 10") == 2 and "After the + are quenches." in overview
    assert lite.status("dipole").failures == 14
    lite.set_population("dipole", exclude_modes=["quench"])
    assert "4 failures in 20 unit-hours; 10 quenches not counted" in run("status dipole").stdout


@pytest.mark.parametrize("name", ["m", "dipole"])
def test_if_nothing_fails_lets_those_modes_go_on_at_their_rate_so_far(lite, run, name):
    quenching(lite)
    lite.set_population("dipole", target_mtbf="1h")
    found = lite.status(name).parts[0] if name == "m" else lite.status(name)
    more = found.with_modes.exposure_needed
    assert stats.gamma.cdf(20 + found.exposure_needed, 15) == approx(0.9)
    assert stats.gamma.cdf(20 + more, 15 + more / 2) == approx(0.9, abs=1e-5)
    assert found.with_modes.chance_by == approx((20 / (20 + more)) ** 5)
    for flags in "", "--verbose":
        assert "with quenches at their rate so far" in run(f"status {name} {flags}").stdout
    assert f"{more:.3g} unit-hours more" in run(f"status {name}").stdout


def test_no_test_is_advised_that_those_modes_alone_would_defeat(lite, run):
    quenching(lite, repair="2.2h")
    lite.set_population("dipole", target_mtbf="2.2h")
    assert lite.status("m").parts[0].exposure_needed and lite.status("dipole").exposure_needed
    assert "any one part alone cannot meet the target" in run("status m").stdout
    assert "quenches alone put the target out of reach" in run("status dipole").stdout
