"""The Weibull fit of a population."""

from collections.abc import Sequence

from ledger.bayes import ageing
from ledger.bayes.ageing import WeibullCell, WeibullFit
from ledger.model.wording import plural
from ledger.queries.analysis.lives import age_columns
from ledger.queries.status.doubts.warnings import doubt_warnings, window_warnings
from ledger.store import journal
from ledger.store.view import View


class PopulationWeibull(WeibullFit):
    population: str
    exposure_unit: str
    warnings: list[str]


def weibull(view: View, name: str, at_us: int, cells: Sequence[WeibullCell]) -> PopulationWeibull:
    settings = view.settings(name)
    entries, ages, units, failures = age_columns(view, name, at_us)
    fit = ageing.weibull(ages, failures, entries=entries, units=units, cells=cells, confidence=settings.confidence)
    warnings = doubt_warnings(view, name, at_us) + window_warnings(view, name, at_us)
    summaries = journal.live_of_kind(view.transaction, "summary", view.seq, name)
    if left_out := sum(row.at_us is None or row.at_us <= at_us for row in summaries):
        warnings.append(f"{plural(left_out, 'summary is', 'summaries are')} left out, for want of ages.")
    return PopulationWeibull(**dict(fit), population=name, exposure_unit=settings.exposure_unit, warnings=warnings)
