"""Late events, one at a time: the folds that a writer keeps must never be stale."""

import random

import pytest

from ledger import InputError, Ledger
from ledger.store.books import bookkeeper
from tests.support import brute
from tests.support.logbook import failure, hour, line, n_and_t, start, withdrawal, write


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_with_a_second_writer_voids_and_refusals_between_them(book, db, seed):
    rng, journal = random.Random(seed), []
    with Ledger.open(db) as other:
        for number in range(120):
            event = brute.random_event(rng, number)
            if journal and rng.random() < 0.05:
                event = {"kind": "void", "voids": rng.randint(1, len(journal)), "reason": "simulated"}
            elif rng.random() < 0.1:
                with pytest.raises(InputError, match="future"):
                    book.append([brute.as_event(event), start("1", 10**6)])
                continue
            (other if rng.random() < 0.1 else book).append([brute.as_event(event)])
            journal.append(event)
    brute.assert_agrees(book, journal, brute.LAST_HOUR)
    assert book.verify().problems == []


def test_a_rehearsal_leaves_no_trace(book):
    for event in withdrawal("A", 100), start("A", 0):
        book.append([event])
    book.ingest(write("late.jsonl", line("failure", "A", 50)), dry_run=True)
    book.append([failure("A", 70)])
    assert n_and_t(book, at=hour(200)) == (1, 70)
    assert book.verify().problems == []


def test_the_history_is_read_once(lite, monkeypatch):
    reads, read = [], bookkeeper.live_facts
    monkeypatch.setattr(bookkeeper, "live_facts", lambda *given: reads.append(1) or read(*given))
    for at in reversed(range(40)):
        lite.append([(withdrawal if at % 2 else start)("A", at)])
    assert (len(reads), n_and_t(lite, at=hour(50))) == (1, (0, 20))
