"""Attributes find units and split populations. They never change an event, its id, or a tally."""

import json

import pytest
from pytest import approx

import ledger
from ledger import Failure, InputError, NotFoundError
from tests.support.logbook import (
    NASTY,
    doubts,
    failure,
    hour,
    lifetime,
    line,
    n_and_t,
    start,
    summary,
    withdrawal,
    write,
)

TABLES = {
    "log": "time,unit,event,vendor\n2025-01-01,A,start,x\n2025-01-02,A,failure,x\n2025-01-01,B,start,y\n"
    "2025-01-03,B,stop,y\n",
    "runs": "unit,start,end,outcome,vendor\nA,2025-01-01,2025-01-02,failed,x\nB,2025-01-01,2025-01-03,ok,y\n",
    "lives": "unit,hours,outcome,vendor\nA,24,failed,x\nB,48,survived,y\n",
    "unnamed lives": "hours,outcome,vendor\n24,failed,x\n24,survived,y\n24,survived,y\n",
    "ages": "unit,hours,event,vendor\nA,10,failure,x\nA,24,withdrawal,x\nB,48,withdrawal,y\n",
    "states": "time,unit,state,vendor\n2025-01-01,A,running,x\n2025-01-01,B,running,y\n"
    "2025-01-02,A,failed,x\n2025-01-03,B,stopped,y\n",
}


def by(book, name, **times):
    return [(row.name, row.failures, row.exposure) for row in book.compare("dipole", by=name, **times).populations]


def attributes(book, **options):
    return {unit.unit: unit.attributes for unit in book.units(**options).units}


@pytest.mark.slow
@pytest.mark.parametrize("replace", [False, True])
@pytest.mark.parametrize("shape", TABLES)
def test_keeping_a_column_of_a_file_that_was_already_sent_counts_nothing_twice(book, shape, replace):
    options = {"population": "dipole", "shape": shape.split()[-1]}
    book.ingest(write("t.csv", TABLES[shape]), **options)
    receipt = book.ingest("t.csv", keep=["vendor"], replace=replace, **options)
    assert (receipt.voided, n_and_t(book), doubts(book)) == (0, (1, 72), [])
    assert by(book, "vendor") == [("x", 1, 24), ("y", 0, 48)]
    assert book.ingest("t.csv", keep=["vendor"], **options).batch is None
    assert book.verify().ok


def test_equal_rows_that_differ_only_in_an_attribute_stay_two_rows(lite):
    write("t.csv", "hours,outcome,vendor\n5,failed,\n5,failed,x\n5,failed,y\n")
    lite.ingest("t.csv", population="dipole")
    lite.ingest("t.csv", population="dipole", keep="vendor")
    assert (n_and_t(lite), by(lite, "vendor")) == ((3, 15), [("x", 1, 5), ("y", 1, 5)])
    assert "1 failure and 5 h are left out" in lite.compare("dipole", by="vendor").warnings[0]


def test_two_quenches_of_one_instant_with_two_currents_are_a_doubt_as_they_are_without(lite):
    quenches = (line("failure", "D-1", 5, continues=True, attributes={"current": amps}) for amps in (6.1, 6.3))
    lite.ingest(write("q.jsonl", "\n".join([line("start", "D-1", 0), *quenches])))
    assert doubts(lite, at=hour(9)) == [("repeat", 1, 0)]


def test_an_event_with_its_own_id_may_come_again_with_attributes(lite):
    lite.append([start("D-1", 0, id="a")])
    receipt = lite.append([start("D-1", 0, id="a", attributes={"lot": "007", "turns": 40.0})])
    assert (receipt.appended, receipt.duplicates, attributes(lite)) == (0, 1, {"D-1": {"lot": "007", "turns": 40}})
    assert [attributes(lite, where=where) != {} for where in ({"lot": "007"}, {"lot": "7"}, {"turns": "4e1"})] == [
        True,
        False,
        True,
    ]


def test_the_latest_wins_and_each_obeys_the_two_times(book):
    book.append([failure("D-1", 9, continues=True, attributes={"current": 2})])
    known = book.append([start("D-1", 0, attributes={"current": 1, "vendor": "A"})]).seq
    book.label("D-1", attributes={"vendor": "B", "lot": NASTY})
    assert attributes(book)["D-1"] == {"current": 2, "vendor": "B", "lot": NASTY}
    assert attributes(book, at=hour(5))["D-1"] == {"current": 1, "vendor": "B", "lot": NASTY}
    assert attributes(book, known_at=known)["D-1"] == {"current": 2, "vendor": "A"}
    book.label("D-1", attributes={"vendor": "A", "lot": ""})
    assert attributes(book)["D-1"] == {"current": 2, "vendor": "A"}


def test_they_follow_a_correction_and_a_rename_and_go_with_a_void(book):
    book.append([start("D-1", 0), start("D-2", 0)])
    book.label("D-2", attributes={"vendor": "A"})
    seq = book.record("failure", "D-1", at=hour(5), attributes={"current": "6kA"}).seq
    assert next(book.log(limit=1)).attributes == {"current": "6kA"}
    book.correct(seq, unit="D-2", reason="wrong magnet")
    book.rename("unit", "D-2", "D-3", reason="relabelled")
    book.rename("population", "dipole", "bend", reason="house style")
    assert attributes(book) == {"D-1": {}, "D-3": {"vendor": "A", "current": "6kA"}}
    seq = book.correct(book.unit("D-3")[0].failed[0].seq, attributes={"current": "7kA"}, reason="misread").seq
    assert [one.attributes for one in book.unit("D-3")[0].failed] == [{"current": "7kA"}]
    book.void(seq, reason="never happened", ran_on=True)
    assert attributes(book)["D-3"] == {"vendor": "A"} and book.verify().ok


def test_a_label_is_not_the_unit_speaking(lite):
    lite.append([start("D-1", 0)])
    lite.void(lite.append([failure("D-1", 5)]).seq, reason="not sure")
    lite.label("D-1", attributes={"vendor": "A"}, at=hour(8))
    assert doubts(lite, at=hour(10)) == [("revived", 0, 5)]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({f"a{n}": 1 for n in range(33)}, "limit of 32"),
        ({"a" * 65: 1}, "1 to 64"),
        ({"a": "b" * 201}, "limit of 200"),
        ({"a": float("nan")}, "finite"),
        ({"a": [1]}, "neither a text"),
        ({"a": "\0"}, "no name can have"),
    ],
)
def test_their_limits(lite, given, cause):
    with pytest.raises(InputError, match=cause):
        lite.record("start", "D-1", population="dipole", attributes=given)


def test_the_list_of_units(book, run, db):
    book.append(
        [
            start("D-1", 0, stand="A", level="hot"),
            start("D-2", 1, stand="A"),
            failure("D-2", 4),
            start("D-3", 2, stand="B"),
        ]
    )
    book.append(
        [
            start("D-1", 0, "quad"),
            withdrawal("D-1", 1, "quad"),
            lifetime("F_1", 7, "failure", "fan"),
            failure("ghost", 1),
        ]
    )
    first = json.loads(run(f"units --json --at '2025-01-01 10:00' --db '{db}'").stdout)["units"][0]
    assert first == first | {
        "unit": "D-1",
        "phase": "running",
        "since": "2025-01-01T00:00:00Z",
        "stand": "A",
        "level": "hot",
        "failures": 0,
        "exposure": 10,
    }

    def names(**options):
        return [(unit.unit, unit.phase) for unit in book.units(**options).units]

    assert names(population="fan") == names(search="_") == [("F_1", "failed")]
    assert names(stand="A") == [("D-1", "running"), ("D-2", "failed")]
    assert (names(stand="A", running=True), len(names(stand="A", running=True, at=hour(3)))) == (
        [("D-1", "running")],
        2,
    )
    pages, after = [], None
    while not pages or after:
        page = book.units(limit=1, after=after)
        pages, after = [*pages, [unit.unit for unit in page.units]], page.next
    assert pages == [["D-1", "D-1"], ["D-2"], ["D-3"], ["F_1"]]
    with pytest.raises(NotFoundError):
        book.label("nobody", attributes={"a": 1})


def test_comparing_by_stand_and_by_level(lite, run):
    lite.append([summary(1, 100, stand="A", level="hot"), summary(4, 100, stand="B")])
    assert (by(lite, "stand"), by(lite, "level")) == (
        [("A", 1, 100), ("B", 4, 100)],
        [("hot", 1, 100), ("(no level)", 4, 100)],
    )
    assert lite.compare("dipole", by="stand").probability_lower == approx(57 / 64)
    assert "stand A fails less often than B" in run("compare dipole --by stand --plot c.png").stdout
    assert 'attribute "vendor"' in run("compare dipole --by vendor", status=1).stderr


def test_a_training_curve_never_mixes_units_or_texts(lite, run):
    run("record start D-1 -p dipole --at 2025-01-01 --set vendor=A")
    for day, current in enumerate(["6.1kA", "6.4 kA", "6600A", "unknown"], 2):
        run(f"record failure D-1 --continues --at 2025-01-0{day} --set 'current={current}'")
    said = run("audit unit D-1 --plot unit.png").stderr
    assert "in kA and in A" in said and 'sometimes a text ("unknown")' in said
    curves = [axes.lines[0].get_xydata().tolist() for axes in ledger.plot(lite.unit("D-1")[0]).axes[1:]]
    assert curves == [[[1, 6.1], [2, 6.4]], [[3, 6600]]]


def test_they_survive_a_stand_s_spool():
    event = Failure(at=hour(1), population="dipole", unit="D-1", attributes={"current": 6.5})
    assert Failure.model_validate_json(ledger.model.canonical.as_sent(event)) == event
