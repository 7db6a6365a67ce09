"""What a programme decides: an agreed test plan, a fix for a failure mode, and spares in a system."""

from fractions import Fraction
from math import floor, inf
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ledger.model import wording
from ledger.model.errors import InputError
from ledger.model.fields import Instant, Name, Probability, Record, RepairTime, Share
from ledger.model.quantities import HOURS, parse_duration

MOST_ALLOWED = 10_000  # failures, in a plan
_LARGEST_GROUP = 100
_Positive = Annotated[float, Field(gt=0)]


class AcceptancePlan(Record):
    """A test that accepts or rejects a design. Its numbers freeze when it is agreed.

    Its risks are those that it really has, which may differ from the risks that were asked for.
    `exposure` and `allow` are the most that it can take and let pass. A sequential plan may end sooner: with n failures
    it accepts at the exposure n·`slope` + `accept_margin`, and rejects at n·`slope` − `reject_margin` or less.
    """

    kind: Literal["fixed", "sequential"]
    good_mtbf: _Positive
    target_mtbf: _Positive
    exposure: _Positive
    allow: Annotated[int, Field(ge=0, le=MOST_ALLOWED)]
    producer_risk: Share  # the chance of rejecting a design that has the good MTBF
    consumer_risk: Share  # the chance of accepting a design that has only the target MTBF
    expected_exposure: _Positive  # until it ends, for a good design
    confidence: Probability
    exposure_unit: Name
    slope: _Positive | None = None
    accept_margin: Annotated[float, Field(ge=0)] = 0
    reject_margin: Annotated[float, Field(ge=0)] = 0

    def accepts_from(self, failures: int) -> float:
        """Return the least exposure at which the plan accepts with this many failures."""
        if failures > self.allow:
            return inf
        return min(self.exposure, failures * self.slope + self.accept_margin) if self.slope else self.exposure

    def rejects_until(self, failures: int) -> float:
        """Return the most exposure at which the plan rejects with this many failures."""
        if failures > self.allow:
            return inf
        return failures * self.slope - self.reject_margin if self.slope and failures else -inf

    def __str__(self) -> str:
        good, most = (wording.rough_amount(one, self.exposure_unit) for one in (self.good_mtbf, self.exposure))
        return f"{self.kind}, for a good MTBF of {good}: up to {wording.plural(self.allow, 'failure')} in {most}"


class Fix(Record):
    """A failure mode was designed out at this time. `effectiveness` is the share of its rate that should be gone."""

    at: Instant
    effectiveness: Share

    def forgives(self, failures: int) -> int:
        """Return how many of these failures are forgiven. One always stays, for the modes that have not shown yet."""
        return max(0, min(floor(Fraction(repr(self.effectiveness)) * failures), failures - 1))

    def __str__(self) -> str:
        return f"on {self.at:%Y-%m-%d %H:%M} UTC, {wording.level(self.effectiveness)} effective"


class Redundancy(Record):
    """A part stands in groups `of` so many units, and the machine runs while each has the number that it `needs`."""

    needs: Annotated[int, Field(ge=1)]
    of: Annotated[int, Field(le=_LARGEST_GROUP)]
    common: Share  # of the failures, those that stop a whole group
    spare_mttr: RepairTime | None = None  # how long a failed spare waits, if that is not the part's repair time

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.needs > self.of:
            raise InputError(f"a group of {self.of} cannot need {self.needs}. Write the number that must work first.")
        return self

    def __str__(self) -> str:
        waits = self.spare_mttr and wording.amount(float(parse_duration(self.spare_mttr)), HOURS)
        return f"{self.needs} of {self.of} must work, {wording.level(self.common)} common" + (
            f", a spare waits {waits}" if waits else ""
        )


def ordinary_cost(mttr: str, spares: Redundancy | None) -> float:
    """Return the hours of downtime that a unit's failure brings on average, if any spares are mended at once."""
    share = spares.common / spares.of + (spares.needs == spares.of) if spares else 1
    return float(parse_duration(mttr)) * share
