"""Random sequences of commands give the n and T that their user means."""

import os
import random
from collections import Counter
from copy import deepcopy
from itertools import count

import pytest

from ledger.model.errors import InputError, NotFoundError
from ledger.model.instants import aware
from tests.support.logbook import T0, hour, write
from tests.support.meant import Fact, Meant, respell

SEEDS = range(*map(int, os.environ.get("SEEDS", "10").split(":")))  # such as SEEDS=1000:3000, for a longer search
STEPS, END = 20, 5000
NAMES = ("population", "unit", "stand", "level", "mode")
FIGURES = ("at", "duration", "exposure")
COLUMNS = {
    "runs": ("population", "unit", "stand", "level", "mode", "start", "end", "outcome"),
    "log": ("population", "unit", "stand", "level", "mode", "at", "kind"),
    "lives": ("population", "unit", "stand", "level", "mode", "duration", "outcome"),
    "summaries": ("population", "stand", "level", "failures", "exposure"),
}


def events_of(shape, rows):
    for row in rows:
        if shape in ("lives", "summaries"):
            yield row | {"kind": "lifetime" if shape == "lives" else "summary"}
            continue
        unit = {name: row[name] for name in ("population", "unit", "stand")}
        yield unit | {"kind": "start", "at": row["start"], "level": row["level"]}
        if "end" in row:
            yield unit | {"kind": row["outcome"], "at": row["end"]} | ({"mode": row["mode"]} if "mode" in row else {})


def cell(name, value):
    if value is not None and name in ("at", "start", "end"):
        return hour(value).isoformat()
    return "" if value is None else f"{value}h" if name in FIGURES else str(value)


def text_of(shape, rows):
    rows = events_of(shape, rows) if shape == "log" else rows
    lines = [COLUMNS[shape], *([cell(name, row.get(name)) for name in COLUMNS[shape]] for row in rows)]
    return "".join(",".join(line) + "\n" for line in lines)


def plainly(entry):
    """A logged event, as the model has it."""
    fields = entry.model_dump(mode="json")
    fields = {
        name: fields[name]
        for name in (*NAMES, *FIGURES, "kind", "outcome", "failures", "resumes")
        if fields.get(name) is not None
    }
    for name in fields.keys() & FIGURES:
        value = fields[name]
        fields[name] = int((aware(value) - T0).total_seconds() / 3600 if name == "at" else float(value.rstrip("h")))
    return fields


class User:
    """Gives each command to the ledger and to the model."""

    def __init__(self, book, seed):
        self.book, self.random, self.story = book, random.Random(seed), []
        self.clock, self.serial = count(10, 10), count(1)
        shapes = self.random.choice([list(COLUMNS), ["runs", "log"]])  # only dated events can be shared
        self.shapes = {name: self.random.choice(shapes) for name in ("a.csv", "b.csv")}
        self.versions = {name: [] for name in self.shapes}  # each as its rows under today's names, and as written
        self.names = {"population": ["dipole", "kicker"], "stand": ["east", "west"], "level": ["hot", "cold"]}
        self.names["mode"] = ["leak", "short", "fixture"]
        self.former = []  # each rename, so that it can be taken back
        self.batches, self.before = {}, None
        self.meant = Meant()
        for name in self.names["population"]:
            book.set_population(name, acceleration={"hot": 2}, exclude_modes=["fixture"])
            self.meant.factors[name, "hot"] = 2
            self.meant.excluded.add((name, "fixture"))

    def play(self):
        moves = [self.edit] * 4 + [self.resend] * 4 + [self.rename] * 4
        moves += [self.void, self.void, self.correct, self.correct, self.void_batch, self.void_batch]
        moves += [self.undo, self.unvoid, self.unvoid, self.pause, self.resume]
        moves += self.random.sample(moves, 3) * 5  # each seed dwells on a few
        for self.step in range(STEPS):
            move = self.random.choice(moves) if self.step else self.edit
            before = deepcopy((self.meant, self.versions, self.names, self.former, self.batches))
            try:
                receipt = move()
            except (InputError, NotFoundError) as refusal:
                assert self.step, refusal
                self.story.append(f"  refused: {refusal}")
                self.meant, self.versions, self.names, self.former, self.batches = before
                continue
            if receipt:
                self.before = (receipt.batch, before) if move in (self.rename, self.correct) else None
                self.check()

    def do(self, command, *args, **options):
        self.story.append(f"{command} {args} {options}")
        reason = {"reason": "why not"} if command in ("void", "correct", "rename") else {}
        receipt = getattr(self.book, command)(*args, **options, **reason)
        self.story.append(f"  batch {receipt.batch}, to seq {receipt.seq} {[one[:70] for one in receipt.warnings]}")
        return receipt

    def check(self):
        status = self.book.status(at=hour(END))
        found = {one.name: (one.failures, one.exposure) for one in status.populations if one.failures or one.exposure}
        kinds = ("start", "failure", "withdrawal", "lifetime", "summary")
        live = {one.seq: plainly(one) for one in self.book.log() if one.kind in kinds and not one.voided}
        has = Counter(str(sorted(event.items())) for event in live.values())
        wants = Counter(str(sorted(fact.now.items())) for fact in self.meant.live())
        outcome, meant = (found, has - wants), (self.meant.n_and_t(END), wants - has)
        assert outcome == meant, "\n".join([*self.story, f"found {outcome}", f"meant {meant}"])
        for fact in self.meant.live():
            fact.seq = min(seq for seq, event in live.items() if event == fact.now)
            del live[fact.seq]

    def new_row(self, shape):
        pick = self.random.choice
        row = {name: pick(self.names[name]) for name in ("population", "stand", "level")}
        if shape == "summaries":
            return row | {"failures": pick([0, 1, 2]), "exposure": next(self.clock)}
        if shape == "lives":
            unit = pick([{}, {"unit": f"U{next(self.serial)}"}])
            return row | unit | {"duration": next(self.clock)} | self.outcome()
        row |= {"unit": f"U{next(self.serial)}", "start": next(self.clock)}
        return row | pick([{}, *[{"end": next(self.clock)} | self.outcome()] * 2])

    def outcome(self):
        failure = {"outcome": "failure", "mode": self.random.choice(self.names["mode"])}
        return self.random.choice([failure, failure, {"outcome": "withdrawal"}])

    def edit(self):
        source, other = self.random.sample(list(self.shapes), 2)
        shape, pick = self.shapes[source], self.random.choice
        rows = deepcopy(self.versions[source][-1][0]) if self.versions[source] else []
        change = pick(["add", "copy", "copy", *["drop", "drop", "alter"] * (len(rows) > 1)])
        if change == "drop":
            rows.remove(pick(rows))
        elif change == "alter" and shape in ("runs", "log"):
            row = pick(rows)
            row.pop("mode", None)
            row |= {"end": next(self.clock)} | self.outcome()
        elif change == "alter":
            pick(rows)["duration" if shape == "lives" else "exposure"] = next(self.clock)
        elif change == "copy" and {shape, self.shapes[other]} <= {"runs", "log"} and self.versions[other]:
            row = pick(self.versions[other][-1][0])
            rows += [dict(row)] * all(row["start"] != one["start"] for one in rows)
        else:
            rows += [self.new_row(shape) for _ in range(1 if rows else 2)]
            if shape in ("lives", "summaries") and "unit" not in rows[-1] and pick([True, False, False]):
                rows.append(dict(rows[-1]))
        return self.send(source, rows, text_of(shape, rows), replace=change in ("drop", "alter") or pick([True, False]))

    def resend(self):
        """The last version or an earlier one, as it was written or under today's names."""
        source = self.random.choice([name for name, versions in self.versions.items() if versions])
        rows, text = self.random.choice([self.versions[source][-1], self.random.choice(self.versions[source])])
        text = self.random.choice([text, text_of(self.shapes[source], rows)])
        return self.send(source, deepcopy(rows), text, replace=self.random.random() < 0.6)

    def send(self, source, rows, text, *, replace):
        self.story.append(f"write {source}\n{text}")
        receipt = self.do("ingest", write(source, text), source=source, replace=replace)
        self.versions[source].append((rows, text))
        self.meant.send(self.step, source, events_of(self.shapes[source], rows), replace=replace)
        self.note(receipt)
        self.check()
        again = self.book.ingest(source, source=source, replace=replace)
        assert again.seq == receipt.seq, "\n".join([*self.story, f"sent again: {again}"])
        return receipt

    def note(self, receipt):
        if receipt.batch:
            self.batches[self.step] = receipt.batch
        return receipt

    def some_fact(self):
        if not (live := self.meant.live()):
            raise InputError("Nothing is live.")
        return (fact := self.random.choice(live)), fact.seq

    def void(self):
        fact, seq = self.some_fact()
        fact.out = "singly", self.step
        return self.note(self.do("void", seq))

    def unvoid(self):
        if not (gone := [fact for fact in self.meant.facts if fact.out]):
            return None
        fact = self.random.choice(gone)
        fact.bring_back(self.step)
        (entry,) = self.book.log(since=fact.seq - 1, limit=1)
        return self.note(self.do("void", entry.voided_by.seq))

    def correct(self):
        fact, seq = self.some_fact()
        name = self.random.choice([name for name in (*FIGURES, "mode", "level") if name in fact.now])
        value = fact.now[name] + 1 if name in FIGURES else self.random.choice(self.names[name])
        fact.now[name], fact.changed = value, self.step
        return self.do("correct", seq, **{name: cell(name, fact.now[name])})

    def void_batch(self):
        """Of an ingest, a pause, a resume or a void, however long ago."""
        if not self.batches:
            return None
        earlier = self.random.choice(list(self.batches))
        if any(fact.out and earlier in fact.back for fact in self.meant.facts):
            return None  # it would be voided twice over, which the model has no word for
        staying = self.meant.void_batch(self.step, earlier)
        receipt = self.do("void", batch=self.batches.pop(earlier))
        assert not staying or "still counts" in str(receipt.warnings), "\n".join(self.story)
        return receipt

    def undo(self):
        """A rename or a correction, straight after it."""
        if not self.before:
            return None
        batch, (self.meant, self.versions, self.names, self.former, self.batches) = self.before
        return self.do("void", batch=batch)

    def rename(self):
        """To a new name, to one that is in use, or back to the one that it had."""
        event, pick = self.some_fact()[0].now, self.random.choice
        what = pick([name for name in NAMES if name in event])
        old, population = event[what], event["population"] if what == "unit" else None
        fresh = f"{what}-{next(self.serial)}"
        back = [then for kind, then, now in self.former if (kind, now) == (what, old)]
        new = pick([fresh, fresh, pick(self.names.get(what, [fresh])), *back])
        receipt = self.do("rename", what, old, new, population=population)
        self.former.append((what, old, new))
        self.meant.rename(self.step, what, old, new, population)
        for row in (row for versions in self.versions.values() for rows, _ in versions for row in rows):
            respell(row, what, old, new, population)
        if what in self.names:
            self.names[what] = [new if name == old else name for name in self.names[what]]
        return receipt

    def pause(self):
        stand, at = self.random.choice(self.names["stand"]), next(self.clock)
        for start, end in self.meant.runs():
            if not end and start["stand"] == stand:
                event = {name: start[name] for name in ("population", "unit", "stand")}
                self.meant.facts.append(Fact({}, event | {"kind": "withdrawal", "at": at}, self.step, is_pause=True))
        return self.note(self.do("pause", stand, at=hour(at)))

    def resume(self):
        """The units that it starts are those whose last word is a pause, and that no resume has passed over."""
        paused = [fact.now["stand"] for fact in self.meant.live() if fact.is_pause]
        if not paused:
            return None
        stand, at, live = self.random.choice(paused), next(self.clock), [fact.now for fact in self.meant.live()]
        resumed = [event["at"] for event in live if event.get("resumes") and event["stand"] == stand]
        for start, end in self.meant.runs():
            times = [event["at"] for event in live if "at" in event and event["unit"] == start["unit"]]
            if end and end.is_pause and start["stand"] == stand and end.now["at"] == max(times + resumed):
                self.meant.facts.append(Fact({}, start | {"at": at, "resumes": True}, self.step))
        return self.note(self.do("resume", stand, at=hour(at)))


@pytest.mark.parametrize("seed", SEEDS)
def test_n_and_t_are_what_the_user_means(lite, seed):
    User(lite, seed).play()
    assert lite.verify().problems == []
