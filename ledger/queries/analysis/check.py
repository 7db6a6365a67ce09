"""Is one constant rate believable? Does the prior fit? Does the verdict hang on it?"""

from typing import Literal

import numpy as np
from pydantic import Field

from ledger.bayes import checking
from ledger.bayes.ageing import Ages, Curve, constant_rate_test
from ledger.bayes.gamma import FLAT, JEFFREYS
from ledger.model.results import Result
from ledger.model.settings import Settings
from ledger.model.wording import number, p_value, plural
from ledger.queries.analysis.timeline import timeline
from ledger.queries.analysis.weibull import age_columns
from ledger.queries.status.assessment import Verdict, verdict_of
from ledger.queries.status.beliefs import AnyBelief, belief_of, confidence_of
from ledger.queries.status.held import count_doubts, doubt_warnings
from ledger.queries.status.tallies import tallies
from ledger.reducer.tally import Evidence, Tally
from ledger.store.view import View

ALARM = 0.05
_LEAST_FAILURES = 5  # with fewer, the tests of age and trend raise far more false alarms than they state

Test = Literal["age", "trend", "stands", "levels", "prior", "sensitivity"]


class Finding(Result):
    """`doubtful` is None when the data cannot tell."""

    test: Test
    doubtful: bool | None = None
    statistic: float | None = None
    p_value: float | None = None
    text: str


class Sensitivity(Result):
    prior: str
    confidence: float | None
    verdict: Verdict


class Check(Result):
    population: str
    failures: int
    findings: list[Finding]
    sensitivity: list[Sensitivity]
    warnings: list[str]
    time_on_test: Curve = Field(exclude=True, repr=False)  # for charts, like the next
    failures_by_exposure: Curve = Field(exclude=True, repr=False)


def check(view: View, name: str, at_us: int) -> Check:
    (name,) = view.choose([name])
    settings, tally = view.settings(name), tallies(view, [name], at_us)[name]
    entries, ages, units, failures = age_columns(view, name, at_us)
    by_age = Ages(ages, failures, entries, units)
    trend, growth = _trend(view, name, at_us)
    evidence = tally.weighed(settings)
    sensitivity = _sensitivity(settings, evidence, clean=not any(count_doubts(view, name, at_us)))
    return Check(
        population=name,
        failures=evidence.failures,
        findings=[_age(by_age), trend, *findings_from_tally(tally, settings), _hangs_on_prior(sensitivity)],
        sensitivity=sensitivity,
        warnings=doubt_warnings(view, name, at_us),
        time_on_test=by_age.time_on_test(),
        failures_by_exposure=growth,
    )


def findings_from_tally(tally: Tally, settings: Settings) -> list[Finding]:
    """Those that need no unit's history."""
    return [
        _groups("stands", tally, settings),
        _groups("levels", tally, settings),
        _prior(settings, tally.weighed(settings)),
    ]


def _finding(test: Test, statistic: float, p: float, alarm: str, calm: str) -> Finding:
    text = f"{alarm if p < ALARM else calm} ({p_value(p)})."
    return Finding(test=test, doubtful=p < ALARM, statistic=statistic, p_value=p, text=text)


def _too_few(test: Test, failures: int, kind: str, question: str) -> Finding:
    return Finding(
        test=test,
        text=(
            f"Too few {kind} to tell {question}: "
            f"there {'is' if failures == 1 else 'are'} {failures}, and it takes {_LEAST_FAILURES}."
        ),
    )


def _age(ages: Ages) -> Finding:
    if ages.failures < _LEAST_FAILURES:
        return _too_few("age", ages.failures, "failures of known age", "whether units wear out")
    if obstacle := ages.obstacle():
        return Finding(test="age", text=f"Wear-out cannot be tested: {obstacle}.")
    shape, p = constant_rate_test(ages)
    sign = "rises with age, as in wear-out" if shape > 1 else "falls with age, as in infant mortality"
    fitted = f": the Weibull shape is {number(shape)}" if 0.011 < shape < 199 else ""
    return _finding("age", shape, p, f"The rate {sign}{fitted}", f"No sign that the rate changes with age{fitted}")


def _trend(view: View, name: str, at_us: int) -> tuple[Finding, Curve]:
    _, failures, exposure, _ = timeline(view, name, at_us, tables=False)
    counts, total = np.diff(failures, prepend=0), round(failures[-1])
    if total < _LEAST_FAILURES or not exposure[-1]:
        return _too_few(
            "trend", total if exposure[-1] else 0, "dated failures", "whether the rate drifts over the calendar"
        ), []
    u, p = checking.trend_test(exposure, exposure[-1], counts)
    failed = np.flatnonzero(counts)
    curve = [(exposure[i] / exposure[-1], failures[i] / total) for i in failed[:: 1 + len(failed) // 300]]
    alarm = f"Failures come {'faster' if u > 0 else 'slower'} as the test goes on"
    return _finding("trend", u, p, alarm, "No sign that the rate drifts over the calendar"), curve


def _groups(test: Literal["stands", "levels"], tally: Tally, settings: Settings) -> Finding:
    weighed = {
        name: part.weighed(settings) for name, part in tally.by("stand" if test == "stands" else "level").items()
    }
    # Runs with no level are at a level of their own, but an unknown stand is no stand.
    groups = {name: found for name, found in weighed.items() if found.exposure and (name or test == "levels")}
    total = sum(found.failures for found in groups.values())
    if len(groups) < 2:
        return Finding(test=test, text=f"There are no two {test} to compare.")
    if total < 2:
        return Finding(test=test, text=f"Too few failures to tell whether the {test} differ.")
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
    return _finding(test, statistic, p, alarm, f"No sign that the {len(groups):,} {test} differ")


def _prior(settings: Settings, evidence: Evidence) -> Finding:
    prior = belief_of(settings.prior)
    if not prior.proper:
        return Finding(test="prior", text="The prior claims nothing, so the data cannot contradict it.")
    if not evidence.exposure:
        return Finding(test="prior", text="There is no exposure yet to hold against the prior.")
    expected, p = checking.prior_test(prior, evidence.failures, float(evidence.exposure))
    facts = f"it expected {number(expected)} failures, and the test has had {evidence.failures:,}"
    return _finding(
        "prior", expected, p, f"The prior is at odds with the data: {facts}", f"The prior fits the data: {facts}"
    )


def _sensitivity(settings: Settings, evidence: Evidence, *, clean: bool) -> list[Sensitivity]:
    if settings.target is None:
        return []
    own = belief_of(settings.prior)
    priors: dict[str, AnyBelief] = {"as set": own, "flat": FLAT, "jeffreys": JEFFREYS}
    if own.proper:
        priors |= {"mean halved": own.scaled(0.5), "mean doubled": own.scaled(2)}
    return [
        Sensitivity(
            prior=label,
            confidence=confidence_of(prior.updated(evidence.failures, float(evidence.exposure)), settings),
            verdict=verdict_of(prior, evidence, settings, clean=clean),
        )
        for label, prior in priors.items()
    ]


def _hangs_on_prior(rows: list[Sensitivity]) -> Finding:
    if not rows:
        return Finding(test="sensitivity", text="There is no target, so no verdict to hang on the prior.")
    others = [f"{row.verdict} with {row.prior}" for row in rows if row.verdict != rows[0].verdict]
    if others:
        return Finding(
            test="sensitivity",
            doubtful=True,
            text=f"The verdict hangs on the prior: {rows[0].verdict} as set, but {' and '.join(others)}.",
        )
    return Finding(
        test="sensitivity", doubtful=False, text=f"The verdict is {rows[0].verdict} under every prior tried."
    )
