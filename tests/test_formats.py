"""Every format that was ever written still opens, whole. The fixtures hold made-up events, and never change."""

import io
import json
import shutil
from pathlib import Path

import pytest

from ledger import Ledger

FORMATS = sorted((Path(__file__).parent / "fixtures").glob("format-????"))
MENDED = FORMATS[0].with_name("format-0002-mended")  # tests/support/freeze_0002.py says what it holds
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


@pytest.fixture(params=["opened", "restored"])
def mended(request, new_db):
    """A ledger in which release 0.2 renamed, merged, corrected, replaced, paused and undid."""
    is_opened = request.param == "opened"
    with Ledger.open(shutil.copy(MENDED / "ledger.sqlite", "ledger.db") if is_opened else new_db("postgres")) as book:
        if not is_opened:
            book.restore(MENDED / "export.jsonl")
        yield book, json.loads((MENDED / "answers.json").read_text())


def figures(book, answers, seq=None):
    fields = {"failures", "excluded_failures", "exposure", "confirmed_exposure", "held", "target_rate"}
    found = book.status(at=answers["at"], known_at=seq).populations
    return {one.name: one.model_dump(include=fields) for one in found}


def test_a_mended_ledger_gives_its_figures_after_every_batch_and_its_doubts(mended):
    book, answers = mended
    assert book.verify(head=answers["head"]).problems == []
    assert {seq: figures(book, answers, int(seq)) for seq in answers["figures"]} == answers["figures"]
    found = book.doubts(all=True, at=answers["at"])
    assert answers["doubts"] == [
        [one.population, one.kind, one.failures, one.exposure, one.accepted and one.accepted.reason]
        for one in found.doubts + found.caveats
    ]


@pytest.mark.parametrize("replace", [False, True])
def test_a_mended_ledger_knows_its_files(mended, replace):
    book, answers = mended
    for name, options in answers["files"].items():
        assert book.ingest(MENDED / "files" / name, replace=replace, **options).batch is None, name
