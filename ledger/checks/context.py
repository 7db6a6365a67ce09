"""What a kind of doubt is given, and what it gives back."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, cast

from ledger.figures.tallies import confirmed_until
from ledger.model.events import Population, Remark
from ledger.model.instants import END_OF_TIME_US, UNDATED_US
from ledger.model.messages import Remedy
from ledger.model.quantities import HOURS, micros_per
from ledger.model.settings import Settings
from ledger.reducer.fold import NO_HISTORY, Folded
from ledger.reducer.overlaps import Listing, TableRow
from ledger.reducer.postings import FAILURES, LEADS, TABLE_FAILURES, Account, Posting
from ledger.reducer.runs import Run, runs
from ledger.reducer.tally import factor
from ledger.store.books.refold import HeldEvent, fold_units
from ledger.store.record.journal import Stored
from ledger.store.view import View

if TYPE_CHECKING:
    from ledger.figures.path import Path


class Cut(NamedTuple):
    """A unit's time that may not have been on test. Time that two doubts cut is lost once."""

    unit: str
    after_us: int
    to_us: int = END_OF_TIME_US


class Move(NamedTuple):
    """Failures of one mode that, in a system, may be those of another with a longer repair."""

    system: str
    mode: str
    to: str
    failures: int


@dataclass(frozen=True, kw_only=True)
class Finding:
    """One instance of a kind of doubt. Findings with the same `cause` are grouped into one doubt."""

    cause: str = ""
    label: str  # tells this finding from others of its cause, whatever the order in which events arrived
    unit: str | None = None
    seqs: Sequence[int]
    terms: str | None = None  # what an acceptance must repeat, besides the events. A rename must not change it
    accepted_after: int | None = None  # if set, any acceptance of its kind after this seq covers it, whatever its seqs
    since_us: int = UNDATED_US
    text: str
    mend: Sequence[Remedy] = ()  # the likeliest first
    unless: str = "it is right"  # when to accept it instead
    # Its worst reading:
    failures: int = 0
    mode: str | None = None  # of those failures
    are_forgiven: bool = False  # those failures are on record, and only a fix keeps them out of n
    move: Move | None = None
    cuts: Sequence[Cut] = ()
    exposure: Fraction = Fraction()  # besides the cuts
    prior_exposure: float = 0
    unbounded: bool = False
    everywhere: bool = False  # whether it concerns every population


class Group(NamedTuple):
    """Units and table rows that may be the same unit."""

    dated: list[str]
    rows: list[tuple[int, TableRow]]


class Touched(NamedTuple):
    """The units that a small write named, so that checks can look at those alone."""

    units: set[str]
    keys: set[str]  # under which its units and rows are listed


class CheckContext:
    """One population at one `at` and one `known_at`. With `only`, checks need look only at the units that it names."""

    def __init__(self, view: View, population: str, at_us: int, only: Touched | None = None) -> None:
        self.view, self.facts, self.population, self.at_us, self.only = view, view.facts, population, at_us, only
        self.settings = view.settings(population)
        self.timed = self.settings.exposure_unit == HOURS
        self._folds: dict[str, Folded] = {}
        self._runs: dict[str, list[Run]] = {}
        self._paths: dict[tuple[str, tuple[Posting, ...]], Path] = {}

    def path(self, settings: Settings, moved: tuple[Posting, ...] = ()) -> "Path":
        """Return the test's path under these settings, as far as their plan can follow it."""
        from ledger.figures.path import path  # it loads numpy, and a write needs none of it

        if (key := (settings.model_dump_json(), moved)) not in self._paths:
            most = settings.plan.allow + 1 if settings.plan else 0
            self._paths[key] = path(self.view, self.population, settings, self.at_us, most, moved)
        return self._paths[key]

    def leads(self, lead: str) -> list[Stored]:
        """Return the events at which the fold noticed this `lead`."""
        accounts = [account for account in self.view.used(LEADS, population=self.population) if account.detail == lead]
        return self.facts.by_seq(posting.seq for posting in self.postings(accounts))

    def postings(
        self, accounts: Sequence[Account], after_us: int = UNDATED_US - 1, at_us: int = END_OF_TIME_US
    ) -> list[Posting]:
        """Return the postings that the fold makes to these accounts in (after_us, at_us]."""
        if self.only is None or not accounts:
            return self.view.postings(accounts, after_us, at_us)
        own = (posting for folded in self.folds(self.only.units).values() for posting in folded.postings)
        return [posting for posting in own if posting.account in accounts and after_us < posting.at_us <= at_us]

    @cached_property
    def held(self) -> list[HeldEvent]:
        """The held events of every population, not just this one."""
        if self.only is None:
            return self.view.held
        return self.view.held_of({listing.unit for listing in self.view.listed_under(self.only.keys)})

    def voided(self, measure: str, *details: str) -> list[Stored]:
        """Return the population's voided events that have postings of this `measure`, under today's names."""
        facts = self.facts.for_voided
        spellings = facts.names.kin("population", self.population)
        accounts = [account for name in spellings for account in self.view.used(measure, population=name)]
        if self.only and accounts and not self.facts.voids_of(row.seq for row in self.facts.of_units(self.only.units)):
            return []
        found = self.view.postings([account for account in accounts if not details or account.detail in details])
        return [row for row in facts.by_seq(posting.seq for posting in found) if row.population == self.population]

    def voids_of(self, voided: Iterable[Stored]) -> dict[int, Stored]:
        """Map each voided event's seq to the first void of it that still holds."""
        voids = self.facts.voids_of(row.seq for row in voided)
        rows = {row.seq: row for row in self.facts.by_seq(map(min, voids.values()))}
        return {seq: rows[min(by)] for seq, by in voids.items()}

    def prior_seqs(self) -> list[int]:
        """The event that set the prior, if one did."""
        rows = self.facts.live_of_kind("population", self.population)
        return [row.seq for row in rows if cast(Population, row.event()).prior][-1:]

    def last_failure(self, has_mode: Callable[[str], object]) -> int:
        """Return the seq at which the latest failure of these modes was first recorded, or 0."""
        accounts = self.view.used(FAILURES, TABLE_FAILURES, population=self.population)
        postings = self.view.postings([account for account in accounts if has_mode(account.detail)], at_us=self.at_us)
        latest = self.facts.trace(sorted(posting.seq for posting in postings)[-100:])
        return max((fact.first.seq for fact in latest.values()), default=0)

    def folds(self, units: Iterable[str]) -> dict[str, Folded]:
        wanted = sorted(set(units))
        keys = [(self.population, unit) for unit in wanted if unit not in self._folds]
        found = fold_units(self.facts, keys)
        self._folds.update((key[1], found.get(key, NO_HISTORY)) for key in keys)
        return {unit: self._folds[unit] for unit in wanted}

    def folds_behind(self, postings: Iterable[Posting]) -> dict[str, Folded]:
        return self.folds(str(row.unit) for row in self.facts.by_seq(posting.seq for posting in postings))

    def led_to(self, lead: str) -> dict[str, Folded]:
        """Return the folds of the units in which the fold noticed this `lead`."""
        return self.folds(str(row.unit) for row in self.leads(lead))

    def runs(self, unit: str) -> list[Run]:
        """Return all of the unit's known runs, including those after `at`."""
        if unit not in self._runs:
            self._runs[unit] = list(runs(self._folds.get(unit) or self.folds([unit])[unit], END_OF_TIME_US))
        return self._runs[unit]

    @cached_property
    def groups(self) -> list[Group]:
        suspects = self.view.suspects(self.population, self.only and self.only.keys)
        members: list[Listing] = [member for group in suspects for member in group]
        self.folds(member.unit for member in members if not member.seq)
        rows = {row.seq: cast(TableRow, row.event()) for row in self.facts.by_seq(member.seq for member in members)}
        return [
            Group([m.unit for m in group if not m.seq], [(m.seq, rows[m.seq]) for m in group if m.seq])
            for group in suspects
        ]

    def remarks(self, topic: str) -> Iterator[tuple[int, Remark]]:
        return ((seq, remark) for seq, remark in self._remarks if remark.topic == topic)

    @cached_property
    def _remarks(self) -> list[tuple[int, Remark]]:
        rows = [] if self.only else self.facts.live_of_kind("remark", self.population)
        return [(row.seq, cast(Remark, row.event())) for row in rows]

    def counts(self, mode: str | None) -> bool:
        """Say whether a failure of this mode counts: in the population's n, or in a system that gives it an MTTR."""
        parts = (part for system in self.view.systems.values() for part in system.parts)
        return mode not in self.settings.excluded_modes or any(
            part.population == self.population and mode in part.mode_mttr for part in parts
        )

    def weighed(self, micros: int, level: str | None) -> Fraction:
        return factor(self.settings, level or "") * micros / micros_per(self.settings.exposure_unit)

    def worth(self, cuts: Iterable[Cut], *, confirmed: bool = False) -> Fraction:
        """Return the exposure within the cuts up to `at`, or only its `confirmed` part."""
        by_unit = defaultdict(list)
        for cut in sorted(cuts):
            by_unit[cut.unit].append(cut)
        by_level: defaultdict[str, int] = defaultdict(int)
        for unit, folded in self.folds(by_unit).items():
            last_us = confirmed_until(self.view, self.population, folded.state) if confirmed else END_OF_TIME_US
            windows = list(without_overlaps((cut.after_us, min(cut.to_us, last_us)) for cut in by_unit[unit]))
            for run in runs(folded, self.at_us):
                begin_us = run.start.at_us
                for level, time_us, meter, *_ in run.stretches:
                    end_us = begin_us + time_us
                    if self.timed:
                        by_level[level] += sum(max(0, min(end_us, b) - max(begin_us, a)) for a, b in windows)
                    elif any(a < end_us and begin_us < b for a, b in windows):
                        by_level[level] += meter
                    begin_us = end_us
        return sum((self.weighed(micros, level) for level, micros in by_level.items()), Fraction())


def without_overlaps(spans: Iterable[tuple[int, int]]) -> Iterator[tuple[int, int]]:
    """Yield the spans in order, trimmed so that no time is covered twice."""
    reached = UNDATED_US
    for begin, end in sorted(spans):
        if end > max(begin, reached):
            yield max(begin, reached), end
            reached = end


def end_of(run: Run) -> int:
    return run.end.at_us if run.end else END_OF_TIME_US
