"""`ledger send` and `Sender`, against a real server."""

import json
import os
import random
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
import trustme

from ledger import InputError, Ledger, Sender, UnavailableError
from ledger.streams import courier
from ledger.streams.spool import Spool
from tests.ingest.shapes.test_states import check, log, text
from tests.streams.test_follow import add
from tests.support.logbook import (
    caveats,
    doubts,
    failure,
    heartbeat,
    hour,
    lifetime,
    line,
    n_and_t,
    start,
    write,
    write_runs,
)
from tests.support.servers import LEDGER, Process, nginx, server, wait_until


@pytest.fixture
def running(lite, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", os.getcwd())
    with server("ledger.db") as process:
        monkeypatch.setenv("LEDGER_TOKEN", lite.add_token("rig", role="stand", stand="A").token)
        yield process


@pytest.fixture
def send(run, running):
    return lambda flags, status=0: run(f"send {running.url} -p dipole --stand A {flags}", status=status)


def test_a_file_gives_the_events_that_ingest_would(send, lite, run):
    write("log.csv", "at,kind,unit\n2025-01-01,start,U\n2025-01-02,failure,U\n")
    write("lives.csv", "hours,status,weight loss\n5,S,1\n5,S,2\n")
    assert "recorded 4 events" in send("log.csv lives.csv").stdout
    assert (n_and_t(lite), caveats(lite), {entry.author for entry in lite.log()}) == ((1, 34), ["column"], {"rig"})
    assert "had 4 already" in send("log.csv lives.csv").stdout
    assert lite.ingest("log.csv", "lives.csv", population="dipole", stand="A").appended == 0
    write("lives.csv", "hours,status\n9,S\n9,S\n")
    assert "changed or gone" in send("lives.csv", status=1).stderr


def test_each_file_is_a_source_of_its_own_and_can_be_replaced_alone(send, lite):
    write("a.csv", "unit,hours,status\nA,5,F\nB,7,S\n")
    write("b.csv", "unit,hours,status\nC,100,S\n")
    send("a.csv b.csv")
    assert {entry.source for entry in lite.log()} == {"http token rig, file a.csv", "http token rig, file b.csv"}
    write("a.csv", "unit,hours,status\nA,5,F\nB,9,S\n")
    receipt = lite.ingest("a.csv", population="dipole", stand="A", source="http token rig, file a.csv", replace=True)
    assert (receipt.appended, receipt.duplicates, n_and_t(lite)) == (1, 1, (1, 114))


def test_pieces_of_a_log_of_states(send, lite):
    for number, states, first in (3, "RRSR", 8), (1, "RRR", 0), (2, "RFRRR", 3):
        send(write(f"{number}.csv", text(log(states, first=first))) + " --max-gap 3h")
    check(lite, log("RRRRFRRRRRSR"))


def test_what_is_unreadable_or_refused_is_rejected_and_holds_nothing_up(send, lite):
    lines = [
        line("start", "U", 0),
        "{torn",
        line("start", "V", 0, stand="B"),
        line("start", "W", 10**6),
        line("failure", "U", 5),
    ]
    write("log.jsonl", "\n".join(lines) + "\n")
    assert "3 lines were rejected" in send("log.jsonl --spool spool").stderr
    assert (n_and_t(lite), [kind for kind, _, _ in doubts(lite)]) == ((1, 5), ["gap", "gap", "rejected"])
    assert lite.rejected()[0].text == "{torn" and Path("spool/refused.jsonl").read_text().count("\n") == 3


def test_a_file_that_needs_options_is_not_sent(send, lite):
    assert "--date-order" in send(write("log.csv", "at,kind,unit\n03/04/2025,start,U\n"), status=1).stderr
    send("")
    assert lite.status().seq == 0


@pytest.mark.parametrize("fault", ["away", "wrong", "revoked", "another stand's"])
def test_the_spool_is_kept_until_the_fault_is_mended(send, running, lite, monkeypatch, fault):
    secret = os.environ["LEDGER_TOKEN"]
    if fault == "away":
        running.kill()
    elif fault == "revoked":
        lite.revoke_token("rig")
    else:
        monkeypatch.setenv(
            "LEDGER_TOKEN", "nonsense" if fault == "wrong" else lite.add_token("b", role="stand", stand="B").token
        )
    said = send(write_runs("log.jsonl", 5) + " --timeout 1s", status=1).stderr
    assert "10 events are waiting" in said and os.environ["LEDGER_TOKEN"] not in said
    os.remove("log.jsonl")
    if fault == "away":
        running.start()
    monkeypatch.setenv(
        "LEDGER_TOKEN", lite.add_token("new", role="stand", stand="A").token if fault == "revoked" else secret
    )
    send("")
    assert n_and_t(lite) == (5, 50)


def test_from_python_across_a_restart(running, lite):
    running.kill()
    with Sender(running.url, spool="spool") as stand:
        stand.send([start("U", 0, stand="A"), lifetime(None, 7), lifetime(None, 7)])
        with pytest.raises(InputError, match="a stand's events"):
            stand.send([failure("U", 1), {"kind": "failure"}])
        assert (stand.flush(timeout=0.3), stand.waiting) == (False, 3)
    with Sender(running.url, spool="spool") as stand:
        stand.send([failure("U", 5)])
        running.start()
        assert stand.flush()
    assert n_and_t(lite) == (1, 19)


def test_through_nginx_with_a_private_authority_and_small_requests(run, running, lite):
    authority = trustme.CA()
    authority.cert_pem.write_to_path("ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path("site.pem")
    tls = [f"{name} {Path('site.pem').absolute()};" for name in ("ssl_certificate", "ssl_certificate_key")]
    with nginx(running.url, *tls, "client_max_body_size 40k;", listen="ssl") as proxy:
        command = f"send https://127.0.0.1:{proxy.port} --stand A"
        assert "--ca-file" in run(command, write_runs("log.jsonl", 1000), status=1).stderr
        run(command, "--ca-file", "ca.pem")
    assert n_and_t(lite) == pytest.approx((1000, 10_000))


def test_a_request_that_times_out_goes_again_in_smaller_ones(monkeypatch):
    monkeypatch.setattr(courier, "_REPLY_SECONDS", 1)
    sizes, arrived, over = [], [], threading.Event()

    class SlowLink(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            sizes.append(len(body))
            if len(body) > 1 << 20:
                over.wait()
                return
            units = [json.loads(text)["unit"] for text in body.splitlines()]
            arrived.extend(units)
            receipt = {"appended": len(units), "duplicates": 0, "refused": [], "notes": [], "warnings": []}
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps(receipt).encode())

    events = [start(f"U{n}", 0, note="x" * 1000) for n in range(1200)]
    with ThreadingHTTPServer(("127.0.0.1", 0), SlowLink) as link:
        threading.Thread(target=link.serve_forever).start()
        try:
            with Sender(f"http://127.0.0.1:{link.server_port}", token="secret", spool="spool") as stand:
                stand.send(events)
                assert stand.flush(timeout=60)
        finally:
            over.set()
            link.shutdown()
    assert sizes[0] > 1 << 20 and max(sizes[1:]) < sizes[0] / 3
    assert list(dict.fromkeys(arrived)) == [event.unit for event in events]


@pytest.mark.parametrize("url", ["ftp://host", "https://me:hush@host", "https://host?token=hush", "https://host:x"])
def test_a_bad_address_is_refused_and_not_repeated(run, monkeypatch, url):
    monkeypatch.setenv("LEDGER_TOKEN", "secret")
    assert "hush" not in run("send", url, status=1).output


def test_it_loads_nothing_heavy_and_needs_no_ledger(running):
    code = "import sys, ledger, ledger.cli; ledger.Sender; ledger.cli.cli(sys.argv[1:], standalone_mode=False); "
    code += "print({'sqlalchemy', 'scipy', 'matplotlib', 'numpy'} & sys.modules.keys())"
    command = [
        sys.executable,
        "-c",
        code,
        "send",
        running.url,
        write_runs("log.jsonl", 1),
        "--stand",
        "A",
        "--db",
        "none.db",
    ]
    assert (subprocess.check_output(command, text=True).splitlines()[-1], os.path.exists("none.db")) == ("set()", False)


def test_a_full_disk_is_a_clear_stop_that_loses_nothing(running, lite):
    running.kill()
    write_runs("log.jsonl", 8000)
    flags = ["send", running.url, "log.jsonl", "--follow", "--stand", "A", "--spool", "spool"]
    code = (
        "import resource, ledger.cli; resource.setrlimit(resource.RLIMIT_FSIZE, (900_000, 900_000)); ledger.cli.main()"
    )
    stopped = subprocess.run([sys.executable, "-c", code, *flags], capture_output=True, text=True, timeout=90)
    assert (stopped.returncode, "disk is full" in stopped.stderr, "Traceback" in stopped.stderr) == (1, True, False)
    running.start()
    with Process([*LEDGER, *flags]):
        wait_until(lambda: lite.status().seq == 16_000)
    assert n_and_t(lite) == pytest.approx((8000, 80_000))


def test_killing_everything_at_random_loses_nothing_and_no_heartbeat_overtakes_a_failure(own_postgres):
    dice, units, done = random.Random(5), 1500, threading.Event()

    def stand():
        """It rotates its log as it goes."""
        for n in range(units):
            beat = heartbeat(n + 0.9, stand="A").model_dump_json(exclude_none=True)
            add("log.jsonl", f"{line('start', f'U{n}', n, stand='A')}\n{line('failure', f'U{n}', n + 0.5)}\n{beat}\n")
            time.sleep(0.006)
            if n % 400 == 399:
                os.rename("log.jsonl", f"log.jsonl.{n}")
        done.set()

    with Ledger.open(own_postgres.url) as book, server(own_postgres.url) as http:
        secret = book.add_token("rig", role="stand", stand="A").token
        with Process(
            [*LEDGER, "send", http.url, "log.jsonl", "--follow", "--spool", "spool"], LEDGER_TOKEN=secret
        ) as sender:
            writer = threading.Thread(target=stand)
            sender.wait_for("Waiting for log.jsonl")
            writer.start()
            wait_until(lambda: book.status().seq)
            while not done.wait(dice.uniform(0.1, 1.2)):
                dice.choice([sender.restart, http.restart, lambda: (own_postgres.kill(), own_postgres.start())])()
            writer.join()
            wait_until(lambda: book.status().seq >= 3 * units)
        assert [entry.kind for entry in book.log()] == ["start", "failure", "heartbeat"] * units
        assert [entry.at for entry in book.log(kind="heartbeat")] == [hour(n + 0.9) for n in range(units)]
        assert (n_and_t(book), book.verify().problems) == ((units, units / 2), [])


def test_a_bare_send_finds_what_waits_for_any_stand(run, send, running, lite):
    running.kill()
    send(write("log.jsonl", line("start", "U", 0) + "\n" + line("failure", "U", 5)) + " --timeout 0.2s", status=1)
    for url in running.url, f"{running.url}/events":
        assert "2 events are waiting" in run(f"send {url} --timeout 0.2s", status=1).stderr
    running.start()
    run(f"send {running.url}")
    assert n_and_t(lite) == (1, 5)


@pytest.mark.parametrize("event", [line("start", "V", 0, stand="A"), line("failure", "U", 5)])
def test_another_stand_s_token_keeps_even_one_event(run, running, lite, monkeypatch, event):
    lite.append([start("U", 0, stand="A")])
    own, spool = os.environ["LEDGER_TOKEN"], "--spool spool"
    monkeypatch.setenv("LEDGER_TOKEN", lite.add_token("b", role="stand", stand="B").token)
    assert "1 event is waiting" in run(f"send {running.url} {spool}", write("log.jsonl", event), status=1).stderr
    monkeypatch.setenv("LEDGER_TOKEN", own)
    run(f"send {running.url} {spool}")
    assert (lite.status().seq, lite.rejected()) == (2, [])


def test_two_senders_keep_their_own_spools_and_a_new_token_takes_over_a_refused_one(running, lite):
    tokens = {stand: lite.add_token(f"on {stand}", role="stand", stand=stand).token for stand in "BC"}
    running.kill()
    with Sender(running.url, token=tokens["B"]) as one, Sender(running.url, token=tokens["C"]) as other:
        one.send([start("U", 0, stand="B")]), other.send([start("V", 0, stand="C")])
        assert (one.waiting, other.waiting) == (1, 1)
        running.start()
        assert one.flush(60) and other.flush(60)
    with Sender(running.url, token="mistyped") as wrong:
        wrong.send([failure("U", 5, stand="B")])
        assert not wrong.flush(60)
    for stand in "CB":
        with Sender(running.url, token=tokens[stand]) as sender:
            assert sender.flush(60)
    assert ([(entry.unit, entry.author) for entry in lite.log()][2:], lite.rejected()) == ([("U", "on B")], [])


def test_the_courier_outlives_a_log_that_cannot_be_written(running, lite):
    def broken(_):
        raise BrokenPipeError

    running.kill()
    with Sender(running.url, log=broken) as sender:
        sender.send([start("U", 0, stand="A")])
        assert not sender.flush(0.5)
        running.start()
        assert sender.flush(60)


def test_a_follower_goes_on_sending_though_its_log_cannot_be_written(running, lite):
    write("log.csv", "at,kind,unit\n2025-01-01 00:00,start,U\n")  # it has no offset, which the follower remarks on
    command = [*LEDGER, "send", running.url, "log.csv", "--follow", "-p", "dipole", "--stand", "A"]
    with Process(["sh", "-c", 'exec "$@" 2>/dev/full', "sh", *command]):
        wait_until(lambda: lite.status().seq == 1)
        add("log.csv", "2025-01-01 05:00,failure,U\n")
        wait_until(lambda: lite.status().seq == 2)
    assert n_and_t(lite) == (1, 5)


def test_the_courier_outlives_a_spool_that_cannot_be_read_for_a_while(running, lite, monkeypatch):
    def unreadable(*_):
        raise UnavailableError("The disk does not answer.")

    said = []
    with Sender(running.url, log=said.append) as sender:
        with monkeypatch.context() as patch:
            patch.setattr(Spool, "_explained", unreadable)
            assert wait_until(lambda: said)[0] == "The disk does not answer."
        sender.send([start("U", 0, stand="A")])
        wait_until(lambda: lite.status().seq)


def test_it_waits_as_long_as_the_server_asks():
    asked = []

    class Busy(BaseHTTPRequestHandler):
        def do_POST(self):
            asked.append(self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response(429)
            self.send_header("Retry-After", "600")
            self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Busy) as busy:
        threading.Thread(target=busy.serve_forever, args=[0.01]).start()
        with Sender(f"http://127.0.0.1:{busy.server_port}", token="secret") as sender:
            sender.send([start("U", 0)])
            wait_until(lambda: asked)
            sender.flush(1.5)
        busy.shutdown()
    assert len(asked) == 1
