"""What every family of prior and posterior can answer."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from math import inf
from typing import Self

from ledger.model.errors import InputError

NO_POSTERIOR = "There is no posterior yet: it needs some exposure."


class Belief(ABC):
    """Belief about a constant failure rate. Rates and exposures may be in any one unit."""

    @abstractmethod
    def updated(self, failures: float, exposure: float) -> Self:
        """The belief after seeing `failures` in `exposure`: Bayes' rule, with likelihood λⁿ e^(−λT)."""

    @property
    def proper(self) -> bool:
        """Whether the belief is a distribution yet. Until it is, only `updated` and `exposure_needed` work."""
        return True

    @abstractmethod
    def probability_below(self, rate: float) -> float:
        """The confidence that the rate is at most `rate`."""

    @abstractmethod
    def quantile(self, probability: float) -> float: ...

    @property
    @abstractmethod
    def mean(self) -> float: ...

    @property
    @abstractmethod
    def sd(self) -> float: ...

    @property
    @abstractmethod
    def mode(self) -> float: ...

    @property
    def bounds(self) -> tuple[float, float]:
        """The lowest and the highest rate that it allows."""
        return 0.0, inf

    @abstractmethod
    def scaled(self, factor: float) -> Self:
        """The same belief about a rate `factor` times as high."""

    @abstractmethod
    def log_survival(self, exposure: float) -> float:
        """ln of the chance of no failure in `exposure`."""

    @abstractmethod
    def probability_of_at_most(self, failures: int, exposure: float) -> float:
        """The chance of no more than `failures` in `exposure`."""

    def probability_of_more_than(self, failures: int, exposure: float) -> float:
        """The chance of more than `failures`. A family computes this directly where it can, to keep the far tail."""
        return 1 - self.probability_of_at_most(failures, exposure)

    def exposure_needed(self, target_rate: float, confidence: float, allow: int = 0) -> float | None:
        """The further exposure that reaches the confidence even if `allow` more fail. None if none would."""
        return self.least_exposure(
            lambda belief: belief.probability_below(target_rate) >= confidence, target_rate, allow
        )

    def least_exposure(self, enough: Callable[[Self], bool], target_rate: float, allow: int) -> float | None:
        """Bisect for the least exposure that is `enough`. This works since survival only ever lowers the rate."""
        low, high = 0.0, 1 / target_rate
        if enough(self.updated(allow, 0)):
            return 0.0
        while not enough(self.updated(allow, high)):
            low, high = high, high * 4
            if high * target_rate > 1e18:
                return None
        while high - low > 1e-13 * high:
            middle = (low + high) / 2
            low, high = (low, middle) if enough(self.updated(allow, middle)) else (middle, high)
        return high


def require(condition: bool, message: str) -> None:
    if not condition:
        raise InputError(message)


def require_evidence(failures: float, exposure: float) -> None:
    require(0 <= failures < inf and 0 <= exposure < inf, "Failures and exposure must be finite and not negative.")


def require_probability(probability: float) -> None:
    require(0 < probability < 1, f"{probability} is not a probability between 0 and 1.")
