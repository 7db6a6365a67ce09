import pytest

from ledger import InputError, NotFoundError
from ledger.book import handle_of
from tests.support.logbook import failure, hour, n_and_t, start, withdrawal


@pytest.fixture
def failed(book):
    book.append([start("A", 0), failure("A", 10, id="stand-7", mode="short")], source="stand A")
    return book


def test_voiding_a_void_undoes_it(failed):
    for seq, expected in (2, (0, 50)), (3, (1, 10)), (4, (0, 50)):
        assert failed.void(seq, reason="on reflection").voided == 1
        assert n_and_t(failed, at=hour(50)) == expected
    assert [entry.voided for entry in failed.log()] == [False, True, False, True, False]
    assert n_and_t(failed, known_at=4) == (1, 10)


def test_voiding_by_id_and_by_batch(failed):
    failed.void(ids=["stand-7"], reason="sensor fault")
    assert failed.void(batch=1, reason="wrong file").voided == 1
    assert failed.status().populations == []
    failed.void(batch=3, reason="it was the right file")
    assert n_and_t(failed, at=hour(50)) == (0, 50)


def test_a_void_needs_a_reason_and_a_live_event(failed):
    with pytest.raises(InputError, match="reason"):
        failed.void(2, reason=" ")
    for missing in {"batch": 9}, {"ids": ["nope"]}:
        with pytest.raises(NotFoundError):
            failed.void(reason="x", **missing)
    failed.void(2, reason="x")
    with pytest.raises(InputError, match="already voided, by event 3"):
        failed.void(1, 2, reason="x")
    assert failed.status().seq == 3


def test_a_batch_records_its_source_and_author(failed):
    handle_of(failed).author = "auditor"
    failed.void(2, reason="x")
    assert [(entry.source, entry.author == "auditor") for entry in failed.log(since=1)] == [
        ("stand A", False),
        ("void", True),
    ]


def test_a_correction_there_and_back_again_is_always_new(failed):
    failed.correct(1, at=hour(2), reason="the clock was out")
    assert n_and_t(failed) == (1, 8)
    failed.correct(4, at=hour(0), reason="it was not")
    assert (n_and_t(failed), failed.status().seq) == ((1, 10), 6)


def test_a_correction_can_change_the_kind_and_is_known_when_the_stand_sends_it_too(failed):
    failed.correct(2, kind="withdrawal", reason="it was taken off")
    assert failed.append([withdrawal("A", 10)]).duplicates == 1
    assert n_and_t(failed) == (0, 10)


@pytest.mark.parametrize(
    "changes", [{}, {"count": 2}, {"at": "2999-01-01T00:00Z"}, {"kind": "void"}, {"colour": "red"}]
)
def test_a_correction_that_is_refused_voids_nothing(failed, changes):
    with pytest.raises(InputError):
        failed.correct(2, reason="x", **changes)
    assert failed.status().seq == 2


def test_a_corrected_event_outlasts_its_batch_with_a_warning(failed):
    failed.correct(2, at=hour(11), reason="the clock was out")
    failed.correct(4, at=hour(12), reason="by more")
    assert "Event 6, which replaced event 2, still counts" in failed.void(batch=1, reason="x").warnings[0]


@pytest.mark.parametrize("voided", [{"batch": 2}, {"ids": []}])
def test_a_correction_is_undone_whole_unless_it_was_corrected_again(failed, voided):
    failed.correct(2, at=hour(11), reason="the clock was out")
    again = failed.correct(4, at=hour(12), reason="by more")
    seqs = [] if "batch" in voided else [3]
    with pytest.raises(InputError, match="Batch 3 has since changed event 4"):
        failed.void(*seqs, reason="x", **voided)
    failed.void(batch=again.batch, reason="x")
    failed.void(*seqs, reason="x", **voided)
    assert (n_and_t(failed), failed.held()) == ((1, 10), [])


@pytest.mark.parametrize(
    ("seq", "flags"), [(1, "--ran-on"), (1, "--withdrawn"), (3, "--withdrawn"), (2, "--ran-on --withdrawn")]
)
def test_what_became_of_a_unit_can_be_said_only_where_its_run_ended(lite, run, seq, flags):
    lite.append([start("A", 0), failure("A", 10), withdrawal("A", 11)])
    run(f"void {seq} {flags} --reason x", status=1)
    assert lite.status().seq == 3
