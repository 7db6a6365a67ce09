"""Snapshots: one that was just taken, the status that one stored, and the list of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ledger.prose import summary
from ledger.prose.parts import Prose, ShowTime, Table

if TYPE_CHECKING:
    from ledger.queries.status.snapshots import Snapshot, SnapshotEntry


def snapshot(result: Snapshot, show: ShowTime) -> Prose:
    yield from summary.status(result, (), show, verbose=True)
    yield f"Taken {show(result.taken_at)} by {result.author}. Head: {result.seq}:{result.hash}"


def taken(result: Snapshot, show: ShowTime) -> Prose:
    yield f'Took the snapshot "{result.name}", at {show(result.at)}.'
    yield f"Head: {result.seq}:{result.hash}"


def snapshots(found: Sequence[SnapshotEntry], show: ShowTime) -> Prose:
    if found:
        rows = [(s.name, show(s.at), s.seq, s.hash[:12], show(s.taken_at), s.author) for s in found]
        yield Table(["name", "at", ">seq", "hash", "taken", "by"], rows)
    else:
        yield "There are no snapshots yet. Take one with: ledger snapshot take NAME"
