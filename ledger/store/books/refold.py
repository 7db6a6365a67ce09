"""How the derived tables differ between two points of the ledger, found by folding units again.

A late event, a void and a question about an earlier `known_at` all come down to this.
"""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple, cast

from sqlalchemy import bindparam, case, select, text

from ledger.model.canonical import decode
from ledger.model.events import POPULATION_KINDS, UNIT_KINDS, Event, UnitEvent
from ledger.model.names import plain
from ledger.reducer.facts import UnitFact, fact_of
from ledger.reducer.fold import Folded, fold
from ledger.reducer.overlaps import Listing, listing
from ledger.reducer.postings import Posting, standalone_postings
from ledger.store.books import voided
from ledger.store.dialects.base import Row, among
from ledger.store.record import journal
from ledger.store.record.journal import Stored
from ledger.store.schema import batches, events
from ledger.store.transaction import Transaction, chunks

UnitKey = tuple[str, str]  # population, unit

_e = events.c
_SOURCE = select(batches.c.source).where(batches.c.batch == _e.batch).scalar_subquery()
_SOURCE_OF_AN_END = case((text("kind IN ('failure', 'withdrawal')"), _SOURCE))
_OF_POPULATION = select(_e.unit, _e.seq, _e.id, _e.at, _e.kind, _e.body, _SOURCE_OF_AN_END).where(
    _e.unit.is_not(None), _e.population == bindparam("population"), _e.seq <= bindparam("seq")
)
_OF_UNITS = _OF_POPULATION.where(among(_e.unit, "units"))
_OF_INSTANT = _OF_POPULATION.where(_e.unit == bindparam("unit"), _e.at == bindparam("at"))
_BY_UNIT = _OF_POPULATION.order_by(_e.unit)


class HeldEvent(NamedTuple):
    """A row of `held`."""

    seq: int
    at_us: int
    kind: str
    phase: str
    since_us: int
    population: str
    unit: str


@dataclass
class Difference:
    removed: list[Posting] = field(default_factory=list)
    added: list[Posting] = field(default_factory=list)
    healed: list[int] = field(default_factory=list)
    held: list[HeldEvent] = field(default_factory=list)
    units: dict[UnitKey, Folded] = field(default_factory=dict)  # as they are afterwards
    unlisted: list[Listing] = field(default_factory=list)
    listed: list[Listing] = field(default_factory=list)
    flipped: dict[int, bool] = field(default_factory=dict)  # by seq: whether it has come to life, or gone
    named: Counter[str] = field(default_factory=Counter)  # change in live events, by population

    def replace_unit(self, key: UnitKey, before: Folded, after: Folded) -> None:
        if before.postings:
            kept = set(before.postings).intersection(after.postings)
            self.removed += [posting for posting in before.postings if posting not in kept]
            self.added += [posting for posting in after.postings if posting not in kept]
        else:
            self.added += after.postings
        if before.held or after.held:
            self.healed += [held.seq for held in before.held]
            self.held += [HeldEvent(*held, *key) for held in after.held]
        if (before.latest_us is None) != (after.latest_us is None):
            (self.listed if before.latest_us is None else self.unlisted).append(Listing(plain(key[1]), *key, 0))
        self.units[key] = after

    def count(self, seq: int, event: Event, *, live: bool) -> None:
        """Counts in, or out, an event that is no part of a unit's history."""
        (self.added if live else self.removed).extend(standalone_postings(seq, event))
        if (event.kind == "lifetime" or event.kind == "summary") and (entry := listing(seq, event)):
            (self.listed if live else self.unlisted).append(entry)

    def flip(self, row: Stored, touched: set[UnitKey], *, live: bool) -> None:
        """Counts in an event that has come to life, or counts out one that has gone. Its unit must be refolded."""
        self.flipped[row.seq] = live
        if row.kind not in POPULATION_KINDS:
            return
        if row.population:
            self.named[row.population] += 1 if live else -1
        if row.kind in UNIT_KINDS:
            touched.add((str(row.population), str(row.unit)))
        else:
            self.count(row.seq, row.event(), live=live)


def differences(transaction: Transaction, old: int, new: int) -> Iterator[Difference]:
    """What turns the tables at seq `old` into those at seq `new`, which may be the earlier one."""
    first, last = sorted((old, new))
    touched: set[UnitKey] = set()
    for rows in concerned(transaction, journal.between(transaction, first, last)):
        yield flipped(transaction, rows, old, new, touched, counted_to=old)
    yield from refolded(transaction, touched, old, new)


def flipped(
    transaction: Transaction, rows: Sequence[Stored], old: int, new: int, touched: set[UnitKey], *, counted_to: int
) -> Difference:
    """What these rows' coming, going and voiding change. Those up to `counted_to` are in the tables already."""
    dead_before, dead_after = (journal.voids_of(transaction, (row.seq for row in rows), seq) for seq in (old, new))
    before, after = (voided.postings(transaction, rows, dead) for dead in (dead_before, dead_after))
    difference = Difference(list(before - after), list(after - before))
    for row in rows:
        live = row.seq <= new and row.seq not in dead_after
        if live != (row.seq <= counted_to and row.seq not in dead_before):
            difference.flip(row, touched, live=live)
    return difference


def concerned(transaction: Transaction, rows: Iterable[Stored]) -> Iterator[list[Stored]]:
    """In pages, and once each: the events that these rows are or, through any chain of voids, are about."""
    seen: set[int] = set()
    for page in chunks(rows):
        fresh = [row for row in journal.originals(transaction, page) if row.seq not in seen]
        seen.update(row.seq for row in fresh)
        yield fresh


def refolded(
    transaction: Transaction, keys: Iterable[UnitKey], old: int, new: int, open_source: str = ""
) -> Iterator[Difference]:
    for chunk in chunks(sorted(keys)):
        difference = Difference()
        refold(transaction, chunk, old, new, difference, open_source)
        yield difference


def refold(
    transaction: Transaction, keys: Sequence[UnitKey], old: int, new: int, into: Difference, open_source: str
) -> None:
    """`open_source` is that of a batch which is still being written, and so is not in its table yet."""
    facts = _facts_of(transaction, keys, max(old, new), open_source)
    seqs = [fact.seq for history in facts.values() for fact in history]
    dead_before, dead_after = (journal.voids_of(transaction, seqs, seq) for seq in (old, new))
    for key, history in facts.items():
        before, after = _live(history, old, dead_before), _live(history, new, dead_after)
        into.replace_unit(key, fold(key[0], before), fold(key[0], after))


def fold_units(transaction: Transaction, keys: Iterable[UnitKey], known_at: int) -> dict[UnitKey, Folded]:
    return {key: unit for part in refolded(transaction, keys, 0, known_at) for key, unit in part.units.items()}


def fold_population(transaction: Transaction, population: str, known_at: int) -> Iterator[tuple[str, Folded]]:
    """Every unit, one at a time."""
    dead = journal.all_voided(transaction, known_at)
    rows = transaction.stream(_BY_UNIT, population=population, seq=known_at)
    for unit, history in groupby(_facts(rows), key=lambda pair: pair[0]):
        yield unit, fold(population, (fact for _, fact in history if fact.seq not in dead))


def live_facts(transaction: Transaction, key: UnitKey, known_at: int, open_source: str) -> list[UnitFact]:
    facts = _facts_of(transaction, [key], known_at, open_source)[key]
    return _live(facts, known_at, journal.voids_of(transaction, (fact.seq for fact in facts), known_at))


def facts_at(transaction: Transaction, key: UnitKey, at_us: int, known_at: int, open_source: str) -> list[UnitFact]:
    """The unit's live facts at one instant."""
    rows = transaction.rows(_OF_INSTANT, population=key[0], unit=key[1], at=at_us, seq=known_at)
    facts = [fact for _, fact in _facts(rows, open_source)]
    return _live(facts, known_at, journal.voids_of(transaction, (fact.seq for fact in facts), known_at))


def _facts_of(
    transaction: Transaction, keys: Iterable[UnitKey], seq: int, open_source: str
) -> dict[UnitKey, list[UnitFact]]:
    by_population = defaultdict(list)
    for population, unit in keys:
        by_population[population].append(unit)
    facts = defaultdict(list)
    for population, units in by_population.items():
        for unit, fact in _facts(transaction.rows(_OF_UNITS, population=population, units=units, seq=seq), open_source):
            facts[population, unit].append(fact)
    return facts


def _facts(rows: Iterable[Row], open_source: str = "") -> Iterator[tuple[str, UnitFact]]:
    for unit, seq, event_id, at_us, kind, body, source in rows:
        if kind in UNIT_KINDS:  # a lifetime may name a unit too
            yield unit, fact_of(seq, event_id, at_us, cast(UnitEvent, decode(kind, body)), source or open_source)


def _live(facts: Iterable[UnitFact], known_at: int, dead: Container[int]) -> list[UnitFact]:
    return [fact for fact in facts if fact.seq <= known_at and fact.seq not in dead]
