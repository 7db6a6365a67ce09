"""All that a report says, as one typed result."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from pydantic import Field, SkipValidation

from ledger.checks.caveats import model
from ledger.checks.checking import CheckedPopulation, check_ledger
from ledger.checks.constancy import ModelTest
from ledger.checks.systems.machine import Machine
from ledger.figures.held import HeldEntry, RejectedEntry, held_entry, rejected
from ledger.figures.tallies import tallies
from ledger.model.instants import UNDATED_US, from_us, to_us
from ledger.model.messages import do
from ledger.model.results import Result, Said
from ledger.model.settings import Settings
from ledger.model.wording import plural, span
from ledger.queries.analysis import check, forecasts, progress
from ledger.queries.analysis.forecasts import MOST_EVENTS_TO_FOLD, DatedPlan, Subject, date_after
from ledger.queries.analysis.progress import Point
from ledger.queries.audit import evidence
from ledger.queries.audit.decisions import Decision, decisions, system_decisions
from ledger.queries.audit.evidence import EvidenceSheet
from ledger.queries.audit.explain import Explanation, counted_failures, explain, new_failures
from ledger.queries.audit.explain_system import SystemChange, change_of
from ledger.queries.audit.log import LogEntry, entries
from ledger.queries.status.assessment import PopulationStatus
from ledger.queries.status.availability import SystemStatus
from ledger.queries.status.frozen import Frozen
from ledger.queries.status.populations import status_of
from ledger.queries.status.stands import Stand, stands
from ledger.reducer.postings import FAILURES, TABLE_FAILURES, Posting
from ledger.reducer.tally import Tally
from ledger.store.view import View

LIST_LIMIT = 12
_MOST_FOR_EVIDENCE = 20_000  # events; beyond this, `ledger evidence` would take most of a report's time


class Mode(Result):
    mode: str | None
    failures: int
    excluded: bool


class PopulationReport(PopulationStatus):
    """A population's part of a report.

    `held_events` and the lists in `change` are cut short, but their counts are not.
    """

    settings: Settings
    expected_by: datetime | None
    change: Explanation | None
    decisions: list[Decision]  # since the snapshot in `Report.since`, or ever if there is none
    decision_count: int
    plans: list[DatedPlan]
    modes: list[Mode]
    stands: list[Stand]
    attention: list[Said]
    held_events: list[HeldEntry]
    model_fully_checked: bool
    failed: list[LogEntry]  # the latest failures that count, of those learnt of since that snapshot (or ever)
    failed_count: int
    history: list[Point]
    target_changes: list[datetime]
    evidence: EvidenceSheet | None  # None if the population is too large


class SystemReport(SystemStatus):
    change: SystemChange | None
    decisions: list[Decision]
    decision_count: int
    history: list[Point]
    target_changes: list[datetime]


class Report(Result):
    at: datetime
    seq: int
    hash: str
    since: str | None
    command: str
    action: SkipValidation[Any] = Field(default=None, exclude=True)  # the command as an `Action`
    systems: list[SystemReport]
    populations: list[PopulationReport]
    rejected: int
    rejected_events: list[RejectedEntry]


def report(view: View, names: Sequence[str], at_us: int, since: Frozen | None) -> Report:
    checked = check_ledger(view, names, at_us)
    overall = status_of(checked, view, names, at_us)
    shown = [one for one in overall.populations if names or not one.retired]
    chosen = [population.name for population in shown]
    tallied = tallies(view, chosen, at_us, confirming=False)
    unread = [entry for entry in rejected(view) if not names or entry.population in (None, *chosen)]
    asked = [*(system.name for system in overall.systems), *chosen] if names else []
    command = do("report", *asked, at=from_us(at_us), known_at=f"{view.seq}:{view.hash}", since=since and since.name)
    command = command._replace(flags_first=True)  # since the list of names may be long
    return Report(
        at=overall.at,
        seq=overall.seq,
        hash=overall.hash,
        since=since.name if since else None,
        command=str(command),
        action=command,
        systems=[_system(view, now, checked.machines[now.name], at_us, since) for now in overall.systems],
        populations=[_population(checked.populations[now.name], now, tallied[now.name], since) for now in shown],
        rejected=len(unread),
        rejected_events=unread[:LIST_LIMIT],
    )


def _population(
    checked: CheckedPopulation, now: PopulationStatus, tally: Tally, since: Frozen | None
) -> PopulationReport:
    view, at_us = checked.worst_case.context.view, checked.worst_case.context.at_us
    name, settings = now.name, view.settings(now.name)
    small = view.event_count(name) <= MOST_EVENTS_TO_FOLD
    findings = check.check(view, name, at_us).findings if small else check.findings_from_tally(tally, settings)
    on_stands = list(stands(view, name, tally, at_us))
    subject = Subject(name, settings, tally.weighed(settings), from_us(at_us))
    made, made_count = decisions(view, name, since.seq if since else 0, LIST_LIMIT)
    change = explain(view, name, since, at_us, LIST_LIMIT, now) if since else None
    failed = _failed_since(view, name, since, at_us) if since else _last_failures(view, name, at_us)
    return PopulationReport(
        **dict(now),
        settings=settings,
        expected_by=date_after(from_us(at_us), now.time_needed or None),
        change=change,
        failed=_latest(view, failed),
        failed_count=len(failed) if since else now.failures + now.forgiven_failures,
        target_changes=progress.target_changes(view, name),
        decisions=made,
        decision_count=made_count,
        plans=[
            forecasts.plan(subject, None, allow, True, "confidence", None).plans[0]
            for allow in (0, 1, 2)
            if settings.target and not settings.plan
        ],
        modes=_modes(tally, settings),
        stands=on_stands,
        attention=[*_silences(on_stands), *_failed_tests(view, now, findings), *now.warnings],
        held_events=[held_entry(event) for event in view.held_in(name, at_us)[:LIST_LIMIT]],
        model_fully_checked=small,
        history=list(progress.of_population(view, now, at_us, weekly=not small)),
        evidence=evidence.of_population(checked) if view.event_count(name) <= _MOST_FOR_EVIDENCE else None,
    )


def _failed_tests(view: View, now: PopulationStatus, findings: Sequence[ModelTest]) -> list[str]:
    """Leave out what caveats say: that a verdict rests on the prior, or that the rate rises with age or date."""
    has_caveat = any(one.kind == "model" for one in now.caveats) and view.event_count(now.name) <= model.MOST_EVENTS

    def is_said(found: ModelTest) -> bool:
        is_rising = found.test in ("age", "trend") and (found.statistic or 0) > 0
        return found.test == "sensitivity" or (has_caveat and is_rising)

    return [found.text for found in findings if found.doubtful and not is_said(found)]


def _last_failures(view: View, name: str, at_us: int) -> list[Posting]:
    return [posting for one in counted_failures(view, name) for posting in view.last_few(one, at_us, LIST_LIMIT)]


def _failed_since(view: View, name: str, since: Frozen, at_us: int) -> list[Posting]:
    """Return the failures since the snapshot, and earlier failures that were recorded too late to be in it."""
    earlier = view.postings(counted_failures(view, name), UNDATED_US, to_us(since.at))
    late = view.facts.trace(posting.seq for posting in earlier if posting.seq > since.seq)
    return new_failures(view, name, since, at_us) + [
        p for p in earlier if p.seq in late and late[p.seq].first.seq > since.seq
    ]


def _latest(view: View, postings: list[Posting]) -> list[LogEntry]:
    latest = sorted((posting.at_us, posting.seq) for posting in postings)[-LIST_LIMIT:]
    return list(entries(view.facts, view.facts.by_seq([seq for _, seq in latest])))


def _silences(on_stands: list[Stand]) -> Iterator[str]:
    silent = [stand for stand in on_stands if stand.is_silent]
    for stand in silent[:5]:
        who = f"Stand {stand.stand} has" if stand.stand else "The runs that name no stand have"
        yield f"{who} been silent for {span(stand.silence or 0)}, with units running."
    if len(silent) > 5:
        yield f"So have {plural(len(silent) - 5, 'more stand')}."


def _modes(tally: Tally, settings: Settings) -> list[Mode]:
    failed = tally.where(lambda account: account.measure in (FAILURES, TABLE_FAILURES)).by("detail")
    modes = [
        Mode(mode=mode or None, failures=sum(part.amounts.values()), excluded=mode in settings.excluded_modes)
        for mode, part in failed.items()
    ]
    return sorted(modes, key=lambda mode: (mode.excluded, -mode.failures))


def _system(view: View, now: SystemStatus, machine: Machine, at_us: int, since: Frozen | None) -> SystemReport:
    made = system_decisions(view, now.name, since.seq if since else 0)
    return SystemReport(
        **dict(now),
        change=change_of(view, now, since, at_us) if since else None,
        decisions=made[-LIST_LIMIT:],
        decision_count=len(made),
        target_changes=progress.target_changes(view, now.name),
        history=list(progress.of_system(view, machine, at_us)) if now.confidence is not None else [],
    )
