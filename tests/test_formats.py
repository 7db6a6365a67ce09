"""Every format that was ever written still opens, whole. The fixtures hold made-up events, and never change."""

import io
import json
import shutil
from pathlib import Path

import pytest

from ledger import Ledger

FORMATS = sorted((Path(__file__).parent / "fixtures").glob("format-*"))
each_format = pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)


def assert_answers(book, folder):
    answers = json.loads((folder / "answers.json").read_text())
    assert book.verify(head=answers["head"]).problems == []
    for asked in answers["status"]:
        status = book.status(asked["population"], **asked["times"])
        for field, value in asked["answer"].items():
            assert getattr(status, field) == (pytest.approx(value, rel=1e-9) if field == "confidence" else value)
    # Ids come from content, so what stands sent before must still be recognised.
    assert book.ingest(folder / "sent.jsonl").appended == 0


@each_format
def test_the_ledger_opens(folder):
    with Ledger.open(shutil.copy(folder / "ledger.sqlite", "ledger.db")) as book:
        assert_answers(book, folder)


@each_format
def test_the_export_restores(folder, book):
    book.restore(folder / "export.jsonl")
    assert_answers(book, folder)
    book.export(out := io.BytesIO())
    assert out.getvalue() == (folder / "export.jsonl").read_bytes()
