"""`Sender`: for a stand's own program. It loads nothing of the ledger's store or mathematics."""

import logging
import os
from collections.abc import Callable, Iterable
from typing import Self

from ledger.model import canonical
from ledger.model.errors import InputError
from ledger.model.events import STAND_KINDS, Event
from ledger.model.fields import MAX_EVENT_BYTES
from ledger.model.wording import plural
from ledger.streams.courier import TOKEN_REFUSED, Courier
from ledger.streams.spool import Spool, left_waiting, usual_folder

_GOODBYE_SECONDS = 5
_LOG = logging.getLogger("ledger")


class Sender:
    """Sends events to `ledger serve`, in order, by way of a spool on this disk. It may be shared between threads."""

    def __init__(
        self,
        url: str,
        *,
        token: str | None = None,
        spool: str | os.PathLike[str] | None = None,
        ca_file: str | os.PathLike[str] | None = None,
        log: Callable[[str], None] = _LOG.warning,
    ) -> None:
        """Start sending, first whatever an earlier run left in the `spool` folder. `token` defaults to LEDGER_TOKEN."""
        token = (token or os.environ.get("LEDGER_TOKEN") or "").strip()
        self._courier = Courier(url, token, os.fspath(ca_file) if ca_file else None, log)
        # Each token has a spool of its own, so that two senders on one computer do not send each other's events.
        self._spool = Spool(spool or usual_folder(url, f"token {token}"))
        orphans = []
        for other in [] if spool else left_waiting(url, self._spool):
            if other.bookmark(TOKEN_REFUSED) or other.folder == usual_folder(url, None):
                orphans.append(other)
            else:
                log(
                    f"{plural(other.waiting, 'event waits', 'events wait')} in {other.folder}. "
                    f"If no other sender has them in hand, run: ledger send {url}"
                )
                other.close()
        self._courier.start(self._spool, orphans)

    def send(self, events: Iterable[Event]) -> None:
        """Put the events safely on this disk. If the disk is full, raise UnavailableError and take none of them."""
        listed = list(events)
        if not all(getattr(event, "kind", None) in STAND_KINDS for event in listed):
            raise InputError("send takes a list of a stand's events, such as [Start(...), Failure(...)].")
        lines = [canonical.as_sent(event, canonical.fresh_id() if event.is_row else None) for event in listed]
        if any(len(line.encode()) > MAX_EVENT_BYTES for line in lines):
            raise InputError("An event is past the limit of 64 KiB.")
        with self._spool.writing():
            self._spool.add(lines)
        self._courier.wake()

    def flush(self, timeout: float | None = None) -> bool:
        """True once the server has it all. False after `timeout` seconds, or if the server refuses the token."""
        return self._courier.flush(timeout)

    @property
    def waiting(self) -> int:
        """How many events the server has not yet acknowledged."""
        return self._courier.waiting

    def close(self) -> None:
        """Stop sending. What the server does not take within a few seconds stays in the spool, for the next run."""
        try:
            self._courier.flush(_GOODBYE_SECONDS, patient=False)
        finally:
            self._courier.stop()
            self._spool.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
