"""Keeps the derived tables current, in the transaction that appends the events."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from ledger.model.events import POPULATION_KINDS, UNIT_KINDS, Event
from ledger.reducer.facts import UnitFact, fact_of
from ledger.reducer.fold import NO_HISTORY, Folded, fold
from ledger.reducer.steps import Steps, looks_back
from ledger.store import schema
from ledger.store.books import units
from ledger.store.books.accounts import Sums
from ledger.store.books.listings import Register
from ledger.store.books.recent import MOST_STEPS
from ledger.store.books.refold import Difference, UnitKey, concerned, facts_at, flipped, live_facts, refold, refolded
from ledger.store.books.sorter import FactSorter
from ledger.store.record import journal
from ledger.store.transaction import Transaction

WINDOW = 20_000  # the most events that wait in memory
_FEW = 200  # events in a transaction, as a stand sends them
_MOST_AT_ONCE = 100_000  # voids, or events of one unit, that are settled together


class Bookkeeper:
    """Events are noted as they come, and folded when the books are settled."""

    def __init__(self, transaction: Transaction, seq: int, recent: dict[UnitKey, Steps] | None = None) -> None:
        """It keeps the folds in `recent` current, and may add to them."""
        self._transaction, self._recent = transaction, recent
        self._first = self._settled = self._window_start = seq
        self._sorter = FactSorter()
        self._standalone = Difference()
        self._source = ""  # of the latest event
        self._voids: list[int] = []
        self._sums = Sums(transaction)
        self._register = Register(transaction)
        self._unsaved: Counter[str] = Counter()
        self.named: Counter[str] = Counter()  # the change in live events, by population
        self.established: set[str] = set()  # populations that are known to be older than this transaction
        self.newly_held: set[int] = set()
        self.held_change = 0
        self.has_leads = False  # whether anything that was written may be a doubt

    def note(self, seq: int, event_id: str, at_us: Any, event: Event, source: str) -> None:
        self._source = source
        if event.kind in UNIT_KINDS:
            self._sorter.facts.append(fact_of(seq, event_id, at_us, event, source))  # type: ignore[arg-type]
        elif event.kind == "void":
            self._voids.append(seq)
        elif event.kind in POPULATION_KINDS:
            self._standalone.count(seq, event, live=True)
            if population := event.__dict__["population"]:
                self._standalone.named[population] += 1

    def make_room(self, seq: int) -> None:
        """Keeps memory flat. The events up to `seq` must be in their table."""
        if seq - self._window_start < WINDOW:
            return
        self._sorter.spill()
        self._save_standalone()
        self._window_start = seq
        if max(len(self._voids), self._sorter.longest_history) >= _MOST_AT_ONCE:
            self.settle(seq)

    def settle(self, seq: int, progress: Callable[[int], None] | None = None) -> None:
        """Brings the derived tables up to `seq`, whose events must be in their table. `progress` counts folds."""
        self._save_standalone()
        touched = self._apply_voids(seq) if self._voids else set()
        if touched and self._recent:
            self._recent.clear()
        folded: Difference | None = None
        all_new = False
        for facts in self._sorter.drain():
            # Read before the last chunk is saved, so that the database saves that one while this one is folded.
            known = units.named(self._transaction, {unit for _, unit in facts}) if self._settled else {}
            if self._settled == self._first:
                self.established.update(population for population, _ in known)
            if folded:
                self._save(folded, all_new=all_new)
            folded, all_new = self._fold(facts, known, touched, seq), not known
            if progress:
                progress(sum(map(len, facts.values())))
        if folded:
            self._save(folded, all_new=all_new)
        for difference in refolded(self._transaction, touched, self._settled, seq, self._source):
            self._save(difference)
        self.has_leads |= self._register.settle() | self._sums.has_leads
        self._sums.save(self._unsaved)
        self.named.update(self._unsaved)
        self._sums, self._unsaved = Sums(self._transaction), Counter()
        self._settled = self._window_start = seq

    def _apply_voids(self, seq: int) -> set[UnitKey]:
        """Returns the units to refold. Every new event is first counted as if nothing voided it."""
        touched: set[UnitKey] = set()
        for rows in concerned(self._transaction, journal.by_seq(self._transaction, self._voids)):
            self._save(flipped(self._transaction, rows, self._settled, seq, touched, counted_to=seq))
        self._voids = []
        return touched

    def _fold(
        self, new: Mapping[UnitKey, list[UnitFact]], known: Mapping[UnitKey, Folded], touched: set[UnitKey], seq: int
    ) -> Difference:
        difference, late = Difference(), []
        for key, facts in new.items():
            population, before = key[0], known.get(key, NO_HISTORY)
            difference.named[population] += len(facts)
            if key in touched:
                continue
            if self._recent and (steps := self._recent.pop(key, None)) and len(facts) <= _FEW and not looks_back(facts):
                difference.replace_unit(key, *steps.add(facts))
                self._recent[key] = steps
            elif before.latest_us is None or (first_us := _reach(facts)) > before.latest_us:
                difference.replace_unit(key, before, fold(population, facts, before.state))
            elif first_us == before.latest_us == _reach(peers := self._at(key, before.latest_us)):
                # Newcomers may change the order within the last instant, but nothing before it.
                state = before.state_before
                difference.replace_unit(key, fold(population, peers, state), fold(population, peers + facts, state))
            else:
                late.append(key)
        if late and self._recent is not None and seq - self._first <= _FEW:
            late = [key for key in late if not self._in_steps(key, new[key], self._recent, difference)]
        if late:
            refold(self._transaction, late, self._settled, seq, difference, self._source)
        return difference

    def _in_steps(self, key: UnitKey, facts: list[UnitFact], recent: dict[UnitKey, Steps], into: Difference) -> bool:
        """One late event is often followed by more, so its unit's fold is kept."""
        if looks_back(facts):
            return False
        history = live_facts(self._transaction, key, self._settled, self._source)
        if len(history) > MOST_STEPS or looks_back(history):
            return False
        recent[key] = steps = Steps(key[0])
        steps.add(history)
        into.replace_unit(key, *steps.add(facts))
        return True

    def _at(self, key: UnitKey, at_us: int) -> list[UnitFact]:
        return facts_at(self._transaction, key, at_us, self._settled, self._source)

    def _save_standalone(self) -> None:
        if self._standalone.added or self._standalone.named:
            self._save(self._standalone)
            self._standalone = Difference()

    def _save(self, difference: Difference, *, all_new: bool = False) -> None:
        self._sums.post(difference)
        self._register.change(difference.unlisted, difference.listed)
        units.save(self._transaction, difference.units, all_new=all_new)
        if difference.healed or difference.held:
            self._transaction.delete(schema.held, [(seq,) for seq in difference.healed])
            self._transaction.insert(schema.held, difference.held)
            before, after = set(difference.healed), {held.seq for held in difference.held}
            self.held_change += len(after) - len(before)
            self.newly_held -= before - after
            self.newly_held |= after - before
        if flips := difference.flipped.items():
            self._transaction.delete(schema.voided, [(seq,) for seq, is_live in flips if is_live])
            self._transaction.insert(schema.voided, [(seq,) for seq, is_live in flips if not is_live])
        self._unsaved.update(difference.named)
        self._transaction.send_ahead()


def _reach(facts: list[UnitFact]) -> int:
    """How far back they change the unit's history."""
    return min(fact.at_us if fact.good_us is None else fact.good_us for fact in facts)
