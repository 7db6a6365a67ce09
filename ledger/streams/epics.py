"""Listening to EPICS PVs. Each is one unit's state, and its time counts only while it is watched."""

import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from ledger.ingest.messages import Item
from ledger.ingest.options import UNLIMITED, ReadOptions
from ledger.ingest.stretches import Look, Stretch, gap_us
from ledger.ingest.values.words import STATES, Words, word_of
from ledger.model import canonical
from ledger.model.errors import InputError, quoted
from ledger.model.instants import SECOND_US, now_us, stamp
from ledger.model.messages import Blank, Message, again
from ledger.model.quantities import parse_duration
from ledger.model.wording import plural, some
from ledger.recording.taking.handle import Handle
from ledger.store.books import units
from ledger.streams.channels import NO_VALID_STATE, Channels, Update
from ledger.streams.outlet import Log
from ledger.streams.sink import Sink, patiently, waiting_sources
from ledger.streams.watch import Sample, Watch

_USUAL_GAP, _ON_ITS_WAY_SECONDS = "60s", 0.1
_CHECK_US, _HELD_US = SECOND_US, 5 * SECOND_US  # how often each PV is asked, and how long its answer is held back


@dataclass
class _Pv:
    name: str
    options: ReadOptions
    words: Words
    watch: Watch
    latest: Update | None = None
    mode: str | None = None  # of its last failure, if that is one after which the run goes on
    last_state: str | None = None  # the last that was heard, valid or not


def listen(handle: Handle, pvs: Sequence[str], options: ReadOptions, stop: threading.Event, log: Log) -> None:
    own = {pv: options.amended({"shape": "states"}).for_pv(pv) for pv in [pv for pv in pvs if pv] or options.pvs}
    if not own:
        raise InputError("Name a PV, as epics://MAG1:STATE, or give a recipe that has [pvs].")
    if len({one.unit for one in own.values()}) < len(own):
        raise InputError("A unit has one state, and so one PV. For several PVs, name their units in a recipe's [pvs].")
    if options.columns or options.defaults.keys() - {"level"}:
        raise InputError("A PV has no columns, and the only field that can have a default is its level.")
    if options.start_values or options.heartbeat_values:
        raise InputError("A PV has states, so it has no word for a start or a heartbeat.")
    if not options.population:
        raise InputError("Say which population the units are in.", again(population=Blank("NAME")))
    last = patiently(
        lambda: _last_heard(handle, options.population, [str(one.unit) for one in own.values()]), stop, log
    )
    watched = [_Pv(pv, one, Words(one, set), Watch(last.get(str(one.unit), 0))) for pv, one in own.items()]
    name = next(iter(own)) if len(own) == 1 else f"{len(own)} PVs {canonical.digest(str(sorted(own)))[:8]}"
    sink = Sink(handle, f"epics://{name}")
    with closing(Channels(own)) as channels:
        _Listener(sink, channels, watched, stop, log).run()
    sink.flush(closing=True)


def _last_heard(handle: Handle, population: str | None, names: list[str]) -> dict[str, int]:
    """Ask the ledger when each unit was last heard of, since the last listener may have had another list of PVs."""
    for source in waiting_sources(handle, "epics://"):
        Sink(handle, source).flush(closing=True)
    with handle.database.reading() as transaction:
        return {
            unit: max(one.latest_us or 0, one.state.logged.through_us if one.state.logged else 0)
            for (its_population, unit), one in units.named(transaction, names).items()
            if its_population == population
        }


class _Listener:
    def __init__(self, sink: Sink, channels: Channels, pvs: Sequence[_Pv], stop: threading.Event, log: Log) -> None:
        self._sink, self._channels, self._stop, self._log = sink, channels, stop, log
        self._pvs, gap = {pv.name: pv for pv in pvs}, pvs[0].options.max_gap
        self._max_gap = None if gap == UNLIMITED else str(parse_duration(gap or _USUAL_GAP))
        self._check_us = min(_CHECK_US, gap_us(self._max_gap) // 4)
        self._items: list[Item] = []
        self._said: set[str] = set()
        self._has_recorded = False

    def run(self) -> None:
        self._log(f"Listening to {plural(len(self._pvs), 'PV')}.")
        began_us = checked_us = now_us()
        while not self._stop.wait(min(0.05, self._check_us / SECOND_US)):
            for update in self._channels.updates():
                self._take(update)
            if now_us() - checked_us >= self._check_us:
                self._check(checked_us := now_us())
                absent = sorted(name for name, pv in self._pvs.items() if not pv.latest)
                if absent and checked_us - began_us > _HELD_US:
                    self._say_once(f"Waiting for {some(absent)}. Check the names, and EPICS_CA_ADDR_LIST.")
            self._commit()
        self._check(now_us())
        for pv in self._pvs.values():
            self._keep(pv, pv.watch.end())
        self._commit()

    def _check(self, at_us: int) -> None:
        """Ask each PV, since an IOC that has hung is silent, and so is a change that lies within a deadband."""
        answers = self._channels.ask()
        if any((latest := self._pvs[name].latest) and latest.stamp_us != one.stamp_us for name, one in answers.items()):
            time.sleep(_ON_ITS_WAY_SECONDS)  # an answer can overtake the updates before it, which must come first
        for update in self._channels.updates():
            self._take(update)
        for pv in self._pvs.values():
            if not pv.latest or pv.latest.heard_us < at_us:  # otherwise an update has overtaken the answer
                if pv.latest or pv.name in answers:
                    self._take(answers.get(pv.name) or Update(pv.name, at_us, fault="does not answer"))
                pv.watch.confirm(at_us)
            self._keep(pv, pv.watch.release(at_us - _HELD_US))

    def _take(self, update: Update) -> None:
        pv = self._pvs[update.pv]
        is_the_same_reading = pv.latest and pv.latest.stamp_us == update.stamp_us
        pv.latest, state = update, self._state(pv, update)
        if update.fault and state == "failed" and pv.last_state != "failed":
            why = f"said that it had failed at {stamp(update.heard_us)}, but it {update.fault}, so that is not counted."
            self._reject(pv, f"{pv.name} = failed at {stamp(update.heard_us)}", f"{pv.name} {why}", gap=True)
        pv.last_state = state or pv.last_state
        if update.fault or state is None:
            if pv.watch.state:
                self._log(f"{pv.name} {update.fault or NO_VALID_STATE}, so its time does not count.")
                self._keep(pv, pv.watch.end())
            elif update.fault:
                self._say_once(f"{pv.name} {update.fault}, so its time does not count.")
        elif pv.watch.state:
            # With the same timestamp, it is the enum's strings that have changed.
            stamp_us = update.heard_us if is_the_same_reading else update.stamp_us
            self._keep(pv, pv.watch.change(state, stamp_us, update.heard_us))
        else:
            name = _enum_string(update.value, self._channels.names(pv.name) or ())
            self._log(f"{pv.name} is {state}" + f", which it calls {quoted(name)}" * bool(name) + ".")
            self._keep(pv, pv.watch.begin(state, update.stamp_us, update.heard_us))

    def _state(self, pv: _Pv, update: Update) -> str | None:
        if update.value is None or (names := self._channels.names(pv.name)) is None:
            return None
        word = update.value
        if word_of(word) not in pv.words.given:
            word = _enum_string(word, names) or word
        try:
            _refuse_conflicts(pv, names)
        except InputError as error:
            if not self._has_recorded:  # whoever started it is still watching
                raise
            self._reject(pv, f"{pv.name} has the states {', '.join(names)}", error.message)
            return None
        try:
            state = pv.words.state(word)
        except InputError as error:
            if not update.fault:
                self._reject(pv, f"{pv.name} = {word}", Message(f"{pv.name}: ", error.message), str(update.stamp_us))
            return None
        if state == "failed" and (mode := pv.words.mode_if_it_continues(word)) != pv.mode:
            if pv.watch.state == "failed":  # one sort of failure has given way to another, which counts too
                self._keep(pv, pv.watch.end())
            pv.mode = mode
        return None if state == "unknown" else state

    def _reject(self, pv: _Pv, text: str, cause: str, occasion: str = "", *, gap: bool = False) -> None:
        """Keep a rejected event, but only once for each text and `occasion`."""
        if text + occasion not in self._said:
            self._said.add(text + occasion)
            self._items.append(Item(0, text, cause=cause, population=pv.options.population, gap=gap))

    def _keep(self, pv: _Pv, samples: Iterable[Sample]) -> None:
        options = pv.options
        for at_us, state in samples:
            mode = pv.mode if state == "failed" else None
            level = options.defaults.get("level") if state == "running" else None
            look = Look(str(options.population), str(options.unit), state, options.stand, level, mode, self._max_gap)
            event = Stretch(look._replace(continues=mode is not None), at_us, at_us).event()
            self._items.append(Item(0, f"{pv.name} = {state}", [event]))
        if pv.watch.distrusted:
            self._say_once(
                f"{pv.name} has timestamps that cannot be right, so this computer's time is used. "
                "Check its IOC's clock."
            )

    def _say_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self._log(text)

    def _commit(self) -> None:
        if self._items:
            self._sink.commit_patiently(self._items, self._stop, self._log)
            self._items, self._has_recorded = [], True


def _enum_string(value: Any, names: Sequence[str]) -> str:
    return names[value] if names and value in range(len(names)) else ""


def _refuse_conflicts(pv: _Pv, names: Sequence[str]) -> None:
    """Refuse options that give a number one meaning, where this PV's enum names it with a word that has another."""
    for number, name in enumerate(names):
        given = pv.words.given.get(str(number))
        if given and (known := (STATES | pv.words.given).get(word_of(name), given)) != given:
            raise InputError(
                f"{pv.name}: the value {number} is given as {given}, but this PV calls it {quoted(name)}, which means "
                f"{known}. Name its states by their words, or give it values of its own under [pvs.{quoted(pv.name)}] "
                "in a recipe."
            )
