"""Named tokens, proxies, and a server under strain."""

import json
import socket
import subprocess
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.error import HTTPError

import pytest
from starlette.testclient import TestClient

from ledger import InputError, NotFoundError
from ledger.book import handle_of
from ledger.server.access import Access
from ledger.server.routes import create_app
from tests.server.test_routes import TOKEN, client
from tests.support.logbook import doubts, heartbeat, hour, line, n_and_t, sql, start, withdrawal
from tests.support.servers import LEDGER, nginx, server, wait_until


def bearer(book, name, role="stand", stand=None):
    return {"Authorization": f"Bearer {book.add_token(name, role=role, stand=stand).token}"}


def app(book, public=False):
    return TestClient(create_app(book, Access("secret", "reader", public, True)), "http://localhost")


@pytest.fixture
def post(book):
    http, headers = app(book), bearer(book, "rig", stand="A")
    return lambda *lines, query="": http.post("/events" + query, content="\n".join(lines), headers=headers)


def test_a_token_is_shown_once_and_is_in_no_export(run, lite):
    made = json.loads(run("token add rig --role stand --stand A --json").stdout)
    assert (made["name"], made["role"]) == ("rig", "stand")
    lite.export("all.jsonl")
    ((kept,),) = sql("ledger.db", "SELECT hash FROM tokens")
    shown = run("token list").output + run("token list --json").output + Path("all.jsonl").read_text()
    assert made["token"] not in shown + kept and kept not in shown and "rig" in shown
    assert made["token"] not in run("token revoke", made["token"], status=1).output
    with pytest.raises(InputError, match="already"):
        lite.add_token("rig", role="reader")
    lite.revoke_token("rig")
    with pytest.raises(NotFoundError):
        lite.revoke_token("rig")
    assert lite.add_token("rig", role="reader").token != made["token"]


def test_roles(book):
    http, body = app(book), line("start", "A", 0, stand="A")
    assert http.get("/status").status_code == 200
    reader, operator = bearer(book, "boss", "reader"), bearer(book, "ann", "operator")
    callers = [{}, {"Authorization": "Bearer wrong"}, reader, operator, TOKEN]
    assert [http.get("/status", headers=one).status_code for one in callers] == [401, 401, 200, 200, 200]
    assert [http.post("/events", content=body, headers=one).status_code for one in callers] == [401, 401, 403, 200, 200]
    assert [(entry.kind, entry.author) for entry in book.log()] == [("start", "ann")]
    for name in "boss", "ann":
        book.revoke_token(name)
    assert (http.get("/status").status_code, app(book, public=True).get("/status").status_code) == (401, 200)


def test_a_running_server_hears_of_tokens_added_and_revoked(book, db):
    with server(db) as running, client(running) as http:
        headers, body = bearer(book, "rig"), line("start", "A", 0)
        assert http.post("/events", content=body, headers=headers).status_code == 200
        book.revoke_token("rig")
        wait_until(lambda: "was revoked" in http.post("/events", content=body, headers=headers).text)
    assert headers["Authorization"][7:] not in running.output


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (line("start", "N", 5, stand="B"), 'it is "B"'),
        (line("start", "N", 5), "must name"),
        (heartbeat(5, population="dipole").model_dump_json(), "must name"),
        (line("withdrawal", "theirs", 30), 'running on "B"'),
        (line("failure", "done", 5, stand="A"), 'running on "B"'),
    ],
)
def test_a_stand_speaks_only_for_itself_and_its_refusals_are_kept(book, post, body, cause):
    book.append([start("theirs", 10, stand="B"), start("done", 0, stand="B"), withdrawal("done", 9)])
    refused = post(line("start", "mine", 0, stand="A"), body)
    assert (refused.status_code, cause in refused.json()["detail"]) == (403, True)
    assert ([entry.kind for entry in book.log(author="rig")], doubts(book)) == (["rejected"], [("gap", None, None)])


def test_a_stand_that_was_offline_may_tell_of_a_unit_that_has_since_moved(book, post):
    book.append([start("U", 10, stand="B")])
    for _ in range(2):
        assert post(line("start", "U", 0, stand="A"), line("withdrawal", "U", 10, stand="A")).status_code == 200
    assert (n_and_t(book, at=hour(20)), doubts(book)) == ((0, 20), [])


def test_a_renamed_stand_takes_its_token_along(book, post):
    post(line("start", "U", 0, stand="A"))
    book.rename("stand", "A", "north", reason="moved")
    assert [token.stand for token in book.tokens()] == ["north"]


def test_a_broken_stand_cannot_fill_the_ledger_or_go_unnoticed(book, post):
    for n in range(60):
        assert post(f"{n} " + "x" * 20_000).status_code == 422
    assert post(*map(str, range(500)), query="?partial=true").json()["refused"] == list(range(1, 501))
    kept = book.rejected()
    assert (len(kept), max(len(entry.text) for entry in kept) <= 4000, "no more are kept" in kept[-1].cause) == (
        51,
        True,
        True,
    )
    book.void(kept[-1].seq, reason="seen")
    post("again")
    assert len(book.rejected()) == 51


def test_any_writer_may_post_a_rejected_event_and_the_shared_token_s_refusals_leave_nothing(lite):
    http = app(lite)
    assert (http.post("/events", content="{", headers=TOKEN).status_code, lite.status().seq) == (422, 0)
    assert http.post("/events", json={"kind": "rejected", "text": "??", "cause": "torn"}, headers=TOKEN).is_success
    assert [(entry.text, entry.cause) for entry in lite.rejected()] == [("??", "torn")]


def test_every_422_is_as_the_schema_says(lite):
    http = app(lite)
    paths = http.get("/openapi.json").json()["paths"].values()
    schemas = {str(route["responses"]["422"]["content"]) for path in paths for route in path.values()}
    assert ["Refusal" in schema for schema in schemas] == [True]
    assert "shape" in http.post("/events?shape=round", content="{}", headers=TOKEN).json()["detail"].partition(":")[0]


def test_writers_that_wait_do_not_starve_readers(book, db):
    with server(db, LEDGER_TOKEN="secret") as running, client(running) as http, ThreadPoolExecutor(60) as pool:
        with handle_of(book).database.writing():
            posts = []
            for n in range(60):
                body = line("start", str(n), 0)
                posts.append(connection := socket.create_connection(("127.0.0.1", running.port), timeout=60))
                head = "POST /events HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer secret\r\n"
                connection.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode())
            assert [http.get("/status").status_code for _ in range(20)] == [200] * 20
        assert {reply[9:12] for reply in pool.map(lambda connection: connection.recv(100), posts)} == {b"200"}


@pytest.mark.parametrize(("token", "size", "code"), [("wrong", 15 << 20, 401), ("secret", 40 << 20, 413)])
def test_a_large_body_that_is_refused_gets_its_answer(lite, token, size, code):
    with server("ledger.db", LEDGER_TOKEN="secret") as running, pytest.raises(HTTPError) as refusal:
        request = urllib.request.Request(f"{running.url}/events", b" " * size, {"Authorization": f"Bearer {token}"})
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request)
    assert refusal.value.code == code


@pytest.mark.parametrize("private", [False, True])
def test_behind_nginx(lite, private):
    """With --private, even a proxy that hides itself lets nobody in."""
    settings = ["proxy_http_version 1.1;"] * private
    with server("ledger.db", *["--private"] * private, LEDGER_READ_TOKEN="reader") as running, client(running) as local:
        with nginx(running.url, *settings) as proxy:
            url = f"http://127.0.0.1:{proxy.port}/status"
            assert [local.get(url, auth=auth).status_code for auth in (None, ("", "reader"))] == [401, 200]
        assert local.get("/status").status_code == (401 if private else 200)
        assert {
            local.get("/status", headers={name: "x"}).status_code for name in ("Via", "Forwarded", "X-Forwarded-Host")
        } == {401}
    assert ("still let in" in running.output) != private


def test_private_needs_a_token(lite, run):
    assert "--private needs a token" in run("serve --private", status=1).stderr


def test_a_signal_during_start_up_stops_it(lite):
    code = """if True:
        import os, signal, ledger.cli, ledger.server.routes as routes
        create = routes.create_app
        routes.create_app = lambda *args, **options: os.kill(os.getpid(), signal.SIGTERM) or create(*args, **options)
        ledger.cli.main()
    """
    assert subprocess.run([LEDGER[0], "-c", code, "serve", "--port", "0"], timeout=90).returncode == 0
