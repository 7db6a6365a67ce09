"""The fold's rules, one page of the logbook each."""

import pytest

from ledger.model.instants import to_us
from ledger.model.settings import Settings
from ledger.reducer.facts import fact_of
from ledger.reducer.fold import fold
from ledger.reducer.tally import Tally
from tests.support.logbook import failure, hour, reading, start, stress, withdrawal


def folded(*events):
    return fold("dipole", [fact_of(seq, f"e{seq}", to_us(event.at), event) for seq, event in enumerate(events, 1)])


def n_t_held(*events, at=1000, **settings):
    result = folded(*events)
    evidence = Tally.of_postings(result.postings, to_us(hour(at))).weighed(Settings(**settings))
    return evidence.failures, evidence.exposure, [held.kind for held in result.held]


def test_a_unit_that_is_repaired_has_several_runs():
    events = start("A", 0), failure("A", 200), start("A", 250), withdrawal("A", 300)
    assert n_t_held(*events) == (1, 250, [])
    assert n_t_held(*events, at=199) == (0, 199, [])
    assert n_t_held(*events, at=200) == (1, 200, [])


def test_a_failure_that_continues_leaves_the_run_going():
    assert n_t_held(start("A", 0), failure("A", 10, continues=True, count=3), at=50) == (3, 50, [])


def test_a_start_and_a_failure_at_one_instant_are_one_failure_with_no_exposure():
    assert n_t_held(failure("A", 5), start("A", 5)) == (1, 0, [])


def test_a_withdrawal_and_a_start_at_one_instant_are_one_continuous_exposure():
    assert n_t_held(start("A", 0), start("A", 5), withdrawal("A", 5), at=20) == (0, 20, [])


def test_a_withdrawal_at_the_instant_of_a_failure_and_a_restart_is_held():
    assert n_t_held(start("A", 0), withdrawal("A", 5), failure("A", 5), start("A", 5), at=20) == (1, 20, ["withdrawal"])


@pytest.mark.parametrize("leftover", [withdrawal("A", 5), withdrawal("A", 9), reading("A", 9, meter=1)])
def test_harmless_leftovers_are_not_held(leftover):
    assert n_t_held(start("A", 0), failure("A", 5), leftover) == (1, 5, [])


@pytest.mark.parametrize("misfit", [failure("A", 9), withdrawal("A", 9), stress("A", 9, level="hot"), start("A", 2)])
def test_what_does_not_fit_is_held(misfit):
    assert n_t_held(start("A", 0), withdrawal("A", 5), misfit) == (0, 5, [misfit.kind])


def test_resuming_does_not_revive_a_unit_whose_failure_was_reported_late():
    paused = start("A", 0), withdrawal("A", 10), start("A", 20, resumes=True)
    assert n_t_held(*paused, at=30) == (0, 20, [])
    assert n_t_held(*paused, failure("A", 8), at=30) == (1, 8, ["start"])


def test_each_level_is_worth_its_factor():
    events = start("A", 0), stress("A", 10, level="hot"), stress("A", 20, level="warm"), withdrawal("A", 25)
    assert n_t_held(*events, acceleration={"": 2, "hot": 50}) == (0, 20 + 500 + 5, [])


def test_an_excluded_failure_ends_the_run_but_is_not_counted():
    assert n_t_held(start("A", 0), failure("A", 10, mode="stand fault"), excluded_modes=("stand fault",)) == (0, 10, [])


def test_a_meter_counts_its_rise_above_the_highest_value_at_the_level_before():
    events = [
        start("A", 0, meter=100),
        stress("A", 1, level="hot", meter=150),
        reading("A", 2, meter=120),
        failure("A", 3, meter=160.5),
    ]
    assert n_t_held(*events, clock="cycles", acceleration={"hot": 10}) == (1, 50 + 105, [])
    assert [p.seq for p in folded(*events).postings if p.account[3:] == ("leads", "meter")] == [3]


def test_a_reading_at_the_instant_of_the_start_or_the_end_serves_for_it():
    events = start("A", 0), reading("A", 0, meter=5), withdrawal("A", 9), reading("A", 9, meter=12)
    assert n_t_held(*events, clock="km") == (0, 7, [])
    assert [folded(*part).state.meter_fault for part in (events, events[:3], events[::2])] == ["", "last", "first"]
