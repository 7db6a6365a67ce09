"""What has happened since someone last looked, of the sorts that people want to be told of."""

from typing import NamedTuple

from ledger.checks.standing import Doubt
from ledger.model.events import failures_in
from ledger.model.fields import Record
from ledger.model.instants import END_OF_TIME_US, UNDATED_US
from ledger.queries.audit.explain import counted_failures
from ledger.queries.audit.log import LogEntry, entries
from ledger.queries.status.assessment import PopulationStatus
from ledger.queries.status.availability import SystemStatus
from ledger.queries.status.board import BoardStand, signs_of_life
from ledger.queries.status.populations import Status, status
from ledger.store.view import View

MOST_FAILURES = 10  # a notice lists at most this many of one population's failures
_FEW_EVENTS = 5000


class Seen(Record):
    """How things stood at one look: enough to tell what is new at the next."""

    seq: int
    verdicts: dict[str, str]
    silent: list[str]  # stands
    holding_up: list[str]  # the ids of doubts
    held: list[int]  # the seqs of held failures, which are news once they count


class Failed(NamedTuple):
    """A population's new failures: how many, and the latest few with their stands."""

    population: PopulationStatus
    failures: int
    latest: list[tuple[LogEntry, str]]


class Happenings(NamedTuple):
    failed: list[Failed]
    verdicts: list[tuple[PopulationStatus | SystemStatus, str]]  # each with the verdict before
    silent: list[BoardStand]
    heard: list[BoardStand]
    doubts: list[tuple[PopulationStatus, Doubt]]


class Look:
    def __init__(self, view: View, at_us: int, silent_hours: float) -> None:
        self._view, self.status = view, status(view, (), at_us)
        self._stands = {one.stand: one for one in signs_of_life(view, at_us) if one.stand}
        self._subjects: list[PopulationStatus | SystemStatus] = [*self.status.systems, *self.status.populations]
        self._doubts = {doubt.id: (one, doubt) for one, doubt in _holding_up(self.status)}
        self.seen = Seen(
            seq=view.seq,
            verdicts={one.name: one.verdict for one in self._subjects},
            silent=[name for name, one in self._stands.items() if one.running and (one.silence or 0) > silent_hours],
            holding_up=list(self._doubts),
            held=[one.seq for one in view.held if one.kind == "failure"],
        )

    def since(self, then: Seen) -> Happenings:
        now, back = self.seen, [name for name in then.silent if name not in self.seen.silent]
        return Happenings(
            failed=[found for one in self.status.populations if (found := self._failed(one, then)).failures],
            verdicts=[(one, was) for one in self._subjects if (was := self._verdict_before(one, then)) != one.verdict],
            silent=[self._stands[name] for name in now.silent if name not in then.silent],
            heard=[self._stands[name] for name in back if name in self._stands],
            doubts=[pair for id, pair in self._doubts.items() if id not in then.holding_up],
        )

    def _verdict_before(self, subject: PopulationStatus | SystemStatus, then: Seen) -> str:
        """Return the verdict at the last look, under the name that it had then. A new subject had decided nothing."""
        names = [subject.name, *sorted(self._view.facts.names.kin("population", subject.name))]
        at_first = "no-target" if subject.verdict == "no-target" else "undecided"
        return next((then.verdicts[name] for name in names if name in then.verdicts), at_first)

    def _failed(self, population: PopulationStatus, then: Seen) -> Failed:
        view, held, since_us = self._view, set(then.held), UNDATED_US
        if view.seq == then.seq:
            return Failed(population, 0, [])
        if view.seq - then.seq < _FEW_EVENTS:  # then there is no need to read the older failures
            rows = [*view.facts.between(then.seq, view.seq), *view.facts.by_seq(held)]
            since_us = min(
                (row.at_us or UNDATED_US for row in rows if row.population == population.name), default=END_OF_TIME_US
            )
        postings = view.postings(counted_failures(view, population.name), since_us - 1)
        postings = [one for one in postings if one.seq > then.seq or one.seq in held]
        facts = view.facts.trace(one.seq for one in postings)

        def is_a_correction(seq: int) -> bool:
            first = facts[seq].first
            return first.seq <= then.seq and first.seq not in held and failures_in(first.event()) > 0

        postings = sorted(
            (one for one in postings if not is_a_correction(one.seq)), key=lambda one: (one.at_us, one.seq)
        )
        stands = {one.seq: one.account.stand for one in postings[-MOST_FAILURES:]}
        latest = [(entry, stands[entry.seq]) for entry in entries(view.facts, view.facts.by_seq(stands))]
        return Failed(population, sum(one.amount for one in postings), latest)


def _holding_up(found: Status) -> list[tuple[PopulationStatus, Doubt]]:
    """Return the doubts that weigh on a verdict which is unconfirmed: a population's own, or its system's.

    The return of a fixed mode is told whatever the verdict.
    """
    parts = {part.population for one in found.systems if one.verdict == "unconfirmed" for part in one.parts}
    returns = [(one, doubt) for one in found.populations for doubt in one.doubts if doubt.kind == "recurred"]
    return returns + [
        (one, doubt)
        for one in found.populations
        if one.verdict == "unconfirmed" or one.name in parts
        for doubt in (
            *(doubt for doubt in one.doubts if (doubt.failures, doubt.exposure) != (0, 0) or doubt.kind == "stray"),
            *one.caveats * one.strict,
        )
    ]
