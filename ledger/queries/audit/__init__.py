"""What was recorded: the log, histories, explanations, verification and exports."""

from typing import TYPE_CHECKING

from ledger.model.lazy import submodules

if TYPE_CHECKING:
    from ledger.queries.audit import explain_system, export, feed
else:
    __getattr__ = submodules(__name__)
