"""Settings: those of populations and systems, and the server's tokens."""

from typing import TYPE_CHECKING

from ledger.model.lazy import submodules

if TYPE_CHECKING:
    from ledger.recording.setting import populations, systems, tokens
else:
    __getattr__ = submodules(__name__)
