"""Why an event no longer counts, which decides whether it counts again when its source sends it again."""

from collections.abc import Iterable

from ledger.model.events import Via
from ledger.store.facts import lineage
from ledger.store.record import journal
from ledger.store.transaction import Transaction

WITH_ITS_FILE = frozenset(("replace", "batch"))  # nobody judged the event itself
SINGLY = None


def voided_via(transaction: Transaction, seqs: Iterable[int], known_at: int) -> dict[int, dict[int, Via | None]]:
    """Those that are voided, each with its live voids and how they came about."""
    by = journal.voids_of(transaction, seqs, known_at)
    voids = lineage.voids(transaction, (void for found in by.values() for void in found))
    return {seq: {void: voids[void].via for void in found} for seq, found in by.items()}
