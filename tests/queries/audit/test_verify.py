"""With the guards dropped, `verify` still catches any change, and names it."""

import pytest

from ledger import InputError
from ledger.store.record import chain
from tests.support.logbook import drop_guards, failure, hour, n_and_t, sql, start, summary, withdrawal

COPY_OF_3 = (
    "SELECT {seq}, 'forged', kind, at, population, unit, voids, recorded_at, batch, body, "
    "hash FROM events WHERE seq = 3"
)


@pytest.fixture
def ledger(book, db):
    book.append([start("A", 0), start("B", 0), failure("A", 10), withdrawal("C", 3)])
    book.take_snapshot("first", at=hour(20))
    book.take_snapshot("second", at=hour(30))
    book.append([summary(1, 100)])
    book.append([withdrawal("B", 40)])
    assert book.verify().problems == []
    drop_guards(db)
    return book


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (["UPDATE events SET body = replace(body, 'T10', 'T19') WHERE seq = 3"], "Event 3 does not match its hash"),
        (["DELETE FROM events WHERE seq = 3"], "Event 3 is missing"),
        (["INSERT INTO events " + COPY_OF_3.format(seq=7)], "Event 7"),
        (
            [
                "UPDATE events SET seq = seq + 100 WHERE seq > 3",
                "UPDATE events SET seq = seq - 99 WHERE seq > 3",
                "INSERT INTO events " + COPY_OF_3.format(seq=4),
            ],
            "Event 4 does not match",
        ),
        (
            ["UPDATE events SET seq = seq + 100 WHERE seq < 3", "UPDATE events SET seq = 103 - seq WHERE seq > 100"],
            "Event 1 does not match",
        ),
        (["UPDATE events SET at = at + 1 WHERE seq = 3"], "Event 3: its column at"),
        (["UPDATE events SET unit = 'B' WHERE seq = 3"], "Event 3: its column unit"),
        (["UPDATE events SET population = 'x' WHERE seq = 3"], "Event 3: its column population"),
        (["UPDATE events SET kind = 'withdrawal' WHERE seq = 3"], "Event 3: its column kind"),
        (["UPDATE events SET id = 'x' WHERE seq = 3"], "Event 3: its column id"),
        (["UPDATE events SET voids = 1 WHERE seq = 3"], "Event 3: its column voids"),
        (["UPDATE events SET recorded_at = recorded_at + 1 WHERE seq = 6"], "Event 6"),
        (["UPDATE batches SET author = 'someone else' WHERE batch = 2"], "Event 5 does not match"),
        (["DELETE FROM batches WHERE batch = 2"], "Event 5"),
        (["UPDATE batches SET first_seq = 2 WHERE batch = 1"], "table batches"),
        (["UPDATE snapshots SET body = replace(body, '\"held\":1', '\"held\":0')"], 'snapshot "first" does not match'),
        (["UPDATE snapshots SET name = 'other' WHERE number = 2"], 'snapshot "other"'),
        (["DELETE FROM snapshots WHERE number = 1"], 'snapshot "second"'),
    ],
)
def test_a_change_to_the_record_is_named(ledger, db, edit, named):
    sql(db, *edit)
    assert named in ledger.verify().problems[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "edit"),
    [
        ("balances", "UPDATE balances SET amount = 0 WHERE measure = 'failures'"),
        ("balances", "UPDATE balances SET population = 'other' WHERE measure = 'failures'"),
        ("weeks", "UPDATE weeks SET moment = 7"),
        ("postings", "DELETE FROM postings WHERE seq = 3"),
        ("held", "DELETE FROM held"),
        ("units", "UPDATE units SET running_on = 'A'"),
    ],
)
def test_a_change_to_a_derived_table_is_named_and_rebuild_mends_it(ledger, db, table, edit):
    sql(db, edit)
    assert f"table {table}" in ledger.verify().problems[0]
    ledger.rebuild()
    assert (ledger.verify().problems, n_and_t(ledger)) == ([], (2, 150))


def test_a_snapshot_edited_along_with_its_hash_differs_from_the_events(ledger, db):
    (_, first), (body, _) = sql(db, "SELECT body, hash FROM snapshots ORDER BY number")
    forged = body.replace('"failures","","1"', '"failures","","2"')
    sql(db, f"UPDATE snapshots SET body = '{forged}', hash = '{chain.snapshot_hash(first, forged)}' WHERE number = 2")
    assert '"second" is not what the events up to 4 give' in ledger.verify().problems[0]


def test_only_a_head_kept_elsewhere_shows_a_cut_off_tail(ledger, db):
    head = f"6:{ledger.status().hash}"
    assert "guards are missing" in ledger.verify(head=head).problems[0]
    sql(db, "DELETE FROM events WHERE seq = 6", "DELETE FROM batches WHERE batch = 3")
    ledger.rebuild()
    assert ledger.verify().ok
    assert "tail was cut off" in ledger.verify(head=head).problems[0]
    ledger.append([withdrawal("B", 90)])
    assert "rewritten" in ledger.verify(head=head).problems[0]
    with pytest.raises(InputError, match="SEQ:HASH"):
        ledger.verify(head="6:9f2c")


def test_the_latest_snapshots_cannot_be_deleted_unnoticed_even_if_more_are_taken(ledger, db):
    sql(db, "DELETE FROM snapshots WHERE number = 2")
    ledger.rebuild()
    for _ in range(2):
        assert ledger.verify().problems == ["Snapshot number 2 is gone: the latest snapshots were deleted."]
        ledger.take_snapshot()


@pytest.mark.parametrize("table", ["listings", "suspects"])
def test_what_doubts_are_found_from_is_checked_too(ledger, db, table):
    ledger.append([start("a", 1)])
    sql(db, f"DELETE FROM {table}")
    assert f"table {table}" in ledger.verify().problems[0]
    ledger.rebuild()
    assert [doubt.kind for doubt in ledger.doubts().doubts] == ["twin", "held"]


def test_a_report_s_command_is_refused_by_a_rewritten_ledger(ledger, db):
    pinned = ledger.report().command.partition("--known-at ")[2]
    assert ledger.status(known_at=pinned[:10].upper()).seq == 6
    with pytest.raises(InputError, match="at least 8 digits"):
        ledger.status(known_at=pinned[:9])
    sql(db, "DELETE FROM events WHERE seq = 6", "DELETE FROM batches WHERE batch = 3")
    ledger.rebuild()
    with pytest.raises(InputError, match="cut off"):
        ledger.report(known_at=pinned)
    ledger.append([withdrawal("B", 90)])
    with pytest.raises(InputError, match="rewritten"):
        ledger.report(known_at=pinned)
    ledger.take_snapshot(pinned)
    assert ledger.status(known_at=pinned).seq == 6


def kept(book, seq):
    return f"{seq}:{next(book.log(since=seq - 1)).hash}"


def test_since_checks_what_came_later_and_says_what_it_left(book, db, run):
    for event in start("A", 0), start("B", 0), failure("A", 10), withdrawal("B", 20):
        book.append([event])
    book.take_snapshot("then", at=hour(30))
    since = kept(book, 2)
    found = book.verify(since=since)
    assert (found.problems, found.not_checked[0], book.verify().not_checked) == ([], "the events up to seq 2", [])
    assert "the events up to seq 2" in run("audit verify --db", db, "--since", since).output
    assert book.verify(since=kept(book, 4)).ok
    assert "was rewritten" in book.verify(since="2:" + "f" * 64).problems[0]
    assert "cut off" in book.verify(since="9:" + "f" * 64).problems[0]


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        ("UPDATE events SET body = replace(body, 'T10', 'T19') WHERE seq = 3", "Event 3 does not match its hash"),
        ("DELETE FROM events WHERE seq = 4", "Event 4 is missing"),
        ("UPDATE events SET unit = 'B' WHERE seq = 3", "Event 3: its column unit"),
        ("UPDATE batches SET author = 'someone else' WHERE batch = 2", "Event 5 does not match"),
        ("DELETE FROM snapshots WHERE number = 2", "snapshots were deleted"),
    ],
)
def test_since_names_a_later_change(ledger, db, edit, named):
    since = kept(ledger, 2)
    sql(db, edit)
    assert named in ledger.verify(since=since).problems[0]
