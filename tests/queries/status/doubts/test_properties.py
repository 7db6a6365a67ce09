"""Simulated campaigns: a clean one raises no doubt, and one mistake never turns it into met."""

import io
import json
import random
from datetime import UTC, datetime, timedelta

import pytest
from scipy.stats import gamma

from ledger import InputError, Ledger
from tests.support import brute
from tests.support.logbook import (
    T0,
    failure,
    heartbeat,
    hour,
    lifetime,
    reading,
    start,
    stress,
    summary,
    withdrawal,
    write,
)
from tests.support.routes import ROUTES, json_lines

END, PAUSE, RESUME = 4000, 1000, 1500


class Campaign:
    """Units on two stands, one of which is paused for a while. It keeps its own count of the true n and T."""

    def __init__(self, book, seed):
        self.book, self.rng = book, random.Random(seed)
        self.events, self.failures, self.exposure = [], 0, 0
        self.ends = {}
        for number in range(self.rng.randint(4, 12)):
            unit, stand, began = f"D-{number:03d}", "AB"[number % 2], self.rng.randrange(100)
            end = (
                [END, END, self.rng.randrange(2000, 3000)][number] if number < 3 else self.rng.choice([END, 2500, 900])
            )
            self.events.append(start(unit, began, stand=stand))
            self.exposure += end - began - (RESUME - PAUSE) * (stand == "A" and end > PAUSE)
            if end < END:
                fails = number == 2 or self.rng.random() < 0.5
                self.ends[unit] = (failure if fails else withdrawal)(unit, end)
                self.failures += fails
        self.beats = [heartbeat(at, stand=stand) for at in range(0, END + 1, 100) for stand in "AB"]

    def set_target(self):
        """So that the truth falls short by a hair."""
        mtbf = self.exposure / gamma.ppf(0.9, self.failures + 1) * 1.001
        self.book.set_population("dipole", target_mtbf=f"{mtbf:.6f}h", acceleration={"hot": 9, "cold": 1})

    def record(self, more=(), beats=None):
        events = [*self.events, *self.ends.values(), *more]
        self.rng.shuffle(events)
        self.rng.choice(ROUTES)(self.book, events)
        self.book.append(self.beats if beats is None else beats)
        self.book.pause("A", at=hour(PAUSE))
        self.book.resume("A", at=hour(RESUME))

    def seq_of_the_failure(self):
        return next(entry.seq for entry in self.book.log(unit="D-002", kind="failure"))


def twin(c):
    c.record([start(c.rng.choice(["d1", "D001", "D 01"]), c.rng.randrange(3000), stand="B")])


def stray(c):
    c.record([c.ends.pop("D-002").model_copy(update={"population": c.rng.choice(["Dipole", "quad"])})])


def double(c):
    c.record([lifetime("D-001", c.rng.randrange(500, 3000))])


def revived(c):
    c.record()
    c.book.void(c.seq_of_the_failure(), reason="simulated")
    c.failures -= 1  # it was no failure, but the unit did come off


def dropped(c):
    rolling = [c.events.pop(2), c.ends.pop("D-002")]
    c.book.ingest(write("rolling.jsonl", json_lines(rolling)))
    c.record()
    c.book.ingest(write("rolling.jsonl", json_lines([heartbeat(1, stand="A")])), replace=True)


def silent(c):
    c.record([start("X", 0, stand="C")], [*c.beats, *(heartbeat(at, stand="C") for at in range(0, 201, 20))])
    c.book.pause("C", at=hour(c.rng.randrange(1000, END)))
    c.exposure += 200


def unpaused(c):
    c.record()
    c.book.append([start("X", 0, stand="A")])
    c.exposure += END - (RESUME - PAUSE)


def vouched(c):
    c.record([start("X", 0, stand="C")])
    c.book.ingest(write("a.csv", f"at,kind\n{hour(END)},heartbeat\n"), population="dipole")


def elsewhere(c):
    c.record([start("X", 0, stand="B"), reading("X", c.rng.randrange(1, END), stand="C", meter=1)])


def tie(c):
    c.record([stress("D-001", 200, level=level, id=str(c.rng.random())) for level in ("hot", "cold")])


def ahead(c):
    c.record([withdrawal(event.unit, END) for event in c.events if event.unit not in c.ends])
    now = (datetime.now(UTC) - T0) / timedelta(hours=1)
    c.book.append([start("X", now - 0.001), failure("X", now + c.rng.uniform(0.2, 0.9))])
    c.failures += 1


def outlier(c):
    year = c.rng.choice([1970, 2000, 2015, 2024])
    c.record([start("X", (datetime(year, 1, 2, tzinfo=UTC) - T0) / timedelta(hours=1), stand="B")])
    c.exposure += END


def repeat(c):
    c.record()
    c.book.ingest(write("q.jsonl", json_lines([failure("D-001", 700, continues=True)] * 2)))
    c.failures += 2


def stale(c):
    c.record()
    seq = c.book.append([summary(0, 9000, "proto")]).seq
    c.book.set_population("dipole", prior="from:proto")
    c.book.correct(seq, failures=2, exposure="900h", reason="simulated")
    c.failures, c.exposure = c.failures + 2, c.exposure + 900


MISTAKES = [
    twin,
    stray,
    double,
    revived,
    dropped,
    silent,
    unpaused,
    vouched,
    elsewhere,
    tie,
    ahead,
    outlier,
    repeat,
    stale,
]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("mistake", MISTAKES, ids=lambda mistake: mistake.__name__)
def test_one_mistake_never_gives_met(lite, mistake, seed):
    campaign = Campaign(lite, f"{mistake.__name__} {seed}")
    mistake(campaign)
    campaign.set_target()
    status = lite.status("dipole", at=None if mistake is ahead else hour(END))
    assert status.verdict != "met"
    assert mistake.__name__ in [doubt.kind for doubt in status.doubts]


@pytest.mark.parametrize("seed", range(6))
def test_nor_does_one_on_a_meter(lite, seed):
    rng = random.Random(seed)
    values = sorted(rng.sample(range(2, 10_000), 6))
    lite.set_population("dipole", clock="cycles", target_mtbf=f"{(values[-1] - values[0]) / 2.3:.3f}cycles")
    values[rng.randrange(1, 5)] += 10_000
    rng.choice(ROUTES)(lite, [start("A", 0, meter=values[0]), *(reading("A", n, meter=values[n]) for n in range(1, 6))])
    status = lite.status("dipole")
    assert (status.confidence > 0.9, status.verdict) == (True, "unconfirmed")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_a_clean_campaign_raises_no_doubt(lite, seed):
    campaign = Campaign(lite, seed)
    campaign.set_target()
    campaign.record()
    status = lite.status("dipole", at=hour(END))
    assert (status.failures, status.confirmed_exposure) == (campaign.failures, campaign.exposure)
    assert (status.doubts, status.caveats, status.verdict) == ([], [], "undecided")


@pytest.mark.slow
def test_nor_does_the_demo(run):
    assert [population["doubts"] for population in json.loads(run("demo --json").stdout)["populations"]] == [[]] * 4


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_doubts_after_any_history_are_those_of_a_fresh_ledger(book, new_db, seed):
    rng, answers = random.Random(seed), []

    def event(step):
        found = brute.random_event(rng, step) | {"unit": rng.choice(["1", "01", "2", "3"])}
        if found["kind"] in ("summary", "heartbeat"):
            del found["unit"]
        elif found["kind"] == "lifetime":
            found |= {"count": 1, "entry": rng.choice([0, 40])}
        elif rng.random() < 0.2:
            found["stand"] = rng.choice("AB")
        return brute.as_event(found)

    sheet = [event(f"row {n}") for n in range(14)]
    changes = [
        lambda step: book.append([event(f"{step}-{n}") for n in range(3)], source=rng.choice("ab")),
        lambda step: book.append([event(step)]),
        lambda step: book.void(rng.randint(1, book.status().seq), reason="x"),
        lambda step: book.void(batch=rng.randint(1, 1 + step // 3), reason="x"),
        lambda step: book.correct(rng.randint(1, book.status().seq), at=hour(rng.randrange(600)), reason="x"),
        lambda step: rng.choice([book.pause, book.resume])(rng.choice("AB"), at=hour(rng.randrange(600))),
        lambda step: book.ingest(write("sheet.jsonl", json_lines(rng.sample(sheet, 8))), replace=True, source="s"),
        lambda step: book.rename("unit", *rng.sample(["1", "01", "2"], 2), population="dipole", reason="x"),
        lambda step: book.accept(*(one.id for one in book.doubts().doubts[:1]), reason="x"),
    ]
    book.append([event("first")])
    for step in range(70):
        try:
            rng.choices(changes, [8, 4, 3, 1, 1, 3, 1, 1, 1])[0](step)
        except (InputError, LookupError):  # such as a void of what is voided already
            continue
        answers.append((book.status().seq, at := hour(rng.choice([350, 700])), book.doubts(all=True, at=at)))
    assert len({doubt.kind for *_, found in answers for doubt in found.doubts}) >= 5
    assert book.verify().problems == []
    book.export(exported := io.BytesIO())
    with Ledger.open(new_db("sqlite")) as fresh:
        fresh.restore(io.BytesIO(exported.getvalue()))
        for seq, at, found in answers:
            assert fresh.doubts(all=True, at=at, known_at=seq) == found
