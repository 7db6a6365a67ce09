"""Writing a file so that a reader sees all of it or none."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from ledger.model.errors import LedgerError

_SQLITE = b"SQLite format 3\0"


@contextmanager
def atomically(target: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    path = Path(target)
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must not be renamed over
            with open(path, "wb") as stream:
                yield stream
            return
        path = path.resolve()
        if path.exists():
            with open(path, "rb") as old:
                if old.read(len(_SQLITE)) == _SQLITE:
                    raise LedgerError(f"{target} is a database, perhaps a ledger, and will not be overwritten.")
        partial = path.with_name(f".{path.name[:200]}.{os.urandom(4).hex()}.partial")
        try:
            with open(partial, "xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise LedgerError(f"{target} cannot be written: {error.strerror or error}.") from error


def state_folder() -> Path:
    """Return the folder for what this user's programs must keep from one run to the next, outside any ledger."""
    chosen = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_STATE_HOME")
    return Path(chosen or os.path.expanduser("~/.local/state"), "magnet-ledger")
