"""EPICS Channel Access: what some PVs say, when they change and when they are asked."""

import queue
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import redirect_stderr, suppress
from functools import partial
from io import StringIO
from typing import Any, NamedTuple

from ledger.model.errors import LedgerError, missing_extra
from ledger.model.instants import SECOND_US, now_us

try:
    from epics import ca, dbr
except ImportError as error:
    raise missing_extra("epics", "EPICS") from error

NO_VALID_STATE = "has no valid state"
_ANSWER_SECONDS = 2
_INVALID, _UNDEFINED, _DISABLED = 3, 17, 18  # an alarm's severity, and two statuses that may come with no severity
_NO_ANSWER = (ca.ChannelAccessException, ca.ChannelAccessGetFailure, ca.CASeverityException)


class Update(NamedTuple):
    """What a PV said. `fault` is why its value cannot be believed, and it has no `value` if it cannot be seen."""

    pv: str
    heard_us: int
    value: Any = None
    stamp_us: int = 0
    fault: str = ""


def _update(pv: str, said: dict[str, Any]) -> Update:
    if said["status"] == _UNDEFINED:  # it has never been processed, or its value is NaN
        return Update(pv, now_us(), fault="has no defined value")
    fault = "is disabled" if said["status"] == _DISABLED else NO_VALID_STATE if said["severity"] >= _INVALID else ""
    return Update(pv, now_us(), said["value"], round(said["timestamp"] * SECOND_US), fault)


class Channels:
    """The connections to some PVs.

    The library's own threads only put things in a queue. All else happens in the thread that made this object.
    """

    def __init__(self, pvs: Iterable[str]) -> None:
        try:
            if ca.libca is None:
                with redirect_stderr(StringIO()):  # pyepics prints a traceback before it raises
                    ca.initialize_libca()
            ca.use_initial_context()
        except (ca.ChannelAccessException, OSError, AttributeError) as error:
            raise LedgerError(
                "EPICS needs the library libca, which cannot be loaded here. "
                "Install EPICS Base, and set PYEPICS_LIBCA to the path of its libca."
            ) from error
        self._queue: queue.SimpleQueue[tuple[str, str, Any]] = queue.SimpleQueue()
        self._ids = {pv: ca.create_channel(pv, auto_cb=True, callback=partial(self._on_link, pv)) for pv in pvs}
        self._subscriptions: dict[str, list[Any]] = {}
        self._types: dict[str, int] = {}  # of the PVs that are connected
        self._names: dict[str, Sequence[str]] = {}

    def close(self) -> None:
        for pv, channel in self._ids.items():
            self._unsubscribe(pv)
            ca.clear_channel(channel)

    def updates(self) -> Iterator[Update]:
        """Yield what has been heard since the last call."""
        while not self._queue.empty():
            pv, what, update = self._queue.get()
            if what == "link":
                self._unsubscribe(pv)
                with suppress(*_NO_ANSWER):  # it has gone again, and will say so
                    self._subscribe(pv)
            if what != "value":  # its enum may have other strings now
                self._names.pop(pv, None)
            if update:
                yield update

    def ask(self) -> dict[str, Update]:
        """Read every connected PV. All requests go out before any answer is awaited, so hung IOCs share one wait."""
        deadline, answers = time.monotonic() + _ANSWER_SECONDS, {}
        for pv, kind in self._types.items():
            with suppress(*_NO_ANSWER):
                ca.get_with_metadata(self._ids[pv], kind, wait=False)
        for pv, kind in self._types.items():
            with suppress(*_NO_ANSWER):
                timeout = max(0.01, deadline - time.monotonic())
                if said := ca.get_complete_with_metadata(self._ids[pv], kind, timeout=timeout):
                    answers[pv] = _update(pv, said)
        return answers

    def names(self, pv: str) -> Sequence[str] | None:
        """Return an enum's strings, or None if they cannot be had just now. For any other PV, the list is empty."""
        if self._types.get(pv) != dbr.TIME_ENUM:
            return () if pv in self._types else None
        with suppress(*_NO_ANSWER):
            if pv not in self._names and (known := ca.get_ctrlvars(self._ids[pv], _ANSWER_SECONDS, warn=False)):
                self._names[pv] = known.get("enum_strs") or ()
        return self._names.get(pv)

    def _subscribe(self, pv: str) -> None:
        # The channel is asked for its type each time, since an IOC may come back with another.
        if (
            ca.isConnected(channel := self._ids[pv])
            and (kind := ca.promote_type(channel, use_time=True)) >= dbr.TIME_STRING
        ):
            self._types[pv] = kind
            self._subscriptions[pv] = [
                ca.create_subscription(channel, ftype=kind, mask=mask, callback=partial(callback, pv))
                for mask, callback in [
                    (dbr.DBE_VALUE | dbr.DBE_ALARM, self._on_value),
                    (dbr.DBE_PROPERTY, self._on_property),
                ]
            ]

    def _unsubscribe(self, pv: str) -> None:
        self._types.pop(pv, None)
        for *_, event in self._subscriptions.pop(pv, ()):
            ca.clear_subscription(event)

    def _on_link(self, pv: str, conn: bool, **_: Any) -> None:
        self._queue.put((pv, "link", None if conn else Update(pv, now_us(), fault="is not connected")))

    def _on_value(self, pv: str, **said: Any) -> None:
        if "severity" in said:  # it has none if the read failed
            self._queue.put((pv, "value", _update(pv, said)))

    def _on_property(self, pv: str, **_: Any) -> None:
        self._queue.put((pv, "property", None))
