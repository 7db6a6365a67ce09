"""Rows of tables that may be one stretch of life, entered twice."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from ledger.model import canonical
from ledger.model.events import Lifetime, Summary, failures_in
from ledger.model.names import plain
from ledger.model.quantities import parse_duration

TableRow = Lifetime | Summary


class Listing(NamedTuple):
    """An entry in the search for duplicates, which share a key. A unit's dated events are one entry, with seq 0."""

    key: str
    population: str
    unit: str
    seq: int


def listing(seq: int, row: TableRow) -> Listing | None:
    """Return the row's listing, or None for a single unnamed unit, which looks like any that lasted as long."""
    if row.kind == "lifetime" and row.count == 1:
        return Listing(plain(row.unit), row.population, row.unit, seq) if row.unit else None
    figures = canonical.content(row.model_copy(update={"note": None, "stand": None, "population": ""}))
    return Listing(f"={canonical.digest(figures)}", row.population, "", seq)


def ages(row: Lifetime) -> tuple[int, int]:
    return parse_duration(row.entry).micros if row.entry else 0, parse_duration(row.duration).micros


def is_suspect(members: Collection[Listing], rows: Sequence[TableRow]) -> bool:
    """Whether listings with one key are worth a closer look. If they are not, no subset of them is either."""
    if len({member.unit for member in members}) > 1 or len(rows) < len(members):
        return True
    if all(member.unit for member in members):
        return any(overlapping([row for row in rows if row.kind == "lifetime"]))
    files = {canonical.source_in_row_id(row.id or "") for row in rows}
    return None in files or (len(files) > 1 and rows[0].kind == "summary")


def overlapping(lives: Sequence[Lifetime]) -> Iterator[tuple[int, int]]:
    """The positions of pairs of one unit's rows that cover the same ages, and are not two lives."""
    # Each is compared only with the earlier rows that reach furthest, since a unit may have very many.
    furthest: dict[tuple[str | None, bool], tuple[int, int]] = {}
    equal: dict[tuple[int, int, str], int] = {}
    for entry, age, position in sorted((*ages(life), position) for position, life in enumerate(lives)):
        life = lives[position]
        earlier = {other for end, other in furthest.values() if end > entry}
        earlier.add(equal.setdefault((entry, age, life.outcome), position))
        if age > entry:
            yield from ((other, position) for other in earlier - {position} if _are_one(lives[other], life))
        sort = life.level, life.outcome == "failure"
        furthest[sort] = max(furthest.get(sort, (0, 0)), (age, position))


def _are_one(one: Lifetime, other: Lifetime) -> bool:
    if one.level and other.level and one.level != other.level:
        return False
    if ages(one)[0] or ages(other)[0] or not (failures_in(one) or failures_in(other)):
        return True
    # A repaired unit begins again at age 0, but two sources that give the very same life give one life.
    same_life = (one.duration, one.outcome, one.at) == (other.duration, other.outcome, other.at)
    file = canonical.source_in_row_id(one.id or "")
    return same_life and (file is None or file != canonical.source_in_row_id(other.id or ""))
