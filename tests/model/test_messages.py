"""One message, worded for a shell, for Python, over HTTP and on a page."""

import ast
import re
import shlex
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

import ledger
from ledger.model.messages import PYTHON, SHELL, Audience, Blank, Message, about, again, do, remedy, see, worded
from ledger.model.wording import moment
from tests.support.logbook import hour

HTTP = Audience("parameter", ["population"])
PAGE = Audience("field", ["population", "at"], partial(moment, zone=ZoneInfo("Europe/Zurich")))
MISSING = about("population", "missing.", again(population=Blank("NAME")))
TWICE = Message('"a --b" happens twice.', again(fold="earlier"), again(fold="later"))
TWINS = Message("They are alike.", remedy("merge them", do("rename unit", "a b", "-c"), assuming="they are one"))


@pytest.mark.parametrize(
    ("message", "audience", "said"),
    [
        (MISSING, SHELL, "population: missing. Pass --population NAME."),
        (MISSING, PYTHON, "population: missing. Pass population=NAME."),
        (MISSING, HTTP, "population: missing. Pass the parameter population."),
        (TWICE, SHELL, '"a --b" happens twice. Pass --fold earlier, or --fold later.'),
        (TWICE, HTTP, '"a --b" happens twice.'),
        (Message("There is none.", see("population list")), SHELL, "There is none. See: ledger population list"),
        (Message("There is none.", see("population list")), PAGE, "There is none."),
        (TWINS, PYTHON, "They are alike. If they are one, merge them."),
        (
            Message('"2025-01-01T00:00:00Z" failed at ', hour(0)),
            PAGE,
            '"2025-01-01T00:00:00Z" failed at 2025-01-01 01:00:00 CET',
        ),
    ],
)
def test_each_audience_is_told_in_its_own_terms(message, audience, said):
    assert worded(message, audience) == said


def test_a_command_can_be_pasted_whatever_its_names():
    assert shlex.split(TWINS.partition(": ")[2]) == ["ledger", "rename", "unit", "--reason", "TEXT", "--", "a b", "-c"]


@pytest.mark.parametrize("folder", ["model", "figures", "checks", "ingest", "queries", "recording", "store"])
def test_no_text_of_the_core_holds_a_flag_or_a_command(folder):
    for path in (Path(ledger.__file__).parent / folder).rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
        texts = [node.value for node in nodes if isinstance(node, ast.Constant) and id(node) not in docstrings]
        found = [text for text in texts if isinstance(text, str) and re.search(r" --[a-z]|[:`] ?ledger [a-z]", text)]
        assert found == [] or path.name == "recipes.py", path  # a recipe's first line says how to use it
