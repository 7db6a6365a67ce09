"""Populations side by side."""

from collections.abc import Mapping, Sequence

from ledger.bayes.scrutiny import checking, comparing
from ledger.checks.warnings import doubt_warnings, mostly_unconfirmed
from ledger.figures.beliefs import AnyBelief, posterior_of
from ledger.figures.tallies import tallies
from ledger.model.errors import InputError, quoted
from ledger.model.messages import Blank, Message, Option, again
from ledger.model.results import Result, Said
from ledger.model.settings import Settings
from ledger.model.wording import amount, plural
from ledger.queries.analysis.groups import groups
from ledger.reducer.tally import Evidence
from ledger.store.view import View


class Compared(Result):
    """One row of a comparison. Its `first` fields set the first row's rate λ₁ against its own: P(λ₁ < λ) and λ₁/λ."""

    name: str
    failures: int
    exposure: float
    posterior: AnyBelief
    target_rate: float | None = None
    probability_first_lower: float | None = None
    first_rate_ratio: float | None = None
    first_rate_ratio_interval: tuple[float | None, float | None] | None = None


class Comparison(Result):
    """`probability_lower` and `rate_ratio` compare the first two populations. `p_same_rate` tests them all."""

    by: str | None  # if set, `populations` holds the groups that one population was split into
    exposure_unit: str
    required_confidence: float
    probability_lower: float | None
    rate_ratio: float | None
    p_same_rate: float | None
    populations: list[Compared]
    warnings: list[Said]


_MOST_GROUPS = 100


def compare(view: View, names: Sequence[str], at_us: int) -> Comparison:
    if not names or len(chosen := view.choose(names)) < 2:
        raise InputError("Name two different populations, or more.", again(advice="or split one", by=Blank("WHAT")))
    first, sides, warnings = view.settings(chosen[0]), {}, []
    for name, tally in tallies(view, chosen, at_us).items():
        settings = view.settings(name)
        if settings.clock != first.clock:
            raise InputError(
                f"The clock of {quoted(name)} is {settings.clock}, "
                f"and that of {quoted(chosen[0])} is {first.clock}. Only rates on one clock can be compared."
            )
        sides[name] = settings, tally.weighed(settings)
        if not posterior_of(*sides[name]).proper:
            raise InputError(f"{quoted(name)} has no exposure yet, so there is nothing to compare.")
        own = doubt_warnings(view, name, at_us) + mostly_unconfirmed(sides[name][1], settings)
        warnings += [f"{name}: {warning}" for warning in own]
        warnings += [
            f"{name} takes its prior from {part.population}, so they are not independent. Trust only the p-value."
            for part in settings.prior.inherited
            if part.population in chosen
        ]
    if any(settings.ranges for settings, _ in sides.values()):
        warnings.append("Each range of acceleration is taken as independent, and the p-value as at their medians.")
    return _compared(sides, None, warnings)


def compare_by(view: View, names: Sequence[str], by: str, at_us: int) -> Comparison:
    if len(names) != 1:
        raise InputError(Message(Option("by"), " splits one population into groups. Name just that one."))
    (name,) = view.choose(names)
    # The groups share their factors, so a range would only blur what they have in common.
    settings, warnings = view.settings(name), doubt_warnings(view, name, at_us)
    warnings += mostly_unconfirmed(tallies(view, [name], at_us)[name].weighed(settings), settings)
    settings = settings.model_copy(update={"acceleration_range": {}}) if settings.ranges else settings
    weighed = {value: tally.weighed(settings) for value, tally in groups(view, name, by, at_us).items()}
    if by == "level" and "" in weighed:  # runs with no level are at a level of their own
        weighed["(no level)"] = weighed.pop("")
    sides = {value: (settings, found) for value, found in weighed.items() if value and found.exposure}
    left = [found for value, found in weighed.items() if value not in sides]
    if not 2 <= len(sides) <= _MOST_GROUPS:
        raise InputError(
            f"By {by}, {quoted(name)} has {plural(len(sides), 'group')} with exposure. It takes 2 to {_MOST_GROUPS}."
        )
    failures, exposure = sum(found.failures for found in left), float(sum(found.exposure for found in left))
    if failures or exposure:
        warnings.append(
            f"{plural(failures, 'failure')} and {amount(exposure, settings.exposure_unit)} are left out, "
            f"for want of a {by} or of any exposure under it."
        )
    if view.settings(name).ranges:
        warnings.append("The acceleration is taken at the median of its range.")
    return _compared(sides, by, warnings)


def _compared(sides: Mapping[str, tuple[Settings, Evidence]], by: str | None, warnings: list[str]) -> Comparison:
    first = next(iter(sides.values()))[0]
    tails = [0.5, (1 - first.confidence) / 2, (1 + first.confidence) / 2]
    rows: list[Compared] = []
    for name, (settings, evidence) in sides.items():
        posterior, lower, ratio, interval = posterior_of(settings, evidence), None, None, None
        if rows:
            ratio, low, high = comparing.ratio_quantiles(rows[0].posterior, posterior, tails)
            lower, interval = comparing.probability_lower(rows[0].posterior, posterior), (low, high)
        rows.append(
            Compared(
                name=name,
                failures=evidence.failures,
                exposure=float(evidence.exposure),
                posterior=posterior,
                target_rate=settings.target.value if settings.target else None,
                probability_first_lower=lower,
                first_rate_ratio=ratio,
                first_rate_ratio_interval=interval,
            )
        )
    return Comparison(
        by=by,
        exposure_unit=first.exposure_unit,
        required_confidence=first.confidence,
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
