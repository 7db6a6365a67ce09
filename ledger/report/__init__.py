"""Typed results as pictures and documents, and sending those on a schedule."""

from typing import TYPE_CHECKING

from ledger.model.lazy import submodules

if TYPE_CHECKING:
    from ledger.report import destinations, mail, schedule
else:
    __getattr__ = submodules(__name__)
