"""How far a test has come under its agreed plan."""

from pydantic import Field

from ledger.checks.plans import Decision, first_crossing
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
    readings = {"met": path.confirmed, "missed": path.most}
    crossed, failures = first_crossing(plan, readings.get(verdict, path.recorded))
    exposure, pace = float(low.exposure), float(low.pace) * context.timed
    needed = {"accept": 0.0, "continue": max(0.0, plan.accepts_from(failures) - exposure)}.get(crossed)
    is_running = crossed == "continue" and pace > 0
    return PlanStatus(
        **dict(plan),
        decision=crossed if verdict in readings else "continue",
        failures=failures,
        exposure_so_far=exposure,
        exposure_needed=needed,
        time_needed=needed / pace if is_running and needed is not None else None,
        time_at_most=(plan.exposure - exposure) / pace if is_running else None,
        path=path.recorded,
    )
