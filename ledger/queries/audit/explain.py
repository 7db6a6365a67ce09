"""From a snapshot to now, in steps that add up: then + corrections + new evidence + settings = now."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import product
from typing import Literal, NamedTuple

from ledger.checks.checking import check_population
from ledger.checks.standing import Doubt
from ledger.checks.systems.machine import Source
from ledger.figures.beliefs import AnyBelief, confidence_of, posterior_of
from ledger.figures.tallies import tallies
from ledger.model.errors import InputError, quoted
from ledger.model.events import TABLE_KINDS, UNIT_KINDS, Via
from ledger.model.instants import UNDATED_US, from_us, stamp, to_us
from ledger.model.results import Result
from ledger.model.settings import Settings
from ledger.queries.audit.decisions import Decision, decisions
from ledger.queries.audit.log import LogEntry, entries, voidings
from ledger.queries.status.assessment import PopulationStatus, assess
from ledger.queries.status.frozen import Frozen
from ledger.reducer.fold import NO_HISTORY
from ledger.reducer.postings import FAILURES, TABLE_EXPOSURE, TABLE_FAILURES, Account, Posting, standalone_postings
from ledger.reducer.tally import Evidence, Tally
from ledger.store.books.refold import concerned, fold_units
from ledger.store.facts import lineage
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
    required_confidence: float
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
    void: int | None  # that took it away, or brought it back


def explain(
    view: View,
    population: str,
    frozen: Frozen,
    at_us: int,
    limit: int | None = None,
    status: PopulationStatus | None = None,
) -> Explanation:
    """`limit` cuts the lists; their counts stay whole. `status` is today's, if the caller has it."""
    if all(item.name != population for item in frozen.populations):
        (population,) = view.choose([population])
    sources = stages_of(view, population, frozen, at_us)
    stages = [(source.tally.weighed(source.settings), source.settings) for source in sources]
    old_settings, new_settings = sources[0].settings, sources[-1].settings
    changes = list(_changes(view, population, frozen.seq, to_us(frozen.at)))
    groups = _grouped(changes)
    failures = sorted(posting.seq for posting in new_failures(view, population, frozen, at_us))
    made, made_count = decisions(view, population, frozen.seq, limit)
    status = status or assess(check_population(view, population, at_us))
    return Explanation(
        population=population,
        exposure_unit=new_settings.exposure_unit,
        required_confidence=new_settings.confidence,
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
        new_failures=list(entries(view.transaction, journal.by_seq(view.transaction, failures[:limit]), view.seq)),
        new_failures_count=len(failures),
        changed_settings=_setting_changes(old_settings, new_settings),
        decisions=made,
        decision_count=made_count,
        doubts=status.doubts,
        caveats=status.caveats,
        doubt_count=status.doubt_count,
        caveat_count=status.caveat_count,
    )


def stages_of(view: View, population: str, frozen: Frozen, at_us: int) -> list[Source]:
    """Then, with the corrections, with the new evidence, and with today's settings."""
    then_us = to_us(frozen.at)
    if at_us < then_us or view.seq < frozen.seq:
        raise InputError(
            f"The snapshot {quoted(frozen.name)} is at {stamp(then_us)} and seq {frozen.seq}: ask about a later point."
        )
    names, new_settings = _names_then(view, population, frozen.seq), view.settings(population)
    were = [item for item in frozen.populations if item.name in names]
    amounts = ((a._replace(population=population), n) for item in were for a, n in item.tally().amounts.items())
    then = Tally.of(amounts)
    # A population that did not exist then has only ever had today's settings.
    old_settings = max(were, key=lambda item: item.settings != Settings()).settings if were else new_settings

    # Undated evidence counts at every `at`, so its date cannot tell a correction from news. Its seq does.
    undated = view.postings(view.accounts(TABLE_EXPOSURE, TABLE_FAILURES, population=population), at_us=UNDATED_US)
    news = Tally.of_postings(recorded_after(view, undated, frozen.seq), then_us)
    corrected = tallies(view, [population], then_us, confirming=False)[population] - news
    now = tallies(view, [population], at_us, confirming=False)[population]

    return [*(Source(old_settings, tally) for tally in (then, corrected, now)), Source(new_settings, now)]


def _names_then(view: View, population: str, seq: int) -> list[str]:
    """A population that is gone is asked about by the name that it had."""
    return view.renames.called_at(population, seq) if population in view.populations else [population]


def recorded_after(
    view: View, postings: Iterable[Posting], seq: int, through: tuple[Via, ...] = ("rename",)
) -> list[Posting]:
    """Not those whose events only replace earlier ones."""
    later = [posting for posting in postings if posting.seq > seq]
    if through == ("rename",) and not view.renames:
        return later
    origins = lineage.origins(view.transaction, (posting.seq for posting in later), through)
    return [posting for posting in later if origins[posting.seq].row.seq > seq]


def _step(before: Evidence, after: Evidence, settings: Settings) -> Step:
    posterior = posterior_of(settings, after)
    return Step(
        failures=after.failures - before.failures,
        exposure=float(after.exposure - before.exposure),
        confidence=confidence_of(posterior, settings),
        posterior=posterior if posterior.proper else None,
    )


def _changes(view: View, population: str, since: int, then_us: int) -> Iterator[_Change]:
    """The evidence that belongs to the snapshot's time and has come or gone since."""
    transaction, renames = view.transaction, view.renames
    for page in concerned(transaction, journal.backdated(transaction, since, view.seq, then_us)):
        rows = [
            row
            for row in page
            if row.kind in UNIT_KINDS + TABLE_KINDS
            and (row.at_us is None or row.at_us <= then_us)
            and population in (row.population, renames.population_now(row.population, row.seq))
        ]
        yield from _changes_among(view, population, rows, since)


def _changes_among(view: View, population: str, rows: list[Stored], since: int) -> Iterator[_Change]:
    """A move with its population is no change: the old event has not gone, and its copy is as old as it was."""
    transaction, first_seqs = view.transaction, _seqs_before_moving(view, rows)
    voids_then = journal.voids_of(transaction, first_seqs.values(), since)
    voids_now = {seq: by[0] for seq, by in journal.voids_of(transaction, first_seqs, view.seq).items()}
    of_old_names = (voids_now[row.seq] for row in rows if row.population != population and row.seq in voids_now)
    moves = {seq for seq, void in lineage.voids(transaction, of_old_names).items() if void.via == "rename"}
    for row in rows:
        first, void = first_seqs[row.seq], voids_now.get(row.seq)
        was_live, is_live = first <= since and first not in voids_then, void is None
        is_news = row.at_us is None and first > since
        if is_live == was_live or is_news or void in moves:
            continue
        if is_live and (old_voids := voids_then.get(first)):  # it was restored by the void of its void
            void = journal.voids_of(transaction, old_voids, view.seq)[old_voids[0]][0]
        yield _Change(row, is_live, void)


def _seqs_before_moving(view: View, rows: list[Stored]) -> dict[int, int]:
    """Each event's seq under its population's first name."""
    seqs = {row.seq: row.seq for row in rows}
    if view.renames:
        origins = lineage.origins(view.transaction, seqs, ("rename",))
        seqs |= {row.seq: first.seq for row in rows if (first := origins[row.seq].row).population != row.population}
    return seqs


def _grouped(changes: list[_Change]) -> list[list[_Change]]:
    groups = defaultdict(list)
    for change in sorted(changes, key=lambda change: change.row.seq):
        groups[change.row.unit if change.row.kind in UNIT_KINDS else change.row.seq].append(change)
    return list(groups.values())


def _corrections(
    view: View, population: str, groups: list[list[_Change]], frozen: Frozen, settings: Settings
) -> Iterator[Correction]:
    then_us, transaction, names = to_us(frozen.at), view.transaction, _names_then(view, population, frozen.seq)
    for page in chunks(groups):
        units = [str(row.unit) for (row, _, _), *_ in page if row.kind in UNIT_KINDS]
        before = fold_units(transaction, product(names, units), frozen.seq)
        after = fold_units(transaction, product([population], units), view.seq)
        voids = voidings(transaction, (change.void for group in page for change in group if change.void))
        batches = journal.batches_by_number(transaction, (change.row.batch for group in page for change in group))
        for group in page:
            row, live, _ = group[0]
            if row.kind in UNIT_KINDS:
                old = [p for name in names for p in before.get((name, str(row.unit)), NO_HISTORY).postings]
                new = list(after.get((population, str(row.unit)), NO_HISTORY).postings)
            else:
                postings = standalone_postings(row.seq, row.event())
                old, new = ([], postings) if live else (postings, [])
            effect = (Tally.of_postings(new, then_us) - Tally.of_postings(old, then_us)).weighed(settings)
            events = [
                ChangedEvent(
                    change="voided" if not live else "late" if row.seq > frozen.seq else "restored",
                    seq=row.seq,
                    kind=row.kind,
                    at=None if row.at_us is None else from_us(row.at_us),
                    reason=voids[void].reason if void else None,
                    author=voids[void].author if void else batches[row.batch].author,
                    recorded_at=voids[void].at if void else from_us(row.recorded_at_us),
                )
                for row, live, void in group
            ]
            yield Correction(unit=row.unit, failures=effect.failures, exposure=float(effect.exposure), events=events)


def counted_failures(view: View, population: str) -> list[Account]:
    excluded = view.settings(population).excluded_modes
    return [one for one in view.used(FAILURES, TABLE_FAILURES, population=population) if one.detail not in excluded]


def new_failures(view: View, population: str, frozen: Frozen, at_us: int) -> list[Posting]:
    """Those that happened after the snapshot, and the undated ones that were recorded after it."""
    counted = counted_failures(view, population)
    dated = view.postings(counted, to_us(frozen.at), at_us)
    return dated + recorded_after(view, view.postings(counted, at_us=UNDATED_US), frozen.seq)


def _setting_changes(old: Settings, new: Settings) -> list[SettingChange]:
    then, now = old.described(), new.described()
    changed = [name for name in now if then[name] != now[name] or (name == "prior" and old.prior != new.prior)]
    return [SettingChange(setting=name, then=then[name], now=now[name]) for name in changed]
