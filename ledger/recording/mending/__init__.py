"""Mending the record: corrections, voids, renames, pauses and acceptances."""

from typing import TYPE_CHECKING

from ledger.model.lazy import submodules

if TYPE_CHECKING:
    from ledger.recording.mending import accepting, corrections, pauses, renaming
else:
    __getattr__ = submodules(__name__)
