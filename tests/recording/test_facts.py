"""A fact keeps its identity through renames and merges, by whichever route it is sent again."""

import pytest

from ledger import InputError
from tests.support.logbook import (
    caveats,
    doubts,
    failure,
    heartbeat,
    hour,
    lifetime,
    n_and_t,
    sql,
    start,
    stress,
    summary,
    withdrawal,
    write,
)
from tests.support.routes import follow, json_lines, post

RUNS = "unit,start,end,outcome\n"
RUN = "{},2025-01-01,2025-02-01,failed\n"
ROUTES = {
    "file": lambda book, events: book.ingest(write("log.jsonl", json_lines(events))),
    "python": lambda book, events: book.append(events),
    "http": lambda book, events: post(book, json_lines(events)),
    "follow": lambda book, events: follow(book, write(f"{book.status().seq}.jsonl", json_lines(events))),
}


def load(book, text, name="a.csv", population="dipole", **options):
    return book.ingest(write(name, text), population=population, **options)


def test_a_rename_keeps_the_order_of_one_instant(book):
    book.set_population("dipole", acceleration={"hot": 10, "cold": 1})
    book.append(
        [start("A", 0, level="cold"), stress("A", 10, level="hot"), stress("A", 10, level="cold"), withdrawal("A", 110)]
    )
    before = n_and_t(book)
    for old, new in zip("ABCDE", "BCDEF", strict=True):
        book.rename("unit", old, new, reason="its serial")
        assert n_and_t(book) == before


@pytest.mark.parametrize("unit", ["A", "Z"])
@pytest.mark.parametrize("route", ROUTES)
def test_a_log_that_is_sent_again_keeps_its_voids_and_corrections(lite, route, unit):
    def log(name, population):
        quenches = [failure(name, at, population, continues=True, attributes={"current": at}) for at in (5, 7)]
        return [start(name, 0, population, stand="S"), *quenches, heartbeat(9, stand="S", population=population)]

    ROUTES[route](lite, log("A", "dipole"))
    voided, corrected = (entry.seq for entry in lite.log(kind="failure"))
    lite.void(voided, reason="a false trip")
    lite.correct(corrected, at=hour(8), reason="misread")
    lite.rename("unit", "A", "Z", reason="its serial")
    seq = lite.rename("population", "dipole", "mb", reason="clearer").seq
    for population in "dipole", "mb":
        ROUTES[route](lite, log(unit, population))
    new_senders = ["sent"] * 2 if route == "follow" else []  # each followed log is a file of its own
    assert [entry.topic for entry in lite.log() if entry.seq > seq] == new_senders
    assert n_and_t(lite, "mb", at=hour(10)) == (1, 10)
    assert [one.attributes for one in lite.unit("Z")[0].failed] == [{"current": 7}]


def test_the_receipt_says_that_an_old_name_was_recognised(lite):
    load(lite, RUNS + RUN.format("D1"))
    lite.rename("unit", "D1", "D7", reason="mislabelled")
    receipt = load(lite, RUNS + RUN.format("D1"))
    assert receipt.duplicates == 2 and 'the unit "D1" is now "D7"' in " ".join(receipt.notes)


def test_an_id_of_the_stand_s_own_is_known_under_the_new_name(lite):
    lite.append([start("A", 0, id="a-1"), lifetime("B", 5, id="b-1")])
    lite.rename("population", "dipole", "mb", reason="clearer")
    assert lite.append([start("A", 0, "mb", id="a-1"), lifetime("B", 5, population="mb", id="b-1")]).duplicates == 2
    with pytest.raises(InputError, match="already taken"):
        lite.append([start("A", 1, "mb", id="a-1")])


@pytest.mark.parametrize("order", [("D7", "D1"), ("D1", "D7")])
@pytest.mark.parametrize(
    ("header", "row", "hours"), [(RUNS, RUN, 744), ("unit,hours,outcome\n", "{},100,failed\n", 100)]
)
def test_an_old_name_beside_the_new_one_is_another_unit_s(lite, order, header, row, hours):
    load(lite, header + row.format("D1"))
    lite.rename("unit", "D1", "D7", reason="mislabelled")
    both = header + "".join(map(row.format, order))
    assert 'was renamed "D7"' in " ".join(load(lite, both, replace=True).warnings)
    assert load(lite, both, replace=True).batch is None
    assert [(one.unit, one.failures, one.exposure) for one in lite.units().units] == [
        ("D1", 1, hours),
        ("D7", 1, hours),
    ]


def test_so_is_one_that_is_entered_by_hand(lite):
    lite.record("start", "D1", population="dipole", at=hour(0))
    lite.rename("unit", "D1", "D7", reason="mislabelled")
    assert [lite.record("start", "D1", population="dipole", at=hour(0)).appended for _ in range(2)] == [1, 0]
    assert n_and_t(lite, at=hour(5)) == (0, 10)


@pytest.mark.parametrize("renames", [[("d1", "D1")], [("D1", "C"), ("d1", "D1")]])
def test_a_source_that_gave_both_names_is_only_repeating_itself(lite, renames):
    text = RUNS + RUN.format("d1") + RUN.format("D1")
    load(lite, text)
    for old, new in renames:
        lite.rename("unit", old, new, reason="tidied")
    assert load(lite, text, replace=True).batch is None
    assert n_and_t(lite) == (len(renames), 744 * len(renames))


def test_a_merged_fact_has_the_senders_of_both_and_goes_with_the_last(book):
    other = "D2,2025-01-01,2025-01-02,removed\n"
    for name, unit in ("a.csv", "d1"), ("b.csv", "D1"):
        load(book, RUNS + RUN.format(unit) + other, name)
    merged = book.rename("unit", "d1", "D1", reason="one magnet")
    assert (merged.appended, merged.voided, book.status().seq - merged.seq, n_and_t(book)) == (1, 0, 0, (1, 768))
    for name, expected in ("b.csv", (1, 768)), ("a.csv", (0, 24)):
        load(book, RUNS + other, name, replace=True)
        assert n_and_t(book) == expected


@pytest.mark.parametrize("seq", [2, 4])
def test_a_merged_fact_is_voided_and_corrected_as_one(book, db, seq):
    book.append([start("d1", 0), failure("d1", 10), start("D1", 1 / 60), failure("D1", 10)])
    book.rename("unit", "d1", "D1", reason="one magnet")
    assert sql(db, "SELECT count(*) FROM ledger_events WHERE unit = 'D1'") == [(2,)]
    corrected = book.correct(seq, at=hour(12), reason="misread")
    assert (n_and_t(book), book.held()) == ((1, 12), [])
    book.void(batch=corrected.batch, reason="it was right")
    assert (n_and_t(book), book.held()) == ((1, 10), [])
    book.void(seq, reason="no failure", withdrawn=True)
    assert (n_and_t(book), book.held(), book.verify().problems) == ((0, 10), [], [])


def test_a_quench_that_a_merge_counts_once_is_a_doubt_until_it_is_settled(lite):
    lite.append(
        [
            event
            for name in ("dipol", "dipole")
            for event in (start("A", 0, name), failure("A", 5, name, continues=True))
        ]
    )
    lite.rename("population", "dipol", "dipole", reason="a slip")
    assert (n_and_t(lite, at=hour(9)), doubts(lite)) == ((1, 9), [("repeat", 1, 0)])
    lite.correct(2, count=2, reason="two quenches")
    assert (n_and_t(lite, at=hour(9)), doubts(lite)) == ((2, 9), [])


def test_quenches_with_ids_or_of_merged_modes_stay_two_and_so_do_rows(lite):
    lite.append([start("A", 0), failure("A", 5, continues=True, id="1"), failure("a", 5, continues=True, id="2")])
    lite.append([failure("A", 6, continues=True, mode=mode) for mode in ("quench", "Quench")])
    lite.append([lifetime(None, 7, "failure", name) for name in ("dipole", "dipol")])
    for what, old, new in ("unit", "a", "A"), ("mode", "Quench", "quench"), ("population", "dipol", "dipole"):
        lite.rename(what, old, new, reason="one thing")
    assert n_and_t(lite, at=hour(9)) == (6, 23)


def test_a_restart_within_an_hour_is_not_merged_away(lite):
    lite.append([start("d1", 0), failure("d1", 0.25), start("D1", 0.5), withdrawal("D1", 10)])
    lite.rename("unit", "d1", "D1", reason="one magnet")
    assert n_and_t(lite) == (1, 9.75)


def test_a_file_that_sends_known_facts_appends_one_remark_once(lite):
    events = [start("A", 0), failure("A", 5)]
    lite.append(events)
    first, again = (lite.ingest(write("a.jsonl", json_lines(events))) for _ in range(2))
    assert (first.appended, first.duplicates, first.seq, again.seq) == (0, 2, 3, 3)
    assert [(entry.kind, entry.topic, entry.ranges) for entry in lite.log(since=2)] == [("remark", "sent", [[1, 2]])]


@pytest.mark.parametrize(
    "text",
    [
        '{"kind": "remark", "topic": "unsent", "sender": "python", "ranges": [[1, 1]]}',
        '{"kind": "rename", "what": "unit", "old": "A", "new": "B", "reason": "x", "in_place": true}',
    ],
)
def test_no_file_or_stand_may_rename_or_speak_for_a_sender(lite, text):
    lite.append([start("A", 0)])
    for send in lambda: post(lite, text), lambda: lite.ingest(write("a.jsonl", text)):
        with pytest.raises(InputError, match="only the ledger's own commands"):
            send()


def test_a_renamed_unit_keeps_its_history_and_the_log_finds_it_by_either_name(book):
    book.append([start("A", 0, stand="S"), failure("A", 5, continues=True), failure("A", 9)], source="stand S")
    book.void(2, reason="a false trip")
    for what, old, new in ("unit", "A", "Z"), ("stand", "S", "T"), ("population", "dipole", "mb"):
        book.rename(what, old, new, reason="clearer")
    (history,) = book.unit("Z")
    assert [(e.seq, e.unit, e.population, e.source, e.voided) for e in history.events] == [
        (seq, "Z", "mb", "stand S", seq == 2) for seq in (1, 2, 3)
    ]
    for names in {"unit": "A"}, {"unit": "Z", "population": "mb"}:
        assert [(entry.seq, entry.unit) for entry in book.log(limit=2, **names)] == [(2, "A"), (3, "A")]
    assert [entry.seq for entry in book.log(stand="T")] == [1]
    assert [(one.unit, one.stand) for one in book.units(known_at=5).units] == [("Z", "S")]
    book.export("events.csv")
    with open("events.csv") as file:
        assert ",mb,Z,T," in file.read()


def test_explain_finds_nothing_changed_by_renames(lite):
    lite.set_population("dipole", acceleration={"hot": 10}, exclude_modes=["rig"], target_mtbf="50h")
    lite.append([start("A", 0, level="hot"), failure("A", 5, mode="rig"), lifetime("B", 7, level="hot"), summary(1, 2)])
    lite.take_snapshot("then", at=hour(9))
    for what, old, new in (
        ("level", "hot", "80C"),
        ("mode", "rig", "jig"),
        ("unit", "A", "Z"),
        ("population", "dipole", "mb"),
    ):
        lite.rename(what, old, new, reason="clearer")
    walk = lite.explain("mb", since="then", at=hour(9))
    assert [(step.failures, step.exposure) for step in (walk.corrections, walk.new_evidence, walk.settings)] == [
        (0, 0)
    ] * 3
    assert (walk.corrected, walk.changed_settings, [one.action for one in walk.decisions]) == ([], [], ["rename"] * 4)


def test_an_accepted_decision_stays_accepted_when_the_names_in_it_change(lite):
    lite.set_population("dipole", target_mtbf="1000h")
    lite.append([summary(0, 2500), lifetime("A", 1, "failure", mode="rig"), lifetime("B", 1, "failure")])
    lite.set_population("dipole", exclude_modes=["rig"])
    lite.void(4, reason="never tested")
    lite.accept(*(one.id for one in lite.doubts().caveats), reason="reviewed")
    for what, old, new in ("mode", "rig", "jig"), ("population", "dipole", "mb"):
        lite.rename(what, old, new, reason="clearer")
    assert (caveats(lite, "mb"), caveats(lite, "mb", all=True)) == ([], ["decision"])


@pytest.mark.parametrize("population", ["dipole", "mb"])
@pytest.mark.parametrize("header", ["unit,hours,status", "note,hours,status"])
def test_a_copy_of_a_table_is_refused_under_either_name_of_its_population(lite, population, header):
    table = f"{header}\nA,100,running\nB,200,failed\nC,3000,running\n"
    load(lite, table)
    lite.rename("population", "dipole", "mb", reason="clearer")
    with pytest.raises(InputError, match="3 of its 4 rows already came from"):
        load(lite, table + "D,50,running\n", "b.csv", population)


def test_a_start_by_hand_does_not_fold_its_unit_s_history_again(lite, monkeypatch):
    lite.append([start("old", 0), withdrawal("old", 1), failure("never started", 2)])
    monkeypatch.setattr("ledger.store.books.refold.fold", lambda *_: pytest.fail("it folded a whole unit"))
    assert lite.record("start", "old", at="2025-01-02T00:00Z").appended == 1
