"""What an agreed plan decides. The first line that the test's path crosses decides, whatever comes later."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from ledger.model.programme import AcceptancePlan

Steps = Sequence[tuple[int, float]]
Decision = Literal["accept", "reject", "continue"]


class Crossing(NamedTuple):
    decision: Decision
    failures: int  # when it decided, or else so far


def first_crossing(plan: AcceptancePlan, steps: Steps, more: int = 0, less: float = 0) -> Crossing:
    """Follow one reading of the test, with `more` failures and `less` exposure placed at the start."""
    failures = 0
    for n, so_far in steps:
        failures, exposure = max(0, n + more), max(0.0, so_far - less)
        if exposure <= plan.rejects_until(failures):  # asked first, since a step that crosses both lines rejects
            return Crossing("reject", failures)
        if exposure >= plan.accepts_from(failures):
            return Crossing("accept", failures)
    return Crossing("continue", failures)
