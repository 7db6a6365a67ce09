"""Notices, to a real mail server and real webhooks."""

import threading
import time
from datetime import UTC, datetime, timedelta

import pytest

from ledger import Failure, Heartbeat, Start, notify
from tests.report.test_delivery import smtp, webhook
from tests.support.logbook import NASTY, failure, heartbeat, lifetime, start, summary, write, write_runs
from tests.support.routes import post
from tests.support.servers import LEDGER, Process, free_port, wait_until


@pytest.fixture
def told(book):
    """Runs the notifier once, and returns the kinds of what it then sent, in at most one message."""
    with webhook() as (url, received):

        def once(**options):
            before = len(received)
            notify(book, webhook=url, once=True, log=lambda _: None, **{"silent_after": "100y"} | options)
            assert len(received) - before <= 1
            return [notice["kind"] for message in received[before:] for notice in message["notices"]]

        once.received = received
        yield once


def test_a_new_destination_begins_from_now_and_hears_each_failure_once(book, told):
    book.set_population("dipole", target_mtbf="50000h", exclude_modes=["training"])
    book.append([start(unit, 0, stand="A") for unit in "UVW"] + [failure("U", 1)])
    assert told() == []
    book.append([failure("V", 2, mode="short"), failure("W", 3, mode="training", continues=True)])
    assert told()[0] == "failure"
    assert "V failed on stand A at 2025-01-01 02:00 UTC (short). dipole: " in told.received[0]["notices"][0]["text"]
    assert (told.received[0]["seq"], "W failed" in told.received[0]["text"], told()) == (7, False, [])
    book.correct(6, mode="leak", reason="teardown"), book.rename("unit", "V", "X", reason="typo")
    assert told() == []


def test_a_failure_is_news_when_it_begins_to_count(book, told):
    told()
    book.append([failure("U", 5)])
    assert told() == []
    book.append([start("U", 0)])
    assert told() == ["failure"]
    post(book, '{"kind": "state", "at": "2025-01-01T06:00Z", "population": "dipole", "unit": "S", "state": "running"}')
    post(book, '{"kind": "state", "at": "2025-01-01T07:00Z", "population": "dipole", "unit": "S", "state": "failed"}')
    book.append([lifetime(None, 5, "failure", count=3), lifetime(None, 9)])
    assert told() == ["failure", "failure"]


def test_a_first_failure_is_told_though_its_stand_s_clock_is_ahead(book, told):
    book.append([start("U", 0)])
    told()
    book.append([Failure(at=datetime.now(UTC) + timedelta(minutes=10), population="dipole", unit="U")])
    assert told() == ["failure"]


@pytest.mark.slow
def test_ten_thousand_failures_are_one_short_message(book, told):
    told()
    book.ingest(write_runs("log.jsonl", 10_000))
    assert (told(), "10,000 failures were recorded" in told.received[0]["text"]) == (["failure"], True)


def test_renaming_a_population_is_no_change_of_verdict(book, told):
    book.set_population("dipole", target_mtbf="100h")
    book.append([summary(0, 1000)])
    told()
    book.rename("population", "dipole", "mb", reason="its new name")
    assert told() == []


def test_verdicts_and_a_doubt_that_holds_one_up(book, told):
    book.set_population("dipole", target_mtbf="100h")
    told()
    book.append([summary(0, 1000)])
    assert told() == ["verdict"]
    book.append([failure("ghost", 5)])
    assert told() == ["verdict", "doubt"]
    assert "from met to unconfirmed" in told.received[1]["text"] and told() == []


@pytest.mark.slow
def test_time_alone_silences_a_stand_and_changes_a_verdict(book, told):
    book.set_population("dipole", target_mtbf="1s")
    begins = datetime.now(UTC) + timedelta(seconds=2)
    book.append([Start(at=begins, population="dipole", unit="U", stand="A")])
    assert told(silent_after="2s") == []
    wait_until(lambda: datetime.now(UTC) > begins + timedelta(seconds=2.5))
    assert told(silent_after="2s") == ["verdict", "silent"]
    book.append([Heartbeat(at=datetime.now(UTC), stand="A")])
    assert told(silent_after="1h") == ["verdict", "heard"]


@pytest.mark.slow
def test_a_destination_that_is_down_delays_only_itself_and_gets_all_that_it_missed(lite):
    lite.set_population("dipole", target_mtbf="100h")
    code, stop, said = [500], threading.Event(), []
    with webhook(lambda: code[0]) as (down, late), webhook() as (up, prompt):
        options = {"webhook": [down, up], "stop": stop, "log": said.append}
        (thread := threading.Thread(target=notify, args=[lite], kwargs=options, daemon=True)).start()
        wait_until(lambda: any("Watching" in text for text in said))
        lite.append([summary(0, 1000)])
        wait_until(lambda: prompt)
        lite.void(2, reason="a slip")
        wait_until(lambda: prompt[1:])
        code[0] = 200
        wait_until(lambda: sum(len(message["notices"]) for message in late) == 2)
        stop.set(), thread.join()
    assert [one for message in late for one in message["notices"]] == prompt[0]["notices"] + prompt[1]["notices"]


@pytest.mark.slow
def test_a_kill_at_any_moment_loses_no_notice(lite, monkeypatch):
    monkeypatch.setenv("LEDGER_SMTP", f"127.0.0.1:{(port := free_port())}")
    lite.set_population("dipole", target_mtbf="1y")
    lite.append([start(f"U{n}", 0, stand="A") for n in range(6)] + [heartbeat(0, stand="A")])

    def texts():
        return " ".join(message.get_content() for _, message in mails), " ".join(one["text"] for one in posted)

    with (
        smtp(port) as mails,
        webhook(lambda: time.sleep(0.3) or 200) as (url, posted),
        Process([*LEDGER, "notify", "--email", "lead@example.org", "--webhook", url]) as notifier,
    ):
        notifier.wait_for("Watching")
        for n in range(6):
            lite.append([failure(f"U{n}", 1 + n)])
            time.sleep(0.9 + 0.17 * n)
            notifier.restart()
        wait_until(lambda: all(f"U{n} failed on stand A" in text for n in range(6) for text in texts()))
    assert "U0 failed" in mails[0][1]["Subject"] and "confident that the MTBF" in texts()[0]


@pytest.mark.parametrize("format", ["json", "slack", "teams"])
def test_names_stay_text(lite, run, monkeypatch, format):
    monkeypatch.setenv("LEDGER_SMTP", f"127.0.0.1:{(port := free_port())}")
    with smtp(port) as mails, webhook() as (url, posted):
        command, name = (
            f"notify --once --email lead@example.org --webhook {url} --webhook-format {format}",
            f"@channel {NASTY}",
        )
        run(command)
        lite.append([start(name, 0, name), failure(name, 1, name)])
        run(command)
        run(f"report --webhook {url} --webhook-format {format}")
    shown = str([{key: value for key, value in one.items() if key in ("text", "attachments")} for one in posted])
    assert "channel" in shown and "@channel" not in shown and mails[0][1]["Bcc"] is None


def test_what_cannot_be_delivered_at_once_is_kept_for_the_next_run(lite, run):
    code = [503]
    with webhook(lambda: code[0]) as (url, posted):
        run(f"notify --once --webhook {url}")
        lite.ingest(write("t.csv", "hours,status\n5,F\n"), population="dipole")
        assert "kept for the next run" in run(f"notify --once --webhook {url}", status=1).stderr
        code[0] = 200
        run(f"notify --once --webhook {url}")
    assert (len(posted), "--email ADDRESS" in run("notify", status=1).stderr) == (1, True)


def test_a_fixed_mode_s_return_is_told_whatever_the_verdict(book, told):
    book.append([start("U", 0), failure("U", 1, mode="short", continues=True)])
    book.set_population("dipole", fixed=[("short", "2025-01-01T02:00Z", "90%")])
    told()
    book.append([failure("U", 3, mode="short")])
    assert told() == ["failure", "doubt"] and '"short" was fixed' in told.received[0]["text"]
