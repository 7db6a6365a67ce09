"""Bytes to events. It knows nothing of any ledger, so that it can run on a stand's own computer."""

from typing import TYPE_CHECKING

from ledger.model.lazy import submodules

if TYPE_CHECKING:
    from ledger.ingest import options, prior_cells, questions
else:
    __getattr__ = submodules(__name__)
