"""Where a population's n and T come from: each level's, stand's, source's and unit's share, and the longest silences.

It is one pass over the postings, a unit at a time. Only the largest units and silences are kept.
"""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from heapq import heappush, heappushpop
from itertools import groupby, pairwise
from operator import itemgetter
from typing import NamedTuple

from ledger.figures.tallies import covering, forgiven, last_heartbeat
from ledger.model.events import TABLE_KINDS
from ledger.model.instants import DAY_US, END_OF_TIME_US, UNDATED_US
from ledger.reducer.postings import OPEN, RUNNING, SAMPLED, Account, account_of
from ledger.reducer.tally import TALLIED, TIME, UNCONFIRMED, Tally, is_exposure
from ledger.store.books.accounts import WEEK_US
from ledger.store.by_unit import Sourced, by_unit
from ledger.store.transaction import chunks
from ledger.store.view import View

LARGEST_UNITS, LONGEST_SILENCES = 5, 3
_SHORTEST_SILENCE_US = DAY_US
_MOST_GATHERED = 10_000
_Key = tuple[str, Account]  # a source and an account
_instant, _count = itemgetter(0), itemgetter(6)


@dataclass
class Share:
    """Some units, and their part of a tally."""

    units: int = 0
    amounts: defaultdict[Account, int] = field(default_factory=lambda: defaultdict(int))

    def tally(self) -> Tally:
        return Tally.of(self.amounts.items())


class UnitShare(NamedTuple):
    """A unit, or one row of a table that names none. These sort by the exposure of each of the row's units."""

    each: float
    name: str
    seq: int  # of its first event
    kind: str  # likewise
    share: Share


class Silence(NamedTuple):
    """A stretch with no event of some running units, and no heartbeat for them. These sort by length."""

    length_us: int
    since_us: int
    stand: str


class Shares:
    """One population's shares at one `at`. Those by level, by stand and by source each add up to its tally."""

    def __init__(self, view: View, population: str, at_us: int) -> None:
        self._view, self._population, self._at_us = view, population, at_us
        self.levels: defaultdict[str, Share] = defaultdict(Share)
        self.stands: defaultdict[str, Share] = defaultdict(Share)
        self.sources: defaultdict[str, Share] = defaultdict(Share)
        self.largest: list[UnitShare] = []  # a heap, until the pass ends
        self.silences: dict[Silence, Share] = {}
        self.units = self.entries = 0  # an entry is a unit, or a row that names none
        self._lives, self._counts = array("d"), array("d")
        # Most units have the same few sources and accounts, so those are gathered before they are shared out.
        self._sums: defaultdict[_Key, int] = defaultdict(int)
        self._units_in: defaultdict[frozenset[_Key], int] = defaultdict(int)
        self._least_silence_us = _SHORTEST_SILENCE_US
        self._last_heartbeat = cache(partial(last_heartbeat, view, population))
        self._gaps: dict[str, list[tuple[int, int, int]]] = {}
        settings, wanted = view.settings(population), view.used(*TALLIED, OPEN, population=population)
        self._forgiven = {one.seq: one for one in forgiven(view, population, settings, at_us)}
        self._time_of = {one: one._replace(measure=TIME) for one in wanted if one.measure == RUNNING}
        timed, unit = (self._time_of.get(one, one) for one in wanted), settings.exposure_unit
        self._factors = {a: settings.factor(a.level) for a in timed if is_exposure(a.measure, a.detail, unit)}
        for name, postings in by_unit(view, wanted, at_us):
            self._add(name, postings)
        self._share_out()
        self.largest.sort(reverse=True)

    def usual_micros(self) -> float | None:
        """The median of the units' exposures, after acceleration."""
        import numpy as np  # slow to load, and status needs only the shares

        if not self._lives:
            return None
        lives, counts = np.frombuffer(self._lives), np.frombuffer(self._counts)
        order = np.argsort(lives)
        middle = np.searchsorted(np.cumsum(counts[order]), [counts.sum() / 2, counts.sum() // 2 + 1])
        return float(lives[order[middle]].mean())

    def _add(self, name: str | None, postings: list[Sourced]) -> None:
        _, seq, _, _, kind, _, _ = postings[0]
        count = max(map(_count, postings)) if name or kind == "lifetime" else 0  # a summary does not say
        amounts, each = self._amounts_of(postings), 0.0
        sums, factors = self._sums, self._factors
        for key, amount in amounts.items():
            sums[key] += amount
            each += factors.get(key[1], 0) * amount
        self._units_in[frozenset(amounts)] += count
        self.entries += 1
        if count:
            each /= count
            self._lives.append(each)
            self._counts.append(count)
        if len(self.largest) < LARGEST_UNITS or (each, name or "", seq) > self.largest[0][:3]:
            share = Share(count)
            for (_, account), amount in amounts.items():
                share.amounts[account] += amount
            push = heappush if len(self.largest) < LARGEST_UNITS else heappushpop
            push(self.largest, UnitShare(each, name or "", seq, kind, share))
        if len(self._units_in) > _MOST_GATHERED:
            self._share_out()

    def _share_out(self) -> None:
        """Add what has been gathered to the shares by source, level and stand."""
        for (source, account), amount in self._sums.items():
            for share in self.sources[source], self.levels[account.level], self.stands[account.stand]:
                share.amounts[account] += amount
        for keys, count in self._units_in.items():
            self.units += count
            for source in {source for source, _ in keys}:
                self.sources[source].units += count
            for level in {account.level for _, account in keys}:
                self.levels[level].units += count
            for stand in {account.stand for _, account in keys}:
                self.stands[stand].units += count
        self._sums.clear()
        self._units_in.clear()

    def _amounts_of(self, postings: list[Sourced]) -> dict[_Key, int]:
        """Return one unit's amounts. All of a run belongs to the source of its start."""
        amounts: defaultdict[_Key, int] = defaultdict(int)
        source, is_sampled, heard_us = postings[0][5], False, UNDATED_US
        running: Account | None = None
        for instant, group in groupby(postings, _instant):
            moves: list[Sourced] = []
            others: list[Sourced] = []
            for one in group:
                (moves if one[2].measure == RUNNING else others).append(one)
            if running and (moves or any(one[4] not in TABLE_KINDS for one in others)):
                amounts[source, self._ran(running, heard_us, instant, is_sampled)] += instant - heard_us
                heard_us = instant
            before = source if running else None  # a failure at the instant of a restart is the earlier run's
            if moves:
                running, heard_us = _account_after(running, moves), instant
                for _, _, _, amount, kind, sender, _ in moves:
                    if amount > 0 and (kind == "start" or (kind == "state" and not before)):
                        source, is_sampled = sender, kind == "state"
            for _, seq, account, amount, kind, sender, _ in others:
                if account.measure == OPEN:
                    beat_us = UNDATED_US if account.detail == SAMPLED else self._last_heartbeat(account.stand)
                    unconfirmed = account_of(*account[:3], UNCONFIRMED, account.detail)
                    amounts[source, unconfirmed] += max(0, self._at_us - max(instant, beat_us))
                else:
                    whose = sender if kind in TABLE_KINDS else before or source
                    amounts[whose, account] += amount
                    if pardon := self._forgiven.pop(seq, None):
                        amounts[whose, pardon.account] += pardon.amount
        if running:
            amounts[source, self._ran(running, heard_us, self._at_us, is_sampled)] += self._at_us - heard_us
            amounts[source, running] += 1
        return amounts

    def _ran(self, running: Account, begin_us: int, end_us: int, is_sampled: bool) -> Account:
        """Note that a unit ran between two of its events, and return the account of that time."""
        time = self._time_of[running]
        if end_us - begin_us >= self._least_silence_us and not is_sampled:
            self._note_silences(time, begin_us, end_us)
        return time

    def _note_silences(self, time: Account, begin_us: int, end_us: int) -> None:
        """Keep the longest stretches between two of a unit's events in which its stand sent no heartbeat either."""
        for length_us, after_us, before_us in self._gaps_on(time.stand):
            if length_us < self._least_silence_us:
                break
            since_us, until_us = max(begin_us, after_us), min(end_us, before_us)
            if until_us - since_us >= self._least_silence_us:
                key = Silence(until_us - since_us, since_us, time.stand)
                share = self.silences.get(key) or self.silences.setdefault(key, Share())
                share.units += 1
                share.amounts[time] += key.length_us
                if until_us == self._at_us and self._last_heartbeat(time.stand) < until_us:
                    share.amounts[time._replace(measure=UNCONFIRMED)] += key.length_us
                if len(self.silences) > LONGEST_SILENCES:
                    del self.silences[min(self.silences)]
                    self._least_silence_us = min(self.silences).length_us

    def _gaps_on(self, stand: str) -> list[tuple[int, int, int]]:
        """The long gaps between a stand's heartbeats, the longest first: each one's length, beginning and end."""
        if stand not in self._gaps:
            beats = pairwise(self._heartbeats(covering(self._population, stand)))
            gaps = ((end - begin, begin, end) for begin, end in beats if end - begin >= _SHORTEST_SILENCE_US)
            self._gaps[stand] = sorted(gaps, reverse=True)
        return self._gaps[stand]

    def _heartbeats(self, accounts: list[Account]) -> Iterator[int]:
        """Yield their instants in order, between the two ends of time."""
        yield UNDATED_US
        for weeks in chunks(sorted({week for _, week, _, _ in self._view.weeks(accounts)}), 10):
            postings = self._view.postings(accounts, weeks[0] * WEEK_US - 1, (weeks[-1] + 1) * WEEK_US - 1)
            yield from sorted(posting.at_us for posting in postings)
        yield END_OF_TIME_US


def _account_after(running: Account | None, moves: list[Sourced]) -> Account | None:
    """Return the account in which a unit runs after all the moves of one instant, if it runs."""
    if len(moves) == 1:
        return moves[0][2] if moves[0][3] > 0 else None
    net = Counter([running] if running else [])
    for _, _, account, amount, *_ in moves:
        net[account] += amount
    return next(iter(+net), None)
