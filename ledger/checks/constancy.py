"""Is the rate constant, with age and over the calendar?"""

from typing import Literal

import numpy as np

from ledger.bayes.lives.ages import Ages, Curve
from ledger.bayes.lives.shapes import constant_rate_test
from ledger.bayes.scrutiny import checking
from ledger.bayes.scrutiny.trust import LEAST_FAILURES
from ledger.figures.lives import ages_of
from ledger.figures.timeline import timeline
from ledger.model.errors import quoted
from ledger.model.instants import to_us
from ledger.model.results import Result
from ledger.model.settings import Settings
from ledger.model.wording import number, p_value, some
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


def judged(test: Test, statistic: float, p: float, alarm: str, calm: str) -> ModelTest:
    """Return a test's result, which says `alarm` if its p-value is low, and otherwise `calm`."""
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
    return judged("age", shape, p, f"The rate {sign}{fitted}", f"No sign that the rate changes with age{fitted}")


def by_age_and_date(view: View, name: str, at_us: int) -> tuple[ModelTest, ModelTest]:
    age = allowing_for_fixes(by_age(ages_of(view, name, at_us)), view.settings(name), at_us)
    return age, by_date(view, name, at_us)[0]


def allowing_for_fixes(found: ModelTest, settings: Settings, at_us: int) -> ModelTest:
    """A rate that falls after a fix is what the fix was for, and so is no problem."""
    is_falling = (found.statistic or 0) < (1 if found.test == "age" else 0)
    fixed = [quoted(mode) for mode, fix in settings.fixes.items() if to_us(fix.at) <= at_us]
    if not (found.doubtful and is_falling and fixed):
        return found
    text = f"The rate has fallen, as it should after the fix of {some(fixed)} ({p_value(found.p_value or 0)})."
    return found.model_copy(update={"doubtful": False, "text": text})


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
    found = judged("trend", u, p, alarm, "No sign that the rate drifts over the calendar")
    return allowing_for_fixes(found, view.settings(name), at_us), curve
