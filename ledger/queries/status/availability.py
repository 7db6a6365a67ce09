"""One system's status: its confidence, its availability, and which part to test next."""

from collections.abc import Iterator, Sequence

from ledger.bayes.forecasts.predicting import Availability
from ledger.bayes.forecasts.series import Series
from ledger.checks.standing import Doubt
from ledger.checks.systems.machine import Machine
from ledger.checks.worst_case import Verdict
from ledger.figures.beliefs import spread_on_test
from ledger.model.errors import did_you_mean, quoted
from ledger.model.programme import Redundancy
from ledger.model.results import Result, Said
from ledger.queries.status.assessment import MOST_DOUBTS, PopulationStatus
from ledger.queries.status.modes import WithModes, part_with_modes
from ledger.reducer.postings import FAILURES, TABLE_FAILURES


class PartStatus(Result):
    """`share` is of the downtime at mean rates. `information` is the variance that an hour adds to the confidence.

    `exposure_needed` is for this population alone, with no failure: None if that could not meet the target.
    """

    population: str
    mode: str | None
    count: int
    mttr: float
    failures: int
    exposure: float
    redundancy: Redundancy | None
    pace: float  # the exposure that an hour on the stands now adds
    share: float | None = None
    information: float | None = None
    exposure_needed: float | None = None
    chance_by: float | None = None  # the chance that this population has no failure during `exposure_needed`
    with_modes: WithModes | None = None


class SystemStatus(Result):
    """The doubts and caveats are its parts'. `test_next` is the population on whose stands an hour teaches most."""

    name: str
    target_availability: float | None
    required_confidence: float
    confidence: float | None
    confidence_each_prior: float | None
    confidence_at_worst: float | None
    verdict: Verdict
    availability: Availability | None
    parts: list[PartStatus]
    test_next: str | None
    doubts: list[Doubt]
    doubt_count: int
    caveats: list[Doubt]
    caveat_count: int
    warnings: list[Said]


def assess_system(machine: Machine, populations: Sequence[PopulationStatus]) -> SystemStatus:
    """Return a system's status. `populations` must hold the status of each of its parts that exists."""
    system, downtime, series, each = machine.system, machine.downtime, machine.series(), machine.series("each")
    own = [one for one in populations if one.name in system.populations]
    parts, availability = list(_parts(machine, series, each)), None
    if series:
        median, lower = (1 / (1 + series.quantile(p)) for p in (0.5, system.confidence))
        availability = Availability(median=median, lower=lower)
    is_held_up = machine.verdict == "met" and any(one.strict and one.caveat_count for one in own)
    return SystemStatus(
        name=system.system,
        target_availability=system.availability,
        required_confidence=system.confidence,
        confidence=machine.confidence,
        confidence_each_prior=each.probability_below(downtime) if each and downtime else None,
        confidence_at_worst=machine.confidence_at_worst,
        verdict="unconfirmed" if is_held_up else machine.verdict,
        availability=availability,
        parts=parts,
        test_next=_most_telling(machine, parts),
        doubts=list({doubt.id: doubt for one in own for doubt in one.doubts}.values())[:MOST_DOUBTS],
        doubt_count=sum(one.doubt_count for one in own),
        caveats=[caveat for one in own for caveat in one.caveats][:MOST_DOUBTS],
        caveat_count=sum(one.caveat_count for one in own),
        warnings=list(_warnings(machine)),
    )


def _parts(machine: Machine, series: Series | None, each: Series | None) -> Iterator[PartStatus]:
    pieces, downtime, now = machine.pieces, machine.downtime, machine.confidence
    means = each.mean_downtimes() if each else None
    information = each.information(downtime) if each and downtime else None
    needs: dict[str, tuple[float | None, float | None]] = {}
    with_modes: dict[str, WithModes | None] = {}
    if series and each and downtime and now is not None:
        for name in machine.system.populations:
            together = [index for index, piece in enumerate(pieces) if piece.population == name]
            spread = spread_on_test(pieces[together[0]].settings, pieces[together[0]].evidence)
            needed = series.exposure_needed(together, spread, downtime, machine.system.confidence, now)
            needs[name] = needed, each.chance_of_none(together, spread, needed) if needed else None
            with_modes[name] = part_with_modes(machine, name, each) if needed else None
    for index, piece in enumerate(pieces):
        needed, chance = needs.get(piece.population, (None, None))
        yield PartStatus(
            population=piece.population,
            mode=piece.mode,
            count=piece.units,
            mttr=piece.mttr,
            failures=piece.evidence.failures,
            exposure=float(piece.evidence.exposure),
            redundancy=piece.redundancy,
            pace=float(piece.evidence.pace),
            share=None if means is None else means[index] / means.sum(),
            information=None if information is None else information[index],
            exposure_needed=needed,
            chance_by=chance,
            with_modes=with_modes.get(piece.population),
        )


def _most_telling(machine: Machine, parts: Sequence[PartStatus]) -> str | None:
    """Name the population whose running units teach most per hour. If none runs, take one of each at its top factor."""
    is_running = any(part.pace for part in parts)
    worth = dict.fromkeys(machine.system.populations, 0.0)
    for part, piece in zip(parts, machine.pieces, strict=True):
        pace = part.pace if is_running else max(piece.settings.acceleration.values(), default=1)
        worth[part.population] += (part.information or 0) * pace
    return max(worth, key=lambda name: worth[name]) if any(worth.values()) else None


def _warnings(machine: Machine) -> Iterator[str]:
    if machine.obstacle:
        yield machine.obstacle
    elif bare := [
        piece.population for piece, part in zip(machine.pieces, machine.parts, strict=True) if not part.exposure
    ]:
        yield f"{quoted(bare[0])} has no exposure yet, so nothing can be said of the whole."
    for part in machine.system.parts:
        accounts = machine.sources[part.population].tally.amounts
        modes = {account.detail for account in accounts if account.measure in (FAILURES, TABLE_FAILURES)}
        for mode in sorted(part.mode_mttr.keys() - modes):
            if hint := did_you_mean(mode, modes - part.mode_mttr.keys()):
                yield f"No failure of {quoted(part.population)} has the mode {quoted(mode)}.{hint}"
