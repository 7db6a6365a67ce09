"""Which event stands for which: a correction or a rename puts its replacement straight after its void."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ledger.model.events import Via, Void
from ledger.store.record import journal
from ledger.store.record.journal import Stored, StoredBatch
from ledger.store.transaction import Transaction, chunks

REPLACING: tuple[Via, ...] = ("correct", "rename")


class Origin(NamedTuple):
    """An event as it was first recorded."""

    row: Stored
    batch: StoredBatch


def voids(transaction: Transaction, seqs: Iterable[int]) -> dict[int, Void]:
    return {row.seq: Void.model_validate_json(row.body) for row in journal.by_seq(transaction, seqs)}


def standing_for(
    transaction: Transaction, seqs: Iterable[int], known_at: int, through: tuple[Via, ...] = REPLACING
) -> dict[int, int]:
    """Each event that is live, and each that was replaced, with the live event that now stands for it."""
    return {seq: now for seq, (now, is_live) in last_for(transaction, seqs, known_at, through).items() if is_live}


def last_for(
    transaction: Transaction, seqs: Iterable[int], known_at: int, through: tuple[Via, ...] = REPLACING
) -> dict[int, tuple[int, bool]]:
    """For each event, the last in its line of replacements, and whether that is live."""
    return {seq: (now, is_live) for seq, now, is_live in lines(transaction, seqs, known_at, through)}


def lines(
    transaction: Transaction, seqs: Iterable[int], known_at: int, through: tuple[Via, ...] = REPLACING
) -> Iterator[tuple[int, int, bool]]:
    """Each event with itself, then with each of its replacements in turn, and whether that one is live."""
    current = {seq: seq for seq in seqs}
    passed: set[tuple[int, int]] = set()
    while current:
        voided = journal.voids_of(transaction, current.values(), known_at)
        by = voids(transaction, (void for found in voided.values() for void in found))
        yield from ((seq, now, now not in voided) for seq, now in current.items())
        passed.update(current.items())
        current = {
            seq: following
            for seq, now in current.items()
            for void in voided.get(now, ())
            if by[void].via in through
            and (following := by[void].into or void + 1) <= known_at
            and (seq, following) not in passed
        }


def origins(transaction: Transaction, seqs: Iterable[int], through: tuple[Via, ...] = REPLACING) -> dict[int, Origin]:
    found: dict[int, Origin] = {}
    for page in chunks(sorted(set(seqs))):
        current = {seq: seq for seq in page}
        first: dict[int, Stored] = {}
        while current:
            near = sorted({seq - back for seq in current.values() for back in (0, 1)})
            rows = {row.seq: row for row in journal.by_seq(transaction, near)}
            first |= {seq: rows[now] for seq, now in current.items()}
            current = {
                seq: replaced
                for seq, now in current.items()
                if (replaced := _replaced(rows.get(now - 1), rows[now], through))
            }
        batches = journal.batches_by_number(transaction, (row.batch for row in first.values()))
        found |= {seq: Origin(row, batches[row.batch]) for seq, row in first.items()}
    return found


def _replaced(before: Stored | None, row: Stored, through: tuple[Via, ...]) -> int | None:
    if before is None or before.voids is None or before.batch != row.batch:
        return None
    void = Void.model_validate_json(before.body)
    return void.voids if void.via in through and void.into is None else None
