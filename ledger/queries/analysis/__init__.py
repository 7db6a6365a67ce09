"""What the data say: lives, plans, predictions, fits, checks and comparisons."""

from typing import TYPE_CHECKING

from ledger.model.lazy import submodules

if not TYPE_CHECKING:
    __getattr__ = submodules(__name__)
