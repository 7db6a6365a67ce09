"""Telling news from corrections, among the rows of tables that were recorded after some seq.

An undated row counts at every `at`, so only its history shows what is new. A new row is news, and so is what a row
has grown by. Any other difference from an earlier row is a correction.
"""

from collections.abc import Iterator
from typing import NamedTuple

from ledger.model.events import TABLE_KINDS
from ledger.model.instants import END_OF_TIME_US, UNDATED_US
from ledger.reducer.postings import TABLE_EXPOSURE, TABLE_FAILURES, standalone_postings
from ledger.reducer.tally import Tally
from ledger.store.facts.versions import RowChange, row_changes
from ledger.store.record import journal
from ledger.store.record.journal import Stored
from ledger.store.view import View


class Descent(NamedTuple):
    """Links a row that counts now to its earlier version, which was recorded by the seq `since`."""

    then: Stored
    now: Stored
    growth: Tally
    has_only_grown: bool


class News(NamedTuple):
    tally: Tally  # subtract this from today's tally at `then_us` to leave that time's corrected tally
    descents: list[Descent]
    failures: set[int]  # the seqs of the undated rows whose failures are news


def news(view: View, population: str, since: int, then_us: int) -> News:
    accounts = view.used(TABLE_EXPOSURE, TABLE_FAILURES, population=population)
    later = [posting for posting in view.postings(accounts) if posting.seq > since]
    descents = list(_descents(view, {posting.seq for posting in later}, since, then_us))
    older = {descent.now.seq for descent in descents}
    fresh = [posting for posting in later if posting.seq not in older and posting.at_us == UNDATED_US]
    tally = Tally.of_postings(fresh, then_us)
    failures = {posting.seq for posting in fresh if posting.account.measure == TABLE_FAILURES}
    for _, now, growth, _ in descents:
        # A row that has grown has often been given a later date too, and so is not in the tally at that time.
        tally += growth - (tally_of(now) - tally_of(now, then_us) if growth.amounts else Tally())
        if now.at_us is None and any(account.measure == TABLE_FAILURES for account in growth.amounts):
            failures.add(now.seq)
    return News(tally, descents, failures)


def tally_of(row: Stored, at_us: int = END_OF_TIME_US) -> Tally:
    return Tally.of_postings(standalone_postings(row.seq, row.event()), at_us)


def replaced_rows(view: View, since: int) -> Iterator[RowChange]:
    """The rows of tables for which a --replace has recorded a new version, after a seq."""
    voiding = (row[0] for row in journal.voids_by_batch(view.transaction, since, view.seq) if row[2] in TABLE_KINDS)
    for batch in journal.batches_by_number(view.transaction, voiding).values():
        for change in row_changes(view.facts, batch.first_seq, min(batch.last_seq, view.seq)):
            if change.old and change.new and change.new.traits.is_row and change.new.seq >= batch.first_seq:
                yield change


def _descents(view: View, seqs: set[int], since: int, then_us: int) -> Iterator[Descent]:
    if not (seqs and journal.voids_by_batch(view.transaction, since, view.seq)):
        return
    changes = {change.new.seq: change for change in replaced_rows(view, since) if change.new}
    facts = view.facts.trace([*seqs, *(change.old.seq for change in changes.values() if change.old)])
    for now in view.facts.by_seq(seqs):
        growth, has_only_grown, row = Tally(), True, now
        while row.seq > since:
            versions = [version for version in facts[row.seq].versions if version <= row.seq]
            earlier = max([versions[0], *(version for version in versions if version <= since)])
            has_only_grown &= not any(earlier <= version < row.seq for version in facts[row.seq].corrected)
            if earlier <= since:
                (row,) = view.facts.by_seq([earlier])
            elif (change := changes.get(earlier)) and change.old and change.new:
                has_only_grown &= change.how == "grown"
                growth += tally_of(change.new) - tally_of(change.old) if change.how == "grown" else Tally()
                row = change.old
            else:
                break
        if row.seq <= since and (row.at_us is None or row.at_us <= then_us):
            yield Descent(row, now, growth, has_only_grown)
