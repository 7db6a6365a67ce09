"""The control room: an operator's shift in real Chromium, and who may not write."""

import re
import ssl
from pathlib import Path

import httpx
import pytest
import trustme
from playwright.sync_api import expect

from ledger.model.wording import printable
from tests.support.logbook import NASTY, failure, hour, line, n_and_t, start, summary
from tests.support.room import control_room, hidden, record, sign_in, signed_in
from tests.support.servers import nginx


@pytest.fixture
def room(lite):
    events = [summary(0, 20_000), start("D-1", 0, stand="A"), start("D-2", 0, stand="B")]
    with control_room(lite, events, LEDGER_TOKEN="shared") as running:
        running.secrets["shared"] = "shared"
        yield running


def test_a_shift(lite, room, page):
    def submit(**fields):
        for label, text in fields.items():
            page.get_by_label(label, exact=True).fill(text)
        page.get_by_role("button", name="Preview").click()
        expect(page.locator("h1")).to_contain_text("check, then record")

    def confirm():
        page.get_by_role("button", name="Record").dblclick()
        expect(page.get_by_role("status")).to_contain_text("by night shift")

    page.set_viewport_size({"width": 375, "height": 700})
    hosts = set()
    page.on("request", lambda request: hosts.add(httpx.URL(request.url).host))
    sign_in(page, room, "night shift")
    page.get_by_role("link", name="Start a unit").click()
    submit(Unit="D-3", Stand="A", Time="2h ago")
    confirm()

    page.get_by_role("link", name="Log a failure").click()
    page.get_by_label("The run goes on").check()
    submit(Mode="quench", Attributes="current=65kA")
    expect(page.locator("main")).to_contain_text("from 0 to 1")
    assert n_and_t(lite)[0] == 0
    confirm()
    page.reload()
    assert n_and_t(lite)[0] == 1

    page.get_by_role("link", name="Correct").first.click()
    submit(Attributes="current=6.5kA", Reason="missed the point")
    confirm()
    expect(page.locator("figcaption")).to_have_text(["Where it ran", "current, by failure"])
    assert page.evaluate("document.documentElement.scrollWidth") <= 375

    page.goto(f"{room.url}/start")
    submit(Unit="d3", Stand="B", Time="1h ago")
    expect(page.locator("main")).to_contain_text("It would raise a doubt")
    confirm()
    page.get_by_role("link", name="Doubts").click()
    page.get_by_role("link", name="Accept it").click()
    submit(Reason="two magnets")
    confirm()
    expect(page.locator("main")).to_contain_text("No doubt or caveat is open")

    made = [entry for entry in lite.log(since=4) if entry.kind != "label"]
    assert [(entry.kind, entry.author) for entry in made] == [
        (kind, "night shift") for kind in ("start", "failure", "void", "failure", "start", "accept")
    ]
    assert (made[3].attributes, hosts) == ({"current": "6.5kA"}, {"127.0.0.1"})


def test_bad_input_comes_back_beside_its_field_with_what_was_typed_and_names_stay_text(lite, room, page):
    lite.append(
        [
            start(NASTY, 0, NASTY, stand=NASTY, level=NASTY, attributes={"lot": NASTY}),
            failure(NASTY, 1, NASTY, mode=NASTY, continues=True),
        ]
    )
    sign_in(page, room, "night shift")
    page.goto(f"{room.url}/failure")
    for label, bad, good, cause in [
        ("Time", "03.04.2025", "", "day or the month"),
        ("Attributes", '6"kA <b>', "", "NAME=VALUE"),
        ("Unit", "D-9", "D-1", "has been started"),
    ]:
        page.get_by_label("Unit").fill("D-1")
        page.get_by_label(label, exact=True).fill(bad)
        page.get_by_role("button", name="Preview").press("Enter")
        expect(page.get_by_label(label, exact=True)).to_have_accessible_description(re.compile(cause))
        expect(page.get_by_label(label, exact=True)).to_have_value(bad)
        assert "--" not in page.get_by_role("alert").inner_text()
        page.get_by_label(label, exact=True).fill(good)
    page.get_by_role("link", name="Units").click()
    page.get_by_label("Name has").fill("alert")
    page.keyboard.press("Enter")
    expect(page.locator("td a")).to_have_text([printable(NASTY)])
    page.locator("td a").click()
    expect(page.locator("h1")).to_have_text(f"Unit {printable(NASTY)}")
    assert page.locator("script").count() == 0


def test_pausing_resuming_and_voiding_each_record_once(lite, room):
    client = signed_in(room, "night shift")
    for once, (action, fields) in enumerate(
        [
            ("/pause", {"stand": "A", "at": "2025-01-02"}),
            ("/resume", {"stand": "A", "at": "2025-01-03"}),
            ("/void", {"seq": "4", "reason": "never started"}),
        ]
    ):
        preview = client.post(action, data={"key": client.key, **fields})
        before = lite.status().seq
        assert "Nothing has been recorded yet" in preview.text
        replies = [record(client, action, **hidden(preview) | {"once": f"{once:032}"}) for _ in range(2)]
        assert all("by night shift" in reply.text for reply in replies) and lite.status().seq == before + 1
    assert n_and_t(lite, at=hour(50)) == (0, 20_026)


def test_who_cannot_write(lite, room):
    head = lite.status().seq
    for name in "desk", "rig", "shared":
        client = signed_in(room, name)
        pages = [client.get(path).text for path in ("/board", "/unit?unit=D-1", "/review", "/failure")]
        assert not any(re.search(r'(action|href)="(start|failure|correct|accept)', text) for text in pages)
        assert record(client, "/failure", unit="D-1").status_code == 403
    operator = signed_in(room, "night shift")
    assert record(operator, "/failure", unit="D-1", key="guessed").status_code == 403
    assert operator.post("/events", content=line("failure", "D-1", 1)).status_code == 401
    assert "your token is for" in record(signed_in(room, "stand A"), "/failure", unit="D-2").text.lower()
    lite.revoke_token("night shift")
    assert record(operator, "/failure", unit="D-1").status_code == 403
    assert operator.get("/board").url.path == "/signin" and operator.get("/units").status_code == 401
    assert lite.status().seq == head


def test_another_origin_s_form_cannot_write_even_with_the_key(lite, room, page):
    sign_in(page, room, "night shift")
    key, head = page.locator("[name=key]").first.input_value(), lite.status().seq
    fields = {"key": key, "unit": "D-1", "step": "record", "once": "a" * 32}
    inputs = "".join(f'<input name="{name}" value="{value}">' for name, value in fields.items())
    page.route(
        "http://127.0.0.1:65000/",
        lambda route: route.fulfill(
            content_type="text/html",
            body=f'<form method="post" action="{room.url}/failure">{inputs}<button>Win</button></form>',
        ),
    )
    page.goto("http://127.0.0.1:65000/")
    page.get_by_role("button").click()
    expect(page.locator("main")).to_contain_text("did not come from this server")
    assert lite.status().seq == head


def test_the_cookie_and_the_headers(room):
    client = httpx.Client(base_url=room.url, trust_env=False, timeout=90)
    form = client.get("/signin")
    assert "frame-ancestors 'none'" in form.headers["content-security-policy"]
    assert "not known" in client.post("/signin", data=hidden(form) | {"token": "wrong"}).text
    cookie = client.post("/signin", data=hidden(form) | {"token": room.secrets["desk"]}).headers["set-cookie"]
    assert "httponly" in cookie and "samesite=lax" in cookie
    kept = dict(client.cookies)
    assert client.get("/").status_code == 200
    client.post("/signout", data=hidden(client.get("/board")))
    assert httpx.get(f"{room.url}/status", cookies=kept, trust_env=False).status_code == 401


def test_the_cookie_is_secure_behind_a_proxy_that_does_not_say_that_it_has_tls(room):
    authority, trust = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trust)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path("site.pem")
    tls = [f"{name} {Path('site.pem').absolute()};" for name in ("ssl_certificate", "ssl_certificate_key")]
    with nginx(room.url, *tls, listen="ssl") as proxy:
        url = f"https://127.0.0.1:{proxy.port}"
        with httpx.Client(base_url=url, verify=trust, trust_env=False) as client:
            form = hidden(client.get("/signin")) | {"token": room.secrets["desk"]}
            reply = client.post("/signin", data=form, headers={"Origin": url})  # as a browser sends it
    assert (reply.status_code, "; secure" in reply.headers["set-cookie"]) == (303, True)


def test_the_board_and_the_list_are_paged(lite, room):
    lite.append(start(f"U{n:03}", 0, stand=f"S{n % 13:02}", attributes={"lot": n % 2}) for n in range(130))
    client = signed_in(room, "desk")
    assert [client.get(f"/board?page={page}").text.count('<div class="card') for page in (1, 2)] == [12, 3]
    assert client.get("/list").text.count("<tr>") == 25 and "after=U022" in client.get("/list").text
    found = client.get("/units", params={"stand": "S01", "running": True, "where": "lot=1", "limit": 3}).json()
    assert ([unit["unit"] for unit in found["units"]], found["next"]) == (["U001", "U027", "U053"], "U053")
    assert client.get("/units?colour=red").status_code == 422
