"""Lives read from postings, against folding every unit."""

import random

import numpy as np
import pytest

from ledger import Ledger
from ledger.book import handle_of
from ledger.figures.lives import lives
from ledger.figures.timed_lives import timed_lives
from ledger.model.events import parse_event
from tests.support import brute
from tests.support.logbook import failure, hour, start, stress, withdrawal


def both(book, at, known_at=None):
    with handle_of(book).viewing(hour(at), known_at) as (view, at_us):
        quick = timed_lives(view, "dipole", at_us, view.settings("dipole"))
        folded = sorted(life[1:6] for life in lives(view, "dipole", at_us))
    return None if quick is None else sorted(map(tuple, quick)), folded


def test_a_life_runs_on_across_a_withdrawal_and_a_failure_that_continues(book):
    book.set_population("dipole", acceleration={"hot": 3})
    book.append([start("A", 0), withdrawal("A", 10), start("A", 20), failure("A", 25, continues=True, count=2)])
    book.append([stress("A", 30, level="hot"), failure("A", 40), start("A", 40), start("B", 45)])
    assert both(book, 50)[0] == [(0, 5, 1, 0, 5), (0, 10, 1, 0, 10), (0, 15, 1, 2, 15), (15, 50, 1, 1, 50)]


def test_inspections_are_left_to_the_fold(lite):
    lite.append([start("A", 0), failure("A", 10, last_good=hour(4))])
    assert both(lite, 50) == (None, [(0, 10, 1, 1, 4)])


@pytest.mark.slow
def test_any_history_gives_the_same_lives(new_db):
    compared = 0
    for seed in range(40):
        rng = random.Random(seed)
        events = [brute.random_event(rng, number) for number in range(60)]
        events = [brute.as_event(event) for event in events if "unit" in event]
        for _ in range(20):
            sample = {"kind": "state", "population": "dipole", "unit": rng.choice("34"), "at": hour(rng.randrange(600))}
            sample |= {"state": rng.choice(["running", "running", "failed", "stopped"]), "max_gap": "9000h"}
            events.insert(rng.randrange(len(events)), parse_event(sample))
        with Ledger.open(new_db("sqlite")) as book:
            book.set_population("dipole", acceleration={"hot": 52, "cold": 0.1}, exclude_modes=["quench"])
            book.append(events)
            for at, known_at in (brute.LAST_HOUR, None), (rng.randrange(600), None), (500, rng.randrange(20, 50)):
                quick, folded = both(book, at, known_at)
                if quick is not None:
                    compared += 1
                    assert np.array(sorted(np.round(quick, 6).tolist())) == pytest.approx(
                        np.array(sorted(np.round(folded, 6).tolist()))
                    )
    assert compared > 80
