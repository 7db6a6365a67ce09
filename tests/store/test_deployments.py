"""Databases as they are deployed: readers with no rights, backups, poolers, standbys, and hosts that vanish."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

from ledger import Ledger, LedgerError, UnavailableError
from ledger.book import handle_of
from tests.server.test_routes import TOKEN, client
from tests.streams.test_follow import HEADER, add, following, row
from tests.support.logbook import failure, line, n_and_t, sql, start, summary, write_runs
from tests.support.servers import Process, free_port, program, server, wait_until


@pytest.mark.slow
def test_a_reader_who_may_not_write_never_gives_a_stale_answer():
    # Root may write anywhere, so the reader gives that up once it has loaded its code.
    code = """if True:
        import os, sys, ledger
        ledger.Ledger.open("warm.db").append([ledger.Summary(population="p", failures=0, exposure="1h")])
        ledger.Ledger.open("warm.db").status()
        if os.geteuid() == 0:
            os.setuid(65534)
        book = ledger.Ledger.open(sys.argv[1], read_only=True, author="auditor")
        for _ in sys.stdin:
            print(book.status("dipole").failures, flush=True)
    """

    def failures():
        os.chmod(folder, 0o555)
        reader.stdin.write("\n")
        answer = int(reader.stdout.readline())
        os.chmod(folder, 0o755)
        return answer

    with tempfile.TemporaryDirectory() as folder:
        with Ledger.open(db := f"{folder}/live.db") as book:
            book.append([summary(0, 10)])
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        with subprocess.Popen([sys.executable, "-c", code, db], **pipes) as reader:
            assert failures() == 0
            with Ledger.open(db) as book:
                book.append([summary(1, 10)])
                assert failures() == 1
                book.append([summary(1, 11)])
            assert failures() == 2


def test_a_backup_by_vacuum_is_put_in_wal_mode_when_it_is_used(lite):
    sql("ledger.db", "VACUUM INTO 'copy.db'")
    Ledger.open("copy.db", read_only=True).close()
    assert sql("copy.db", "PRAGMA journal_mode") == [("delete",)]
    Ledger.open("copy.db").close()
    assert sql("copy.db", "PRAGMA journal_mode") == [("wal",)]


def test_behind_pgbouncer_in_transaction_mode(own_postgres):
    port, folder = free_port(), own_postgres.folder
    (folder / "users").write_text('"postgres" ""\n')
    (folder / "pool.ini").write_text(
        f"[databases]\npostgres = host=127.0.0.1 port={own_postgres.port}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n"
        f"listen_port = {port}\nunix_socket_dir =\nauth_type = trust\nauth_file = {folder}/users\n"
        "pool_mode = transaction\ndefault_pool_size = 1\nignore_startup_parameters = options,search_path\n"
    )
    user = ["-u", own_postgres.user] if own_postgres.user else []
    url = f"postgresql://postgres@127.0.0.1:{port}/postgres"
    with Process([program("pgbouncer", "pgbouncer"), *user, folder / "pool.ini"], port):
        with Ledger.open(url) as one, Ledger.open(url) as other:
            for n in range(12):
                one.append([start(str(n), 0)])
                other.append([failure(str(n), 1)])
            one.ingest(write_runs("log.jsonl", 500))
            assert (n_and_t(other), other.verify().problems) == (pytest.approx((512, 5012)), [])
        assert sql(url, "SELECT current_setting('enable_seqscan'), count(*) FROM pg_prepared_statements") == [("on", 0)]
        sql(url, "CREATE SCHEMA other")
        with pytest.raises(LedgerError, match="schema other was asked for"):
            Ledger.open(f"{url}?options=-csearch_path%3Dother")


def test_a_stream_and_a_server_wait_out_a_standby(own_postgres):
    with Ledger.open(own_postgres.url) as book, server(own_postgres.url, LEDGER_TOKEN="secret") as running:
        add("log.csv", HEADER + row("start", "A", 0))
        with following(book, "log.csv") as said, client(running, headers=TOKEN) as http:
            wait_until(lambda: book.status().seq)
            own_postgres.kill()
            (own_postgres.folder / "data/standby.signal").touch()
            own_postgres.start()
            add("log.csv", row("failure", "A", 5))
            wait_until(lambda: any("read-only transaction" in text for text in said))
            refused = http.post("/events", content=line("start", "B", 0))
            assert (refused.status_code, "postgres" in refused.text) == (503, False)
            sql(own_postgres.url, "SELECT pg_promote()")
            wait_until(lambda: book.status("dipole").failures)


@pytest.mark.parametrize("timeout", ["statement_timeout", "idle_in_transaction_session_timeout"])
def test_a_server_s_timeout_is_worth_another_try(own_postgres, timeout):
    Ledger.open(own_postgres.url).close()
    with Ledger.open(f"{own_postgres.url}?options=-c{timeout}%3D500") as book, Ledger.open(own_postgres.url) as other:
        with pytest.raises(UnavailableError):
            if timeout == "statement_timeout":
                with handle_of(other).writing():
                    book.append([summary(1, 1)])
            with handle_of(book).writing() as intake:
                time.sleep(1)
                intake.append("test", [summary(1, 1)])
        assert book.append([summary(1, 1)]).seq == 1


def test_a_fault_of_the_database_is_not_shown_to_callers(own_postgres):
    with server(own_postgres.url, LEDGER_TOKEN="secret") as running, client(running, headers=TOKEN) as http:
        sql(own_postgres.url, "DROP TABLE balances CASCADE")
        failed = http.get("/status")
    assert (failed.status_code, "postgres" in failed.text, "balances" in running.output) == (500, False, True)


@pytest.mark.slow
def test_a_writer_notices_that_its_host_has_vanished():
    """In a network namespace of its own, whose loopback goes down while the commit is on its way."""
    code = """if True:
        import subprocess, sys, ledger
        from tests.support.logbook import summary
        from tests.support.servers import Postgres
        subprocess.run([sys.argv[1], "link", "set", "lo", "up"], check=True)
        with Postgres() as postgres, ledger.Ledger.open(postgres.url) as book:
            book.append([summary(0, 1)])
            subprocess.run([sys.argv[1], "link", "set", "lo", "down"], check=True)
            try:
                book.append([summary(0, 2)])
            except ledger.UnavailableError:
                print("noticed")
    """
    unshare = [program("unshare", "util-linux"), "--net"]
    if subprocess.run([*unshare, "true"], capture_output=True).returncode:
        pytest.skip("This needs the right to make a network namespace.")
    command = [*unshare, sys.executable, "-c", code, program("ip", "iproute2")]
    assert subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True, timeout=120) == "noticed\n"
