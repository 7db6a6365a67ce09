"""How much the verdict hangs on the acceleration factor."""

from typing import NamedTuple

from ledger.bayes.beliefs.ranged import Ranged
from ledger.figures.beliefs import AnyBelief, belief_of
from ledger.model.settings import Settings
from ledger.reducer.tally import Tally


class BreakEven(NamedTuple):
    factor: float | None = None
    is_multiple: bool = False
    chance: float | None = None


def break_even(tally: Tally, settings: Settings, posterior: AnyBelief) -> BreakEven:
    """Find the least exact factor that meets the target, or 0 if any does. With levels, it multiplies their factors."""
    accelerated = {level for level, factor in settings.acceleration.items() if factor != 1}
    accelerated.update(settings.acceleration_range)
    if not (accelerated and settings.target):
        return BreakEven()
    whole, under = tally.weighed(settings), tally.where(lambda account: account.level in accelerated).weighed(settings)
    needed = belief_of(settings.prior).exposure_needed(settings.target.value, settings.confidence, whole.failures)
    if needed is None or not under.exposure:
        return BreakEven()
    is_multiple = accelerated != {""}
    short = max(0.0, needed - float(whole.exposure - under.exposure))
    chance = posterior.chance_of_exposure(needed) if isinstance(posterior, Ranged) else None
    return BreakEven(short / float(under.exposure if is_multiple else under.raw_exposure), is_multiple, chance)
