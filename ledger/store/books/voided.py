"""Postings that point at the voided failures and ends that may matter.

Those that were plainly replaced get none, so that a sheet which is replaced every week does not slow status.
Each depends only on its void and on what came before that, and so not on when the books were settled.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from ledger.model.events import Event, Void, ends_a_run, failures_in
from ledger.model.instants import DAY_US, UNDATED_US
from ledger.reducer.postings import VOIDED_ENDS, VOIDED_FAILURES, Posting, account_of
from ledger.store.facts import lineage
from ledger.store.record import journal
from ledger.store.record.journal import Stored
from ledger.store.transaction import Transaction

_KINDS = ("failure", "withdrawal", "state", "lifetime", "summary")
SHIFT_US = 2 * DAY_US  # as far as a time moves when its zone is mended


def postings(transaction: Transaction, rows: Sequence[Stored], voided: Mapping[int, list[int]]) -> set[Posting]:
    """`voided` has the live voids of those rows that have any."""
    pairs = [(row, min(voided[row.seq])) for row in rows if row.seq in voided and row.kind in _KINDS]
    if not pairs:
        return set()
    by = {row.seq: row for row in journal.by_seq(transaction, {seq for _, seq in pairs})}
    voids = {seq: Void.model_validate_json(row.body) for seq, row in by.items()}
    # What came with the row, if its batch was voided; and what came in its place, if its source was replaced.
    batches = {
        row.seq: row.batch if voids[seq].via == "batch" else by[seq].batch
        for row, seq in pairs
        if row.unit and voids[seq].via in ("batch", "replace")
    }
    names = (str(row.unit) for row, _ in pairs if row.seq in batches)
    company = defaultdict(list)
    for other in journal.of_units(transaction, names, max(by), in_batches=batches.values()):
        company[other.batch, other.population, other.unit].append(other)
    found = set()
    for row, seq in pairs:
        event, void, at_us = row.event(), voids[seq], UNDATED_US if row.at_us is None else row.at_us
        others = [
            other for other in company.get((batches.get(row.seq, 0), row.population, row.unit), ()) if other.seq < seq
        ]
        if ends_a_run(event) and _leaves_it_running(void, at_us, others):
            found.add(Posting(account_of(str(row.population), "", "", VOIDED_ENDS, ""), at_us, row.seq, 1))
        if _loses_failures(event, void, at_us, others):
            account = account_of(str(row.population), "", "", VOIDED_FAILURES, void.via or "")
            found.add(Posting(account, at_us, row.seq, failures_in(event)))
    return found


def _leaves_it_running(void: Void, at_us: int, others: Sequence[Stored]) -> bool:
    if void.via == "batch":
        return not any(other.kind == "start" and (other.at_us or 0) < at_us for other in others)
    ended_anew = any((other.at_us or 0) >= at_us - SHIFT_US and ends_a_run(other.event()) for other in others)
    return not (void.ran_on or void.via in lineage.REPLACING or ended_anew)


def _loses_failures(event: Event, void: Void, at_us: int, others: Sequence[Stored]) -> bool:
    if not failures_in(event) or void.via == "rename":
        return False
    near = (other for other in others if other.at_us is None or abs(other.at_us - at_us) <= SHIFT_US)
    return void.via != "replace" or sum(failures_in(other.event()) for other in near) < failures_in(event)
