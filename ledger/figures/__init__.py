"""The figures that both checks and queries start from: tallies, beliefs, lives and held events."""

from typing import TYPE_CHECKING

from ledger.model.lazy import submodules

if TYPE_CHECKING:
    from ledger.figures import held
else:
    __getattr__ = submodules(__name__)
