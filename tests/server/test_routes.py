"""The HTTP routes, against a real server."""

import json
import random
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import pytest
from starlette.testclient import TestClient

from ledger import Ledger
from ledger.server.access import Access
from ledger.server.routes import create_app
from tests.support.logbook import hour, line, n_and_t, summary
from tests.support.servers import server, wait_until

TOKEN = {"Authorization": "Bearer secret"}


def client(running, **options):
    return httpx.Client(base_url=running.url, trust_env=False, timeout=60, **options)


def test_posting_and_reading(book, db):
    with server(db, LEDGER_TOKEN="secret") as running, client(running, headers=TOKEN) as http:
        reply = http.post("/events", content=json.dumps(json.loads(line("start", "A", 0)), indent=2)).json()
        assert (
            reply.items() >= {"appended": 1, "duplicates": 0, "voided": 0, "held": 0, "seq": 1, "warnings": []}.items()
        )
        assert (
            http.post("/events", content=f"[{line('start', 'A', 0)},{line('failure', 'A', 9, id='f')}]").json()[
                "duplicates"
            ]
            == 1
        )
        assert http.post(
            "/events?population=a/b", content='{"kind":"summary","id":"s","failures":1,"exposure":"2h"}\n'
        ).is_success

        good = line("start", "B", 0) + "\n"
        for body, code, cause in [
            (good + line("failure", "A", 8, id="f"), 409, "already taken"),
            (good + line("falure", "A", 8), 422, "line 2: kind"),
            (good + '{"kind": "population", "population": "dipole", "target_mtbf": "1h"}', 422, "cannot send"),
            (f"[{good},", 422, "cut off"),
            (b"\xff\xfe\x00", 422, "Nothing was recorded"),
            ("", 422, "empty"),
        ]:
            refused = http.post("/events", content=body)
            assert (refused.status_code, cause in refused.json()["detail"]) == (code, True), refused.text
        for headers in (
            {"Authorization": ""},
            {"Authorization": "Bearer wrong"},
            {"Authorization": "Basic OnNlY3JldA=="},
        ):
            assert http.post("/events", content=good, headers=headers).status_code == 401

        times = {"at": hour(5).isoformat(), "known_at": 2}
        assert http.get("/status", params=times).json() == book.status(**times).model_dump(mode="json")
        assert [p["failures"] for p in http.get("/status/a%2Fb").json()["populations"]] == [1]
        assert [
            http.get(path).status_code for path in ("/status/dipol", "/status?at=soon", "/status/%00", "/health")
        ] == [404, 422, 422, 200]
        assert http.get("/status?known-at=1").status_code == 422
        assert "Failure" in http.get("/openapi.json").json()["components"]["schemas"]
        assert running.terminate() == 0
    assert (book.status().seq, "Traceback" in running.output) == (3, False)


def test_a_body_past_the_limit_is_refused_before_it_is_read(lite):
    with server("ledger.db", LEDGER_TOKEN="secret") as running:
        head = "POST /events HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer secret\r\n"
        for request in [
            f"{head}Content-Length: {2**24 + 1}\r\n\r\n".encode(),
            f"{head}Transfer-Encoding: chunked\r\n\r\n{2**25:x}\r\n".encode() + b" " * (2**24 + 1),
        ]:
            with socket.create_connection(("127.0.0.1", running.port), timeout=60) as connection:
                connection.sendall(request)
                assert b" 413 " in connection.recv(100)


def test_a_header_that_never_ends_is_cut_off(lite):
    post = b"POST /events HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer secret\r\n"
    with server("ledger.db", LEDGER_TOKEN="secret") as running, client(running) as http:
        for beginning, repeated in [
            (b"GET /", b"a"),
            (post + b"X-Long: ", b"a"),
            (post, b"X-Many: a\r\n"),
            (post + b"Transfer-Encoding: chunked\r\n\r\n0\r\nX-Trailer: ", b"a"),
        ]:
            address = "127.0.0.1", running.port
            with socket.create_connection(address, timeout=60) as connection, pytest.raises(ConnectionError):
                connection.sendall(beginning + repeated * (2**25 // len(repeated)))
        assert [http.get("/health", headers={"X-Long": "a" * 30_000}).status_code for _ in range(5)] == [200] * 5
    assert "Traceback" not in running.output


def test_a_post_that_offers_to_change_protocol_keeps_its_body(lite):
    offer = TOKEN | {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": "AAMAAABk"}
    with server("ledger.db", LEDGER_TOKEN="secret") as running, client(running, headers=offer) as http:
        whole, in_chunks = line("start", "U", 0), iter([line("failure", "U", 5).encode(), b"\n"])
        assert [http.post("/events", content=body).status_code for body in (whole, in_chunks)] == [200, 200]
        body = line("start", "V", 0)
        head = "".join(f"{name}: {value}\r\n" for name, value in (offer | {"Content-Length": len(body)}).items())
        with socket.create_connection(("127.0.0.1", running.port), timeout=60) as connection:
            connection.sendall(f"POST /events HTTP/1.1\r\n{head}\r\n{body}".encode())  # in one packet
            assert b" 200 " in connection.recv(100)
    assert [(entry.kind, entry.unit) for entry in lite.log()] == [("start", "U"), ("failure", "U"), ("start", "V")]


def test_with_no_token_it_is_read_only(lite):
    with server("ledger.db") as running, client(running) as http:
        refused = http.post("/events", content=line("start", "A", 0), headers={"Authorization": "Bearer"})
        assert (refused.status_code, "read-only" in refused.text) == (401, True)
        assert http.get("/status").status_code == 200
        assert http.get("/status", headers={"Host": "rebound.example"}).status_code == 401


@pytest.mark.parametrize("public", [False, True])
def test_off_loopback_reading_needs_a_token_unless_it_is_public(lite, public):
    http = TestClient(create_app(lite, Access("secret", "reader", public, loopback=False)), "http://localhost")
    assert http.get("/status").status_code == (200 if public else 401)
    assert http.get("/health").is_success and http.get("/status", headers=TOKEN).is_success
    assert http.get("/status", auth=("anyone", "reader")).is_success
    assert (
        http.post("/events", content=line("start", "A", 0), headers={"Authorization": "Bearer reader"}).status_code
        == 401
    )


def test_it_will_not_start_open_to_the_network_by_accident(lite, run):
    assert "--public" in run("serve --host 0.0.0.0", status=1).stderr


def test_keep_rejected_casts_doubt_when_a_request_is_refused(lite):
    lite.set_population("dipole", target_mtbf="1h")
    lite.append([summary(0, 100)])
    with (
        server("ledger.db", "--keep-rejected", LEDGER_TOKEN="secret") as running,
        client(running, headers=TOKEN) as http,
    ):
        assert http.post("/events", content=line("start", "A", 0) + "\n{").status_code == 422
    assert (lite.status("dipole").verdict, lite.status("dipole").running) == ("unconfirmed", 0)


def test_killed_at_random_under_load_every_event_arrives_once(book, db):
    rng, stands, units = random.Random(4), 4, 60

    def post_all(stand):
        with client(running, headers=TOKEN) as http:
            for unit in (f"{stand}-{n}" for n in range(units)):
                wait_until(lambda unit=unit: posted(http, f"{line('start', unit, 0)}\n{line('failure', unit, 10)}"))

    def posted(http, body):
        with suppress(httpx.TransportError):
            return http.post("/events", content=body).status_code == 200

    with server(db, LEDGER_TOKEN="secret") as running, ThreadPoolExecutor(stands) as pool:
        sending = [pool.submit(post_all, stand) for stand in range(stands)]
        for seq in 50, 150, 300:
            wait_until(lambda seq=seq: book.status().seq >= seq)
            time.sleep(rng.uniform(0, 0.02))
            running.restart()
        for future in sending:
            future.result()
    assert (book.status().seq, n_and_t(book), book.verify().problems) == (480, (240, 2400), [])


def test_it_keeps_running_across_a_database_restart(own_postgres):
    with server(own_postgres.url, LEDGER_TOKEN="secret") as running, client(running, headers=TOKEN) as http:
        assert http.post("/events", content=line("start", "A", 0)).status_code == 200
        own_postgres.kill()
        assert [http.post("/events", content=line("failure", "A", 9)).status_code, http.get("/health").status_code] == [
            503,
            503,
        ]
        own_postgres.start()
        assert http.post("/events", content=line("failure", "A", 9)).status_code == 200
    with Ledger.open(own_postgres.url) as book:
        assert n_and_t(book) == (1, 9)
