"""The fold: one unit's live events in, its postings and held events out.

The result depends on the set of events alone, never on their order of arrival.
"""

from collections.abc import Iterable, Sequence
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from ledger.reducer.facts import CONTINUING_FAILURE, FAILURE, KIND_OF_ACTION, READING, START, STRESS, WITHDRAWAL, Fact
from ledger.reducer.postings import FAILURES, METER, OPEN, RUNNING, Account, Posting

# A unit's phase and what can be wrong with its meter. These names are stored.
UNSEEN, ON_TEST, FAILED, WITHDRAWN = "unseen", "running", "failed", "withdrawn"
NO_FIRST_READING, NO_LAST_READING, BACKWARDS = "first", "last", "backwards"


class State(NamedTuple):
    """All that a unit's past means for its later events."""

    phase: str = UNSEEN
    since_us: int = 0  # when the phase began
    stand: str = ""
    level: str = ""
    heard_us: int = 0  # the latest event that counted
    heard_seq: int = 0
    meter: int | None = None  # the run's highest value
    meter_us: int | None = None  # when the run last showed a value
    meter_fault: str = ""  # the first one
    meter_fault_us: int | None = None


class Held(NamedTuple):
    """An event that does not fit, with the phase that the unit was in."""

    seq: int
    at_us: int
    kind: str
    phase: str
    since_us: int


class Folded(NamedTuple):
    postings: Sequence[Posting] = ()
    held: Sequence[Held] = ()
    counted: Sequence[Fact] = ()  # in the order in which they applied
    state: State = State()
    latest_us: int | None = None  # the last instant that had an event
    state_before: State = State()  # before that instant, from where it can be folded again


def fold(population: str, facts: Iterable[Fact], state: State = State()) -> Folded:  # noqa: B008
    """Folds facts that are all later than those behind `state`."""
    unit = _Unit(population, state)
    latest_us, before = None, state
    for latest_us, together in groupby(sorted(facts), key=itemgetter(0)):
        before = state
        unit.take_instant(latest_us, list(together))
        state = unit.state()
    postings = unit.postings + open_postings(population, state)
    return Folded(postings, unit.held, unit.counted, state, latest_us, before)


def open_postings(population: str, state: State) -> list[Posting]:
    """Marks where an open run's confirmed exposure ends. The unit's next event moves the mark."""
    if state.phase != ON_TEST:
        return []
    return [Posting(Account(population, state.stand, state.level, OPEN), state.heard_us, state.heard_seq, 1)]


class _Unit:
    """A `State` while it changes."""

    def __init__(self, population: str, state: State) -> None:
        self.population = population
        self.phase, self.since_us, self.stand, self.level, self.heard_us, self.heard_seq = state[:6]
        self.meter, self.meter_us, self.meter_fault, self.meter_fault_us = state[6:]
        self.postings: list[Posting] = []
        self.held: list[Held] = []
        self.counted: list[Fact] = []

    def state(self) -> State:
        return State(
            self.phase, self.since_us, self.stand, self.level, self.heard_us, self.heard_seq,
            self.meter, self.meter_us, self.meter_fault, self.meter_fault_us,
        )  # fmt: skip

    def take_instant(self, at_us: int, waiting: list[Fact]) -> None:
        """Applies the first fact that fits, again and again, and holds what is left."""
        just_failed = False
        index = 0
        while index < len(waiting):
            if self._fits(waiting[index], just_failed):
                fact = waiting.pop(index)
                self._apply(fact)
                just_failed = just_failed or fact.action == FAILURE
                index = 0
            else:
                index += 1
        for fact in waiting:
            harmless = fact.action == READING or (fact.action == WITHDRAWAL and self.phase == FAILED)
            if not harmless:
                self.held.append(Held(fact.seq, at_us, KIND_OF_ACTION[fact.action], self.phase, self.since_us))
        if self.phase == ON_TEST and self.meter is None:
            self._note_meter_fault(NO_FIRST_READING, at_us)

    def _fits(self, fact: Fact, just_failed: bool) -> bool:
        if self.phase != ON_TEST:
            # A failure reported late must not be undone by resuming its stand.
            return fact.action == START and (not fact.resumes or self.phase == WITHDRAWN)
        # After a failure and a restart at one instant, nobody knows which run a withdrawal ended.
        return fact.action != START and not (fact.action == WITHDRAWAL and just_failed)

    def _apply(self, fact: Fact) -> None:
        action = fact.action
        if action == START:
            self.phase, self.since_us, self.stand, self.level = ON_TEST, fact.at_us, fact.stand, fact.label
            self.meter = self.meter_us = None
            self._post(fact, RUNNING, 1)
        if fact.meter is not None:
            self._read_meter(fact, *fact.meter)
        if action in (FAILURE, CONTINUING_FAILURE):
            self._post(fact, FAILURES, fact.failures, fact.label)
        if action in (FAILURE, WITHDRAWAL):
            self._post(fact, RUNNING, -1)
            self.phase, self.since_us = FAILED if action == FAILURE else WITHDRAWN, fact.at_us
            if self.meter_us != fact.at_us:
                self._note_meter_fault(NO_LAST_READING, fact.at_us)
        elif action == STRESS and fact.label != self.level:
            self._post(fact, RUNNING, -1)
            self.level = fact.label
            self._post(fact, RUNNING, 1)
        self.heard_us, self.heard_seq = fact.at_us, fact.seq
        self.counted.append(fact)

    def _read_meter(self, fact: Fact, value: int, unit: str) -> None:
        if self.meter is None:
            self.meter = value
        elif value > self.meter:
            self._post(fact, METER, value - self.meter, unit)
            self.meter = value
        elif value < self.meter:
            self._note_meter_fault(BACKWARDS, fact.at_us)
        self.meter_us = fact.at_us

    def _note_meter_fault(self, fault: str, at_us: int) -> None:
        if not self.meter_fault:
            self.meter_fault, self.meter_fault_us = fault, at_us

    def _post(self, fact: Fact, measure: str, amount: int, detail: str = "") -> None:
        account = Account(self.population, self.stand, self.level, measure, detail)
        self.postings.append(Posting(account, fact.at_us, fact.seq, amount))
