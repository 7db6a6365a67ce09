"""A mode that was designed out is partly forgiven, and its return is never hidden."""

from datetime import UTC, datetime, timedelta

import pytest

import ledger
from ledger import LedgerError
from tests.support.logbook import caveats, doubts, failure, hour, lifetime, start, withdrawal


def shorts(*hours, mode="short"):
    return [failure("U", at, continues=True, mode=mode) for at in hours]


def fixed(book, share="70%"):
    book.set_population("dipole", target_mtbf="1800h")
    book.append([start("U", 0, stand="A"), *shorts(1, 2, 3, 4, 5), withdrawal("U", 10_000)])
    book.take_snapshot("before", at=hour(12_000))
    book.set_population("dipole", fixed=[("short", hour(100), share)], note="new insulation")


def counts(book, **times):
    status = book.status("dipole", **times)
    return status.failures, status.forgiven_failures


def test_a_fix_forgives_from_its_date_and_everywhere_alike(book):
    fixed(book)
    assert [counts(book), counts(book, at=hour(99)), counts(book, snapshot="before")] == [(2, 3), (5, 0), (5, 0)]
    assert (book.status("dipole").verdict, caveats(book)) == ("met", ["decision"])
    sheet = book.evidence("dipole")
    assert [(one.why, one.mode, one.failures) for one in sheet.not_counted] == [("forgiven", "short", 3)]
    assert {sum(row.failures for row in sheet.rows if row.by == by) for by in ("level", "source", "stand", "unit")} == {
        2
    }
    change = book.explain("dipole", since="before")
    assert (change.corrections.failures, change.settings.failures, change.now.failures) == (0, -3, 2)
    assert book.report().populations[0].history[-1].failures == 2 and book.weibull("dipole").failures == 5
    book.take_snapshot("after")
    book.rename("mode", "short", "earth fault", reason="-")
    assert counts(book) == counts(book, snapshot="after") == (2, 3) and book.verify().problems == []
    assert book.explain("dipole", since="after").corrections.failures == 0
    book.set_population("next", prior="from:dipole")
    assert book.status("next").prior.shape == 1 + 2


def test_a_return_counts_in_full_and_at_worst_nothing_is_forgiven(lite):
    fixed(lite)
    lite.append(shorts(50))  # it came before the fix, and is only reported now
    assert (counts(lite), doubts(lite)) == ((2, 4), [])
    lite.append(shorts(200))
    assert (counts(lite), doubts(lite), lite.status("dipole").verdict) == ((3, 4), [("recurred", 4, 0)], "undecided")
    assert doubts(lite, at=hour(199)) == [] and "has come back" in ledger.render(lite.report(), "md")
    lite.accept(lite.doubts("dipole").doubts[0].id, reason="an old coil")
    assert doubts(lite) == []
    lite.append(shorts(300))
    assert doubts(lite) == [("recurred", 4, 0)]


@pytest.mark.parametrize("unfix_first", [False, True])
def test_moving_a_fix_later_hides_no_return(lite, unfix_first):
    fixed(lite)
    lite.append(shorts(200))
    lite.rename("mode", "short", "earth", reason="-", population="dipole")
    lite.rename("population", "dipole", "mb", reason="-")
    if unfix_first:
        lite.set_population("mb", unfixed=["earth"])
    lite.set_population("mb", fixed=[("earth", hour(300), 0.7)])
    assert (doubts(lite, "mb"), lite.status("mb").verdict) == ([("recurred", 4, 0)], "unconfirmed")


def test_an_undated_failure_is_never_forgiven_and_is_a_return_if_recorded_later(lite):
    lite.append([lifetime("old", 9, "failure", mode="short")])
    fixed(lite, "100%")
    assert (counts(lite), doubts(lite)) == ((2, 4), [])
    lite.append([lifetime("new", 8, "failure", mode="short")])
    assert (counts(lite), doubts(lite)) == ((3, 4), [("recurred", 4, 0)])


def test_a_fix_in_the_future_forgives_nothing_yet(lite):
    fixed(lite)
    receipt = lite.set_population("dipole", fixed=[("short", datetime.now(UTC) + timedelta(days=9), 1)])
    assert counts(lite) == (5, 0) and "in the future" in receipt.notes[0]


def test_a_fix_holds_for_a_mode_s_own_part_of_a_system(lite):
    fixed(lite)
    lite.set_system("m", availability=0.9, parts=[("dipole", 1, "1h")], mode_mttrs=[("dipole", "short", "9h")])
    assert [part.failures for part in lite.status("m").parts] == [0, 2]


def test_a_rate_that_falls_after_a_fix_is_no_problem(lite):
    fixed(lite)
    assert [one.test for one in lite.check("dipole").findings if one.doubtful and one.test != "sensitivity"] == []
    lite.set_population("dipole", unfixed=["short"])
    assert "trend" in [one.test for one in lite.check("dipole").findings if one.doubtful]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"fixed": [("shrot", hour(9), 0.5)]}, 'Did you mean "short"'),
        ({"fixed": [("short", hour(9), "120%")]}, "not from 0 to 100%"),
        ({"fixed": [("short", hour(9), 70)]}, "not from 0 to 100%"),
        ({"exclude_modes": ["short"]}, "both fixed and excluded"),
    ],
)
def test_a_fix_that_makes_no_sense_is_refused(lite, change, cause):
    fixed(lite)
    with pytest.raises(LedgerError, match=cause):
        lite.set_population("dipole", **change)


def test_a_merge_does_not_spread_a_fix_in_silence(lite):
    fixed(lite)
    lite.append(shorts(6, mode="leak"))
    with pytest.raises(LedgerError, match="same fix"):
        lite.rename("mode", "short", "leak", reason="-")


@pytest.mark.parametrize(("mode", "returned"), [("Short", True), ("short ", True), ("short 2", False), (None, False)])
def test_a_mode_that_returns_in_another_spelling_has_returned(lite, mode, returned):
    fixed(lite)
    lite.append(shorts(5000, mode=mode))
    assert ("recurred" in [doubt.kind for doubt in lite.doubts().doubts]) == returned


@pytest.mark.parametrize(("at", "mode", "change"), [(200, "short", {"at": hour(50)}), (50, "leak", {"mode": "short"})])
def test_a_correction_that_gets_a_failure_forgiven_is_a_decision(lite, at, mode, change):
    fixed(lite)
    lite.accept(lite.doubts("dipole").caveats[0].id, reason="agreed")
    lite.append(shorts(at, mode=mode))
    seq, before = lite.status().seq, lite.status("dipole").verdict
    lite.correct(seq, reason="the logbook", **change)
    assert (before, lite.status("dipole").verdict, caveats(lite)) == ("undecided", "met", ["decision"])
