"""What a verdict rests on: the table that a reviewer reads before signing."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from fractions import Fraction
from typing import Any, Literal

from pydantic import Field

from ledger.bayes.beliefs.gamma import Gamma
from ledger.checks.checking import CheckedPopulation, check_ledger
from ledger.checks.context import CheckContext
from ledger.checks.replaced import not_made_up_for
from ledger.checks.worst_case import Verdict, WorstCase
from ledger.figures.beliefs import belief_of
from ledger.figures.shares import Share, Shares
from ledger.model.events import failures_in
from ledger.model.instants import from_us
from ledger.model.priors import Prior
from ledger.model.programme import AcceptancePlan, Fix
from ledger.model.quantities import HOURS, micros_per
from ledger.model.results import Result
from ledger.queries.audit.decisions import Decision, decisions, system_decisions
from ledger.queries.status.availability import PartStatus
from ledger.queries.status.populations import status_of
from ledger.reducer.postings import VOIDED_FAILURES
from ledger.reducer.tally import Tally
from ledger.store.record import journal
from ledger.store.record.journal import Stored
from ledger.store.view import View

By = Literal["level", "source", "stand", "unit", "silence"]
_MOST_ROWS, _MOST_DECISIONS, _MOST_FAILURES = 8, 10, 10**9


class Margin(Result):
    """The target would still be met with this much less exposure, or else with this many more failures."""

    exposure: float
    failures: int


class EvidenceRow(Result):
    """One share of n and T. It is `decisive` if the target is met, and would not be without its exposure."""

    by: By
    name: str | None  # None where its events name none. A silence has the name of its stand
    units: int  # a summary does not say how many it had, and adds none
    failures: int
    raw_exposure: float
    exposure: float
    decisive: bool
    running: int
    others: int = 0  # in the last row of a long table, how many rows it stands for
    seq: int | None = None  # of a unit's first event, or of a row that names no unit
    kind: str | None = None  # likewise
    since: datetime | None = None  # of a silence
    until: datetime | None = None


class NotCounted(Result):
    why: Literal["excluded", "forgiven", "voided", "held"]
    mode: str | None
    failures: int


class PriorWorth(Result):
    """A gamma prior is worth so many failures in so much exposure. Both are None for a prior of another family."""

    text: str
    failures: float | None
    exposure: float | None


class EvidenceSheet(Result):
    """A population's evidence. A system's has its `series`, its `parts` and the populations `outside` any system."""

    name: str
    verdict: Verdict
    failures: int
    exposure: float
    exposure_unit: str
    shown_in: str
    margin: Margin | None = None
    rows: list[EvidenceRow] = Field(default_factory=list)
    usual_exposure: float | None = None  # the median unit's
    not_counted: list[NotCounted] = Field(default_factory=list)
    prior: PriorWorth | None = None  # None when it is flat, or under a plan
    plan: AcceptancePlan | None = None
    fixes: dict[str, Fix] = Field(default_factory=dict)  # by mode
    decisions: list[Decision] = Field(default_factory=list)  # the latest of those made after evidence had come
    decision_count: int = 0  # of all those
    doubt_count: int = 0
    caveat_count: int = 0
    series: list[PartStatus] = Field(default_factory=list)
    parts: list["EvidenceSheet"] = Field(default_factory=list)
    outside: list[str] = Field(default_factory=list)
    at: datetime
    seq: int


def evidence(view: View, name: str, at_us: int) -> EvidenceSheet:
    checked = check_ledger(view, [name], at_us)
    if name not in view.systems:
        return of_population(checked.populations[checked.chosen[0]])
    (system,) = status_of(checked, view, [name], at_us).systems
    parts = [of_population(checked.populations[part]) for part in view.systems[name].populations]
    in_systems = {part for one in view.systems.values() for part in one.populations}
    made = system_decisions(view, name, view.first_evidence([part.name for part in parts], view.seq) or view.seq)
    exposure = sum(part.exposure for part in parts)
    return EvidenceSheet(
        name=name,
        verdict=system.verdict,
        failures=sum(part.failures for part in system.parts if part.mode is None),
        exposure=exposure,
        exposure_unit=HOURS,
        shown_in=max(parts, key=lambda part: part.exposure).shown_in,
        decisions=made[-_MOST_DECISIONS:],
        decision_count=len(made),
        doubt_count=system.doubt_count,
        caveat_count=system.caveat_count,
        series=system.parts,
        parts=parts,
        outside=[one for one in view.populations if one not in in_systems],
        at=from_us(at_us),
        seq=view.seq,
    )


def of_population(checked: CheckedPopulation) -> EvidenceSheet:
    worst_case = checked.worst_case
    context, settings, verdict = worst_case.context, worst_case.settings, checked.allowing(worst_case.verdict())
    view, name, whole = context.view, context.population, worst_case.tally.weighed(settings)
    shares = Shares(view, name, context.at_us)
    made, count = decisions(view, name, view.first_evidence([name], view.seq) or view.seq, _MOST_DECISIONS)
    usual = shares.usual_micros()
    return EvidenceSheet(
        name=name,
        verdict=verdict,
        failures=whole.failures,
        exposure=float(whole.exposure),
        exposure_unit=settings.exposure_unit,
        shown_in=settings.shown_in(float(whole.exposure)),
        margin=margin(worst_case) if verdict == "met" else None,
        rows=list(_Rows(worst_case, is_met=verdict == "met").of(shares)),
        usual_exposure=None if usual is None else usual / micros_per(settings.exposure_unit),
        not_counted=list(_not_counted(context, worst_case.tally)),
        prior=None if settings.plan else _prior(settings.prior),
        plan=settings.plan,
        fixes=settings.fixes,
        decisions=made,
        decision_count=count,
        doubt_count=sum(not one.doubt.accepted for one in checked.doubts),
        caveat_count=sum(not one.doubt.accepted for one in checked.caveats),
        at=from_us(context.at_us),
        seq=view.seq,
    )


def margin(worst_case: WorstCase) -> Margin:
    """Return a met target's margin: what is left after the open doubts and the unconfirmed exposure."""
    worst, whole = worst_case.worst, worst_case.tally.weighed(worst_case.settings).confirmed_exposure

    def is_met(less: Fraction = Fraction(), more: int = 0) -> bool:
        worse = worst._replace(exposure=worst.exposure + less, failures=(*worst.failures, (None, more)))
        worse_case, settings = replace(worst_case, worst=worse), worst_case.settings
        return (
            worse_case.meets(settings)
            if settings.plan
            else (worse_case.confidence_at_worst() or 0) >= settings.confidence
        )

    steps, left = 2**30, max(whole - worst.exposure, Fraction())
    exposure = left * _most(lambda step: is_met(less=left * step / steps), steps) / steps
    enough = 1
    while enough < _MOST_FAILURES and is_met(more=enough):
        enough *= 2
    return Margin(exposure=float(exposure), failures=_most(lambda more: is_met(more=more), enough))


def _most(holds: Callable[[int], bool], limit: int) -> int:
    """Return the greatest number up to `limit` for which something holds, given that it holds for 0."""
    low, high = 0, limit + 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


class _Rows:
    def __init__(self, worst_case: WorstCase, *, is_met: bool) -> None:
        self._worst_case, self._settings, self._is_met = worst_case, worst_case.settings, is_met

    def of(self, shares: Shares) -> Iterator[EvidenceRow]:
        yield from self._table("level", shares.levels)
        yield from self._table("source", shares.sources)
        yield from self._table("stand", shares.stands)
        rest, units = self._worst_case.tally, shares.units
        for one in shares.largest:
            tally = one.share.tally()
            rest, units = rest - tally, units - one.share.units
            alone = shares.entries == 1
            yield self._row("unit", one.name, one.share.units, tally, alone=alone, seq=one.seq, kind=one.kind)
        if others := shares.entries - len(shares.largest):
            yield self._others("unit", others, units, rest)
        for silence, share in sorted(shares.silences.items(), reverse=True) if self._worst_case.context.timed else ():
            since, until = from_us(silence.since_us), from_us(silence.since_us + silence.length_us)
            yield self._row("silence", silence.stand, share.units, share.tally(), since=since, until=until)

    def _table(self, by: By, shares: Mapping[str, Share]) -> Iterator[EvidenceRow]:
        """Yield the rows with most exposure, and then one row for all the others."""
        exposures = {name: share.tally().weighed(self._settings).exposure for name, share in shares.items()}
        names = sorted(shares, key=lambda name: (-exposures[name], name))
        shown = len(names) if len(names) <= _MOST_ROWS else _MOST_ROWS - 1
        for name in names[:shown]:
            yield self._row(by, name, shares[name].units, shares[name].tally(), alone=len(names) == 1)
        if rest := [shares[name] for name in names[shown:]]:
            tally = Tally.of(pair for share in rest for pair in share.amounts.items())
            yield self._others(by, len(rest), sum(share.units for share in rest), tally)

    def _others(self, by: By, count: int, units: int, tally: Tally) -> EvidenceRow:
        return self._row(by, f"({count:,} more)", units, tally, alone=True, others=count)

    def _row(self, by: By, name: str, units: int, tally: Tally, *, alone: bool = False, **more: Any) -> EvidenceRow:
        figures = tally.weighed(self._settings)
        return EvidenceRow(
            by=by,
            name=name or None,
            units=units,
            failures=figures.failures,
            raw_exposure=float(figures.raw_exposure),
            exposure=float(figures.exposure),
            running=figures.running,
            decisive=self._is_met and not alone and self._worst_case.needs(tally),
            **more,
        )


def _not_counted(context: CheckContext, tally: Tally) -> Iterator[NotCounted]:
    found: Counter[tuple[Literal["excluded", "forgiven", "voided", "held"], str | None]] = Counter()
    for mode, part in tally.by("detail").items():
        weighed = part.weighed(context.settings)
        found["excluded", mode] += weighed.excluded_failures
        found["forgiven", mode] += weighed.forgiven_failures
    voided = [row for row in context.voided(VOIDED_FAILURES) if (row.at_us or 0) <= context.at_us]
    traced = context.facts.trace(row.seq for row in voided)
    lost: dict[int, tuple[int, str | None]] = {}  # by fact: the most failures that any version had, less today's
    for row, failures in _less_new_versions(context, voided):
        fact = traced[row.seq]
        still = failures_in(fact.last.event()) if fact.is_live and fact.last.population == context.population else 0
        if (gone := failures - still) > lost.get(fact.last.seq, (0,))[0]:
            lost[fact.last.seq] = gone, row.name("mode")
    for gone, mode_of_void in lost.values():
        found["voided", mode_of_void] += gone
    for row in context.facts.by_seq(one.seq for one in context.view.held_in(context.population, context.at_us)):
        found["held", row.name("mode")] += failures_in(row.event())
    return (NotCounted(why=why, mode=mode, failures=count) for (why, mode), count in found.items() if count)


def _less_new_versions(context: CheckContext, voided: list[Stored]) -> Iterator[tuple[Stored, int]]:
    """Yield each voided row with its failures, less those that a replace gave again in a changed row."""
    replaced = {row.seq for row in context.voided(VOIDED_FAILURES, "replace")}
    voids, by_batch = context.voids_of(voided), defaultdict(list)
    for row in voided:
        if row.seq in replaced:
            by_batch[voids[row.seq].batch].append(row)
        else:
            yield row, failures_in(row.event())
    for number, batch in journal.batches_by_number(context.view.transaction, by_batch).items():
        yield from not_made_up_for(context, by_batch[number], batch)


def _prior(prior: Prior) -> PriorWorth | None:
    if prior == Prior():
        return None
    belief = belief_of(prior)
    if isinstance(belief, Gamma):
        return PriorWorth(text=str(prior), failures=belief.shape - 1, exposure=belief.exposure)
    return PriorWorth(text=str(prior), failures=None, exposure=None)
