"""When an unmet target will be met. That can happen only at the exposure that `plan` gives for some r more failures."""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from ledger.bayes.beliefs.belief import Belief
from ledger.bayes.beliefs.gamma import Gamma
from ledger.bayes.beliefs.ranged import Ranged
from ledger.bayes.numerics.special import Array

MOST_FAILURES = 1000
_MOST_DRAWS = 20_000_000


def chances_by(
    belief: Belief, target_rate: float, confidence: float, most: int, true_mtbf: float | None = None
) -> list[float]:
    """List the chances of meeting the target by the exposure for 0, 1, … `most` more failures, as far as known."""
    most = min(most, MOST_FAILURES if isinstance(belief, Gamma) else 30)
    needed = [belief.exposure_needed(target_rate, confidence, r) for r in range(most + 1)]
    if needed[0] == 0:
        return [1.0] * len(needed)
    if not (true_mtbf or belief.proper):
        return []
    exposures = np.array([exposure for exposure in needed if exposure], float)
    counts = np.arange(len(exposures))
    if true_mtbf:
        exactly = np.exp(xlogy(counts, exposures / true_mtbf) - exposures / true_mtbf - gammaln(counts + 1))
    else:
        exactly = np.array([_exactly(belief, int(r), x) for r, x in zip(counts, exposures, strict=True)])
    return [float(chance) for chance in np.cumsum(_not_sooner(exposures) * exactly).clip(0, 1)]


def chances_in_time(
    belief: Belief,
    target_rate: float,
    confidence: float,
    units: int,
    lengths: Sequence[float],
    true_mtbf: float | None = None,
) -> list[float]:
    """For units that are not replaced, list the chances of meeting the target before a survivor has run each length.

    The chance of meeting it at the r-th exposure is exact. How long that takes depends on when the r units failed,
    and is simulated with a fixed seed.
    """
    needed: list[float] = []
    while len(needed) < units:
        exposure = belief.exposure_needed(target_rate, confidence, len(needed))
        if exposure is None or exposure > units * max(lengths) * (1 + 1e-12):
            break
        needed.append(exposure)
        if len(needed) > MOST_FAILURES:
            return []
    by = chances_by(belief, target_rate, confidence, len(needed) - 1, true_mtbf) if needed else []
    if not by or len(by) < len(needed):
        return []
    random, exposures = np.random.default_rng(0), np.array(needed)
    trials, chances = min(200_000, max(50, _MOST_DRAWS // len(needed) ** 2)), np.zeros(len(lengths))
    for r, chance in enumerate(np.diff(by, prepend=0)):
        gaps = random.exponential(size=(trials, r + 1))
        gaps *= exposures[r] / gaps.sum(1, keepdims=True)
        not_sooner = (gaps.cumsum(1)[:, :r] < exposures[:r]).all(1) | (exposures[r] == 0)
        times = np.sort(gaps[not_sooner if not_sooner.any() else slice(None)] @ (1 / (units - np.arange(r + 1))))
        chances += chance * np.searchsorted(times, np.array(lengths) * (1 + 1e-12), "right") / len(times)
    return [float(chance) for chance in chances]


def chance_ever(
    belief: Belief, target_rate: float, confidence: float, by: Sequence[float] = (), true_mtbf: float | None = None
) -> float | None:
    """Return the chance that the target is ever met.

    The confidence is a martingale that rises smoothly, and falls to 0 if it never reaches the required level.
    Under a range of factors it need not fall to 0, and this is only a lower bound, which the chances `by` may raise.
    """
    if true_mtbf and isinstance(belief, Gamma):
        is_sure = true_mtbf * target_rate >= 1
        return 1.0 if is_sure else chances_by(belief, target_rate, confidence, MOST_FAILURES, true_mtbf)[-1]
    if true_mtbf or not belief.proper:
        return None
    now = belief.probability_below(target_rate)
    if isinstance(belief, Ranged) and now < confidence:
        by = by or chances_by(belief, target_rate, confidence, 0)
        return min(now / confidence, max([belief.chance_of_limit(target_rate, confidence), *by]))
    return min(1.0, now / confidence)


def _exactly(belief: Belief, failures: int, exposure: float) -> float:
    fewer = belief.probability_of_at_most(failures - 1, exposure) if failures else 0
    return max(0.0, belief.probability_of_at_most(failures, exposure) - fewer)


def _not_sooner(exposures: Array) -> Array:
    """For each r, the chance that the target was not met sooner. This needs no belief: r failures lie evenly."""
    chances = np.ones(len(exposures))
    for r in range(1, len(exposures)):
        j, shares = np.arange(r), np.minimum(exposures[:r] / exposures[r], 1)
        ways = gammaln(r + 1) - gammaln(j + 1) - gammaln(r - j + 1)
        chances[r] = max(0, 1 - chances[:r] @ np.exp(ways + xlogy(j, shares) + xlog1py(r - j, -shares)))
    return chances
