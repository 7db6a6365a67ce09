"""An append-only ledger of life tests, with Bayesian confidence in the failure rate.

The public API is what `__all__` names here and in `ledger.bayes`. Names load on first use.
"""

from typing import TYPE_CHECKING

from ledger.model.lazy import loader

if TYPE_CHECKING:
    from ledger.book import Ledger
    from ledger.model.errors import ConflictError, InputError, LedgerError, NotFoundError, UnavailableError
    from ledger.model.events import (
        Failure,
        Heartbeat,
        Lifetime,
        Population,
        Reading,
        Start,
        Stress,
        Summary,
        Withdrawal,
    )
    from ledger.queries.assessment import PopulationStatus
    from ledger.queries.status import Status
    from ledger.recording.intake import Receipt
    from ledger.report.charts import plot
    from ledger.report.rendering import render
    from ledger.server import serve
else:
    __getattr__ = loader(
        __name__,
        {
            "book": "Ledger",
            "model.errors": "ConflictError InputError LedgerError NotFoundError UnavailableError",
            "model.events": "Failure Heartbeat Lifetime Population Reading Start Stress Summary Withdrawal",
            "queries.assessment": "PopulationStatus",
            "queries.status": "Status",
            "recording.intake": "Receipt",
            "report.charts": "plot",
            "report.rendering": "render",
            "server": "serve",
        },
    )

__all__ = [
    "ConflictError",
    "Failure",
    "Heartbeat",
    "InputError",
    "Ledger",
    "LedgerError",
    "Lifetime",
    "NotFoundError",
    "Population",
    "PopulationStatus",
    "Reading",
    "Receipt",
    "Start",
    "Status",
    "Stress",
    "Summary",
    "UnavailableError",
    "Withdrawal",
    "plot",
    "render",
    "serve",
]


def __dir__() -> list[str]:
    return __all__
