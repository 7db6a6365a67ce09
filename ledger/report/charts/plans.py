"""The pictures of an acceptance test: its two lines with the test's path, and its chance of passing."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ledger.bayes.forecasts.acceptance import outcome
from ledger.model.programme import AcceptancePlan
from ledger.model.scale import Scale
from ledger.report.charts.canvas import BLUE, GREEN, RED, numbers, percents


def lines(axes: Axes, plan: AcceptancePlan, path: Sequence[tuple[int, float]], scale: Scale) -> None:
    divisor, counts = scale.divisor, np.arange(plan.allow + 2)
    reach, top = plan.exposure * 1.12 / divisor, (plan.allow + 1.5) * 1.15
    accepts, rejects = (
        np.array([line(int(n)) for n in counts]).clip(0, plan.exposure) / divisor
        for line in (plan.accepts_from, plan.rejects_until)
    )
    # The lines step halfway between two counts, so that the path touches one only where it is decided.
    heights, first = counts - 0.5, int((rejects > 0).argmax())
    axes.fill_betweenx(heights, accepts, reach, step="post", color=GREEN, alpha=0.12, lw=0)
    axes.step(accepts, heights, "--", where="pre", color=GREEN, label="accept")
    edge, above = [0, *rejects[first:]], [heights[first], *heights[first:]]
    axes.fill_between(edge, above, top, step="pre", color=RED, alpha=0.1, lw=0)
    axes.step(edge, above, "-.", where="pre", color=RED, label="reject")
    if any(any(point) for point in path):
        failures, exposures = np.array([(0, 0), *path]).T
        axes.plot(exposures / divisor, failures, color=BLUE, label="the test", lw=2)
        axes.plot(exposures[-1] / divisor, failures[-1], "o", color=BLUE)
    axes.set(xlabel=f"exposure ({scale.exposure_unit})", ylabel="failures", xlim=(0, reach))
    axes.set_ylim(-0.5, top)
    axes.locator_params("x", nbins=5)
    axes.locator_params("y", integer=True)
    numbers(axes.xaxis, axes.yaxis)
    axes.legend(loc="upper left", ncols=3, columnspacing=1)


def passing(axes: Axes, plan: AcceptancePlan, scale: Scale) -> None:
    divisor, ratio = scale.divisor, plan.good_mtbf / plan.target_mtbf
    mtbfs = plan.target_mtbf * ratio ** np.linspace(-0.8, 1.6, 49 if plan.allow < 300 else 13)
    axes.plot(mtbfs / divisor, [outcome(plan, mtbf)[0] for mtbf in mtbfs], color=BLUE)
    for name, mtbf, chance, colour, mark in [
        ("the target", plan.target_mtbf, plan.consumer_risk, RED, "s"),
        ("a good design", plan.good_mtbf, 1 - plan.producer_risk, GREEN, "o"),
    ]:
        axes.plot(mtbf / divisor, chance, mark, color=colour, label=f"{name}: {chance:.1%}")
    axes.set(xlabel=f"true MTBF ({scale.shown})", ylabel="chance of passing", ylim=(0, 1.03))
    axes.locator_params("x", nbins=5)
    numbers(axes.xaxis)
    percents(axes.yaxis)
    axes.legend(loc="lower right")
