"""Who, when and why."""

import json

import pytest

from ledger import render
from tests.support.logbook import failure, hour, start


@pytest.fixture
def decided(book, db, run):
    book.append(
        [start("A", 0, stand="north"), start("a", 0, stand='"stand":"north"'), failure("A", 5), start("Q", 0, "quad")]
    )
    book.take_snapshot("review", at=hour(10))
    for author, line in [
        ("ann", "void 3 --ran-on --reason 'sensor fault'"),
        ("bo", f"accept {book.doubts().doubts[0].id} --reason 'two magnets'"),
        ("cy", "population set dipole --target-mtbf 5h --note agreed"),
        ("di", "rename unit Q Q1 --reason clearer"),
    ]:
        run(line, "--author", author, "--db", db)
    return book


def test_the_log_and_a_unit_s_history(decided, db, run):
    for command in "audit log --kind failure", "audit unit A":
        assert "voided by ann at " in (said := run(command, "--db", db).stdout) and "sensor fault" in said
    assert [entry.seq for entry in decided.log(author="bo")] == [6]
    assert [event["seq"] for event in json.loads(run("audit log --stand north --json --db", db).stdout)["events"]] == [
        1
    ]


def test_explain_and_the_report(decided, db, run):
    for text in (
        run("audit explain dipole --since review --db", db).stdout,
        render(decided.report(since="review"), "md"),
    ):
        for words in (
            "ann voided the failure event of A at seq 3 (seq 5): sensor fault",
            "bo accepted",
            "(seq 7): agreed",
        ):
            assert words in text
    assert [[one.action for one in found.decisions] for found in decided.report(since="review").populations] == [
        ["void", "accept", "set"],
        ["rename"],
    ]
    decided.take_snapshot("later")
    assert "Decisions" not in render(decided.report(since="later"), "md")


def test_a_rename_elsewhere_is_no_decision_of_a_population_that_has_the_new_name(lite):
    lite.append([start("A", 0), start("Q", 0, "quad", stand="north")])
    lite.rename("stand", "north", "dipole", reason="it was built for them")
    assert [[one.action for one in found.decisions] for found in lite.report().populations] == [[], ["rename"]]
