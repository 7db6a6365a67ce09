"""Undoing takes back what a batch sent and changed, or is refused if that cannot be exact."""

import pytest

from ledger import InputError
from tests.support.logbook import failure, hour, n_and_t, refused, start, withdrawal, write
from tests.support.routes import json_lines

RUNS = "unit,start,end,outcome\nA,2025-01-01,2025-02-01,failed\n"


def load(book, text, name="a.csv", **options):
    return book.ingest(write(name, text), population="dipole", **options)


def week(book, hours, **options):
    return load(book, f"unit,hours,outcome\nA,1000,failed\nB,{hours},suspended\n", **options)


def test_an_import_is_undone_under_whatever_names(book):
    wrong = week(book, 500)
    load(book, "unit,hours,outcome\nC,7,failed\n", "b.csv")
    book.rename("population", "dipole", "mb", reason="clearer")
    book.void(batch=wrong.batch, reason="the wrong file")
    assert (week(book, 500).appended, n_and_t(book, "mb")) == (0, (1, 7))
    assert (week(book, 500, replace=True).appended, n_and_t(book, "mb")) == (2, (2, 1507))


def test_a_fact_stays_until_the_batch_of_its_last_sender_is_undone(book):
    draft = load(book, RUNS + "X,2025-01-01,2025-01-02,removed\n", "draft.csv")
    final = load(book, RUNS + "B,2025-01-01,2025-01-03,removed\n", "final.csv")
    undone = book.void(batch=draft.batch, reason="only a draft")
    assert (n_and_t(book), 'since "final.csv" sent the same' in undone.warnings[0]) == ((1, 792), True)
    book.void(batch=final.batch, reason="another test's")
    assert book.populations() == []
    book.void(batch=undone.batch, reason="the draft was ours")
    assert (n_and_t(book), book.verify().problems) == ((1, 768), [])


def test_an_older_week_is_refused_until_the_later_ones_are_undone(lite, run):
    first, second, third = (week(lite, hours, replace=True) for hours in (2000, 2168, 2336))
    for batch in first.batch, second.batch:
        assert (
            f"Batch {third.batch} is a later version of a.csv"
            in run(f"void --batch {batch} --reason x", status=1).stderr
        )
    assert (lite.status().seq, n_and_t(lite)) == (third.seq, (1, 3336))
    for receipt, hours in (third, 3168), (second, 3000):
        lite.void(batch=receipt.batch, reason="wrong")
        assert n_and_t(lite) == (1, hours)


@pytest.mark.parametrize("source", ["python", "the DAQ"])
def test_any_batch_of_a_program_can_be_undone(lite, source):
    wrong, _ = (lite.append([start(unit, 0)], source=source) for unit in "AB")
    lite.void(batch=wrong.batch, reason="never started")
    assert n_and_t(lite, at=hour(5)) == (0, 5)


def test_voiding_a_void_never_leaves_two_versions_of_a_row(lite):
    week(lite, 2000)
    struck = lite.void(1, reason="another test's")
    later = load(lite, "unit,hours,outcome\nA,1100,failed\nB,2168,suspended\n", replace=True)
    for void in struck.seq, later.seq:
        with pytest.raises(InputError, match=f"Batch {later.batch} has another version"):
            lite.void(void, reason="bring it back")
    assert n_and_t(lite) == (1, 3268)


def test_but_a_row_that_was_only_dropped_can_be_brought_back(lite):
    week(lite, 2000)
    load(lite, "unit,hours,outcome\nB,2168,suspended\n", replace=True)
    lite.void(next(lite.log(unit="A")).voided_by.seq, reason="it was left out by mistake")
    assert n_and_t(lite) == (1, 3168)


def test_a_replace_whose_new_row_was_corrected_is_not_undone(lite):
    week(lite, 2000)
    later = week(lite, 2168, replace=True)
    corrected = lite.correct(3, duration="2170h", reason="misread")
    with pytest.raises(InputError, match=f"Batch {corrected.batch} has another version"):
        lite.void(batch=later.batch, reason="wrong week")


def test_an_undoing_is_not_undone_once_the_file_has_come_again(lite):
    undone = lite.void(batch=week(lite, 2000).batch, reason="wrong week")
    later = week(lite, 2168)
    with pytest.raises(InputError, match=f"Batch {later.batch} has another version"):
        lite.void(batch=undone.batch, reason="it was right")


@pytest.mark.parametrize(
    "later",
    [
        lambda book: book.append([failure("Z", 5)]),
        lambda book: book.append([start("A", 1)]),
        lambda book: book.correct(1, at=hour(1), reason="misread"),
        lambda book: book.rename("unit", "B", "A", reason="it was A"),
    ],
)
def test_a_rename_that_later_work_builds_on_is_not_undone(lite, later):
    lite.append([start("A", 0), start("B", 0)])
    renamed = lite.rename("unit", "A", "Z", reason="its serial")
    with refused(f"Batch {later(lite).batch} builds on .* ledger rename unit Z A"):
        lite.void(batch=renamed.batch, reason="a wrong guess")


def test_a_merge_is_undone_although_the_name_has_gone_on_being_used(book):
    book.append([start("A", 0), start("A", 0, "quad")])
    merged = book.rename("population", "quad", "dipole", reason="one design")
    book.append([start("B", 0), withdrawal("B", 2)])
    book.void(batch=merged.batch, reason="two designs")
    assert [(one.name, one.exposure) for one in book.status(at=hour(5)).populations] == [("dipole", 7), ("quad", 5)]
    assert book.verify().problems == []


@pytest.mark.parametrize("rows", ["C,150,failed\nD,5000,running", "C,100,running\nD,5000,running\nE,9,failed"])
def test_a_merge_is_not_undone_once_a_merged_file_has_gone_on_under_the_new_name(lite, rows):
    load(lite, "unit,hours,outcome\nA,100,running\n", "other.csv")
    lite.ingest(write("a.csv", "unit,hours,outcome\nC,100,running\nD,5000,running\n"), population="dipol")
    merge = lite.rename("population", "dipol", "dipole", reason="a slip")
    later = load(lite, f"unit,hours,outcome\n{rows}\n", replace=True)
    with pytest.raises(InputError, match=f"Undo batch {later.batch} first\\."):
        lite.void(batch=merge.batch, reason="they are two")
    lite.void(batch=later.batch, reason="as advised")
    load(lite, "unit,hours,outcome\nA,200,running\n", "other.csv", replace=True)  # this one relies on nothing
    lite.void(batch=merge.batch, reason="they are two")
    assert (n_and_t(lite, "dipol"), n_and_t(lite)) == ((0, 5100), (0, 200))


def test_a_rename_is_undone_when_nothing_that_counts_has_the_new_name(lite):
    load(lite, "unit,hours,outcome\nA,100,running\nb1,200,running\n")
    rename = lite.rename("unit", "b1", "B", reason="its serial")
    load(lite, "unit,hours,outcome\nA,100,running\nb1,300,running\n", replace=True)
    lite.void(batch=rename.batch, reason="the file is right")
    assert n_and_t(lite) == (0, 400)


@pytest.mark.slow
@pytest.mark.parametrize("sender", ["another file", "the same file", "a stream"])
def test_a_correction_is_not_undone_once_a_source_has_sent_its_replacement(lite, sender):
    lite.ingest(write("a.jsonl", json_lines([start("A", 0), withdrawal("A", 10)])))
    correction, mended = lite.correct(2, kind="failure", reason="it broke"), [start("A", 0), failure("A", 10)]
    send = {
        "another file": lambda: lite.ingest(write("b.jsonl", json_lines(mended))),
        "the same file": lambda: lite.ingest(write("a.jsonl", json_lines(mended)), replace=True),
        "a stream": lambda: lite.append(mended),
    }[sender]
    assert send().seq == send().seq
    with pytest.raises(InputError, match="has since sent event 4 as it was corrected"):
        lite.void(batch=correction.batch, reason="it did not")
    assert n_and_t(lite) == (1, 10)


def test_a_correction_is_undone_though_its_original_was_sent_again(lite):
    path = write("a.jsonl", json_lines([start("A", 0), withdrawal("A", 10)]))
    lite.ingest(path)
    correction = lite.correct(2, kind="failure", reason="it broke")
    lite.ingest(path, source="a copy")
    lite.void(batch=correction.batch, reason="it did not")
    assert n_and_t(lite) == (0, 10)


def test_a_setting_builds_on_a_rename_whatever_is_in_the_name(lite):
    lite.append([start("A", 0, level="wide")])
    renamed = lite.rename("level", "wide", '12"', reason="clearer")
    lite.set_population("dipole", acceleration={'12"': 5})
    with refused("Batch 3 builds on the renaming"):
        lite.void(batch=renamed.batch, reason="it was right")


def test_an_undoing_is_not_undone_once_the_table_has_come_under_another_name(lite):
    table = "hours,outcome\n100,suspended\n200,failed\n"
    undone = lite.void(batch=lite.ingest(write("draft.csv", table), population="dipole").batch, reason="a draft")
    final = lite.ingest(write("final.csv", table), population="dipole")
    with refused('Batch 3 has given the same table again, as "final.csv"'):
        lite.void(batch=undone.batch, reason="it was right")
    lite.void(batch=final.batch, reason="the same table")
    lite.ingest(write("other.csv", "hours,outcome\n100,suspended\n7,failed\n9,suspended\n"), population="dipole")
    lite.void(batch=undone.batch, reason="it was right")
    assert n_and_t(lite) == (2, 416)
