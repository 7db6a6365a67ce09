"""Predictions, plans, fits and checks: the answer in a sentence, then the numbers."""

from __future__ import annotations

from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from ledger.model.quantities import HOURS
from ledger.model.scale import Scale
from ledger.model.wording import amount, level, number, p_value, percent, plural, rate, span, three_figures, when
from ledger.prose.parts import Figures, Prose, ShowTime, Table, day, lead_for
from ledger.prose.plans import acceptance
from ledger.prose.status import beyond_testing, ever

if TYPE_CHECKING:
    from ledger.bayes.scrutiny.studying import Study
    from ledger.queries.analysis.check import Check
    from ledger.queries.analysis.compare import Comparison
    from ledger.queries.analysis.forecasts import DatedPlan, Plans, PopulationPrediction
    from ledger.queries.analysis.steps import PopulationSteps


def scale_of(result: PopulationPrediction | Plans | PopulationSteps) -> Scale:
    """A result that was read back from JSON is shown in the unit of its fields."""
    return Scale(result.exposure_unit, result.shown_in or result.exposure_unit)


def prediction(result: PopulationPrediction, *, verbose: bool = True) -> Prose:
    scale, required = scale_of(result), result.required_confidence
    horizon = scale.stated_length(result.horizon)
    yield lead_for(
        result.population,
        f"expect {three_figures(result.expected_failures)} failures among {plural(result.units, 'unit')} in {horizon}"
        f"{'' if result.replace else ', with no replacement'}. "
        f"{plural(result.spares, 'spare is', 'spares are')} enough, with {level(required)} confidence.",
    )
    rows = [("survival", f"{percent(result.survival, 0.99999)} for one new unit over {horizon}")]
    if verbose:
        rows.append(("hazard", f"{scale.rate(result.posterior.mean)} at first, {scale.rate(result.hazard)} by then"))
    if found := result.availability:
        rows.append(
            (
                "availability",
                f"{percent(found.median, 0.9999)} at the median rate; "
                f"at least {percent(found.lower, 0.9999)} at {level(required)}",
            )
        )
    yield Figures(rows)
    if verbose:
        yield "The hazard falls although no unit improves: surviving is evidence of a lower rate."


def plans(result: Plans, show: ShowTime, *, verbose: bool = True) -> Prose:
    scale = scale_of(result)
    if result.acceptance:
        yield from acceptance(result, result.acceptance, scale)
        if not verbose:
            return
        yield from ("", "With no agreed plan:")
    unit, first = result.exposure_unit, result.plans[0]
    target = f"an MTBF of {scale.stated_length(1 / result.target_rate)}"
    goal = (
        f"be {level(result.required_confidence)} confident of {target}"
        if result.rule == "confidence"
        else f"bring the likeliest rate to {target}"
    )
    condition = f"if {first.allow:,} more fail{'s' * (first.allow == 1)}" if first.allow else "if nothing fails"

    def length(time: float | None) -> str:
        return "" if not time else span(time) if unit == HOURS else f"{scale.length(time)} each"

    if first.exposure_needed is None:
        why = "the range of acceleration is too wide" if result.is_ranged else "the prior rules it out"
        yield lead_for(result.population, f"no test can reach {target}: {why}.")
        return
    more = f"{scale.exposure(first.exposure_needed)} more" if first.exposure_needed else "no more exposure"
    yield lead_for(result.population, f"it takes {more} to {goal}, {condition}.")
    if first.time_needed:
        yield f"That is about {length(first.time_needed)} for {plural(result.units or 0, 'unit')}."
    columns = {
        ">failures allowed": [f"{plan.allow:,}" for plan in result.plans],
        ">exposure needed": [
            "" if plan.exposure_needed is None else scale.exposure(plan.exposure_needed) for plan in result.plans
        ],
        ">on the stand": [length(plan.time_needed) for plan in result.plans],
        "date": [_end(plan, show) for plan in result.plans],
        ">chance of passing": [
            "" if plan.pass_probability is None or not plan.exposure_needed else percent(plan.pass_probability)
            for plan in result.plans
        ],
        ">met by then": [
            "" if plan.chance_by is None or not plan.exposure_needed else percent(plan.chance_by)
            for plan in result.plans
        ],
    }
    columns = {header: cells for header, cells in columns.items() if any(cells)}
    yield Table(list(columns), list(zip(*columns.values(), strict=True)))
    if verbose and result.chance_ever is not None and first.exposure_needed:
        by_then = (
            ""
            if first.chance_by is None
            else f"The chance of having met the target by then is {percent(first.chance_by)}. "
        )
        yield by_then + ever(result.chance_ever, result.is_ranged)
    yield from beyond_testing(result.confidence_limit, result.required_confidence) if first.exposure_needed else ()
    if result.units is None:
        yield "For the time on the stand, pass --units."
    elif verbose or not result.replace:
        yield (
            f"With an acceleration of {number(result.acceleration)}, "
            f"and failed units {'' if result.replace else 'not '}replaced."
        )
    if verbose and first.pass_probability is None:
        yield "For the chance of passing, pass --true-mtbf."


def _end(plan: DatedPlan, show: ShowTime) -> str:
    """Say when a test would end, in the reader's zone, and as roughly as a status does."""
    if plan.date is None or plan.time_needed is None:
        return ""
    return when(datetime.fromisoformat(day(show, plan.date)) - timedelta(hours=plan.time_needed), plan.time_needed)


def steps(result: PopulationSteps) -> Prose:
    scale, posterior, required = scale_of(result), result.posterior, result.required_confidence
    low, high = posterior.rate_interval
    yield lead_for(
        result.population,
        f"at {result.levels[0].level or 'the first level'} the rate is about {scale.rate(posterior.rate)} "
        f"({scale.rate(low)} to {scale.rate(high)} at {level(required)}), "
        f"and {result.levels[-1].level} is worth {number(posterior.acceleration[-1])} times as much.",
    )
    if result.target_rate:
        yield (
            f"{percent(posterior.confidence, required)} confident that the MTBF there is at least "
            f"{scale.stated_length(1 / result.target_rate)}."
        )
    alphas = [
        (f"{number(mean)} ({number(ends[0])} to {number(ends[1])})", "" if mle is None else number(mle))
        for mean, ends, mle in zip(posterior.alpha, posterior.alpha_intervals, result.mle.alpha, strict=True)
    ]
    yield Table(
        [
            "level",
            ">from age",
            ">failures",
            ">exposure",
            ">mean rate",
            ">acceleration",
            "α, to the next level",
            ">MLE of α",
        ],
        [
            (
                row.level,
                scale.stated_length(row.age),
                f"{row.failures:,}",
                scale.exposure(row.exposure),
                scale.rate(mean),
                number(factor),
                *alpha,
            )
            for row, mean, factor, alpha in zip(
                result.levels, posterior.rates, posterior.acceleration, [*alphas, ("", "")], strict=True
            )
        ],
    )
    yield from (
        f"The prior is the {result.prior} one. The MLE of the first rate is {scale.rate(result.mle.rate)}.",
        "The confidence here allows for how little the factors are known. Do not set them as this population's "
        "--acceleration: status would take them as exact, and count the same data twice.",
    )


def check(result: Check) -> Prose:
    doubts = [finding.test for finding in result.findings if finding.doubtful]
    tested = sum(finding.p_value is not None for finding in result.findings)
    if doubts:
        yield lead_for(result.population, f"there is reason to doubt the model: see {' and '.join(doubts)}.")
    elif tested:
        yield lead_for(
            result.population, f"nothing speaks against the model, in the {plural(tested, 'test')} that the data allow."
        )
    else:
        yield lead_for(result.population, "there are too few failures to tell whether the model holds.")
    yield Figures([(("! " if finding.doubtful else "  ") + finding.test, finding.text) for finding in result.findings])
    if "sensitivity" in doubts:
        yield Table(
            ["prior", ">confidence", "verdict"],
            [(row.prior, percent(row.confidence), row.verdict) for row in result.sensitivity],
        )


def comparison(result: Comparison) -> Prose:
    (first, second, *_), unit = result.populations, result.exposure_unit
    yield lead_for(
        None,
        f"it is {percent(result.probability_lower)} likely that {f'{result.by} ' * bool(result.by)}{first.name} "
        f"fails less often than {second.name}.",
    )
    if result.p_same_rate is None:
        yield "It takes a failure, and exposure in each, to test whether they share one rate."
    else:
        finding = (
            "They do not share one rate"
            if result.p_same_rate < 0.05
            else "The data alone do not rule out one rate for all"
        )
        yield f"{finding} ({p_value(result.p_same_rate)})."
        if result.p_same_rate >= 0.05 and not 0.1 < (result.probability_lower or 0) < 0.9:
            yield "Both can hold: the first asks which is better if they differ, and the second whether they do differ."
    rows = []
    for row in result.populations:
        ratio = ""
        if row.first_rate_ratio_interval:
            middle, low, high = (
                "unbounded" if value is None else number(value)
                for value in (row.first_rate_ratio, *row.first_rate_ratio_interval)
            )
            ratio = f"{middle} ({low} to {high})"
        lower = "" if row.probability_first_lower is None else percent(row.probability_first_lower)
        rows.append(
            (
                row.name,
                f"{row.failures:,}",
                amount(row.exposure, unit),
                rate(row.posterior.mean, unit, first.posterior.mean),
                lower,
                ratio,
            )
        )
    yield Table(
        [
            result.by or "population",
            ">failures",
            ">exposure",
            ">mean rate",
            f">chance that {first.name} is lower",
            f"ratio of its rate to this ({level(result.required_confidence)} interval)",
        ],
        rows,
    )


def study(result: Study) -> Prose:
    worst, unit = min(result.results, key=lambda row: row.bayes_closer), result.exposure_unit
    helped = sum(row.bayes_closer > 0.5 for row in result.results)
    yield lead_for(
        None,
        f"{helped} of {plural(len(result.results), 'prior')} beat n/T in most of "
        f"{plural(result.trials, 'simulated test')}. "
        f"The worst, {rate(worst.prior_mean, unit)} at strength {worst.strength:g}, does in {worst.bayes_closer:.1%}.",
    )
    shares = {(row.strength, row.prior_mean): f"{row.bayes_closer:.1%}" for row in result.results}
    strengths, means = (list(dict.fromkeys(values)) for values in zip(*shares, strict=True))
    yield Table(
        ["strength \\ prior mean", *(f">{rate(mean, unit, result.true_rate)}" for mean in means)],
        [(f"{strength:g}", *(shares[strength, mean] for mean in means)) for strength in strengths],
    )
    yield (
        f"The true rate is {rate(result.true_rate, unit)}, and each test runs to {plural(result.failures, 'failure')}."
    )
