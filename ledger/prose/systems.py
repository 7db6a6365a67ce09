"""Systems: whether the machine will be available, and where its downtime comes from."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING

from ledger.model.messages import Blank, Message, do, remedy
from ledger.model.quantities import HOURS, parse_duration
from ledger.model.scale import Scale
from ledger.model.wording import amount, level, percent, when
from ledger.prose import doubts, modes
from ledger.prose.parts import Figures, Lead, Prose, Table
from ledger.prose.status import if_none_fails

if TYPE_CHECKING:
    from ledger.model.events import System
    from ledger.queries.status.availability import PartStatus, SystemStatus


def _days_lost(availability: float) -> str:
    days = 365.25 * (1 - availability)
    return f"{float(f'{days:.3g}'):g} days" if days >= 1 else f"{days * 24:.3g} hours"


def headline(status: SystemStatus) -> str:
    required, target, found = status.required_confidence, status.target_availability, status.availability
    if target is None:
        if found is None:
            return "no figure yet, and no target."
        return f"{level(required)} confident that {_claim(percent(found.lower, 0.9999), found.lower)}. No target."
    claim, verdict = f"{_claim(level(target), target)} ({level(required)} required)", status.verdict.capitalize()
    if status.confidence is None:
        return f"nothing yet shows that {claim}. {verdict}."
    return f"{percent(status.confidence, required)} confident that {claim}. {verdict}.{doubts.qualified(status)}"


def _claim(shown: str, availability: float) -> str:
    return f"the availability is at least {shown}, or at most {_days_lost(availability)} lost a year"


def outlook(status: SystemStatus, scale: Scale, at: datetime | None) -> list[str]:
    if status.verdict == "no-target":
        target = do("system set", status.name, availability=Blank("P"))
        return [Message(remedy("to get a verdict, set a target", target))]
    if status.verdict == "unconfirmed":
        return [
            "It is met only with exposure that nobody has confirmed, or with its parts' doubts or caveats left open."
        ]
    if status.verdict == "met" or status.confidence is None:
        return []
    running = {part.population for part in status.parts if part.pace}
    has_a_choice = status.test_next and len(running or {part.population for part in status.parts}) > 1
    lines = [f"An hour more on the stands teaches most for {status.test_next}."] if has_a_choice else []
    enough = [part for part in map(modes.expecting, status.parts) if part.exposure_needed and part.mode is None]
    if not enough:
        return [*lines, "More testing of any one part alone cannot meet the target."]
    part = min(enough, key=lambda part: (not part.pace, (part.exposure_needed or 0) / (part.pace or 1)))
    needed = part.exposure_needed or 0
    date = f": {when(at, needed / part.pace)} at today's pace" if part.pace else ""
    lines.append(
        f"Testing only {part.population}, it takes {scale.exposure(needed)} more{date}, {if_none_fails(part)}."
    )
    if part.with_modes:
        lines.append(f"That is with {modes.named(part.with_modes.modes)} at their rate so far.")
    return lines


def falling_short(status: SystemStatus) -> list[str]:
    """Warn if the verdict is still undecided, but the target is more likely to be missed than met."""
    found, target = status.availability, status.target_availability
    if status.verdict != "undecided" or not (found and target and found.median < target):
        return []
    likely = percent(found.median, 0.9999)
    return [f"On the evidence so far, the availability is about {likely}, against a target of {level(target)}."]


def figures(status: SystemStatus) -> list[tuple[str, str]]:
    rows, required = [], status.required_confidence
    if found := status.availability:
        median, lower = (
            f"{percent(value, 0.9999)} ({_days_lost(value)} lost a year)" for value in (found.median, found.lower)
        )
        rows += [("availability, median", median), (f"at {level(required)}, at least", lower)]
    each = percent(status.confidence_each_prior, required)
    if each != percent(status.confidence, required):
        rows.append(("with each part's prior", f"{each} confident (stricter: each flat prior counts as a failure)"))
    return rows + [(part.population, str(part.redundancy)) for part in status.parts if part.redundancy]


def failures(status: SystemStatus) -> tuple[int, dict[str, int]]:
    """Return the number of ordinary failures, and the number of each mode that has its own repair time and has come."""
    by_mode: Counter[str | None] = Counter()
    for part in status.parts:
        by_mode[part.mode] += part.failures
    return by_mode[None], {mode: count for mode, count in by_mode.items() if mode and count}


def part_name(part: PartStatus) -> str:
    if spares := part.redundancy:
        return f"{part.population} ({spares.needs} of {spares.of})"
    return f"{part.population}, {part.mode}" if part.mode else part.population


def definitions(found: Sequence[System]) -> Prose:
    for one in found:
        yield Lead(one.system)
        yield from definition(one)
    if not found:
        yield "The ledger has no systems yet. Make one with `ledger system set`."


def definition(one: System) -> Prose:
    target = f"{level(one.availability)} availability" if one.availability else "none"
    spares = [(name, str(groups)) for name, groups in (one.redundancy or {}).items()]
    yield Figures([("target", target), ("confidence", level(one.confidence)), *spares])
    rows = [
        (part.population, mode, f"{part.count:,}", amount(float(parse_duration(mttr)), HOURS))
        for part in one.parts
        for mode, mttr in {"": part.mttr, **part.mode_mttr}.items()
    ]
    yield Table(["population", "mode", ">count", ">repair"], rows)
