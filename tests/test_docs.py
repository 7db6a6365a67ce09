"""The manual's examples work."""

import os
import re
import shlex
import ssl
import subprocess
import sys
from functools import partial
from pathlib import Path

import click
import httpx
import pytest
import trustme

from ledger import Ledger, LedgerError
from ledger.cli import cli
from tests.support.logbook import failure, heartbeat, hour, n_and_t, sql, start
from tests.support.manual import ROOT, blocks, play
from tests.support.reference import reference
from tests.support.servers import LEDGER, Process, mosquitto, nginx, program, server, wait_until

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
REFERENCE = ROOT / "docs/reference"
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```console" in page.read_text("utf-8")], ids=lambda page: page.name
)
def test_the_examples_run_in_order_and_print_just_what_they_show(page, monkeypatch):
    for example in play(page, monkeypatch):
        assert example.is_true, f"$ {example.command}\n{example.printed}"


@pytest.mark.slow
def test_the_readme_shows_what_the_demo_prints(run):
    (shown,) = (text for _, title, text in blocks("README.md") if title == "demo")
    without_figures = partial(
        re.sub, r"[A-Z]\w\w 20|[\d\s]", ""
    )  # the campaign ends today, so they move with the clock
    assert without_figures(shown) in without_figures(run("demo").output)


def test_the_readme_leads_to_every_page():
    linked = re.findall(r"\]\((docs/[\w/-]+\.md)", (ROOT / "README.md").read_text("utf-8"))
    assert {ROOT / page for page in linked} == set(PAGES[1:])


@each_page
def test_the_commands_that_cannot_be_run_here_at_least_parse(page):
    texts = [text for language, _, text in blocks(page) if language in ("sh", "ini", "text")]
    for line in re.findall(
        r"(?:^|/bin/|scripts/|secret |^    )ledger ([a-z].*)", re.sub(r" # .*", "", "\n".join(texts)), re.MULTILINE
    ):
        command, words, parent = cli, shlex.split(line), None
        while isinstance(command, click.Group):
            parent, command = click.Context(command, parent), command.commands[words.pop(0)]
        assert command.make_context("ledger", words, parent).command is command


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


def test_the_reference_is_current():
    assert (REFERENCE / "commands.md").read_text("utf-8") == reference(), "run scripts/reference"


def test_the_standalone_checker_refuses_a_changed_export(lite):
    (checker,) = (text for _, title, text in blocks(REFERENCE / "formats.md") if title == "check.py")
    lite.append([start("é", 0, note='"\u2028\n'), failure("é", 1)])
    lite.take_snapshot()
    lite.export("whole")
    whole = Path("whole").read_bytes()
    for data, status in (whole, 0), (whole.replace(b"T01:", b"T02:"), 1), (whole[: whole.rindex(b'{"end"')], 1):
        Path("export").write_bytes(data)
        assert subprocess.run([sys.executable, "-c", checker, "export"], capture_output=True).returncode == status


@pytest.mark.slow
def test_a_stand_can_send_with_curl_and_mosquitto_pub(lite):
    program("curl", "curl"), program("mosquitto_pub", "mosquitto-clients")
    environment = os.environ | {"LEDGER_TOKEN": "secret", "no_proxy": "127.0.0.1"}
    with (
        server("ledger.db", LEDGER_TOKEN="secret") as http,
        mosquitto() as broker,
        Process([*LEDGER, "listen", f"mqtt://127.0.0.1:{broker.port}/stands/#"]) as listener,
    ):
        listener.wait_for("Listening")
        for _, title, text in blocks(REFERENCE / "streams.md"):
            if title == "stand":
                script = text.replace(":8000", f":{http.port}").replace("-p 1883", f"-p {broker.port}")
                subprocess.run(["sh", "-c", script], env=environment, check=True)
        wait_until(lambda: lite.status().seq == 2)
    assert [entry.kind for entry in lite.log()] == ["start", "heartbeat"]


def test_the_postgresql_roles_can_do_their_jobs_and_no_more(own_postgres, run):
    run("init --db", own_postgres.url)
    sql(own_postgres.url, *(text for language, _, text in blocks(REFERENCE / "operating.md") if language == "sql"))
    stand, reader, reporter = (
        own_postgres.url.replace("postgres@", f"ledger_{role}@") for role in ("stand", "reader", "reporter")
    )
    with Ledger.open(stand) as book:
        for events in (
            [failure("A", 9)],
            [start(str(n), 0) for n in range(30)],
            [start("A", 0)],
            [failure("1", 1), heartbeat(1, stand="S")],
        ):
            book.append(events)
        with pytest.raises(LedgerError, match="permission denied"):
            book.take_snapshot()
    run("report --name weekly --json --db", reporter)
    run("notify --once --webhook http://127.0.0.1:1 --db", reporter)  # the first run only notes its place
    with Ledger.open(reader) as book:
        assert (n_and_t(book, at=hour(10)), book.verify().problems) == ((2, 300), [])
        with pytest.raises(LedgerError, match="permission denied"):
            book.append([start("B", 0)])


@pytest.mark.slow
def test_the_proxy_recipe_lets_only_tokens_in(lite):
    texts = {language: text for language, title, text in blocks(REFERENCE / "operating.md") if title == "proxy"}
    authority, secret = trustme.CA(), lite.add_token("boss", role="reader").token
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path("site.pem")
    site = re.sub(r"/etc/ssl/\S+;", f"{os.getcwd()}/site.pem;", texts["nginx"])
    settings = [line for line in site.splitlines()[1:-1] if not re.search("listen|location", line)]
    authority.configure_trust(context := ssl.create_default_context())
    with server("ledger.db", *texts["sh"].split()[2:]) as http, nginx(http.url, *settings, listen="ssl") as proxy:
        get = partial(httpx.get, f"https://127.0.0.1:{proxy.port}/status", verify=context, trust_env=False)
        assert [get(auth=auth).status_code for auth in (None, ("", secret))] == [401, 200]


def test_the_roles_in_the_manual_can_do_their_work(own_postgres):
    grants = re.search(r"```sql\n(CREATE ROLE.*?)```", (REFERENCE / "operating.md").read_text(), re.DOTALL)[1]
    Ledger.open(own_postgres.url).close()
    sql(own_postgres.url, grants)
    stand, reporter = (re.sub(r"//(\w+@)?", f"//ledger_{role}@", own_postgres.url) for role in ("stand", "reporter"))
    with Ledger.open(stand) as book:
        book.append([start("A", 0), start("a", 0), failure("A", 9), failure("B", 1)])
        book.correct(3, at=hour(5), reason="misread")
        book.void(book.void(2, reason="a twin").seq, reason="no twin")
    with Ledger.open(reporter) as book:
        assert book.take_snapshot("weekly", at=hour(10)).populations[0].exposure == 15
