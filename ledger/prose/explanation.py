"""What changed since a snapshot, step by step."""

from __future__ import annotations

from collections.abc import Sequence
from math import floor, log10
from typing import TYPE_CHECKING

from ledger.model.scale import Scale
from ledger.model.wording import exact_amount, percent, plural, some
from ledger.prose import doubts
from ledger.prose.audit import details, failure_count
from ledger.prose.parts import Block, Bullet, Lead, Prose, ShowTime, Table, cut, day, listed
from ledger.queries.audit.explain_system import SystemChange, SystemExplanation

if TYPE_CHECKING:
    from ledger.figures.beliefs import AnyBelief
    from ledger.queries.audit.decisions import Decision
    from ledger.queries.audit.explain import ChangedEvent, Correction, Explanation, SettingChange, Step
    from ledger.queries.audit.log import LogEntry

DECISIONS = "Decisions and corrections"
_MOST_LISTED = 20


def of_either(result: Explanation | SystemExplanation, show: ShowTime, *, verbose: bool = True) -> Prose:
    if not isinstance(result, SystemExplanation):
        yield from explanation(result, show, verbose=verbose)
        return
    required = result.status.required_confidence
    yield Lead(f"{result.status.name}: {system_change(result, required)}")
    yield system_steps(result, required)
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


def system_steps(found: SystemChange, required: float) -> Table:
    labels = "then", "+ corrections", "+ new evidence", "+ the parts' settings", "+ the system's settings = now"
    values = found.then, found.corrections, found.new_evidence, found.settings, found.now
    rows = [(label, _confidence(value, required)) for label, value in zip(labels, values, strict=True)]
    return Table(["step", ">confidence"], rows)


def _confidence(value: float | None, required: float) -> str:
    """Format a confidence for a table's cell, with a dash if there is none."""
    return "–" if value is None else percent(value, required)


def explanation(result: Explanation, show: ShowTime, *, verbose: bool = True) -> Prose:
    yield Lead(f"{result.population}: {change(result)}")
    if verbose:
        yield f"The posterior of {show(result.since_at)} is the prior for all that has come since:"
    yield steps(result, exact=verbose)
    if result.is_under_a_plan and verbose:
        yield "The agreed plan gives the verdict, and this confidence does not."
    made = decisions(result.decisions[-_MOST_LISTED:], result.decision_count, show)
    yield from (*lists(result, show, _MOST_LISTED), *listed(DECISIONS, made))
    if open_ones := doubts.counted(result.doubt_count, result.caveat_count):
        yield f"Still open, and not allowed for in these figures: {open_ones}."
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


def change(found: Explanation) -> str:
    """Say what changed, in a sentence. Under an agreed plan it gives no confidence, since none decides."""
    then, now = found.then, found.now
    evidence = f"{gained(now.failures - then.failures, now.exposure - then.exposure, found)} since {found.since}."
    if found.is_under_a_plan:
        return evidence
    return _moved(then.confidence, now.confidence, found.required_confidence, evidence)


def gained(failures: int, exposure: float, found: Explanation) -> str:
    scale = _scale_of(found)
    more = f"{scale.exposure(abs(exposure))} {'more' if exposure > 0 else 'less'}"
    return f"{failures_gained(failures)} and {more if exposure else 'the same exposure'}"


def _scale_of(found: Explanation) -> Scale:
    return Scale(found.exposure_unit, found.shown_in)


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


def steps(found: Explanation, *, exact: bool) -> Table:
    """Tabulate the steps. If `exact`, they have every digit, so that they add up, and the belief after each."""
    scale = _scale_of(found)
    total = max(found.then.exposure, found.now.exposure) / scale.divisor
    places = max(0, 2 - floor(log10(total))) if total else 0  # the same in every row, so that the column adds up

    def row(label: str, step: Step, *, is_a_change: bool) -> tuple[str, ...]:
        exposure = exact_amount(step.exposure, scale.unit) if exact else f"{step.exposure / scale.divisor:,.{places}f}"
        return (
            label,
            "+" * (is_a_change and step.failures > 0) + f"{step.failures:,}",
            "+" * (is_a_change and step.exposure > 0) + exposure,
            _confidence(step.confidence, found.required_confidence),
            belief(step.posterior, scale),
        )

    rows = [
        row("then", found.then, is_a_change=False),
        row("+ corrections", found.corrections, is_a_change=True),
        row("+ new evidence", found.new_evidence, is_a_change=True),
        row("+ settings", found.settings, is_a_change=True),
        row("= now", found.now, is_a_change=False),
    ]
    exposure = ">exposure" if exact else f">{scale.exposure_unit}"
    table = Table(["step", ">failures", exposure, ">confidence", "belief afterwards"], rows)
    return table if exact else table.without("belief afterwards", *[">confidence"] * found.is_under_a_plan)


def lists(found: Explanation, show: ShowTime, limit: int) -> list[Block]:
    """List the events and settings behind the steps."""
    corrections = [_correction(item, found, show) for item in found.corrected[:limit]]
    failures = [failure(entry, show) for entry in found.new_failures[:limit]]
    return [
        *listed("Corrections", cut(corrections, found.corrected_count)),
        *listed("New failures", cut(failures, found.new_failures_count)),
        *listed("Changed settings", [Bullet(None, setting(item)) for item in found.changed_settings]),
    ]


def setting(item: SettingChange) -> str:
    return f"{item.setting}: from {item.then} to {item.now}"


def belief(belief: AnyBelief | None, scale: Scale) -> str:
    if belief is None:
        return "no posterior yet"
    if belief.family == "gamma":
        return f"Gamma({belief.shape:.7g}, {scale.stated_length(belief.exposure)})"
    if belief.family == "ranged":
        return f"Gamma({belief.shape:.7g}, {scale.stated_length(belief.exposure)}) at the median factor"
    return f"mean rate {scale.rate(belief.mean)}"


def _correction(correction: Correction, found: Explanation, show: ShowTime) -> Bullet:
    events = some([_changed(event, show) for event in correction.events], 4)
    return Bullet(correction.unit, f"{gained(correction.failures, correction.exposure, found)}, from {events}")


def _changed(event: ChangedEvent, show: ShowTime) -> str:
    when = f" at {show(event.at)}" if event.at else ""
    by = f"by {event.author} on {day(show, event.recorded_at)}"
    values = ", ".join(f"{field} {value}" for field, value in event.values.items() if (field, value) != ("count", 1))
    what = f"{event.kind}{when}{f' with {values}' if values else ''}"
    return f"a {event.change} {what} (seq {event.seq}, {by}{f': {event.reason}' if event.reason else ''})"


def failure(entry: LogEntry, show: ShowTime, *, brief: bool = False) -> Bullet:
    count = failure_count(entry)
    parts = [
        entry.population if brief else None,
        show(entry.at) if entry.at else f"an undated {entry.kind}",
        (entry.model_extra or {}).get("mode"),
        plural(count, "failure") if count > 1 else None,
    ]
    return Bullet(entry.unit, ", ".join(filter(None, parts)) + f" (seq {entry.seq})" * (not brief))
