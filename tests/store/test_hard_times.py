"""Many writers, kills, full disks and a server that goes away."""

import json
import multiprocessing
import os
import random
import resource
import shutil
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from ledger import Ledger, NotFoundError, UnavailableError
from tests.support.logbook import failure, n_and_t, sql, start, summary, write_runs
from tests.support.servers import LEDGER


def _write(db, barrier, writer):
    barrier.wait()
    with Ledger.open(db) as book:
        for number in range(writer * 10, writer * 10 + 30):  # each unit is sent by up to three writers
            book.append([start(f"U{number}", 0), failure(f"U{number}", 10)])


def _read(db, barrier, done):
    barrier.wait()
    while not done.is_set():
        with suppress(NotFoundError), Ledger.open(db, read_only=True) as book:
            status = book.status()
            pairs = status.seq / 2
            assert [(p.failures, p.exposure, p.running) for p in status.populations] in ([], [(pairs, pairs * 10, 0)])


@pytest.mark.slow
def test_eight_processes_append_at_once_from_no_ledger_while_others_read(db):
    context = multiprocessing.get_context("spawn")
    barrier, done = context.Barrier(10), context.Event()
    writers = [context.Process(target=_write, args=(db, barrier, number)) for number in range(8)]
    readers = [context.Process(target=_read, args=(db, barrier, done)) for _ in range(2)]
    for process in writers + readers:
        process.start()
    for process in writers:
        process.join()
    done.set()
    for process in readers:
        process.join()
    assert [process.exitcode for process in writers + readers] == [0] * 10
    with Ledger.open(db) as book:
        assert [entry.seq for entry in book.log()] == list(range(1, 201))
        assert (n_and_t(book), book.verify().problems) == ((100, 1000), [])


def _ingest(db, file, **options):
    return subprocess.Popen(
        [*LEDGER, "ingest", file, "--db", db, "--json"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def _assert_a_rerun_finishes(db, file, units):
    with Ledger.open(db) as book:
        assert (n_and_t(book), book.verify().problems) == ((1, 5), [])
        assert book.ingest(file).appended == 2 * units
        assert (n_and_t(book), book.verify().problems) == ((1 + units, 5 + 10 * units), [])


@pytest.mark.slow
def test_a_kill_at_any_moment_leaves_all_of_an_ingest_or_none(db):
    rng, units = random.Random(1), 6000
    began = time.monotonic()
    assert _ingest(db, write_runs("0.jsonl", units)).wait() == 0
    took = time.monotonic() - began
    for round in range(1, 6):
        process = _ingest(db, file := write_runs(f"{round}.jsonl", units, first=round * units))
        time.sleep(took * rng.uniform(0.3, 1.0))
        process.kill()
        acknowledged = "appended" in process.communicate()[0]
        with Ledger.open(db) as book:
            assert n_and_t(book)[0] in ([] if acknowledged else [round * units]) + [(round + 1) * units]
            book.ingest(file)
            assert n_and_t(book) == ((round + 1) * units, (round + 1) * units * 10)
    with Ledger.open(db) as book:
        assert book.verify().problems == []


@contextmanager
def small_disk(folder):
    """Yields how to start a process that will find it full, and how to make room.

    Mounting takes privileges; without them, a limit on the size of files stands in.
    """
    folder.mkdir()
    if (
        shutil.which("mount")
        and not subprocess.run(
            ["mount", "-t", "tmpfs", "-o", "size=3m", "tmpfs", folder], capture_output=True
        ).returncode
    ):
        try:
            yield {}, lambda: subprocess.run(["mount", "-o", "remount,size=200m", folder], check=True)
        finally:
            subprocess.run(["umount", "--lazy", folder], check=True)
    else:
        yield {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (3 << 20, 3 << 20))}, lambda: None


@pytest.mark.slow
def test_a_full_disk_under_sqlite(tmp_path):
    file = write_runs("big.jsonl", 8000)
    with small_disk(tmp_path / "disk") as (limited, make_room):
        db = str(tmp_path / "disk/ledger.db")
        with Ledger.open(db) as book:
            book.append([summary(1, 5)])
        process = _ingest(db, file, **limited)
        out, errors = process.communicate()
        assert (process.returncode, out) == (1, "")
        assert "free space" in errors and "Traceback" not in errors
        make_room()
        _assert_a_rerun_finishes(db, file, 8000)


def test_a_full_disk_under_postgresql(own_postgres):
    file, server = write_runs("big.jsonl", 8000), own_postgres
    with small_disk(server.folder / "disk") as (limited, make_room):
        if server.user:
            shutil.chown(server.folder / "disk", server.user)
        sql(
            server.url,
            f"CREATE TABLESPACE small LOCATION '{server.folder}/disk'",
            "ALTER DATABASE postgres SET default_tablespace = small",
        )
        with Ledger.open(server.url) as book:
            book.append([summary(1, 5)])
        server.kill()
        server.start(**limited)
        process = _ingest(server.url, file)
        out, errors = process.communicate()
        assert (process.returncode, out) == (1, "")
        assert "could not extend file" in errors and "Traceback" not in errors
        make_room()
        server.kill()
        server.start()
        _assert_a_rerun_finishes(server.url, file, 8000)


@pytest.mark.parametrize("piped", [False, True])
def test_a_full_temporary_folder(own_postgres, tmp_path, piped):
    file, db = write_runs("big.jsonl", 30_000), own_postgres.url
    with Ledger.open(db) as book:
        book.append([summary(1, 5)])
    with small_disk(tmp_path / "disk") as (limited, _), open(file) as stdin:
        environment = os.environ | {"TMPDIR": str(tmp_path / "disk")}
        process = _ingest(db, "-" if piped else file, stdin=stdin, env=environment, **limited)
        out, errors = process.communicate()
        assert (process.returncode, out, os.listdir(tmp_path / "disk")) == (1, "", [])
        assert "set TMPDIR" in errors and "Traceback" not in errors
    _assert_a_rerun_finishes(db, file, 30_000)


def test_postgresql_stopped_in_mid_transaction(own_postgres):
    file = write_runs("big.jsonl", 6000)
    with Ledger.open(own_postgres.url) as book:
        book.append([summary(1, 5)])
        with pytest.raises(UnavailableError, match="run it again"):
            book.ingest(file, progress=lambda _: own_postgres.kill(check=False))
        with pytest.raises(UnavailableError):
            book.status()
        own_postgres.start()
        assert n_and_t(book) == (1, 5)  # the same object carries on
    _assert_a_rerun_finishes(own_postgres.url, file, 6000)


def test_a_slow_pipe_does_not_hold_the_write_lock(book, db):
    process = _ingest(db, "-", stdin=subprocess.PIPE)
    process.stdin.write(Path(write_runs("runs.jsonl", 2000)).read_text())  # more than a pipe holds, so it is reading
    process.stdin.flush()
    assert book.append([summary(1, 5)]).seq == 1
    assert json.loads(process.communicate()[0])["seq"] == 4001


def test_nor_does_a_prior_that_comes_through_one(book, db):
    os.mkfifo("cells.csv")
    process = subprocess.Popen([*LEDGER, "population", "set", "p", "--prior", "cells:cells.csv", "--db", db])
    with open("cells.csv", "w") as pipe:  # opens once the command is reading
        assert book.append([summary(1, 5)]).seq == 1
        pipe.write("rate,weight\n1e-4/h,1\n2e-4/h,1\n")
    assert (process.wait(), book.status().seq) == (0, 2)


@pytest.mark.slow
@pytest.mark.parametrize("zone", ["America/St_Johns", "Asia/Kathmandu"])
def test_the_answers_do_not_depend_on_the_zone_of_the_host_or_the_session(db, zone):
    Path("log.csv").write_text("at,kind,unit\n2025-03-08 12:00,start,A\n2025-03-10 12:00,failure,A\n")
    environment = os.environ | {"TZ": zone, "PGTZ": zone}
    subprocess.run([*LEDGER, "ingest", "log.csv", "-p", "p", "--db", db], env=environment, check=True)
    shown = subprocess.check_output([*LEDGER, "status", "--at", "2025-03-10", "--json", "--db", db], env=environment)
    with Ledger.open(db) as book:
        assert json.loads(shown) == book.status(at="2025-03-10T00:00Z").model_dump(mode="json")
        assert (n_and_t(book, "p", at="2025-03-10T00:00Z"), book.verify().ok) == ((0, 36), True)
