"""Doubts and caveats, and the verdict at their worst reading. Each check sees the ledger through a `CheckContext`."""

from typing import TYPE_CHECKING

from ledger.model.lazy import submodules

if TYPE_CHECKING:
    from ledger.checks import checking
else:
    __getattr__ = submodules(__name__)
