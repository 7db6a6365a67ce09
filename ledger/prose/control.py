"""The control room's sentences about a change that is about to be made."""

from __future__ import annotations

from collections.abc import Container, Iterator, Sequence
from typing import TYPE_CHECKING

from ledger.model.errors import quoted
from ledger.model.wording import amount, percent, plural, signed_amount, some, span
from ledger.prose import doubts
from ledger.prose.parts import Block, Bullet, Figures, Lead, Part, ShowTime, listed
from ledger.queries.status.stands import SILENT_HOURS

if TYPE_CHECKING:
    from ledger.checks.standing import Doubt
    from ledger.queries.status.assessment import PopulationStatus
    from ledger.queries.status.availability import SystemStatus
    from ledger.queries.status.populations import Status

VOUCHING = (
    "With this, you vouch that every failure on the stand up to this time has been logged, and that its other "
    "units were still running. If a failure or a withdrawal is missing, log that first."
)


def vouched(stand: str, at: str, running: Sequence[str], unconfirmed_hours: float) -> Block:
    """Say what a heartbeat or a pause vouches for, and list the `running` units to compare with the stand."""
    names = f": {some(running, 20)}" if running else ""
    silence = (
        f"Nobody has confirmed this stand for {span(unconfirmed_hours)} before that time. If it went down earlier, "
        "pause it at that earlier time."
    )
    parts: list[Part] = [
        f"Every failure on stand {quoted(stand)} up to {at} has been logged, and its other units were still "
        "running. Their time up to then will count towards meeting a target.",
        *([Lead(silence)] if unconfirmed_hours > SILENT_HOURS else []),
        f"The ledger has {plural(len(running), 'unit')} running there now{names}.",
    ]
    return Block("What you vouch for", parts, urgent=True)


def vouched_everywhere(population: str, at: str, running: int) -> Block:
    parts: list[Part] = [
        f"Every failure in {quoted(population)} up to {at} has been logged, on every stand, and its other units were "
        "still running. Their time up to then will count towards meeting a target.",
        f"The ledger has {plural(running, 'unit')} of it running now.",
    ]
    return Block("What you vouch for", parts, urgent=True)


def effects(before: Status, after: Status, show: ShowTime) -> Iterator[Block]:
    """Describe the effects of a change on each system and population that it touches."""
    systems, populations = {one.name: one for one in before.systems}, {one.name: one for one in before.populations}
    touched = False
    for now in after.populations:
        old = populations.get(now.name)
        if old is None or (_state(old), _counts(old)) != (_state(now), _counts(now)):
            touched = True
            yield Block(now.name, [Figures([*_tallies(old, now), *_verdict(old, now)])])
    for system in after.systems:
        if _state(systems[system.name]) != _state(system):
            yield Block(system.name, [Figures(_verdict(systems[system.name], system))])
    if not touched:
        yield Block("The figures", ["No population's failures, exposure or verdict would change."])
    was, will = _doubts(before), _doubts(after)
    raised, settled = _not_in(was, will, show), _not_in(will, was, show)
    yield from listed("It would raise a doubt", raised, urgent=True) or [Block("Doubts", ["It would raise no doubt."])]
    yield from listed("It would settle", settled)


def _doubts(status: Status) -> dict[str, Doubt]:
    return {one.id: one for population in status.populations for one in (*population.doubts, *population.caveats)}


def _not_in(others: Container[str], found: dict[str, Doubt], show: ShowTime) -> list[Bullet]:
    """List the doubts that are not among the `others`. A doubt that several populations share is listed once."""
    texts = (doubts.sentence(one, show) for key, one in found.items() if key not in others)
    return [Bullet(None, text) for text in dict.fromkeys(texts)]


def _state(one: PopulationStatus | SystemStatus) -> tuple[object, ...]:
    return one.verdict, one.confidence, one.doubt_count, one.caveat_count


def _counts(one: PopulationStatus) -> tuple[object, ...]:
    return one.failures, one.excluded_failures, one.exposure, one.confirmed_exposure, one.running


def _from_to(old: str | None, new: str) -> str:
    return f"{new}, as now" if old == new else new if old is None else f"from {old} to {new}"


def _tallies(old: PopulationStatus | None, now: PopulationStatus) -> list[tuple[str, str]]:
    unit, gained = now.exposure_unit, now.exposure - (old.exposure if old else 0)
    excluded = now.excluded_failures - (old.excluded_failures if old else 0)
    confirmed = now.confirmed_exposure - (old.confirmed_exposure if old else 0)
    failures = _from_to(f"{old.failures:,}" if old else None, f"{now.failures:,}")
    change = signed_amount(gained, unit) if abs(gained) >= 0.01 else "no change so far"
    rows = [
        ("failures, n", failures + ": its mode is excluded" * (excluded > 0)),
        ("exposure, T", f"{amount(now.exposure, unit)} ({change})"),
    ]
    if abs(confirmed) >= 0.01:
        rows.append(("confirmed T", f"{amount(now.confirmed_exposure, unit)} ({signed_amount(confirmed, unit)})"))
    return [*rows, ("running", _from_to(f"{old.running:,}" if old else None, f"{now.running:,}"))]


def _verdict(
    old: PopulationStatus | SystemStatus | None, now: PopulationStatus | SystemStatus
) -> list[tuple[str, str]]:
    rows = [("verdict", _from_to(old.verdict.replace("-", " ") if old else None, now.verdict.replace("-", " ")))]
    if now.confidence is not None and not getattr(now, "plan", None):
        required = now.required_confidence
        before = percent(old.confidence, required) if old else None
        rows.append(("confidence", _from_to(before, percent(now.confidence, required))))
    return rows
