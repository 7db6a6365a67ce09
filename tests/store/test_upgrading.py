"""Ledgers that the first release wrote, with its own code."""

import json
import re
import shlex

import pytest

from ledger import Ledger, LedgerError
from tests.support.logbook import doubts, drop_guards, hour, n_and_t, sql, start, write, write_runs
from tests.support.servers import LEDGER, Process

HISTORY = """
population set dipole --target-mtbf 700h
record start D1 D2 d01 D3 -p dipole --stand A --at 2025-01-01T00:00Z
record failure D3 --at 2025-01-11T00:00Z
void 6 --reason false
record pause --stand A --at 2025-02-01T00:00Z
correct 9 --at 2025-01-31T00:00Z --reason earlier
ingest sheet.csv -p dipole
snapshot take review --at 2025-03-01T00:00Z
"""
FIGURES = "failures", "exposure", "confirmed_exposure", "confidence", "held"


def commands(db, text):
    return [f"--db {shlex.quote(db)} {line}" for line in text.strip().splitlines()]


def format_of(db):
    return sql(db, "SELECT * FROM ledger_version")[0][0]


@pytest.fixture
def old(db, release):
    """Returns what the release said of it."""
    write("sheet.csv", "unit,hours,outcome,trips\nS1,100,F,3\n")
    return json.loads(re.search(r"(?ms)^\{.*", release(*commands(db, HISTORY + "status --snapshot review --json")))[0])


def assert_answers(book, old):
    status = book.snapshot("review").populations[0]
    assert status.model_dump(include=FIGURES) == {field: old["populations"][0][field] for field in FIGURES}
    assert (old["populations"][0]["verdict"], status.verdict) == ("met", "unconfirmed")
    assert doubts(book) == [("revived", 0, 21 * 24), ("twin", 0, 31 * 24)]
    assert book.verify(head=f"{old['seq']}:{old['hash']}").problems == []


def test_an_upgrade_appends_nothing_and_keeps_every_figure(db, old, run):
    said = run("upgrade --db", db)
    assert "from format 0001 to 0003" in said.stdout and "0%" in said.stderr
    with Ledger.open(db) as book:
        assert_answers(book, old)
        assert book.ingest("sheet.csv", population="dipole").seq == old["seq"]
        assert book.resume("A", at=hour(2000)).appended == 4
        drop_guards(db)
        sql(db, "DELETE FROM snapshots")
        assert "latest snapshots were deleted" in book.verify().problems[0]


def test_a_reader_answers_from_a_copy_that_is_never_stale(db, old, run, release):
    assert "ledger upgrade" in run("status --db", db).stderr
    with Ledger.open(db, read_only=True) as reader:
        assert_answers(reader, old)
        failures, exposure = n_and_t(reader)
        release(*commands(db, "record summary -p dipole --failures 2 --exposure 5h"))
        assert (n_and_t(reader), format_of(db)) == ((failures + 2, exposure + 5), "0001")
        run("record summary -p dipole --failures 1 --exposure 7h --db", db)
        assert (n_and_t(reader), format_of(db)) == ((failures + 3, exposure + 12), "0003")


def test_tampering_is_found_without_an_upgrade(db, old):
    drop_guards(db)
    sql(db, "UPDATE events SET body = replace(body, 'D2', 'D9') WHERE seq = 3")
    with Ledger.open(db, read_only=True) as reader:
        changed, guards = reader.verify().problems
    assert "Event 3" in changed and "guards are missing" in guards


def test_a_kill_leaves_the_old_format_whole(db, release):
    release(*commands(db, f"ingest {write_runs('runs.jsonl', 15_000)}"))
    with Process([*LEDGER, "upgrade", "--db", db]) as upgrading:
        upgrading.wait_for("30%")
        upgrading.kill()
    assert format_of(db) == "0001"
    assert "All 30,000 events" in release(*commands(db, "audit verify"))
    with Ledger.open(db) as book:
        assert n_and_t(book) == (15_000, 150_000)


def test_the_roles_that_were_set_up_can_do_what_they_could(own_postgres, release, run):
    url = own_postgres.url
    release(*commands(url, "record start A -p dipole --at 2025-01-01T00:00Z"))
    sql(
        url,
        "CREATE ROLE reader LOGIN; GRANT SELECT ON ALL TABLES IN SCHEMA public TO reader",
        'CREATE ROLE "Stand 1" LOGIN IN ROLE reader; GRANT INSERT ON events, batches TO "Stand 1"',
        'GRANT INSERT, UPDATE ON balances, weeks, bookmarks TO "Stand 1"',
        'GRANT INSERT, UPDATE, DELETE ON postings, units, held TO "Stand 1"',
        "CREATE ROLE reporter LOGIN IN ROLE reader; GRANT INSERT ON snapshots TO reporter",
        "GRANT INSERT, UPDATE ON bookmarks TO reporter",
    )
    reader, stand, reporter = (url.replace("postgres@", f"{role}@") for role in ("reader", "Stand%201", "reporter"))
    assert "1 unit" in run("status --verbose --db", reader).stdout
    assert "ledger upgrade" in run("record start B -p dipole --db", stand, status=1).stderr
    run("upgrade --db", url)
    with Ledger.open(stand) as book:
        book.append([start("a", 0), start("B", 0)])
        book.void(3, reason="never started")
    run("report --name weekly --json --db", reporter)
    with Ledger.open(reader) as book:
        assert (doubts(book, at=hour(5)), book.verify().problems) == ([("twin", 0, 5)], [])
        with pytest.raises(LedgerError, match="permission denied"):
            book.append([start("C", 0)])
