"""Taking events in. Files, streams, forms and Python all pass through `Intake`."""

from typing import TYPE_CHECKING

from ledger.model.lazy import submodules

if TYPE_CHECKING:
    from ledger.recording.taking import ingesting, manual
else:
    __getattr__ = submodules(__name__)
