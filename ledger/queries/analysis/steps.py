"""A step-stress test, read from the ledger."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import timedelta
from statistics import median

from ledger.bayes.stress import step_stress
from ledger.bayes.stress.step_stress import StepFit, StepPrior
from ledger.checks.warnings import doubt_warnings, window_warnings
from ledger.figures.tallies import tallies
from ledger.model.errors import InputError, did_you_mean, quoted
from ledger.model.messages import Blank, Message, Option, again
from ledger.model.quantities import HOURS, micros_per
from ledger.model.results import Result, Said
from ledger.model.wording import amount, some
from ledger.queries.analysis.forecasts import Scaled, length_in
from ledger.reducer.facts import FAILURE
from ledger.reducer.runs import runs
from ledger.store.books.refold import fold_population
from ledger.store.view import View

_AGREEMENT = 1.01  # the ages enter only the prior, so units may differ by a little


class Level(Result):
    """`exposure` is unaccelerated, and `age` is when the level begins."""

    level: str | None
    age: float
    failures: int
    exposure: float


class PopulationSteps(StepFit, Scaled):
    population: str
    exposure_unit: str
    target_rate: float | None
    levels: list[Level]
    warnings: list[Said]


def steps(view: View, name: str, at_us: int, prior: StepPrior, given: Mapping[str, str | timedelta]) -> PopulationSteps:
    (name,) = view.choose([name])
    settings = view.settings(name)
    whole = tallies(view, [name], at_us)[name]
    weighed = {level: tally.weighed(settings.without_fixes()) for level, tally in whole.by("level").items()}
    evidence = {level: found for level, found in weighed.items() if found.raw_exposure or found.failures}
    if len(evidence) < 2:
        raise InputError(
            f"{quoted(name)} has exposure at fewer than two levels. It takes stress events, or rows with a level."
        )
    for level in given.keys() - evidence.keys():
        raise InputError(
            Message(Option("ages"), f": there is no exposure at {quoted(level)}.{did_you_mean(level, evidence)}")
        )
    ages = {level: length_in(settings, "step's age", age) for level, age in given.items()}
    if len(ages) < len(evidence) - 1:
        ages |= _observed_ages(view, name, at_us, evidence.keys() - ages.keys())
    first = [level for level in evidence if not ages.get(level)]
    if len(first) != 1:
        names = some([quoted(level) for level in first or evidence], 5)
        raise InputError(
            f"It is not clear which of {names} comes first.",
            again(advice="give each later level's age", ages={"LEVEL": Blank("AGE")}),
        )
    levels = [
        Level(
            level=level or None,
            age=ages.get(level, 0),
            failures=evidence[level].failures,
            exposure=float(evidence[level].raw_exposure),
        )
        for level in sorted(evidence, key=lambda level: ages.get(level, 0))
    ]
    target = settings.target.value if settings.target else None
    fit = step_stress.steps(
        [level.failures for level in levels],
        [level.exposure for level in levels],
        [level.age for level in levels[1:]],
        prior=prior,
        target_rate=target,
        confidence=settings.confidence,
    )
    warnings = doubt_warnings(view, name, at_us) + window_warnings(view, name, at_us, "The fit")
    if not fit.ordered:
        warnings.append(
            "The observed rate falls at some step, but the model has it rise. Those levels are pooled in the MLE."
        )
    if not levels[0].failures:
        warnings.append("Nothing failed at the first level, so its rate and the accelerations rest on the prior.")
    return PopulationSteps(
        **dict(fit),
        population=name,
        exposure_unit=settings.exposure_unit,
        shown_in=settings.shown_in(float(whole.weighed(settings).exposure)),
        target_rate=target,
        levels=levels,
        warnings=warnings,
    )


def _observed_ages(view: View, name: str, at_us: int, wanted: set[str]) -> dict[str, float]:
    unit = view.settings(name).exposure_unit
    entered = defaultdict(list)
    for _, folded in fold_population(view.facts, name):
        age, level = 0, None
        for run in runs(folded, at_us):
            for stretch in run.stretches:
                if length := stretch.time_us if unit == HOURS else stretch.meter:
                    if stretch.level != level and stretch.level in wanted:
                        entered[stretch.level].append(age / micros_per(unit))
                    age, level = age + length, stretch.level
            if run.end and run.end.action == FAILURE:
                age, level = 0, None
    for level, ages in entered.items():
        if max(ages) > min(ages) * _AGREEMENT:
            raise InputError(
                f"Units reached {quoted(level)} at ages from {amount(min(ages), unit)} to {amount(max(ages), unit)}.",
                again(advice="give each later level's planned age, as", ages={level: Blank("AGE")}),
            )
    return {level: median(ages) for level, ages in entered.items()}
