"""Pure mathematics: numbers in, numbers out. Rates and exposures may be in any one unit.

docs/reference/statistics.md gives each formula, its source and its assumptions.
"""

from typing import TYPE_CHECKING

from ledger.model.lazy import loader

if TYPE_CHECKING:
    from ledger.bayes.beliefs.belief import Belief
    from ledger.bayes.beliefs.cells import Cells
    from ledger.bayes.beliefs.gamma import Gamma
    from ledger.bayes.beliefs.uniform import Uniform
    from ledger.bayes.forecasts.planning import plan
    from ledger.bayes.forecasts.predicting import predict
    from ledger.bayes.lives.ageing import weibull
    from ledger.bayes.scrutiny.checking import prior_test, same_rate_test, trend_test
    from ledger.bayes.scrutiny.comparing import probability_lower
    from ledger.bayes.scrutiny.studying import study
    from ledger.bayes.scrutiny.trust import classical_mtbf_interval, classical_mtbf_lower, confidence_any_time
    from ledger.bayes.stress.step_stress import steps
else:
    __getattr__ = loader(
        __name__,
        {
            "lives.ageing": "weibull",
            "beliefs.belief": "Belief",
            "beliefs.cells": "Cells",
            "scrutiny.checking": "prior_test same_rate_test trend_test",
            "scrutiny.comparing": "probability_lower",
            "beliefs.gamma": "Gamma",
            "forecasts.planning": "plan",
            "forecasts.predicting": "predict",
            "stress.step_stress": "steps",
            "scrutiny.studying": "study",
            "scrutiny.trust": "classical_mtbf_interval classical_mtbf_lower confidence_any_time",
            "beliefs.uniform": "Uniform",
        },
    )

__all__ = [
    "Belief",
    "Cells",
    "Gamma",
    "Uniform",
    "classical_mtbf_interval",
    "classical_mtbf_lower",
    "confidence_any_time",
    "plan",
    "predict",
    "prior_test",
    "probability_lower",
    "same_rate_test",
    "steps",
    "study",
    "trend_test",
    "weibull",
]


def __dir__() -> list[str]:
    return __all__
