"""Acceptance tests: a plan's terms, and how far a test has come under it."""

from __future__ import annotations

from decimal import ROUND_DOWN, ROUND_UP, Context
from typing import TYPE_CHECKING

from ledger.model.messages import Blank, Message, do, remedy
from ledger.model.programme import AcceptancePlan
from ledger.model.quantities import HOURS
from ledger.model.scale import Scale
from ledger.model.wording import number, plural, span
from ledger.prose.parts import Figures, Prose, Table, lead_for

if TYPE_CHECKING:
    from ledger.queries.analysis.forecasts import Plans
    from ledger.queries.status.plans import PlanStatus

_MOST_ROWS = 16


def _limit(exposure: float, scale: Scale, rounding: str = ROUND_UP) -> str:
    """Show a line of a plan. It may go into a contract, so a test that gets to the figure has got to the line."""
    value = exposure / scale.divisor
    return number(float(Context(max(4, len(str(int(value)))), rounding).create_decimal(f"{value:.12g}")))


def _length(plan: AcceptancePlan, scale: Scale) -> str:
    return f"{_limit(plan.exposure, scale)} {scale.exposure_unit}"


def standing(plan: PlanStatus, scale: Scale) -> str:
    """Say in a clause where the test stands."""
    claim, failures = f"an MTBF of {scale.length(plan.target_mtbf)}", plural(plan.failures, "failure")
    if plan.decision == "accept":
        return f"the agreed plan has accepted {claim}, with {failures}"
    if plan.decision == "reject":
        date = f", on {plan.rejected_at:%Y-%m-%d}" if plan.rejected_at else ""
        exposure = scale.exposure(plan.exposure_at_rejection or 0)
        return f"the agreed plan has rejected {claim}, at {failures} in {exposure}{date}"
    if plan.exposure_needed is None:
        return f"the agreed plan for {claim} cannot decide, with {failures}"
    if not plan.exposure_needed:
        return f"the agreed plan would accept {claim}, with {failures}, if the record were sure"
    share = int(100 * plan.exposure_so_far / (plan.exposure_so_far + plan.exposure_needed))
    return f"the agreed test is {share}% of the way to accepting {claim}, with {failures}"


def ahead(plan: PlanStatus, scale: Scale) -> list[str]:
    """Say how the test may end, besides by the exposure that it needs if nothing fails."""
    if plan.decision != "continue" or plan.exposure_needed == 0:
        is_final = plan.decision != "continue" and not undated(plan)
        return ["the first crossing decides, so later events do not change this"] * is_final
    if plan.exposure_needed is None:
        return [
            "it rejects on the least exposure that the record may mean, but not on the most. "
            "Only a narrower range of acceleration, or better times for failures found at inspection, can decide"
        ]
    fatal = next(n for n in range(plan.failures + 1, plan.allow + 2) if plan.exposure_so_far <= plan.rejects_until(n))
    left = scale.exposure(plan.exposure - plan.exposure_so_far)
    time = f", which is about {span(plan.time_at_most)}" if plan.time_at_most else ""
    return [f"{plural(fatal - plan.failures, 'more failure')} now would reject. At most {left} remain{time}"]


def undated(plan: PlanStatus) -> list[str]:
    """Warn that evidence with no dates hides the test's path, and so any line that it crossed on the way."""
    if not (plan.path and plan.path[0][1]):
        return []
    said = ["evidence with no dates is judged by its totals alone, so a later table can change the verdict"]
    could_reject = plan.slope and plan.rejects_until(plan.path[0][0]) > 0 and plan.decision != "reject"
    return said + ["it may have crossed the line of rejection on the way. Only dates can show that"] * bool(
        could_reject
    )


def terms(plan: AcceptancePlan, scale: Scale) -> str:
    return (
        f"{plan.kind}, up to {plural(plan.allow, 'failure')} in {_length(plan, scale)}; "
        f"consumer's risk {plan.consumer_risk:.1%}, producer's {plan.producer_risk:.1%} at "
        f"{scale.length(plan.good_mtbf)}"
    )


def without_a_plan(name: str) -> list[str]:
    return [
        "looking every day until it is met passes more poor designs than the confidence suggests.",
        Message(remedy("agree a test", do("plan", name, good_mtbf=Blank("DURATION")))),
    ]


def acceptance(result: Plans, plan: AcceptancePlan, scale: Scale) -> Prose:
    most = plural(plan.allow, "failure")
    exposure = _length(plan, scale)
    if plan.slope:
        said = f"a sequential test ends within {exposure}, and allows at most {most}."
    else:
        said = f"test for {exposure}, and accept with at most {most}."
    yield lead_for(result.population, said)
    good, poor = scale.length(plan.good_mtbf), scale.length(plan.target_mtbf)
    rows = [
        ("producer's risk", f"{plan.producer_risk:.1%} that a good design, with an MTBF of {good}, is rejected"),
        ("consumer's risk", f"{plan.consumer_risk:.1%} that a design with an MTBF of only {poor} is accepted"),
        ("expected length", f"{scale.exposure(plan.expected_exposure)} for a good design"),
    ]
    if result.true_mtbf:
        truth = scale.length(result.true_mtbf)
        rows.append(("chance of passing", f"{result.chance_accepted:.1%} for a design with an MTBF of {truth}"))
    if result.units and plan.exposure_unit == HOURS and not result.is_ranged:
        pace = result.units * result.acceleration
        usual, longest = span(plan.expected_exposure / pace), span(plan.exposure / pace)
        time = f"about {usual} for {plural(result.units, 'unit')}, and at most {longest}"
        rows.append(("on the stands", time if result.replace else f"{time}, but only if failed units are replaced"))
    if (so_far := result.progress) and (so_far.failures or so_far.exposure_so_far):
        stands = standing(so_far, scale)
        rows.append(("so far", stands if result.agreed else f"if it were agreed, {stands.replace('agreed ', '')}"))
        rows += [("", line) for line in ahead(so_far, scale) if result.agreed or result.is_ranged]
    yield from ("", Figures(rows))
    if plan.slope:
        yield from ("", _lines(plan, scale))
    if result.population:
        yield from ("", "This plan is in force." if result.agreed else "To put this plan in force, add --agree.")


def _lines(plan: AcceptancePlan, scale: Scale) -> Table:
    def rejecting(failures: int) -> str:
        exposure = plan.rejects_until(failures)
        return _limit(exposure, scale, ROUND_DOWN) if exposure > plan.target_mtbf * 1e-9 else ""

    counts = range(0, plan.allow + 1, 1 + plan.allow // _MOST_ROWS)
    rows = [(f"{n:,}", rejecting(n), _limit(plan.accepts_from(n), scale)) for n in counts]
    headers = [">failures", f">reject if within ({scale.exposure_unit})", ">accept on reaching"]
    return Table(headers, [*rows, (f"{plan.allow + 1:,}", "always", "")])
