"""Random sequences of commands give the n and T that their user means, whichever release began the ledger."""

import json
import os
import random
from collections import Counter
from copy import deepcopy
from functools import cached_property
from itertools import count

import pytest
from starlette.testclient import TestClient

from ledger import Ledger
from ledger.model.errors import InputError, NotFoundError
from ledger.model.events import parse_event
from ledger.model.instants import aware
from ledger.server.access import Access
from ledger.server.routes import create_app
from tests.support.logbook import T0, hour, sql, write
from tests.support.meant import DATED, NAMES, Fact, Meant, respell
from tests.support.release import ReleasedLedger

SEEDS = range(*map(int, os.environ.get("SEEDS", "16").split(":")))  # such as SEEDS=1000:3000, for a longer search
STEPS, END = 22, 5000
FIGURES = ("at", "duration", "exposure")
COLUMNS = {
    "runs": ("population", "unit", "stand", "level", "mode", "start", "end", "outcome"),
    "log": ("population", "unit", "stand", "level", "mode", "at", "kind", "continues"),
    "lives": ("population", "unit", "stand", "level", "mode", "duration", "outcome"),
    "summaries": ("population", "stand", "level", "failures", "exposure"),
}
SHOWN = (*NAMES, *FIGURES, "kind", "outcome", "failures", "resumes", "keeps_level", "continues")


def events_of(shape, rows, table=None):
    for row in rows:
        if shape in ("lives", "summaries"):
            yield row | {"kind": "lifetime" if shape == "lives" else "summary", "table": table}
            continue
        unit, mode = {name: row[name] for name in NAMES[:3]}, {"mode": row["mode"]} if "mode" in row else {}
        if "quench" in row:
            yield unit | {"kind": "failure", "at": row["quench"], "continues": True} | mode
            continue
        yield unit | {"kind": "start", "at": row["start"], "level": row["level"]}
        if "end" in row:
            yield unit | {"kind": row["outcome"], "at": row["end"]} | mode


def cell(name, value):
    if value is not None and name in ("at", "start", "end"):
        return hour(value).isoformat()
    return "" if value is None else f"{value}h" if name in FIGURES else str(value)


def text_of(shape, rows):
    rows = events_of(shape, rows) if shape == "log" else rows
    lines = [COLUMNS[shape], *([cell(name, row.get(name)) for name in COLUMNS[shape]] for row in rows)]
    return "".join(",".join(line) + "\n" for line in lines)


def as_sent(event):
    return event | {"at": cell("at", event["at"])}


def plainly(fields):
    """A stored event as the model has it, as a key."""
    fields = {name: fields[name] for name in SHOWN if fields.get(name) is not None}
    for name in fields.keys() & FIGURES:
        if isinstance(value := fields[name], str):
            fields[name] = int((aware(value) - T0).total_seconds() / 3600 if name == "at" else float(value.rstrip("h")))
    return str(sorted(fields.items()))


class User:
    """Gives each command to the ledger and to the model."""

    def __init__(self, book, seed):
        self.book, self.random, self.story = book, random.Random(seed), []
        self.is_old = isinstance(book, ReleasedLedger)
        self.clock, self.serial, self.steps = count(10, 10), count(1), count(1)
        shapes = self.random.choice([list(COLUMNS), ["runs", "log"], ["log"]])  # only dated events can be shared
        self.shapes = {name: self.random.choice(shapes) for name in ("a.csv", "b.csv")}
        self.versions = {name: [] for name in self.shapes}  # each as its rows, and the step at which it was written
        self.names = {"population": ["dipole", "kicker"], "stand": ["east", "west"], "level": ["hot", "cold"]}
        self.names["mode"] = ["leak", "short", "fixture"]
        self.undoable = {}  # by batch, what undoes it in the model
        self.meant = Meant()
        for name in self.names["population"]:
            book.set_population(name, acceleration={"hot": 2}, exclude_modes=["fixture"])
            self.meant.settings += [{"population": name, "level": "hot"}, {"population": name, "mode": "fixture"}]

    def play(self, steps):
        moves = [self.edit] * 4 + [self.resend] * 3 + [self.rename] * 4
        moves += [self.void, self.void, self.correct, self.correct, self.pause, self.resume]
        if not self.is_old:  # release 0.2 miscounted these
            moves += [self.undo] * 4 + [self.unvoid, self.unvoid, self.swap, self.other_route, self.other_route]
        moves += self.random.sample(moves, 3) * 4  # each seed dwells on a few
        for _ in range(steps):
            self.attempt(self.random.choice(moves) if self.meant.facts else self.edit)

    def attempt(self, move):
        self.step = next(self.steps)
        before = deepcopy((self.meant, self.versions, self.undoable))
        try:
            if move():
                self.check()
        except (InputError, NotFoundError) as refusal:
            assert self.step > 1, refusal
            self.story.append(f"  refused: {refusal}")
            self.meant, self.versions, self.undoable = before
            self.check()

    def do(self, command, *args, **options):
        self.story.append(f"{self.step}: {command} {args} {options}")
        reason = {"reason": "why not"} if command in ("void", "correct", "rename") else {}
        receipt = getattr(self.book, command)(*args, **options, **reason)
        self.story.append(f"  batch {receipt.batch}, to seq {receipt.seq} {[one[:70] for one in receipt.warnings]}")
        return receipt

    def figures(self):
        status = self.book.status(at=hour(END))
        return {one.name: (one.failures, one.exposure) for one in status.populations if one.failures or one.exposure}

    def check(self):
        rows = sql("ledger.db", "SELECT seq, fields FROM ledger_events ORDER BY seq")
        live = {seq: json.loads(fields) for seq, fields in rows}
        live = {
            seq: plainly(fields) for seq, fields in live.items() if fields["kind"] in (*DATED, "lifetime", "summary")
        }
        has, wants = Counter(live.values()), Counter(plainly(self.meant.now(fact)) for fact in self.meant.counted())
        outcome, meant = (self.figures(), has - wants), (self.meant.n_and_t(END), wants - has)
        first = 1 if self.meant.is_a_guess() else 0
        assert outcome[first:] == meant[first:], "\n".join([*self.story, f"found {outcome}", f"meant {meant}"])
        unsure = [
            f for f in self.meant.counted() if live.get(f.seq) != plainly(self.meant.now(f)) or not live.pop(f.seq)
        ]
        for fact in unsure:
            fact.seq = min(seq for seq, event in live.items() if event == plainly(self.meant.now(fact)))
            del live[fact.seq]

    def today(self, what):
        return [self.meant.named(0, {"population": None, what: name})[what] for name in self.names[what]]

    def new_row(self, shape, rows):
        pick = self.random.choice
        row = {name: pick(self.today(name)) for name in ("population", "stand", "level")}
        if shape == "summaries":
            return row | {"failures": pick([0, 1, 2]), "exposure": next(self.clock)}
        # Sometimes a name that a rename has set free.
        free = [old for what, old, _, _ in self.meant.renames.values() if what == "unit" and not self.is_old]
        unit = pick([f"U{next(self.serial)}"] * 3 + free[-1:])
        if shape == "lives":
            return row | pick([{}, {"unit": unit}]) | {"duration": next(self.clock)} | self.outcome()
        earlier = pick([one for one in rows if "start" in one] or [None])
        if earlier and (sort := pick(["twin", "quench", "again", None, None])):
            same = {name: earlier[name] for name in NAMES[:3]}
            if sort == "twin":  # a merge would make it the same run
                return earlier | {"unit": unit}
            if sort == "quench" and shape == "log":
                return same | {"quench": earlier["start"] + pick([0, 4]), "mode": pick(self.today("mode"))}
            if sort == "again" and "end" in earlier:  # at the instant at which its last run ended
                return row | same | {"start": earlier["end"]}
        row |= {"unit": unit, "start": next(self.clock)}
        return row | pick([{}, *[{"end": next(self.clock)} | self.outcome()] * 2])

    def outcome(self):
        failure = {"outcome": "failure", "mode": self.random.choice(self.today("mode"))}
        return self.random.choice([failure, failure, {"outcome": "withdrawal"}])

    def rows_today(self, version):
        rows, step = version
        return [self.meant.named(step, row) for row in rows]

    def edit(self):
        source, other = self.random.sample(list(self.shapes), 2)
        shape, pick = self.shapes[source], self.random.choice
        rows = self.rows_today(self.versions[source][-1]) if self.versions[source] else []
        change = pick(["add", "add", "copy", *["drop", "alter"] * (len(rows) > 1)])
        if change == "drop":
            rows.remove(pick(rows))
        elif change == "alter" and shape in ("runs", "log"):
            if "start" in (row := pick(rows)):
                row.pop("mode", None)
                row |= {"end": next(self.clock)} | self.outcome()
        elif change == "alter":
            pick(rows)["duration" if shape == "lives" else "exposure"] = next(self.clock)
        elif change == "copy" and {shape, self.shapes[other]} <= {"runs", "log"} and self.versions[other]:
            row = pick(self.rows_today(self.versions[other][-1]))
            rows += [row] if "start" in row or shape == "log" else []
        for _ in range(2 if not rows else change == "add"):
            rows.append(self.new_row(shape, [] if self.is_old else rows))
            if shape in ("lives", "summaries") and "unit" not in rows[-1] and pick([not self.is_old, False, False]):
                rows.append(dict(rows[-1]))
        return self.send(source, (rows, self.step), replace=change in ("drop", "alter") or pick([True, False]))

    def some_version(self):
        """The last or an earlier one, as it was written or under today's names."""
        source = self.random.choice([name for name, versions in self.versions.items() if versions])
        version = self.random.choice([self.versions[source][-1], self.random.choice(self.versions[source])])
        return source, self.random.choice([version, (self.rows_today(version), self.step)])

    def resend(self):
        return self.send(*self.some_version(), replace=self.random.random() < 0.6)

    def send(self, source, version, *, replace):
        shape = self.shapes[source]
        self.story.append(f"write {source}\n{(text := text_of(shape, version[0]))}")
        path = os.path.abspath(write(source, text))
        receipt = self.do("ingest", path, source=source, replace=replace)
        self.versions[source].append(version)
        self.meant.send(self.step, source, events_of(shape, version[0], source), replace=replace)
        if self.is_old:  # it left a struck row as it was
            for fact in (fact for fact in self.meant.sendings[self.step][2] if fact.struck and fact.gone):
                fact.gone, fact.senders = False, {source}
        self.note(receipt, "undo_sending")
        self.check()
        again = self.book.ingest(path, source=source, replace=replace)
        assert again.seq == receipt.seq, "\n".join([*self.story, f"sent again: {again}"])
        return receipt

    @cached_property
    def http(self):
        app = create_app(self.book, Access("secret", None, True, True))
        return TestClient(app, headers={"Authorization": "Bearer secret"})

    def other_route(self):
        """A file's dated events come over HTTP or from Python too, or one of them is typed."""
        source, (rows, _) = self.some_version()
        events = [event for event in events_of(self.shapes[source], rows) if event["kind"] in DATED]
        if not events:
            return None
        route = self.random.choice(["http testclient", "python", "record"])
        events = [self.random.choice(events)] if route == "record" else events
        self.story.append(f"{self.step}: {route} {events}")
        receipts = []
        for _ in range(1 if events[0].get("continues") and route == "record" else 2):  # typed twice, it is a doubt
            if route == "record":
                fields = as_sent(events[0])
                receipt = self.book.record(fields.pop("kind"), fields.pop("unit"), hold=True, **fields).model_dump()
            elif route == "python":
                receipt = self.book.append([parse_event(as_sent(event)) for event in events]).model_dump()
            else:
                receipt = self.http.post("/events", json=[*map(as_sent, events)]).raise_for_status().json()
            receipts.append(receipt)
        self.story.append(f"  batch {receipts[0]['batch']}, to seq {receipts[0]['seq']}")
        assert receipts[0]["seq"] == receipts[-1]["seq"], "\n".join(self.story)
        self.meant.send(self.step, route, events, by_hand=route == "record")
        if receipts[0]["batch"]:
            self.undoable[receipts[0]["batch"]] = "undo_sending", self.step
        return receipts

    def note(self, receipt, undo, *details):
        if receipt.batch:
            self.undoable[receipt.batch] = undo, self.step, *details
        return receipt

    def some_fact(self):
        if not (live := self.meant.counted()):
            raise InputError("Nothing is live.")
        return self.random.choice(live)

    def void(self):
        fact = self.some_fact()
        same = self.meant.same_fact(fact)
        for one in same:
            one.struck = True
        return self.note(self.do("void", fact.seq), "undo_void", same)

    def unvoid(self):
        """One void, of any sort."""
        if not (out := [fact for fact in self.meant.facts if fact.seq and fact.struck != fact.gone]):
            return None
        fact = self.random.choice(out)
        (entry,) = self.book.log(since=fact.seq - 1, limit=1)
        (void,) = self.book.log(since=entry.voided_by.seq - 1, limit=1) if entry.voided_by else [None]
        if not void or void.model_extra.get("via") in ("correct", "rename") or fact.is_pause:
            return None
        if fact.gone:
            fact.senders.add(fact.let_go_by)
        fact.struck = fact.gone = False
        self.undoable.pop(void.batch, None)  # it is partly undone now
        return self.do("void", void.seq)

    def correct(self):
        fact = self.some_fact()
        same, now = self.meant.same_fact(fact), self.meant.now(fact)
        name = self.random.choice([name for name in (*FIGURES, "mode", "level") if name in now])
        value = now[name] + 2 if name in FIGURES else self.random.choice(self.today(name))
        if len(same) > 1 or now | {name: value} in map(self.meant.now, self.meant.facts):
            return None
        fact.versions.append(
            (
                self.step,
                now
                | {name: value}
                | ({"keeps_level": False} if name == "level" and "resumes" in now and not self.is_old else {}),
            )
        )
        return self.note(self.do("correct", fact.seq, **{name: cell(name, value)}), "undo_correction", fact)

    def undo(self):
        """Of any batch, however long ago. The ledger may refuse, but only by naming a later one."""
        if not self.undoable:
            return None
        batch = self.random.choice([max(self.undoable), self.random.choice(list(self.undoable))])
        undo, *details = self.undoable.pop(batch)
        try:
            before, receipt = self.figures(), self.do("void", batch=batch)
        except InputError as refusal:
            words = str(refusal).split()
            assert "already voided" in str(refusal) or int(words[1]) > batch, "\n".join([*self.story, str(refusal)])
            raise
        getattr(self, undo)(receipt, before, *details)
        return receipt

    def undo_sending(self, receipt, _, step):
        staying = self.meant.undo(step)
        assert not staying or "still counts" in str(receipt.warnings), "\n".join(self.story)

    def undo_void(self, _, __, step, facts):
        for fact in facts:
            fact.struck = False

    def undo_correction(self, _, __, step, fact):
        assert fact.versions.pop()[0] == step and fact.is_live, "\n".join(self.story)

    def undo_rename(self, _, before, step, was_unused, copies):
        self.meant.facts += [Fact([(step, copy)], gone=True) for copy in copies]  # what was undone stays out
        del self.meant.renames[step]
        assert not was_unused or sorted(before.values()) == sorted(self.figures().values()), "\n".join(self.story)

    def rename(self, *wanted):
        """To a new name, to one that is in use, or to one that was given up."""
        event, pick = self.meant.now(self.some_fact()), self.random.choice
        what = pick([name for name in NAMES if name in event])
        old, population = event[what], event["population"] if what == "unit" else None
        fresh = f"{what}-{next(self.serial)}"
        given_up = [then for kind, then, _, _ in self.meant.renames.values() if kind == what]
        units = [one["unit"] for one in map(self.meant.now, self.meant.live()) if "unit" in one]
        in_use = self.today(what) if what != "unit" else [fresh] if self.is_old else units
        what, old, new, population = wanted or (
            what,
            old,
            pick([fresh, pick(in_use), pick(given_up or [fresh])]),
            population,
        )
        before = self.figures()
        receipt = self.do("rename", what, old, new, population=population)
        events = [
            self.meant.now(fact) for fact in self.meant.live() if self.is_old and not (fact.is_row or fact.is_pause)
        ]
        copies = [copy for event in events if (copy := respell(dict(event), what, old, new, population)) != event]
        self.meant.renames[self.step] = what, old, new, population
        if new == fresh:
            assert sorted(before.values()) == sorted(self.figures().values()), "\n".join(self.story)
        return self.note(receipt, "undo_rename", new == fresh, [copy for copy in copies if copy not in events])

    def swap(self):
        events = [event for event in map(self.meant.now, self.meant.live()) if "unit" in event]
        one, other = (self.random.choice(events or [{}]) for _ in range(2))
        if events and one["unit"] != other["unit"] and one["population"] == other["population"]:
            spare = f"spare-{next(self.serial)}"
            for old, new in (one["unit"], spare), (other["unit"], one["unit"]), (spare, other["unit"]):
                self.step = next(self.steps)
                self.rename("unit", old, new, one["population"])
            return True
        return None

    def pause(self):
        stand, at, facts = self.random.choice(self.today("stand")), next(self.clock), []
        for run in self.meant.runs():
            if not run["end"] and run["start"]["stand"] == stand:
                event = {name: run["start"][name] for name in NAMES[:3]} | {"kind": "withdrawal", "at": at}
                facts.append(Fact([(self.step, event)], {"pause"}, is_pause=True))
        return self.command("pause", stand, at, facts)

    def resume(self):
        """The units that it starts are those whose last word is a pause, and that no resume has passed over."""
        live = [self.meant.now(fact) for fact in self.meant.live()]
        if not (paused := [self.meant.now(fact)["stand"] for fact in self.meant.live() if fact.is_pause]):
            return None
        stand, at, facts = self.random.choice(paused), next(self.clock), []
        resumed = [event["at"] for event in live if event.get("resumes") and event["stand"] == stand]
        for run in (run for run in self.meant.runs() if run["end"] and run["ended_by"].is_pause):
            unit = {name: run["start"][name] for name in NAMES[:3]}
            times = [one["at"] for one in live if "at" in one and all(one[name] == unit[name] for name in NAMES[:2])]
            if unit["stand"] == stand and run["end"]["at"] == max(times + resumed):
                level = {"level": run["level"]} if self.is_old else {"keeps_level": True}
                facts.append(
                    Fact([(self.step, unit | {"kind": "start", "at": at, "resumes": True} | level)], {"pause"})
                )
        return self.command("resume", stand, at, facts)

    def command(self, name, stand, at, facts):
        self.meant.facts += facts
        self.meant.sendings[self.step] = "pause", [(fact, False) for fact in facts], []
        return self.note(self.do(name, stand, at=hour(at)), "undo_sending")


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_n_and_t_are_what_the_user_means(lite, seed):
    User(lite, seed).play(STEPS)
    assert lite.verify().problems == []


@pytest.fixture(scope="module")
def last_release(releases):
    yield (book := ReleasedLedger(releases("0.2")))
    book.stop()


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_and_so_they_are_in_a_ledger_that_the_last_release_began(last_release, seed):
    last_release.open(os.path.abspath("ledger.db"))
    user = User(last_release, seed)
    user.play(STEPS // 2)
    last_release.close()
    with Ledger.open("ledger.db") as user.book:
        user.is_old = False
        user.check()
        user.play(STEPS // 2)
        assert user.book.verify().problems == []
