"""Systems with redundant parts, priors that hold evidence, and failures whose mode may cost more."""

import pytest
from pytest import approx

from ledger import LedgerError
from tests.support.logbook import doubts, lifetime, summary

YEAR = 8766


def machine(book):
    book.append([summary(2, 30_000 * YEAR), summary(4, 50 * YEAR, "psu")])
    book.set_system("m", availability="96%", parts=[("dipole", 8000, "1w"), ("psu", 400, "8h")])


def test_spares_are_set_explained_snapshotted_renamed_and_taken_away(run, lite):
    machine(lite)
    lite.take_snapshot("series")
    assert "1 of 2 must work" in run("system set m --redundant psu 1/2 10% --spare-mttr psu 30d").stdout
    lite.take_snapshot("paired")
    lite.rename("population", "psu", "supply", reason="-")
    change = lite.explain("m", since="series")
    assert (change.then, change.now) == approx((0.4348656, 0.9840175), abs=2e-6)
    assert lite.snapshot("paired").systems[0].confidence == change.now and lite.verify().problems == []
    assert "supply (1 of 2)" in run("status m").stdout and "1 of 2 must work" in run("evidence m").stdout
    run("report --out report.html")
    run("system set m --redundant supply 2/2 0%")
    assert (lite.status("m").confidence, lite.systems()[0].redundancy) == (approx(0.4348656), None)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--redundant psu 1/3 10%", "do not make groups of 3"),
        ("--redundant psu 3/2 10%", "cannot need 3"),
        ("--redundant psu 1+1 10%", "not a group"),
        ("--redundant psu 1/2 110%", "not from 0 to 100%"),
        ("--spare-mttr psu 1d", "has no spares"),
    ],
)
def test_spares_that_make_no_sense_are_refused(run, lite, options, cause):
    machine(lite)
    assert cause in run(f"system set m {options}", status=1).stderr


def test_evidence_in_a_prior_brings_no_pseudo_failure(lite):
    lite.append([summary(0, 5000 * YEAR, name) for name in ("a", "b")] + [summary(0, 500 * YEAR, "old")])
    lite.set_system("m", availability="96%", parts=[("a", 4000, "1w"), ("b", 4000, "1w")])
    for prior in "flat", "evidence:0,500y", "from:old":
        lite.set_population("b", prior=prior)
        assert lite.status("m").confidence == approx(0.9339692)


def test_a_part_keeps_a_clock_of_time(lite):
    lite.set_population("a", note="a part")
    lite.set_system("m", parts=[("a", 1, "1h")])
    with pytest.raises(LedgerError, match="is a part of"):
        lite.set_population("a", clock="cycles")


@pytest.mark.parametrize(
    ("mode", "repair", "verdict"),
    [
        (None, "10d", "unconfirmed"),
        ("Short", "10d", "unconfirmed"),
        ("shorts", "10d", "unconfirmed"),
        ("leak", "10d", "met"),
        (None, "1h", "met"),
    ],
)
def test_a_failure_is_at_worst_of_the_mode_with_the_longer_repair(lite, mode, repair, verdict):
    lite.append([summary(0, 400_000), *(lifetime(f"U{n}", 13_000 + n, "failure", mode=mode) for n in range(3))])
    lite.set_system("m", availability="97.5%", parts=[("dipole", 10, "1d")], mode_mttrs=[("dipole", "short", repair)])
    assert (lite.status("m").verdict, len(doubts(lite))) == (verdict, verdict != "met")
    if verdict != "met":
        lite.accept(lite.doubts("dipole").doubts[0].id, reason="looked")
        lite.rename("mode", "short", "arc", reason="clearer")
        assert lite.status("m").verdict == "met"


def test_a_failure_is_at_worst_of_a_mode_that_spares_do_not_cover(lite):
    lite.append([summary(0, 400_000), *(lifetime(f"U{n}", 13_000 * n, "failure", mode="Fire") for n in (1, 2, 3))])
    part, fire, pairs = ("dipole", 10, "1d"), ("dipole", "fire", "1d"), ("dipole", "1/2", "1%")
    lite.set_system("m", availability="99.8%", parts=[part], mode_mttrs=[fire], redundant=[pairs])
    assert lite.status("m").verdict == "unconfirmed"
    lite.rename("mode", "Fire", "fire", reason="one mode")
    assert lite.status("m").verdict == "undecided"
