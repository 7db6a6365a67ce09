"""Is one constant rate believable? Does the prior fit? Does the verdict hang on it?"""

from typing import Literal

from pydantic import Field

from ledger.bayes.beliefs.gamma import FLAT, JEFFREYS
from ledger.bayes.lives.ages import Curve
from ledger.bayes.scrutiny import checking
from ledger.checks.checking import CheckedPopulation, check_population
from ledger.checks.constancy import ModelTest, allowing_for_fixes, by_age, by_date, judged
from ledger.checks.warnings import doubt_warnings, window_warnings
from ledger.checks.worst_case import Verdict
from ledger.figures.beliefs import AnyBelief, before_the_test, belief_of, confidence_of, posterior_of
from ledger.figures.lives import ages_of
from ledger.model.results import Result, Said
from ledger.model.settings import Settings
from ledger.model.wording import number, plural
from ledger.reducer.tally import Evidence, Tally
from ledger.store.view import View


class Sensitivity(Result):
    prior: str
    confidence: float | None
    verdict: Verdict


class Check(Result):
    population: str
    failures: int
    findings: list[ModelTest]
    sensitivity: list[Sensitivity]
    warnings: list[Said]
    time_on_test: Curve = Field(exclude=True, repr=False)  # for charts, like the next
    failures_by_exposure: Curve = Field(exclude=True, repr=False)


def check(view: View, name: str, at_us: int) -> Check:
    (name,) = view.choose([name])
    checked = check_population(view, name, at_us)
    settings, tally = view.settings(name), checked.worst_case.tally
    ages, (trend, growth) = ages_of(view, name, at_us), by_date(view, name, at_us)
    evidence = tally.weighed(settings)
    sensitivity = _sensitivity(checked)
    return Check(
        population=name,
        failures=evidence.failures,
        findings=[
            allowing_for_fixes(by_age(ages), settings, at_us),
            trend,
            *findings_from_tally(tally, settings),
            _hangs_on_prior(sensitivity),
        ],
        sensitivity=sensitivity,
        warnings=doubt_warnings(view, name, at_us) + window_warnings(view, name, at_us, "The test of drift"),
        time_on_test=ages.time_on_test(),
        failures_by_exposure=growth,
    )


def findings_from_tally(tally: Tally, settings: Settings) -> list[ModelTest]:
    """Run the model tests that need only the tally, and no unit's history: stands, levels and prior."""
    of_the_prior, settings = _prior(settings, tally.weighed(settings)), settings.without_fixes()
    return [
        _groups("stands", tally, settings),
        # Keep the highest p-value: levels contradict their factors only if they do so across the whole range.
        max(
            (_groups("levels", tally, one) for one in (settings, settings.at_end("low"), settings.at_end("high"))),
            key=lambda found: found.p_value or 0,
        ),
        of_the_prior,
    ]


def _groups(test: Literal["stands", "levels"], tally: Tally, settings: Settings) -> ModelTest:
    weighed = {
        name: part.weighed(settings) for name, part in tally.by("stand" if test == "stands" else "level").items()
    }
    # Runs with no level form a group of their own, but runs with no stand are left out.
    groups = {name: found for name, found in weighed.items() if found.exposure and (name or test == "levels")}
    total = sum(found.failures for found in groups.values())
    if len(groups) < 2:
        return ModelTest(test=test, text=f"There are no two {test} to compare.")
    if total < 2:
        return ModelTest(test=test, text=f"Too few failures to tell whether the {test} differ.")
    exposure = float(sum(found.exposure for found in groups.values()))
    statistic, p = checking.same_rate_test(
        [g.failures for g in groups.values()], [float(g.exposure) for g in groups.values()]
    )
    expected = {name: total * float(found.exposure) / exposure for name, found in groups.items()}
    worst = max(groups, key=lambda name: (groups[name].failures - expected[name]) / expected[name] ** 0.5)
    differ = (
        "The stands differ" if test == "stands" else "The levels differ by more than their acceleration factors say"
    )
    alarm = (
        f"{differ}: {worst or 'the unnamed one'} has {plural(groups[worst].failures, 'failure')} where "
        f"{number(expected[worst])} would be its share"
    )
    return judged(test, statistic, p, alarm, f"No sign that the {len(groups):,} {test} differ")


def _prior(settings: Settings, evidence: Evidence) -> ModelTest:
    prior = belief_of(settings.prior)
    if not prior.proper:
        return ModelTest(test="prior", text="The prior claims nothing, so the data cannot contradict it.")
    if not evidence.exposure:
        return ModelTest(test="prior", text="There is no exposure yet to hold against the prior.")
    expected, p = checking.prior_test(
        before_the_test(prior, posterior_of(settings, evidence)), evidence.failures, float(evidence.exposure)
    )
    facts = f"it expected {number(expected)} failures, and the test has had {evidence.failures:,}"
    return judged(
        "prior", expected, p, f"The prior is at odds with the data: {facts}", f"The prior fits the data: {facts}"
    )


def _sensitivity(checked: CheckedPopulation) -> list[Sensitivity]:
    worst_case = checked.worst_case
    settings, evidence = worst_case.settings, worst_case.tally.weighed(worst_case.settings)
    if settings.target is None:
        return []
    own = belief_of(settings.prior)
    priors: dict[str, AnyBelief] = {"as set": own, "flat": FLAT, "jeffreys": JEFFREYS}
    if own.proper:
        priors |= {"mean halved": own.scaled(0.5), "mean doubled": own.scaled(2)}
    return [
        Sensitivity(
            prior=label,
            confidence=confidence_of(posterior_of(settings, evidence, prior), settings),
            verdict=checked.allowing(worst_case.verdict(prior=None if prior is own else prior)),
        )
        for label, prior in priors.items()
    ]


def _hangs_on_prior(rows: list[Sensitivity]) -> ModelTest:
    if not rows:
        return ModelTest(test="sensitivity", text="There is no target, so no verdict to hang on the prior.")
    others = [f"{row.verdict} with {row.prior}" for row in rows if row.verdict != rows[0].verdict]
    if others:
        return ModelTest(
            test="sensitivity",
            doubtful=True,
            text=f"The verdict hangs on the prior: {rows[0].verdict} as set, but {' and '.join(others)}.",
        )
    return ModelTest(
        test="sensitivity", doubtful=False, text=f"The verdict is {rows[0].verdict} under every prior tried."
    )
