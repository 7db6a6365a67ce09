"""A rename changes names and nothing else: no doubt, correction or comparison is lost to it."""

import pytest

from ledger.model.events import Rejected
from ledger.model.names import slip_of
from tests.support.logbook import (
    caveats,
    doubts,
    failure,
    heartbeat,
    hour,
    lifetime,
    n_and_t,
    refused,
    start,
    summary,
    write,
)

SHEET = "unit,hours,outcome\nA,100,failed\nB,2500,suspended\n"


def rename_both(book):
    book.rename("unit", "A", "Z", reason="clearer")
    book.rename("population", "dipole", "mb", reason="clearer")


def test_a_voided_end_is_still_a_doubt_and_comes_back_under_the_new_names(book):
    book.set_population("dipole", target_mtbf="1000h")
    book.append([start("A", 0, stand="1"), failure("A", 24), heartbeat(8000, stand="1")])
    void = book.void(3, reason="slip").seq
    rename_both(book)
    status = book.status("mb", at=hour(8000))
    assert (status.verdict, [(d.kind, d.exposure) for d in status.doubts]) == ("unconfirmed", [("revived", 7976)])
    assert "withdrawal Z --population mb" in status.doubts[0].remedy
    book.void(void, reason="it did fail")
    assert (n_and_t(book, "mb"), [p.name for p in book.status().populations]) == ((1, 24), ["mb"])
    assert book.verify().problems == []


def test_a_name_that_is_used_again_does_not_inherit_the_doubt(lite):
    lite.append([start("A", 0), failure("A", 24)])
    lite.void(2, reason="slip")
    lite.rename("population", "dipole", "mb", reason="clearer")
    lite.append([start("A", 1)])
    assert [[d.kind for d in lite.status(name).doubts] for name in ("dipole", "mb")] == [[], ["revived"]]


def test_dropped_failures_are_still_a_doubt(book):
    book.set_population("dipole", target_mtbf="1000h")
    book.ingest(write("t.csv", SHEET), population="dipole")
    book.ingest(write("t.csv", SHEET.replace("A,100,failed\n", "")), population="dipole", replace=True)
    before = doubts(book)
    book.rename("population", "dipole", "mb", reason="clearer")
    assert before and (doubts(book, "mb"), book.status("mb").verdict) == (before, "unconfirmed")


def test_a_later_decision_is_still_a_caveat(lite):
    lite.set_population("dipole", target_mtbf="1000h", strict=True)
    lite.append([summary(0, 2500), start("A", 0), failure("A", 1)])
    lite.void(4, reason="the fixture", withdrawn=True)
    before = caveats(lite)
    rename_both(lite)
    assert before and (caveats(lite, "mb"), lite.status("mb").verdict) == (before, "unconfirmed")


@pytest.mark.parametrize("replace", [False, True])
def test_the_same_sheet_under_the_new_name_keeps_its_corrections(book, replace):
    book.ingest(write("t.csv", SHEET + "C,5,suspended\n"), population="dipole")
    book.correct(2, outcome="failure", reason="it did fail")
    book.void(3, reason="another test's")
    book.rename("population", "dipole", "mb", reason="clearer")
    assert book.ingest("t.csv", population="mb", replace=replace).appended == 0
    assert n_and_t(book, "mb") == (2, 2600)
    book.ingest(write("t.csv", SHEET.replace("100", "150") + "C,5,suspended\n"), population="mb", replace=True)
    assert (n_and_t(book, "mb"), len(book.status().populations)) == ((2, 2650), 1)
    book.ingest(write("t.csv", SHEET + "C,5,suspended\n"), population="mb", replace=True)
    assert (n_and_t(book, "mb"), len(book.status().populations)) == ((2, 2600), 1)
    assert book.ingest("t.csv", population="mb", replace=replace).voided == 0
    assert n_and_t(book, "mb") == (2, 2600)


def test_a_corrected_row_that_leaves_its_file_and_returns_is_still_corrected(lite):
    lite.ingest(write("t.csv", SHEET), population="dipole")
    lite.correct(1, duration="90h", reason="misread")
    lite.rename("population", "dipole", "mb", reason="clearer")
    lite.ingest(write("t.csv", SHEET.replace("A,100,failed\n", "")), population="mb", replace=True)
    lite.rename("population", "mb", "main", reason="clearer still")
    lite.ingest(write("t.csv", SHEET), population="main", replace=True)
    assert (n_and_t(lite, "main"), doubts(lite, "main"), len(lite.status().populations)) == ((1, 2590), [], 1)


def test_a_comparison_with_a_snapshot_follows_the_name(book):
    book.append([start("A", 0), failure("A", 10), start("B", 0), failure("B", 20), lifetime("C", 7, "failure")])
    book.set_system("ring", parts=[("dipole", 1, "1h")], availability=0.9)
    book.take_snapshot("then", at=hour(50))
    book.void(4, reason="the fixture", withdrawn=True)
    book.rename("population", "dipole", "mb", reason="clearer")
    book.append([start("D", 60, population="mb"), failure("D", 65, population="mb")])
    walk = book.explain("mb", since="then", at=hour(100))
    steps = walk.then, walk.corrections, walk.new_evidence
    assert [(step.failures, step.exposure) for step in steps] == [(3, 37), (-1, 0), (1, 5)]
    assert [(one.unit, one.failures, one.exposure) for one in walk.corrected] == [("B", -1, 0)]
    assert [entry.unit for entry in walk.new_failures] == ["D"]
    report = book.report(since="then", at=hour(100))
    assert (report.systems[0].change.failures, [entry.unit for entry in report.populations[0].failed]) == (0, ["D"])


def test_a_report_lists_a_failure_that_was_entered_late_but_not_one_that_was_corrected(lite):
    lite.append([start("A", 0), start("B", 0), failure("B", 5)])
    lite.take_snapshot("then", at=hour(50))
    lite.append([failure("A", 40)])
    lite.correct(3, at=hour(6), reason="misread")
    (found,) = lite.report(since="then", at=hour(100)).populations
    assert ([entry.unit for entry in found.failed], found.failed_count) == (["A"], 1)


def test_failures_under_a_misspelt_population_are_a_doubt_until_it_is_merged(book):
    book.set_population("dipole", target_mtbf="2000h")
    book.append([lifetime("A", 5000), lifetime("B", 200, "failure", "Dipole"), lifetime("C", 1, "failure", "dipole B")])
    status = book.status("dipole")
    assert (status.verdict, [(d.kind, d.failures) for d in status.doubts]) == ("unconfirmed", [("stray", 1)])
    book.rename("population", "Dipole", "dipole", reason="a slip")
    assert (n_and_t(book), doubts(book)) == ((1, 5200), [])


def test_a_population_with_settings_of_its_own_is_meant(lite):
    for name in "dipole", "dipoles":
        lite.set_population(name, target_mtbf="2000h")
    lite.append([lifetime("B", 200, "failure", "dipoles")])
    assert doubts(lite) == []


def test_slips_of_a_name():
    assert all(slip_of(name, "dipole") for name in ("Dipole", "dipoles", "dipoel", "diple", "dippole", "di-pole"))
    pairs = [("dipole B", "dipole"), ("vendor A", "vendor B"), ("lot 12", "lot 21"), ("QF", "QD"), ("MQ", "MQS")]
    assert not any(slip_of(*pair) for pair in pairs)


def test_equal_failures_that_come_back_together_after_a_rename_both_count(lite):
    lite.append([start("A", 0), *(failure("A", 5, continues=True, id=name) for name in ("first", "second"))])
    batch = lite.void(2, 3, reason="slip").batch
    lite.rename("unit", "A", "Z", reason="clearer")
    lite.void(batch=batch, reason="it did quench twice")
    assert n_and_t(lite, at=hour(10)) == (2, 10)


def test_a_sheet_that_gains_an_equal_row_under_the_new_name_can_come_again(lite):
    lite.ingest(write("t.csv", "hours,outcome\n100,failed\n"), population="dipole")
    lite.rename("population", "dipole", "mb", reason="clearer")
    write("t.csv", "hours,outcome\n100,failed\n100,failed\n")
    assert [lite.ingest("t.csv", population="mb").appended for _ in range(2)] == [1, 0]
    assert n_and_t(lite, "mb") == (2, 200)


def test_an_equal_row_in_a_source_s_second_file_keeps_the_new_name(lite):
    files = [write(name, "hours,outcome\n100,failed\n") for name in ("a.csv", "b.csv")]
    lite.ingest(files[0], source="lab", population="dipole")
    lite.rename("population", "dipole", "mb", reason="clearer")
    assert [lite.ingest(*files, source="lab", population="mb").appended for _ in range(2)] == [1, 0]
    assert (n_and_t(lite, "mb"), len(lite.populations())) == ((2, 200), 1)


def test_a_row_that_came_back_between_renames_counts_once_when_its_sheet_is_replaced_again(lite):
    lite.ingest(write("t.csv", SHEET), population="dipole")
    lite.rename("population", "dipole", "mb", reason="clearer")
    lite.ingest(write("t.csv", SHEET.replace("A,100,failed\n", "")), population="mb", replace=True)
    lite.rename("population", "mb", "main", reason="clearer")
    lite.ingest(write("t.csv", SHEET), population="main", replace=True)
    assert lite.ingest("t.csv", population="main", replace=True).voided == 0
    assert [(one.name, one.failures, one.exposure) for one in lite.status().populations] == [("main", 1, 2600)]


def test_lives_are_weighed_and_sorted_under_todays_level_and_mode(lite):
    lite.set_population("dipole", acceleration={"hot": 10}, exclude_modes=["fixture"])
    modes = {100: "short", 200: "fixture", 300: "short"}
    lite.append([lifetime(None, hours, "failure", level="hot", mode=mode) for hours, mode in modes.items()])
    for what, old, new in ("level", "hot", "400 K"), ("mode", "fixture", "rig"), ("mode", "short", "arc"):
        lite.rename(what, old, new, reason="clearer")
    assert [step.age for step in lite.survival("dipole").curve] == [1000, 3000]
    assert [step.age for step in lite.survival("dipole", mode="rig").curve] == [2000]


def test_a_rejected_event_is_listed_under_todays_name(lite):
    lite.append([summary(0, 1), Rejected(text="?", cause="broken", population="dipole")])
    lite.rename("population", "dipole", "mb", reason="clearer")
    assert [one.population for one in lite.rejected()] == ["mb"]


@pytest.mark.parametrize("name", ["dipole", "mb"])
def test_a_prior_from_a_snapshot_follows_the_name_and_never_takes_its_own_evidence(lite, name):
    lite.append([summary(2, 5000)])
    lite.take_snapshot("review")
    lite.rename("population", "dipole", "mb", reason="clearer")
    with refused("would count twice"):
        lite.set_population("mb", prior=f"from:{name}@review")
    lite.set_population("series", target_mtbf="1000h", prior=f"from:{name}@review")
    confidence = pytest.approx(0.87534798)  # 1 − (1 + 5 + 25/2) / e⁵
    assert (lite.status("series").confidence, doubts(lite, "series")) == (confidence, [])


def test_the_advice_to_read_a_file_again_has_todays_names(lite):
    lite.set_population("dipole", acceleration={"hot": 10})
    sheet = write("t.csv", "hours,outcome,widgets\n100,failed,3\n200,suspended,4\n")
    lite.ingest(sheet, population="dipole", defaults={"level": "hot"})
    lite.rename("population", "dipole", "mb", reason="clearer")
    lite.rename("level", "hot", "400K", reason="clearer")
    assert "--population mb --default level=400K" in lite.doubts().caveats[0].remedy


def test_a_merge_does_not_bring_a_factor_to_the_other_level_unnoticed(lite, run):
    lite.set_population("dipole", target_mtbf="500h", acceleration={"hot": 20})
    lite.append([lifetime("A", 100, level="Hot"), lifetime("B", 1, level="hot")])
    with refused("different factors(.|\n)*--acceleration Hot=20"):
        lite.rename("level", "hot", "Hot", reason="one level")
    run(str(lite.doubts().caveats[0].remedies[0].actions[0]).removeprefix("ledger "))
    assert (n_and_t(lite), caveats(lite)) == ((0, 2020), ["decision"])
