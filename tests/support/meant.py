"""What a user means by sending, replacing, undoing, voiding, correcting and renaming, as the docs define it.

It has no ids, no remarks and no chains of voids. A fact is edited in place, and each batch remembers what it changed.
"""

from collections import defaultdict
from dataclasses import dataclass, field

NAMES = ("population", "unit", "stand", "level", "mode")
DATED = ("start", "failure", "withdrawal")


@dataclass(eq=False)
class Fact:
    versions: list  # what was sent and each correction, as (step, fields as they were written)
    senders: set = field(default_factory=set)
    gone: bool = False  # with its last sender, which is then `let_go_by`
    let_go_by: str = ""
    struck: bool = False
    is_pause: bool = False
    seq: int = 0  # only for the user to point at it

    @property
    def is_live(self):
        return not (self.gone or self.struck)

    @property
    def is_row(self):
        return self.versions[0][1]["kind"] not in DATED


@dataclass
class Meant:
    facts: list = field(default_factory=list)
    renames: dict = field(default_factory=dict)  # by step: what, old, new and population
    settings: list = field(default_factory=list)  # from step 0: a population, and a level worth 2 or an excluded mode
    sendings: dict = field(default_factory=dict)  # by step: the source, the facts that it joined, and those it left

    def named(self, step, fields, until=10**9):
        fields = dict(fields)
        for later, rename in sorted(self.renames.items()):
            if step < later <= until:
                respell(fields, *rename)
        return fields

    def now(self, fact):
        return self.named(*fact.versions[-1])

    def live(self):
        return [fact for fact in self.facts if fact.is_live]

    def is_one(self, one, other):
        """Dated events that a merge has made equal. Quenches merge only when their units or populations do."""
        if one.is_row or self.now(one) != self.now(other):
            return False
        last = max(one.versions[-1][0], other.versions[-1][0])
        steps = [last, *(step for step in sorted(self.renames) if step > last)]
        equal_from = next(s for s in steps if self.named(*one.versions[-1], s) == self.named(*other.versions[-1], s))
        if equal_from == last:
            return False
        return not self.now(one).get("continues") or self.renames[equal_from][0] in ("unit", "population")

    def same_fact(self, fact):
        return [other for other in self.live() if other is fact or self.is_one(fact, other)]

    def counted(self):
        kept = []
        for fact in self.live():
            kept += [] if any(self.is_one(fact, other) for other in kept) else [fact]
        return kept

    def _matches(self, event, source):
        """The facts that have had all of its names, the likeliest first, each with whether they are today's."""
        found = []
        for fact in (fact for fact in self.facts if not fact.is_pause and fact.versions[0][1].get("resumes") is None):
            if fact.is_row and fact.versions[0][1]["table"] != event.get("table"):
                continue
            for step, fields in fact.versions[:1] if fact.is_row else fact.versions:
                today = self.named(step, fields)
                had = [self.named(step, fields, until) for until in (0, *self.renames)]
                had += [
                    {name: value for name, value in self.named(*fact.versions[0], until).items() if name in same}
                    for same in [[name for name in NAMES if self.named(*fact.versions[0]).get(name) == today.get(name)]]
                    for until in (0, *self.renames)
                ]
                if event.keys() == fields.keys() and all(any(one.get(k) == v for one in had) for k, v in event.items()):
                    is_today = all(today.get(name) == event.get(name) for name in (NAMES if fact.is_row else NAMES[:2]))
                    is_own = source in fact.senders or (fact.gone and fact.let_go_by == source)
                    is_mended = fact.is_row and (fact.struck or len(fact.versions) > 1)
                    found.append(((not is_own, fact.gone, not is_today, is_mended, fields != event), fact, is_today))
        return [(fact, is_today) for _, fact, is_today in sorted(found, key=lambda one: one[0])]

    def send(self, step, source, events, *, replace=False, by_hand=False):
        """Equal dated events are one, whoever sends them. A table's equal rows are separate units."""
        matched, taken, waiting, new = [], {}, [], []
        for event in events:
            choices = [pair for pair in self._matches(event, source) if not (pair[0].is_row and pair[0] in matched)]
            choices = [pair for pair in choices if pair[1] or not by_hand]
            if choices and choices[0][1]:
                matched.append(choices[0][0])
                taken[choices[0][0]] = [fact for fact, _ in choices[1:]]
            else:
                (waiting if choices else new).append(event)
        for event in waiting:  # under an old name it is the same fact, unless the file has that under today's too
            choices = [fact for fact, _ in self._matches(event, source)]
            choices += [other for fact in choices for other in taken.get(fact, ())]
            free = [fact for fact in choices if fact not in (matched if fact.is_row else taken)]
            matched += free[:1]
            new += [] if free else [event]
        for event in new:
            if event["kind"] not in DATED or all(fact.versions != [(step, event)] for fact in matched):
                self.facts.append(Fact([(step, event)]))
                matched.append(self.facts[-1])
        joined, left = [], []
        for fact in self.facts:
            if fact in matched and (replace or fact.let_go_by != source or not fact.gone):
                joined += [(fact, fact.gone and replace and fact.let_go_by)] * (
                    source not in fact.senders or (fact.gone and replace)
                )
                fact.senders.add(source)
                fact.gone &= not replace
            elif (
                fact not in matched
                and source in fact.senders
                and not fact.gone
                and (replace or (fact.struck and fact.is_row))
            ):
                left.append(fact)
                self._leave(fact, source)
        if not source.endswith(".csv"):  # a stream's batch holds only what was new
            joined = [(fact, _) for fact, _ in joined if fact.versions[0][0] == step]
        self.sendings[step] = source, joined, left

    def _leave(self, fact, source):
        fact.senders.discard(source)
        if not fact.senders and not fact.gone:
            fact.gone, fact.let_go_by = True, source

    def undo(self, step):
        """Returns the facts that stay because someone has corrected them. The ledger must warn of those."""
        source, joined, left = self.sendings.pop(step)
        staying = []
        for fact, was_let_go_by in joined:
            if fact.senders == {source} and fact.versions[-1][0] > step and not fact.gone and source != "pause":
                staying += [fact] * fact.is_live
            elif fact.gone and fact.let_go_by == source and fact.versions[0][0] != step:
                fact.let_go_by = ""
            else:
                self._leave(fact, source)
                fact.let_go_by = was_let_go_by or fact.let_go_by
        for fact in left:
            fact.senders.add(source)
            fact.gone = False
        return staying

    def is_a_guess(self):
        """Two starts, or two failures that end a run, at one instant: which of them counts goes by id."""
        events = [self.now(fact) for fact in self.counted() if not fact.is_row]
        places = [(e["population"], e["unit"], e["at"], e["kind"]) for e in events if not e.get("continues")]
        return len(set(places)) < len(places)

    def runs(self):
        """Each start, with its level and the facts that followed it in its run. What does not fit is left out."""
        by_unit, runs = defaultdict(lambda: defaultdict(list)), []
        for fact in (fact for fact in self.counted() if not fact.is_row):
            event = self.now(fact)
            by_unit[event["population"], event["unit"]][event["at"]].append((event, fact))
        for instants in by_unit.values():
            run = None
            for at in sorted(instants):
                waiting, has_failed = sorted(instants[at], key=lambda pair: _place_in_an_instant(pair[0])), False
                while fitting := [pair for pair in waiting if _fits(pair[0], run, has_failed)]:
                    event, fact = fitting[0]
                    waiting.remove(fitting[0])
                    if event["kind"] == "start":
                        level = run["level"] if event.get("keeps_level") else event.get("level")
                        runs.append(run := {"start": event, "level": level, "failures": [], "end": None})
                        continue
                    run["failures"] += [event] * (event["kind"] == "failure")
                    if not event.get("continues"):
                        run["end"], run["ended_by"], has_failed = event, fact, has_failed or event["kind"] == "failure"
        return runs

    def n_and_t(self, at):
        found = defaultdict(lambda: [0, 0])
        settings = [self.named(0, one) for one in self.settings]

        def add(population, hours, level, failures, mode):
            found[population][0] += 0 if {"population": population, "mode": mode} in settings else failures
            found[population][1] += hours * (2 if {"population": population, "level": level} in settings else 1)

        for run in self.runs():
            start = run["start"]
            add(start["population"], (run["end"] or {"at": at})["at"] - start["at"], run["level"], 0, None)
            for failure in run["failures"]:
                add(start["population"], 0, None, 1, failure.get("mode"))
        for row in (self.now(fact) for fact in self.live() if fact.is_row):
            failures = row["failures"] if row["kind"] == "summary" else row["outcome"] == "failure"
            add(row["population"], row.get("duration") or row["exposure"], row.get("level"), failures, row.get("mode"))
        return {name: tuple(pair) for name, pair in found.items() if any(pair)}


def _place_in_an_instant(event):
    return not event.get("continues"), ("failure", "withdrawal", "start").index(event["kind"])


def _fits(event, run, has_failed):
    if run and not run["end"]:
        return event["kind"] == "failure" or (event["kind"] == "withdrawal" and not has_failed)
    return event["kind"] == "start" and (not event.get("resumes") or bool(run and run["end"]["kind"] == "withdrawal"))


def respell(fields, what, old, new, population):
    if fields.get(what) == old and population in (None, fields["population"]):
        fields[what] = new
    return fields
