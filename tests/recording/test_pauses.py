import pytest

from ledger import InputError, NotFoundError
from tests.support.logbook import doubts, failure, hour, n_and_t, start, stress, withdrawal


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


def test_a_level_that_is_entered_after_the_resume_reaches_the_resumed_run(book):
    book.set_population("dipole", acceleration={"hot": 50, "nominal": 1})
    book.append([start("A", 0, stand="north", level="hot")])
    for at in 100, 300:
        book.pause("north", at=hour(at))
        book.resume("north", at=hour(at + 100))
    book.append([stress("A", 10, level="nominal")])
    assert (n_and_t(book, at=hour(500)), doubts(book)) == ((0, 500 + 90 + 100 + 100), [])


def test_a_resume_may_name_its_level_and_a_correction_may_take_that_back(lite, run):
    lite.set_population("dipole", acceleration={"hot": 50})
    lite.append([start("A", 0, stand="north")])
    lite.pause("north", at=hour(10))
    run("record resume --stand north --level hot --at", hour(20).isoformat())
    assert (n_and_t(lite, at=hour(22)), doubts(lite)) == ((0, 110), [])
    run("correct 4 --unset level --reason x")
    assert n_and_t(lite, at=hour(22)) == (0, 12)


def test_a_pause_and_its_resume_are_moved_and_undone_as_a_whole(stand):
    paused, resumed = stand.pause("north", at=hour(10)), stand.resume("north", at=hour(30))
    moved = stand.correct(batch=paused.batch, at=hour(8), reason="it tripped earlier")
    stand.correct(batch=moved.batch, at=hour(7), reason="earlier still")
    stand.correct(batch=resumed.batch, at=hour(35), reason="it took longer")
    assert (n_and_t(stand, at=hour(40)), doubts(stand)) == ((0, 2 * 12 + 40), [])
    for receipt in resumed, paused:
        stand.void(batch=receipt.batch, reason="it was another stand", ran_on=receipt is paused)
    assert (n_and_t(stand, at=hour(40)), doubts(stand), stand.verify().problems) == ((0, 120), [], [])


def test_a_pause_is_not_moved_past_a_unit_s_other_events(stand):
    stand.append([stress("A", 9, level="hot")])
    paused = stand.pause("north", at=hour(10))
    stand.resume("north", at=hour(30))
    with pytest.raises(InputError, match="had another event between"):
        stand.correct(batch=paused.batch, at=hour(31), reason="x")
    assert '"A" had another event' in stand.correct(batch=paused.batch, at=hour(8), reason="x").warnings[0]
    assert (n_and_t(stand, at=hour(30)), stand.held()) == ((0, 10 + 8 + 30), [])


@pytest.mark.parametrize(
    "words", ["--batch 1 --at 2025-01-02", "--batch 2", "2 --batch 2 --at 2025-01-02", "--at 2025-01-02"]
)
def test_only_the_time_of_a_pause_or_resume_is_corrected_by_batch(lite, run, words):
    lite.append([start("A", 0, stand="north")])
    lite.pause("north", at=hour(10))
    run(f"correct {words} --reason x", status=1)
    assert lite.status().seq == 2


def test_undoing_the_move_of_a_pause_raises_no_doubt(stand):
    paused = stand.pause("north", at=hour(10))
    stand.resume("north", at=hour(30))
    stand.void(batch=stand.correct(batch=paused.batch, at=hour(8), reason="earlier").batch, reason="it was right")
    assert (n_and_t(stand, at=hour(40)), doubts(stand)) == ((0, 2 * 20 + 40), [])


@pytest.mark.parametrize(("late", "hours"), [("", 3 * 18 + 40), ("E", 4 * 18 + 40)])
def test_the_advice_for_a_unit_that_was_paused_later_than_the_others_leaves_nothing_held(lite, run, late, hours):
    lite.append([start("A", 0, stand="north"), start("B", 0, stand="north"), start("C", 0, stand="south")])
    first = lite.pause("north", at=hour(10))
    lite.append([start("D", 0, stand="north")])
    lite.pause("north", at=hour(10))
    lite.resume("north", at=hour(30))
    lite.append([start(unit, 0, stand="north") for unit in late])
    lite.correct(batch=first.batch, at=hour(8), reason="it tripped earlier")
    (doubt,) = lite.doubts().doubts
    for step in doubt.remedies[0].actions:
        run(str(step).removeprefix("ledger "))
    assert (n_and_t(lite, at=hour(40)), doubts(lite)) == ((0, hours), [])


def test_the_pause_of_two_spellings_that_were_merged_is_moved_once(lite):
    lite.append([start("A", 0, stand="north"), start("a", 0.1, stand="north")])
    paused, resumed = lite.pause("north", at=hour(10)), lite.resume("north", at=hour(20))
    lite.rename("unit", "a", "A", reason="one magnet")
    lite.correct(batch=paused.batch, at=hour(5), reason="it tripped earlier")
    lite.correct(batch=resumed.batch, at=hour(25), reason="it took longer")
    assert (n_and_t(lite, at=hour(40)), doubts(lite)) == ((0, 20), [])
