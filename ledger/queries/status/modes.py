"""Modes that a system gives their own repair time. They are routine, so a forecast expects them to go on coming."""

from collections.abc import Callable, Sequence
from math import exp, expm1

from ledger.bayes.beliefs.gammas import score
from ledger.bayes.forecasts.series import Series
from ledger.bayes.numerics.roots import between
from ledger.checks.systems.machine import Machine
from ledger.checks.worst_case import WorstCase
from ledger.figures.beliefs import posterior_of, spread_on_test
from ledger.model.results import Result

_MOST_EXPECTED = 100_000  # a test that would see more failures of these modes than this is out of reach


class ModeApart(Result):
    """The failures of one such mode. If it is not `excluded`, they are among the population's `failures` too."""

    mode: str
    failures: int
    excluded: bool


class WithModes(Result):
    """What meeting the target takes if these modes go on at their rate so far, and nothing else fails."""

    modes: list[str]
    exposure_needed: float | None  # None if the target is then out of reach
    time_needed: float | None  # in hours, at today's pace
    chance_by: float | None  # the chance that nothing else fails meanwhile


def modes_apart(worst_case: WorstCase) -> list[ModeApart]:
    context, settings = worst_case.context, worst_case.settings
    parts = (part for system in context.view.systems.values() for part in system.parts)
    modes = {mode for part in parts if part.population == context.population for mode in part.mode_mttr}
    found = {mode: tally.weighed(settings) for mode, tally in worst_case.tally.by("detail").items() if mode in modes}
    return [
        ModeApart(mode=mode, failures=count, excluded=mode in settings.excluded_modes)
        for mode, evidence in found.items()
        if (count := evidence.failures + evidence.excluded_failures)
    ]


def population_with_modes(worst_case: WorstCase, apart: Sequence[ModeApart]) -> WithModes | None:
    """Return None if no such mode counts against the population's own target, or if a plan judges every failure."""
    settings, tally = worst_case.settings, worst_case.tally
    counted, evidence = {one.mode: one.failures for one in apart if not one.excluded}, tally.weighed(settings)
    if not (counted and settings.target and evidence.exposure) or settings.plan:
        return None
    posterior, target = posterior_of(settings, evidence), settings.target.value
    failures, had = sum(counted.values()), float(evidence.exposure)

    def confidence_after(more: float) -> float:
        return posterior.updated(failures * more / had, more).probability_below(target)

    needed = _exposure_needed(confidence_after, settings.confidence, failures, had)
    others = tally.weighed(settings.model_copy(update={"excluded_modes": (*settings.excluded_modes, *counted)}))
    chance = posterior_of(settings, others).probability_of_at_most(0, needed) if needed else None
    time = needed / evidence.pace if needed is not None and evidence.pace and worst_case.context.timed else None
    return WithModes(modes=list(counted), exposure_needed=needed, time_needed=time, chance_by=chance)


def part_with_modes(machine: Machine, population: str, each: Series) -> WithModes | None:
    """Return what testing one part alone takes to meet its system's target. None if no such mode of it has come yet."""
    own = {index: piece for index, piece in enumerate(machine.pieces) if piece.population == population}
    going_on = {
        index: piece.evidence.failures for index, piece in own.items() if piece.mode and piece.evidence.failures
    }
    whole, downtime = own[min(own)], machine.downtime
    if not (going_on and downtime and whole.evidence.exposure):
        return None
    had, spread = float(whole.evidence.exposure), spread_on_test(whole.settings, whole.evidence)

    def confidence_after(more: float) -> float:
        parts = list(machine.parts)
        for index in own:
            term = going_on.get(index, 0) * more / had, more, spread
            parts[index] = parts[index]._replace(terms=(*parts[index].terms, term))
        return Series(parts).probability_below(downtime, roughly=True)

    needed = _exposure_needed(confidence_after, machine.system.confidence, sum(going_on.values()), had)
    pace = whole.evidence.pace
    return WithModes(
        modes=[str(own[index].mode) for index in going_on],
        exposure_needed=needed,
        time_needed=needed / pace if needed is not None and pace else None,
        chance_by=each.chance_of_none(sorted(own.keys() - going_on.keys()), spread, needed) if needed else None,
    )


def _exposure_needed(
    confidence_after: Callable[[float], float], required: float, failures: int, had: float
) -> float | None:
    """Find the further exposure that gives the `required` confidence, for modes that had `failures` in `had`."""

    def surplus(growth: float) -> float:
        """`growth` is the logarithm of the factor by which the exposure grows."""
        return score(confidence_after(had * expm1(growth))) - score(required)

    growth, before = 0, surplus(0)
    if before >= 0:
        return 0.0
    # Search outward in small steps, since a belief with many failures is slow to work out under a range of factors.
    while (after := surplus(growth + 1)) < 0:
        growth, before = growth + 1, after
        if growth > 1 and failures * exp(growth) > _MOST_EXPECTED:
            return None
    return had * expm1(between(surplus, growth, before, growth + 1, after, 1e-5))
