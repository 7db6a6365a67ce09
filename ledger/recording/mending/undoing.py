"""Undoing a batch: taking back what it sent and changed, while keeping what others have said since."""

import re
from collections.abc import Collection, Iterator
from typing import cast

from ledger.model.canonical import key_in_row_id
from ledger.model.errors import NOTHING_RECORDED, InputError, NotFoundError
from ledger.model.events import Remark
from ledger.model.messages import Blank, do, remedy
from ledger.model.sources import MENDING, PAUSE, RESUME, file_in, is_stream
from ledger.recording.taking.replacing import LeftOut
from ledger.recording.taking.sources import FILE_BOOKMARK
from ledger.store import bookmarks
from ledger.store.facts.facts import WITH_ITS_FILE, Fact, Facts
from ledger.store.facts.senders import senders_of
from ledger.store.record import journal
from ledger.store.record.journal import Stored, StoredBatch
from ledger.store.transaction import chunks


class Undoing:
    """The plan for undoing one batch. Making the plan writes nothing."""

    def __init__(self, facts: Facts, batch: StoredBatch) -> None:
        self._facts, self.batch = facts, batch
        self._own = range(batch.first_seq, batch.last_seq + 1)
        self.to_void: dict[int, None] = {}
        self.struck: dict[int, None] = {}  # voided facts to void again, or undoing their first voids would revive them
        self.shared: list[LeftOut] = []  # these stay, since other sources send them too
        self.corrected: list[Fact] = []  # these stay too, since someone has corrected them
        for seqs in chunks(self._own):
            self._plan_for(list(journal.by_seq(facts.transaction, seqs)))

    def __bool__(self) -> bool:
        return bool(self.to_void or self.shared)

    def _plan_for(self, rows: list[Stored]) -> None:
        """Adds a page of the batch's events to the plan."""
        facts = self._facts
        live = list(facts.live(rows))
        # If the batch voided one of its own events, that void stays, so that the event stays out.
        voids = [row for row in live if row.voids and row.voids not in self._own]
        targets = {row.seq: row for row in journal.by_seq(facts.transaction, [row.voids or 0 for row in voids])}
        # Each event that the batch made count. If the event is older, the list has the voids that brought it back.
        counting: dict[int, list[int]] = {row.seq: [] for row in rows if not (row.voids or row.is_about_senders)}
        for row in voids:
            if (event := targets[row.voids or 0].voids) and self.batch.source not in MENDING:
                counting.setdefault(event, []).append(row.seq)
            else:
                self.to_void[row.seq] = None
        traced = facts.trace(counting)
        for seq, sent_by in self._with_senders(traced):
            self._let_go(traced[seq], sent_by, counting[seq], is_merged=seq not in traced[seq].versions)
        for row in (row for row in live if row.is_about_senders):
            self.to_void[row.seq] = None
            self._take_back_remark(cast(Remark, row.event()))

    def _with_senders(self, traced: dict[int, Fact], without: Collection[int] = ()) -> Iterator[tuple[int, set[str]]]:
        """Yields each seq with its fact's senders. What a mending batch made counts as sent by that batch alone."""
        is_sending = self.batch.source not in MENDING or without
        sent_by = senders_of(self._facts, traced.values(), without) if is_sending else {}
        return ((seq, sent_by.get(fact.last.seq, {self.batch.source})) for seq, fact in traced.items())

    def _let_go(self, fact: Fact, sent_by: set[str], returns: list[int], *, is_merged: bool = False) -> None:
        """Plans what becomes of a fact that the batch no longer sends. `returns` are the voids that brought it back."""
        source = self.batch.source
        if fact.is_unsent or (sent_by and source not in sent_by):
            return
        if others := sent_by - {source}:
            self.shared.append(LeftOut(fact, others))
        elif self._was_corrected_since(fact) and source not in (PAUSE, RESUME):
            self.corrected.append(fact)
        elif not (is_merged and fact.first.seq not in self._own):
            # For a fact that the batch brought back, undo that return. If it has a later version, void that instead.
            seqs = returns if returns and fact.last.seq < self.batch.first_seq else [fact.last.seq]
            (self.to_void if fact.is_live or seqs is returns else self.struck).update(dict.fromkeys(seqs))

    def _was_corrected_since(self, fact: Fact) -> bool:
        return bool(fact.corrected) and fact.versions[fact.versions.index(fact.corrected[-1]) + 1] > self.batch.last_seq

    def _take_back_remark(self, remark: Remark) -> None:
        for page in chunks(seq for first, last in remark.ranges for seq in range(first, last + 1)):
            traced = self._facts.trace(page)
            for seq, sent_by in self._with_senders(traced, without=self._own):
                fact = traced[seq]
                if remark.topic == "unsent":
                    self.to_void |= {void: None for void, via in fact.voids.items() if via in WITH_ITS_FILE}
                elif not sent_by:
                    self._let_go(fact, sent_by, [])


def batch_numbered(facts: Facts, number: int) -> StoredBatch:
    last = journal.head(facts.transaction, facts.seq).batch
    if not 1 <= number <= last:
        raise NotFoundError(f"There is no batch {number}: the last is {last}.")
    return journal.batches_by_number(facts.transaction, [number])[number]


def undoing(facts: Facts, number: int) -> Undoing:
    """Plans the undoing of a batch. Refuses if its file came again later, since that may have given the same events."""
    batch = batch_numbered(facts, number)
    if not (found := Undoing(facts, batch)):
        mended = "".join(
            f" Event {fact.last.seq} corrected one of its events, and still counts." for fact in found.corrected[:1]
        )
        raise InputError(f"All of batch {number} is already voided.{mended}")
    every = (
        journal.batches_of_source(facts.transaction, batch.source, facts.seq) if is_file(facts, batch.source) else []
    )
    for later in (one for one in reversed(every) if one.batch > number):
        if Undoing(facts, later):
            raise InputError(
                f"Batch {later.batch} is a later version of {batch.source}, and builds on batch {number}.",
                remedy(f"undo batch {later.batch} first", do("void", batch=later.batch)),
                remedy(
                    "replace it with the right version", do("ingest", Blank("FILE"), source=batch.source, replace=True)
                ),
                NOTHING_RECORDED,
            )
    return found


def is_file(facts: Facts, source: str) -> bool:
    """Returns whether the source is a file.

    A program may name its source as it likes, so `ingest` notes which sources are files. Earlier releases did not, so
    other sources are judged by their names and their last batch.
    """
    if is_stream(source):
        return False
    if file_in(source) != source or bookmarks.get(facts.transaction, FILE_BOOKMARK + source):
        return True
    ends = (seq for batch in journal.batches_of_source(facts.transaction, source, facts.seq)[-1:] for seq in batch[1:3])
    rows = journal.by_seq(facts.transaction, ends)
    is_table = any(key_in_row_id(row.id) or row.event().__dict__.get("via") == "replace" for row in rows)
    return is_table or bool(re.search(r"\.[A-Za-z]{2,5}(#.*)?$", source))
