"""The `units` table: where each unit's fold stands, so that its next event need not replay it."""

from collections.abc import Iterable, Mapping

from pydantic_core import from_json, to_json
from sqlalchemy import bindparam, select

from ledger.reducer.fold import ON_TEST, Folded, State, open_postings
from ledger.store.dialects.base import among
from ledger.store.refold import UnitKey
from ledger.store.schema import units
from ledger.store.transaction import Transaction, chunks

_u = units.c
_NAMED = select(_u.population, _u.unit, _u.state).where(among(_u.unit, "names"))
_RUNNING_ON = select(_u.population, _u.unit).where(_u.running_on == bindparam("stand"))
_METER_FAULTS = select(_u.unit, _u.state).where(
    _u.population == bindparam("population"), _u.meter_fault_at <= bindparam("at")
)


def named(transaction: Transaction, names: Iterable[str]) -> dict[UnitKey, Folded]:
    """The units with these names, in any population. Of their postings, only the open one is kept."""
    return {
        (population, unit): _decode(population, state)
        for chunk in chunks(names)
        for population, unit, state in transaction.rows(_NAMED, names=chunk)
    }


def running_on(transaction: Transaction, stand: str) -> list[UnitKey]:
    return [(population, unit) for population, unit in transaction.rows(_RUNNING_ON, stand=stand)]


def with_meter_faults(transaction: Transaction, population: str, at_us: int) -> dict[str, State]:
    rows = transaction.rows(_METER_FAULTS, population=population, at=at_us)
    return {unit: _decode(population, state).state for unit, state in rows}


def save(transaction: Transaction, folded: Mapping[UnitKey, Folded], *, all_new: bool) -> None:
    rows = [
        (unit, population, state.stand if state.phase == ON_TEST else None, state.meter_fault_us,
         to_json((latest_us, state[:], before[:])).decode())
        for (population, unit), (_, _, _, state, latest_us, before) in folded.items()
        if latest_us is not None
    ]  # fmt: skip
    (transaction.insert if all_new else transaction.upsert)(units, rows)
    if len(rows) < len(folded):
        transaction.delete(units, [key[::-1] for key, unit in folded.items() if unit.latest_us is None])


def _decode(population: str, text: str) -> Folded:
    latest_us, state, before = from_json(text)
    state = State._make(state)
    return Folded(open_postings(population, state), (), (), state, latest_us, State._make(before))
