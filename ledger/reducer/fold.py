"""The fold: one unit's live events in, its postings and held events out.

The result depends on the set of events alone, never on their order of arrival.
"""

from collections.abc import Iterable, Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from ledger.reducer.facts import FAILURE, KIND_OF_ACTION, READING, START, STRESS, WITHDRAWAL, Fact
from ledger.reducer.leads import NOTHING_SEEN, Watch, pause_posting, tie_leads, watched
from ledger.reducer.postings import FAILURES, METER, OPEN, RUNNING, STARTS, Posting, account_of

# A unit's phase and what can be wrong with its meter. These names are stored.
UNSEEN, ON_TEST, FAILED, WITHDRAWN = "unseen", "running", "failed", "withdrawn"
NO_FIRST_READING, NO_LAST_READING = "first", "last"

_instant_of = attrgetter("at_us")


class State(Struct, array_like=True, omit_defaults=True, gc=False):
    """All that a unit's past means for its later events. The fold changes only its own copy."""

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
    watch: Watch = NOTHING_SEEN


class Held(NamedTuple):
    """An event that does not fit, with the phase that the unit was in."""

    seq: int
    at_us: int
    kind: str
    phase: str
    since_us: int


class Folded(Struct, frozen=True):
    postings: Sequence[Posting]
    held: Sequence[Held]
    counted: Sequence[Fact]  # in the order in which they applied
    state: State
    latest_us: int | None  # the last instant that had an event
    state_before: State  # before that instant, from where it can be folded again


NO_HISTORY = Folded((), (), (), State(), None, State())


def fold(population: str, facts: Iterable[Fact], state: State = NO_HISTORY.state) -> Folded:
    """Folds facts that are all later than those behind `state`."""
    unit = _Unit(population, state, [], [], [])
    latest_us, before = None, state
    for latest_us, together in groupby(sorted(facts), _instant_of):
        before, unit.state = unit.state, replace(unit.state)
        unit.take_instant(latest_us, list(together))
    unit.postings += open_postings(population, unit.state)
    return Folded(unit.postings, unit.held, unit.counted, unit.state, latest_us, before)


def open_postings(population: str, state: State) -> list[Posting]:
    """Marks where an open run's confirmed exposure ends. The unit's next event moves the mark."""
    if state.phase != ON_TEST:
        return []
    return [Posting(account_of(population, state.stand, state.level, OPEN, ""), state.heard_us, state.heard_seq, 1)]


class _Unit(Struct):
    """A unit in the middle of its fold."""

    population: str
    state: State
    postings: list[Posting]
    held: list[Held]
    counted: list[Fact]

    def take_instant(self, at_us: int, waiting: list[Fact]) -> None:
        """Applies the first fact that fits, again and again, and holds what is left."""
        state, just_failed = self.state, False
        if len(waiting) > 1:
            self.postings += tie_leads(waiting)
        while waiting and (fact := _take_first_fit(waiting, state.phase, just_failed)):
            self._apply(fact)
            just_failed = just_failed or fact.action == FAILURE
        for fact in waiting:
            if fact.pauses:  # the stand was down, even if this unit had failed by then
                self.postings.append(pause_posting(fact))
            harmless = fact.action == READING or (fact.action == WITHDRAWAL and state.phase == FAILED)
            if not harmless:
                self.held.append(Held(fact.seq, at_us, KIND_OF_ACTION[fact.action], state.phase, state.since_us))
        if state.phase == ON_TEST and state.meter is None:
            self._note_meter_fault(NO_FIRST_READING, at_us)

    def _apply(self, fact: Fact) -> None:
        state, action = self.state, fact.action
        if state.phase == UNSEEN:
            self.postings.append(Posting(account_of(self.population, "", "", STARTS, ""), fact.at_us, fact.seq, 1))
        # Most facts have nothing to be noticed, and a large ingest has many.
        names_another = action != START and fact.stand not in ("", state.stand)
        if fact.source or fact.meter or fact.resumes or names_another or state.watch is not NOTHING_SEEN:
            state.watch = watched(state.watch, fact, state.stand, self.postings)
        if action == START:
            state.phase, state.since_us, state.stand, state.level = ON_TEST, fact.at_us, fact.stand, fact.label
            state.meter = state.meter_us = None
            self._post(fact, RUNNING, 1)
        if fact.meter is not None:
            self._read_meter(fact, *fact.meter)
        if fact.failures:
            self._post(fact, FAILURES, fact.failures, fact.label)
        if action in (FAILURE, WITHDRAWAL):
            self._post(fact, RUNNING, -1)
            state.phase, state.since_us = FAILED if action == FAILURE else WITHDRAWN, fact.at_us
            if state.meter_us != fact.at_us:
                self._note_meter_fault(NO_LAST_READING, fact.at_us)
        elif action == STRESS and fact.label != state.level:
            self._post(fact, RUNNING, -1)
            state.level = fact.label
            self._post(fact, RUNNING, 1)
        state.heard_us, state.heard_seq = fact.at_us, fact.seq
        self.counted.append(fact)

    def _read_meter(self, fact: Fact, value: int, unit: str) -> None:
        state = self.state
        if state.meter is None:
            state.meter = value
        elif value > state.meter:
            self._post(fact, METER, value - state.meter, unit)
            state.meter = value
        state.meter_us = fact.at_us

    def _note_meter_fault(self, fault: str, at_us: int) -> None:
        if not self.state.meter_fault:
            self.state.meter_fault, self.state.meter_fault_us = fault, at_us

    def _post(self, fact: Fact, measure: str, amount: int, detail: str = "") -> None:
        account = account_of(self.population, self.state.stand, self.state.level, measure, detail)
        self.postings.append(Posting(account, fact.at_us, fact.seq, amount))


def _take_first_fit(waiting: list[Fact], phase: str, just_failed: bool) -> Fact | None:
    for fact in waiting:
        if phase == ON_TEST:
            # After a failure and a restart at one instant, nobody knows which run a withdrawal ended.
            fits = fact.action != START and not (fact.action == WITHDRAWAL and just_failed)
        else:
            # A failure reported late must not be undone by resuming its stand.
            fits = fact.action == START and (not fact.resumes or phase == WITHDRAWN)
        if fits:
            waiting.remove(fact)
            return fact
    return None
