"""The pictures of Weibull fits, survival curves and life-stress laws."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator
from numpy.typing import ArrayLike

from ledger.bayes.numerics.special import Array
from ledger.bayes.scrutiny.trust import classical_mtbf_interval
from ledger.model import wording
from ledger.model.wording import scale_for
from ledger.prose.lives import METHODS, title
from ledger.queries.analysis.extrapolate import Extrapolation
from ledger.queries.analysis.survival import Survival
from ledger.queries.analysis.weibull import PopulationWeibull
from ledger.report.charts.canvas import BLUE, GREEN, GREY, ORANGE, draw, numbers, panels, percents, say

_SHARES = (1e-5, 1e-4, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 0.9, 0.99)


def _on_paper(shares: ArrayLike) -> Array:
    """Transform shares failed to the scale of Weibull paper, on which the distribution is a straight line."""
    return np.asarray(np.log(-np.log1p(-np.asarray(shares, float))))


@draw.register
def _weibull(result: PopulationWeibull, figure: Figure) -> None:
    paper, shape = panels(figure, title(result), "Weibull probability plot", "What the shape may be")
    _probability_plot(result, paper)
    if result.cells:
        shapes, index = np.unique([cell.shape for cell in result.cells], return_inverse=True)
        shape.plot(
            shapes, np.bincount(index, [cell.prior for cell in result.cells]), "x", color=GREY, label="prior cells"
        )
        shape.vlines(
            shapes,
            0,
            np.bincount(index, [cell.posterior for cell in result.cells]),
            BLUE,
            lw=3,
            label="posterior cells",
        )
    elif result.posterior:
        shapes, density = np.array([point for point in result.posterior.density if point[1] > 1e-3]).T
        shape.plot(shapes, density / shapes, color=BLUE, label="posterior")
    else:
        say(shape, "The shape cannot be estimated.")
        return
    shape.axvline(1, color="black", ls=":", label="constant rate")
    shape.set(
        xlabel="shape (below 1: infant mortality; above 1: wear-out)",
        ylabel="probability" if result.cells else "density",
        ylim=(0, None),
    )
    shape.legend()


def _probability_plot(result: PopulationWeibull, axes: Axes) -> None:
    band = np.array([row for row in result.band() if row[1]], float).reshape(-1, 3)
    if not (result.points or len(band)):
        say(axes, "It takes failures at ages above zero, or --shape.")
        return
    ages, shares = np.array(result.points).T if result.points else (band[3:7, 1], band[3:7, 0])
    (scale, shown), mle = scale_for(ages.max(), result.exposure_unit), result.mle
    low, high = min(shares.min() / 2, 0.05), max(0.3, (1 + shares.max()) / 2)
    ends = np.array([min(ages.min(), result.b10.lower or np.inf) / 2, max(ages.max(), result.b10.mle or 0) * 2])
    if result.points:
        axes.plot(ages / scale, _on_paper(shares), "o", color=BLUE, ms=4, label="observed", zorder=3)
    if mle.shape and mle.scale:
        axes.plot(ends / scale, mle.shape * np.log(ends / mle.scale), color=ORANGE, label=f"fit, shape {mle.shape:.3g}")
    if len(band):
        bounds = f"{wording.level(result.required_confidence)} bound" + ", each side" * bool(result.failures)
        axes.plot(band[:, 1] / scale, _on_paper(band[:, 0]), "--", color=ORANGE, lw=1, label=bounds)
        if result.failures:
            axes.plot(band[:, 2] / scale, _on_paper(band[:, 0]), "--", color=ORANGE, lw=1)
    axes.axhline(float(_on_paper(0.1)), color="black", ls=":", label="B10")
    ticks = [share for share in _SHARES if low <= share <= high]
    axes.set_yticks(_on_paper(ticks), [f"{share * 100:g}%" for share in ticks])
    axes.set(
        xscale="log", xlabel=f"age ({shown})", ylabel="share failed", xlim=ends / scale, ylim=_on_paper([low, high])
    )
    numbers(axes.xaxis)
    axes.legend(loc="lower right")


@draw.register
def _survival(result: Survival, figure: Figure) -> None:
    (axes,) = panels(figure, title(result), METHODS[result.method])
    is_count, (scale, shown) = result.method == "mean-cumulative", scale_for(result.oldest, result.exposure_unit)
    first = (result.given or 0, *[0 if is_count else 1] * 3)
    rows = np.array([first, *((point.age, point.estimate, point.low, point.high) for point in result.curve)], float)
    if result.method == "turnbull":
        axes.plot(rows[:, 0] / scale, rows[:, 1], "o:", color=BLUE, label="estimate; unknown between the dots")
    else:
        ages, estimate, low, high = np.vstack([rows, [result.oldest, *rows[-1, 1:]]]).T
        axes.step(ages / scale, estimate, where="post", color=BLUE, label="estimate")
        interval = f"{wording.level(result.required_confidence)} interval"
        axes.fill_between(ages / scale, low, high, step="post", color=BLUE, alpha=0.18, lw=0, label=interval)
    axes.set(xlabel=f"age ({shown})", ylabel="mean failures for each unit" if is_count else "share surviving")
    axes.set(xlim=(first[0] / scale, None), ylim=(0, None if is_count else 1.03))
    numbers(axes.xaxis)
    numbers(axes.yaxis) if is_count else percents(axes.yaxis)
    axes.legend(loc="upper left" if is_count else "lower left")


@draw.register
def _extrapolation(result: Extrapolation, figure: Figure) -> None:
    (axes,) = panels(figure, result.population, "Life against stress")
    scale, shown = scale_for(result.mle.mtbf, result.exposure_unit)
    required, x = result.required_confidence, np.array([0, *(level.x for level in result.levels)])
    ends, level = np.array([x.min(), x.max()]), wording.level(required)
    axes.plot(
        ends, result.mle.mtbf * np.exp(-result.mle.slope * ends) / scale, color=ORANGE, label="MTBF, at a constant rate"
    )
    axes.plot(
        [0, 0],
        np.array([result.mtbf_lower, result.mle.mtbf]) / scale,
        "_-",
        color=ORANGE,
        ms=12,
        lw=2.5,
        label=f"its {level} lower bound in use",
    )
    if fit := result.weibull:
        axes.plot(
            ends,
            fit.b10 * np.exp(-fit.slope * ends) / scale,
            "--",
            color=GREEN,
            label=f"B10 life, at shape {fit.shape:.3g}",
        )
    labels = {"o": f"observed MTBF, with its {level} interval", "^": "no failure: a lower bound"}
    for one in result.levels:
        low, high = classical_mtbf_interval(one.failures, one.exposure, required)
        marker = "o" if high else "^"
        axes.plot(
            one.x,
            (one.exposure / one.failures if high else low) / scale,
            marker,
            color=BLUE,
            label=labels.pop(marker, None),
        )
        axes.vlines(one.x, low / scale, (high or low) / scale, BLUE)
    if result.target_rate:
        axes.axhline(1 / result.target_rate / scale, color="black", ls=":", label="target")
    ticks = {one.x: one.stress for one in result.levels if abs(one.x) > np.ptp(x) / 25} | {0: f"{result.use}\nin use"}
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.xaxis.set_minor_locator(NullLocator())
    spacing = "by 1/temperature" if result.law == "arrhenius" else "logarithmically"
    axes.set(yscale="log", xlabel=f"stress, spaced {spacing}", ylabel=f"life ({shown})")
    numbers(axes.yaxis)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
