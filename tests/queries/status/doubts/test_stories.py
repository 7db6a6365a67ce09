"""Ordinary mistakes, made through the command line. stories.txt says what each ending means."""

import json
import shlex
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from click.testing import CliRunner

from ledger.cli import cli

STORIES = ("\n" + Path(__file__).with_name("stories.txt").read_text("utf-8")).split("\n== ")[1:]


@pytest.mark.slow
@pytest.mark.parametrize("story", STORIES, ids=lambda story: story.partition(":")[0])
def test_it_ends_rightly(story, run):
    title, *steps = (line for line in story.splitlines() if line and not line.startswith("#"))
    ending, refused = title.partition(": ")[2], False
    soon = (datetime.now(UTC) + timedelta(minutes=50)).isoformat(timespec="seconds")
    for verb, _, rest in (step.replace("{soon}", soon).partition(" ") for step in steps):
        if verb == "write":
            name, _, rows = rest.partition(" ")
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_text(rows.replace(" | ", "\n") + "\n")
        elif verb == "slip":
            code = CliRunner().invoke(cli, shlex.split(rest), catch_exceptions=False).exit_code
            assert code in (0, 1)
            refused |= code == 1
        elif verb == "ledger":
            run(rest)

    def status():
        return json.loads(run(f"status {rest} --json").stdout)["populations"][0]

    now = status()
    assert (now["verdict"] == "met") == (ending in ("met", "listed", "caveat"))
    if ending in ("met", "listed"):
        assert bool(now["doubts"]) == (ending == "listed")
    elif ending == "caveat":
        run("population set dipole --strict")
        assert status()["verdict"] == "unconfirmed"
    if ending == "caveat" or (ending == "doubt" and not refused):
        run("accept --reason checked", *(one["id"] for one in now["doubts"] + now["caveats"]))
        assert status()["verdict"] == "met"
    run("audit verify")
