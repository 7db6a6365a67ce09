"""Keeps the derived tables current, in the transaction that appends the events."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from msgspec.json import Encoder

from ledger.model.events import Event
from ledger.reducer.facts import UnitFact, fact_of
from ledger.reducer.fold import NO_HISTORY, Folded, fold
from ledger.reducer.steps import Steps, looks_back
from ledger.store import schema
from ledger.store.books import units
from ledger.store.books.accounts import Sums
from ledger.store.books.listings import ListingKeeper
from ledger.store.books.moving import move, plain_move
from ledger.store.books.recent import MOST_STEPS
from ledger.store.books.refold import Difference, UnitKey, concerned, flipped, live_facts, refolded
from ledger.store.books.sorter import FactSorter
from ledger.store.facts import senders
from ledger.store.facts.facts import Facts
from ledger.store.record import journal

_json = Encoder(order="sorted").encode
WINDOW = 20_000  # the most events that wait in memory
_FEW = 200  # the most events in a small transaction, such as a stand sends
_MOST_AT_ONCE = 100_000  # voids, or events of one unit, that are settled together


class Bookkeeper:
    """Events are noted as they come, and folded when the books are settled."""

    def __init__(self, facts: Facts, recent: dict[UnitKey, Steps] | None = None) -> None:
        """Starts from tables that are up to date at `facts`. Keeps the folds in `recent` current, and may add more."""
        transaction = facts.transaction
        self._transaction, self._recent = transaction, recent
        self.facts = facts  # as of the last call of `settle`
        self._first = self._window_start = facts.seq  # the seqs before all new events, and before those in memory
        self._sorter = FactSorter()
        self._standalone = Difference()
        self._source = ""  # the source of the latest event
        self._mending: list[int] = []  # voids and renames, which change what earlier events count for
        self._sums = Sums(transaction)
        self._listings = ListingKeeper(transaction)
        self._unsaved: Counter[str] = Counter()  # what the next `settle` adds to `named`
        self.named: Counter[str] = Counter()  # the change in live events, by population
        self.established: set[str] = set()  # populations that are known to be older than this transaction
        self.newly_held: set[int] = set()
        self.held_change = 0
        self.has_leads = False  # whether anything that was written may be a doubt

    def note(self, seq: int, event_id: str, at_us: Any, event: Event, source: str) -> None:
        self._source = source
        if event.is_of_a_run:
            self._sorter.facts.append(fact_of(seq, event_id, at_us, event, source))  # type: ignore[arg-type]
        elif event.kind in ("void", "rename"):
            self._mending.append(seq)
        elif event.kind == "remark":
            senders.index(self._transaction, seq, event)
        elif event.makes_population:
            self._standalone.count(seq, event, live=True)
            if population := event.__dict__["population"]:
                self._standalone.named[population] += 1

    def make_room(self, seq: int) -> None:
        """Moves waiting events out of memory once there are many. The events up to `seq` must be in their table."""
        if seq - self._window_start < WINDOW:
            return
        self._sorter.spill()
        self._save_standalone()
        self._window_start = seq
        if max(len(self._mending), self._sorter.longest_history) >= _MOST_AT_ONCE:
            self.settle(seq)

    def settle(self, seq: int, progress: Callable[[int], None] | None = None) -> None:
        """Brings the derived tables up to `seq`, whose events must be in their table. `progress` counts folds."""
        self._save_standalone()
        settled, now = self.facts.seq, Facts(self._transaction, seq, None if self._mending else self.facts.renames)
        touched = self._apply_mending(now) if self._mending else set()
        folded: Difference | None = None
        all_new, late = False, set[UnitKey]()
        for facts in self._sorter.drain():
            # Read before the last chunk is saved, so that the database saves that one while this one is folded.
            known = units.named(self._transaction, {unit for _, unit in facts}) if settled else {}
            if settled == self._first:
                self.established.update(population for population, _ in known)
            if folded:
                self._save(folded, all_new=all_new)
            folded, all_new = self._fold(facts, known, touched, late, seq), not known
            if progress:
                progress(sum(map(len, facts.values())))
        if folded:
            self._save(folded, all_new=all_new)
        for difference in refolded(touched | late, self.facts, now, self._source):
            self._save(difference)
        self.has_leads |= self._listings.settle(now) | self._sums.has_leads
        self._sums.save(self._unsaved)
        self.named.update(self._unsaved)
        self._sums, self._unsaved = Sums(self._transaction), Counter()
        self.facts, self._window_start = now, seq

    def _apply_mending(self, now: Facts) -> set[UnitKey]:
        """Applies the new voids and renames, which were ignored as events came in. Returns the units to refold."""
        touched: set[UnitKey] = set()
        if names := plain_move(self.facts, now):
            move(self._transaction, *names)
        for rows in concerned(self.facts, now, journal.by_seq(self._transaction, self._mending)):
            if names:
                self._save(Difference(renamed={row.seq: row.renamed for row in now.named(rows)}))
            else:
                self._save(flipped(rows, self.facts, now, touched, counted_to=now.seq))
        if self._recent and (touched or names):
            self._recent.clear()
        self._mending = []
        return touched

    def _fold(
        self,
        new: Mapping[UnitKey, list[UnitFact]],
        known: Mapping[UnitKey, Folded],
        touched: set[UnitKey],
        late: set[UnitKey],
        seq: int,
    ) -> Difference:
        """Folds the new events onto their units. Adds to `late` the units that must be refolded from the start."""
        difference = Difference()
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
            elif first_us == before.latest_us == _reach(peers := live_facts(self.facts, key, self._source, first_us)):
                # Newcomers may change the order within the last instant, but nothing before it.
                state = before.state_before
                difference.replace_unit(key, fold(population, peers, state), fold(population, peers + facts, state))
            elif (
                self._recent is None
                or seq - self._first > _FEW
                or not self._in_steps(key, facts, self._recent, difference)
            ):
                late.add(key)
        return difference

    def _in_steps(self, key: UnitKey, facts: list[UnitFact], recent: dict[UnitKey, Steps], into: Difference) -> bool:
        """Folds late events in steps, and returns whether it could. The fold is kept, since more often follow."""
        if looks_back(facts):
            return False
        history = live_facts(self.facts, key, self._source)
        if len(history) > MOST_STEPS or looks_back(history):
            return False
        recent[key] = steps = Steps(key[0])
        steps.add(history)
        into.replace_unit(key, *steps.add(facts))
        return True

    def _save_standalone(self) -> None:
        if self._standalone.added or self._standalone.named:
            self._save(self._standalone)
            self._standalone = Difference()

    def _save(self, difference: Difference, *, all_new: bool = False) -> None:
        self._sums.post(difference)
        self._listings.change(difference.unlisted, difference.listed)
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
        if names := difference.renamed.items():
            self._transaction.delete(schema.renamed, [(seq,) for seq, changes in names if not changes])
            self._transaction.upsert(
                schema.renamed, [(seq, _json(changes).decode()) for seq, changes in names if changes]
            )
        self._unsaved.update(difference.named)
        self._transaction.send_ahead()


def _reach(facts: list[UnitFact]) -> int:
    """Returns the earliest instant at which these facts change the unit's history."""
    return min(fact.at_us if fact.good_us is None else fact.good_us for fact in facts)
