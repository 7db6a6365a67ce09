"""Events that are voided, renamed and sent again, by one source or two."""

import pytest

from tests.support.logbook import caveats, hour, lifetime, line, n_and_t, summary, write

SHEET = "hours,outcome\n100,failed\n2500,suspended\n"


def send(book, source, *lines, replace=False):
    return book.ingest(write(f"{source}.jsonl", "".join(f"{one}\n" for one in lines)), source=source, replace=replace)


def run_of(unit, **fields):
    return line("start", unit, 0, **fields), line("withdrawal", unit, 10, **fields)


def totals(book):
    return {one.name: (one.failures, one.exposure) for one in book.status(at=hour(50)).populations}


@pytest.mark.parametrize("name", ["dipole", "mb"])
def test_rows_of_a_voided_batch_come_back_once_and_under_the_new_name(lite, name):
    lite.append([summary(0, 1)])
    lite.void(batch=lite.ingest(write("t.csv", SHEET), population="dipole").batch, reason="too early")
    lite.rename("population", "dipole", "mb", reason="clearer")
    lite.ingest("t.csv", population=name, replace=True)
    assert totals(lite) == {"mb": (1, 2601)}
    assert lite.ingest("t.csv", population=name, replace=True).batch is None


def test_a_voided_row_is_known_after_a_rename_although_another_population_joined_its_own(lite):
    lite.append([summary(0, 1, "Dipole")])
    lite.ingest(write("t.csv", "hours,outcome,stand\n100,failed,A\n2500,suspended,A\n"), population="dipole")
    lite.void(2, reason="another test's")
    lite.rename("stand", "A", "B", reason="clearer")
    lite.rename("population", "Dipole", "dipole", reason="a slip")
    lite.ingest(write("t.csv", "hours,outcome,stand\n100,failed,B\n2500,suspended,B\n"), population="dipole")
    assert n_and_t(lite) == (0, 2501)


def test_a_corrected_failure_counts_once_when_another_source_sends_it_under_the_new_name(book):
    send(book, "week 1", line("start", "A", 0), line("failure", "A", 5, continues=True))
    book.correct(2, at=hour(6), reason="misread")
    book.rename("unit", "A", "Z", reason="clearer")
    send(book, "week 2", line("start", "Z", 0), line("failure", "Z", 5, continues=True))
    assert totals(book) == {"dipole": (1, 50)}


def test_a_run_that_two_sources_sent_under_different_names_goes_with_the_last(lite):
    send(lite, "a", *run_of("A"), *run_of("B"))
    lite.rename("unit", "A", "Y", reason="clearer")
    send(lite, "b", *run_of("Y"), *run_of("B"))
    lite.rename("unit", "Y", "Z", reason="clearer still")
    send(lite, "a", *run_of("B"), replace=True)
    assert n_and_t(lite) == (0, 20)
    send(lite, "b", *run_of("B"), replace=True)
    assert n_and_t(lite) == (0, 10)


@pytest.mark.parametrize("was_voided", [False, True])
def test_a_source_that_let_a_run_go_and_sends_it_again_keeps_it(lite, was_voided):
    both = *run_of("A"), *run_of("B")
    send(lite, "a", *both)
    steps = [("b", both), ("a", run_of("B"))]
    for source, lines in reversed(steps) if was_voided else steps:
        send(lite, source, *lines, replace=True)
    send(lite, "a", *both)
    send(lite, "b", *run_of("B"), replace=True)
    assert n_and_t(lite) == (0, 20)
    send(lite, "a", *run_of("B"), replace=True)
    assert n_and_t(lite) == (0, 10)


def test_a_renamed_row_that_leaves_its_file_is_no_lost_correction(lite):
    lite.ingest(write("t.csv", SHEET), population="dipole")
    lite.rename("population", "dipole", "mb", reason="clearer")
    assert lite.ingest(write("t.csv", SHEET.replace("2500", "2600")), population="mb", replace=True).warnings == []


def test_undoing_a_return_takes_out_a_row_that_has_been_renamed_since(lite):
    lite.append([lifetime("A", 100), lifetime("B", 1)])
    back = lite.void(lite.void(1, reason="slip").seq, reason="no slip")
    lite.rename("unit", "A", "Z", reason="clearer")
    assert (lite.void(batch=back.batch, reason="a slip after all").warnings, n_and_t(lite)) == ([], (0, 1))


def test_voiding_one_of_two_voids_says_that_the_other_holds(lite):
    lite.append([lifetime("A", 100, "failure")])
    lite.void(lite.void(1, reason="slip").seq, reason="no slip")
    lite.void(1, reason="a slip after all")
    lite.void(3, reason="as I said")
    assert lite.void(4, reason="it did fail").warnings == [
        "Event 1 is still voided, by event 2. To bring it back, void that too."
    ]


def test_undoing_a_rename_leaves_out_a_row_that_was_voided_since(lite):
    lite.ingest(write("t.csv", SHEET), population="dipole")
    renamed = lite.rename("population", "dipole", "mb", reason="clearer")
    lite.void(2, reason="another test's")
    assert (lite.void(batch=renamed.batch, reason="the old name was right").warnings, n_and_t(lite)) == ([], (1, 100))


@pytest.mark.parametrize("old, new", [("leak", "fixture"), ("fixture", "leak")])
def test_a_failure_that_comes_back_into_an_excluded_mode_is_a_decision(lite, old, new):
    lite.set_population("dipole", target_mtbf="1000h", exclude_modes=["fixture"], strict=True)
    lite.append([summary(0, 2500), lifetime("Q", 1, "failure", "quad", mode="leak")])
    void = lite.void(lite.append([lifetime("A", 1, "failure", mode="leak")]).seq, reason="slip")
    lite.rename("mode", old, new, reason="one thing")
    lite.void(void.seq, reason="it did fail")
    status = lite.status("dipole")
    assert (status.failures, status.verdict, caveats(lite)) == (0, "unconfirmed", ["decision"])
    assert "which excludes 1 failure (one thing)" in status.caveats[0].text
    lite.correct(next(lite.log(unit="A")).seq, mode="crack", reason="not the fixture")
    assert (n_and_t(lite), caveats(lite)) == ((1, 2501), [])


def test_a_failure_that_was_always_excluded_comes_back_with_no_caveat(lite):
    lite.set_population("dipole", target_mtbf="1000h", exclude_modes=["fixture"], strict=True)
    lite.append([summary(0, 2500)])
    void = lite.void(lite.append([lifetime("A", 1, "failure", mode="fixture")]).seq, reason="slip")
    lite.rename("mode", "fixture", "rig", reason="clearer")
    lite.void(void.seq, reason="it did fail")
    assert (lite.status("dipole").verdict, caveats(lite)) == ("met", [])
