"""The control room in Zurich: its times, its refusals, its way to settle a doubt, and confirming a stand."""

import html
import re
from datetime import UTC, datetime

import pytest

from ledger.model.errors import InputError
from ledger.model.instants import WallClock
from ledger.model.wording import printable
from ledger.server.room.forms import as_typed
from tests.support.logbook import NASTY, failure, hour, lifetime, start, summary, withdrawal
from tests.support.room import control_room, hidden, record, sign_in, signed_in, text_of


@pytest.fixture
def room(lite):
    events = [summary(0, 100), start("D-017", 0, stand="A"), start("D-2", 0, stand="B")]
    with control_room(lite, events, "--tz", "Europe/Zurich") as running:
        yield running


def preview(client, action, **fields):
    return client.post(action, data={"key": client.key, **fields})


def alert(reply):
    """The field that it stands beside, and what it says."""
    field, text = re.search(r'(?:id="(\w+)-said" )?class="error" role="alert">([^<]*)', text_of(reply)).groups()
    return field, html.unescape(text)


def test_a_refusal_is_one_paragraph_in_the_server_s_zone(lite, room):
    lite.append([failure("D-2", 5)])
    client = signed_in(room, "night shift")
    assert alert(preview(client, "/failure", unit="D-2")) == (
        "unit",
        '"D-2" in "dipole": a failure with no run: the unit failed at 2025-01-01 06:00 CET. '
        "Nothing was recorded. Check the unit, the population and the time.",
    )
    _, text = alert(preview(client, "/pause", stand="A", at="2999-07-01 12:00"))
    assert "2999-07-01 12:00 CEST is in the future" in text
    assert '"a\\nb"' in alert(preview(client, "/failure", unit="a\nb", population="dipole"))[1]


@pytest.mark.parametrize(
    ("instant", "tz", "text"),
    [
        ("2025-12-23T21:10:00Z", "Europe/Zurich", "2025-12-23 22:10:00"),
        ("2025-07-01T21:10:00.000250Z", "Europe/Zurich", "2025-07-01 23:10:00.000250"),
        ("2025-10-26T00:30:00Z", "Europe/Zurich", "2025-10-26 02:30:00+02:00"),
        ("2025-10-26T01:30:00Z", "Europe/Zurich", "2025-10-26 02:30:00+01:00"),
        ("2025-12-23T21:10:00Z", None, "2025-12-23 21:10:00"),
        ("1916-09-30T22:10:28Z", "Europe/Dublin", "1916-09-30 22:45:07"),
        ("1916-10-01T02:00:00Z", "Europe/Dublin", "1916-10-01T02:00:00Z"),
    ],
)
def test_a_time_in_a_form_reads_back_as_the_same_instant(instant, tz, text):
    instant = datetime.fromisoformat(instant)
    assert as_typed(instant, tz) == text
    assert all(WallClock(tz, fold).read(text) == instant for fold in (None, "earlier", "later"))


def test_correcting_starts_from_local_time_and_leaves_an_untouched_time_alone(lite, room, page):
    def correct(**fields):
        page.goto(f"{room.url}/unit?unit=D-2")
        page.get_by_role("link", name="Correct").first.click()
        shown = page.get_by_label("Time").input_value()
        for label, text in (fields | {"Reason": "the logbook"}).items():
            page.get_by_label(label, exact=True).fill(text)
        page.get_by_role("button", name="Preview").click()
        if fields:
            page.get_by_role("button", name="Record").click()
            page.get_by_role("status").wait_for()
        return shown, [entry.at for entry in lite.log(kind="failure") if not entry.voided]

    instant = datetime(2025, 10, 26, 1, 30, 0, 250, UTC)
    lite.record("failure", "D-2", at=instant)
    sign_in(page, room, "night shift")
    assert correct() == ("2025-10-26 02:30:00.000250+01:00", [instant])
    assert "changes nothing" in page.get_by_role("alert").inner_text()
    assert correct(Mode="short")[1] == [instant]
    assert correct(Time="2025-12-23 22:10:00")[1] == [datetime(2025, 12, 23, 21, 10, tzinfo=UTC)]
    assert correct()[0] == "2025-12-23 22:10:00"


def test_each_doubt_leads_to_its_units(lite, room):
    lite.append([start("d17", 1, stand="B"), withdrawal("D-2", 3), failure("D-2", 5), failure(NASTY, 1)])
    lite.append([lifetime("L-1", 10), lifetime("l1", 20), summary(0, 100, note="again")])
    client = signed_in(room, "night shift")
    text = text_of(client.get("/review"))
    links = {html.unescape(name): html.unescape(to) for to, name in re.findall(r'href="(unit\?[^"]*)">([^<]*)', text)}
    assert set(links) == {"D-017", "d17", "D-2", "L-1", "l1", printable(NASTY)}
    assert all('href="void?seq=' in client.get(f"/{to}").text for to in links.values())
    assert "<script>" not in text
    assert "was withdrawn at 2025-01-01 04:00 CET" in text
    assert "void?seq=" not in signed_in(room, "desk").get("/review").text


def test_the_live_page_has_local_times_too_and_says_where_to_confirm(lite, room):
    client = signed_in(room, "desk")
    assert "Confirm running" in client.get("/").text
    assert "Confirm running" not in client.get("/?at=2025-12-01").text
    lite.append([withdrawal("D-2", 3), failure("D-2", 5), start("A", 0), failure("A", 7)])
    lite.void(lite.status().seq, reason="slip")
    text = text_of(client.get("/"))
    assert "was withdrawn at 2025-01-01 04:00 CET" in text and "2025-01-01 08:00 CET" in text
    assert not re.search(r"(?<!--at )2025-01-01T", text)


def test_a_doubt_of_many_units_links_the_first_few(lite, room):
    lite.append(event for n in range(15) for event in (start(f"U{n}", 1, stand="A"), withdrawal(f"U{n}", 2, stand="B")))
    text = signed_in(room, "desk").get("/review").text
    assert text.count('href="unit?') == 6 and "more</h3>" in text


def test_confirming_a_stand_says_what_is_vouched_for_and_records_one_heartbeat(lite, room, page):
    sign_in(page, room, "stand A")
    page.get_by_role("link", name="Confirm running on stand A").click()
    assert "you vouch that every failure" in page.locator(".headline").inner_text()
    page.get_by_label("Time").fill("2025-12-01 13:00")
    page.get_by_role("button", name="Preview").click()
    page.get_by_role("button", name="Record").wait_for()
    said = page.locator("main").inner_text()
    assert 'Every failure on stand "A" up to 2025-12-01 13:00 CET has been logged' in said
    assert "1 unit running there now: D-017." in said and "(+8,028 h)" in said
    assert not list(lite.log(kind="heartbeat"))

    page.get_by_role("button", name="Record").dblclick()
    assert "Every failure logged up to 2025-12-01 13:00 CET, stand A" in page.get_by_role("status").inner_text()
    assert [(one.stand, one.author) for one in lite.log(kind="heartbeat")] == [("A", "stand A")]
    assert lite.status("dipole").confirmed_exposure == 100 + 8028


def test_a_confirmation_sent_twice_is_one_and_can_meet_the_target(lite, room):
    client = signed_in(room, "night shift")
    assert lite.status("dipole").verdict == "unconfirmed"
    shown = preview(client, "/heartbeat", stand="A")
    assert "from unconfirmed to met" in shown.text
    for _ in range(2):
        record(client, "/heartbeat", **hidden(shown) | {"instant": ""})
    assert (len(list(lite.log(kind="heartbeat"))), lite.status("dipole").verdict) == (1, "met")


def test_who_cannot_confirm_a_stand(lite, room):
    head = lite.status().seq
    for name in "desk", "rig":
        client = signed_in(room, name)
        assert "heartbeat" not in client.get("/board").text
        assert record(client, "/heartbeat", stand="A").status_code == 403
    for step in preview, record:
        reply = step(signed_in(room, "stand A"), "/heartbeat", stand="B")
        assert reply.status_code == 403 and 'Your token is for "A"' in alert(reply)[1]
    operator = signed_in(room, "night shift")
    assert record(operator, "/heartbeat", stand="A", key="guessed").status_code == 403
    assert alert(record(operator, "/heartbeat", stand="a")) == (
        "stand",
        'No unit has run on a stand "a". Did you mean "A"?',
    )
    assert alert(record(operator, "/heartbeat", stand="A", at="2999-01-01"))[0] == "at"
    assert lite.status().seq == head


def test_a_mistyped_unit_gets_its_suggestion_beside_the_unit(room):
    client = signed_in(room, "night shift")
    for population in "", "dipole":
        field, text = alert(preview(client, "/failure", unit="D017", population=population))
        assert field == "unit" and 'Did you mean "D-017"?' in text


def test_recording_by_hand_suggests_only_a_started_unit_of_the_same_name(book):
    def refusal(*units, **fields):
        with pytest.raises(InputError) as caught:
            book.record("failure", *units, at=hour(9), **fields)
        return caught.value.lines

    book.append([start("D-017", 0), start("Q-1", 0, "quad"), failure("ghost-1", 1)])
    assert refusal("D017") == (
        '"D017" has no dated event yet. Did you mean "D-017"? '
        "If it is new, say which population with --population NAME.",
    )
    assert refusal("D-18", "D-17", population="dipole")[:2] == (
        '"D-18" in "dipole": a failure with no run: the unit had not been started.',
        '"D-17" in "dipole": a failure with no run: the unit had not been started. Did you mean "D-017"?',
    )
    for lines in refusal("D-018"), refusal("ghost1"), refusal("Q1", population="dipole"):
        assert "Did you mean" not in " ".join(lines)


def test_a_person_is_told_where_to_go(room, run):
    room.wait_for(f"Serving on {room.url}\nThe board of stands is at {room.url}/board\n")
    for role in "operator", "reader", "stand":
        said = run(f"token add new-{role} --role {role}").stderr
        assert ("LEDGER_TOKEN" in said, "sign-in page" in said) == (role == "stand", role != "stand")
