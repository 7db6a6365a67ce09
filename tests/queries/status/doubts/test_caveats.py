"""What a reader of a verdict must know."""

import pytest

from ledger.checks.caveats import merged, model
from tests.support.logbook import caveats, failure, heartbeat, hour, lifetime, start, stress, summary, withdrawal, write
from tests.support.routes import follow


@pytest.fixture
def short(lite):
    """Two failures in 10,000 h: 32.3% confident of an MTBF of 5000 h."""
    lite.set_population("dipole", target_mtbf="5000h", confidence=0.8)
    return lite


def evidence(book):
    book.append([start("A", 0), failure("A", 4000, mode="short"), start("B", 0), failure("B", 6000, mode="short")])


DECISIONS = {
    "lowered the target from MTBF 5,000 h to MTBF 1,000 h": {"target_mtbf": "1000h"},
    "lowered the confidence from 80% to 30%": {"confidence": 0.3},
    "raised the acceleration from 1 to 5": {"acceleration": 5},
    'excluded the mode "short"': {"exclude_modes": ["short"]},
    "changed the prior from flat to evidence:0,50000h": {"prior": "evidence:0,50000h"},
}


@pytest.mark.parametrize("words", DECISIONS)
def test_a_decision_made_afterwards_says_who_when_why_and_the_verdict_without_it(short, words):
    evidence(short)
    short.set_population("dipole", **DECISIONS[words], note="agreed at the review")
    for rename in [], ["population", "dipole", "main"], ["mode", "short", "short circuit"]:
        if rename:
            short.rename(*rename, reason="clearer")
        (status,) = short.status().populations
        (caveat,) = (one for one in status.caveats if one.kind == "decision")
        who = next(short.log(since=0)).author
        assert status.verdict == "met"
        assert f"{who} {words}"[:-1] in caveat.text and "(agreed at the review)" in caveat.text
        assert "undecided, at 32.3%" in caveat.text


@pytest.mark.parametrize("words", DECISIONS)
def test_the_same_decision_made_beforehand_is_none(short, words):
    short.set_population("dipole", **DECISIONS[words])
    evidence(short)
    short.rename("population", "dipole", "main", reason="clearer")
    assert short.status("main").verdict == "met" and "decision" not in caveats(short, "main")


def test_nor_is_one_that_the_verdict_does_not_need_or_a_first_target(lite):
    lite.append([summary(2, 100_000)])
    for target in "5000h", "4000h":
        lite.set_population("dipole", target_mtbf=target)
        assert (lite.status("dipole").verdict, caveats(lite)) == ("met", [])


@pytest.mark.parametrize("way", ["in steps", "by removing it", "by a void", "with no failure"])
def test_however_the_target_came_down(lite, way):
    lite.set_population("dipole", target_mtbf="1000h")
    strict = lite.set_population("dipole", target_mtbf="50000h").seq
    lite.append([summary(2 * (way != "with no failure"), 10_000)])
    if way == "by a void":
        lite.void(strict, reason="too hard")
    else:
        lite.set_population("dipole", **({"no_target": True} if way == "by removing it" else {"target_mtbf": "1500h"}))
        lite.set_population("dipole", target_mtbf="1000h")
    assert "from MTBF 50,000 h to MTBF 1,000 h" in lite.status("dipole").caveats[0].text


def test_decisions_that_each_would_do_are_all_named(short):
    evidence(short)
    short.set_population("dipole", target_mtbf="1000h", acceleration=5)
    (caveat,) = short.status("dipole").caveats
    assert "lowered the target" in caveat.text and "raised the acceleration" in caveat.text


@pytest.mark.parametrize("way", ["void", "correct", "replace", "rename"])
def test_failures_taken_away(short, way):
    short.set_population("dipole", exclude_modes=["fixture"])
    sheet = "unit,hours,outcome,mode\nA,4000,F,short\nB,6000,F,short\n"
    short.ingest(write("t.csv", sheet), population="dipole")
    if way == "void":
        short.void(3, 4, withdrawn=True, reason="the fixture's fault")
    elif way == "correct":
        for seq in 3, 4:
            short.correct(seq, mode="fixture", reason="the fixture's fault")
    elif way == "replace":
        short.ingest(write("t.csv", sheet.replace(",F,", ",S,")), population="dipole", replace=True)
    else:
        short.rename("mode", "short", "fixture", reason="the fixture's fault")
    status = short.status("dipole")
    assert (status.verdict, status.doubts) == ("met", [])
    assert ("excludes 2 failures" if way == "rename" else "took away") in status.caveats[0].text
    assert "undecided" in status.caveats[0].text


def test_a_duplicate_taken_away_with_its_exposure_is_not(short):
    short.append([summary(3, 30_000)] * 2)
    short.void(3, reason="typed twice")
    assert (short.status("dipole").verdict, caveats(short)) == ("met", [])


def test_the_constant_rate_is_tested_only_for_a_small_population_that_would_be_met(lite, monkeypatch):
    lite.append([lifetime(None, 1000, count=200), *(lifetime(None, 1900 + 20 * n, "failure") for n in range(6))])
    assert caveats(lite) == []
    lite.set_population("dipole", target_mtbf="10000h")
    assert "wear-out" in lite.status("dipole").caveats[0].text
    monkeypatch.setattr(model, "MOST_EVENTS", 5)
    (caveat,) = lite.status("dipole").caveats
    assert "not tested" in caveat.text and "ledger check dipole" in caveat.remedy


def test_failures_at_all_ages_are_a_constant_rate(short):
    # The quantiles of an exponential life of 20,000 h.
    short.append([lifetime(None, hours, "failure") for hours in (1290, 4150, 7490, 11500, 16500, 23300, 33500, 55500)])
    assert (short.status("dipole").verdict, caveats(short)) == ("met", [])


@pytest.mark.parametrize(
    ("field", "names", "alike"),
    [
        ("stand", ["Stand A", "stand-a"], True),
        ("level", ["85 C", "85c"], True),
        ("mode", ["Short", "short"], True),
        ("stand", ["test stand A", "test stand B"], False),
        ("level", ["40C", "-40C"], False),
        ("level", ["1.5kV", "1.05kV", "15kV"], False),
    ],
)
def test_look_alike_names(lite, field, names, alike):
    lite.append([lifetime(None, 5, "failure", **{field: name}) for name in names])
    assert caveats(lite) == ["lookalike"] * alike
    if alike:
        lite.rename(field, *names, reason="one")
        assert caveats(lite) == []


@pytest.mark.parametrize(
    ("second", "minutes", "found"), [("logbook", 3, ["echo"]), ("rig", 3, []), ("logbook", 90, [])]
)
def test_two_sources_report_one_failure(book, second, minutes, found):
    book.append([failure("A", 5 + minutes / 60, continues=True)], source=second)
    book.append([start("A", 0), failure("A", 5, continues=True), withdrawal("A", 9)], source="rig")
    assert (caveats(book), book.verify().problems) == (found, [])


@pytest.mark.parametrize(
    ("header", "cell", "doubted"),
    [
        *((header, "3", True) for header in ("n_events", "Repairs", "Idle (h)", "Lots (pcs)", "X")),
        ("Replaced", "yes", True),
        *((header, "3", False) for header in ("Temperature (C)", "Inductance (H)", "Celsius", "field_T", "Drop (km)")),
        ("Ambient", "21 °C", False),
        ("Built", "2019-03-04", False),
        ("Operator", "3rd shift crew", False),
    ],
)
def test_a_column_that_nobody_has_accounted_for(lite, header, cell, doubted):
    file = write("t.csv", f"unit,test hours,outcome,{header}\nA,5,F,{cell}\n")
    receipt = lite.ingest(file, population="dipole", columns={"duration": "test hours"})
    assert (caveats(lite), header in " ".join(receipt.warnings)) == (["column"] * doubted, doubted)
    lite.ingest(file, population="dipole", columns={"duration": "test hours"}, ignore_columns=header, replace=True)
    assert caveats(lite) == []


def test_also_in_a_followed_file(lite):
    said = follow(lite, write("t.csv", f"at,kind,unit,trips\n{hour(0)},start,A,3\n"), population="dipole")
    assert caveats(lite) == ["column"] and "trips" in " ".join(said)


def test_populations_that_each_claim_the_whole_availability(lite):
    for name, found in ("dipole", []), ("quad", ["budget"]):
        lite.set_population(name, availability=0.96, system_size=9500, mttr="1w")
        assert caveats(lite) == found
    assert "they give 92.3%" in lite.status("quad").caveats[0].text


def test_a_factor_raised_with_no_failure_but_not_one_set_before_the_target(lite):
    lite.append([summary(0, 5000)])
    for settings in {"acceleration": 20}, {"target_mtbf": "10000h"}:
        lite.set_population("dipole", **settings)
    assert (lite.status("dipole").verdict, caveats(lite)) == ("met", [])
    for factor in 2, 20:
        lite.set_population("dipole", acceleration=factor)
    assert "raised the acceleration from 2 to 20" in lite.status("dipole").caveats[0].text


@pytest.fixture
def cold(lite):
    """Not met, until the 1,000 h of B count as hot."""
    lite.set_population("dipole", target_mtbf="10000h", acceleration={"hot": 50})
    lite.append([start("A", 0), failure("A", 100), start("B", 0, level="cold"), withdrawal("B", 1000)])
    return lite


@pytest.mark.parametrize("way", ["a level", "a merge of levels", "a time", "a voided end"])
def test_mending_that_adds_exposure(cold, way):
    if way == "a level":
        cold.correct(4, level="hot", reason="misread")
    elif way == "a merge of levels":
        cold.rename("level", "cold", "hot", reason="misread")
    elif way == "a time":
        cold.append([stress("B", 999, level="hot")])
        cold.correct(5, at=hour(15_000), reason="misread")
    else:
        cold.void(5, ran_on=True, reason="misread")
        cold.append([stress("B", 1001, level="hot"), withdrawal("B", 2000)])
    (caveat,) = cold.status("dipole").caveats
    assert "(misread)" in caveat.text and "it is undecided" in caveat.text


@pytest.mark.parametrize("way", ["corrected again", "undone", "corrected while it ran"])
def test_mending_that_left_no_gain_is_not_taken_back(lite, way):
    lite.set_population("dipole", target_mtbf="1000h", acceleration={"hot": 2})
    lite.append([summary(0, 2310), start("B", 0)])
    first = lite.correct(3, level="hot", reason="misread")
    lite.append([withdrawal("B", 10)])
    if way == "corrected again":
        lite.correct(first.seq, level=None, reason="it was right")
    elif way == "undone":
        lite.void(batch=first.batch, reason="it was right")
    assert (lite.status("dipole").verdict, caveats(lite)) == ("met", [])


def test_an_acceptance_covers_earlier_decisions_but_not_a_later_one_that_the_verdict_needs(cold):
    cold.correct(4, level="hot", reason="misread")
    cold.accept(cold.doubts().caveats[0].id, reason="checked")
    cold.set_population("dipole", confidence=0.89)
    assert (caveats(cold), caveats(cold, all=True)) == ([], ["decision"])
    cold.append([summary(3, 0)])
    cold.set_population("dipole", target_mtbf="1000h")
    (caveat,) = cold.status("dipole").caveats
    assert "lowered the target" in caveat.text and "misread" not in caveat.text


@pytest.mark.parametrize("kind", ["prior", "decision"])
def test_a_later_failure_opens_an_accepted_prior_or_exclusion_again(lite, kind):
    lite.set_population("dipole", target_mtbf="10000h")
    lite.append([lifetime(None, 100, "failure", mode="tap", count=3), summary(0, 25_000)])
    lite.set_population("dipole", **({"prior": "evidence:0,90000h"} if kind == "prior" else {"exclude_modes": ["tap"]}))
    lite.accept(*(one.id for one in lite.doubts().caveats), reason="agreed")
    lite.append([summary(0, 10)])
    assert caveats(lite) == []
    lite.append([lifetime(None, 50, "failure", mode="tap")])
    assert caveats(lite) == [kind]
    lite.accept(lite.doubts().caveats[0].id, reason="agreed again")
    assert caveats(lite) == []


@pytest.mark.parametrize("names", [("spare", "dipole"), ("dipole", "spare")])
@pytest.mark.parametrize(
    "brought",
    [
        [summary(0, 30_000, "spare")],
        [start("C", 0, "spare"), withdrawal("C", 9000, "spare"), summary(0, 4000, "spare")],
    ],
)
def test_a_merge_of_populations_that_helped_whichever_name_is_kept(short, names, brought):
    evidence(short)
    short.append(brought)
    merge = short.rename("population", *names, reason="one design")
    short.rename("population", names[1], "main", reason="clearer")
    status = short.status("main")
    (caveat,) = status.caveats
    assert status.verdict == "met" and f"void --batch {merge.batch}" in caveat.remedy
    assert 'merged the populations "{}" and "{}" (one design)'.format(*names) in caveat.text
    assert "undecided, at 32.3%" in caveat.text
    short.append([summary(0, 31_000, "main")])
    assert caveats(short, "main") == []


@pytest.mark.parametrize("own", [[], [summary(0, 30_000)]])
def test_nor_one_that_brought_all_the_evidence_or_that_the_verdict_does_not_need(short, own):
    short.append([*own, summary(0, 31_000, "dipol")])
    short.rename("population", "dipol", "dipole", reason="a slip")
    assert (short.status("dipole").verdict, caveats(short)) == ("met", [])


def test_a_merge_into_a_large_population_is_named_without_being_weighed(short, monkeypatch):
    monkeypatch.setattr(merged, "MOST_MENDED", 1)
    short.append([summary(0, 30_000), summary(0, 10, "spare")])
    short.rename("population", "dipole", "main", reason="clearer")
    assert caveats(short, "main") == []
    short.rename("population", "spare", "main", reason="one design")
    (caveat,) = short.status("main").caveats
    assert "may rest on" in caveat.text and "too large" in caveat.text
    short.accept(caveat.id, reason="checked")
    assert caveats(short, "main") == []


@pytest.mark.parametrize(("also_voided", "found"), [(False, []), (True, ["decision"])])
def test_a_failure_that_was_moved_to_the_right_unit_is_taken_back_from_both(lite, also_voided, found):
    """6240 h with one failure is 91.9% confident of 1500 h, and with two it is 78.4%."""
    lite.set_population("dipole", target_mtbf="1500h")
    lite.append([*(start(unit, 0, stand="S") for unit in "ABCD"), failure("A", 480), heartbeat(1920, stand="S")])
    if also_voided:
        lite.void(lite.append([failure("B", 100, continues=True)]).seq, reason="noise")
    lite.correct(6, unit="B", reason="the wrong magnet")
    assert (lite.status("dipole", at=hour(1920)).verdict, caveats(lite, at=hour(1920))) == ("met", found)


def test_a_merge_into_a_fixed_mode_is_a_decision_of_its_own(lite):
    """5510 h is 64.4% confident of 1000 h with four failures, and 97.4% with one."""
    lite.set_population("dipole", target_mtbf="1000h")
    modes = enumerate(["capacitor", "relay", "relay", "relay"], 1)
    lite.append([summary(0, 5500), start("A", 0), *(failure("A", at, continues=True, mode=m) for at, m in modes)])
    lite.append([withdrawal("A", 10)])
    lite.set_population("dipole", fixed=[("capacitor", hour(8), 0.9)])
    lite.rename("mode", "relay", "capacitor", reason="one fault")
    (caveat,) = lite.status("dipole").caveats
    assert 'merged the modes "relay" and "capacitor"' in caveat.text and "undecided, at 64.4%" in caveat.text
