"""Which sources have sent an event that another source recorded first, so that --replace does not take theirs away.

Sending an event again must add nothing to the record, so this is kept among the bookmarks.
"""

import json
import re
from bisect import bisect_left
from collections.abc import Iterable

from ledger.store import bookmarks
from ledger.store.record import journal
from ledger.store.transaction import Transaction

SENT, RELEASED = "also sent by:", "no longer sent by:"


class Seqs(bytearray):
    """A set of seqs, at a byte each. It is stored as ranges."""

    @classmethod
    def read(cls, ranges: str | None, size: int) -> "Seqs":
        seqs = cls(size + 1)
        for first, end in json.loads(ranges or "[]"):
            seqs[first:end] = b"\1" * (end - first)
        return seqs

    def ranges(self) -> str:
        return json.dumps([found.span() for found in re.finditer(b"\1+", self)], separators=(",", ":"))

    def members(self) -> Iterable[int]:
        return (seq for found in re.finditer(b"\1+", self) for seq in range(*found.span()))


class Claims:
    def __init__(self, transaction: Transaction) -> None:
        self._transaction = transaction

    def note(self, source: str, seqs: list[int]) -> None:
        """The source has sent these events, which were known."""
        if foreign := journal.not_from(self._transaction, seqs, source):
            self.save(SENT, source, self.load(SENT, source, max(foreign)), adding=foreign)

    def renew(self, source: str, came_again: bytearray) -> None:
        """A source that had let its own events go, and sends them again, has a claim like any other's."""
        released = self.load(RELEASED, source, 0)
        if again := [seq for seq in released.members() if seq < len(came_again) and came_again[seq]]:
            self.save(SENT, source, self.load(SENT, source, max(again)), adding=again)

    def load(self, what: str, source: str, size: int) -> Seqs:
        stored = bookmarks.get(self._transaction, what + source)
        return Seqs.read(stored, max([size, *(end for _, end in json.loads(stored or "[]")[-1:])]))

    def save(self, what: str, source: str, seqs: Seqs, adding: Iterable[int] = ()) -> None:
        for seq in adding:
            seqs[seq] = 1
        if (ranges := seqs.ranges()) != (bookmarks.get(self._transaction, what + source) or "[]"):
            bookmarks.put(self._transaction, what + source, ranges)

    def others(self, source: str, seqs: Iterable[int]) -> dict[int, str]:
        """Those that some other source has sent too, each with one that has."""
        wanted, found = sorted(seqs), {}
        for other, ranges in bookmarks.beginning(self._transaction, SENT).items() if wanted else ():
            for first, end in json.loads(ranges) if other != source else ():
                found.update(dict.fromkeys(wanted[bisect_left(wanted, first) : bisect_left(wanted, end)], other))
        return found
