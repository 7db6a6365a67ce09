"""A row for each system and population, as both `status` and a report's first page show it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from ledger.model.messages import Message, see
from ledger.model.wording import level, percent, some, when
from ledger.prose import doubts, modes, status, systems

if TYPE_CHECKING:
    from ledger.queries.status.assessment import PopulationStatus
    from ledger.queries.status.availability import PartStatus, SystemStatus

Population = TypeVar("Population", bound="PopulationStatus")
_GRAVEST_FIRST = ("missed", "unconfirmed", "undecided", "met", "no-target")


class Row(NamedTuple):
    """A cell that has nothing to say is empty."""

    name: str
    verdict: str
    confidence: str
    target: str
    failures: str
    exposure: str
    outlook: str


def system_row(one: SystemStatus) -> Row:
    target = f"{level(one.target_availability)} available" if one.target_availability else ""
    outlook = f"{systems.part_name(worst)} is {worst.share:.0%} of its downtime" if (worst := worst_part(one)) else ""
    return Row(one.name, one.verdict, _confidence(one), target, _failures(*systems.failures(one)), "", outlook)


def worst_part(one: SystemStatus) -> PartStatus | None:
    """Return the part with most of the downtime, if there are several and the shares are known."""
    worst = max(one.parts, key=lambda part: part.share or 0)
    return worst if worst.share and len(one.parts) > 1 else None


def population_row(one: PopulationStatus, at: datetime) -> Row:
    scale = status.scale_of(one)
    return Row(
        name=one.name,
        verdict=one.verdict,
        confidence="by plan" if one.plan else _confidence(one),
        target=f"MTBF {scale.length(1 / one.target_rate)}" if one.target_rate else "",
        failures=_failures(*status.failures(one)),
        exposure=scale.exposure(one.exposure),
        outlook=_outlook(modes.expecting(one), at),
    )


def _confidence(one: PopulationStatus | SystemStatus) -> str:
    return "" if one.confidence is None else percent(one.confidence, one.required_confidence)


def _failures(ordinary: int, apart: dict[str, int]) -> str:
    """The modes' names would make the table too wide, so a remark under it gives them."""
    return f"{ordinary:,} + {sum(apart.values()):,}" if apart else f"{ordinary:,}"


def _outlook(one: PopulationStatus, at: datetime) -> str:
    if one.verdict == "no-target":
        return f"MTBF at least {least}" if (least := status.least_mtbf(one)) else ""
    if one.verdict == "missed":
        return "rejected" if one.plan else "too many failures"
    if one.verdict != "undecided" or one.exposure_needed == 0:
        return ""
    if one.exposure_needed is None:
        return "out of reach"
    more = f"{status.scale_of(one).exposure(one.exposure_needed)} more"
    return f"{when(at, one.time_needed) if one.time_needed else more}, {status.if_none_fails(one)}"


def gravest_first(populations: Sequence[Population]) -> list[Population]:
    return sorted(populations, key=lambda one: (not to_do(one), _GRAVEST_FIRST.index(one.verdict)))


def to_do(one: PopulationStatus) -> list[str]:
    """Return what someone must act on."""
    lines = status.to_confirm(one) if one.verdict == "unconfirmed" else []
    if still_open := doubts.counted(one.doubt_count, one.caveat_count):
        lines.append(Message(f"{still_open} to look at.", see("doubts", one.name)))
    return lines


def remarks(machines: Sequence[SystemStatus], populations: Sequence[PopulationStatus]) -> list[str]:
    """Return the sentences that go under the table, and explain it."""
    counts = [*map(systems.failures, machines), *map(status.failures, populations)]
    required = {one.name: one.required_confidence for one in machines if one.target_availability}
    required |= {one.name: one.required_confidence for one in populations if one.target_rate and not one.plan}
    said = []
    if apart := sorted({mode for _, by_mode in counts for mode in by_mode}):
        said.append(f"After the + are {modes.named(apart)}.")
    if required:
        said.append(_required(required))
    if any(one.exposure != one.raw_exposure for one in populations):
        said.append("Exposure is accelerated.")
    return said


def _required(levels: Mapping[str, float]) -> str:
    """Give the confidence that most require, and name those that require another."""
    usual, *others = (one for one, _ in Counter(levels.values()).most_common())
    names = {other: [name for name, own in levels.items() if own == other] for other in others}
    exceptions = "; ".join(f"{level(other)} of {some(names[other])}" for other in others)
    return f"{level(usual)} is required{f', but {exceptions}' if others else ''}."
