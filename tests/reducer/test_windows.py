"""Failures found at inspection."""

import random

import pytest

from ledger import Ledger
from ledger.bayes import weibull
from tests.support.logbook import failure, hour, lifetime, n_and_t, reading, start, stress, withdrawal

STORIES = [
    ([start("A", 0), failure("A", 100, last_good=hour(60))], (1, 60), 40),
    ([start("A", 10), failure("A", 100, last_good=hour(0))], (1, 0), 90),
    ([start("A", 0), stress("A", 70, level="hot"), failure("A", 100, last_good=hour(60))], (1, 60), 310),
    ([start("A", 0), withdrawal("A", 70), start("A", 90), failure("A", 100, last_good=hour(60))], (1, 60), 20),
    ([start("A", 0), failure("A", 70), start("A", 90), failure("A", 100, last_good=hour(60))], (2, 70), 10),
    ([start("A", 0), failure("A", 50, last_good=hour(20), continues=True), withdrawal("A", 80)], (1, 50), 30),
    (
        [
            start("A", 0),
            failure("A", 50, last_good=hour(20)),
            reading("A", 50, meter=1),
            start("A", 50),
            withdrawal("A", 60),
        ],
        (1, 30),
        30,
    ),
    ([lifetime("A", 100, "failure", entry="70h", last_good="60h"), lifetime("B", 50, last_good="40h")], (1, 40), 30),
]


@pytest.mark.slow
@pytest.mark.parametrize(("events", "expected", "window"), STORIES)
def test_exposure_stops_at_the_last_good_inspection_in_any_order(new_db, db_kind, events, expected, window):
    for order in events, events[::-1], random.Random(0).sample(events, len(events)):
        with Ledger.open(new_db(db_kind)) as book:
            book.set_population("dipole", acceleration={"hot": 10})
            for event in order:
                book.append([event])
            book.take_snapshot()
            assert (n_and_t(book), book.verify().problems) == (expected, [])
            assert f"leaves out up to {window} h" in book.status("dipole").warnings[0]
            (history,) = book.unit("A")
            assert sum(run.exposure for run in history.runs) == (history.exposure if history.runs else 0)


def test_a_meter_stops_there_too(lite):
    lite.set_population("dipole", clock="km")
    lite.append([start("A", 0, meter=0), reading("A", 5, meter=70), failure("A", 9, meter=100, last_good=hour(5))])
    assert n_and_t(lite) == (1, 70)


@pytest.mark.parametrize(("found_at", "verdict"), [(4000, "undecided"), (120, "missed")])
def test_it_is_never_missed_on_that_bound_alone(lite, found_at, verdict):
    """Ten failures in 1000 h miss an MTBF of 1000 h. At the middles of wide windows they have 20,500 h."""
    lite.set_population("dipole", target_mtbf="1000h")
    lite.append([lifetime(None, found_at, "failure", count=10, last_good="100h")])
    assert lite.status("dipole").verdict == verdict


def test_by_hand_and_in_fits(run, lite):
    run("record start A -p dipole --at 2025-01-01")
    run("record failure A --at 2025-01-05 --last-good 2025-01-03T01:00 --tz Europe/Zurich")
    run("record lifetime -p dipole --duration 30h --outcome failure --last-good 10h")
    assert n_and_t(lite) == (2, 58)
    run("correct 2 --last-good 2025-01-02 --reason misread")
    assert n_and_t(lite) == (2, 34)
    windows = weibull([95, 30], [1, 1], last_good=[24, 10], shape=2)
    assert lite.weibull("dipole", shape=2).mle == windows.mle != weibull([95, 30], [1, 1], shape=2).mle
    assert (
        "after the failure was found" in run("record failure A --at 2025-01-05 --last-good 2025-01-06", status=1).stderr
    )
