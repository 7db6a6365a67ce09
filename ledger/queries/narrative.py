"""Explanations and histories in words, for the terminal, reports and the live page."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from typing import NamedTuple

from ledger.model.wording import amount, exact_amount, percent, plural, rate, signed_amount, some
from ledger.queries.beliefs import AnyBelief
from ledger.queries.explain import ChangedEvent, Correction, Explanation
from ledger.queries.history import UnitHistory
from ledger.queries.log import LogEntry, details

STEP_HEADERS = ("step", ">failures", ">exposure", ">confidence", "belief afterwards")
RUN_HEADERS = ("start", "end", "outcome", "stand", "levels", ">failures", ">exposure")
EVENT_HEADERS = (">seq", "kind", "at", "population", "unit", "details", ">batch", "source")
ShowTime = Callable[[datetime], str]


class Bullet(NamedTuple):
    """A line of a list. Its unit stands apart, so that a page can link to it."""

    unit: str | None
    text: str

    def __str__(self) -> str:
        return f"{self.unit}: {self.text}" if self.unit else self.text


def cut(items: list[Bullet], count: int) -> list[Bullet]:
    return [*items, Bullet(None, f"and {count - len(items):,} more")] if count > len(items) else items


def unit_adds(history: UnitHistory) -> str:
    adds = f"{plural(history.failures, 'failure')} and {exact_amount(history.exposure, history.exposure_unit)}"
    return f"{history.unit} adds {adds} to {history.population}, in {plural(len(history.runs), 'run')}."


def run_rows(history: UnitHistory, show: ShowTime) -> list[tuple[str, ...]]:
    return [
        (
            show(run.start),
            show(run.end) if run.end else "",
            run.outcome,
            run.stand or "",
            ", ".join(run.levels),
            f"{run.failures}" + f" (+{run.excluded_failures} excluded)" * bool(run.excluded_failures),
            exact_amount(run.exposure, history.exposure_unit),
        )
        for run in history.runs
    ]


def event_rows(entries: Iterable[LogEntry], show: ShowTime) -> list[tuple[str, ...]]:
    return [
        (
            str(e.seq),
            e.kind + " (voided)" * e.voided,
            show(e.at) if e.at else "",
            e.population or "",
            e.unit or "",
            details(e),
            str(e.batch),
            e.source,
        )
        for e in entries
    ]


def change(explanation: Explanation) -> str:
    then, now, required = explanation.then, explanation.now, explanation.required_confidence
    exposure = signed_amount(now.exposure - then.exposure, explanation.exposure_unit)
    evidence = f"{failures_gained(now.failures - then.failures)} and {exposure} of exposure"
    if now.confidence is None:
        return f"{evidence} since {explanation.since}."
    before, after = percent(then.confidence, required), percent(now.confidence, required)
    if then.confidence is None or before == after:
        moved = f"{'stayed' if before == after else 'now stands'} at {after}"
    else:
        moved = f"{'rose' if now.confidence > then.confidence else 'fell'} from {before} to {after}"
    return f"confidence {moved}, with {evidence} since {explanation.since}."


def failures_gained(count: int) -> str:
    if count < 0:
        return plural(-count, "failure fewer", "failures fewer")
    return plural(count, "more failure") if count else "no change in failures"


def steps(explanation: Explanation) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    for label, step in [
        ("then", explanation.then),
        ("+ corrections", explanation.corrections),
        ("+ new evidence", explanation.new_evidence),
        ("+ settings", explanation.settings),
        ("= now", explanation.now),
    ]:
        unit, adds = explanation.exposure_unit, label.startswith("+")
        rows.append(
            (
                label,
                "+" * (adds and step.failures > 0) + f"{step.failures:,}",
                "+" * (adds and step.exposure > 0) + exact_amount(step.exposure, unit),
                "–" if step.confidence is None else percent(step.confidence, explanation.required_confidence),
                _belief(step.posterior, unit),
            )
        )
    return rows


def lists(explanation: Explanation, show: ShowTime, limit: int) -> Iterator[tuple[str, list[Bullet]]]:
    """The events and settings behind the steps, under their titles."""
    unit = explanation.exposure_unit
    corrections = [_correction(item, unit, show) for item in explanation.corrected[:limit]]
    failures = [_failure(entry, show) for entry in explanation.new_failures[:limit]]
    settings = [
        Bullet(None, f"{item.setting}: from {item.then} to {item.now}") for item in explanation.changed_settings
    ]
    for title, lines, count in [
        ("Corrections", corrections, explanation.corrected_count),
        ("New failures", failures, explanation.new_failures_count),
        ("Changed settings", settings, len(settings)),
    ]:
        if lines:
            yield title, cut(lines, count)


def _belief(belief: AnyBelief | None, unit: str) -> str:
    if belief is None:
        return "no posterior yet"
    if belief.family == "gamma":
        return f"Gamma({belief.shape:.7g}, {amount(belief.exposure, unit)})"
    return f"mean rate {rate(belief.mean, unit)}"


def _correction(correction: Correction, unit: str, show: ShowTime) -> Bullet:
    effect = f"{failures_gained(correction.failures)}, {signed_amount(correction.exposure, unit)}"
    events = some([_changed(event, show) for event in correction.events], 4)
    return Bullet(correction.unit, f"{effect}, from {events}")


def _changed(event: ChangedEvent, show: ShowTime) -> str:
    when = f" at {show(event.at)}" if event.at else ""
    return f"a {event.change} {event.kind}{when} (seq {event.seq}{f': {event.reason}' if event.reason else ''})"


def _failure(entry: LogEntry, show: ShowTime) -> Bullet:
    extra = entry.model_extra or {}
    count = extra.get("failures", extra.get("count", 1))
    parts = [
        show(entry.at) if entry.at else f"an undated {entry.kind}",
        extra.get("mode"),
        count > 1 and plural(count, "failure"),
    ]
    return Bullet(entry.unit, f"{', '.join(filter(None, parts))} (seq {entry.seq})")
