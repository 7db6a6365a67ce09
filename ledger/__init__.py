"""An append-only ledger of life tests, with Bayesian confidence in the failure rate.

The public API is what `__all__` names here and in `ledger.bayes`. Names load on first use.
"""

from typing import TYPE_CHECKING

from ledger.model.lazy import loader

__version__ = "0.3.0"

if TYPE_CHECKING:
    from ledger.book import Ledger
    from ledger.checks.checking import Doubts
    from ledger.checks.standing import Doubt
    from ledger.figures.held import HeldEntry, RejectedEntry
    from ledger.model.errors import ConflictError, InputError, LedgerError, NotFoundError, UnavailableError
    from ledger.model.events import (
        Failure,
        Heartbeat,
        Lifetime,
        Population,
        Reading,
        Start,
        State,
        Stress,
        Summary,
        System,
        Withdrawal,
    )
    from ledger.model.results import LazyRows, Rows
    from ledger.queries.analysis.check import Check
    from ledger.queries.analysis.compare import Comparison
    from ledger.queries.analysis.extrapolate import Extrapolation
    from ledger.queries.analysis.forecasts import Plans, PopulationPrediction
    from ledger.queries.analysis.steps import PopulationSteps
    from ledger.queries.analysis.survival import Survival
    from ledger.queries.analysis.weibull import PopulationWeibull
    from ledger.queries.audit.evidence import EvidenceSheet
    from ledger.queries.audit.explain import Explanation
    from ledger.queries.audit.explain_system import SystemExplanation
    from ledger.queries.audit.history import UnitHistory
    from ledger.queries.audit.log import LogEntry
    from ledger.queries.audit.verify import Verification
    from ledger.queries.report import Report
    from ledger.queries.status.assessment import PopulationStatus
    from ledger.queries.status.availability import SystemStatus
    from ledger.queries.status.populations import PopulationSettings, Status
    from ledger.queries.status.snapshots import Snapshot, SnapshotEntry
    from ledger.queries.status.units import Units
    from ledger.recording.setting.tokens import NewToken, Token
    from ledger.recording.taking.intake import Receipt
    from ledger.report.charts import plot
    from ledger.report.notifying import notify
    from ledger.report.rendering import render
    from ledger.server import serve
    from ledger.streams.sender import Sender
else:
    __getattr__ = loader(
        __name__,
        {
            "book": "Ledger",
            "model.errors": "ConflictError InputError LedgerError NotFoundError UnavailableError",
            "model.events": "System Failure Heartbeat Lifetime Population Reading Start State Stress Summary "
            "Withdrawal",
            "queries.analysis.check": "Check",
            "queries.analysis.compare": "Comparison",
            "queries.analysis.forecasts": "Plans PopulationPrediction",
            "queries.analysis.steps": "PopulationSteps",
            "queries.analysis.weibull": "PopulationWeibull",
            "queries.audit.explain": "Explanation",
            "queries.audit.evidence": "EvidenceSheet",
            "queries.audit.history": "UnitHistory",
            "queries.audit.log": "LogEntry",
            "queries.audit.verify": "Verification",
            "queries.report": "Report",
            "queries.status.assessment": "PopulationStatus",
            "checks.standing": "Doubt",
            "checks.checking": "Doubts",
            "figures.held": "HeldEntry RejectedEntry",
            "queries.status.populations": "PopulationSettings Status",
            "queries.status.snapshots": "Snapshot SnapshotEntry",
            "recording.taking.intake": "Receipt",
            "report.charts": "plot",
            "report.rendering": "render",
            "report.notifying": "notify",
            "recording.setting.tokens": "NewToken Token",
            "queries.analysis.survival": "Survival",
            "queries.analysis.extrapolate": "Extrapolation",
            "queries.audit.explain_system": "SystemExplanation",
            "queries.status.availability": "SystemStatus",
            "queries.status.units": "Units",
            "model.results": "LazyRows Rows",
            "server": "serve",
            "streams.sender": "Sender",
        },
    )

__all__ = [
    "Check",
    "Comparison",
    "ConflictError",
    "Doubt",
    "Doubts",
    "EvidenceSheet",
    "Explanation",
    "Extrapolation",
    "Failure",
    "Heartbeat",
    "HeldEntry",
    "InputError",
    "LazyRows",
    "Ledger",
    "LedgerError",
    "Lifetime",
    "LogEntry",
    "NewToken",
    "NotFoundError",
    "Plans",
    "Population",
    "PopulationPrediction",
    "PopulationSettings",
    "PopulationStatus",
    "PopulationSteps",
    "PopulationWeibull",
    "Reading",
    "Receipt",
    "RejectedEntry",
    "Report",
    "Rows",
    "Sender",
    "Snapshot",
    "SnapshotEntry",
    "Start",
    "State",
    "Status",
    "Stress",
    "Summary",
    "Survival",
    "System",
    "SystemExplanation",
    "SystemStatus",
    "Token",
    "UnavailableError",
    "UnitHistory",
    "Units",
    "Verification",
    "Withdrawal",
    "notify",
    "plot",
    "render",
    "serve",
]


def __dir__() -> list[str]:
    return __all__
