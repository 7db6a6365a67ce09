"""A source keeps its longest gap for as long as any state that was read with it counts."""

import pytest

from tests.support.logbook import hour, write


def ingest(book, hours, unit="A", **options):
    rows = "".join(f"{hour(at):%Y-%m-%d %H:%M:%S},{unit},RUNNING\n" for at in hours)
    return book.ingest(write("log.csv", "time,unit,state\n" + rows), population="dipole", **options)


def gain_from_samples_ten_hours_apart(book):
    before = book.status("dipole").confirmed_exposure
    ingest(book, [100, 110, 120, 130], "C")
    return book.status("dipole").confirmed_exposure - before


@pytest.mark.parametrize("mending", ["void", "correct", "undo"])
def test_the_gap_outlasts_the_last_state(book, mending):
    ingest(book, [0, 1, 2, 3], max_gap="2h")
    last = ingest(book, [0, 1, 2, 3], "B")
    if mending == "void":
        book.void(last.seq, reason="it was not on test")
    elif mending == "correct":
        book.correct(last.seq, reason="another level", level="hot")
    else:
        book.void(batch=last.batch, reason="the wrong file")
    assert gain_from_samples_ten_hours_apart(book) == 0


def test_the_gap_outlasts_a_correction_of_the_only_state(book):
    ingest(book, [0, 1, 2, 3], max_gap="2h")
    book.correct(1, reason="another level", level="hot")
    assert gain_from_samples_ten_hours_apart(book) == 0


def test_undoing_a_replace_brings_back_the_gap_from_before_it(book):
    ingest(book, [0, 1, 2, 3], max_gap="2h")
    book.void(batch=ingest(book, [0, 1, 2, 3], max_gap="50h", replace=True).batch, reason="the wrong gap")
    assert gain_from_samples_ten_hours_apart(book) == 0


def test_a_source_with_nothing_left_begins_afresh(book):
    book.set_population("dipole", target_mtbf="100h")
    book.void(batch=ingest(book, [0, 1, 2, 3], max_gap="2h").batch, reason="the wrong gap")
    assert gain_from_samples_ten_hours_apart(book) == 30
