"""On ledgers full of slips, neither a rename to an unused name nor a re-send changes a figure or a doubt."""

import random
from contextlib import suppress

import pytest

from ledger import InputError, NotFoundError
from ledger.model.events import parse_event
from tests.support.logbook import hour, write
from tests.support.routes import json_lines, post

NAMES = {
    "unit": ["alpha", "bravo", "charlie"],
    "population": ["dipole", "kicker"],
    "stand": ["east", "west"],
    "level": ["hot", "cold"],
    "mode": ["short", "fixture"],
}
FIELDS = {
    "start": "unit stand level",
    "failure": "unit mode",
    "withdrawal": "unit stand",
    "stress": "unit level",
    "state": "unit stand",
    "heartbeat": "stand",
    "lifetime": "unit level",
}


def some_event(pick):
    kind = pick([*FIELDS, "start", "stress", "failure"])
    fields = {name: pick(NAMES[name]) for name in ["population", *FIELDS[kind].split()]}
    more = {
        "failure": {"continues": pick([True, False])},
        "state": {"state": pick(["running", "failed", "stopped"])},
        "lifetime": {"duration": f"{pick([5, 900])}h", "outcome": pick(["failure", "withdrawal"]), "at": None},
    }
    return parse_event({"kind": kind, "at": hour(100 * pick(range(8)))} | fields | more.get(kind, {}))


def answers(book, names):
    """With each population under its first name."""
    at, first = hour(2000), {now: then for (what, then), now in names.items() if what == "population"}
    found = book.doubts(all=True, at=at)
    doubts = [
        (first.get(one.population, one.population), one.kind, one.seqs, one.failures, one.exposure, one.accepted)
        for one in found.doubts + found.caveats
    ]
    fields = {
        "failures",
        "excluded_failures",
        "exposure",
        "confirmed_exposure",
        "held",
        "verdict",
        "confidence_at_worst",
    }
    figures = {first.get(one.name, one.name): one.model_dump(include=fields) for one in book.status(at=at).populations}
    units = sorted((one.failures, one.exposure, one.phase) for one in book.units(at=at).units)
    return figures, units, sorted(doubts, key=str)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_neither_changes_anything(lite, seed):
    chance = random.Random(seed)
    for name in NAMES["population"]:
        lite.set_population(name, target_mtbf="200h", acceleration={"hot": 3})
    events = [some_event(chance.choice) for _ in range(40)]
    dated = [event for event in events if event.kind not in ("lifetime", "state")]
    lite.ingest(write("log.jsonl", json_lines(events)))
    for mend in (
        lambda seq: lite.void(seq, reason="a slip"),
        lambda seq: lite.correct(seq, note="checked", reason="a slip"),
        lambda _: lite.pause("east", at=hour(350)),
        lambda _: lite.resume("east", at=hour(450)),
        lambda _: lite.set_population("dipole", exclude_modes=["fixture"]),
    ) * 2:
        with suppress(InputError, NotFoundError):
            mend(chance.randrange(3, 35))
    found = lite.doubts(at=hour(2000))
    for one in (one for one in found.doubts + found.caveats if one.failures is not None and chance.random() < 0.5):
        lite.accept(one.id, reason="looked into", at=hour(2000))
    before, seq, names = answers(lite, {}), lite.status().seq, {}
    for what in chance.sample(list(NAMES), len(NAMES)):
        old = chance.choice(NAMES[what])
        names[what, old] = new = f"a new {what}"
        for population in [one.name for one in lite.populations()] if what == "unit" else [None]:
            with suppress(NotFoundError):
                lite.rename(what, old, new, population=population, reason="clearer")
        assert answers(lite, names) == before

    def today(event):
        return event.model_copy(update={w: new for (w, old), new in names.items() if event.__dict__.get(w) == old})

    for respell in lambda event: event, today:
        lite.ingest(write("log.jsonl", json_lines(map(respell, events))), replace=chance.random() < 0.5)
        lite.append(map(respell, dated))
        post(lite, json_lines(map(respell, dated)))
        assert answers(lite, names) == before
    assert lite.status(at=hour(2000), known_at=seq).populations[0].name == "dipole"
    assert lite.verify().problems == []
