"""Turning a stated prior into a distribution, and updating that distribution with the evidence."""

from fractions import Fraction
from typing import NamedTuple

from ledger.bayes.beliefs.cells import Cells
from ledger.bayes.beliefs.gamma import FLAT, JEFFREYS, Gamma
from ledger.bayes.beliefs.ranged import Ranged, Spread, Term, sigma_of
from ledger.bayes.beliefs.uniform import Uniform
from ledger.model.priors import Prior
from ledger.model.settings import Settings
from ledger.reducer.tally import Evidence

AnyBelief = Gamma | Uniform | Cells | Ranged


class Interpretation(NamedTuple):
    """A way to take the evidence. `midpoints` counts half of each window between inspections."""

    confirmed: bool = False
    more_failures: int = 0
    less_exposure: Fraction = Fraction()
    midpoints: bool = False


AS_RECORDED, KINDLY = Interpretation(), Interpretation(midpoints=True)


def belief_of(prior: Prior, less_inherited: float = 0) -> AnyBelief:
    family, numbers, _ = prior.terms()
    belief: AnyBelief
    match family:
        case "flat":
            belief = FLAT
        case "jeffreys":
            belief = JEFFREYS
        case "evidence":
            belief = FLAT.updated(*numbers)
        case "gamma":
            belief = Gamma(*numbers)
        case "moments":
            belief = Gamma.from_moments(*numbers)
        case "maxent":
            belief = Gamma(1.0, 1 / numbers[0])
        case "mtbf":
            belief = Gamma.from_mtbf(*numbers)
        case "uniform":
            belief = Uniform(*numbers)
        case _:
            belief = Cells(numbers, tuple(weight for _, weight in prior.cells))
    for part in prior.inherited:
        taken = min(less_inherited, exposure := part.weight * part.exposure)
        belief, less_inherited = belief.updated(part.weight * part.failures, exposure - taken), less_inherited - taken
    return belief


def posterior_of(
    settings: Settings, evidence: Evidence, prior: AnyBelief | None = None, reading: Interpretation = AS_RECORDED
) -> AnyBelief:
    prior, terms = prior or belief_of(settings.prior), terms_of(settings, evidence, reading)
    if settings.ranges and isinstance(prior, Gamma):
        return Ranged.of(prior, terms, spread_on_test(settings, evidence))
    return prior.updated(sum(term[0] for term in terms), sum(term[1] for term in terms))


def terms_of(settings: Settings, evidence: Evidence, reading: Interpretation = AS_RECORDED) -> tuple[Term, ...]:
    """Splits the evidence by how sure its acceleration factor is.

    The reading's extra failures and lost exposure fall on the surest part first, where they cost most.
    """

    def totals(part: Evidence) -> tuple[int, Fraction]:
        exposure = part.confirmed_exposure if reading.confirmed else part.exposure
        return part.failures, exposure + part.windows / 2 * reading.midpoints

    parts = sorted((sigma_of(*settings.ranges[level]), *totals(part)) for level, part in evidence.ranged.items())
    failures, exposure = totals(evidence)
    exact = 0.0, failures - sum(part[1] for part in parts), exposure - sum(part[2] for part in parts)
    terms, more, less = [], reading.more_failures, reading.less_exposure
    for sigma, failures, exposure in [exact, *parts] if any(exact) or not parts else parts:
        terms.append((failures + more, max(0.0, float(exposure - less)), ((1.0, sigma),)))
        more, less = 0, max(less - exposure, Fraction())
    return tuple(terms)


def spread_on_test(settings: Settings, evidence: Evidence) -> Spread:
    """Returns how more exposure would be shared among the levels: like the running units, or else like the past."""
    for measure in ("pace", "exposure"):
        if whole := getattr(evidence, measure):
            shares = {level: getattr(part, measure) / whole for level, part in evidence.ranged.items()}
            ranged = ((float(share), sigma_of(*settings.ranges[level])) for level, share in shares.items())
            return (*ranged, (float(1 - sum(shares.values())), 0.0))
    return ((1.0, max((sigma_of(*ends) for ends in settings.ranges.values()), default=0)),)


def before_the_test(prior: AnyBelief, posterior: AnyBelief | None) -> AnyBelief:
    """Returns the belief to update with an n and T of this test. It keeps the posterior's range of factors, if any."""
    return posterior.emptied() if isinstance(posterior, Ranged) else prior


def confidence_of(belief: AnyBelief, settings: Settings) -> float | None:
    """Returns the probability that the rate is below the target, or None with no target or no proper posterior."""
    target = settings.target
    return belief.probability_below(target.value) if target and belief.proper else None
