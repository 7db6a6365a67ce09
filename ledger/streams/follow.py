"""Following a growing file or a pipe. The read position commits with the events that it covers."""

import json
import os
import select
import sys
import threading
from contextlib import suppress
from hashlib import sha256
from itertools import islice
from pathlib import Path
from typing import IO

from ledger.ingest.finding import HEAD_ROWS, find_text_table
from ledger.ingest.formats.encodings import find_encoding
from ledger.ingest.formats.inputs import Input, LineError, lines_of
from ledger.ingest.formats.workbooks import is_workbook
from ledger.ingest.lines import LineReader, Position
from ledger.ingest.messages import Item, check_streamable
from ledger.ingest.options import ReadOptions
from ledger.model.errors import InputError
from ledger.model.instants import WallClock
from ledger.model.messages import Message
from ledger.streams.outlet import Bookmark, Log, Outlet
from ledger.streams.rotation import Rotated, key_of, rotated_files

_POLL_SECONDS = 0.1
_READ_BYTES = 1 << 19  # room for the longest line in the widest encoding, and quick to commit
_FINGERPRINT_BYTES = 1024
_MAY_HOLD_OPEN = os.name != "nt"  # on Windows, an open file cannot be renamed, and so not rotated
_JSON_LINES = (".jsonl", ".ndjson")


class Follower:
    def __init__(self, outlet: Outlet, options: ReadOptions, stop: threading.Event, log: Log) -> None:
        self._outlet, self._options, self._stop, self._log = outlet, options, stop, log
        self._reader = LineReader(Position(), options)
        self._key = ""
        self._said_utc = False
        self._renamed: tuple[IO[bytes], LineReader] | None = None  # the last file, which may still be written to

    def follow(self, file: str) -> None:
        if file == "-":
            self._follow_pipe(sys.stdin.fileno())
        elif Path(file).is_fifo():
            # A named pipe is opened for writing too, so that it does not end when one writer leaves.
            descriptor = os.open(file, os.O_RDONLY if file.startswith(("/dev/", "/proc/")) else os.O_RDWR)
            try:
                self._follow_pipe(descriptor)
            finally:
                os.close(descriptor)
        else:
            self._reader.position.is_json = file.endswith(_JSON_LINES)
            try:
                self._follow_file(Path(file))
            finally:
                self._forget_renamed()

    def _follow_pipe(self, descriptor: int) -> None:
        """Read a pipe until its writer closes it. A pipe cannot be read again, so there is no position to keep."""
        pending = b""
        while not self._stop.is_set():
            # On Windows, select takes only sockets, so a stop waits for the pipe's next line.
            if os.name == "nt" or select.select([descriptor], [], [], _POLL_SECONDS)[0]:
                if not (data := os.read(descriptor, _READ_BYTES)):
                    self._commit(self._reader.finish(pending, whole=True))
                    return
                pending += data
                items, used = self._reader.feed(pending)
                pending = pending[used:]
                self._commit(items)
            self._outlet.flush()
        self._commit(self._reader.finish(pending, whole=False))

    def _follow_file(self, path: Path) -> None:
        self._key, is_locked = f"follow:{os.path.abspath(path)}", False
        if saved := self._outlet.bookmark(self._key):
            self._reader = LineReader(Position(**json.loads(saved)), self._options)
        if not path.exists():
            self._log(f"Waiting for {path} to appear.")
        while not self._stop.is_set():
            try:
                if self._reader.position.rotated is None:
                    self._begin(path, is_new=not saved)
                with open(path, "rb", buffering=0) as stream:
                    is_locked = False
                    self._catch_up(path, stream)
                    self._tail(stream, path)
                self._stop.wait(0 if _MAY_HOLD_OPEN else _POLL_SECONDS)
            except FileNotFoundError:
                self._stop.wait(_POLL_SECONDS)
            except PermissionError as error:  # on Windows, a logger may hold its file for a while
                if not is_locked:
                    self._log(f"Waiting for {error.filename or path}, which cannot be read just now: {error.strerror}.")
                is_locked = True
                self._stop.wait(_POLL_SECONDS)

    def _begin(self, path: Path, *, is_new: bool) -> None:
        """Note the files that were rotated before the following began, which are not to be read."""
        position = self._reader.position
        if is_new and path.exists():
            _check_followable(path, self._options)
        with rotated_files(path) as files:
            # Release 0.2 kept no such note. If the file that it was reading is here, that and later ones must be read.
            own = self._in_hand(files) if self._reader.has_rows else None
            position.rotated = [one.key for one in files[: files.index(own) if own else None]]
        self._commit([], self._bookmark())

    def _tail(self, stream: IO[bytes], path: Path) -> None:
        """Read the file as it grows, until it is truncated or another file takes its name."""
        while not self._stop.is_set() and self._continues(stream):
            # Its writer may go on with a renamed file for a while: until the new one has something in it.
            moved_on = False
            with suppress(FileNotFoundError):
                named = os.stat(path)
                moved_on = named.st_size > 0 and not os.path.samestat(named, os.fstat(stream.fileno()))
            if moved_on:
                # Whoever rotated it may have written the new header before the writer itself moved on.
                self._forget_renamed()
                self._renamed = open(os.dup(stream.fileno()), "rb", buffering=0), self._reader  # noqa: SIM115
                self._drain(stream, os.fstat(stream.fileno()).st_mtime_ns)
                return
            if not self._reader.has_rows and os.fstat(stream.fileno()).st_mtime_ns != self._reader.position.changed_ns:
                self._catch_up(path, stream)  # rows may have come, and been copied away, between two looks
            if self._renamed:
                self._step(*self._renamed)
            if not self._step(stream, self._reader):
                self._outlet.flush()
                if not _MAY_HOLD_OPEN:
                    return
                self._stop.wait(_POLL_SECONDS)

    def _forget_renamed(self) -> None:
        if self._renamed:
            self._renamed[0].close()
        self._renamed = None

    def _step(self, stream: IO[bytes], reader: LineReader) -> bool:
        """Read and commit the next whole lines. Return False if there are none."""
        position = reader.position
        start = position.offset
        data = _read(stream, start, _READ_BYTES)
        first, last = _edges(stream, start)
        if not data or (start and _fingerprint(first, last) != position.fingerprint):
            return False  # checked after the read, which a truncation may have overtaken
        items, used = reader.feed(data)
        if used:
            first, last = first + data[:used], last + data[:used]
            position.fingerprint = _fingerprint(first[:_FINGERPRINT_BYTES], last[-_FINGERPRINT_BYTES:])
            self._commit(items, self._bookmark() if reader is self._reader else None)
        return used > 0

    def _drain(self, stream: IO[bytes], changed_ns: int) -> None:
        """Read to its end the file in hand, which will grow no more, and get ready for the next."""
        if self._read_out(stream, self._reader):
            self._reader = self._next_reader(key_of(stream))
            self._reader.position.changed_ns = changed_ns
            self._commit([], self._bookmark())

    def _read_out(self, stream: IO[bytes], reader: LineReader) -> bool:
        """Read a file to its end. Return False if the follower was stopped before that."""
        while self._step(stream, reader):
            if self._stop.is_set():
                return False
        self._commit(reader.finish(_read(stream, reader.position.offset, _READ_BYTES), whole=False))
        return True

    def _next_reader(self, *finished: str) -> LineReader:
        """Return a reader for another file of this log. `finished` are the keys of files that need no more reading."""
        old = self._reader.position
        position = Position(is_json=old.is_json, earlier_head=old.head or old.earlier_head, changed_ns=old.changed_ns)
        position.instants, position.first_rows = old.instants, old.first_rows
        position.rotated = [*(old.rotated or ()), *finished]
        return LineReader(position, self._options)

    def _in_hand(self, files: list[Rotated]) -> Rotated | None:
        """Find the file in hand among the rotated ones. It is most likely one of the latest."""
        return next((one for one in reversed(files) if (content := one.content()) and self._continues(content)), None)

    def _catch_up(self, path: Path, current: IO[bytes]) -> None:
        """Read all that was rotated away unread, and record a gap for what can no longer be read."""
        status = os.fstat(current.fileno())
        with rotated_files(path) as files:
            position, goes_on = self._reader.position, self._continues(current)
            if self._reader.has_rows:
                own = None if goes_on else self._in_hand(files)
                is_lost = not (goes_on or own)
            else:
                own, is_lost = None, self._may_be_lost(files, status, goes_on=goes_on)
            if own and (content := own.content()):
                self._drain(content, own.status.st_mtime_ns)
            for one in (one for one in files if one.key not in (self._reader.position.rotated or ())):
                if (content := one.content()) is None:
                    self._gap(
                        str(one.path), f"{one.path} cannot be unpacked, so it was not read. Unpack and ingest it."
                    )
                elif not self._read_out(content, self._next_reader()):
                    return
            if self._stop.is_set():
                return
            if is_lost:
                self._gap(
                    f"{path} after line {position.line} ({position.fingerprint[:12] or position.changed_ns})",
                    f"{path} was truncated or replaced after line {position.line}, and no copy of the old file is "
                    "beside it, so it is read from its start. Ingest any old copy of it too.",
                )
            if not goes_on:
                self._reader = self._next_reader()
            position, before = self._reader.position, self._bookmark()
            position.rotated = [one.key for one in files]
            position.inode, position.changed_ns = status.st_ino, status.st_mtime_ns
            self._commit([], self._bookmark() if self._bookmark() != before else None)

    def _may_be_lost(self, files: list[Rotated], current: os.stat_result, *, goes_on: bool) -> bool:
        """For a file of which no row had been read: say whether it may have had rows, and have been deleted since."""
        position, known = self._reader.position, self._reader.position.rotated or ()
        if not files:
            return not (goes_on and position.inode in (0, current.st_ino))

        def is_earlier(one: Rotated) -> bool:
            # Files that have only a header all have the same key, so a key counts only if it covers more than that.
            knows_the_header = position.offset > 0 or position.is_json
            is_known = one.key in known and knows_the_header and one.keyed_bytes > position.offset
            return is_known or one.status.st_mtime_ns <= position.changed_ns

        # The oldest files are deleted first, so if an earlier one is still there, so is ours.
        # An inode proves nothing, since a new file may be given that of a deleted one.
        return len(files) > 1 and not any(map(is_earlier, files))

    def _gap(self, what: str, cause: str) -> None:
        self._outlet.commit_patiently([Item(0, what, cause=cause, gap=True)], self._stop, self._log)

    def _bookmark(self) -> Bookmark:
        return self._key, json.dumps(vars(self._reader.position))

    def _continues(self, stream: IO[bytes]) -> bool:
        """Say whether this is the file being read. Content decides: a new file may reuse an inode, and a copy won't."""
        position = self._reader.position
        return position.offset == 0 or _fingerprint(*_edges(stream, position.offset)) == position.fingerprint

    def _commit(self, items: list[Item], bookmark: Bookmark | None = None) -> None:
        if self._reader.assumed_utc and not self._said_utc:
            self._said_utc = True
            self._log(WallClock.ASSUMED_UTC)
        self._reader.check_first_rows(items)
        if items or bookmark:
            placed = [
                item._replace(cause=Message(f"line {item.line}: ", item.cause)) if item.cause else item
                for item in items
            ]
            self._outlet.commit_patiently(placed, self._stop, self._log, bookmark)


def _read(stream: IO[bytes], offset: int, size: int) -> bytes:
    stream.seek(offset)
    return stream.read(size)


def _edges(stream: IO[bytes], offset: int) -> tuple[bytes, bytes]:
    """The first and the last bytes of what comes before `offset`."""
    size = min(offset, _FINGERPRINT_BYTES)
    return _read(stream, 0, size), _read(stream, offset - size, size)


def _fingerprint(first: bytes, last: bytes) -> str:
    return sha256(first + last).hexdigest()


def _check_followable(path: Path, options: ReadOptions) -> None:
    """Refuse at once a file that cannot be followed, since a misunderstood header would get every row rejected."""
    source = Input(str(path), path)
    with open(path, "rb") as stream:
        start = stream.read(4)
        if is_workbook(start) or start.startswith(b"\x1f\x8b"):
            raise InputError(f"{path}: only plain CSV and JSON Lines can be followed.")
        stream.seek(0)
        encoding = find_encoding(stream, options.encoding)
    head: list[str] = []
    with source.text(encoding) as text, suppress(LineError, UnicodeError):  # it may end in mid-character
        head.extend(line for line in islice(lines_of(text), HEAD_ROWS) if line.endswith(("\n", "\r")))
    if len(head) > 1 and path.suffix not in _JSON_LINES and not any(line.lstrip().startswith("{") for line in head):
        try:
            shape = find_text_table(head, options).table.layout.shape
        except LineError as error:
            raise error.at(f"{path}, line {error.line}") from None
        check_streamable(shape, options)
