"""What a user means by sending, replacing, voiding, correcting and renaming, as the docs define it.

It has no ids and no chains of voids: a fact is edited in place, and a rename rewrites all that has the name.
"""

from collections import defaultdict
from dataclasses import dataclass, field

DATED = ("start", "failure", "withdrawal")


@dataclass(eq=False)
class Fact:
    sent: dict  # as its file has it, under today's names
    now: dict  # as corrected
    born: int  # the step that recorded it
    senders: dict = field(default_factory=dict)  # with whether each still has it
    out: tuple | None = None  # ("singly" or "with its file", the step that took it out)
    back: dict = field(default_factory=dict)  # why it was out, by the step that brought it back
    changed: int = -1  # the last step that corrected or renamed it
    is_pause: bool = False
    seq: int = 0  # only for the user to point at it

    def bring_back(self, step):
        self.back[step], self.out = self.out, None


@dataclass
class Meant:
    facts: list = field(default_factory=list)
    factors: dict = field(default_factory=dict)  # by population and level
    excluded: set = field(default_factory=set)  # of populations and modes

    def live(self):
        return [fact for fact in self.facts if not fact.out]

    def send(self, step, source, events, *, replace):
        """Equal dated events are one, whoever sends them. A table's equal rows are separate units."""
        matched = []
        for event in events:
            known = [fact for fact in self.facts if fact.sent == event and fact not in matched]
            known = [fact for fact in known if event["kind"] in DATED or source in fact.senders]
            if not known:
                self.facts.append(Fact(dict(event), dict(event), step))
            matched.append(min(known, key=lambda fact: bool(fact.out), default=self.facts[-1]))
            matched[-1].senders[source] = True
        for fact in self.facts if replace else ():
            if fact in matched:
                if fact.out and fact.out[0] == "with its file":
                    fact.bring_back(step)
                    first = next(iter(fact.senders))
                    fact.senders[first] = first == source
            elif source in fact.senders:
                fact.senders[source] = False
                if not (any(fact.senders.values()) or fact.out):
                    fact.out = "with its file", step

    def void_batch(self, step, earlier):
        """Returns the facts that stay, since they have been corrected or renamed. The ledger must warn of those."""
        staying = []
        for fact in self.facts:
            if fact.out:
                if fact.out[1] == earlier:
                    fact.bring_back(step)
            elif fact.born == earlier or earlier in fact.back:
                if fact.changed > earlier:
                    staying.append(fact)
                else:
                    fact.out = fact.back.get(earlier, ("with its file", step))
        return staying

    def rename(self, step, what, old, new, population):
        for fact in self.facts:
            respell(fact.sent, what, old, new, population)
            if dict(fact.now) != respell(fact.now, what, old, new, population):
                fact.changed = step

        def moved(key, second):
            return tuple(respell({"population": key[0], second: key[1]}, what, old, new, population).values())

        self.factors = {moved(key, "level"): factor for key, factor in self.factors.items()}
        self.excluded = {moved(key, "mode") for key in self.excluded}

    def runs(self):
        """Each start, with the fact that ended its run, if any. What does not fit is left out."""
        runs, last = [], {}
        for fact in sorted((one for one in self.live() if one.now["kind"] in DATED), key=lambda one: one.now["at"]):
            event = fact.now
            run = last.get(key := (event["population"], event["unit"]))
            if run and run[1] is None:
                if event["kind"] != "start":
                    run[1] = fact
            elif event["kind"] == "start" and (not event.get("resumes") or (run and run[1].now["kind"] != "failure")):
                runs.append([event, None])
                last[key] = runs[-1]
        return runs

    def n_and_t(self, at):
        found = defaultdict(lambda: [0, 0])

        def add(event, hours, failures, mode):
            name = event["population"]
            found[name][0] += 0 if (name, mode) in self.excluded else failures
            found[name][1] += hours * self.factors.get((name, event.get("level")), 1)

        for start, fact in self.runs():
            end = fact.now if fact else {"at": at}
            add(start, end["at"] - start["at"], end.get("kind") == "failure", end.get("mode"))
        for event in (fact.now for fact in self.live()):
            if event["kind"] == "lifetime":
                add(event, event["duration"], event["outcome"] == "failure", event.get("mode"))
            elif event["kind"] == "summary":
                add(event, event["exposure"], event["failures"], None)
        return {name: tuple(pair) for name, pair in found.items() if any(pair)}


def respell(fields, what, old, new, population):
    if fields.get(what) == old and population in (None, fields["population"]):
        fields[what] = new
    return fields
