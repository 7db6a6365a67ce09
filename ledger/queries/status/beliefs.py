"""From a stated prior to the mathematics."""

from ledger.bayes.cells import Cells
from ledger.bayes.gamma import FLAT, JEFFREYS, Gamma
from ledger.bayes.uniform import Uniform
from ledger.model.priors import Prior
from ledger.model.settings import Settings
from ledger.reducer.tally import Evidence

AnyBelief = Gamma | Uniform | Cells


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


def posterior_of(settings: Settings, evidence: Evidence) -> AnyBelief:
    return belief_of(settings.prior).updated(evidence.failures, float(evidence.exposure))


def confidence_of(belief: AnyBelief, settings: Settings) -> float | None:
    """None with no target, or no posterior yet."""
    target = settings.target
    return belief.probability_below(target.value) if target and belief.proper else None
