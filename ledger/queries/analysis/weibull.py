"""The Weibull fit of a population."""

from collections.abc import Sequence
from datetime import timedelta

from ledger.bayes.lives import ageing
from ledger.bayes.lives.ageing import WeibullCell, WeibullFit
from ledger.checks.warnings import doubt_warnings, unconfirmed_warnings
from ledger.figures.beliefs import terms_of
from ledger.figures.lives import ages_of, as_ages, for_mode, lives, summary_warnings
from ledger.figures.tallies import tallies
from ledger.model.results import Said
from ledger.queries.analysis.forecasts import length_in
from ledger.store.view import View


class PopulationWeibull(WeibullFit):
    population: str
    mode: str | None
    exposure_unit: str
    warnings: list[Said]


def weibull(
    view: View,
    name: str,
    at_us: int,
    cells: Sequence[WeibullCell],
    mission: str | timedelta | None,
    shape: float | None,
    mode: str | None,
) -> PopulationWeibull:
    settings = sure = for_mode(view, name, mode)
    length = None if mission is None else length_in(settings, "mission", mission)
    evidence = tallies(view, [name], at_us)[name].weighed(settings)
    unconfirmed = unconfirmed_warnings(evidence, settings, "The lower bounds leave")
    warnings = doubt_warnings(view, name, at_us) + unconfirmed + summary_warnings(view, name, at_us)
    sigmas = {spread[0][1] for _, exposure, spread in terms_of(settings, evidence) if exposure}
    if len(sigmas) > 1:
        sure, sigmas = settings.at_end("low"), set()
        warnings.append("The levels have different ranges of acceleration, so the lower bounds take each low end.")
    fit = ageing.fit(
        ages_of(view, name, at_us, settings),
        cells,
        settings.confidence,
        shape,
        length,
        sure=as_ages(lives(view, name, at_us, sure, confirmed=True)) if unconfirmed or sure is not settings else None,
        sigma=max(sigmas, default=0),
    )
    return PopulationWeibull(
        **dict(fit), population=name, mode=mode, exposure_unit=settings.exposure_unit, warnings=warnings
    )
