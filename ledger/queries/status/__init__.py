"""Where a test stands: tallies, the verdict, stands and snapshots."""

from typing import TYPE_CHECKING

from ledger.model.lazy import submodules

if not TYPE_CHECKING:
    __getattr__ = submodules(__name__)
