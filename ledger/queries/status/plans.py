"""How far a test has come under its agreed plan."""

from pydantic import Field

from ledger.checks.plans import Decision, accepted_at, rejected_at
from ledger.checks.worst_case import WorstCase
from ledger.model.programme import AcceptancePlan
from ledger.model.settings import Settings


class PlanStatus(AcceptancePlan):
    """A plan in force. Exposures are at the low end of any range of factors, and times are in hours at today's pace."""

    decision: Decision
    failures: int  # when it decided, or so far
    exposure_so_far: float
    exposure_needed: float | None  # to accept, if nothing fails. None if it can no longer accept
    time_needed: float | None
    time_at_most: float | None  # until it must end, one way or the other
    path: list[tuple[int, float]] = Field(default=[], exclude=True, repr=False)  # n and T, for charts


def plan_status(worst_case: WorstCase, settings: Settings) -> PlanStatus | None:
    context = worst_case.context
    if (plan := settings.plan) is None:
        return None
    path, verdict = context.path(settings), worst_case.verdict(settings)
    low = worst_case.tally.weighed(settings.at_end("low"))
    accepted = accepted_at(plan, path.confirmed if verdict == "met" else path.recorded, path.most)
    rejected = rejected_at(plan, path.most)
    exposure, pace = float(low.exposure), float(low.pace) * context.timed
    if accepted is not None:
        failures, needed = accepted, 0.0
    else:
        failures = low.failures if rejected is None else rejected
        needed = max(0.0, plan.accepts_from(failures) - exposure)
    goes_on = accepted is None and rejected is None
    return PlanStatus(
        **dict(plan),
        decision="accept" if verdict == "met" else "reject" if verdict == "missed" else "continue",
        failures=failures,
        exposure_so_far=exposure,
        exposure_needed=needed if goes_on or accepted is not None else None,
        time_needed=needed / pace if goes_on and pace else None,
        time_at_most=(plan.exposure - exposure) / pace if goes_on and pace else None,
        path=path.recorded,
    )
