"""A whole status: the answer for one name, or a table of several and then what someone must act on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING

from ledger.model.messages import Message, do, remedy
from ledger.model.quantities import HOURS
from ledger.model.scale import Scale
from ledger.model.wording import plural, three_figures
from ledger.prose import modes, overview, systems
from ledger.prose.parts import Figures, Lead, Prose, ShowTime, Table, warnings
from ledger.prose.status import population, read_before_signing, scale_of, unconfirmed

if TYPE_CHECKING:
    from ledger.queries.status.assessment import PopulationStatus
    from ledger.queries.status.availability import PartStatus, SystemStatus
    from ledger.queries.status.populations import Status
    from ledger.queries.status.snapshots import Snapshot

_MOST_TO_DO = 10
_IN_HOURS = Scale(HOURS, HOURS)


def status(result: Status | Snapshot, names: Sequence[str], show: ShowTime, *, verbose: bool = False) -> Prose:
    """Show the status of the `names` that were asked for, or of all that is not retired.

    `verbose` gives each its own answer, with every figure, and leaves none out.
    """
    shown = [one for one in result.populations if names or verbose or not one.retired]
    remarks = []
    if not result.populations:
        yield from ("The ledger has no populations yet. Add events with `ledger ingest` or `ledger record`.", "")
    elif verbose or len(result.systems) + len(shown) == 1:
        for machine in result.systems:
            yield from (*system(machine, result.populations, result.at, verbose=verbose), "")
        for one in shown:
            yield from (*population(one, result.at, show, verbose=verbose), "")
    elif len(names) == 1:
        yield from (*system(result.systems[0], result.populations, result.at, verbose=False), "")
    elif shown or result.systems:
        yield from (*_overview(result, shown), "")
        remarks = overview.remarks(result.systems, shown)
    if retired := len(result.populations) - len(shown):
        remarks.append(f"{plural(retired, 'population is', 'populations are')} retired.")
    head = f" (hash {result.hash[:12]}…)" if verbose else ""
    yield " ".join([*remarks, f"At {show(result.at)}, seq {result.seq}{head}."])
    every: list[SystemStatus | PopulationStatus] = [*result.systems, *shown]
    yield from warnings([f"{one.name}: {warning}" for one in every for warning in one.warnings])


def _overview(result: Status | Snapshot, shown: Sequence[PopulationStatus]) -> Prose:
    ordered = overview.gravest_first(shown)
    rows = [*map(overview.system_row, result.systems), *(overview.population_row(one, result.at) for one in ordered)]
    yield Table(["", "verdict", ">confidence", "target", ">failures", "exposure", "outlook"], rows, verdicts=1)
    # A retired part has no row, but its doubts still hold up its system.
    parts = {part.population for one in result.systems for part in one.parts} - {one.name for one in shown}
    yield from _to_do(result.systems, [*ordered, *(one for one in result.populations if one.name in parts)])


def _to_do(machines: Sequence[SystemStatus], populations: Sequence[PopulationStatus]) -> Prose:
    """A system may be waiting for its parts' exposure to be confirmed, though their own verdicts are not."""
    awaited = {part.population for one in machines if one.verdict == "unconfirmed" for part in one.parts}
    lines = []
    for one in populations:
        for_a_system = unconfirmed(one) if one.name in awaited and one.verdict != "unconfirmed" else []
        lines += [Message(f"{one.name}: ", line) for line in (*for_a_system, *overview.to_do(one))]
    if lines:
        yield from ("", *lines[:_MOST_TO_DO])
    if rest := lines[_MOST_TO_DO:]:
        yield Message(remedy(f"for the other {len(rest):,}", do("status --verbose")))


def system(one: SystemStatus, populations: Sequence[PopulationStatus], at: datetime | None, *, verbose: bool) -> Prose:
    own = [part for part in populations if part.name in {piece.population for piece in one.parts}]
    scales = {part.name: scale_of(part) for part in own}
    yield Lead(f"{one.name}: {systems.headline(one)}", one.verdict)
    yield from ("", parts_table(one.parts, scales, with_needs=verbose and one.verdict in ("undecided", "missed")))
    ordinary, apart = systems.failures(one)
    lines = [f"So far: {modes.with_failures(ordinary, apart)}."] if apart else []
    lines += [read_before_signing(one.name)] if one.verdict == "met" else system_outlook(one, scales, at)
    yield from ("", *lines) if lines else ()
    yield from _to_do([one], own)
    if verbose and (rows := systems.figures(one)):
        yield from ("", Figures(rows))


def system_outlook(one: SystemStatus, scales: Mapping[str, Scale], at: datetime | None) -> list[str]:
    """The exposure that it needs is in years if any of its parts is shown in years."""
    scale = next((scale for scale in scales.values() if scale != _IN_HOURS), _IN_HOURS)
    return systems.outlook(one, scale, at)


def parts_table(parts: Sequence[PartStatus], scales: Mapping[str, Scale], *, with_needs: bool = False) -> Table:
    """Each part's exposure is in the unit that `scales` has for its population."""
    rows = []
    for part in parts:
        scale = scales.get(part.population, _IN_HOURS)
        share = "" if part.share is None else f"{part.share:.1%}"
        row = systems.part_name(part), f"{part.count:,}", f"{three_figures(part.mttr)} h", f"{part.failures:,}"
        rows.append((*row, scale.exposure(part.exposure), share, _needs(modes.expecting(part), scale)))
    needs = "to meet it by this part alone"
    table = Table(["part", ">count", ">repair", ">failures", "exposure", ">of downtime", needs], rows)
    return table if with_needs else table.without(needs)


def _needs(part: PartStatus, scale: Scale) -> str:
    if part.mode or part.share is None or part.exposure_needed == 0:
        return ""
    return "no test is long enough" if part.exposure_needed is None else f"{scale.exposure(part.exposure_needed)} more"
