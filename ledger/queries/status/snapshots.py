"""Snapshots as they are shown: the status that their stored tallies give."""

from datetime import datetime

from ledger.checks.checking import check_ledger
from ledger.model.instants import to_us
from ledger.model.results import Result
from ledger.queries.status.assessment import PopulationStatus
from ledger.queries.status.availability import SystemStatus
from ledger.queries.status.frozen import Frozen
from ledger.queries.status.populations import status_of
from ledger.store.record import snapshot_chain
from ledger.store.transaction import Transaction
from ledger.store.view import View


class SnapshotEntry(Result):
    name: str
    at: datetime
    seq: int
    hash: str
    taken_at: datetime
    author: str


class Snapshot(SnapshotEntry):
    systems: list[SystemStatus]
    populations: list[PopulationStatus]


def listed(transaction: Transaction) -> list[SnapshotEntry]:
    frozen = (Frozen.model_validate_json(row.body) for row in snapshot_chain.every(transaction))
    return [SnapshotEntry(**snapshot.model_dump(exclude={"populations"})) for snapshot in frozen]


def shown(transaction: Transaction, frozen: Frozen) -> Snapshot:
    """Build a snapshot's status from its stored tallies. Doubts are found afresh, so a later version's show too."""
    view, at_us = View(transaction, frozen.seq), to_us(frozen.at)
    then = status_of(
        check_ledger(view, (), at_us, {one.name: one.tally() for one in frozen.populations}), view, (), at_us
    )
    return Snapshot(**frozen.model_dump(exclude={"populations"}), systems=then.systems, populations=then.populations)
