"""The `units` table: where each unit's fold stands, so that its next event need not replay it."""

from collections.abc import Iterable, Iterator, Mapping

import msgspec
from sqlalchemy import bindparam, select

from ledger.reducer.fold import ON_TEST, Folded, State, open_postings
from ledger.store.dialects.base import among
from ledger.store.refold import UnitKey
from ledger.store.schema import units
from ledger.store.transaction import Transaction, chunks

_u = units.c
_NAMED = select(_u.population, _u.unit, _u.state).where(among(_u.unit, "names"))
_OF_POPULATIONS = select(_u.population, _u.unit, _u.state).where(among(_u.population, "populations"))
_RUNNING_ON = select(_u.population, _u.unit).where(_u.running_on == bindparam("stand"))
_METER_FAULTS = select(_u.unit, _u.state).where(
    _u.population == bindparam("population"), _u.meter_fault_at <= bindparam("at")
)
# The column `state`: the unit's latest instant, and its state after and before that.
_encode, _decode = msgspec.json.Encoder().encode, msgspec.json.Decoder(tuple[int, State, State]).decode


def named(transaction: Transaction, names: Iterable[str]) -> dict[UnitKey, Folded]:
    """The units with these names, in any population. Of their postings, only the open one is kept."""
    return {
        (population, unit): _folded(population, *_decode(state))
        for chunk in chunks(names)
        for population, unit, state in transaction.rows(_NAMED, names=chunk)
    }


def of_populations(transaction: Transaction, populations: Iterable[str]) -> Iterator[tuple[UnitKey, State]]:
    for population, unit, state in transaction.stream(_OF_POPULATIONS, populations=sorted(populations)):
        yield (population, unit), _decode(state)[1]


def running_on(transaction: Transaction, stand: str) -> list[UnitKey]:
    return [(population, unit) for population, unit in transaction.rows(_RUNNING_ON, stand=stand)]


def with_meter_faults(transaction: Transaction, population: str, at_us: int) -> dict[str, State]:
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


def _folded(population: str, latest_us: int, state: State, before: State) -> Folded:
    return Folded(open_postings(population, state), (), (), state, latest_us, before)
