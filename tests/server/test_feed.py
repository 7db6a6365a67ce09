"""The feed, in Python, at a shell and over HTTP."""

import json
import re
import resource
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from pathlib import Path

import httpx
import pytest

from ledger import InputError, Ledger
from tests.support.logbook import failure, line, sql, start, write_runs
from tests.support.servers import LEDGER, Process, server, wait_until

CLIENT = httpx.Client(trust_env=False, timeout=90, limits=httpx.Limits(max_keepalive_connections=0))


def get(running, **asked):
    return CLIENT.get(f"{running.url}/events", params=asked)


def post(running, text):
    return CLIENT.post(f"{running.url}/events", content=text, headers={"Authorization": "Bearer secret"})


def test_it_is_the_record_as_stored_and_then_waits_for_more(book):
    book.append([start("A", 0), failure("A", 1)])
    book.rename("unit", "A", "B", reason="typo")
    stop = threading.Event()
    feed = book.subscribe(after=1, stop=stop)
    assert list(islice(feed, 2)) == list(book.log(since=1))
    threading.Timer(0.2, lambda: book.void(2, reason="no", ran_on=True)).start()
    assert next(feed).kind == "void"
    stop.set()
    assert list(feed) == []
    with pytest.raises(InputError, match="another ledger"):
        book.subscribe(after=99)


def test_over_http_it_is_paged_capped_and_needs_a_reader(lite):
    lite.ingest(write_runs("log.jsonl", 600))
    with server("ledger.db") as running:
        first = get(running, limit=10**9).json()
        rest = get(running, after=first["next"], wait=10**9).json()
        assert [event["seq"] for event in first["events"] + rest["events"]] == list(range(1, 1201))
        assert (first["next"], rest["events"][-1]["hash"]) == (1000, lite.status().hash)
        assert get(running, after=1200, wait=0.2).json() == {"events": [], "next": 1200}
        bad = {"after": 1201}, {"after": 1201, "wait": 1}, {"after": -1}, {"limit": 0}, {"wait": "nan"}, {"since": 1}
        assert [get(running, **asked).status_code for asked in bad] == [422] * 6
        lite.add_token("desk", role="reader")
        wait_until(lambda: get(running).status_code == 401)


def test_many_waiting_readers_hold_up_neither_a_writer_nor_a_shutdown(db):
    with server(db, LEDGER_TOKEN="secret") as running, ThreadPoolExecutor(61) as pool:
        waiting = [pool.submit(get, running, wait=60) for _ in range(60)]
        assert CLIENT.get(f"{running.url}/status", timeout=30).status_code == 200
        assert post(running, line("start", "A", 0)).status_code == 200
        assert {reply.result().json()["next"] for reply in waiting} == {1}
        last = pool.submit(get, running, after=1, wait=60)
        get(running, after=1, wait=1)
        assert (running.terminate(), last.result().json()["events"]) == (0, [])


def test_with_twenty_stands_a_reader_that_is_killed_gets_every_seq_once_and_in_order(db):
    def stand(number):
        for unit in range(15):
            assert post(running, line("start", f"{number}-{unit}", 0)).status_code == 200
            time.sleep(0.2)

    def over_http():
        seqs = []
        while len(seqs) < 300:
            seqs += [event["seq"] for event in get(running, after=len(seqs), limit=7, wait=5).json()["events"]]
        return seqs

    printed = []
    with server(db, LEDGER_TOKEN="secret") as running, ThreadPoolExecutor(21) as pool:
        stands, polled = [pool.submit(stand, number) for number in range(20)], pool.submit(over_http)
        while len(printed) < 300:
            with Process(
                [*LEDGER, "audit", "log", "--follow", "--json", "--db", db, "--since", len(printed)]
            ) as reader:
                reader.wait_for("\n", min(80, 300 - len(printed)))
            printed += [json.loads(text)["seq"] for text in reader.output.split("\n")[:-1]]
            reader.forget()
        assert [one.result() for one in stands] == [None] * 20
        assert printed == polled.result() == list(range(1, 301))


def test_a_followed_log_takes_the_filters(lite):
    lite.append([start("A", 0), start("B", 0)])
    with Process([*LEDGER, "audit", "log", "--follow", "--unit", "B"]) as reader:
        reader.wait_for("start")
        lite.append([failure("A", 1), failure("B", 2)])
        reader.wait_for("failure")
        assert (reader.terminate(), [text.split()[0] for text in reader.output.splitlines()]) == (0, ["2", "4"])


def test_a_server_that_cannot_write_says_so_in_its_log_and_its_health(lite):
    def health():
        return CLIENT.get(f"{running.url}/health").status_code

    with server("ledger.db", LEDGER_TOKEN="secret") as running:
        assert health() == 200
        resource.prlimit(running.pid, resource.RLIMIT_FSIZE, (100_000, resource.RLIM_INFINITY))  # as a full disk is
        large = "\n".join(line("start", unit, 0, note="x" * 60_000) for unit in "AB")
        assert (post(running, large).status_code, "free space" in running.output, health()) == (503, True, 503)
        resource.prlimit(running.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        assert health() == 200


def test_a_server_in_the_manual_s_role_is_healthy_again_after_a_failed_write(own_postgres):
    manual = (Path(__file__).parents[2] / "docs/reference/operating.md").read_text()
    Ledger.open(own_postgres.url).close()
    sql(own_postgres.url, re.search(r"```sql\n(CREATE ROLE.*?)```", manual, re.DOTALL)[1])
    with server(own_postgres.url.replace("postgres@", "ledger_stand@"), LEDGER_TOKEN="secret") as running:
        assert post(running, line("start", "A", 0)).status_code == 200
        own_postgres.kill()
        assert post(running, line("failure", "A", 1)).status_code == 503
        own_postgres.start()
        assert CLIENT.get(f"{running.url}/health").status_code == 200
    assert sql(own_postgres.url, "SELECT name FROM bookmarks WHERE length(value) > 1000") == []
