import pytest

from ledger import InputError, NotFoundError
from tests.support.logbook import failure, hour, n_and_t, start, stress, withdrawal


@pytest.fixture
def stand(book):
    book.append([start("A", 0, stand="north"), start("B", 0, stand="north"), start("C", 0, stand="south")])
    return book


def test_a_pause_stops_the_clock_and_resume_keeps_the_level(stand):
    stand.append([stress("A", 5, level="hot")])
    assert stand.pause("north", at=hour(10)).appended == stand.resume("north", at=hour(30)).appended == 2
    assert n_and_t(stand, at=hour(40)) == (0, 20 + 20 + 40)
    assert stand.unit("A")[0].runs[1].levels == ["hot"]
    with pytest.raises(InputError, match="Nothing to resume"):
        stand.resume("north", at=hour(50))


def test_a_pause_entered_afterwards_covers_units_that_have_since_failed(stand):
    stand.append([failure("A", 50)])
    stand.pause("north", at=hour(10))
    stand.resume("north", at=hour(30))
    assert (n_and_t(stand, at=hour(60)), stand.held()) == ((1, 30 + 40 + 60), [])


def test_resume_leaves_what_was_withdrawn_before_or_taken_off_meanwhile(stand):
    stand.append([withdrawal("A", 5), start("D", 0, stand="north")])
    stand.pause("north", at=hour(10))
    stand.resume("north", at=hour(30), leave_out=["B"])
    assert [entry.unit for entry in stand.log(limit=2)] == ["D", "D"]


def test_a_failure_reported_late_is_not_undone_by_the_resume(stand):
    stand.pause("north", at=hour(10))
    stand.resume("north", at=hour(30))
    stand.append([failure("A", 9)])
    assert n_and_t(stand, at=hour(40)) == (1, 9 + 20 + 40)
    assert "a start that resumes, but the unit failed" in stand.held()[0].reason


def test_a_mistyped_stand(stand):
    with pytest.raises(NotFoundError, match='Did you mean "north"'):
        stand.pause("nort")


def test_a_correction_that_moves_a_run_across_a_pause_is_pointed_out(stand):
    stand.append([failure("A", 5)])
    stand.pause("north", at=hour(10))
    assert stand.correct(4, at=hour(6), reason="misread").warnings == []
    assert "through the pause" in stand.correct(7, at=hour(20), reason="misread").warnings[0]


def test_moving_only_a_start_to_another_population_is_pointed_out(stand):
    stand.pause("north", at=hour(10))
    assert "other events" in stand.correct(1, population="quad", reason="typo").warnings[-1]
    assert 'held withdrawal in "dipole"' in " ".join(doubt.text for doubt in stand.status("quad").doubts)


def test_a_unit_that_was_left_out_does_not_come_back_at_the_next_resume(stand):
    for at, left_out in (10, ["B"]), (30, []), (50, []):
        stand.pause("north", at=hour(at))
        assert stand.resume("north", at=hour(at + 5 * (at > 10)), leave_out=left_out).appended == 1
    assert stand.unit("B")[0].exposure == 10


def test_a_pause_that_was_corrected_is_still_resumed(stand):
    stand.pause("north", at=hour(10))
    stand.correct(stand.correct(4, at=hour(8), reason="tripped earlier").seq, at=hour(7), reason="earlier still")
    assert stand.resume("north", at=hour(30)).appended == 2


def test_one_name_to_leave_out_is_not_taken_for_its_letters(lite):
    lite.append([start(unit, 0, stand="north") for unit in ("1", "2", "3", "12")])
    lite.pause("north", at=hour(10))
    assert lite.resume("north", at=hour(30), leave_out="12").notes == ["Resumed 1, 2, 3."]
