"""The `units` table: where each unit's fold stands, so that its next event need not replay it."""

import re
from collections.abc import Iterable, Iterator, Mapping

import msgspec
from sqlalchemy import bindparam, func, select

from ledger.reducer.fold import ON_TEST, Folded, FoldState, open_postings
from ledger.store.books.refold import UnitKey
from ledger.store.dialects.base import among
from ledger.store.schema import events, units
from ledger.store.transaction import Transaction, chunks

_u = units.c
_NAMED = select(_u.population, _u.unit, _u.state).where(among(_u.unit, "names"))
_OF_POPULATIONS = select(_u.population, _u.unit, _u.state).where(among(_u.population, "populations"))
_RUNNING_ON = select(_u.population, _u.unit).where(_u.running_on == bindparam("stand"))
_PAGE_ON = (
    select(_u.population, _u.unit, _u.state)
    .where(_u.running_on == bindparam("stand"), _u.running_on.is_not(None), _u.unit >= bindparam("first"))
    .order_by(_u.unit, _u.population)
    .limit(bindparam("most"))
)
_SOME = {
    running: select(_u.unit).distinct().where(condition).order_by(_u.unit).limit(bindparam("most"))
    for running, condition in ((True, _u.running_on.is_not(None)), (False, _u.running_on.is_(None)))
}
_e = events.c
_NAMES = (
    select(_e.unit, _e.population)
    .distinct()
    .where(_e.unit.is_not(None), _e.unit >= bindparam("first"))
    .order_by(_e.unit, _e.population)
    .limit(bindparam("most"))
)
_LIKE = func.lower(_e.unit).like(func.lower(bindparam("like")), escape="!")
_NAMES_WHERE = {
    (has_text, has_population): _NAMES.where(
        *[_LIKE] * has_text, *[among(_e.population, "populations")] * has_population
    )
    for has_text in (False, True)
    for has_population in (False, True)
}
_METER_FAULTS = select(_u.unit, _u.state).where(
    _u.population == bindparam("population"), _u.meter_fault_at <= bindparam("at")
)
# The column `state`: the unit's latest instant, and its state after and before that.
_encode, _decode = msgspec.json.Encoder().encode, msgspec.json.Decoder(tuple[int, FoldState, FoldState]).decode


def named(transaction: Transaction, names: Iterable[str]) -> dict[UnitKey, Folded]:
    """The units with these names, in any population. Of their postings, only the open one is kept."""
    return {
        (population, unit): _folded(population, *_decode(state))
        for chunk in chunks(names)
        for population, unit, state in transaction.rows(_NAMED, names=chunk)
    }


def of_populations(transaction: Transaction, populations: Iterable[str]) -> Iterator[tuple[UnitKey, FoldState]]:
    for population, unit, state in transaction.stream(_OF_POPULATIONS, populations=sorted(populations)):
        yield (population, unit), _decode(state)[1]


def running_on(transaction: Transaction, stand: str) -> list[UnitKey]:
    return [(population, unit) for population, unit in transaction.rows(_RUNNING_ON, stand=stand)]


def first_on(transaction: Transaction, stand: str, most: int, first: str = "") -> list[tuple[UnitKey, FoldState]]:
    """Returns up to `most` of the units now running on the stand, in order of name from `first`."""
    rows = transaction.rows(_PAGE_ON, stand=stand, first=first, most=most)
    return [((population, unit), _decode(state)[1]) for population, unit, state in rows]


def some(transaction: Transaction, most: int, *, running: bool) -> list[str]:
    """Returns the first `most` names, in order, of the running units, or else of the units that are not running."""
    return [name for (name,) in transaction.rows(_SOME[running], most=most)]


def ever_named(transaction: Transaction, most: int, first: str, populations: list[str], text: str) -> list[UnitKey]:
    """Returns the units whose names contain `text`, in order from `first`, as recorded by any event, live or not."""
    scope: dict[str, object] = {"like": "%" + re.sub("[!%_]", r"!\g<0>", text) + "%"} if text else {}
    scope |= {"populations": populations} if populations else {}
    rows = transaction.rows(_NAMES_WHERE[bool(text), bool(populations)], first=first, most=most, **scope)
    return [(population, unit) for unit, population in rows]


def with_meter_faults(transaction: Transaction, population: str, at_us: int) -> dict[str, FoldState]:
    rows = transaction.rows(_METER_FAULTS, population=population, at=at_us)
    return {unit: _decode(state)[1] for unit, state in rows}


def save(transaction: Transaction, folded: Mapping[UnitKey, Folded], *, all_new: bool) -> None:
    rows = [
        (
            name,
            population,
            unit.state.stand if unit.state.phase == ON_TEST else None,
            unit.state.meter_fault_us,
            _encode((unit.latest_us, unit.state, unit.state_before)).decode(),
        )
        for (population, name), unit in folded.items()
        if unit.latest_us is not None
    ]
    (transaction.insert if all_new else transaction.upsert)(units, rows)
    if len(rows) < len(folded):
        transaction.delete(units, [key[::-1] for key, unit in folded.items() if unit.latest_us is None])


def _folded(population: str, latest_us: int, state: FoldState, before: FoldState) -> Folded:
    return Folded(open_postings(population, state), (), (), state, latest_us, before)
