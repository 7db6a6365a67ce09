"""Doubts and caveats: what each is, what it could be worth, and what settles it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ledger.checks.standing import COUNTED_APART
from ledger.model.wording import amount, percent, plural, shell_word
from ledger.prose.parts import SCREENFUL, Bullet, Lead, Prose, ShowTime, cut

if TYPE_CHECKING:
    from ledger.checks.checking import Doubts
    from ledger.checks.standing import Doubt
    from ledger.queries.audit.explain import Explanation
    from ledger.queries.status.assessment import PopulationStatus
    from ledger.queries.status.availability import SystemStatus

_BESIDE_A_VERDICT = 3


def open_ones(result: Doubts) -> str:
    counts = [sum(not one.accepted for one in found) for found in (result.doubts, result.caveats)]
    return (
        f"{counted(*counts)} {'is' if sum(counts) == 1 else 'are'} open."
        if any(counts)
        else "No doubt or caveat is open."
    )


def doubts(result: Doubts, show: ShowTime, *, verbose: bool = True) -> Prose:
    most, more = (4 * SCREENFUL, "--json") if verbose else (10, "--verbose")
    yield Lead(open_ones(result))
    for title, found in [
        ("Doubts. A target is met only if it would be at their worst:", result.doubts),
        ("Caveats. They hold up only a population that is set --strict:", result.caveats),
    ]:
        yield from ("", title) if found else ()
        for doubt in found[:most]:
            yield f"  {doubt.id}  {doubt.kind}, {doubt.population or 'any population'}: {sentence(doubt)}"
            if by := doubt.accepted:
                yield f"{_indent(doubt)}Accepted by {by.by} at {show(by.at)} (seq {by.seq}): {by.reason}"
            else:
                yield _indent(doubt) + doubt.remedy
        if len(found) > most:
            yield f"  and {len(found) - most:,} more, which {more} lists."


def beside(result: PopulationStatus | Explanation, population: str) -> Prose:
    """List only the gravest few doubts and caveats, so that a verdict stays on one screen."""
    found = [doubt for doubt in result.doubts if doubt.kind not in COUNTED_APART or doubt.failures is not None]
    for word, few in ("Doubt", found[:_BESIDE_A_VERDICT]), ("Caveat", result.caveats[:_BESIDE_A_VERDICT]):
        for doubt in few:
            yield f"  {word} {doubt.id}: {sentence(doubt)}"
            yield f"      {doubt.remedy}"
    if result.doubt_count > _BESIDE_A_VERDICT or result.caveat_count > _BESIDE_A_VERDICT:
        yield f"  For all {counted(result.doubt_count, result.caveat_count)}: ledger doubts {shell_word(population)}"


def qualified(status: PopulationStatus | SystemStatus) -> str:
    """Return the sentence on open doubts and caveats that follows the verdict everywhere, even in a headline."""
    if not (said := counted(status.doubt_count, status.caveat_count)):
        return ""
    said = f" {said} {'is' if status.doubt_count + status.caveat_count == 1 else 'are'} open"
    if status.doubt_count and status.confidence_at_worst is not None:
        return f"{said}: at worst, {percent(status.confidence_at_worst, status.required_confidence)}."
    return f"{said}."


def bullets(found: Sequence[Doubt], count: int, limit: int) -> list[Bullet]:
    return cut([Bullet(None, f"{sentence(doubt)} To settle it: {doubt.remedy}") for doubt in found[:limit]], count)


def counted(doubts: int, caveats: int) -> str:
    return " and ".join(plural(count, noun) for count, noun in ((doubts, "doubt"), (caveats, "caveat")) if count)


def sentence(doubt: Doubt) -> str:
    stakes = [
        *([plural(doubt.failures, "more failure")] if doubt.failures else []),
        *([f"{amount(doubt.exposure, doubt.exposure_unit)} less"] if doubt.exposure else []),
    ]
    return f"{doubt.text} At worst: {' and '.join(stakes)}." if stakes else doubt.text


def _indent(doubt: Doubt) -> str:
    return " " * (len(doubt.id) + 4)
