"""Doubts and caveats: what each is, what it could be worth, and what settles it."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ledger.checks.standing import COUNTED_APART
from ledger.model.messages import Message
from ledger.model.scale import Scale
from ledger.model.wording import percent, plural, scale_for, some
from ledger.prose.parts import SCREENFUL, Bullet, Lead, Prose, ShowTime, cut, timed

if TYPE_CHECKING:
    from ledger.checks.checking import Doubts
    from ledger.checks.standing import Doubt
    from ledger.queries.audit.explain import Explanation
    from ledger.queries.status.assessment import PopulationStatus
    from ledger.queries.status.availability import SystemStatus

_BESIDE_A_VERDICT = 3
_KINDS = {  # for each: what may be wrong, and what someone says by accepting it
    "held": ("An event does not fit its unit's history", "the minutes between two reports of {} do not matter"),
    "rejected": ("A message could not be read", ""),
    "gap": ("Some events may never have arrived", ""),
    "twin": ("One unit may be counted under two names", "{} are different units"),
    "stray": ("Evidence may be under the wrong name", "the evidence is under the right name"),
    "double": ("The same test may be counted twice", "the rows that look alike are separate tests"),
    "revived": ("A unit may not be running", "{} did run on"),
    "dropped": ("A failure has gone from a file", "a failure that went from a file never happened"),
    "silent": ("A stand was silent for long", "the units ran all through a stand's silence"),
    "unpaused": ("A pause may be incomplete", "{} ran as recorded around a pause"),
    "vouched": ("A heartbeat may vouch for too much", "a heartbeat speaks for every stand"),
    "elsewhere": ("A unit may have been moved", "{} never stopped"),
    "tie": ("The order of two events is unknown", "the order of the events of {} was guessed rightly"),
    "ahead": ("An event is dated in the future", "a date in the future is right"),
    "outlier": ("A length or a date is far from the others", "a length or a date that stands out is right"),
    "meter": ("A meter's readings are odd", "the counter of {} was changed"),
    "repeat": ("One failure may be several", "a failure that was sent more than once was one failure"),
    "state": ("A log of states may have missed something", "a log of states is right as it stands"),
    "recurred": ("A fixed mode has come back", "a fix holds, though its mode came back"),
    "stale": ("An inherited prior is out of date", "the prior's old figures should stand"),
    "lookalike": ("Two names look alike", "two names that look alike are different"),
    "echo": ("One failure may be counted twice", "{} failed twice"),
    "column": ("A column of a file was passed over", "a column that was passed over does not matter"),
    "shape": ("A file may have been misread", "a file was read rightly"),
    "budget": ("Two targets may share one machine", "two populations are not in one machine"),
    "decision": ("The verdict rests on a later decision", "the decisions on which the verdict rests should stand"),
    "prior": ("The verdict rests on the prior", "the prior is justified"),
    "model": ("The rate may not be constant", "the verdict should stand, though the rate may not be constant"),
}


def heading(doubt: Doubt) -> str:
    return _KINDS[doubt.kind][0]


def accepted(kind: str, units: Sequence[str]) -> str:
    """Say what accepting a doubt of this kind asserts. `units` are those that it is about."""
    names = " and ".join(units) if len(units) == 2 else some(units) or "some units"
    return _KINDS.get(kind, ("", "the record is right"))[1].format(names)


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
        ("A target is met only if it would be met even if every doubt were true.", result.doubts),
        ("A caveat holds up a verdict only if its population is set to --strict.", result.caveats),
    ]:
        yield from ("", title) if found else ()
        for doubt in found[:most]:
            yield ""
            yield Lead(
                f"  {doubt.population or 'Any population'}: {heading(doubt)}" + f" ({doubt.kind} {doubt.id})" * verbose
            )
            yield f"    {sentence(doubt, show)}"
            if by := doubt.accepted:
                yield f"    Accepted by {by.by} at {show(by.at)} (seq {by.seq}): {by.reason}"
            else:
                yield from _remedies(doubt)
        if len(found) > most:
            yield f"  and {len(found) - most:,} more, which {more} lists."


def beside(result: PopulationStatus | Explanation, population: str, show: ShowTime) -> Prose:
    """List only the gravest few doubts and caveats, so that a verdict stays on one screen."""
    found = [doubt for doubt in result.doubts if doubt.kind not in COUNTED_APART or doubt.failures is not None]
    for word, few in ("Doubt", found[:_BESIDE_A_VERDICT]), ("Caveat", result.caveats[:_BESIDE_A_VERDICT]):
        for doubt in few:
            yield f"  {word}: {sentence(doubt, show)}"
            yield from _remedies(doubt)
    if result.doubt_count > _BESIDE_A_VERDICT or result.caveat_count > _BESIDE_A_VERDICT:
        yield f"  For all {counted(result.doubt_count, result.caveat_count)}: ledger doubts {shlex.quote(population)}"


def qualified(status: PopulationStatus | SystemStatus) -> str:
    """Return the sentence on open doubts and caveats that follows the verdict everywhere, even in a headline."""
    if not (said := counted(status.doubt_count, status.caveat_count)):
        return ""
    said = f" {said} {'is' if status.doubt_count + status.caveat_count == 1 else 'are'} open"
    if status.doubt_count and status.confidence_at_worst is not None and not getattr(status, "plan", None):
        return f"{said}: at worst, {percent(status.confidence_at_worst, status.required_confidence)}."
    return f"{said}."


def bullets(found: Sequence[Doubt], count: int, limit: int, show: ShowTime) -> list[Bullet]:
    return cut([Bullet(None, f"{sentence(doubt, show)} {timed(doubt.remedy, show)}") for doubt in found[:limit]], count)


def counted(doubts: int, caveats: int) -> str:
    return " and ".join(plural(count, noun) for count, noun in ((doubts, "doubt"), (caveats, "caveat")) if count)


def sentence(doubt: Doubt, show: ShowTime) -> str:
    """Say what the doubt is, and what it could be worth. Its remedies are left to the caller."""
    scale = Scale(doubt.exposure_unit, scale_for(doubt.exposure or 0, doubt.exposure_unit)[1])
    stakes = [
        *([f"{plural(doubt.failures, 'more failure counts', 'more failures count')}"] if doubt.failures else []),
        *([f"{scale.exposure(doubt.exposure)} do not count"] if doubt.exposure else []),
    ]
    at_worst = f" At worst, {' and '.join(stakes)}." + " The verdict would stay the same." * doubt.keeps_verdict
    return timed(doubt.text, show) + at_worst * bool(stakes)


def _remedies(doubt: Doubt) -> list[str]:
    """Give each its own line, so that a command can be copied."""
    return [f"    - {Message(one)}" for one in doubt.remedies]
