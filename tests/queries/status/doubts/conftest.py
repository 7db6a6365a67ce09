"""After each test of doubts, every remedy with no blank is tried on a copy of the ledger that the test left."""

import shlex
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from ledger import Ledger


@pytest.fixture(autouse=True)
def _every_remedy_ends_its_doubt(request, run):
    book = request.getfixturevalue("lite") if "lite" in request.fixturenames else None
    yield
    found = book.doubts() if book and book.status().seq < 1000 else None
    one_of_each_kind = {doubt.kind: doubt for doubt in (*found.doubts, *found.caveats)} if found else {}
    for doubt in one_of_each_kind.values():
        for remedy in (one for one in doubt.remedies if one.advice and one.actions and not one.has_blanks):
            with closing(sqlite3.connect("ledger.db")) as original, closing(sqlite3.connect("copy.db")) as copy:
                original.backup(copy)
            for action in remedy.actions:
                run("--db copy.db", *shlex.split(str(action))[1:])
            with Ledger.open("copy.db") as mended:
                left = mended.doubts()
            assert doubt.id not in [one.id for one in (*left.doubts, *left.caveats)], str(remedy)
            Path("copy.db").unlink()
