"""How the derived tables differ between two points of the ledger, found by folding units again.

A late event, a void, a rename and a question about an earlier `known_at` all come down to this.
"""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from heapq import merge
from itertools import chain, groupby
from operator import itemgetter
from typing import NamedTuple, cast

from msgspec.structs import replace
from sqlalchemy import bindparam, case, select, text

from ledger.model.canonical import decode
from ledger.model.events import UNIT_KINDS, Event, UnitEvent
from ledger.model.names import plain
from ledger.model.renames import Names
from ledger.reducer.facts import CONTINUING_FAILURE, UnitFact, fact_of, renamed
from ledger.reducer.fold import NO_HISTORY, Folded, fold
from ledger.reducer.overlaps import Listing, TableRow, listing
from ledger.reducer.postings import MERGED, Posting, account_of, standalone_postings
from ledger.store.books import voided
from ledger.store.dialects.base import Row, among
from ledger.store.facts.facts import Facts
from ledger.store.facts.merges import Recorded, merged
from ledger.store.record import journal
from ledger.store.record.journal import Stored
from ledger.store.schema import batches, events
from ledger.store.transaction import chunks

UnitKey = tuple[str, str]  # population, unit
_History = list[tuple[Recorded, UnitFact]]  # a unit's live events: as recorded, and as the fold takes them

_e = events.c
_SOURCE = select(batches.c.source).where(batches.c.batch == _e.batch).scalar_subquery()
_SOURCE_OF_AN_END = case((text("kind IN ('failure', 'withdrawal')"), _SOURCE))
_OF_POPULATIONS = select(_e.unit, _e.at, _e.seq, _e.id, _e.kind, _e.body, _SOURCE_OF_AN_END).where(
    _e.unit.is_not(None), among(_e.population, "populations"), _e.seq <= bindparam("seq")
)
_OF_UNITS = _OF_POPULATIONS.where(among(_e.unit, "units"))
_OF_INSTANT = _OF_UNITS.where(_e.at == bindparam("at"))
_BY_UNIT = _OF_POPULATIONS.order_by(_e.unit)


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
    flipped: dict[int, bool] = field(default_factory=dict)  # by seq: True if the event now counts, False if not
    renamed: dict[int, Mapping[str, str]] = field(default_factory=dict)  # by seq: the event's changed names, if any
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
        if event.is_row and (entry := listing(seq, cast(TableRow, event))):
            (self.listed if live else self.unlisted).append(entry)

    def flip(self, row: Stored, touched: set[UnitKey], *, live: bool) -> None:
        """Counts in a newly live event, or counts out a dead one. A run's unit goes into `touched`, for refolding."""
        if not row.traits.makes_population:
            return
        if row.population:
            self.named[row.population] += 1 if live else -1
        if row.traits.is_of_a_run:
            touched.add((str(row.population), str(row.unit)))
        else:
            self.count(row.seq, row.event(), live=live)


def differences(old: Facts, new: Facts) -> Iterator[Difference]:
    """Yields the changes that turn the tables at `old` into the tables at `new`, which may be the earlier point."""
    touched: set[UnitKey] = set()
    for rows in concerned(old, new, journal.between(old.transaction, *sorted((old.seq, new.seq)))):
        yield flipped(rows, old, new, touched, counted_to=old.seq)
    yield from refolded(touched, old, new)


def concerned(old: Facts, new: Facts, rows: Iterable[Stored]) -> Iterator[list[Stored]]:
    """Yields the events that may count differently at `old` and at `new`, in pages and once each.

    They are these rows, the events that the rows void, and the events whose names may have changed.
    """
    transaction, seen = old.transaction, bytearray(max(old.seq, new.seq) + 1)
    moved = (
        journal.that_name(transaction, rename.what, one.names.kin(rename.what, rename.old), 0, seq - 1)
        for one, other in ((old, new), (new, old))
        for seq, rename in set(one.names.renames).difference(other.names.renames)
    )
    for page in chunks(chain(rows, chain.from_iterable(moved))):
        fresh = [row for row in journal.originals(transaction, page) if not seen[row.seq]]
        for row in fresh:
            seen[row.seq] = 1
        yield fresh


def flipped(rows: Sequence[Stored], old: Facts, new: Facts, touched: set[UnitKey], *, counted_to: int) -> Difference:
    """Returns what changes as these rows come, go or are renamed. Rows up to `counted_to` are counted already."""
    dead_before, dead_after = (facts.voids_of(row.seq for row in rows) for facts in (old, new))
    before, after = (voided.postings(old.transaction, rows, dead) for dead in (dead_before, dead_after))
    difference = Difference(list(before - after), list(after - before))
    for then, now in zip(old.named(rows), new.named(rows), strict=True):
        was_live = then.seq <= counted_to and then.seq not in dead_before
        is_live, is_renamed = now.seq <= new.seq and now.seq not in dead_after, then.renamed != now.renamed
        if was_live and (is_renamed or not is_live):
            difference.flip(then, touched, live=False)
        if is_live and (is_renamed or not was_live):
            difference.flip(now, touched, live=True)
        if is_live != was_live:
            difference.flipped[now.seq] = is_live
        if is_renamed:
            difference.renamed[now.seq] = now.renamed
    return difference


def refolded(keys: Iterable[UnitKey], old: Facts, new: Facts, open_source: str = "") -> Iterator[Difference]:
    """Yields what refolding these units changes. `open_source` is the source of a batch not yet in its table."""
    for chunk in _together(keys, old.names, new.names):
        difference, recorded = Difference(), _load(chunk, [old, new], open_source)
        before, after = (_live_by_unit(facts, recorded) for facts in (old, new))
        for key in chunk:
            difference.replace_unit(key, _fold(old, key, before.get(key, [])), _fold(new, key, after.get(key, [])))
        yield difference


def _together(keys: Iterable[UnitKey], *every: Names) -> Iterator[list[UnitKey]]:
    """Yields the keys in chunks. Renamed units share a chunk, as an event must leave one and join another at once."""
    by_name: defaultdict[str, list[UnitKey]] = defaultdict(list)
    for key in keys:
        by_name["" if any(names.involve({"unit": key[1]}) for names in every) else key[1]].append(key)
    for names in chunks(sorted(by_name)):
        yield [key for name in names for key in by_name[name]]


def fold_units(facts: Facts, keys: Iterable[UnitKey]) -> dict[UnitKey, Folded]:
    """Folds each of these units that has live events."""
    found: dict[UnitKey, Folded] = {}
    for chunk in chunks(sorted(set(keys))):
        histories = _live_by_unit(facts, _load(chunk, [facts]))
        found |= {key: _fold(facts, key, histories[key]) for key in chunk if key in histories}
    return found


def fold_population(facts: Facts, population: str) -> Iterator[tuple[str, Folded]]:
    """Yields each unit of the population with its fold, one at a time, in order of name."""
    names, dead = facts.names, journal.all_voided(facts.transaction, facts.seq)
    apart = {name for _, rename in names.renames if rename.what == "unit" for name in (rename.old, rename.new)}
    scope = {"populations": list(names.kin("population", population)), "seq": facts.seq}

    def others() -> Iterator[tuple[str, Folded]]:
        for unit, rows in groupby(facts.transaction.stream(_BY_UNIT, **scope), itemgetter(0)):
            if unit not in apart and (history := _by_unit(facts, _decoded(rows), dead).get((population, unit))):
                yield unit, _fold(facts, (population, unit), history)

    folds = fold_units(facts, ((population, unit) for unit in apart))  # their events are stored under several names
    return merge(((unit, folded) for (_, unit), folded in folds.items()), others(), key=itemgetter(0))


def live_facts(facts: Facts, key: UnitKey, open_source: str, at_us: int | None = None) -> list[UnitFact]:
    """Returns the facts that go into the unit's fold: all of them, or only the facts at `at_us`."""
    history = _live_by_unit(facts, _load([key], [facts], open_source, at_us)).get(key, [])
    if at_us is not None and any(one.seq < facts.names.last_seq for one, _ in history):  # a merge may hide one
        return [fact for fact in live_facts(facts, key, open_source) if fact.at_us == at_us]
    return _unmerged(facts, history)[0]


def _load(
    keys: Sequence[UnitKey], points: list[Facts], open_source: str = "", at_us: int | None = None
) -> list[Recorded]:
    """Loads every event that belongs to these units at any of these points. Other events may be included."""
    populations, units = ({key[part] for key in keys} for part in (0, 1))
    scope = {
        "populations": list({name for facts in points for name in facts.names.kin("population", *populations)}),
        "units": list({name for facts in points for name in facts.names.kin("unit", *units)}),
        "seq": max(facts.seq for facts in points),
    }
    transaction = points[0].transaction
    rows = transaction.rows(_OF_UNITS, **scope) if at_us is None else transaction.rows(_OF_INSTANT, at=at_us, **scope)
    return list(_decoded(rows, open_source))


def _decoded(rows: Iterable[Row], open_source: str = "") -> Iterator[Recorded]:
    for _, at_us, seq, event_id, kind, body, source in rows:
        if kind in UNIT_KINDS:  # a lifetime may name a unit too
            yield Recorded(at_us, seq, event_id, cast(UnitEvent, decode(kind, body)), source or open_source)


def _live_by_unit(facts: Facts, recorded: list[Recorded]) -> dict[UnitKey, _History]:
    return _by_unit(facts, recorded, facts.voids_of(one.seq for one in recorded if one.seq <= facts.seq))


def _by_unit(facts: Facts, recorded: Iterable[Recorded], dead: Container[int]) -> dict[UnitKey, _History]:
    names, found = facts.names, defaultdict(list)
    for one in recorded:
        if one.seq <= facts.seq and one.seq not in dead:
            fact = fact_of(one.seq, one.id, one.at_us, one.event, one.source)
            fact = renamed(fact, changes) if (changes := names.changes(one.event.__dict__, one.seq)) else fact
            found[fact.population, fact.unit].append((one, fact))
    return found


def _unmerged(facts: Facts, history: _History) -> tuple[list[UnitFact], dict[int, int]]:
    again = merged(facts.names, [one for one, _ in history]) if facts.names and len(history) > 1 else {}
    return [fact for _, fact in history if fact.seq not in again], again


def _fold(facts: Facts, key: UnitKey, history: _History) -> Folded:
    if not history:
        return NO_HISTORY
    unit_facts, again = _unmerged(facts, history)
    folded = fold(key[0], unit_facts)
    if not again:
        return folded
    marks = [
        Posting(account_of(key[0], "", "", MERGED, "continues" * (f.action == CONTINUING_FAILURE)), f.at_us, f.seq, 1)
        for _, f in history
        if f.seq in again
    ]
    return replace(folded, postings=[*folded.postings, *marks], merged=again)
