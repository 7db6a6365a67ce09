"""Which ids are taken.

An id opens with its event's date, so a log in time order falls in one gap between the stored ids.
While the new ids stay in that gap, nothing need be looked up, and the writer need not wait for the database.
"""

from sqlalchemy import bindparam, func, select

from ledger.store.record import journal
from ledger.store.schema import events
from ledger.store.transaction import BULK_ROWS, Transaction

_MOST_REMEMBERED = 20_000
_NO_GAP = "", ""

_id = events.c.id
_NEIGHBOURS = select(
    select(func.max(_id)).where(_id <= bindparam("id")).scalar_subquery(),
    select(func.min(_id)).where(_id > bindparam("id")).scalar_subquery(),
)


class TakenIds:
    def __init__(self, transaction: Transaction) -> None:
        self._transaction = transaction
        self._gap = _NO_GAP  # every taken id that lies strictly within this gap is in `_taken`
        self._taken: dict[str, tuple[int, str]] = {}
        self._looked_up: set[str] = set()  # every taken id in this set is in `_taken` too

    def look_up(self, ids: list[str]) -> None:
        self._taken, self._looked_up, self._gap = journal.by_id(self._transaction, ids), set(ids), _NO_GAP

    def covering(self, ids: list[str]) -> dict[str, tuple[int, str]]:
        """Maps each taken id, and maybe others, to its seq and body. The caller must add the ids that it takes."""
        if self._looked_up and self._looked_up.issuperset(ids):
            return self._taken
        (low, high), self._looked_up = self._gap, set()
        if len(self._taken) > _MOST_REMEMBERED or (ids and not low < min(ids) <= max(ids) < high):
            self._taken = journal.by_id(self._transaction, ids)
            self._gap = self._gap_after(max(ids)) if len(ids) >= BULK_ROWS else _NO_GAP
        return self._taken

    def _gap_after(self, event_id: str) -> tuple[str, str]:
        # Both databases order ids by their UTF-8 bytes, which is Python's order too.
        ((low, high),) = self._transaction.rows(_NEIGHBOURS, id=event_id)
        return low or "", high or "\U0010ffff"
