"""Sources that never end, and the sinks that take what they send."""

from typing import TYPE_CHECKING

from ledger.model.lazy import submodules

if TYPE_CHECKING:
    from ledger.streams import epics, mqtt, starting
else:
    __getattr__ = submodules(__name__)
