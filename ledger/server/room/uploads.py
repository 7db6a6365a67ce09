"""A file that is being imported: where it waits, and the choices that have been made about it."""

import json
import os
import re
import secrets
import shutil
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import IO, Any

from ledger.ingest.formats.inputs import Input
from ledger.ingest.options import ReadOptions, read_options
from ledger.model.errors import InputError, NotFoundError, UnavailableError
from ledger.model.fields import MAX_NAME
from ledger.model.files import state_folder
from ledger.model.wording import printable
from ledger.recording.taking.sources import FILE_BOOKMARK
from ledger.store import bookmarks
from ledger.store.transaction import Transaction

Choices = dict[str, Any]  # the reading options, with "source" and "replace"
_KEPT_SECONDS, _BOOKMARK = 24 * 3600, "import:"


def keep(name: str, content: IO[bytes]) -> str:
    """Put an upload where later steps can find it, and return its id. Uploads of over a day ago are cleared away."""
    folder, upload = state_folder() / "uploads", secrets.token_hex(16)
    shown = printable(re.split(r"[\\/]", name)[-1]).strip()[-MAX_NAME // 2 :]
    try:
        os.makedirs(folder, 0o700, exist_ok=True)
        for old in folder.iterdir():
            with suppress(OSError):
                if old.stat().st_mtime < time.time() - _KEPT_SECONDS:
                    old.unlink()
        (folder / f"{upload}.name").write_text(shown or "upload", "utf-8")
        with open(folder / upload, "xb") as copy:
            shutil.copyfileobj(content, copy)
    except OSError as error:
        raise UnavailableError(f"An upload cannot be kept in {folder}: {error.strerror}.") from None
    return upload


def find(upload: str) -> Input:
    path = state_folder() / "uploads" / upload
    if not (re.fullmatch(r"[0-9a-f]{32}", upload) and path.exists()):
        raise NotFoundError("That upload is no longer kept. Choose the file again.")
    return Input(path.with_suffix(".name").read_text("utf-8"), path)


def parsed(text: str) -> Choices:
    """Read the choices that a form carries. A recipe is never one, since it would name a file of the server's."""
    with suppress(ValueError, RecursionError):
        found = json.loads(text or "{}")
        if isinstance(found, dict) and isinstance(found.get("source", ""), str):
            own = {name: found.pop(name) for name in ("source", "replace") if name in found}
            return read_options(found).given() | own
    raise InputError("The choices in this form cannot be read. Choose the file again.")


def reading_options(choices: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in choices.items() if name in ReadOptions.model_fields}


def earlier(transaction: Transaction) -> dict[str, Choices]:
    """Return the files that the ledger has taken in. Those that were imported here come with how they were read."""
    imported = {source: json.loads(text) for source, text in bookmarks.beginning(transaction, _BOOKMARK).items()}
    return {source: {} for source in bookmarks.beginning(transaction, FILE_BOOKMARK)} | imported


def remember(transaction: Transaction, source: str, choices: Choices) -> None:
    bookmarks.put(transaction, _BOOKMARK + source, json.dumps(reading_options(choices)))
