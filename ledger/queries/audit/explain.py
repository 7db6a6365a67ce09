"""From a snapshot to now, in steps that add up: then + corrections + new evidence + settings = now."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from itertools import product
from typing import Literal, NamedTuple

from pydantic_core import from_json

from ledger.checks.checking import check_population
from ledger.checks.standing import Doubt
from ledger.checks.systems.machine import Source
from ledger.figures.beliefs import AnyBelief, confidence_of, posterior_of
from ledger.figures.news import News, news, tally_of
from ledger.figures.tallies import tallies, with_fixes
from ledger.model.errors import InputError, quoted
from ledger.model.instants import END_OF_TIME_US, UNDATED_US, from_us, stamp, to_us
from ledger.model.renames import settings_after
from ledger.model.results import Result
from ledger.model.settings import Settings
from ledger.queries.audit.decisions import Decision, decisions
from ledger.queries.audit.log import LogEntry, entries, voidings
from ledger.queries.status.assessment import PopulationStatus, assess
from ledger.queries.status.frozen import Frozen
from ledger.reducer.fold import NO_HISTORY
from ledger.reducer.postings import FAILURES, TABLE_FAILURES, Account, Posting
from ledger.reducer.tally import Evidence, Tally
from ledger.store.books.refold import concerned, fold_units
from ledger.store.facts.facts import Facts, named
from ledger.store.record import journal
from ledger.store.record.journal import Stored
from ledger.store.transaction import chunks
from ledger.store.view import View


class Step(Result):
    """What the step adds (for `then` and `now`: the totals), and the belief after it."""

    failures: int
    exposure: float
    confidence: float | None
    posterior: AnyBelief | None


class ChangedEvent(Result):
    change: Literal["late", "voided", "restored"]
    seq: int
    kind: str
    at: datetime | None
    values: dict[str, str | int]  # what a lifetime or a summary says of n and T
    reason: str | None
    author: str  # of the change
    recorded_at: datetime


class Correction(Result):
    """What the changed events did to one unit, or what one lifetime or summary did."""

    unit: str | None
    failures: int
    exposure: float
    events: list[ChangedEvent]


class SettingChange(Result):
    setting: str
    then: str
    now: str


class Explanation(Result):
    population: str
    exposure_unit: str
    shown_in: str  # as in status
    required_confidence: float
    is_under_a_plan: bool  # then the confidence does not give the verdict
    since: str
    since_at: datetime
    since_seq: int
    at: datetime
    seq: int
    then: Step
    corrections: Step
    new_evidence: Step
    settings: Step
    now: Step
    corrected: list[Correction]
    corrected_count: int
    new_failures: list[LogEntry]
    new_failures_count: int
    changed_settings: list[SettingChange]
    decisions: list[Decision]
    decision_count: int
    doubts: list[Doubt]  # as in status
    caveats: list[Doubt]
    doubt_count: int
    caveat_count: int


class _Change(NamedTuple):
    row: Stored
    live: bool
    void: int | None  # the seq of the void that took the row away, or brought it back


class _Group(NamedTuple):
    changes: list[_Change]
    growth: Tally  # the part of the changes' effect that is new evidence, and not a correction


def explain(
    view: View,
    population: str,
    frozen: Frozen,
    at_us: int,
    limit: int | None = None,
    status: PopulationStatus | None = None,
) -> Explanation:
    """Explain the change since `frozen`. `limit` cuts the lists but not their counts. `status` is today's, if known."""
    if all(item.name != population for item in frozen.populations):
        (population,) = view.choose([population])
    since = news(view, population, frozen.seq, to_us(frozen.at))
    sources = stages_of(view, population, frozen, at_us, since)
    stages = [(source.tally.weighed(source.settings), source.settings) for source in sources]
    old_settings, new_settings = sources[1].settings, sources[-1].settings
    groups = _grouped(list(_changes(view, population, frozen.seq, to_us(frozen.at))), since)
    failures = sorted(posting.seq for posting in new_failures(view, population, frozen, at_us, since))
    made, made_count = decisions(view, population, frozen.seq, limit)
    status = status or assess(check_population(view, population, at_us))
    return Explanation(
        population=population,
        exposure_unit=new_settings.exposure_unit,
        shown_in=status.shown_in,
        required_confidence=new_settings.confidence,
        is_under_a_plan=bool(new_settings.plan),
        since=frozen.name,
        since_at=frozen.at,
        since_seq=frozen.seq,
        at=from_us(at_us),
        seq=view.seq,
        then=_step(Evidence(), *stages[0]),
        corrections=_step(stages[0][0], *stages[1]),
        new_evidence=_step(stages[1][0], *stages[2]),
        settings=_step(stages[2][0], *stages[3]),
        now=_step(Evidence(), *stages[3]),
        corrected=list(_corrections(view, population, groups[:limit], frozen, old_settings)),
        corrected_count=len(groups),
        new_failures=list(entries(view.facts, view.facts.by_seq(failures[:limit]))),
        new_failures_count=len(failures),
        changed_settings=_setting_changes(old_settings, new_settings),
        decisions=made,
        decision_count=made_count,
        doubts=status.doubts,
        caveats=status.caveats,
        doubt_count=status.doubt_count,
        caveat_count=status.caveat_count,
    )


def stages_of(view: View, population: str, frozen: Frozen, at_us: int, since: News | None = None) -> list[Source]:
    """Return four stages: the snapshot, then with corrections, with new evidence, and with today's settings."""
    then_us = to_us(frozen.at)
    if at_us < then_us or view.seq < frozen.seq:
        raise InputError(
            f"The snapshot {quoted(frozen.name)} is at {stamp(then_us)} and seq {frozen.seq}: ask about a later point."
        )
    names, new_settings = _names_then(view, population, frozen.seq), view.settings(population)
    were = [item for item in frozen.populations if item.name in names]
    amounts = ((a._replace(population=population), n) for item in were for a, n in item.tally().amounts.items())
    then = Tally.of(amounts)
    # A population that did not exist at the snapshot takes today's settings at every stage.
    old_settings = max(were, key=lambda item: item.settings != Settings()).settings if were else new_settings
    renamed = {item.name: item.settings for item in frozen.populations}  # so that old factors match today's levels
    for _, rename in (pair for pair in view.facts.renames.ever.renames if pair[0] > frozen.seq):
        renamed = settings_after(rename, renamed)
    same_settings = renamed.get(population, old_settings) if were else new_settings
    corrected = tallies(view, [population], then_us, confirming=False)[population]
    corrected -= (since or news(view, population, frozen.seq, then_us)).tally
    now = tallies(view, [population], at_us, confirming=False)[population]
    return [
        Source(old_settings, then),
        Source(same_settings, with_fixes(corrected, view, population, same_settings, then_us)),
        Source(same_settings, with_fixes(now, view, population, same_settings, at_us)),
        Source(new_settings, now),
    ]


def _names_then(view: View, population: str, seq: int) -> list[str]:
    """Return the names that the population had at `seq`. If it no longer exists, the name given is the old name."""
    return view.facts.renames.ever.called_at(population, seq) if population in view.populations else [population]


def _step(before: Evidence, after: Evidence, settings: Settings) -> Step:
    posterior = posterior_of(settings, after)
    return Step(
        failures=after.failures - before.failures,
        exposure=float(after.exposure - before.exposure),
        confidence=confidence_of(posterior, settings),
        posterior=posterior if posterior.proper else None,
    )


def _changes(view: View, population: str, since: int, then_us: int) -> Iterator[_Change]:
    """Yield the evidence up to the snapshot's time that was added or voided since, except copies by release 0.2."""
    facts, then, ever = view.facts, Facts(view.transaction, since), view.facts.renames.ever
    for page in concerned(facts, facts, journal.backdated(view.transaction, since, view.seq, then_us)):
        rows = [
            row
            for row in (named(ever, row) for row in page)
            if (row.traits.is_of_a_run or row.traits.is_row)
            and (row.at_us or UNDATED_US) <= then_us
            and row.population == population
        ]
        entered = facts.as_entered(row.seq for row in rows)
        earlier = then.as_entered(fact.first.seq for fact in entered.values() if fact.first.seq <= since)
        for row in (row for row in rows if entered[row.seq].last.seq == row.seq):
            fact, before = entered[row.seq], earlier.get(entered[row.seq].first.seq)
            if fact.is_live != bool(before and before.is_live) and (before or row.at_us is not None):
                # An event that is live again was restored by the void of its void.
                voids = facts.voids_of(before.voids).values() if before and fact.is_live else [list(fact.voids)]
                yield _Change(row, fact.is_live, next((max(found) for found in voids if found), None))


def _grouped(changes: list[_Change], since: News) -> list[_Group]:
    """Group the changes by unit, or by table row with its latest version. Rows that have only grown are left out."""
    groups: defaultdict[object, list[_Change]] = defaultdict(list)
    descents = {descent.then.seq: descent for descent in since.descents}
    successors = {descent.now.seq for descent in since.descents}
    for change in sorted((one for one in changes if one.row.seq not in successors), key=lambda one: one.row.seq):
        groups[change.row.unit if change.row.traits.is_of_a_run else change.row.seq].append(change)
    for seq, one in descents.items():
        groups[seq].append(_Change(one.now, True, None))
    return [
        _Group(own, descent.growth if descent else Tally())
        for key, own in groups.items()
        if not (descent := descents.get(key if isinstance(key, int) else 0)) or not descent.has_only_grown
    ]


def _corrections(
    view: View, population: str, groups: list[_Group], frozen: Frozen, settings: Settings
) -> Iterator[Correction]:
    then_us, transaction, ever = to_us(frozen.at), view.transaction, view.facts.renames.ever
    for page in chunks(groups):
        units = [str(group.changes[0].row.unit) for group in page if group.changes[0].row.traits.is_of_a_run]
        before: defaultdict[str, Tally] = defaultdict(Tally)
        keys = product(_names_then(view, population, frozen.seq), ever.kin("unit", *units))
        for (name, unit), folded in fold_units(Facts(transaction, frozen.seq), keys).items():
            tally = Tally.of_postings(folded.postings, then_us).renamed(lambda names: ever.changes(names, frozen.seq))
            before[ever.now("unit", unit, frozen.seq, name)] += tally
        after = fold_units(view.facts, product([population], units))
        voids = voidings(transaction, (change.void for group in page for change in group.changes if change.void))
        batches = journal.batches_by_number(
            transaction, (change.row.batch for group in page for change in group.changes)
        )
        for changes, growth in page:
            row = changes[0].row
            if row.traits.is_of_a_run:
                new = Tally.of_postings(after.get((population, str(row.unit)), NO_HISTORY).postings, then_us)
                effect = (new - before[str(row.unit)]).weighed(settings)
            else:
                until_us = END_OF_TIME_US if growth.amounts else then_us
                new, old = (
                    sum((tally_of(c.row, until_us) for c in changes if c.live == live), Tally())
                    for live in (True, False)
                )
                effect = (new - old - growth).weighed(settings)
            events = [
                ChangedEvent(
                    change="voided" if not live else "late" if row.seq > frozen.seq else "restored",
                    seq=row.seq,
                    kind=row.kind,
                    at=None if row.at_us is None else from_us(row.at_us),
                    values=_values(row),
                    reason=voids[void].reason if void else None,
                    author=voids[void].author if void else batches[row.batch].author,
                    recorded_at=voids[void].at if void else from_us(row.recorded_at_us),
                )
                for row, live, void in changes
            ]
            yield Correction(unit=row.unit, failures=effect.failures, exposure=float(effect.exposure), events=events)


def _values(row: Stored) -> dict[str, str | int]:
    said = from_json(row.body) if row.traits.is_row else {}
    return {field: said[field] for field in ("duration", "outcome", "count", "failures", "exposure") if field in said}


def counted_failures(view: View, population: str) -> list[Account]:
    excluded = view.settings(population).excluded_modes
    return [one for one in view.used(FAILURES, TABLE_FAILURES, population=population) if one.detail not in excluded]


def new_failures(view: View, population: str, frozen: Frozen, at_us: int, since: News | None = None) -> list[Posting]:
    """Return the failures that happened after the snapshot, and the undated failures that are new since then."""
    counted, then_us = counted_failures(view, population), to_us(frozen.at)
    undated = (since or news(view, population, frozen.seq, then_us)).failures
    return view.postings(counted, then_us, at_us) + [
        p for p in view.postings(counted, at_us=UNDATED_US) if p.seq in undated
    ]


def _setting_changes(old: Settings, new: Settings) -> list[SettingChange]:
    then, now = old.described(), new.described()
    changed = [name for name in now if then[name] != now[name] or (name == "prior" and old.prior != new.prior)]
    return [SettingChange(setting=name, then=then[name], now=now[name]) for name in changed]
