"""Following a growing file or a pipe. The read position commits with the events that it covers."""

import json
import os
import re
import select
import sys
import threading
from contextlib import suppress
from hashlib import sha256
from itertools import islice
from pathlib import Path
from typing import IO

from ledger.ingest.formats.encodings import find_encoding
from ledger.ingest.formats.inputs import Input, LineError, lines_of
from ledger.ingest.formats.workbooks import is_workbook
from ledger.ingest.lines import LineReader, Position
from ledger.ingest.messages import Item, check_streamable
from ledger.ingest.options import ReadOptions
from ledger.ingest.recognising import find_layout
from ledger.ingest.tables.finding import HEAD_ROWS, find_text_table
from ledger.model.errors import InputError
from ledger.model.instants import WallClock
from ledger.model.messages import Message
from ledger.streams.outlet import Log, Outlet

_POLL_SECONDS = 0.1
_READ_BYTES = 1 << 19  # room for the longest line in the widest encoding, and quick to commit
_FINGERPRINT_BYTES = 1024
_MAY_HOLD_OPEN = os.name != "nt"  # on Windows, an open file cannot be renamed, and so not rotated
_JSON_LINES = (".jsonl", ".ndjson")


class Follower:
    def __init__(self, sink: Outlet, options: ReadOptions, stop: threading.Event, log: Log) -> None:
        self._sink, self._options, self._stop, self._log = sink, options, stop, log
        self._reader = LineReader(Position(), options)
        self._key = ""
        self._said_utc = False
        self._renamed: tuple[IO[bytes], LineReader] | None = None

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
            self._sink.flush()
        self._commit(self._reader.finish(pending, whole=False))

    def _follow_file(self, path: Path) -> None:
        self._key = f"follow:{os.path.abspath(path)}"
        if saved := self._sink.bookmark(self._key):
            self._reader = LineReader(Position(**json.loads(saved)), self._options)
        elif path.exists():
            _check_followable(path, self._options)
        if not path.exists():
            self._log(f"Waiting for {path} to appear.")
        while not self._stop.is_set():
            try:
                with open(path, "rb", buffering=0) as stream:
                    if not self._continues(stream):
                        self._catch_up(path)
                    self._tail(stream, path)
                self._stop.wait(0 if _MAY_HOLD_OPEN else _POLL_SECONDS)
            except FileNotFoundError:
                self._stop.wait(_POLL_SECONDS)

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
                self._drain(stream)
                self._catch_up(path, newer_than=os.fstat(stream.fileno()))
                return
            if self._renamed:
                self._step(*self._renamed)
            if not self._step(stream, self._reader):
                self._sink.flush()
                if not _MAY_HOLD_OPEN:
                    return
                self._stop.wait(_POLL_SECONDS)

    def _forget_renamed(self) -> None:
        if self._renamed:
            self._renamed[0].close()
        self._renamed = None

    def _step(self, stream: IO[bytes], reader: LineReader) -> bool:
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

    def _drain(self, stream: IO[bytes]) -> None:
        """Reads a file that will grow no more, and gets ready for the next."""
        while self._step(stream, self._reader):
            if self._stop.is_set():
                return
        position = self._reader.position
        self._commit(self._reader.finish(_read(stream, position.offset, _READ_BYTES), whole=False))
        self._start_afresh()

    def _start_afresh(self) -> None:
        old = self._reader.position
        position = Position(is_json=old.is_json, earlier_head=old.head or old.earlier_head)
        position.instants, position.first_rows = old.instants, old.first_rows
        self._reader = LineReader(position, self._options)

    def _catch_up(self, path: Path, newer_than: os.stat_result | None = None) -> None:
        """Finds the file that was being read among the rotated ones, then reads it and those after it."""
        found = newer_than is not None
        for stream in _rotated(path):
            with stream:
                status = os.fstat(stream.fileno())
                if newer_than and (os.path.samestat(status, newer_than) or status.st_mtime_ns < newer_than.st_mtime_ns):
                    continue
                found = found or self._continues(stream)
                if found and not self._stop.is_set():
                    self._drain(stream)
        if not found:
            lost = f"{path} after line {self._reader.position.line} ({self._reader.position.fingerprint[:12]})"
            cause = (
                f"{path} was truncated or replaced after line {self._reader.position.line}, and no copy of the old "
                "file is beside it, so it is read from its start. Ingest any old copy of it too."
            )
            self._start_afresh()
            gap = Item(0, lost, cause=cause, gap=True)
            self._sink.commit_patiently([gap], self._stop, self._log, self._bookmark())

    def _bookmark(self) -> tuple[str, str]:
        return self._key, json.dumps(vars(self._reader.position))

    def _continues(self, stream: IO[bytes]) -> bool:
        """Say whether this is the file being read. Content decides: a new file may reuse an inode, and a copy won't."""
        position = self._reader.position
        return position.offset == 0 or _fingerprint(*_edges(stream, position.offset)) == position.fingerprint

    def _commit(self, items: list[Item], bookmark: tuple[str, str] | None = None) -> None:
        if self._reader.assumed_utc and not self._said_utc:
            self._said_utc = True
            self._log(WallClock.ASSUMED_UTC)
        self._reader.check_first_rows(items)
        if items or bookmark:
            placed = [
                item._replace(cause=Message(f"line {item.line}: ", item.cause)) if item.cause else item
                for item in items
            ]
            self._sink.commit_patiently(placed, self._stop, self._log, bookmark)


def _read(stream: IO[bytes], offset: int, size: int) -> bytes:
    stream.seek(offset)
    return stream.read(size)


def _edges(stream: IO[bytes], offset: int) -> tuple[bytes, bytes]:
    """The first and the last bytes of what comes before `offset`."""
    size = min(offset, _FINGERPRINT_BYTES)
    return _read(stream, 0, size), _read(stream, offset - size, size)


def _fingerprint(first: bytes, last: bytes) -> str:
    return sha256(first + last).hexdigest()


def _rotated(path: Path) -> list[IO[bytes]]:
    """Open the rotated files, such as log.csv.1 and log-20250106.csv, oldest first, before they are renamed again."""
    name, stem, suffix = map(re.escape, (path.name, path.stem, path.suffix))
    pattern = re.compile(rf"{name}[-._]([-._\dT]+|old|bak)|{stem}(\.\d+|[-._]\d{{4}}[-._\dT]+){suffix}")
    streams: list[IO[bytes]] = []
    for other in path.absolute().parent.iterdir():
        if pattern.fullmatch(other.name) and other.is_file():
            with suppress(FileNotFoundError):
                streams.append(open(other, "rb", buffering=0))  # noqa: SIM115
    return sorted(streams, key=lambda stream: os.fstat(stream.fileno()).st_mtime_ns)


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
            shape = find_text_table(head, options, find_layout).table.layout.shape
        except LineError as error:
            raise error.at(f"{path}, line {error.line}") from None
        check_streamable(shape, options)
