"""All that a report says, as one typed result."""

from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np

from ledger.model.instants import HOUR_US, from_us, stamp
from ledger.model.results import Result
from ledger.model.settings import Settings
from ledger.model.wording import plural, shell_word, span
from ledger.queries.analysis import check, forecasts
from ledger.queries.analysis.forecasts import DatedPlan, Subject, date_after
from ledger.queries.analysis.timeline import timeline
from ledger.queries.audit.decisions import Decision, decisions
from ledger.queries.audit.explain import Explanation, explain
from ledger.queries.status.assessment import PopulationStatus
from ledger.queries.status.frozen import Frozen
from ledger.queries.status.held import HeldEntry, RejectedEntry, held_entry, rejected
from ledger.queries.status.populations import status
from ledger.queries.status.stands import Stand, stands
from ledger.queries.status.tallies import tallies
from ledger.reducer.postings import FAILURES, TABLE_FAILURES
from ledger.reducer.tally import Tally
from ledger.store.view import View

LIST_LIMIT = 12
SILENT_HOURS = 24
# Testing age and trend folds every unit, which for more events than this would hold the report up.
MOST_EVENTS_TO_FOLD = 60_000
_MOST_MARKED, _EVEN_POINTS = 60, 120


class Point(Result):
    at: datetime
    failures: int
    exposure: float
    confidence: float | None


class Mode(Result):
    mode: str | None
    failures: int
    excluded: bool


class PopulationReport(PopulationStatus):
    """`held_events` and the lists in `change` are cut; `held` and the counts there are whole."""

    settings: Settings
    expected_by: datetime | None
    change: Explanation | None
    decisions: list[Decision]  # since that snapshot, or ever
    decision_count: int
    plans: list[DatedPlan]
    modes: list[Mode]
    stands: list[Stand]
    attention: list[str]
    held_events: list[HeldEntry]
    model_fully_checked: bool
    history: list[Point]


class Report(Result):
    at: datetime
    seq: int
    hash: str
    since: str | None
    command: str
    populations: list[PopulationReport]
    rejected: int
    rejected_events: list[RejectedEntry]


def report(view: View, names: Sequence[str], at_us: int, since: Frozen | None) -> Report:
    overall = status(view, names, at_us)
    chosen = [population.name for population in overall.populations]
    tallied = tallies(view, chosen, at_us, confirming=False)
    unread = [entry for entry in rejected(view) if not names or entry.population in (None, *chosen)]
    words = ["ledger", "report", "--at", stamp(at_us), "--known-at", f"{view.seq}:{view.hash}"]
    words += [f"--since={since.name}"] if since else []
    if names:
        words += ["--", *chosen] if any(name.startswith("-") for name in chosen) else chosen
    return Report(
        at=overall.at,
        seq=overall.seq,
        hash=overall.hash,
        since=since.name if since else None,
        command=" ".join(map(shell_word, words)),
        populations=[_population(view, now, tallied[now.name], at_us, since) for now in overall.populations],
        rejected=len(unread),
        rejected_events=unread[:LIST_LIMIT],
    )


def _population(view: View, now: PopulationStatus, tally: Tally, at_us: int, since: Frozen | None) -> PopulationReport:
    name, settings = now.name, view.settings(now.name)
    small = view.event_count(name) <= MOST_EVENTS_TO_FOLD
    findings = check.check(view, name, at_us).findings if small else check.findings_from_tally(tally, settings)
    on_stands = list(stands(view, name, tally, at_us))
    subject = Subject(name, settings, tally.weighed(settings), from_us(at_us))
    made, made_count = decisions(view, name, since.seq if since else 0, LIST_LIMIT)
    said = " ".join(caveat.text for caveat in now.caveats)
    return PopulationReport(
        **dict(now),
        settings=settings,
        expected_by=date_after(from_us(at_us), now.time_needed or None),
        change=explain(view, name, since, at_us, LIST_LIMIT, now) if since else None,
        decisions=made,
        decision_count=made_count,
        plans=[
            forecasts.plan(subject, None, allow, True, "confidence", None).plans[0]
            for allow in (0, 1, 2)
            if settings.target
        ],
        modes=_modes(tally, settings),
        stands=on_stands,
        # A caveat says so already when a verdict that is met rests on the prior, or on a rejected model.
        attention=[
            *_silences(on_stands),
            *(f.text for f in findings if f.doubtful and f.test != "sensitivity" and f.text not in said),
            *now.warnings,
        ],
        held_events=[held_entry(event) for event in view.held_in(name, at_us)[:LIST_LIMIT]],
        model_fully_checked=small,
        history=list(_history(view, now, at_us, weekly=not small)),
    )


def is_silent(stand: Stand) -> bool:
    return bool(stand.running and stand.silence and stand.silence > SILENT_HOURS)


def _silences(on_stands: list[Stand]) -> Iterator[str]:
    silent = [stand for stand in on_stands if is_silent(stand)]
    for stand in silent[:5]:
        who = f"Stand {stand.stand} has" if stand.stand else "The runs that name no stand have"
        yield f"{who} been silent for {span(stand.silence or 0)}, with {plural(stand.running, 'unit')} running."
    if len(silent) > 5:
        yield f"So have {plural(len(silent) - 5, 'more stand')}."


def _modes(tally: Tally, settings: Settings) -> list[Mode]:
    failed = tally.where(lambda account: account.measure in (FAILURES, TABLE_FAILURES)).by("detail")
    modes = [
        Mode(mode=mode or None, failures=sum(part.amounts.values()), excluded=mode in settings.excluded_modes)
        for mode, part in failed.items()
    ]
    return sorted(modes, key=lambda mode: (mode.excluded, -mode.failures))


def _history(view: View, now: PopulationStatus, at_us: int, *, weekly: bool) -> Iterator[Point]:
    """At even steps and, while failures are few, on both sides of each."""
    instants, failures, exposure, pace = timeline(view, now.name, at_us, tables=True, weekly=weekly)
    if weekly:
        chosen = instants[np.unique(np.linspace(0, len(instants) - 1, _EVEN_POINTS).round().astype(int))]
    else:
        failed = instants[np.diff(failures, prepend=0) > 0]
        even = instants[0] + np.linspace(0, at_us - instants[0], _EVEN_POINTS, endpoint=False).astype(np.int64)
        marks = [failed - 1, failed] if len(failed) <= _MOST_MARKED else []
        chosen = np.unique(np.concatenate([even, [at_us], *marks]).clip(instants[0]))
    for instant_us, index in zip(chosen, np.searchsorted(instants, chosen, "right") - 1, strict=True):
        n, t = (
            round(failures[index]),
            max(0.0, float(exposure[index] + pace[index] * (instant_us - instants[index]) / HOUR_US)),
        )
        belief = now.prior.updated(n, t)
        confidence = belief.probability_below(now.target_rate) if now.target_rate and belief.proper else None
        yield Point(at=from_us(int(instant_us)), failures=n, exposure=t, confidence=confidence)
