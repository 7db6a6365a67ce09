"""One refusal for all that is unsettled, answers on a terminal, and recipes."""

import gzip
import os
import pty
import re
import subprocess
import tomllib
from pathlib import Path

import pytest

from tests.support.logbook import n_and_t, refused, write
from tests.support.servers import LEDGER

TABLE = "unit;start;end;result;qty\n" + "".join(f"U{n};03/04/2025;04/04/2025;{n % 2};1\n" for n in range(30))
ANSWERS = "-p dipole --ignore-column qty --date-order dmy --failure-value 1"


def test_one_refusal_names_all_and_shows_the_rows_and_a_command(run):
    said = run("ingest", write("t.csv", TABLE), status=1).stderr
    command = said.splitlines()[-2]
    assert [
        flag
        for flag in ("--ignore-column qty", "--date-order {dmy|mdy}", "--failure-value 1", "--population NAME")
        if flag not in command
    ] == []
    assert re.search(r"^ +start +the start +03/04/2025$", said, re.MULTILINE) and "qty" in said.partition("ignored")[2]
    assert len(said.splitlines()) < 26
    assert not Path("ledger.db").exists()


def test_the_command_records_nothing_until_its_choices_are_made(run, lite):
    command = run("ingest -p dipole", write("t.csv", TABLE), status=1).stderr.splitlines()[-2]
    assert subprocess.run(
        ["bash", "-c", command.replace("ledger", " ".join(LEDGER), 1)], capture_output=True
    ).returncode
    assert lite.status().seq == 0


@pytest.mark.slow
def test_on_a_terminal_it_asks_and_keeps_the_answers(lite):
    ours, theirs = pty.openpty()
    os.write(ours, b"y\n1\n2\n1\ndipole\nstand.toml\n")
    # Unless someone reads the terminal, a progress bar on a busy machine fills it and blocks.
    with subprocess.Popen(["cat"], stdin=ours, stdout=subprocess.DEVNULL) as screen:
        try:
            command = [*LEDGER, "ingest", write("t.csv", TABLE)]
            subprocess.run(command, stdin=theirs, stderr=theirs, timeout=100, check=True)
        finally:
            screen.kill()
    assert n_and_t(lite) == (15, 720)
    assert lite.ingest("t.csv", recipe="stand.toml").duplicates == 60


def test_a_recipe_holds_every_option_and_a_flag_wins(run, lite, monkeypatch):
    run(f"ingest {ANSWERS} --tz Asia/Tokyo --save-recipe r.toml --dry-run", write("t.csv", TABLE))
    assert tomllib.loads(Path("r.toml").read_text())["failure_values"] == ["1"]
    monkeypatch.setenv("LEDGER_TZ", "UTC")
    run("ingest t.csv --recipe r.toml --date-order mdy")
    assert (n_and_t(lite), next(lite.log()).at.hour) == ((15, 30 * 31 * 24), 15)


def test_a_recipe_may_use_the_names_of_flags(lite):
    recipe = 'failure-value = 1\nduration-unit = "h"\nwhere = {lot = 7}\n[column]\nduration = "x"\n'
    lite.ingest(
        write("t.csv", "x,s,lot\n5,1,7\n6,0,7\n9,1,8\n"),
        recipe=write("r.toml", recipe),
        population="dipole",
        columns={"outcome": "s"},
    )
    assert n_and_t(lite) == (1, 11)


@pytest.mark.parametrize(
    ("recipe", "words"),
    [
        ("shape = states", "line 1"),
        ('shap = "log"', 'Did you mean "shape"'),
        ('max_gap = "5km"', "max_gap"),
        (None, "No such file"),
    ],
)
def test_a_bad_recipe_is_named(lite, recipe, words):
    with refused(f"The recipe r.toml: .*{words}"):
        lite.ingest(write("t.csv", TABLE), recipe=write("r.toml", recipe) if recipe else "r.toml")


def test_each_choice_of_rows_is_a_source_of_its_own(lite):
    write("t.csv", "hours,status,type\n1,F,a\n2,S,b\n")
    for name in "ab":
        lite.ingest("t.csv", population=name, where={"type": name})
    assert (n_and_t(lite, "a"), n_and_t(lite, "b")) == ((1, 1), (0, 2))


@pytest.mark.slow
@pytest.mark.parametrize("head", [b"", b"hours,status\n1,F\n", b"["])
@pytest.mark.parametrize("filler", [b"x", b"\n", b" " * 999 + b"\n"], ids=["one line", "blank lines", "spaces"])
def test_an_endless_file_is_refused_long_before_its_end(lite, head, filler):
    """Its end is cut off, which would be the complaint of a reader that got there."""
    block = gzip.compress(filler * ((1 << 20) // len(filler)), mtime=0)
    with refused(r"line \d") as refusal:
        lite.ingest(write("t.gz", gzip.compress(head) + block * 200 + block[:20]), population="dipole")
    assert "gzip" not in refusal.value.message


@pytest.mark.parametrize(
    ("table", "flags", "offers"),
    [
        (
            "Opened,Text\n2025-03-02,pump broke\n",
            "",
            ['"Opened", "Text"', "--shape faults", "| --column failures=HEADER"],
        ),
        ("time,Coil,event\n2025-01-01,A,start\n2025-01-02,A,Q\n", "", ["--column unit=HEADER", "--continues-value Q"]),
        ("time,unit,state\n2025-01-01,A,on\n2025-01-02,A,Q\n", "", ["--continues-value Q"]),
        ("unit,Miles,event\nA,700,start\nA,900,failed\n", "", ["--shape ages"]),
        ("a,b,code\n1,0 days 00:15:11,x y\n", "--where code=x", ["line 1", '"a", "b", "code"']),
        ("hours,status\n5,interval\n", "--column duration=hours", ["with --column last_good=HEADER."]),
    ],
)
def test_the_first_refusal_offers_the_way_on(run, table, flags, offers):
    said = run(f"ingest -p dipole {flags}", write("t.csv", table), status=1).stderr
    assert [offer for offer in offers if offer not in said] == []


def test_two_columns_are_each_asked_about_once_and_tried_in_different_roles(run):
    table = write("t.csv", "date,unit,From,To\n2025-01-02,A,22:00,06:00\n")
    said = run("ingest -p dipole --watched 2025-01-01 2025-01-11", table, status=1).stderr
    assert said.count('The column "From"') == 1
    assert re.search(r"From +the time of day .*\n +To +the end ", said)
