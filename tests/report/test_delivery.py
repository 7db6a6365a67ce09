"""Mail and webhooks against real local servers, and the schedule on an injected clock."""

import email
import email.policy
import json
import ssl
import threading
from contextlib import contextmanager
from datetime import datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from ledger import Ledger, UnavailableError
from ledger.model.instants import to_us
from ledger.report.destinations import File, Webhook
from ledger.report.mail import Mail
from ledger.report.schedule import Reporter
from tests.support.logbook import NASTY, campaign, failure, summary
from tests.support.servers import free_port

ZURICH = ZoneInfo("Europe/Zurich")


class FakeClock:
    def __init__(self, start, end, on_sleep=lambda: None):
        self.now, self.end = (to_us(datetime.fromisoformat(text)) for text in (start, end))
        self.on_sleep = on_sleep

    def now_us(self):
        return self.now

    def sleep(self, seconds):
        self.now += round(seconds * 1e6)
        self.on_sleep()
        return self.now < self.end


def schedule(book, cron, destinations, *times):
    said = []
    Reporter(book, (), destinations, FakeClock(*times), said.append).run("weekly", cron, ZURICH)
    return said


@contextmanager
def webhook(reply=lambda: 200):
    received = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body, code = self.rfile.read(int(self.headers["Content-Length"])), reply()
            received.extend([json.loads(body)] * (code == 200))
            self.send_response(code)
            self.send_header("Location", "/")
            self.end_headers()

        def do_GET(self):
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/secret-path", received
        finally:
            server.shutdown()


@contextmanager
def smtp(port, goodbye="221 Bye", **options):
    received = []

    class Handler:
        async def handle_DATA(self, server, session, envelope):
            received.append(
                (envelope.rcpt_tos, email.message_from_bytes(envelope.content, policy=email.policy.default))
            )
            return "250 OK"

        async def handle_QUIT(self, server, session, envelope):
            return goodbye

    controller = Controller(Handler(), "127.0.0.1", port, ready_timeout=60, server_hostname="localhost", **options)
    controller.start()
    try:
        yield received
    finally:
        controller.stop()


def test_a_series_compares_with_its_last_and_fills_a_folder_with_dated_names(book, db, run):
    for at in "2025-01-06T07:00Z", "2025-01-13T07:00Z":
        book.append([summary(1, 100)])
        run(f"report --name week/ly --out reports/ --format json --at {at} --db", db)
    first, second = sorted(Path("reports").iterdir())
    assert (first.name, second.name) == ("week_ly-20250106T070000Z.json", "week_ly-20250113T070000Z.json")
    assert json.loads(second.read_text())["populations"][0]["change"]["new_evidence"]["exposure"] == 100
    run("report typo --name week/ly --db", db, status=1)
    assert len(book.snapshots()) == 2


@pytest.mark.parametrize(
    ("cron", "start", "end", "utc"),
    [
        ("0 7 * * *", "2025-03-29T00:00Z", "2025-03-31T00:00Z", ["29 06:00", "30 05:00"]),
        ("30 2 * * *", "2025-03-29T00:00Z", "2025-03-31T12:00Z", ["29 01:30", "30 01:00", "31 00:30"]),
        ("30 2 * * *", "2025-10-25T00:00Z", "2025-10-27T12:00Z", ["25 00:30", "26 00:30", "27 01:30"]),
        ("0 * * * *", "2025-10-25T23:30Z", "2025-10-26T02:30Z", ["26 00:00", "26 01:00", "26 02:00"]),
    ],
)
def test_the_schedule_across_clock_changes(lite, cron, start, end, utc):
    schedule(lite, cron, [File("out/", "json", None)], start, end)
    assert [f"{snapshot.at:%d %H:%M}" for snapshot in lite.snapshots()] == utc


def test_after_downtime_there_is_one_report(lite):
    for times in (
        ("2025-01-01T00:00Z", "2025-01-01T12:00Z"),
        ("2025-01-09T12:00Z", "2025-01-10T12:00Z"),
        ("2025-01-10T12:00Z", "2025-01-10T13:00Z"),
    ):
        schedule(lite, "0 7 * * *", [File("out/", "json", None)], *times)
    assert [f"{snapshot.at:%d %H}" for snapshot in lite.snapshots()] == ["01 06", "09 12", "10 06"]


def test_two_copies_do_not_both_send_a_slot(book, db):
    barrier = threading.Barrier(2, timeout=60)

    def copy():
        with Ledger.open(db) as own:
            schedule(own, "* * * * *", [Webhook(url)], "2025-01-01T00:00Z", "2025-01-01T00:05:30Z", barrier.wait)

    with webhook() as (url, received):
        copies = [threading.Thread(target=copy) for _ in range(2)]
        for thread in copies:
            thread.start()
        for thread in copies:
            thread.join()
    assert [report["at"][14:16] for report in received] == ["01", "02", "03", "04", "05"]


@pytest.mark.parametrize("outage", [503, 302])
def test_a_failed_delivery_is_retried_and_the_next_to_arrive_covers_the_gap(lite, outage):
    campaign(lite)
    lite.append([failure("dipole3", 24 * 100 + 12), failure("dipole4", 24 * 101 + 12)])  # on 11 and 12 April
    replies = iter([outage, 200, *[outage] * 7, 200])
    with webhook(lambda: next(replies)) as (url, received):
        said = schedule(
            lite, "0 7 * * *", [Webhook(url), File("out/", "json", None)], "2025-04-11T00:00Z", "2025-04-13T12:00Z"
        )
    assert [report["at"][:10] for report in received] == ["2025-04-11", "2025-04-13"]
    assert [entry["unit"] for entry in received[1]["populations"][0]["change"]["new_failures"]] == [
        "dipole3",
        "dipole4",
    ]
    in_folder = json.loads(sorted(Path("out").iterdir())[-1].read_text())
    assert [entry["unit"] for entry in in_folder["populations"][0]["change"]["new_failures"]] == ["dipole4"]
    assert sum("Gave up" in line for line in said) == 1 and "secret-path" not in " ".join(said)


def test_the_scheduler_outlives_the_database(own_postgres):
    steps = iter([own_postgres.kill, lambda: None, own_postgres.start])
    with Ledger.open(own_postgres.url) as book:
        said = schedule(
            book,
            "* * * * *",
            [File("out/", "json", None)],
            "2025-01-01T00:00Z",
            "2025-01-01T00:01:45Z",
            lambda: next(steps, lambda: None)(),
        )
        assert (len(book.snapshots()), any("tried again" in line for line in said)) == (1, True)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["smtp", "smtps"])
def test_mail_with_tls_and_login(lite, run, monkeypatch, scheme):
    campaign(lite, NASTY)
    authority, context, port = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH), free_port()
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path("ca.pem")
    tls = (
        {"tls_context": context, "require_starttls": True}
        if scheme == "smtp"
        else {"ssl_context": context, "auth_require_tls": False}
    )
    monkeypatch.setenv("LEDGER_SMTP", f"{scheme}://me:p%40ss@127.0.0.1:{port}")

    def check(server, session, envelope, mechanism, login):
        return AuthResult(success=(login.login, login.password) == (b"me", b"p@ss"))

    with smtp(port, authenticator=check, auth_required=True, **tls) as received:
        with pytest.raises(UnavailableError, match="certificate"):
            Mail("lead@example.org", None).send(lite.report(), None)
        monkeypatch.setenv("SSL_CERT_FILE", "ca.pem")
        run("report --since march --email lead@example.org")
    ((recipients, message),) = received
    assert (recipients, message["Bcc"]) == (["lead@example.org"], None)
    assert "<script>alert(1)</script>" in message["Subject"] and str(message["Subject"]).isprintable()
    plain, html = (message.get_body([kind]).get_content() for kind in ("plain", "html"))
    assert "confident that the MTBF is at least 5,000 h" in plain and "\x1b" not in plain
    assert "late withdrawal" in html and "<svg" not in html and "<script" not in html
    assert next(message.iter_attachments()).get_content().count("<svg") == 3


def test_a_mail_outage_is_reported_and_made_good(lite, monkeypatch):
    monkeypatch.setenv("LEDGER_SMTP", f"127.0.0.1:{(port := free_port())}")
    said, clock = [], FakeClock("2025-06-01T00:00Z", "2026-01-01T00:00Z")
    reporter = Reporter(lite, (), [Mail("lead@example.org", None)], clock, said.append)
    with smtp(port):
        assert reporter.send_next("weekly")
    lite.append([summary(1, 10)])
    assert not reporter.send_next("weekly") and sum("Not delivered" in line for line in said) == 3
    lite.append([summary(2, 10)])
    with smtp(port) as received:
        assert reporter.send_next("weekly")
    assert "failures: 3 new" in received[0][1].get_body(["plain"]).get_content()


@pytest.mark.parametrize(
    "options",
    [
        "--cron 'every day'",
        "--cron '0 0 30 2 *'",
        "--email 'a@b.example\nBcc: c@d'",
        "--email a@b.example",
        "--webhook file:///x",
    ],
)
def test_what_could_never_be_sent_is_refused_before_any_snapshot(lite, run, options):
    run(f"report --name weekly {options}", status=1)
    assert lite.snapshots() == []


def test_a_local_relay_may_be_self_signed_and_rude_at_the_end(lite, run, monkeypatch):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    trustme.CA().issue_cert("mail.example").configure_cert(context)
    monkeypatch.setenv("LEDGER_SMTP", f"127.0.0.1:{(port := free_port())}")
    with smtp(port, goodbye="421 Going down", tls_context=context, require_starttls=True) as received:
        run("report --email lead@example.org")
    assert len(received) == 1


def test_a_wrong_password_is_not_tried_again(lite, run, monkeypatch):
    monkeypatch.setenv("LEDGER_SMTP", f"smtp://me:wrong@127.0.0.1:{(port := free_port())}")
    with smtp(port, authenticator=lambda *_: AuthResult(success=False, handled=False), auth_require_tls=False):
        said = run("report --email lead@example.org", status=1).stderr
    assert (said.count("535"), "Trying again" in said, "wrong" in said) == (1, False, False)


def test_webhooks_that_differ_in_their_query_each_have_their_own_news(lite):
    codes, clock = [200, 200, 200, 500, 500, 500, 200, 200], FakeClock("2025-06-01T00:00Z", "2026-01-01T00:00Z")
    with webhook(lambda: codes.pop(0)) as (url, received):
        reporter = Reporter(lite, (), [Webhook(f"{url}?room={n}") for n in (1, 2)], clock, print)
        assert [reporter.send_next("weekly") for _ in range(3)] == [True, False, True]
    first, second, _ = (snapshot.name for snapshot in lite.snapshots())
    assert [report["since"] for report in received[-2:]] == [second, first]


def test_chat_tools_get_their_own_payloads_with_names_as_text(lite, run):
    campaign(lite, "<!channel> *b*")
    with webhook() as (url, received):
        for format in "slack", "teams":
            run(f"report --webhook {url} --webhook-format {format}")
    slack, teams = received
    assert (slack["text"].startswith("&lt;!channel&gt; *b*: "), slack["mrkdwn"], len(slack)) == (True, False, 2)
    ((run_of_text,),) = (block["inlines"] for block in teams["attachments"][0]["content"]["body"])
    assert (teams["type"], run_of_text["text"].startswith("<!channel> *b*: ")) == ("message", True)


@pytest.mark.parametrize("format", ["json", "slack"])
def test_a_name_cannot_call_everyone_in_mattermost(lite, run, format):
    lite.append([summary(0, 100, "dipole @channel")])
    with webhook() as (url, received):
        run(f"report --webhook {url} --webhook-format {format}")
    assert "channel" in received[0]["text"] and "@channel" not in received[0]["text"]
