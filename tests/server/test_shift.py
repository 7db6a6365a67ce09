"""A night shift's slips and their mending, in Chromium, on a desktop and on a small phone."""

import re
import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from playwright.sync_api import expect

from ledger import Heartbeat, Ledger, Start
from ledger.model.instants import WallClock
from ledger.model.typed_times import read_typed
from ledger.model.wording import minute
from tests.support.logbook import doubts, failure, heartbeat, hour, n_and_t, start, summary, withdrawal
from tests.support.room import Visitor, control_room, record, signed_in
from tests.support.servers import nginx, program

GOES_ON = {"The run goes on, as after a quench": True}


def live(book, kind):
    return [entry for entry in book.log(kind=kind) if not entry.voided]


def test_a_whole_shift_from_an_empty_ledger(shift, lite):
    at = shift().sees("No stand has anything on it yet").press("Start a unit").preview(Unit="D-1", Stand="A")
    assert "say which it is in" in at.beside("Population")
    at.preview(Population="dipole", Time="2025-01-01 01:00").sees('The population "dipole" is new').record()
    at.press("Stands").press("Start on stand A").record(Unit="d1", Time="2025-01-01 05:00")
    at.press("Doubts").sees("may be one unit").press("Merge them").record(Reason="a typo").sees("Renamed the unit")
    at.press("Void it").record(Reason="started twice").sees("No doubt or caveat is open")
    at.go("failure").record(Unit="D-1", Mode="short", Time="2025-01-02 01:00")
    assert n_and_t(lite) == (1, 24)
    at.press("Undo what was just recorded").record(What_became_of_the_unit="it ran on", Reason="a false trip")
    assert (n_and_t(lite)[0], doubts(lite)) == (0, [])
    at.go("unit?unit=D-1").sees("also recorded as d1", "a false trip", "started twice", 'renamed the unit "d1"')
    at.press("Bring back").record(Reason="it was real").sees("Brought back", "voided event")
    assert n_and_t(lite) == (1, 24) and lite.verify().problems == []
    at.press("Recent").sees("By night shift").press("Verdicts").press("Evidence for dipole").sees("1 failure in 24")


def test_the_same_form_twice_is_one_event_and_back_keeps_what_was_typed(shift, lite):
    at = shift(start("D-1", 0, stand="A"), start("D-2", 0, stand="A")).go("failure")
    at.record(Unit="D-1", Mode="quench", **GOES_ON)
    at.page.go_back(), at.page.reload()
    at.sees("recorded already")
    at.page.go_back()
    assert (at.value("Unit"), at.value("Mode")) == ("D-1", "quench")
    at.page.reload()
    at.preview(Unit="D-1", Mode="quench", **GOES_ON).sees("recorded already")
    assert n_and_t(lite)[0] == 1
    at.press("It happened again").preview(Note="seen by the next shift").sees(
        "night shift has already logged a failure"
    )
    at.page.go_back()
    at.record(Unit="D-2", Note="")
    at.page.go_back(), at.page.go_back()
    at.record(Unit="D-2", Mode="leak")  # going back to log the next is honest work
    assert n_and_t(lite)[0] == 3


def test_a_failure_that_was_undone_and_is_entered_again_is_not_lost(shift, lite):
    failed = {"Unit": "D-1", "Time": "2025-01-02 01:00"}
    at = shift(start("D-1", 0, stand="A")).go("failure")
    form = at.page.url
    at.record(**failed).press("Undo what was just recorded").record(Reason="a false trip")
    at.page.goto(form)
    at.preview(**failed).sees("has been undone since, and does not count").press("Enter it anew").preview()
    assert not at.page.get_by_role("button", name="Record").count()
    at.press("Bring it back").record(Reason="it was real")
    assert n_and_t(lite) == (1, 24)


def test_units_that_name_no_stand_are_confirmed_by_population(shift, lite):
    at = shift(start("D-1", 0), start("D-2", 0), start("Q-1", 0, population="quad")).go("board")
    at.press("Confirm running with no stand").preview(Time="2025-01-02 01:00")
    at.sees('Every failure in "dipole"', "2 units of it running").record()
    assert [lite.status(name).confirmed_exposure for name in ("dipole", "quad")] == [48, 0]


def test_the_board_counts_every_paused_unit_and_shows_what_changed_last(shift, lite):
    at = shift(*(start(f"D-{n}", n, stand="A") for n in range(10)), failure("D-9", 20, mode="quench", continues=True))
    lite.pause("A", at=hour(30))
    lite.append([start("D-5", 31, stand="A")])
    at.go("board").sees("1 unit running", "9 units paused")
    lite.pause("A", at=hour(32))
    at.go("board").sees("10 units paused Since 2025-01-02 09:00 CET")
    latest = [r"Stand paused", r"D-5\s+started", r"Stand paused", r"D-9\s+failed: quench, ran on"]
    expect(at.page.locator(".latest li")).to_have_text(list(map(re.compile, latest)))
    at.press("Resume on stand A").record(Leave_out="D-0").sees("Resumed 9 units")
    assert "units paused" not in at.main.inner_text()
    at.go("unit?unit=D-0").sees("withdrawn D-0 adds")


def test_a_form_knows_the_unit(shift, lite):
    at = shift(start("D-1", 0, stand="B", level="hot"), failure("D-1", 9))
    lite.set_population("dipole", acceleration={"hot": 10})
    at.go("unit?unit=D-1").press(re.compile("^Start$"))
    assert (at.value("Stand"), at.value("Level")) == ("B", "hot")
    at.preview(Level="").sees('It last ran at "hot", where an hour counts as 10', "counts as 1.").press("Change it")
    assert at.value("Level") == ""
    at.preview(Level="hot")
    assert "Check this" not in at.main.inner_text()


def test_a_correction_keeps_its_day_follows_its_unit_and_marks_what_changes(shift, lite):
    at = shift(start("D-1", 0, stand="A"), start("Q-1", 0, "quad", stand="A"), failure("D-1", 30, mode="short"))
    at.go("unit?unit=D-1").press("Correct event").preview(Time="14:30", Unit="Q-1", Reason="the logbook")
    changes = " ".join(at.page.locator(".urgent", has_text="What changes").inner_text().split())
    assert "Population from dipole to quad" in changes and "07:00 CET to 2025-01-02 14:30 CET" in changes
    assert "short" not in changes
    at.record()
    assert (n_and_t(lite, "quad"), lite.held()) == ((1, 37.5), [])
    at.press("Undo what was just recorded").record(Reason="misread").sees("Voided Q-1", "Brought back D-1")
    assert (n_and_t(lite), n_and_t(lite, "quad")[0]) == ((1, 30), 0)
    at.press("Undo what was just recorded").record(Reason="it was Q-1").sees("Voided D-1", "Brought back Q-1")
    at.go("unit?unit=D-1").press("Bring back").preview(Reason="-").sees("also takes away the correction: Q-1, failure")


def test_pausing_a_silent_stand_says_what_it_vouches_for_and_can_be_moved_and_undone(shift, lite):
    now = datetime.now(UTC)
    at = shift(*(start(f"D-{n}", 0, stand="A") for n in range(57)), Heartbeat(at=now - timedelta(days=23), stand="A"))
    lite.append([Start(at=now, population="dipole", unit="new", stand="A")])
    at.go("board").sees("Not confirmed for 23 days", "new started")
    lite.void(lite.status().seq, reason="-")
    at.press("Pause on stand A").preview(Time="2999-01-01 12:00")
    assert at.beside("Time").count("is in the future") == 1
    at.preview(Time="", Note="no helium").sees(
        "Nobody has confirmed this stand for 23 days", "57 units running"
    ).record()
    at.sees("Paused 57 units on stand A", "57 units paused Since", "by night shift: no helium")
    assert "Confirm running" not in at.main.inner_text()
    at.press("Units of stand A").press("D-10").sees("paused D-10 adds", "pause at").press("Stands")
    at.press("Change the time").record(Time="2025-01-02 01:00", Reason="the logbook").sees(
        "Moved the pause of 57 units"
    )
    assert n_and_t(lite) == (0, 57 * 24)
    at.press("Resume on stand A").record(Time="2025-01-03 01:00").sees("Resumed 57 units", "Stand paused")
    for source in "resume", "pause":
        batch = next(entry.batch for entry in lite.log() if entry.source == source)
        at.press("Recent").press(f"Undo change {batch}").record(Reason="the wrong stand")
    assert (n_and_t(lite, at=hour(100)), lite.held(), doubts(lite)) == ((0, 5700), [], [])


def test_every_remedy_is_a_button(shift, lite):
    at = shift(summary(0, 9000), summary(0, 9000), failure("D-9", 9), start("D-1", 0), failure("D-1", 1, mode="fan"))
    lite.set_population("dipole", fixed=[("fan", hour(0), 1)])
    at.go("review").sees("entered 2 times", "exposure 9000h", "ledger population set dipole --unfixed fan")
    at.press("D-9").sees("not counted yet It is a failure with no run").press("Doubts")
    at.press("Void the repeats").record(Reason="one test").press("Record that start")
    assert at.value("Unit") == "D-9"
    at.record(Stand="A", Time="2025-01-01 01:00").press("Doubts").press("Accept it").record(Reason="an old fan")
    assert (n_and_t(lite), doubts(lite)) == ((2, 9010), [])
    at.go("unit?unit=D-1").sees("accepted that a fix holds", "an old fan")


def test_a_session_that_ends_loses_nothing_and_a_restart_ends_none(shift, lite):
    at = shift(start("D-1", 0, stand="A")).go("failure").fill(Unit="D-1", Note="smoke & <noise>")
    at.room.restart()
    at.preview().press("Change it")
    at.page.context.clear_cookies()
    at.preview().sees("no longer signed in").fill(Token=at.room.secrets["night shift"]).press("Sign in", nth=1)
    assert (at.value("Unit"), at.value("Note")) == ("D-1", "smoke & <noise>")
    at.record().go("nowhere").sees("There is no such page").press("Sign out").go("?population=dipole")
    at.fill(Token=at.room.secrets["desk"]).press("Sign in", nth=1)
    assert at.page.url.endswith("/?population=dipole")
    at.go("signin?next=//elsewhere.example").fill(Token=at.room.secrets["desk"]).press("Sign in")
    assert at.page.url.endswith("/board")
    lite.revoke_token("desk")
    expect(at.page.get_by_role("alert")).to_contain_text("The session has ended")
    at.go("").sees("Sign in")


def test_a_mistyped_unit_is_blamed_and_any_time_that_a_page_prints_is_taken(shift, lite):
    at = shift(start("D-017", 0, stand="A")).go("failure").preview(Unit="D-071")
    assert 'The nearest name is "D-017"' in at.beside("Unit")
    advised = re.search(r"like (.+), (.+) or (.+)\.", at.preview(Unit="D-017", Time="soon").beside("Time"))
    for text in advised.groups():
        at.preview(Time=text).press("Change it")
    at.record(Time="2025-10-26 02:30 CET").sees("failure at 2025-10-26 02:30 CET")
    assert live(lite, "failure")[0].at == datetime(2025, 10, 26, 1, 30, tzinfo=UTC)


@pytest.mark.parametrize("tz", [None, "Europe/Zurich", "America/Chicago", "Asia/Kathmandu", "America/Sao_Paulo"])
def test_a_printed_time_reads_back(tz):
    clock = WallClock(tz)
    for instant in (datetime(2025, 10, 25, 23, 30, tzinfo=UTC) + timedelta(hours=n) for n in range(200)):
        assert read_typed(clock, minute(instant, clock.zone)) == instant


def test_a_stand_s_operator_is_offered_and_allowed_only_that_stand(shift, lite):
    quench = failure("D-2", 1, continues=True)  # it names no stand, but happened on B
    at = shift(start("D-1", 0, stand="A"), start("D-2", 0, stand="B"), quench, name="stand A")
    assert [at.page.get_by_role("link", name=f"Pause on stand {stand}").count() for stand in "AB"] == [1, 0]
    assert not re.search("Log a failure|Correct|Rename|Import", at.go("unit?unit=D-2").page.inner_text("body"))
    batch, client, head = lite.pause("B").batch, signed_in(at.room, "stand A"), lite.status().seq
    for action, fields in [
        ("/undo", {"batch": batch}),
        ("/move", {"batch": batch, "at": "2025-02-01"}),
        ("/rename", {"old": "D-2", "unit": "D-3", "population": "dipole"}),
        ("/import", {"upload": "0" * 32}),
    ]:
        assert record(client, action, reason="-", **fields).status_code == 403
        assert record(signed_in(at.room, "desk"), action, reason="-", **fields).status_code == 403
        assert record(signed_in(at.room, "night shift"), action, reason="-", key="guess", **fields).status_code == 403
    assert "change a setting" in record(signed_in(at.room, "night shift"), "/undo", batch=1, reason="-").text
    assert lite.status().seq == head


def test_the_reader_chooses_what_to_plot_and_the_search_is_loose(shift):
    quenches = [failure("Δ-1", n + 1, continues=True, attributes=dict.fromkeys("abc", n)) for n in range(3)]
    at = shift(
        *(start("Δ-1", 0, stand="A", attributes={"vendor": "Babcock Noell"}), *quenches, start("D-2", 0, stand="C")),
        *(failure("Δ-1", 8, attributes={"current": "6kA"}), start("Δ-1", 9, stand="B")),
    )
    at.go("list").fill(Name_has="δ", Ran_on_stand="A", Attribute="Vendor", Its_value_has="noell").press("Search")
    expect(at.page.locator("td a")).to_have_text(["Δ-1"])
    assert at.page.locator("#attribute-known option[value=vendor]").count() == 1
    at.press("Δ-1").sees("current, by failure")
    for name in "abc":
        at.page.get_by_label(name, exact=True).uncheck()
    expect(at.press("Plot").page.locator("figcaption")).to_have_text(["Where it ran", "current, by failure"])


def test_the_verdicts(shift, lite):
    at = shift(start("D-1", 0, stand="A"), failure("D-1", 20), start("D-2", 0, stand="A"), failure("D-9", 1))
    at.go("").sees("not counted yet")
    assert at.page.locator(".overview .verdict").bounding_box()["y"] < 300
    heading = at.page.locator(".front h3", has_text="Latest failures")
    heading.evaluate("one => { scrollTo(0, 400); getSelection().selectAllChildren(one) }")
    before = at.page.locator(".figure").inner_text()
    lite.append([withdrawal("D-2", 5), heartbeat(6, stand="A")])
    expect(at.page.locator(".figure")).not_to_have_text(before)
    assert at.page.evaluate("[scrollY > 200, getSelection().toString()]") == [True, "Latest failures"]
    at.page.get_by_text("Earlier date").click()
    at.fill(As_of="2025-01-01").press("Show").sees("At 2025-01-01 23:59 CET", "D-1 dipole")
    at.go("?at=2999-01-01").sees("has not come yet").go("?unit=D-1").sees("Its history")
    lite.set_population("quad", target_mtbf="100h")
    lite.append([summary(0, 9000, "quad")])
    at.go("?population=quad").sees("✓ met", "before signing")  # at a shell, that advice has a command


def test_behind_nginx_with_tls_on_postgresql(new_db, browser):
    key = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=localhost"
    subprocess.run([program("openssl", "openssl"), *key.split()], check=True, capture_output=True)
    manual = (Path(__file__).parents[2] / "docs/reference/operating.md").read_text()
    settings = re.findall(r"^ *((?:proxy_set_header|client_max_body_size) .*;)", manual, re.MULTILINE)
    settings += [f"ssl_certificate {Path.cwd()}/cert.pem; ssl_certificate_key {Path.cwd()}/key.pem;"]
    with Ledger.open(db := new_db("postgres")) as book, control_room(book, [start("D-1", 0)], db=db) as room:
        settings += [f"location /lab/ {{ proxy_pass {room.url}/; }}", "location ~ ^/(?!lab/) { return 404; }"]
        with (
            nginx(room.url, *settings, listen="ssl") as proxy,
            browser.new_page(ignore_https_errors=True) as page,
        ):
            room.url = f"https://127.0.0.1:{proxy.port}/lab"
            Visitor(page, room, "night shift").press("Log a failure").record(Unit="D-1").press("Recent").press(
                "Verdicts"
            )
            (cookie,) = page.context.cookies()
        assert (cookie["secure"], cookie["path"], live(book, "failure")[0].author) == (True, "/lab", "night shift")
