"""Plays a page of the manual as its reader would, from top to bottom, in the current folder.

A block whose title is a file's name is saved as that file. In a `console` block, each line after `$ ` is a command, and
the lines below it are all that it prints, with `…` for what differs from one run to the next.
"""

import os
import re
import shlex
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from click.testing import CliRunner

from ledger.cli import cli
from tests.support.servers import LEDGER, Process, free_port

ROOT = Path(__file__).parents[2]
_TOKEN = "ledger_…"  # in a command, it stands for the token that was printed last


class Example(NamedTuple):
    command: str
    shown: str
    printed: str

    @property
    def is_true(self):
        return bool(re.fullmatch(".*".join(map(re.escape, self.shown.split("…"))), self.printed))


def blocks(page):
    """Each fenced block's language, title and text."""
    text = (ROOT / page).read_text("utf-8")
    return re.findall(r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```', text, re.DOTALL | re.MULTILINE)


def play(page, monkeypatch):
    """Yields each command of the page, with what the page shows and what it printed."""
    with ExitStack() as servers:
        terminal = _Terminal(monkeypatch, servers)
        for language, title, text in blocks(page):
            if "." in title:
                Path(title).write_text(terminal.localised(text), "utf-8")
            elif language == "python" and not title:
                exec(text, {})
            elif language == "console":
                for example in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
                    command, shown = re.split(r"(?<!\\)\n", example, maxsplit=1)
                    yield Example(command, shown, terminal.run(command.replace("\\\n", ""), shown))


class _Terminal:
    def __init__(self, monkeypatch, servers):
        self._monkeypatch, self._servers, self._port, self._token = monkeypatch, servers, free_port(), ""
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        for name, value in {"LEDGER_AUTHOR": "lab", "COLUMNS": "120", "PATH": path, "no_proxy": "127.0.0.1"}.items():
            monkeypatch.setenv(name, value)

    def localised(self, text):
        return text.replace(":8000", f":{self._port}").replace(_TOKEN, self._token)

    def run(self, command, shown):
        command = self.localised(command)
        program, *words = shlex.split(command)
        if program == "export":
            self._monkeypatch.setenv(*words[0].split("=", 1))
            return ""
        if words[-1:] == ["&"]:
            server = self._servers.enter_context(Process([*LEDGER, *words[:-1], "--port", self._port], self._port))
            server.wait_for("\n", shown.count("\n"))
            printed = server.output
        elif program == "ledger":
            result = CliRunner().invoke(cli, words, catch_exceptions=False)
            assert bool(result.exit_code) == ("Nothing was recorded." in result.output), result.output
            printed = result.output
        else:
            printed = subprocess.check_output(command, shell=True, stderr=subprocess.STDOUT, text=True)
        self._token = next(iter(re.findall(r"ledger_[\w-]{30,}", printed)), self._token)
        return "".join(f"{line.rstrip()}\n" for line in printed.replace(f":{self._port}", ":8000").splitlines())
