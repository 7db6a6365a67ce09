"""Typed results as sentences and tables, for the terminal, reports and pages alike."""

from typing import TYPE_CHECKING

from ledger.model.lazy import submodules

if TYPE_CHECKING:
    from ledger.prose import (
        analysis,
        audit,
        doubts,
        evidence,
        explanation,
        lives,
        reading,
        receipts,
        settings,
        snapshots,
        stands,
        status,
        summary,
        systems,
        units,
    )
else:
    __getattr__ = submodules(__name__)
