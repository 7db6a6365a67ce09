"""A simulated magnet campaign, to try the ledger on."""

from typing import TYPE_CHECKING

from ledger.model.lazy import submodules

if TYPE_CHECKING:
    from ledger.demo import tour
else:
    __getattr__ = submodules(__name__)
