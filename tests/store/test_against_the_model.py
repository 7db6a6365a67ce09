"""The store against the brute-force model, on both databases."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ledger import Ledger
from ledger.store.books import bookkeeper
from tests.support import brute
from tests.support.logbook import hour


@pytest.mark.slow
@settings(max_examples=40)
@given(seed=st.integers(), size=st.integers(1, 70), window=st.sampled_from([1, 7, bookkeeper.WINDOW]))
def test_any_order_batching_and_repetition_gives_the_same_tallies(new_db, db_kind, monkeypatch, seed, size, window):
    monkeypatch.setattr(bookkeeper, "WINDOW", window)
    rng = random.Random(seed)
    decisions = [brute.random_settings(rng) for _ in range(3)]
    events = [brute.random_event(rng, number) for number in range(size)]
    arriving = events + rng.choices(events, k=size // 3)
    rng.shuffle(arriving)
    if rng.random() < 0.4:  # in order, which takes the path that replays nothing
        arriving.sort(key=lambda event: event.get("at", 0))
    with Ledger.open(new_db(db_kind)) as book:
        book.append(map(brute.as_event, decisions))
        while arriving:
            count = rng.choice([1, 1, 2, 5, 30])
            book.append(map(brute.as_event, arriving[:count]))
            del arriving[:count]
        assert book.status().seq == 3 + size
        for at in [
            brute.LAST_HOUR,
            *rng.sample(range(brute.LAST_HOUR), 3),
            *rng.sample(range(0, brute.LAST_HOUR, 48), 3),
        ]:
            brute.assert_agrees(book, decisions + events, at)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_every_earlier_answer_is_the_same_at_the_end(book, seed):
    rng = random.Random(seed)
    journal, answers, snapshots = [], [], []
    for step in range(110):
        action = rng.choices(["events", "again", "void", "settings", "snapshot"], [10, 1, 4, 1, 1])[0]
        evidence = [event for event in journal if "id" in event]
        if action == "events" or not evidence:
            new = [brute.random_event(rng, f"{step}-{n}") for n in range(rng.randint(1, 3))]
        elif action == "void":  # of anything, voids and settings too, and sometimes within its own batch
            new = [brute.random_event(rng, step)]
            new += [
                {
                    "kind": "void",
                    "voids": rng.randint(max(1, len(journal) - rng.choice([4, 999])), len(journal) + 1),
                    "reason": "simulated",
                }
            ]
            new = new[:1] * (new[1]["voids"] > len(journal)) + new[1:]
        elif action == "settings":
            new = [brute.random_settings(rng)]
        elif action == "again":
            new = []
            assert book.append(map(brute.as_event, rng.choices(evidence, k=3))).duplicates == 3
        else:
            new, at = [], rng.randrange(brute.LAST_HOUR)
            snapshots.append((book.take_snapshot(at=hour(at)), at))
        book.append(map(brute.as_event, new))
        journal += new
        at = rng.choice([rng.randrange(brute.LAST_HOUR), brute.LAST_HOUR])
        brute.assert_agrees(book, journal, at)
        answers.append(book.status(at=hour(at)))

    for then in answers:
        assert book.status(at=then.at, known_at=then.seq) == then
    for seq in rng.sample(range(len(journal)), 10):  # inside batches too
        brute.assert_agrees(book, journal[:seq], brute.LAST_HOUR - 50, known_at=seq)
    for snapshot, at in snapshots:
        assert book.snapshot(snapshot.name) == snapshot
        for stored in snapshot.populations:
            expected = brute.answer(journal[: snapshot.seq], stored.name, at)
            assert stored.model_dump(include=set(expected)) == expected
            _assert_explained(book, snapshot.name, stored, brute.answer(journal, stored.name, brute.LAST_HOUR))
    assert book.verify().problems == []
    book.rebuild()
    assert book.verify().problems == []


def _assert_explained(book, snapshot, then, now):
    walk = book.explain(then.name, since=snapshot, at=hour(brute.LAST_HOUR))
    now = now or {"failures": 0, "exposure": 0}
    steps = walk.then, walk.corrections, walk.new_evidence, walk.settings
    assert (walk.then.failures, walk.then.exposure) == (then.failures, then.exposure)
    assert sum(step.failures for step in steps) == walk.now.failures == now["failures"]
    assert sum(step.exposure for step in steps) == pytest.approx(now["exposure"], abs=1e-9)
    assert sum(item.failures for item in walk.corrected) == walk.corrections.failures
    assert sum(item.exposure for item in walk.corrected) == pytest.approx(walk.corrections.exposure, abs=1e-9)
