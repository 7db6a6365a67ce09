"""The fold: one unit's live events in, its postings and held events out.

The result depends on the set of events alone, never on their order of arrival.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from ledger.model.quantities import HOURS
from ledger.reducer.facts import FAILURE, KIND_OF_ACTION, READING, SEEN, START, STRESS, WITHDRAWAL, Sighting, UnitFact
from ledger.reducer.leads import NOTHING_SEEN, Watch, lead, pause_posting, tie_leads, watched
from ledger.reducer.postings import (
    CONTRADICTED,
    FAILED_UNSEEN,
    FAILURES,
    METER,
    OPEN,
    RESUMED_OTHERWISE,
    RUNNING,
    SAMPLED,
    STARTS,
    STATE_TIE,
    Posting,
    account_of,
)
from ledger.reducer.states import FAILS, RUNS, STOPS, UNKNOWN, as_action, in_order, sighting, tied, while_running
from ledger.reducer.windows import cut_back, window

# A unit's phase and what can be wrong with its meter. These names are stored.
UNSEEN, ON_TEST, FAILED, WITHDRAWN = "unseen", "running", "failed", "withdrawn"
NO_FIRST_READING, NO_LAST_READING = "first", "last"

_instant_of = attrgetter("at_us")


class FoldState(Struct, array_like=True, omit_defaults=True, gc=False):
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
    logged: Sighting | None = None  # the latest state that a log gave for the unit
    failed_us: int | None = None  # its latest failure, before which no later one can have been last good

    @property
    def gap_us(self) -> int | None:
        """How long after its last sample the unit is still believed to run, if a log of states says it runs."""
        return self.logged.gap_us if self.logged and self.logged.state == RUNS else None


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
    counted: Sequence[UnitFact]  # in the order in which they applied
    state: FoldState
    latest_us: int | None  # the last instant that had an event
    state_before: FoldState  # before that instant, from where it can be folded again
    merged: Mapping[int, int] = {}  # for each event that a merge showed to be a duplicate: its seq → the original's


NO_HISTORY = Folded((), (), (), FoldState(), None, FoldState())


def fold(population: str, facts: Iterable[UnitFact], state: FoldState = NO_HISTORY.state) -> Folded:
    """Fold facts onward from `state`. Each must be later than the facts behind it, and not last good before them."""
    unit = _Unit(population, state, [], [], [])
    latest_us, before = None, state
    for latest_us, together in groupby(sorted(facts), _instant_of):
        before, unit.state = unit.state, replace(unit.state)
        unit.take_instant(latest_us, list(together))
    unit.postings += open_postings(population, unit.state)
    return Folded(unit.postings, unit.held, unit.counted, unit.state, latest_us, before)


def open_postings(population: str, state: FoldState) -> list[Posting]:
    """Marks where an open run's confirmed exposure ends. The unit's next event moves the mark."""
    if state.phase != ON_TEST:
        return []
    account = account_of(population, state.stand, state.level, OPEN, "" if state.gap_us is None else SAMPLED)
    return [Posting(account, state.heard_us, state.heard_seq, 1)]


class _Unit(Struct):
    """A unit in the middle of its fold."""

    population: str
    state: FoldState
    postings: list[Posting]
    held: list[Held]
    counted: list[UnitFact]

    def take_instant(self, at_us: int, waiting: list[UnitFact]) -> None:
        """Applies the first fact that fits, again and again, and holds what is left."""
        state, just_failed, seen = self.state, False, None
        if state.logged or waiting[-1].action == SEEN:
            seen = [fact for fact in waiting if fact.action == SEEN]
            waiting = self._after_any_gap(waiting[0], waiting[: len(waiting) - len(seen)])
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
        if seen is not None:
            self._take_states(at_us, in_order(seen))
        if state.phase == ON_TEST and state.meter is None and not state.meter_fault:
            state.meter_fault, state.meter_fault_us = NO_FIRST_READING, at_us

    @property
    def _lapsed(self) -> bool:
        """Whether the unit's last sample said running, but its run has since been ended."""
        return self.state.phase == WITHDRAWN and self.state.logged is not None and self.state.logged.state == RUNS

    def _lapse(self, shown_by: UnitFact) -> None:
        """End the run where the unit was last heard of, since `shown_by` shows that nobody watched it after that."""
        self._apply(
            UnitFact(self.state.heard_us, WITHDRAWAL, shown_by.id, shown_by.seq, self.population, shown_by.unit, None)
        )

    def _after_any_gap(self, first: UnitFact, others: list[UnitFact]) -> list[UnitFact]:
        """End a run whose samples had stopped. Return the instant's other events that must still be applied."""
        state = self.state
        if state.phase == ON_TEST and state.gap_us is not None and first.at_us - state.heard_us > state.gap_us:
            self._lapse(first)
        end = next((fact for fact in others if fact.action in (FAILURE, WITHDRAWAL)), None)
        if end and state.logged:
            if self._lapsed:
                others.remove(end)
                if end.failures:
                    self._fail_while_down(end, state.since_us)
            if state.logged.state == RUNS and end.at_us < state.logged.through_us:
                self.postings.append(lead(end, CONTRADICTED))
            state.logged = Sighting(FAILS if end.failures else STOPS, end.at_us, None, 0, end.seq)
        return others

    def _take_states(self, at_us: int, ordered: list[UnitFact]) -> None:
        state = self.state
        self.postings += [lead(fact, STATE_TIE) for fact in tied(ordered)]
        for fact in ordered:
            last, seen = state.logged, sighting(fact)
            if seen.state == UNKNOWN:
                if state.phase == ON_TEST and last and last.state == RUNS and last.through_us <= at_us:
                    self._lapse(fact)
                continue
            if state.phase == ON_TEST:
                for implied in while_running(fact, state.stand, state.level):
                    self._apply(implied)
            elif seen.state == RUNS:
                self._apply(as_action(fact, START))
            elif seen.state == FAILS and self._lapsed:
                self._fail_while_down(as_action(fact, FAILURE), state.since_us)
            elif seen.state == FAILS and last and last.state == FAILS and last.continues_as != seen.continues_as:
                self._fail_while_down(as_action(fact, FAILURE), at_us)  # such as a fault straight after a quench
            elif seen.state == FAILS and not (last.state == FAILS if last else state.phase == FAILED):
                self.postings.append(lead(fact, FAILED_UNSEEN))
            if last and last.state != seen.state and at_us < last.through_us:
                self.postings.append(lead(fact, CONTRADICTED))
            if not (last and last.state == seen.state and last.through_us > seen.through_us):
                state.logged = seen
        if (
            state.phase == ON_TEST
            and (last := state.logged)
            and last.state == RUNS
            and last.through_us > state.heard_us
        ):
            state.heard_us, state.heard_seq = last.through_us, last.seq

    def _fail_while_down(self, failure: UnitFact, good_us: int) -> None:
        """Count a failure with no exposure. If it came during a gap in the samples, it is as if found at inspection."""
        state = self.state
        self._apply(replace(failure, action=START, label=state.level, stand=state.stand, failures=0, source=""))
        self._apply(replace(failure, good_us=good_us))
        if good_us < failure.at_us:
            self.postings.append(window(failure, state.stand, state.level, HOURS, failure.at_us - good_us))

    def _apply(self, fact: UnitFact) -> None:
        state, action = self.state, fact.action
        if state.phase == UNSEEN:
            self.postings.append(Posting(account_of(self.population, "", "", STARTS, ""), fact.at_us, fact.seq, 1))
        # Most facts have nothing to be noticed, and a large ingest has many.
        names_another = action != START and fact.stand not in ("", state.stand)
        if fact.source or fact.meter or fact.resumes or names_another or state.watch is not NOTHING_SEEN:
            state.watch = watched(state.watch, fact, state.stand, self.postings)
        if action == START:
            if fact.keeps_level:
                fact = replace(fact, label=state.level)
            elif fact.resumes and fact.keeps_level is None and fact.label != state.level:
                self.postings.append(lead(fact, RESUMED_OTHERWISE))
            state.phase, state.since_us, state.stand, state.level = ON_TEST, fact.at_us, fact.stand, fact.label
            state.meter = state.meter_us = None
            self._post(fact, RUNNING, 1)
        if fact.meter is not None:
            self._read_meter(fact, *fact.meter)
        if fact.failures:
            self._post(fact, FAILURES, fact.failures, fact.label)
            fact = self._note_failure(fact)
        if action in (FAILURE, WITHDRAWAL):
            if fact.good_us is None and state.heard_seq == fact.seq and state.heard_us == state.since_us == fact.at_us:
                # One state implied both ends of this run, and postings are known by their event.
                self.postings = [
                    p for p in self.postings if (p.seq, p.at_us, p.account.measure) != (fact.seq, fact.at_us, RUNNING)
                ]
            elif fact.good_us is None:
                self._post(fact, RUNNING, -1)
            state.phase, state.since_us = FAILED if action == FAILURE else WITHDRAWN, fact.at_us
            if state.meter_us != fact.at_us and not state.meter_fault:
                state.meter_fault, state.meter_fault_us = NO_LAST_READING, fact.at_us
        elif action == STRESS and fact.label != state.level:
            self._post(fact, RUNNING, -1)
            state.level = fact.label
            self._post(fact, RUNNING, 1)
        state.heard_us, state.heard_seq = fact.at_us, fact.seq
        self.counted.append(fact)

    def _note_failure(self, fact: UnitFact) -> UnitFact:
        state = self.state
        if fact.good_us is not None:
            good_us = fact.good_us if state.failed_us is None else max(fact.good_us, state.failed_us)
            fact = replace(fact, good_us=good_us if good_us < fact.at_us else None)
        if fact.good_us is not None:
            running = account_of(self.population, state.stand, state.level, RUNNING, "")
            self.postings = cut_back(self.postings, fact, fact.good_us, running)
            if fact.action != FAILURE:
                self._post(fact, RUNNING, 1)
        state.failed_us = fact.at_us
        return fact

    def _read_meter(self, fact: UnitFact, value: int, unit: str) -> None:
        state = self.state
        if state.meter is None:
            state.meter = value
        elif value > state.meter:
            self._post(fact, METER, value - state.meter, unit)
            state.meter = value
        state.meter_us = fact.at_us

    def _post(self, fact: UnitFact, measure: str, amount: int, detail: str = "") -> None:
        state = self.state
        account = account_of(self.population, state.stand, state.level, measure, detail)
        self.postings.append(Posting(account, fact.at_us, fact.seq, amount))


def _take_first_fit(waiting: list[UnitFact], phase: str, just_failed: bool) -> UnitFact | None:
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
