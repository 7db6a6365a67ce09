"""What holds for every command, and the recording and asking ones."""

import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest

from ledger import Ledger
from ledger.cli import cli
from tests.support.logbook import NASTY, campaign, failure, line, n_and_t, start, summary, write, write_runs
from tests.support.servers import LEDGER, wait_until


def test_a_small_test_by_hand(run):
    assert 'New population: "dipole"' in run("record start A B -p dipole --stand S --at 2025-01-01").stderr
    run("population set dipole --target-mtbf 50h --acceleration 2")
    found = run("--tz Europe/Zurich record failure A --at '2025-01-02 01:00' --mode short")
    assert '"A" is in the population "dipole"' in found.stderr and "UTC" not in found.stderr
    asked = run("status --at 2025-01-03")
    assert asked.stdout.startswith("dipole: 78.2% confident that the MTBF is at least 50 h (90% required). Undecided.")
    assert "2025-01-03 00:00 UTC" in asked.stdout and asked.stderr == ""
    run("status --at 2025-01-03 --require", status=3)
    assert "ledger record heartbeat --population dipole" in run("status --require", status=3).stdout
    run("record heartbeat --population dipole")
    run("status --require")


def test_record_refuses_what_would_be_held_unless_told(run, lite):
    run("record start A -p dipole --at 2025-01-01")
    assert "--hold" in run("record failure A B -p dipole", status=1).stderr
    assert "--population" in run("record failure B", status=1).stderr
    assert lite.status().seq == 1
    assert json.loads(run("record failure B -p dipole --hold --json").stdout)["held"] == 1


def test_zero_is_a_value(run, lite):
    run("record summary -p dipole --failures 0 --exposure 100h")
    run("record lifetime -p dipole --duration 10h --outcome failure --count 2")
    run("record summary -p dipole --failures 5 --exposure 1h")
    run("correct 3 --failures 0 --reason erratum")
    assert n_and_t(lite) == (2, 121)


READERS = ["status", "population list", "audit log", "audit held", "audit rejected", "audit verify", "snapshot list"]
READERS += ["audit unit {unit}", "audit explain {name} --since march", "snapshot show march", "report"]


@pytest.mark.parametrize("command", [*READERS, "export", "plan", "serve"])
def test_a_reader_creates_nothing(run, command):
    assert "There is no ledger" in run(command.format(unit="A", name="p"), status=1).stderr
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize("command", READERS)
def test_json_is_one_document_and_text_holds_no_escape(run, lite, command):
    campaign(lite, NASTY)
    words = [word.format(unit=NASTY + "2", name=NASTY) for word in command.split()]
    json.loads(run("", *words, "--json").stdout, parse_constant=pytest.fail)
    text = run("", *words, *["--format", "md"] * (command == "report")).stdout_bytes.decode()
    assert text and "\x1b" not in text and "\r" not in text and "\nBcc" not in text


def test_db_works_before_or_after_the_command_and_from_the_environment(run, monkeypatch):
    monkeypatch.setenv("LEDGER_DB", "c.db")
    for command in "--db a.db init", "population --db b.db set p", "init", "--db x.db population set p --db d.db":
        run(command)
    assert sorted(path.name for path in Path().iterdir()) == ["a.db", "b.db", "c.db", "d.db"]


def test_bad_input_exits_with_1_names_each_line_and_records_nothing(run, lite):
    refused = run(
        "ingest -",
        input="\n".join([line("start", "A", 0), line("start", "B", 10**6), "{", line("strat", "C", 0)]),
        status=1,
    )
    said = refused.stderr.splitlines()
    assert [text.split(":")[0] for text in (*said[:3], said[-1])] == [
        "stdin, line 2",
        "stdin, line 3",
        "stdin, line 4",
        "Nothing was recorded.",
    ]
    assert (refused.stdout, lite.status().seq) == ("", 0)
    run("ingest", status=2)


def test_a_dry_run_creates_no_ledger(run):
    assert "+1" in run("ingest -p p --dry-run", write("t.csv", "hours,state\n10,F\n")).stdout
    assert not Path("ledger.db").exists()


def test_verify_exits_with_3(run, lite):
    assert json.loads(run(f"audit verify --json --head 1:{'0' * 64}", status=3).stdout)["ok"] is False


@pytest.mark.slow
def test_the_demo_runs_twice_and_touches_no_other_ledger(run, db, lite, monkeypatch):
    monkeypatch.setenv("LEDGER_DB", "ledger.db")
    first, second = (json.loads(run("demo --json --db", db).stdout) for _ in range(2))
    assert first["hash"] == second["hash"] and [p["verdict"] for p in first["populations"]] == [
        "undecided",
        "undecided",
        "met",
        "undecided",
    ]
    for suggestion in run("demo").stdout.partition("Try next:\n")[2].splitlines()[:-1]:
        run(suggestion.strip().removeprefix("ledger "))
    assert "<svg" in Path("demo-report.html").read_text()
    lite.append([summary(0, 1)])
    assert "did not make" in run("demo --db ledger.db", status=1).stderr
    assert lite.status().seq == 1


def _commands(command):
    yield command
    for child in getattr(command, "commands", {}).values():
        yield from _commands(child)


def test_every_command_s_help_has_an_example():
    assert [command.name for command in _commands(cli) if "Example:\n" not in command.help] == []


def test_help_imports_nothing_heavy():
    code = "import sys, ledger.cli; print({'pydantic', 'sqlalchemy', 'rich', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_shell_completion_knows_the_populations(lite):
    lite.append([summary(0, 1)])
    asking = {"_LEDGER_COMPLETE": "bash_complete", "COMP_WORDS": "ledger status di", "COMP_CWORD": "2"}
    assert (
        subprocess.check_output([Path(sys.executable).with_name("ledger")], env=os.environ | asking, text=True)
        == "plain,dipole\n"
    )


@pytest.mark.parametrize(
    ("module", "command", "extra"),
    [
        ("psycopg", "status --db postgresql://127.0.0.1/x", "postgres"),
        ("uvicorn", "serve", "server"),
        ("paho", "listen mqtt://127.0.0.1/x", "mqtt"),
    ],
)
def test_a_missing_extra_names_the_line_that_installs_it(lite, module, command, extra):
    code = f"import sys; sys.modules[{module!r}] = None; from ledger.cli import main; main()"
    done = subprocess.run([sys.executable, "-c", code, *command.split()], capture_output=True, text=True)
    assert (done.returncode, f'pip install ".[{extra}]"' in done.stderr) == (1, True)


class Terminal:
    def __init__(self, *words):
        self._screen, side = pty.openpty()
        self.process = subprocess.Popen(
            [*LEDGER, *words], stdout=side, stderr=side, env=os.environ | {"TERM": "xterm", "COLUMNS": "120"}
        )
        os.close(side)
        self.shown = b""

    def wait_for(self, text):
        def appeared():
            self.shown += os.read(self._screen, 65536)
            return text.encode() in self.shown

        wait_until(appeared)


@pytest.mark.slow
def test_ingest_shows_progress_on_a_terminal():
    terminal = Terminal("ingest", write_runs("runs.jsonl", 3000))
    terminal.wait_for("Recorded 6,000 events")
    assert (terminal.process.wait(), b"Ingesting" in terminal.shown) == (0, True)


@pytest.mark.slow
def test_watch_follows_the_ledger():
    with Ledger.open() as book:
        book.set_population("dipole", target_mtbf="5000h")
        book.append([summary(0, 10_000)])
        terminal = Terminal("status", "--watch")
        terminal.wait_for("86.4% confident")
        book.append([summary(1, 0)])
        terminal.wait_for("59.3% confident")
    terminal.process.terminate()
    assert terminal.process.wait() == 0


def test_a_file_s_ending_never_belies_its_format(run, lite):
    lite.append([start("D-1", 0)])
    run("export --out events.CSV")
    assert Path("events.CSV").read_text("utf-8-sig").startswith("seq,")
    assert "not pdf" in run("report --out r.pdf", status=2).stderr
    assert not Path("r.pdf").exists()


def test_a_report_takes_both_times_from_a_snapshot(run, lite):
    lite.append([start("D-1", 0)])
    lite.take_snapshot("then", at="2025-01-02T00:00Z")
    lite.append([failure("D-1", 10)])
    (population,) = json.loads(run("report --snapshot then --json").stdout)["populations"]
    assert (population["failures"], population["exposure"]) == (0, 24)
