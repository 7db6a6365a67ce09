"""Is the rate constant, with age and over the calendar?"""

from typing import Literal

import numpy as np

from ledger.bayes.lives.ages import Ages, Curve
from ledger.bayes.lives.shapes import constant_rate_test
from ledger.bayes.scrutiny import checking
from ledger.bayes.scrutiny.trust import LEAST_FAILURES
from ledger.figures.lives import ages_of
from ledger.figures.timeline import timeline
from ledger.model.results import Result
from ledger.model.wording import number, p_value
from ledger.store.view import View

ALARM = 0.05

Test = Literal["age", "trend", "stands", "levels", "prior", "sensitivity"]


class ModelTest(Result):
    """`doubtful` is None when the data cannot tell."""

    test: Test
    doubtful: bool | None = None
    statistic: float | None = None
    p_value: float | None = None
    text: str


def finding(test: Test, statistic: float, p: float, alarm: str, calm: str) -> ModelTest:
    text = f"{alarm if p < ALARM else calm} ({p_value(p)})."
    return ModelTest(test=test, doubtful=p < ALARM, statistic=statistic, p_value=p, text=text)


def _too_few(test: Test, failures: int, kind: str, question: str) -> ModelTest:
    return ModelTest(
        test=test,
        text=(
            f"Too few {kind} to tell {question}: "
            f"there {'is' if failures == 1 else 'are'} {failures}, and it takes {LEAST_FAILURES}."
        ),
    )


def by_age(ages: Ages) -> ModelTest:
    if ages.failures < LEAST_FAILURES:
        return _too_few("age", ages.failures, "failures of known age", "whether units wear out")
    if obstacle := ages.obstacle():
        return ModelTest(test="age", text=f"Wear-out cannot be tested: {obstacle}.")
    shape, p = constant_rate_test(ages)
    sign = "rises with age, as in wear-out" if shape > 1 else "falls with age, as in infant mortality"
    fitted = f": the Weibull shape is {number(shape)}" if 0.011 < shape < 199 else ""
    return finding("age", shape, p, f"The rate {sign}{fitted}", f"No sign that the rate changes with age{fitted}")


def by_both(view: View, name: str, at_us: int) -> tuple[ModelTest, ModelTest]:
    return by_age(ages_of(view, name, at_us)), by_date(view, name, at_us)[0]


def by_date(view: View, name: str, at_us: int) -> tuple[ModelTest, Curve]:
    _, failures, exposure, _, _ = timeline(view, name, at_us, tables=False)
    counts, total = np.diff(failures, prepend=0), round(failures[-1])
    if total < LEAST_FAILURES or not exposure[-1]:
        return _too_few(
            "trend", total if exposure[-1] else 0, "dated failures", "whether the rate drifts over the calendar"
        ), []
    u, p = checking.trend_test(exposure, exposure[-1], counts)
    failed = np.flatnonzero(counts)
    curve = [(exposure[i] / exposure[-1], failures[i] / total) for i in failed[:: 1 + len(failed) // 300]]
    alarm = f"Failures come {'faster' if u > 0 else 'slower'} as the test goes on"
    return finding("trend", u, p, alarm, "No sign that the rate drifts over the calendar"), curve
