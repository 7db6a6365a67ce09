"""The files that a log has been rotated to, such as log.csv.1, log.csv.2.gz and log-20250106.csv."""

import bz2
import gzip
import lzma
import os
import re
import shutil
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

_KEY_BYTES = 1 << 15  # must reach past the preamble and the header, which every file of a log may share
_UNPACKERS: dict[str, Callable[[IO[bytes]], Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_CANNOT_UNPACK = (".zst", ".zip", ".lz4", ".Z", ".7z")
_DAMAGED = (EOFError, zlib.error, lzma.LZMAError, OSError)


def key_of(stream: IO[bytes]) -> str:
    """Know a file by its beginning, which stays the same when it is renamed, copied or compressed."""
    stream.seek(0)
    return sha256(stream.read(_KEY_BYTES)).hexdigest()[:16]


class Rotated:
    """A rotated file. It is held open, since it may be renamed again at any moment."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self.path, self._stack = path, stack
        self._raw: IO[bytes] = stack.enter_context(open(path, "rb"))  # noqa: SIM115
        self.status = os.fstat(self._raw.fileno())
        self._unpack = _UNPACKERS.get(path.suffix)
        self.key, self.keyed_bytes = key_of(self._raw), 0  # how many bytes of its content the key covers
        with suppress(*_DAMAGED):
            self._raw.seek(0)
            content = self._unpack(self._raw) if self._unpack else self._raw
            self.key, self.keyed_bytes = key_of(content), content.tell()

    def content(self) -> IO[bytes] | None:
        """Return what it holds, or None if that cannot be unpacked."""
        if self._unpack is None:
            return None if self.path.suffix in _CANNOT_UNPACK else self._raw
        plain = self._stack.enter_context(TemporaryFile())  # noqa: SIM115
        try:
            self._raw.seek(0)
            shutil.copyfileobj(self._unpack(self._raw), plain)
        except _DAMAGED:
            return None
        self._raw, self._unpack = plain, None
        return plain


@contextmanager
def rotated_files(path: Path) -> Iterator[list[Rotated]]:
    """Open the rotated files, the oldest first."""
    name, stem, suffix = map(re.escape, (path.name, path.stem, path.suffix))
    packed = "|".join(map(re.escape, [*_UNPACKERS, *_CANNOT_UNPACK]))
    pattern = re.compile(rf"({name}[-._]([-._\dT]+|old|bak)|{stem}(\.\d+|[-._]\d{{4}}[-._\dT]+){suffix})({packed})?")

    def listing() -> dict[str, int]:
        with suppress(FileNotFoundError), os.scandir(path.absolute().parent) as entries:
            return {one.name: one.inode() for one in entries if pattern.fullmatch(one.name) and one.is_file()}
        return {}

    while True:  # until no rotation has come between listing them and opening them
        with ExitStack() as stack:
            names, files = listing(), []
            with suppress(FileNotFoundError):
                # While a file is being compressed, it is there in both forms.
                files = [
                    Rotated(path.with_name(one), stack)
                    for one in names
                    if Path(one).stem not in names or not re.search(f"({packed})$", one)
                ]
            if listing() == names:
                yield sorted(files, key=lambda one: one.status.st_mtime_ns)
                return
