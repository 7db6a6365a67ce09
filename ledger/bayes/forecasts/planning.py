"""How much more testing it takes (Shrauner)."""

from math import inf
from typing import Literal

from scipy.special import gammaincc

from ledger.bayes.beliefs.belief import Belief, require, require_probability
from ledger.bayes.beliefs.gamma import Gamma
from ledger.model.results import Result

Rule = Literal["confidence", "mode"]


class Plan(Result):
    """Where no test could reach the target, all but `allow` is None."""

    allow: int
    exposure_needed: float | None
    time_needed: float | None
    pass_probability: float | None
    chance_by: float | None = None  # of having met the target by then, with however many failures


def plan(
    belief: Belief,
    target_rate: float,
    *,
    allow: int = 0,
    confidence: float = 0.9,
    units: int | None = None,
    acceleration: float = 1.0,
    replace: bool = True,
    rule: Rule = "confidence",
    true_mtbf: float | None = None,
) -> Plan:
    """Plan a test that meets the target even if `allow` more fail. The rule "mode" asks only that the mode meet it."""
    require(0 < target_rate < inf and 0 < acceleration < inf, "The target and the acceleration must be above zero.")
    require(0 <= allow <= 10**9, "The failures allowed must be from 0 to 10^9.")
    require(units is None or 1 <= units <= 10**9, "The number of units must be from 1 to 10^9.")
    require(true_mtbf is None or true_mtbf > 0, "The true MTBF must be above zero.")
    require(rule in ("confidence", "mode"), "The rule is confidence or mode.")
    require_probability(confidence)
    needed: float | None
    if rule == "confidence":
        needed = belief.exposure_needed(target_rate, confidence, allow)
    elif isinstance(belief, Gamma):
        needed = max(0.0, (belief.shape - 1 + allow) / target_rate - belief.exposure)
    else:
        needed = belief.least_exposure(lambda later: later.mode <= target_rate * (1 + 1e-12), target_rate, allow)
    time = passing = None
    if needed is not None:
        if units and (replace or allow < units):
            time = needed / (acceleration * (units if replace else units - allow / 2))
        if true_mtbf:
            passing = float(gammaincc(allow + 1, needed / true_mtbf))
        elif belief.proper:
            passing = belief.probability_of_at_most(allow, needed)
    return Plan(allow=allow, exposure_needed=needed, time_needed=time, pass_probability=passing)
