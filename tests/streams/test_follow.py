"""Following a growing file or a pipe."""

import json
import os
import random
import shutil
import subprocess
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from ledger import Ledger
from tests.support.logbook import hour, line, n_and_t, refused, sql, summary, write
from tests.support.servers import LEDGER, Process, wait_until

HEADER = "at,kind,unit\n"


def add(name, text):
    with open(name, "ab") as file:
        file.write(text if isinstance(text, bytes) else text.encode())


def row(kind, unit, at):
    return f"{hour(at):%Y-%m-%dT%H:%MZ},{kind},{unit}\n"


@contextmanager
def following(book, name, **options):
    stop, said = threading.Event(), []
    thread = threading.Thread(
        target=book.follow, args=[name], kwargs={"stop": stop, "log": said.append, "population": "dipole", **options}
    )
    thread.start()
    try:
        yield said
    finally:
        stop.set()
        thread.join()


def reach(book, seq):
    wait_until(lambda: book.status().seq >= seq)
    assert book.status().seq == seq


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_it_waits_for_a_half_written_line(lite, encoding):
    data = f"Stand 2\r\n{HEADER}{row('start', 'é12', 0)}{row('failure', 'é12', 10)}".encode(encoding)
    with following(lite, "log.csv"):
        add("log.csv", data[:-3])
        reach(lite, 1)
        add("log.csv", data[-3:])
        reach(lite, 2)
    assert (n_and_t(lite), [entry.unit for entry in lite.log()]) == ((1, 10), ["é12", "é12"])


@pytest.mark.parametrize("watching", [True, False])
@pytest.mark.parametrize("header", [HEADER, ""])
@pytest.mark.parametrize("rotate", [os.rename, lambda old, new: (shutil.copy(old, new), os.truncate(old, 0))])
def test_rotation_loses_nothing_even_while_nobody_watches(lite, watching, header, rotate):
    def two_rotations():
        add("log.csv", row("failure", "A", 10))
        rotate("log.csv", "log.csv.2")
        add("log.csv", header + row("start", "B", 0))
        rotate("log.csv", "log.csv.1")
        add("log.csv", header + row("failure", "B", 5))

    add("log.csv.3", HEADER + row("start", "from before it was followed", 0))
    os.utime("log.csv.3", (0, 0))
    add("log.csv", HEADER + row("start", "A", 0))
    with following(lite, "log.csv"):
        reach(lite, 1)
        if watching:
            two_rotations()
            reach(lite, 4)
    if not watching:
        two_rotations()
        with following(lite, "log.csv"):
            reach(lite, 4)
    assert n_and_t(lite) == (2, 15)


def test_a_writer_may_go_on_with_the_renamed_file(lite):
    with following(lite, write("log.csv", HEADER + row("start", "A", 0))):
        reach(lite, 1)
        os.rename("log.csv", "log.csv.1")
        add("log.csv", HEADER + row("start", "B", 0))
        reach(lite, 2)
        add("log.csv.1", row("failure", "A", 5))
        reach(lite, 3)
    assert lite.status("dipole").failures == 1


def test_rows_under_a_header_that_says_nothing_are_rejected(lite):
    with following(lite, write("log.csv", "foo bar\n")):
        wait_until(lambda: sql("ledger.db", "SELECT * FROM bookmarks"))
        add("log.csv", "A 2025-01-02 failure\n")
        reach(lite, 1)
    assert "Name each column" in lite.rejected()[0].cause


def test_a_file_rewritten_to_the_same_length_is_read_again(lite):
    with following(lite, write("log.csv", HEADER + row("start", "A", 0))) as said:
        reach(lite, 1)
        write("log.csv", HEADER + row("start", "B", 0))
        reach(lite, 3)
    assert "truncated or replaced" in said[-1]
    assert [entry.kind for entry in lite.log()] == ["start", "rejected", "start"]


def test_a_row_cut_off_by_rotation_is_rejected_not_misread(lite):
    with following(lite, write("log.csv", HEADER + row("start", "A12", 0) + row("start", "A34", 0)[:-2])):
        reach(lite, 1)
        os.rename("log.csv", "elsewhere")
        add("log.csv", HEADER + row("failure", "A12", 1))
        reach(lite, 3)
    assert lite.rejected()[0].text.endswith("start,A3")


def test_what_cannot_be_read_is_rejected_with_its_cause_and_the_stream_goes_on(book):
    book.set_population("dipole", target_mtbf="1h")
    book.append([summary(0, 1000)])
    bad = {
        "garbage": "not JSON",
        '{"kind": "failure", "unit": ': "broken JSON",
        line("failure", "A", 1, colour="red"): "colour",
        line("failure", "A", 10**6): "future",
        line("failure", "A", 1, id="first"): "already taken",
        '{"kind": "void", "voids": 1, "reason": "x"}': "cannot send a void",
        '{"kind": "summary", "failures": 0, "exposure": "1h"}': "id: missing",
        "x" * 600_000: "64 KiB",
        '{"kind": "\udcff\0"}': "0xff",
    }
    lines = [*list(bad)[:1], line("start", "A", 0, id="first"), *list(bad)[1:], line("withdrawal", "A", 5), ""]
    with following(book, write("log.txt", "\n".join(lines).encode(errors="surrogateescape"))):
        reach(book, 4 + len(bad))
    causes = " ".join(entry.cause for entry in book.rejected())
    assert [words for words in bad.values() if words not in causes] == []
    assert (n_and_t(book), book.status("dipole").verdict) == ((0, 1005), "unconfirmed")


def test_the_same_fault_is_one_problem_until_it_is_dealt_with(lite):
    with following(lite, write("log.jsonl", "oops\noops\n")):
        reach(lite, 1)
        lite.void(rejected=True, reason="noise")
        add("log.jsonl", "oops\n")
        reach(lite, 3)
    assert len(lite.rejected()) == 1


def test_a_header_that_cannot_be_understood_is_refused_at_once(lite):
    with refused("--column"):
        lite.follow(write("log.csv", "a,b\n1,2\n"))


def test_a_pipe_commits_as_it_goes_and_ends_with_its_writer(lite):
    process = subprocess.Popen(
        [*LEDGER, "ingest", "-", "--follow", "--json"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    )
    print(line("start", "A", 0), file=process.stdin, flush=True)
    reach(lite, 1)
    receipt = json.loads(process.communicate(line("failure", "A", 7))[0])
    assert (process.returncode, receipt["appended"], n_and_t(lite)) == (0, 2, (1, 7))


def test_killed_at_random_under_load_it_records_every_event_once(book, db):
    rng, units = random.Random(2), 1500
    text = "".join(f"{line('start', f'U{n}', 0)}\n{line('failure', f'U{n}', 10)}\n" for n in range(units))
    with Process([*LEDGER, "ingest", "log.jsonl", "--follow", "--db", db]) as follower:
        for part in range(5):
            seq, piece = book.status().seq, text[len(text) * part // 5 : len(text) * (part + 1) // 5]
            add("log.jsonl", piece[: len(piece) // 2])
            wait_until(lambda seq=seq: book.status().seq > seq)
            add("log.jsonl", piece[len(piece) // 2 :])
            time.sleep(rng.uniform(0, 0.15))
            follower.restart()
        add("log.jsonl", "\n" + line("start", "last", 0) + "\n")
        reach(book, 2 * units + 1)
        assert follower.terminate() == 0
    assert (n_and_t(book, at=hour(10)), book.verify().problems) == ((units, units * 10 + 10), [])
    assert "duplicate" not in follower.output


def test_it_keeps_running_across_a_database_restart(own_postgres):
    with (
        Ledger.open(own_postgres.url) as book,
        following(book, write("log.csv", HEADER + row("start", "A", 0))) as said,
    ):
        reach(book, 1)
        own_postgres.kill()
        add("log.csv", row("failure", "A", 10))
        wait_until(lambda: any("Waiting for the database" in message for message in said))
        own_postgres.start()
        reach(book, 2)
        assert n_and_t(book) == (1, 10)


@pytest.mark.parametrize("kept", [True, False])
def test_a_file_that_was_rotated_out_of_reach_leaves_a_gap(lite, kept):
    lite.set_population("dipole", target_mtbf="1h")
    add("log.csv", HEADER + row("start", "A", 0))
    with following(lite, "log.csv"):
        reach(lite, 2)
    add("log.csv", row("failure", "A", 100))
    os.rename("log.csv", "log.csv.1" if kept else "elsewhere")
    add("log.csv", HEADER + row("start", "B", 0) + row("withdrawal", "B", 100))
    for _ in range(2):
        with following(lite, "log.csv"):
            reach(lite, 5)
    assert [doubt.kind for doubt in lite.doubts().doubts] == ["gap"] * (not kept)
    assert lite.status("dipole").verdict == ("met" if kept else "unconfirmed")


def test_where_an_open_file_cannot_be_rotated_it_is_not_held_open(lite, monkeypatch):
    monkeypatch.setattr("ledger.streams.follow._MAY_HOLD_OPEN", False)

    def is_open():
        return os.path.abspath("log.csv") in {os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()}

    add("log.csv", HEADER + row("start", "A", 0))
    with following(lite, "log.csv"):
        reach(lite, 1)
        wait_until(lambda: not is_open())
        add("log.csv", row("failure", "A", 1))
        os.rename("log.csv", "log.csv.1")
        add("log.csv", HEADER + row("start", "B", 0))
        reach(lite, 3)
    assert lite.rejected() == []
