"""A series of reports: its snapshots, its last slot, and the last report that each destination received."""

from collections.abc import Mapping
from hashlib import sha256

from ledger.model.errors import InputError, quoted
from ledger.model.instants import to_us
from ledger.model.wording import printable
from ledger.queries.status.frozen import find
from ledger.recording.snapshots import free_name, take_snapshot
from ledger.recording.taking.handle import Handle
from ledger.store import bookmarks


class Series:
    def __init__(self, handle: Handle, name: str) -> None:
        if not 0 < len(name) <= 150 or printable(name).strip() != name:
            raise InputError("A series' name must be 1 to 150 printable characters.")
        self._database, self.name, self._author = handle.database, name, handle.author
        self._last, self._slot = f"series:{name}", f"slot:{name}"

    def begin(self, at_us: int, destinations: Mapping[str, str | None], slot_us: int | None = None) -> str | None:
        """Takes the next snapshot, and returns its name: or None, if another process has taken the slot.

        `destinations` maps each destination's key to the key that it had in an earlier version, if any.
        """
        with self._database.writing() as transaction:
            if slot_us is not None:
                if slot_us <= int(bookmarks.get(transaction, self._slot) or 0):
                    return None
                bookmarks.put(transaction, self._slot, str(slot_us))
            last = bookmarks.get(transaction, self._last)
            if last and to_us(find(transaction, last).at) > at_us:
                raise InputError(f"This would come before {quoted(last)}, the last of its series.")
            for key, former in destinations.items():
                if bookmarks.get(transaction, self._bookmark(key)) is None:  # a newcomer joins from the last report
                    before = bookmarks.get(transaction, self._bookmark(former)) if former else None
                    bookmarks.put(transaction, self._bookmark(key), (last or "") if before is None else before)
            name = take_snapshot(transaction, free_name(transaction, self.name, at_us), at_us, self._author).name
            bookmarks.put(transaction, self._last, name)
            return name

    def last_slot_us(self, first_start_us: int) -> int:
        """Returns the series' last slot. A new schedule has none, so `first_start_us` is stored as its slot."""
        with self._database.writing() as transaction:
            if (slot := bookmarks.get(transaction, self._slot)) is None:
                bookmarks.put(transaction, self._slot, slot := str(first_start_us))
            return int(slot)

    def last_received(self, destination: str) -> str | None:
        with self._database.reading() as transaction:
            return bookmarks.get(transaction, self._bookmark(destination)) or None

    def note_received(self, destination: str, snapshot: str) -> None:
        with self._database.writing() as transaction:
            bookmarks.put(transaction, self._bookmark(destination), snapshot)

    def _bookmark(self, destination: str) -> str:
        return f"received:{sha256(destination.encode(errors='replace')).hexdigest()[:16]}:{self.name}"
