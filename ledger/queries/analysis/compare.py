"""Populations side by side."""

from collections.abc import Sequence

from ledger.bayes import checking, comparing
from ledger.model.errors import InputError, quoted
from ledger.model.results import Result
from ledger.queries.status.beliefs import AnyBelief, posterior_of
from ledger.queries.status.doubts.warnings import doubt_warnings
from ledger.queries.status.tallies import tallies
from ledger.store.view import View


class Compared(Result):
    """The last three set the first population against this one: P(λ₁ < λ), and λ₁/λ as a median and an interval."""

    name: str
    failures: int
    exposure: float
    posterior: AnyBelief
    target_rate: float | None = None
    probability_first_lower: float | None = None
    first_rate_ratio: float | None = None
    first_rate_ratio_interval: tuple[float | None, float | None] | None = None


class Comparison(Result):
    """`probability_lower` and `rate_ratio` set the first against the second. `p_same_rate` is of them all."""

    exposure_unit: str
    required_confidence: float
    probability_lower: float | None
    rate_ratio: float | None
    p_same_rate: float | None
    populations: list[Compared]
    warnings: list[str]


def compare(view: View, names: Sequence[str], at_us: int) -> Comparison:
    if not names or len(chosen := view.choose(names)) < 2:
        raise InputError("Name two different populations, or more.")
    first_settings = view.settings(chosen[0])
    tails = [0.5, (1 - first_settings.confidence) / 2, (1 + first_settings.confidence) / 2]
    rows: list[Compared] = []
    warnings: list[str] = []
    for name, tally in tallies(view, chosen, at_us, confirming=False).items():
        settings = view.settings(name)
        evidence = tally.weighed(settings)
        posterior = posterior_of(settings, evidence)
        if settings.clock != first_settings.clock:
            raise InputError(
                f"The clock of {quoted(name)} is {settings.clock}, "
                f"and that of {quoted(chosen[0])} is {first_settings.clock}. Only rates on one clock can be compared."
            )
        if not posterior.proper:
            raise InputError(f"{quoted(name)} has no exposure yet, so there is nothing to compare.")
        row = Compared(
            name=name,
            failures=evidence.failures,
            exposure=float(evidence.exposure),
            posterior=posterior,
            target_rate=settings.target.value if settings.target else None,
        )
        if rows:
            ratio, *interval = comparing.ratio_quantiles(rows[0].posterior, posterior, tails)
            lower = comparing.probability_lower(rows[0].posterior, posterior)
            row = row.model_copy(
                update={
                    "probability_first_lower": lower,
                    "first_rate_ratio": ratio,
                    "first_rate_ratio_interval": tuple(interval),
                }
            )
        rows.append(row)
        warnings += [f"{name}: {warning}" for warning in doubt_warnings(view, name, at_us)]
        warnings += [
            f"{name} takes its prior from {part.population}, so they are not independent. Trust only the p-value."
            for part in settings.prior.inherited
            if part.population in chosen
        ]
    if any(view.settings(name).ranges for name in chosen):
        warnings.append(
            "Each range of acceleration is taken as independent of the others, and the p-value as at its median."
        )
    return Comparison(
        exposure_unit=first_settings.exposure_unit,
        required_confidence=first_settings.confidence,
        probability_lower=rows[1].probability_first_lower,
        rate_ratio=rows[1].first_rate_ratio,
        p_same_rate=_p_same_rate([row.failures for row in rows], [row.exposure for row in rows]),
        populations=rows,
        warnings=warnings,
    )


def _p_same_rate(failures: list[int], exposures: list[float]) -> float | None:
    if not (any(failures) and all(exposures)):
        return None
    if len(failures) == 2:
        return comparing.exact_same_rate((failures[0], failures[1]), (exposures[0], exposures[1]))
    return checking.same_rate_test(failures, exposures)[1]
