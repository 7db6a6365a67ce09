"""A unit's picture: its runs, and its training curve."""

from collections.abc import Callable, Collection, Iterator
from datetime import UTC, tzinfo
from functools import partial

from matplotlib.axes import Axes
from matplotlib.dates import date2num
from matplotlib.figure import Figure

from ledger.prose.units import training
from ledger.queries.audit.history import UnitHistory
from ledger.report.charts.canvas import BLUE, GREY, RED, dates, draw, inline, label, numbers, panels, say

_MOST_CURVES, _MOST_STANDS = 3, 8


@draw.register
def _unit(history: UnitHistory, figure: Figure) -> None:
    drawings = _drawings(history, UTC)
    for axes, (_, one) in zip(
        panels(figure, f"{history.unit}, in {history.population}", *(t for t, _ in drawings)), drawings, strict=True
    ):
        one(axes)


def charts(history: UnitHistory, zone: tzinfo, attributes: Collection[str]) -> Iterator[tuple[str, str]]:
    """Yield the caption and the SVG of a unit's runs, and of each of these attributes, for a page."""
    return ((caption, inline(one, (4.8, 2.9))) for caption, one in _drawings(history, zone, attributes))


def _drawings(
    history: UnitHistory, zone: tzinfo, attributes: Collection[str] | None = None
) -> list[tuple[str, Callable[[Axes], None]]]:
    every = sorted(training(history)[0].items(), key=lambda item: -len(item[1]))
    series = every[:_MOST_CURVES] if attributes is None else [item for item in every if item[0][0] in attributes]
    curves = (
        (f"{label(key[0], 24)}, by failure", partial(_curve, *key, points, len(history.failed)))
        for key, points in series
    )
    return [("Where it ran", partial(_runs, history, zone)), *curves]


def _runs(history: UnitHistory, zone: tzinfo, axes: Axes) -> None:
    if not history.runs:
        say(axes, "It has no dated run.")
        return
    stands = list(dict.fromkeys(run.stand for run in reversed(history.runs)))[:_MOST_STANDS]
    shown = [run for run in history.runs if run.stand in stands]
    begins, ends = (date2num(moments) for moments in ([r.start for r in shown], [r.end or history.at for r in shown]))  # type: ignore[no-untyped-call]
    rows = [stands.index(run.stand) for run in shown]
    axes.hlines(rows, begins, ends, BLUE, lw=9, alpha=0.55, label="on test")
    failed = date2num([one.at for one in history.failed if one.at])  # type: ignore[no-untyped-call]
    failed = failed[failed >= begins[0]]
    if len(failed):
        axes.plot(
            failed, [rows[i - 1] for i in begins.searchsorted(failed, "right")], "x", color=RED, ms=8, label="failure"
        )
    if history.runs[-1].end is None:
        axes.plot(ends[-1], rows[-1], ">", color=GREY, label="still running")
    axes.set_yticks(range(len(stands)), [label(stand or "none", 14) for stand in stands])
    axes.set(ylabel="stand", ylim=(-0.6, len(stands) + 0.1))
    dates(axes, zone)
    axes.legend(loc="upper left", ncols=3, columnspacing=0.9, handletextpad=0.4)


def _curve(name: str, unit: str, points: list[tuple[int, float]], failures: int, axes: Axes) -> None:
    axes.plot(*zip(*points, strict=True), "o-", color=BLUE)
    axes.set(xlabel="failure number", ylabel=label(f"{name} ({unit})" if unit else name), xlim=(0.5, failures + 0.5))
    axes.locator_params("x", integer=True, min_n_ticks=1)
    numbers(axes.yaxis)
