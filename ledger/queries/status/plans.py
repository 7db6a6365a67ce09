"""How far a test has come under its agreed plan."""

from datetime import datetime

from pydantic import Field

from ledger.checks.plans import Decision, first_crossing
from ledger.checks.worst_case import WorstCase
from ledger.model.instants import UNDATED_US, from_us
from ledger.model.programme import AcceptancePlan
from ledger.model.settings import Settings


class PlanStatus(AcceptancePlan):
    """A plan in force. Exposures are at the low end of any range of factors, and times are in hours at today's pace."""

    decision: Decision
    failures: int  # when it decided, or so far
    rejected_at: datetime | None  # None too if evidence with no date rejected it
    exposure_at_rejection: float | None  # at the high end of any range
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
    rejected_at = exposure_at_rejection = None
    if verdict == "missed":
        step = [n for n, _ in path.most].index(failures)
        exposure_at_rejection = path.most[step][1]
        rejected_at = None if path.most_us[step] == UNDATED_US else from_us(path.most_us[step])
    return PlanStatus(
        **dict(plan),
        decision=crossed if verdict in readings else "continue",
        failures=failures,
        rejected_at=rejected_at,
        exposure_at_rejection=exposure_at_rejection,
        exposure_so_far=exposure,
        exposure_needed=needed,
        time_needed=needed / pace if is_running and needed is not None else None,
        time_at_most=(plan.exposure - exposure) / pace if is_running else None,
        path=path.recorded,
    )
