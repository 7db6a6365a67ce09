"""A program written against a release keeps working. The fixtures were printed by each release, and never change."""

import inspect
import re
from importlib.metadata import version
from pathlib import Path

import click
import pytest

import ledger
from ledger.cli import cli
from tests.support.surface import surface, unpacked

RELEASES = sorted((Path(__file__).parent / "fixtures/released").glob("*.txt"))


def missing():
    return set().union(*(unpacked(release.read_text("utf-8")) for release in RELEASES)) - surface()


def test_all_that_a_release_offered_is_still_there():
    assert RELEASES and missing() == set()


def test_a_rename_is_noticed_and_an_addition_is_not(monkeypatch):
    status = cli.commands["status"]
    kept = [parameter for parameter in status.params if parameter.name != "require"]
    monkeypatch.setattr(status, "params", [*kept, click.Option(["--demand", "require"], is_flag=True)])
    monkeypatch.setattr(ledger.Ledger, "pause", lambda self, stand, *, at=None, remark=None, more=None: None)
    assert missing() == {"flag ledger status --require", "call ledger.Ledger.pause note=None"}


@pytest.mark.parametrize("method", [name for name in dir(ledger.Ledger) if not name.startswith("_")])
def test_what_a_method_returns_can_be_imported(method):
    returned = inspect.signature(getattr(ledger.Ledger, method)).return_annotation
    assert set(re.findall(r"\b[A-Z]\w+", returned)) - {"None", "Self", "Iterator"} <= set(ledger.__all__)


def test_the_version():
    assert ledger.__version__ == version("magnet-ledger")
