"""What an agreed plan decides. The first line that the test's path crosses decides, whatever comes later."""

from collections.abc import Sequence
from typing import Literal

from ledger.figures.path import Path
from ledger.model.programme import AcceptancePlan

Steps = Sequence[tuple[int, float]]
Decision = Literal["accept", "reject", "continue"]


def rejected_at(plan: AcceptancePlan, most: Steps) -> int | None:
    """Return the failures with which the path first crosses the plan's line of rejection, if it does."""
    return next((n for n, exposure in most if exposure <= plan.rejects_until(n)), None)


def accepted_at(plan: AcceptancePlan, least: Steps, most: Steps, more: int = 0, less: float = 0) -> int | None:
    """Return the failures with which the plan accepts on the `least` path, unless it has rejected on the `most`.

    `more` failures and `less` exposure are placed at the start.
    """
    rejected = rejected_at(plan, most)
    for n, exposure in least:
        if rejected is not None and n >= rejected:  # a step that crosses both lines rejects
            break
        if exposure > less and exposure - less >= plan.accepts_from(max(0, n + more)):
            return n
    return None


def is_rejected(plan: AcceptancePlan, path: Path) -> bool:
    """Say whether the plan rejects even on the most that the record may mean."""
    return rejected_at(plan, path.most) is not None and accepted_at(plan, path.most, path.most) is None
