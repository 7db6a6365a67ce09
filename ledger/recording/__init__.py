"""The ways to change a ledger. Each is one transaction."""

from typing import TYPE_CHECKING

from ledger.model.lazy import submodules

if TYPE_CHECKING:
    from ledger.recording import restoring, snapshots
else:
    __getattr__ = submodules(__name__)
