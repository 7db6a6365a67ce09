"""An explanation in words, for the terminal and for reports."""

from collections.abc import Callable, Iterator
from datetime import datetime

from ledger.model.wording import amount, exact_amount, number, percent, plural, rate, signed_amount, some
from ledger.queries.beliefs import AnyBelief
from ledger.queries.explain import ChangedEvent, Correction, Explanation
from ledger.queries.log import LogEntry

STEP_HEADERS = ("step", ">failures", ">exposure", ">confidence", "belief afterwards")
ShowTime = Callable[[datetime], str]


def change(explanation: Explanation) -> str:
    then, now, required = explanation.then, explanation.now, explanation.required_confidence
    gained = f"{now.failures - then.failures:+,} {'failure' if abs(now.failures - then.failures) == 1 else 'failures'}"
    evidence = f"{gained} and {signed_amount(now.exposure - then.exposure, explanation.exposure_unit)}"
    if now.confidence is None:
        return f"{evidence} since {explanation.since}."
    before, after = percent(then.confidence, required), percent(now.confidence, required)
    if then.confidence is None or before == after:
        moved = f"{'stayed' if before == after else 'now stands'} at {after}"
    else:
        moved = f"{'rose' if now.confidence > then.confidence else 'fell'} from {before} to {after}"
    return f"confidence {moved} since {explanation.since}, with {evidence}."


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


def lists(explanation: Explanation, show: ShowTime, limit: int) -> Iterator[tuple[str, list[str]]]:
    """The events and settings behind the steps, under their titles."""
    unit = explanation.exposure_unit
    corrections = [_correction(item, unit, show) for item in explanation.corrected[:limit]]
    failures = [_failure(entry, show) for entry in explanation.new_failures[:limit]]
    settings = [f"{item.setting}: from {item.then} to {item.now}" for item in explanation.changed_settings]
    for title, lines, count in [
        ("Corrections", corrections, explanation.corrected_count),
        ("New failures", failures, explanation.new_failures_count),
        ("Settings", settings, len(settings)),
    ]:
        if lines:
            yield title, lines + [f"and {count - len(lines):,} more"] * (count > len(lines))


def _belief(belief: AnyBelief | None, unit: str) -> str:
    if belief is None:
        return "no posterior yet"
    if belief.family == "gamma":
        return f"Gamma({number(belief.shape)}, {amount(belief.exposure, unit)})"
    return f"mean rate {rate(belief.mean, unit)}"


def _correction(correction: Correction, unit: str, show: ShowTime) -> str:
    effect = (
        f"{'+' * (correction.failures > 0)}{plural(correction.failures, 'failure')}, "
        f"{signed_amount(correction.exposure, unit)}"
    )
    events = some([_changed(event, show) for event in correction.events], 4)
    return f"{correction.unit or 'undated evidence'}: {effect}, from {events}"


def _changed(event: ChangedEvent, show: ShowTime) -> str:
    when = f" at {show(event.at)}" if event.at else ""
    return f"a {event.change} {event.kind}{when} (seq {event.seq}{f': {event.reason}' if event.reason else ''})"


def _failure(entry: LogEntry, show: ShowTime) -> str:
    extra = entry.model_extra or {}
    count = extra.get("failures", extra.get("count", 1))
    parts = [show(entry.at) if entry.at else "undated", extra.get("mode"), count > 1 and plural(count, "failure")]
    return f"{entry.unit or f'a {entry.kind}'}: {', '.join(filter(None, parts))} (seq {entry.seq})"
