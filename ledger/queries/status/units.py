"""The units: where each stands, what it adds to n and T, and its attributes."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import islice
from typing import Literal, NamedTuple, cast

from ledger.model.attributes import Value, quantity
from ledger.model.errors import InputError, NotFoundError, did_you_mean, quoted
from ledger.model.events import Lifetime
from ledger.model.fields import checked_name
from ledger.model.instants import UNDATED_US, from_us
from ledger.model.results import Result
from ledger.reducer.facts import FAILURE
from ledger.reducer.fold import NO_HISTORY
from ledger.reducer.postings import RUNNING, TABLE_EXPOSURE, TABLE_FAILURES, Posting, standalone_postings
from ledger.reducer.runs import runs
from ledger.reducer.tally import Tally
from ledger.store.books import units as stored
from ledger.store.books.refold import UnitKey, fold_units
from ledger.store.facts import labels
from ledger.store.record import journal
from ledger.store.transaction import CHUNK
from ledger.store.view import View

Phase = Literal["running", "failed", "withdrawn"]


class Unit(Result):
    """Where one unit stands. `since` is when its phase began, and `stand` and `level` are those of its last run."""

    unit: str
    population: str
    phase: Phase
    since: datetime | None
    stand: str | None
    level: str | None
    failures: int
    exposure: float
    exposure_unit: str
    attributes: dict[str, Value]


class Units(Result):
    """A page of units, in order of name. If there are more, pass `next` as `after` to get the next page."""

    units: list[Unit]
    next: str | None


@dataclass(frozen=True)
class Wanted:
    """A `loose` search takes any stand that a unit ran on, and parts of attributes' values, in any case."""

    population: str | None = None
    stand: str | None = None
    running: bool = False
    where: Mapping[str, Value] = field(default_factory=dict)  # in a loose search, the name "" is any attribute
    search: str = ""  # part of the name
    loose: bool = False

    def has(self, unit: Unit, stands: Collection[str | None]) -> bool:
        return (
            self.population in (None, unit.population)
            and self.stand in (None, *(stands if self.loose and not self.running else [unit.stand]))
            and (unit.phase == "running" or not self.running)
            and self.search.casefold() in unit.unit.casefold()
        )

    def has_attributes(self, attributes: Mapping[str, Value]) -> bool:
        if not self.loose:
            return all(_is_same(attributes.get(name, ""), value) for name, value in self.where.items())
        own = [(name.casefold(), str(value).casefold()) for name, value in attributes.items()]
        return all(
            any(name.casefold() in ("", its) and str(part).casefold() in value for its, value in own)
            for name, part in self.where.items()
        )


class _Place(NamedTuple):
    phase: Phase
    since_us: int | None
    stand: str | None
    level: str | None


def _is_same(found: Value, wanted: Value) -> bool:
    """Compare attribute values.

    Texts must match exactly (lot 007 is not lot 7), but a number may be written any way.
    """
    return str(found) == str(wanted) or (not isinstance(found, str) and quantity(wanted) == (found, ""))


def units(view: View, at_us: int, wanted: Wanted, after: str | None, limit: int | None) -> Units:
    """Return a page of the wanted units. Units of one name in several populations are never split between pages."""
    if limit is not None and not 1 <= limit <= 10**9:
        raise InputError("limit: it must be from 1 to 10^9.")
    wanted = _checked(view, wanted)
    every = _matching(view, at_us, wanted, checked_name("after", after or ""), min(limit or CHUNK, CHUNK) + 2)
    found = list(islice(every, limit))
    for unit in every:
        if unit.unit != found[-1].unit:
            return Units(units=found, next=found[-1].unit)
        found.append(unit)
    return Units(units=found, next=None)


def _checked(view: View, wanted: Wanted) -> Wanted:
    population = view.choose([wanted.population])[0] if wanted.population else None
    stand = checked_name("stand", wanted.stand) if wanted.stand else None
    stands = {account.stand for account in view.accounts(RUNNING, TABLE_EXPOSURE, TABLE_FAILURES)}
    if stand and stand not in stands:
        raise NotFoundError(f"No unit has run on a stand {quoted(stand)}.{did_you_mean(stand, stands)}")
    return replace(wanted, population=population, stand=stand, search=checked_name("search", wanted.search))


def _matching(view: View, at_us: int, wanted: Wanted, after: str, size: int) -> Iterator[Unit]:
    transaction, names, first = view.transaction, view.facts.names, after and after + "\x01"  # the next possible name
    on_a_stand = wanted.running and wanted.stand and _is_current(view, at_us)
    populations = sorted(names.kin("population", wanted.population)) if wanted.population else []
    # A name that a rename gave may appear in no recorded event, so those names are added here.
    given = [(str(rename.population), rename.new) for _, rename in names.renames if rename.what == "unit"]
    while True:
        if on_a_stand:
            page = [key for key, _ in stored.first_on(transaction, wanted.stand or "", size, first)]
        else:  # SQL knows the case of ASCII letters alone
            page = stored.ever_named(
                transaction, size, first, populations, wanted.search if wanted.search.isascii() else ""
            )
        end = page[-1][1] if len(page) == size else None  # the next page may have more of that name
        near = [(name, unit) for name, unit in page + given if first <= unit and (end is None or unit < end)]
        keys = sorted({(unit, today) for name, unit in near for today in names.kin("population", name)})
        yield from _described(view, at_us, [(name, unit) for unit, name in keys], wanted)
        if end is None:
            return
        first, size = end, min(4 * size, CHUNK) if keys else 2 * size


def _is_current(view: View, at_us: int) -> bool:
    """Say whether the stored unit states, which are the latest, also hold for this view at `at_us`."""
    is_the_head = view.seq == journal.head(view.transaction).seq
    return is_the_head and all((view.latest(account) or 0) <= at_us for account in view.used(RUNNING))


def _described(view: View, at_us: int, keys: Sequence[UnitKey], wanted: Wanted) -> Iterator[Unit]:
    facts = view.facts
    attributes = labels.latest(labels.of_units(facts, (unit for _, unit in keys)), at_us)
    keys = [key for key in keys if wanted.has_attributes(attributes.get(key, {}))]
    folds, rows = fold_units(facts, keys), defaultdict(list)
    if view.used(TABLE_EXPOSURE, TABLE_FAILURES):
        for row in facts.live(row for row in facts.of_units(unit for _, unit in keys) if row.kind == "lifetime"):
            if (row.at_us or UNDATED_US) <= at_us:
                rows[row.population, row.unit].append(row)
    for population, name in keys:
        folded, settings = folds.get((population, name), NO_HISTORY), view.settings(population)
        postings: list[Posting] = list(folded.postings)
        place, stands = None, set[str | None]()
        for row in rows[population, name]:
            life = cast(Lifetime, row.event())
            postings += standalone_postings(row.seq, life)
            place = _Place("failed" if life.outcome == "failure" else "withdrawn", row.at_us, life.stand, life.level)
            stands.add(life.stand)
        for run in runs(folded, at_us):
            phase: Phase = "running" if not run.end else "failed" if run.end.action == FAILURE else "withdrawn"
            place = _Place(phase, (run.end or run.start).at_us, run.start.stand, run.stretches[-1].level)
            stands.add(run.start.stand)
        if place:
            evidence = Tally.of_postings(postings, at_us).weighed(settings)
            unit = Unit(
                unit=name,
                population=population,
                phase=place.phase,
                since=None if place.since_us is None else from_us(place.since_us),
                stand=place.stand or None,
                level=place.level or None,
                failures=evidence.failures,
                exposure=float(evidence.exposure),
                exposure_unit=settings.exposure_unit,
                attributes=attributes.get((population, name), {}),
            )
            if wanted.has(unit, stands):
                yield unit
