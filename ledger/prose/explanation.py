"""What changed since a snapshot, step by step."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from ledger.model.wording import ShowAmount, amount, exact_amount, percent, plural, rate, signed_amount, some
from ledger.prose import doubts
from ledger.prose.audit import details, failure_count
from ledger.prose.parts import Bullet, Lead, Prose, ShowTime, Table, cut, listed
from ledger.queries.audit.explain_system import SystemChange, SystemExplanation

if TYPE_CHECKING:
    from ledger.figures.beliefs import AnyBelief
    from ledger.queries.audit.decisions import Decision
    from ledger.queries.audit.explain import ChangedEvent, Correction, Explanation
    from ledger.queries.audit.log import LogEntry

STEP_HEADERS = ("step", ">failures", ">exposure", ">confidence", "belief afterwards")
DECISIONS = "Decisions and corrections"
_MOST_LISTED = 20


def of_either(result: Explanation | SystemExplanation, show: ShowTime, *, verbose: bool = True) -> Prose:
    if not isinstance(result, SystemExplanation):
        yield from explanation(result, show, verbose=verbose)
        return
    required = result.status.required_confidence
    yield Lead(f"{result.status.name}: {system_change(result, required)}")
    yield Table(["step", ">confidence"], system_steps(result, required))
    made = decisions(result.decisions[-_MOST_LISTED:], len(result.decisions), show)
    yield from listed(DECISIONS, made)
    for part in result.parts:
        yield from ("", *explanation(part, show)) if verbose else [f"{part.population}: {change(part)}"]


def system_change(found: SystemChange, required: float) -> str:
    apart = found.failures_of_modes
    modes = f" (and {apart:+,} of modes with a repair time of their own)" if apart else ""
    return _moved(
        found.then, found.now, required, f"{failures_gained(found.failures - apart)}{modes} since {found.since}."
    )


def system_steps(found: SystemChange, required: float) -> list[tuple[str, str]]:
    labels = "then", "+ corrections", "+ new evidence", "+ the parts' settings", "+ the system's settings = now"
    values = found.then, found.corrections, found.new_evidence, found.settings, found.now
    return [(label, confidence(value, required)) for label, value in zip(labels, values, strict=True)]


def confidence(value: float | None, required: float) -> str:
    """Format a confidence for a table's cell, with a dash if there is none."""
    return "–" if value is None else percent(value, required)


def explanation(result: Explanation, show: ShowTime, *, verbose: bool = True) -> Prose:
    yield Lead(f"{result.population}: {change(result)}")
    table = Table(STEP_HEADERS, steps(result))
    if verbose:
        yield f"The posterior of {show(result.since_at)} is the prior for all that has come since:"
    yield table if verbose else table.without("belief afterwards")
    if result.is_under_a_plan:
        yield "The agreed plan gives the verdict, and this confidence does not."
    made = decisions(result.decisions[-_MOST_LISTED:], result.decision_count, show)
    for title, lines in [*lists(result, show, _MOST_LISTED), (DECISIONS, made)]:
        yield from listed(title, lines)
    if open_ones := doubts.counted(result.doubt_count, result.caveat_count):
        yield f"These figures are without {open_ones}, still open:"
        yield from doubts.beside(result, result.population, show)


def decisions(made: Sequence[Decision], count: int, show: ShowTime) -> list[Bullet]:
    """List the decisions as bullets, the latest first."""
    return cut([Bullet(None, _decision(one, show)) for one in reversed(made)], count)


def _decision(one: Decision, show: ShowTime) -> str:
    event, fields = one.event, one.event.model_extra or {}
    if one.action == "set":
        what = f"set {details(event, without='note', in_words=True) or 'nothing new'}"
    elif one.action == "accept":
        what = f"accepted that {doubts.accepted(fields['of'], one.units)}"
    elif one.action == "rename":
        what = f"renamed the {fields['what']} {fields['old']} to {fields['new']}"
    else:
        kinds = ", ".join(plural(count, f"{kind} event") for kind, count in one.counts.items())
        alone = f"the {event.kind} event{f' of {event.unit}' if event.unit else ''} at seq {event.seq}"
        verb = {"void": "voided", "correct": "corrected", "replace": "took out"}[one.action]
        # The first row that a replace voided may only have grown, so it is not named.
        is_named = sum(one.counts.values()) == 1 and (one.action, event.kind) != ("replace", "lifetime")
        what = f"{verb} {alone if is_named else kinds}"
    return f"{show(one.recorded_at)}, {one.author} {what} (seq {one.seq}){f': {one.reason}' if one.reason else ''}"


def change(explanation: Explanation, amount: ShowAmount = amount) -> str:
    then, now, required = explanation.then, explanation.now, explanation.required_confidence
    exposure = signed_amount(now.exposure - then.exposure, explanation.exposure_unit, amount)
    evidence = f"{failures_gained(now.failures - then.failures)} and {exposure} of exposure"
    return _moved(then.confidence, now.confidence, required, f"{evidence} since {explanation.since}.")


def _moved(then: float | None, now: float | None, required: float, evidence: str) -> str:
    if now is None:
        return evidence
    before, after = percent(then, required), percent(now, required)
    if then is None or before == after:
        moved = f"{'stayed' if before == after else 'now stands'} at {after}"
    else:
        moved = f"{'rose' if now > then else 'fell'} from {before} to {after}"
    return f"confidence {moved}, with {evidence}"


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
                confidence(step.confidence, explanation.required_confidence),
                belief(step.posterior, unit),
            )
        )
    return rows


def lists(explanation: Explanation, show: ShowTime, limit: int) -> Iterator[tuple[str, list[Bullet]]]:
    """The events and settings behind the steps, under their titles."""
    unit = explanation.exposure_unit
    corrections = [_correction(item, unit, show) for item in explanation.corrected[:limit]]
    failures = [failure(entry, show) for entry in explanation.new_failures[:limit]]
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


def belief(belief: AnyBelief | None, unit: str) -> str:
    if belief is None:
        return "no posterior yet"
    if belief.family == "gamma":
        return f"Gamma({belief.shape:.7g}, {amount(belief.exposure, unit)})"
    if belief.family == "ranged":
        return f"Gamma({belief.shape:.7g}, {amount(belief.exposure, unit)}) at the median factor"
    return f"mean rate {rate(belief.mean, unit)}"


def _correction(correction: Correction, unit: str, show: ShowTime) -> Bullet:
    effect = f"{failures_gained(correction.failures)}, {signed_amount(correction.exposure, unit)}"
    events = some([_changed(event, show) for event in correction.events], 4)
    return Bullet(correction.unit, f"{effect}, from {events}")


def _changed(event: ChangedEvent, show: ShowTime) -> str:
    when = f" at {show(event.at)}" if event.at else ""
    by = f"by {event.author} on {show(event.recorded_at)[:10]}"
    return f"a {event.change} {event.kind}{when} (seq {event.seq}, {by}{f': {event.reason}' if event.reason else ''})"


def failure(entry: LogEntry, show: ShowTime, *, brief: bool = False) -> Bullet:
    count = failure_count(entry)
    parts = [
        entry.population if brief else None,
        show(entry.at) if entry.at else f"an undated {entry.kind}",
        (entry.model_extra or {}).get("mode"),
        plural(count, "failure") if count > 1 else None,
    ]
    return Bullet(entry.unit, ", ".join(filter(None, parts)) + f" (seq {entry.seq})" * (not brief))
