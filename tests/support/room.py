"""The control room, with a token for each role, and what its visitors do."""

import re
from contextlib import contextmanager

import httpx
from playwright.sync_api import expect

from tests.support.servers import server

expect.set_options(timeout=90_000)


@contextmanager
def control_room(book, events, *options, **environment):
    book.set_population("dipole", target_mtbf="5000h")
    book.append(events)
    secrets = {
        name: book.add_token(name, role=role).token
        for name, role in [("night shift", "operator"), ("desk", "reader"), ("rig", "stand")]
    }
    secrets["stand A"] = book.add_token("stand A", role="operator", stand="A").token
    with server("ledger.db", *options, **environment) as running:
        running.secrets = secrets
        yield running


def hidden(page):
    return dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', page.text))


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
