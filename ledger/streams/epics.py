"""Listening to EPICS PVs over Channel Access. Each is one unit's state."""

import json
import queue
import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from ledger.ingest.messages import Item
from ledger.ingest.options import UNLIMITED, ReadOptions
from ledger.ingest.stretches import Look, Stretch, gap_us
from ledger.ingest.values.words import Words, word_of
from ledger.model import canonical
from ledger.model.errors import InputError, missing_extra, quoted
from ledger.model.instants import SECOND_US, now_us, stamp
from ledger.model.messages import Message
from ledger.model.quantities import parse_duration
from ledger.model.wording import plural, some
from ledger.recording.taking.handle import Handle
from ledger.streams.outlet import Log
from ledger.streams.sink import Sink
from ledger.streams.watch import Sample, Watch

try:
    from epics import ca, dbr
    from epics.pv import PV
except ImportError as error:
    raise missing_extra("epics", "EPICS") from error

_USUAL_GAP = "60s"
_CHECK_US, _HELD_US, _ANSWER_SECONDS = SECOND_US, 5 * SECOND_US, 2
_INVALID = 3  # the alarm severity
_NO_ANSWER = (ca.ChannelAccessException, ca.ChannelAccessGetFailure, ca.CASeverityException)


class _Update(NamedTuple):
    """An update from a PV. If it has no `value`, the connection to the PV was lost."""

    pv: str
    heard_us: int
    value: Any = None
    stamp_us: int = 0
    is_valid: bool = False


def listen(handle: Handle, pvs: Sequence[str], options: ReadOptions, stop: threading.Event, log: Log) -> None:
    units = _units([pv for pv in pvs if pv], options)
    name = next(iter(units)) if len(units) == 1 else f"{len(units)} PVs {canonical.digest(str(sorted(units)))[:8]}"
    sink = Sink(handle, f"epics://{name}")
    _Listener(sink, units, options, stop, log).run()
    sink.flush(closing=True)


def _units(pvs: list[str], options: ReadOptions) -> dict[str, str]:
    units = {pv: options.pvs.get(pv) or options.unit or pv for pv in pvs or options.pvs}
    if not units:
        raise InputError("Name a PV, as epics://MAG1:STATE, or give a --recipe that has [pvs].")
    if len(set(units.values())) < len(units):
        raise InputError("A unit has one state, and so one PV. For several PVs, name their units in a recipe's [pvs].")
    if not options.population:
        raise InputError("Say which population the units are in, with --population.")
    return units


class _Listener:
    def __init__(
        self, sink: Sink, units: dict[str, str], options: ReadOptions, stop: threading.Event, log: Log
    ) -> None:
        self._sink, self._units, self._options, self._stop, self._log = sink, units, options, stop, log
        self._words = Words(options.amended({"shape": "states"}), set)
        self._max_gap = None if options.max_gap == UNLIMITED else str(parse_duration(options.max_gap or _USUAL_GAP))
        self._check_us = min(_CHECK_US, gap_us(self._max_gap) // 4)
        saved = json.loads(sink.bookmark(sink.source) or "{}")
        self._watches = {pv: Watch(*saved.get(pv, ())) for pv in units}
        self._updates: queue.Queue[_Update] = queue.Queue()
        self._latest: dict[str, _Update] = {}
        self._names: dict[str, Sequence[str]] = {}  # each enum's strings
        self._items: list[Item] = []
        self._said: set[str] = set()
        self._pvs: dict[str, Any] = {}

    def run(self) -> None:
        mask = dbr.DBE_VALUE | dbr.DBE_ALARM
        for pv in self._units:
            self._pvs[pv] = PV(pv, self._updated, form="time", auto_monitor=mask, connection_callback=self._connected)
        self._log(f"Listening to {plural(len(self._pvs), 'PV')}.")
        began_us = checked_us = now_us()
        try:
            while not self._stop.wait(min(0.05, self._check_us / SECOND_US)):
                self._take_updates()
                if now_us() - checked_us >= self._check_us:
                    self._check(checked_us := now_us())
                    absent = sorted(self._units.keys() - self._latest.keys())
                    if absent and checked_us - began_us > _HELD_US:
                        self._say_once(f"Waiting for {some(absent)}. Check the names, and EPICS_CA_ADDR_LIST.")
                self._commit()
            self._check(now_us())
            for pv, watch in self._watches.items():
                self._keep(pv, watch.end())
            self._commit()
        finally:
            for channel in self._pvs.values():
                channel.disconnect()

    def _updated(self, pvname: str, value: Any, timestamp: float, severity: int, **_: Any) -> None:
        self._updates.put(_Update(pvname, now_us(), value, round(timestamp * SECOND_US), severity < _INVALID))

    def _connected(self, pvname: str, conn: bool, **_: Any) -> None:
        if not conn:
            self._updates.put(_Update(pvname, now_us()))

    def _take_updates(self) -> None:
        while not self._updates.empty():
            update = self._updates.get()
            pv, watch, self._latest[update.pv] = update.pv, self._watches[update.pv], update
            if update.value is None:
                self._names.pop(pv, None)  # its IOC may come back with other enum strings
            if (state := self._state(update)) is None:
                self._lose(pv, "is not connected" if update.value is None else "has no valid state")
            elif watch.state:
                self._keep(pv, watch.change(state, update.stamp_us, update.heard_us))
            else:
                self._begin(update, state, update.heard_us)

    def _check(self, at_us: int) -> None:
        """Ask each PV for its value, since a PV whose IOC has hung is as silent as a PV that does not change."""
        answers = self._ask_all()
        self._take_updates()
        for pv, update in self._latest.items():
            watch, answer = self._watches[pv], answers.get(pv)
            if not answer or answer["severity"] >= _INVALID:
                if update.heard_us < at_us:
                    self._lose(pv, "does not answer")
            elif update.heard_us < at_us and str(answer["value"]) == str(update.value):
                if watch.state:
                    watch.confirm(at_us)
                elif state := self._state(update):
                    self._begin(update, state, at_us)
            self._keep(pv, watch.release(at_us - _HELD_US))

    def _ask_all(self) -> dict[str, Any]:
        """Read every connected PV. All requests go out before any answer is awaited, so hung IOCs share one wait."""
        asked, answers = {pv: channel for pv, channel in self._pvs.items() if channel.connected}, {}
        deadline = time.monotonic() + _ANSWER_SECONDS
        for channel in asked.values():
            with suppress(*_NO_ANSWER):
                ca.get_with_metadata(channel.chid, channel.ftype, wait=False)
        for pv, channel in asked.items():
            with suppress(*_NO_ANSWER):
                timeout = max(0.01, deadline - time.monotonic())
                answers[pv] = ca.get_complete_with_metadata(channel.chid, channel.ftype, timeout=timeout)
        return answers

    def _state(self, update: _Update) -> str | None:
        if not update.is_valid:
            return None
        pv, word = update.pv, update.value
        if "enum" in (self._pvs[pv].type or "") and word_of(word) not in self._words.given:
            if pv not in self._names and (known := self._pvs[pv].get_ctrlvars(timeout=_ANSWER_SECONDS, warn=False)):
                self._names[pv] = known.get("enum_strs") or ()
            if pv not in self._names:
                return None
            word = self._names[pv][word] if 0 <= word < len(self._names[pv]) else word
        try:
            state = self._words.state(word)
        except InputError as error:
            if (text := f"{pv} was {quoted(word)} at {stamp(update.stamp_us)}") not in self._said:
                self._said.add(text)
                cause = Message(f"{pv}: ", error.message)
                self._items.append(Item(0, f"{pv} = {word}", cause=cause, population=self._options.population))
            return None
        return None if state == "unknown" else state

    def _begin(self, update: _Update, state: str, at_us: int) -> None:
        self._log(f"{update.pv} is {state}.")
        self._keep(update.pv, self._watches[update.pv].begin(state, update.stamp_us, at_us))

    def _lose(self, pv: str, why: str) -> None:
        if self._watches[pv].state:
            self._log(f"{pv} {why}, so its time does not count.")
            self._keep(pv, self._watches[pv].end())

    def _keep(self, pv: str, samples: Iterable[Sample]) -> None:
        options = self._options
        for at_us, state in samples:
            look = Look(str(options.population), self._units[pv], state, options.stand, max_gap=self._max_gap)
            self._items.append(Item(0, f"{pv} = {state}", [Stretch(look, at_us, at_us).event()]))
        if self._watches[pv].distrusted:
            self._say_once(
                f"{pv} has timestamps that cannot be right, so this computer's time is used. Check its IOC's clock."
            )

    def _say_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self._log(text)

    def _commit(self) -> None:
        if self._items:
            saved = {pv: [watch.last_us, watch.offset_us] for pv, watch in self._watches.items()}
            self._sink.commit_patiently(self._items, self._stop, self._log, (self._sink.source, json.dumps(saved)))
            self._items = []
