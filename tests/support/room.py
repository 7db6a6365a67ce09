"""The control room, with a token for each role, and what its visitors do."""

import os
import re
from contextlib import contextmanager

import httpx
from playwright.sync_api import expect

from tests.support.servers import server

expect.set_options(timeout=90_000)


@contextmanager
def control_room(book, events, *options, db="ledger.db", **environment):
    if events:
        book.set_population("dipole", target_mtbf="5000h")
        book.append(events)
    secrets = {
        name: book.add_token(name, role=role).token
        for name, role in [("night shift", "operator"), ("desk", "reader"), ("rig", "stand")]
    }
    secrets["stand A"] = book.add_token("stand A", role="operator", stand="A").token
    with server(db, *options, **environment) as running:
        running.secrets = secrets
        yield running


def hidden(page):
    return dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', page.text))


def text_of(reply):
    """A page's HTML, without the marks that keep each time on one line."""
    return re.sub("</?time>", "", reply.text)


def signed_in(room, name):
    client = httpx.Client(base_url=room.url, trust_env=False, follow_redirects=True)
    client.key = hidden(client.post("/signin", data=hidden(client.get("/signin")) | {"token": room.secrets[name]}))[
        "key"
    ]
    return client


def record(client, action, **fields):
    return client.post(action, data={"key": client.key, "step": "record", "once": "a" * 32, **fields})


def sign_in(page, room, name):
    page.goto(f"{room.url}/board")
    page.get_by_label("Token").fill(room.secrets[name])
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_have_text("Stands")


_SMALL_TARGETS = """[...document.querySelectorAll("a, button, select, textarea, summary, input")]
    .map(one => one.type === "checkbox" ? one.closest("label") : one).filter(one => one.checkVisibility())
    .filter(one => Math.min(one.getBoundingClientRect().width, one.getBoundingClientRect().height) < 43.9)
    .map(one => one.outerHTML)"""
_CUT_OR_BROKEN = """[...document.querySelectorAll(".blocks .scroll, time")]
    .filter(one => one.scrollWidth > one.clientWidth + 1 || one.getClientRects().length > 1)
    .map(one => one.outerHTML)"""
# A setting can be changed only at a shell, so a doubt may give the command for that.
_WORDS = """() => { const page = document.querySelector("main").cloneNode(true);
    page.querySelectorAll(".offers code, svg, textarea").forEach(one => one.remove()); return page.textContent }"""
_COMMANDS = "record|status|doubts|void|audit|evidence|population|plan|report|system|ingest|check"
_FOR_A_SHELL = rf'(?<!\w)--[a-z]+|\b[a-z]+_[a-z_]+\b|\bledger ({_COMMANDS})\b|\{{"|\bHEADER\b|\w=\d for\b'


class Visitor:
    """Someone at a browser. Each page that they come to must fit the screen, suit a finger, and need no shell.

    With ROOM_PICTURES set to a folder, a picture of each page is saved there.
    """

    def __init__(self, page, room, name):
        self.page, self.room, self.main = page, room, page.locator("main")
        page.set_default_timeout(60_000)
        sign_in(page, room, name)
        self.look()

    def look(self):
        page, width = self.page, self.page.viewport_size["width"]
        page.wait_for_load_state()
        if folder := os.environ.get("ROOM_PICTURES"):
            title = re.sub(r"\W+", "-", page.title())[:40]
            page.screenshot(path=f"{folder}/{width}-{title}-{len(self.main.inner_text())}.png", full_page=True)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        faults = page.evaluate(_SMALL_TARGETS) + page.evaluate(_CUT_OR_BROKEN)
        faults += [found[0] for found in re.finditer(_FOR_A_SHELL, page.evaluate(_WORDS))]
        assert not faults, faults
        return self

    def go(self, address):
        self.page.goto(f"{self.room.url}/{address}")
        return self.look()

    def press(self, name, nth=0):
        page = self.page
        with page.expect_navigation():
            page.get_by_role("link", name=name).or_(page.get_by_role("button", name=name)).nth(nth).click()
        return self.look()

    def fill(self, **fields):
        for label, value in fields.items():
            field = self.page.get_by_label(label.replace("_", " "), exact=True)
            if value is True:
                field.check()
            elif field.evaluate("one => one.tagName") == "SELECT":
                field.select_option(label=value)
            else:
                field.fill(value)
        return self

    def preview(self, **fields):
        return self.fill(**fields).press("Preview")

    def record(self, **fields):
        if fields or not self.page.get_by_role("button", name="Record", exact=True).count():
            self.preview(**fields)
        return self.press(re.compile("^Record$")).sees("Recorded by")

    def sees(self, *texts):
        shown = " ".join(self.main.inner_text().split())
        assert all(text in shown for text in texts), shown
        return self

    def value(self, label):
        return self.page.get_by_label(label, exact=True).input_value()

    def beside(self, label):
        field = self.page.get_by_label(label, exact=True)
        assert field.get_attribute("aria-invalid"), self.main.inner_text()
        return self.page.locator(f"#{field.get_attribute('aria-describedby')}").inner_text()
