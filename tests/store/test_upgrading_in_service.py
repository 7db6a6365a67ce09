"""Upgrading a ledger that older programs, readers and roles are still using."""

import os
import sqlite3
import stat
from contextlib import closing

import psycopg
import pytest

from ledger import InputError, Ledger, LedgerError
from tests.support.logbook import hour, n_and_t, sql, start, summary
from tests.support.release import RELEASES, ReleasedLedger
from tests.support.servers import LEDGER, Process

SUMMARY = {"population": "dipole", "failures": 1, "exposure": "10h"}


def begun_by(release, db, version="0.2"):
    release(f"--db {db} record summary -p dipole --failures 1 --exposure 10h", version=version)


@pytest.mark.parametrize("version", RELEASES)
def test_an_older_release_that_was_left_running_can_no_longer_write(db, releases, version):
    old = ReleasedLedger(releases(version))
    try:
        old.open(db)
        old.record("summary", **SUMMARY)
        Ledger.open(db).close()
        for write in (
            lambda: old.record("summary", **SUMMARY),
            lambda: old.record("start", "A", population="dipole"),
            lambda: old.take_snapshot("late"),
            old.rebuild,
        ):
            with pytest.raises(InputError, match="column"):
                write()
    finally:
        old.stop()
    with Ledger.open(db) as book:
        assert (n_and_t(book), book.status().seq, book.snapshots(), book.verify().problems) == ((1, 10), 1, [], [])


def test_this_release_stops_writing_when_a_later_one_has_upgraded_the_ledger(book, db):
    book.append([summary(1, 10)])
    sql(db, "UPDATE ledger_version SET version_num = '9999'")
    for write in lambda: book.append([start("A", 0)]), book.take_snapshot, book.rebuild:
        with pytest.raises(LedgerError, match="in format 9999, newer than"):
            write()
    assert sql(db, "SELECT count(*) FROM events") == [(1,)]


def test_it_says_what_it_is_waiting_for(db, release):
    begun_by(release, db)
    on_a_server = db.startswith("postgres")
    with closing(psycopg.connect(db, application_name="a notebook") if on_a_server else sqlite3.connect(db)) as other:
        if not on_a_server:
            other.execute("PRAGMA journal_mode = DELETE")  # as in a copy, where a reader does hold up a writer
            other.execute("BEGIN")
        other.execute("SELECT * FROM ledger_events").fetchall()
        with Process([*LEDGER, "upgrade", "--db", db]) as upgrading:
            upgrading.wait_for("(a notebook)" if on_a_server else "waiting for another program")
            other.rollback()
            upgrading.wait_for("to 0003")


def test_the_backup_is_as_private_as_the_ledger(release):
    begun_by(release, "ledger.db")
    os.chmod("ledger.db", 0o640)
    Ledger.open("ledger.db").close()
    assert stat.S_IMODE(os.stat("ledger.db.format-0002.bak").st_mode) == 0o640


@pytest.mark.parametrize("version", [*RELEASES, None])
def test_no_default_privilege_lets_a_stand_write_tokens(own_postgres, release, version):
    url = own_postgres.url
    sql(
        url, "CREATE ROLE stand LOGIN; ALTER DEFAULT PRIVILEGES GRANT SELECT, INSERT, UPDATE, DELETE ON TABLES TO stand"
    )
    if version:
        begun_by(release, url, version)
    if version == "0.2":
        sql(url, "CREATE ROLE keeper; GRANT INSERT ON tokens TO keeper")
    Ledger.open(url).close()
    with Ledger.open(url.replace("postgres@", "stand@")) as book:
        book.append([start("A", 0, "quad")])
        book.rename("population", "quad", "mq", reason="clearer")
        assert n_and_t(book, "mq", at=hour(5)) == (0, 5)
        with pytest.raises(LedgerError, match="permission denied"):
            book.add_token("intruder", role="operator")
    assert version != "0.2" or sql(url, "SELECT has_table_privilege('keeper', 'tokens', 'INSERT')") == [(True,)]


def test_decisions_that_the_last_release_accepted_and_then_renamed_stay_accepted(releases):
    old = ReleasedLedger(releases("0.2"))
    old.open(os.path.abspath("ledger.db"))
    old.set_population("dipole", target_mtbf="9000h")
    old.record("lifetime", population="dipole", duration="5000h", outcome="failure", mode="fixture")
    old.set_population("dipole", target_mtbf="2000h", exclude_modes=["fixture"])
    old.set_system("ring", availability=0.99, parts=[("dipole", 2, "10h")])
    old.accept(*(caveat.id for caveat in old.doubts().caveats), reason="agreed")
    old.rename("population", "dipole", "mb", reason="clearer")
    old.stop()
    with Ledger.open("ledger.db") as book:
        found = [(caveat.kind, bool(caveat.accepted)) for caveat in book.doubts(all=True).caveats]
    assert found == [("decision", True)] * 2  # the population's, and the system's
