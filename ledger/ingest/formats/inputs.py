"""A file that can be read again from its start, whether it came as a path, a pipe or gzip."""

import errno
import gzip
import io
import os
import re
import shlex
import shutil
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any, cast

from ledger.ingest.formats.encodings import Encoding
from ledger.model.errors import InputError, no_temporary_space
from ledger.model.fields import MAX_EVENT_BYTES
from ledger.model.messages import Message, Option, Remedy

Source = str | os.PathLike[str] | IO[bytes]  # "-" is standard input
Frame = Any  # of pandas, polars, or whatever else narwhals takes
LINE_TOO_LONG = "the line is past the limit of 64 KiB."
TOO_BLANK = "it is blank from here on, for longer than any spreadsheet. Remove those lines."
MOST_BLANK = 64 << 20
_MOST_BLANK_LINES = 1_100_000  # a spreadsheet may be saved with all its empty rows
_BLOCK = MAX_EVENT_BYTES // 2  # so that only its last line can be too long
_BLANK = " \t\r\n,;"
_ENCODING = Option("encoding")
_UNDECODED = re.compile("[\udc80-\udcff]")


class LineError(InputError):
    """Reading cannot go on past this line."""

    def __init__(self, line: int, *parts: str | Remedy) -> None:
        super().__init__(*parts)
        self.line = line


@dataclass
class Input:
    name: str  # as the user gave it
    path: Path
    named: bool = True
    frame: Frame = None  # in place of a file
    _readers: list[IO[bytes]] = field(default_factory=list)

    @property
    def source(self) -> str:
        """The name of the source. It goes into ids, so a stream's is always "stdin", whatever messages call it."""
        return self.name if self.named else "stdin" if self.frame is None else "frame"

    @property
    def word(self) -> str:
        """The input's name as a word of a shell command."""
        return shlex.quote(self.name) if self.named else "-"

    @property
    def share_read(self) -> float:
        """The share of the file that the outermost reader has read. A survey may be under way inside that reader."""
        return self._readers[0].tell() / max(1, self.path.stat().st_size) if self._readers else 1.0

    @contextmanager
    def binary(self) -> Iterator[IO[bytes]]:
        try:
            with open(self.path, "rb") as raw:
                packed = raw.peek(2)[:2] == b"\x1f\x8b"
                self._readers.append(raw)
                try:
                    yield cast(IO[bytes], gzip.GzipFile(fileobj=raw)) if packed else raw
                finally:
                    self._readers.remove(raw)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"{self.name}: the gzip file is cut off or damaged ({error}).") from None
        except OSError as error:
            raise InputError(f"{self.name}: {error.strerror or error}.") from None

    @contextmanager
    def text(self, encoding: Encoding) -> Iterator[IO[str]]:
        with self.binary() as stream:
            stream.read(encoding.start)
            try:
                yield io.TextIOWrapper(stream, encoding.name, errors="surrogateescape", newline="")
            except UnicodeError:
                raise InputError(
                    Message(f"{self.name}: it is cut off, or is not {encoding.name}. Try ", _ENCODING, ".")
                ) from None


def lines_of(stream: IO[str]) -> Iterator[str]:
    return chain.from_iterable(_blocks(stream))


def _blocks(stream: IO[str]) -> Iterator[Iterable[str]]:
    """Yield the stream's lines in blocks, since checking many lines at once is quicker."""
    number = filled = blank = 0
    while text := stream.read(_BLOCK) + stream.readline(MAX_EVENT_BYTES + 3):
        lines = io.StringIO(text, newline="").readlines()
        is_plain = text.isascii() and "\0" not in text and len(lines[-1]) <= MAX_EVENT_BYTES
        yield lines if is_plain else _checked(lines, number + 1)
        number += len(lines)
        filled, blank = (number, 0) if text.strip(_BLANK) else (filled, blank + len(text))
        if blank > MOST_BLANK or number - filled > _MOST_BLANK_LINES:
            raise LineError(filled + 1, TOO_BLANK)


def _checked(lines: list[str], first: int) -> Iterator[str]:
    for number, line in enumerate(lines, first):
        if (len(line) * 4 > MAX_EVENT_BYTES or not line.isascii() or "\0" in line) and (fault := line_fault(line)):
            raise LineError(number, fault)
        yield line.lstrip("\ufeff")  # files joined end to end


def line_fault(line: str) -> str | None:
    if bad := _UNDECODED.search(line):
        return Message(
            f"the byte {ord(bad[0]) - 0xDC00:#x} does not fit the file's encoding. Mend it, or pass ", _ENCODING, "."
        )
    if "\0" in line:
        return "it has NUL bytes, as a power cut leaves, and may have lost rows there. Check, and remove them."
    return LINE_TOO_LONG if len(line.rstrip("\r\n").encode(errors="replace")) > MAX_EVENT_BYTES else None


def open_input(source: Source | Frame, stack: ExitStack) -> Input:
    """Open a source. A pipe is copied first: it cannot be read twice, and the write lock must never wait on it."""
    if isinstance(source, Input):
        return source
    if isinstance(source, str | os.PathLike) and source != "-":
        path, name = Path(source), os.fspath(source)
        if os.path.isfile(path):
            return Input(name, path)
        try:
            stream: IO[bytes] = stack.enter_context(open(path, "rb"))  # noqa: SIM115
        except (OSError, ValueError) as error:
            raise InputError(f"{name}: {getattr(error, 'strerror', error)}.") from None
    elif isinstance(source, str | os.PathLike):
        stream, name = sys.stdin.buffer, "stdin"
    elif callable(getattr(source, "read", None)):
        stream, name = source, own if isinstance(own := getattr(source, "name", None), str) else "the stream"
    else:
        return Input("the frame", Path(f"frame {id(source)}"), named=False, frame=source)
    if isinstance(stream, io.TextIOBase):
        raise InputError("The stream gives text. Pass a path, or bytes: a file opened with 'rb', or io.BytesIO.")
    try:
        path = Path(stack.enter_context(TemporaryDirectory(prefix="ledger-")), "stdin")
        with open(path, "wb") as copy:
            shutil.copyfileobj(stream, copy)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise no_temporary_space(error.strerror) from error
        raise InputError(f"{name}: {error.strerror or error}.") from error
    return Input(name, path, named=False)
