"""Commands load only when they are run."""

import subprocess
import sys

import pytest

from ledger.cli import cli
from ledger.cli.menu import BY_TASK, COMMANDS


def loaded_by(code):
    listed = subprocess.check_output([sys.executable, "-c", f"{code}\nimport sys; print(*sys.modules)"], text=True)
    return set(listed.splitlines()[-1].split())


def test_the_list_says_what_each_command_says():
    assert {name: command.help.splitlines()[0] for name, command in cli.commands.items()} == COMMANDS


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "spared"),
    [
        ("--help", {"ledger.cli.commands", "pydantic", "msgspec"}),
        *((f"{name} --help", {"pydantic", "sqlalchemy", "numpy", "rich"}) for name in ("status", "report", "demo")),
        ("record start A -p dipole", {"numpy", "rich", "ledger.ingest.files"}),
        ("status", {"matplotlib", "rich", "ledger.ingest.files"}),
    ],
)
def test_a_command_loads_only_what_it_needs(lite, words, spared):
    assert loaded_by(f"from ledger.cli import cli; cli({words.split()}, standalone_mode=False)") & spared == set()


def test_the_readers_need_no_ledger():
    loaded = loaded_by("import ledger.ingest.files, ledger.ingest.lines")
    assert loaded & {"sqlalchemy", "scipy", "ledger.store", "ledger.queries", "ledger.recording"} == set()


def test_help_lists_every_command_once_under_a_task(run):
    shown = run("--help").output
    assert sorted(name for names in BY_TASK.values() for name in names) == sorted(COMMANDS)
    assert all(f"\n{task}:\n" in shown for _, task in BY_TASK)
    assert all(shown.count(f"\n  {name}  ") == 1 for name in COMMANDS)
