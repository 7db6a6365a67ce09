"""Pure mathematics: numbers in, numbers out. Rates and exposures may be in any one unit.

docs/statistics.md gives each formula, its source and its assumptions.
"""

from typing import TYPE_CHECKING

from ledger.model.lazy import loader

if TYPE_CHECKING:
    from ledger.bayes.ageing import weibull
    from ledger.bayes.belief import Belief
    from ledger.bayes.cells import Cells
    from ledger.bayes.checking import prior_test, same_rate_test, trend_test
    from ledger.bayes.comparing import probability_lower
    from ledger.bayes.gamma import Gamma
    from ledger.bayes.planning import plan
    from ledger.bayes.predicting import predict
    from ledger.bayes.step_stress import steps
    from ledger.bayes.studying import study
    from ledger.bayes.trust import classical_mtbf_interval, classical_mtbf_lower, confidence_any_time
    from ledger.bayes.uniform import Uniform
else:
    __getattr__ = loader(
        __name__,
        {
            "ageing": "weibull",
            "belief": "Belief",
            "cells": "Cells",
            "checking": "prior_test same_rate_test trend_test",
            "comparing": "probability_lower",
            "gamma": "Gamma",
            "planning": "plan",
            "predicting": "predict",
            "step_stress": "steps",
            "studying": "study",
            "trust": "classical_mtbf_interval classical_mtbf_lower confidence_any_time",
            "uniform": "Uniform",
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
