"""Thinning a stream of states. A sample that only repeats the last waits in a bookmark, for an hour at most."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import msgspec

from ledger.ingest.messages import Item
from ledger.ingest.stretches import Stretch, joined
from ledger.model.events import Event
from ledger.model.instants import HOUR_US, now_us, to_us
from ledger.store import bookmarks
from ledger.store.transaction import Transaction

BOOKMARK = "states:"
# A stand that catches up on old samples should see them counted at once, but not if it sends thousands singly.
_EARLY_WRITES = 10


class _Tail(msgspec.Struct, array_like=True):
    """A unit's latest stretch."""

    stretch: Stretch
    is_written: bool
    due_us: int  # it is written once it reaches this
    step_us: int = 0  # the time since the message before
    early_writes: int = 0


class Tails:
    def __init__(self, transaction: Transaction, source: str) -> None:
        self._transaction, self._name = transaction, BOOKMARK + source
        self._saved = bookmarks.get(transaction, self._name)
        tails = msgspec.json.decode(self._saved or "[]", type=list[_Tail])
        self._tails = {tail.stretch.key: tail for tail in tails}
        self.repeats = 0

    @property
    def are_waiting(self) -> bool:
        return not all(tail.is_written for tail in self._tails.values())

    @property
    def are_stale(self) -> bool:
        return any(not tail.is_written and _is_stale(tail.stretch) for tail in self._tails.values())

    def thin(self, items: Sequence[Item], *, quiet: bool = False, closing: bool = False) -> list[Item]:
        """Return the items with their samples replaced by the stretches now due.

        If the stream is `quiet`, every stale stretch is due. If it is `closing`, all are.
        """
        kept = [item._replace(events=[event for event in item.events if not is_sample(event)]) for item in items]
        stretches: list[Stretch] = []
        for message, group in groupby(enumerate(items), lambda numbered: numbered[1].message):
            samples = (
                Stretch.of(e, n + 1) for n, item in group for e in item.events if e.kind == "state" and is_sample(e)
            )
            for stretch in joined(samples):
                stretches += self._take(stretch, follows_on=message == 0)
        stretches += self._due(quiet=quiet, closing=closing, is_one_log=not any(item.message for item in items))
        for stretch in stretches:
            item = items[stretch.line - 1] if stretch.line else Item(0, "")
            kept.append(Item(item.line, item.text, [stretch.event()]))
        for tail in self._tails.values():
            tail.stretch.line = 0
        if (text := msgspec.json.encode(list(self._tails.values())).decode()) != (self._saved or "[]"):
            bookmarks.put(self._transaction, self._name, text)
        return kept

    def _take(self, stretch: Stretch, *, follows_on: bool) -> Iterator[Stretch]:
        tail = self._tails.get(stretch.key)
        if tail is None:
            self._tails[stretch.key] = _Tail(stretch, False, stretch.at_us)
            return
        last, step_us = tail.stretch, stretch.at_us - tail.stretch.through_us
        if stretch.look == last.look and last.at_us <= stretch.at_us and stretch.through_us <= last.through_us:
            self.repeats += 1
        elif stretch.through_us < last.through_us:
            yield stretch
        elif not last.is_continued_by(stretch):
            if not tail.is_written:
                yield last
            self._tails[stretch.key] = _Tail(stretch, False, stretch.at_us, tail.step_us)
        # A longer step than usual may be a message that is still on its way, and that one may be a failure.
        elif not tail.is_written and (follows_on or 2 * step_us <= 3 * tail.step_us):
            last.through_us, tail.step_us = stretch.through_us, step_us
        else:
            if not tail.is_written:
                yield last
            tail.stretch, tail.is_written, tail.step_us = stretch, False, step_us

    def _due(self, *, quiet: bool, closing: bool, is_one_log: bool) -> Iterator[Stretch]:
        def log_of(stretch: Stretch) -> object:
            return () if is_one_log and not (quiet or closing) else (stretch.look.population, stretch.look.stand)

        latest: dict[object, int] = {}
        for tail in sorted(self._tails.values(), key=lambda tail: tail.stretch.through_us):
            latest[log_of(tail.stretch)] = tail.stretch.through_us
        for key, tail in list(self._tails.items()):
            stretch = tail.stretch
            absence = stretch.absence(latest[log_of(stretch)])
            is_early = _is_stale(stretch) and (quiet or tail.early_writes < _EARLY_WRITES)
            is_due = stretch.through_us >= tail.due_us
            if not tail.is_written and (is_due or is_early or absence or closing):
                yield stretch
                tail.is_written = True
                if is_due:
                    tail.due_us, tail.early_writes = stretch.through_us + HOUR_US, 0
                else:
                    tail.early_writes += 1
            if absence:
                yield absence
                del self._tails[key]


def is_sample(event: Event) -> bool:
    """Say whether a state may be thinned.

    A state with an id or a note is kept whole, and one from the future is left to be refused.
    """
    if event.kind != "state" or event.state == "absent" or event.id or event.note:
        return False
    return to_us(event.through or event.at) <= now_us() + HOUR_US // 2


def _is_stale(stretch: Stretch) -> bool:
    return now_us() - stretch.through_us > min(stretch.gap_us, HOUR_US)
