"""Events that wait on a stand's own disk until the server has acknowledged them."""

import json
import os
import sqlite3
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from ledger.model import canonical
from ledger.model.errors import LedgerError, UnavailableError
from ledger.model.files import state_folder

_LINES_IN_A_PART, _MOST_REFUSED_BYTES = 500, 64 << 20
_TABLES = """
    PRAGMA auto_vacuum = FULL; PRAGMA synchronous = EXTRA;
    CREATE TABLE IF NOT EXISTS parts (number INTEGER PRIMARY KEY AUTOINCREMENT, events INTEGER, lines BLOB);
    CREATE TABLE IF NOT EXISTS files (first INTEGER PRIMARY KEY, last INTEGER, name TEXT);
    CREATE TABLE IF NOT EXISTS bookmarks (name TEXT PRIMARY KEY, value TEXT);
"""


def usual_folder(url: str, owner: str | None) -> Path:
    """Return the default spool folder for a server and an owner: a stand's name, or a `Sender`'s token."""
    return state_folder() / ("spool-" + canonical.digest(f"{url.rstrip('/')} {owner or ''}")[:12])


def server_of(url: str) -> str:
    """Return the server's own address. A sender may be given that, or the address of its route for events."""
    return url.rstrip("/").removesuffix("/events")


def left_waiting(url: str, own: "Spool") -> list["Spool"]:
    """Open the other default spools that have events for this server. The caller closes them."""
    found = []
    for path in sorted(state_folder().glob("spool-*/spool.db")):
        if path.parent != own.folder:
            spool = Spool(path.parent)
            # Release 0.2 noted no server, but named the folder after it and the stand.
            stands = {None, *(json.loads(line).get("stand") for line in spool.head(1)[1])}
            is_named_for_it = spool.folder in {usual_folder(url, one) for one in stands}
            if spool.waiting and (is_named_for_it or spool.bookmark("server") == server_of(url)):
                found.append(spool)
            else:
                spool.close()
    return found


class Spool:
    """A queue on disk. Threads and processes may share it: each sends from its head, and sending twice is safe."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder, self._turn = Path(folder), threading.RLock()
        with self._explained():
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            path = self.folder / "spool.db"
            self._database = sqlite3.connect(path, timeout=3600, isolation_level=None, check_same_thread=False)
            self._database.executescript(_TABLES)

    def close(self) -> None:
        with self._turn:
            self._database.close()

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Open a transaction, which is all or nothing, and durable once it ends."""
        with self._turn, self._explained():
            self._database.execute("BEGIN IMMEDIATE")
            try:
                yield
                self._database.execute("COMMIT")
            finally:
                if self._database.in_transaction:
                    self._database.execute("ROLLBACK")

    def add(self, lines: Iterable[str]) -> int:
        """Add lines to the spool, and return how many. Call this inside `writing`."""
        rest, added = iter(lines), 0
        while part := list(islice(rest, _LINES_IN_A_PART)):
            self._database.execute("INSERT INTO parts VALUES (NULL, ?, ?)", (len(part), "\n".join(part).encode()))
            added += len(part)
        return added

    def reserve(self) -> int:
        """Reserve a place ahead of whatever is added next. `fill` it within the same `writing`."""
        return int(self._database.execute("INSERT INTO parts VALUES (NULL, 0, x'')").lastrowid or 0)

    def fill(self, place: int, lines: list[str]) -> None:
        self._database.execute("DELETE FROM parts WHERE number = ?", (place,))
        if lines:
            self._database.execute("INSERT INTO parts VALUES (?, ?, ?)", (place, len(lines), "\n".join(lines).encode()))

    def name_file(self, first: int, name: str) -> None:
        """Note that the parts from the place `first` to the last one came from this file."""
        self._database.execute("INSERT INTO files SELECT ?, max(number), ? FROM parts", (first, name))

    def put_bookmark(self, name: str, value: str) -> None:
        self._database.execute("REPLACE INTO bookmarks VALUES (?, ?)", (name, value))

    def note(self, name: str, value: str) -> None:
        """Put a bookmark that goes with no events."""
        if (self.bookmark(name) or "") != value:
            with self.writing():
                self.put_bookmark(name, value)

    def bookmark(self, name: str) -> str | None:
        with self._turn, self._explained():
            rows = self._database.execute("SELECT value FROM bookmarks WHERE name = ?", (name,)).fetchall()
        return str(rows[0][0]) if rows else None

    @property
    def waiting(self) -> int:
        with self._turn, self._explained():
            return int(self._database.execute("SELECT total(events) FROM parts").fetchone()[0])

    def head(self, most_bytes: int) -> tuple[int, list[bytes], str | None]:
        """Return the number to `acknowledge` the first lines with, those lines, and the file that they came from."""
        last, lines, file = 0, list[bytes](), None
        with self._turn, self._explained():
            rows = self._database.execute(
                "SELECT number, lines, (SELECT name FROM files WHERE number BETWEEN first AND last) "
                "FROM parts ORDER BY number"
            )
            for number, part, name in rows:
                if lines and (len(part) > most_bytes or name != file):
                    break
                last, most_bytes, file = number, most_bytes - len(part), name
                lines += part.split(b"\n")
            rows.close()
        return last, lines, file

    def acknowledge(self, number: int, refused: Iterable[bytes]) -> None:
        """Remove the parts up to `number`, and save the refused lines here, since the ledger keeps only so many."""
        with self.writing():
            if text := b"".join(line + b"\n" for line in refused):
                path = self.folder / "refused.jsonl"
                if path.exists() and path.stat().st_size > _MOST_REFUSED_BYTES:
                    path.replace(path.with_suffix(".old.jsonl"))
                with open(path, "ab") as file:
                    file.write(text)
            self._database.execute("DELETE FROM parts WHERE number <= ?", (number,))
            self._database.execute("DELETE FROM files WHERE coalesce(last, 0) <= ?", (number,))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            cause = getattr(error, "strerror", None) or error
            if isinstance(error, sqlite3.DatabaseError) and not isinstance(error, sqlite3.OperationalError):
                raise LedgerError(f"The spool {self.folder} cannot be used: {cause}.") from error
            raise UnavailableError(
                f"The spool {self.folder} cannot be written: {cause}. If its disk is full, free some space. "
                "What it held is safe, but it has taken nothing new."
            ) from error
