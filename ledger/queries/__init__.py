"""Questions to the ledger: the store, the reducer and the mathematics, giving typed results."""

from typing import TYPE_CHECKING

from ledger.model.lazy import submodules

if not TYPE_CHECKING:
    __getattr__ = submodules(__name__)
