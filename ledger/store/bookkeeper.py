"""Keeps the derived tables current, in the transaction that appends the events."""

from collections import Counter, defaultdict
from sys import intern
from typing import cast

from ledger.model.events import UNIT_KINDS, Event, UnitEvent
from ledger.reducer.facts import Fact, fact_of
from ledger.reducer.fold import Folded, fold
from ledger.reducer.postings import standalone_postings
from ledger.store import schema, units
from ledger.store.accounts import Sums
from ledger.store.refold import Difference, UnitKey, differences, facts_at, refold
from ledger.store.transaction import Transaction, chunks

# Events are folded this many at a time. Within a window, their order costs nothing.
WINDOW = 200_000
_UNSEEN = Folded()


class Bookkeeper:
    def __init__(self, transaction: Transaction, seq: int) -> None:
        self._transaction = transaction
        self._settled = seq
        self.newly_held: set[int] = set()
        self.named: Counter[str] = Counter()  # the change in live events, by population
        self._begin_window()

    def _begin_window(self) -> None:
        self._facts: defaultdict[UnitKey, list[Fact]] = defaultdict(list)
        self._others = Difference()
        self._has_voids = False

    def note(self, seq: int, event_id: str, at_us: int | None, event: Event) -> None:
        if event.kind in UNIT_KINDS:
            event = cast(UnitEvent, event)
            self._facts[intern(event.population), event.unit].append(fact_of(seq, event_id, at_us or 0, event))
        elif event.kind == "void":
            self._has_voids = True
        elif event.kind != "rejected":
            self._others.added += standalone_postings(seq, event)
            if event.population:
                self._others.named[event.population] += 1

    def settle_if_full(self, seq: int) -> None:
        if seq - self._settled >= WINDOW:
            self.settle(seq)

    def settle(self, seq: int) -> None:
        """Brings the derived tables up to `seq`. The events up to it must be in their table."""
        sums = Sums(self._transaction)
        if self._has_voids:
            self._begin_window()
            for difference in differences(self._transaction, self._settled, seq):
                self._save(difference, sums)
        else:
            for keys in chunks(self._facts):
                self._fold(keys, seq, sums)
            self._save(self._others, sums)
            self._begin_window()
        sums.save()
        self._settled = seq

    def _fold(self, keys: list[UnitKey], seq: int, sums: Sums) -> None:
        known = units.named(self._transaction, {unit for _, unit in keys})
        difference, late = Difference(), []
        for key in keys:
            population, facts, before = key[0], self._facts[key], known.get(key, _UNSEEN)
            self._others.named[population] += len(facts)
            if before.latest_us is None or (first_us := min(facts).at_us) > before.latest_us:
                difference.replace_unit(key, before, fold(population, facts, before.state))
            elif first_us == before.latest_us:
                # Newcomers may change the order within the last instant, but nothing before it.
                peers, state = facts_at(self._transaction, key, first_us, self._settled), before.state_before
                difference.replace_unit(key, fold(population, peers, state), fold(population, peers + facts, state))
            else:
                late.append(key)
        if late:
            refold(self._transaction, late, self._settled, seq, difference)
        self._save(difference, sums, all_new=not known)

    def _save(self, difference: Difference, sums: Sums, *, all_new: bool = False) -> None:
        sums.post(difference)
        units.save(self._transaction, difference.units, all_new=all_new)
        if difference.healed or difference.held:
            self._transaction.delete(schema.held, [(seq,) for seq in difference.healed])
            self._transaction.insert(schema.held, difference.held)
            before, after = set(difference.healed), {held.seq for held in difference.held}
            self.newly_held -= before - after
            self.newly_held |= after - before
        self.named.update(difference.named)
