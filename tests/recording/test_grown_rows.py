"""A replace says what it found, and a row that has only grown is news."""

import pytest

from tests.support.logbook import doubts, hour, n_and_t, write

FIRST = "A,1000,suspended\nB,1000,suspended\nC,400,failed\nD,300,failed\nE,50,suspended\n"


def load(book, rows, header="unit,hours,outcome\n"):
    return book.ingest(write("weekly.csv", header + rows), population="dipole", replace=True)


def steps(book):
    walk = book.explain("dipole", since="then")
    return walk, [(step.failures, step.exposure) for step in (walk.corrections, walk.new_evidence)]


@pytest.fixture
def reviewed(lite):
    load(lite, FIRST)
    lite.take_snapshot("then")
    return lite


def test_it_counts_the_rows_and_names_each_failure_that_went(reviewed, run):
    write(
        "weekly.csv",
        "unit,hours,outcome\nA,1168,suspended\nB,1100,failed\nC,390,failed\nE,50,suspended\nF,9,suspended\n",
    )
    said = run("ingest weekly.csv -p dipole --replace")
    assert "Rows: 2 grew, 1 new, 1 changed, 1 gone, 1 the same." in said.stdout
    assert '"C" at 400h (seq 3) now has duration "390h".' in said.stderr
    assert 'no longer has 1 failure: "D" at 300h (seq 4)' in said.stderr
    walk, figures = steps(reviewed)
    assert figures == [(-1, -310), (1, 168 + 100 + 9)]
    assert [(one.unit, one.failures, one.exposure) for one in walk.corrected] == [("C", 0, -10), ("D", -1, -300)]
    assert ([entry.unit for entry in walk.new_failures], walk.decisions[0].counts) == (["B"], {"lifetime": 2})


def test_weeks_of_growth_are_no_correction_and_no_decision(reviewed):
    for hours in 1168, 1336:
        receipt = load(reviewed, FIRST.replace("1000", str(hours)))
    assert dict(receipt.rows) == {"grown": 2, "new": 0, "changed": 0, "gone": 0, "same": 3}
    walk, figures = steps(reviewed)
    assert (figures, walk.corrected, walk.decisions) == ([(0, 0), (0, 672)], [], [])


def test_a_row_that_grew_and_was_then_put_back_a_little_is_both(reviewed):
    for hours in 1168, 1160:
        load(reviewed, FIRST.replace("A,1000", f"A,{hours}"))
    walk, figures = steps(reviewed)
    assert (figures, [(one.unit, one.exposure) for one in walk.corrected]) == ([(0, -8), (0, 168)], [("A", -8)])


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("A,100,failed,", "A,200,failed,"),
        (",100,suspended,", ",200,suspended,"),
        ("A,100,suspended,hot", "A,200,suspended,"),
    ],
)
def test_a_failed_or_unnamed_row_or_one_that_differs_otherwise_has_changed(lite, before, after):
    receipts = [load(lite, f"{row}\nZ,1,suspended,hot\n", "unit,hours,outcome,level\n") for row in (before, after)]
    assert (receipts[1].rows.changed, receipts[1].rows.grown) == (1, 0)


def test_a_row_with_a_date_grows_too(lite):
    def week(hours, at):
        load(lite, f"lifetime,A,{hours}h,withdrawal,{hour(at).isoformat()}\n", "kind,unit,duration,outcome,at\n")

    week(1000, 0)
    lite.take_snapshot("then", at=hour(1))
    week(1168, 168)
    assert steps(lite)[1] == [(0, 0), (0, 168)]


def test_a_failure_that_goes_with_a_correction_is_a_doubt(reviewed):
    reviewed.correct(1, outcome="failure", reason="it did fail")
    assert load(reviewed, FIRST.replace("1000", "1168")).rows.changed == 1
    assert (n_and_t(reviewed)[0], doubts(reviewed)) == (2, [("dropped", 1, 0)])


def test_of_equal_rows_the_corrected_one_is_taken_for_the_one_that_changed(lite):
    load(lite, ",100,failed\n,100,failed\n")
    lite.correct(1, duration="110h", reason="misread")
    for _ in range(2):
        load(lite, ",100,failed\n,110,failed\n")
        assert n_and_t(lite) == (2, 210)


def test_a_source_that_has_only_grown_leaves_a_prior_as_it_was(reviewed):
    reviewed.set_population("heir", prior="from:dipole")
    load(reviewed, FIRST.replace("A,1000,suspended", "A,1100,failed"))
    assert doubts(reviewed, "heir") == []


def test_a_failure_from_a_clock_that_was_never_set_can_be_replaced(lite):
    log = "at,kind,unit\n2025-01-01T00:00:00Z,start,A\n{},failure,A\n"
    lite.ingest(write("log.csv", log.format("1970-01-01T00:00:00Z")), population="dipole")
    receipt = lite.ingest(write("log.csv", log.format("2025-01-02T00:00:00Z")), population="dipole", replace=True)
    assert 'log.csv no longer has 1 failure: "A" at 1970-01-01T00:00:00Z (seq 2).' in receipt.notes
    assert n_and_t(lite) == (1, 24)


def test_a_replace_warns_of_any_population_that_it_empties_whatever_its_name(lite):
    lite.ingest(write("weekly.csv", "unit,hours,outcome\n" + FIRST), population="None")
    assert any('no longer gives anything to "None"' in warning for warning in load(lite, FIRST).warnings)


def test_a_failure_that_has_only_got_a_name_is_not_said_to_be_lost(lite):
    load(lite, "100,failed\n100,failed\n300,failed\n", header="hours,outcome\n")
    (note,) = (note for note in load(lite, "A,100,failed\nB,300,failed\n").notes if "no longer" in note)
    assert note.startswith("weekly.csv no longer has 1 failure: a lifetime at 100h")
