"""Postings that point at the voided failures and ends that may matter.

An event that was plainly replaced gets no posting, so that a sheet which is replaced every week does not slow status.
A posting depends only on its void and on what came before the void, not on when the books were settled.
So a posting keeps the name that its population was recorded with, and readers must allow for renames.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from ledger.model.events import Event, Void, ends_a_run, failures_in
from ledger.model.instants import UNDATED_US
from ledger.reducer.postings import VOIDED_ENDS, VOIDED_FAILURES, Posting, account_of
from ledger.store.facts.facts import REPLACING, WITH_ITS_FILE, Facts, named
from ledger.store.facts.versions import SHIFT_US
from ledger.store.record import journal
from ledger.store.record.journal import Stored
from ledger.store.transaction import Transaction

_KINDS = ("failure", "withdrawal", "state", "lifetime", "summary")


def postings(transaction: Transaction, rows: Sequence[Stored], voided: Mapping[int, list[int]]) -> set[Posting]:
    """Returns the postings for the voided rows among `rows`. `voided` maps each such row's seq to its live voids."""
    pairs = [(row, min(voided[row.seq])) for row in rows if row.seq in voided and row.kind in _KINDS]
    if not pairs:
        return set()
    by = {row.seq: row for row in journal.by_seq(transaction, {seq for _, seq in pairs})}
    voids = {seq: Void.model_validate_json(row.body) for seq, row in by.items()}
    by_batch = defaultdict(list)
    for row, seq in pairs:
        if row.unit and voids[seq].via in WITH_ITS_FILE:
            by_batch[by[seq].batch].append((row, by[seq]))
    batch_mates = dict(pair for group in by_batch.values() for pair in _batch_mates(transaction, group, voids))
    found = set()
    for row, seq in pairs:
        event, void, at_us = row.event(), voids[seq], UNDATED_US if row.at_us is None else row.at_us
        others = batch_mates.get(row.seq, [])
        if ends_a_run(event) and _leaves_it_running(void, at_us, others):
            found.add(Posting(account_of(str(row.population), "", "", VOIDED_ENDS, ""), at_us, row.seq, 1))
        if _loses_failures(event, void, at_us, others):
            account = account_of(str(row.population), "", "", VOIDED_FAILURES, void.via or "")
            found.add(Posting(account, at_us, row.seq, failures_in(event)))
    return found


def _batch_mates(
    transaction: Transaction, pairs: list[tuple[Stored, Stored]], voids: Mapping[int, Void]
) -> Iterator[tuple[int, list[Stored]]]:
    """Yields each voided row's seq with its unit's events from one batch.

    That is the row's own batch if the batch was voided, or the replacing batch if the row was replaced.
    """
    names, found = Facts(transaction, pairs[0][1].seq).names, defaultdict(list)
    batches = {row.seq: row.batch if voids[void.seq].via == "batch" else void.batch for row, void in pairs}
    units, last = names.kin("unit", *(str(row.unit) for row, _ in pairs)), max(void.seq for _, void in pairs)
    for other in (named(names, row) for row in journal.of_units(transaction, units, last, batches=batches.values())):
        found[other.batch, other.population, other.unit].append(other)
    for row, void in pairs:
        now = named(names, row)
        yield row.seq, [other for other in found[batches[row.seq], now.population, now.unit] if other.seq < void.seq]


def _leaves_it_running(void: Void, at_us: int, others: Sequence[Stored]) -> bool:
    if void.via == "batch":
        return not any(other.kind == "start" and (other.at_us or 0) < at_us for other in others)
    ended_anew = any((other.at_us or 0) >= at_us - SHIFT_US and ends_a_run(other.event()) for other in others)
    return not (void.ran_on or void.via in REPLACING or ended_anew)


def _loses_failures(event: Event, void: Void, at_us: int, others: Sequence[Stored]) -> bool:
    if not failures_in(event) or void.via == "rename":
        return False
    near = (other for other in others if other.at_us is None or abs(other.at_us - at_us) <= SHIFT_US)
    mode = event.__dict__.get("mode")  # another mode may be one that does not count
    same = (other.event() for other in near if other.name("mode") == mode)
    return void.via != "replace" or sum(map(failures_in, same)) < failures_in(event)
