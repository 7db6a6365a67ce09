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


@pytest.mark.slow
def test_a_mended_ledger_gives_its_figures_after_every_batch_and_its_doubts(mended):
    book, answers = mended
    assert book.verify(head=answers["head"]).problems == []
    assert {seq: figures(book, answers, int(seq)) for seq in answers["figures"]} == answers["figures"]
    found = book.doubts(all=True, at=answers["at"])
    # Release 0.2 took a revived unit's time off twice, and so found that the voided failure of D3 decided the verdict.
    answers["doubts"].remove(["mb", "decision", 0, 0.0, None])
    # It did not see that a failure with no mode may be of the mode that a system gives a longer repair.
    answers["doubts"].insert(1, ["mb", "stray", 0, 0.0, None])
    assert answers["doubts"] == [
        [one.population, one.kind, one.failures, one.exposure, one.accepted and one.accepted.reason]
        for one in found.doubts + found.caveats
    ]
    book.void(batch=7, reason="the failure of D3 counts after all")
    assert book.status("mb", at=answers["at"]).verdict == "met"


@pytest.mark.slow
@pytest.mark.parametrize("replace", [False, True])
def test_a_mended_ledger_knows_its_files(mended, replace):
    book, answers = mended
    for name, options in answers["files"].items():
        assert book.ingest(MENDED / "files" / name, replace=replace, **options).batch is None, name


@pytest.mark.slow
def test_a_resume_by_the_last_release_keeps_its_level_and_is_doubted_if_that_was_wrong(mended):
    book, answers = mended
    before = book.status("kicker", at=answers["at"]).exposure
    book.record("stress", "K1", level="nominal", at="2025-01-31T00:00Z")
    status = book.status("kicker", at=answers["at"])
    assert (before - status.exposure, [(one.kind, one.exposure) for one in status.doubts]) == (
        24 * 49,
        [("unpaused", 58 * 24 * 49)],
    )
    book.correct(*status.doubts[0].seqs, level=None, reason="as it was paused")
    assert (book.status("kicker", at=answers["at"]).exposure, book.doubts("kicker").doubts) == (
        before - 59 * 24 * 49,
        [],
    )


@pytest.mark.slow
def test_the_senders_that_the_last_release_knew_still_decide_a_replace(mended):
    book, _ = mended
    header = "unit,start,end,outcome\n"
    Path("b.csv").write_text(header + "S3,2025-01-01,2025-01-03,withdrawn\n")
    book.ingest("b.csv", source="sext-b.csv", population="sextupole", replace=True)
    Path("b.csv").write_text(header + "Q9,2025-01-01,2025-01-02,withdrawn\n")
    book.ingest("b.csv", source="quad-b.csv", population="quad", replace=True)
    running = {one.unit for name in ("sextupole", "quad") for one in book.units(population=name).units}
    assert running == {"S2", "S3", "S4", "Q1", "Q2", "Q3", "Q9"}


@pytest.mark.slow
def test_a_rename_by_the_last_release_is_undone_and_a_void_from_before_it_too(mended):
    book, answers = mended
    before = figures(book, answers)
    book.void(next(entry for entry in book.log(unit="D7")).voided_by.seq, reason="it was ours")
    assert book.status("mb", at=answers["at"]).failures == before["mb"]["failures"] + 1
    merge = next(entry for entry in book.log(kind="rename") if entry.old == "q03")
    book.void(batch=merge.batch, reason="two magnets")
    assert sorted(entry.unit for entry in book.log(population="quad", kind="start") if not entry.voided)[-2:] == [
        "Q3",
        "q03",
    ]
    assert book.verify().problems == []
