"""Snapshots as they are shown: the status that their stored tallies give."""

from datetime import datetime

from ledger.model.results import Result
from ledger.queries.status.assessment import PopulationStatus, assess
from ledger.queries.status.frozen import Frozen
from ledger.store import snapshot_chain
from ledger.store.transaction import Transaction


class SnapshotEntry(Result):
    name: str
    at: datetime
    seq: int
    hash: str
    taken_at: datetime
    author: str


class Snapshot(SnapshotEntry):
    populations: list[PopulationStatus]


def listed(transaction: Transaction) -> list[SnapshotEntry]:
    frozen = (Frozen.model_validate_json(row.body) for row in snapshot_chain.every(transaction))
    return [SnapshotEntry(**snapshot.model_dump(exclude={"populations"})) for snapshot in frozen]


def shown(frozen: Frozen) -> Snapshot:
    """From the stored tallies alone."""
    populations = [assess(p.name, p.tally(), p.settings, p.held, p.rejected) for p in frozen.populations]
    return Snapshot(**frozen.model_dump(exclude={"populations"}), populations=populations)
