"""Acceptance tests with two agreed risks: of fixed length, or sequential (Wald; Epstein and Sobel)."""

from itertools import pairwise
from math import inf, log

import numpy as np
from scipy.special import gammaincinv, gammaln, xlogy

from ledger.bayes.beliefs.belief import require
from ledger.model.programme import MOST_ALLOWED, AcceptancePlan


def design(
    target_mtbf: float, good_mtbf: float, producer_risk: float, confidence: float, unit: str, *, sequential: bool
) -> AcceptancePlan:
    """Return the plan that tells a design with the good MTBF from one that has only the target's."""
    ratio, alpha, beta = good_mtbf / target_mtbf, producer_risk, 1 - confidence
    require(1 + 1e-9 < ratio < inf, "The good MTBF must be above the target, which is the least that is acceptable.")
    require(0 < alpha <= 0.5, "The producer's risk must be above 0 and at most 50%.")
    require(
        beta <= 0.5 and alpha + beta < 1, "A plan needs a confidence above 50%, since the rest is the consumer's risk."
    )
    shapes = np.arange(1, MOST_ALLOWED + 2)
    for_the_consumer, for_the_producer = gammaincinv(shapes, confidence), ratio * gammaincinv(shapes, alpha)
    suits_both = for_the_consumer <= for_the_producer
    require(
        bool(suits_both.any()),
        f"That plan would take over {MOST_ALLOWED:,} failures. Raise the good MTBF, or allow more risk.",
    )
    allow, scale = int(suits_both.argmax()), target_mtbf / (1 - 1 / ratio)
    lines = {
        "slope": scale * log(ratio),
        "accept_margin": scale * log((1 - alpha) / beta),
        "reject_margin": scale * log((1 - beta) / alpha),
    }
    draft = AcceptancePlan(
        kind="sequential" if sequential else "fixed",
        good_mtbf=good_mtbf,
        target_mtbf=target_mtbf,
        exposure=target_mtbf * (for_the_producer if sequential else for_the_consumer)[allow],
        allow=allow,
        producer_risk=alpha,
        consumer_risk=beta,
        expected_exposure=1,
        confidence=confidence,
        exposure_unit=unit,
        **(lines if sequential else {}),
    )
    draft = draft.model_copy(update={"exposure": draft.accepts_from(allow)})  # its line may come before the cut-off
    (good_passes, expected), (poor_passes, _) = outcome(draft, good_mtbf), outcome(draft, target_mtbf)
    true = {"producer_risk": 1 - good_passes, "consumer_risk": poor_passes, "expected_exposure": expected}
    return draft.model_copy(update=true)


def outcome(plan: AcceptancePlan, true_mtbf: float) -> tuple[float, float]:
    """Return the chance that the plan accepts, and the mean exposure until it ends.

    The chances of each count of failures are carried from one boundary to the next.
    """
    accepts, rejects = (
        np.array([line(n) for n in range(plan.allow + 2)]) for line in (plan.accepts_from, plan.rejects_until)
    )
    edges = np.unique(np.concatenate([accepts, rejects]).clip(0, plan.exposure))
    counts = np.arange(plan.allow + 1)
    log_factorials = gammaln(counts + 1)
    going, fewest = np.ones(1), 0  # for the tests that go on, the chance of each count from the fewest
    passing = failures_at_the_end = 0.0
    for begin, end in pairwise(edges):
        too_many, mean = int(np.searchsorted(rejects, end)), (end - begin) / true_mtbf
        width, before = too_many - fewest, going.sum()
        going = np.convolve(going, np.exp(xlogy(counts[:width], mean) - mean - log_factorials[:width]))[:width]
        failures_at_the_end += too_many * max(0.0, before - going.sum())
        done = int(np.searchsorted(accepts, end, "right")) - fewest
        passing += going[:done].sum()
        failures_at_the_end += float(going[:done] @ counts[fewest : fewest + done][: len(going)])
        going, fewest = going[done:], fewest + done
        if not len(going):
            break
    return min(1.0, float(passing)), float(failures_at_the_end * true_mtbf)  # by Wald's identity
