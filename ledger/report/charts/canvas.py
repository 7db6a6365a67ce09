"""One look for every chart, and the drawing that several share."""

import re
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import tzinfo
from functools import singledispatch
from io import BytesIO
from typing import Any, Literal

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ledger.figures.beliefs import AnyBelief
from ledger.model import wording
from ledger.model.errors import InputError
from ledger.model.scale import Scale

BLUE, ORANGE, GREEN, RED, GREY = "#0b63a8", "#c96a00", "#1b7f4b", "#b3261e", "#6b7280"
COLOURS = (BLUE, ORANGE, GREEN, RED, "#7b3fa0", GREY)
DASHES = ("-", "--", "-.", ":")  # so that no line is told by its colour alone

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a name with $…$ in it is a name
    "svg.fonttype": "none",
    "svg.hashsalt": "magnet-ledger",
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#e5e7eb",
    "axes.axisbelow": True,
    "legend.fontsize": 9,
    "legend.framealpha": 0.85,
    "legend.edgecolor": "white",
}
_CLOSE_TOGETHER: dict[str, Any] = {"columnspacing": 0.8, "handlelength": 1.4, "handletextpad": 0.4}
_drawing = threading.Lock()  # matplotlib's settings are global


@contextmanager
def styled() -> Iterator[None]:
    with _drawing, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|AutoDateLocator")
        yield


class Picture(Figure):
    """A figure that a notebook can show with no matplotlib backend loaded."""

    def __init__(self, inches: tuple[float, float], layout: Literal["constrained"] | None = "constrained") -> None:
        super().__init__(inches, dpi=130, layout=layout)

    def as_bytes(self, format: str) -> bytes:
        with styled():
            self.savefig(out := BytesIO(), format=format, metadata={"Date": None} if format == "svg" else None)
        return out.getvalue()

    def _repr_png_(self) -> bytes:
        return self.as_bytes("png")


def drawn(draw: Callable[[Figure], None], inches: tuple[float, float]) -> Picture:
    with styled():
        draw(figure := Picture(inches))
    return figure


def inline(draw: Callable[[Axes], None], inches: tuple[float, float]) -> str:
    """Draw a chart, and return it as SVG to put inside a page."""
    with styled():
        figure = Picture(inches, layout=None)
        draw(axes := figure.add_subplot())
        if axes.get_legend():  # above the chart, where no line can cross it
            axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0, **_CLOSE_TOGETHER)
        TightLayoutEngine(pad=0.6).execute(figure)  # once: a figure's own engine would draw it all twice more
    svg = figure.as_bytes("svg").decode()
    svg = re.sub(r"<metadata>.*?</metadata>|<style.*?</style>", "", svg[svg.index("<svg") :], flags=re.DOTALL)
    return re.sub(r'(?<=<g) id="[\w.]+"', "", svg)  # drop the ids, which would repeat from chart to chart


@singledispatch
def draw(result: object, figure: Figure) -> None:
    """Each kind of result registers its own picture."""
    raise InputError(f"There is no picture of a {type(result).__name__}.")


def panels(figure: Figure, population: str | None, *titles: str) -> list[Axes]:
    if population:
        figure.suptitle(label(population, 80), x=0.005, ha="left", color=GREY)
    return [figure.add_subplot(1, len(titles), index, title=title) for index, title in enumerate(titles, 1)]


def label(name: str | None, longest: int = 40) -> str:
    """A user's name, fit for a chart. A leading underscore would hide it from a legend."""
    text = wording.printable(name or "")
    return " " * text.startswith("_") + (text if len(text) <= longest else text[: longest - 1] + "…")


def say(axes: Axes, message: str) -> None:
    """Write a message in place of a chart that has nothing to show."""
    axes.text(0.5, 0.5, message, ha="center", va="center", color=GREY, transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def numbers(*axes: Axis) -> None:
    for axis in axes:
        axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value)))
        if axis.get_scale() == "log":
            low, high = axis.get_view_interval()
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,)))
            axis.set_minor_formatter(NullFormatter())


def _tick(value: float) -> str:
    if value and not 1e-3 <= abs(value) < 1e6:
        mantissa, _, exponent = f"{value:.4e}".partition("e")
        return f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent)}"
    return f"{value:,.6g}"


def dates(axes: Axes, zone: tzinfo) -> None:
    locator = AutoDateLocator(zone, minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, zone))  # type: ignore[no-untyped-call]


def percents(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value * 100:.6g}%"))


def beliefs(
    axes: Axes,
    named: Sequence[tuple[str, AnyBelief]],
    unit: str,
    target_rate: float | None = None,
    *,
    log: bool = False,
    last_stands_out: bool = False,
    targets: Mapping[float, str] | None = None,
    shown_in: str | None = None,
) -> None:
    """Plot beliefs about the rate, each scaled to its own peak. The last is shaded where it meets the target.

    Rates are per `shown_in`, or else per a unit that suits their size.
    """
    ends = [belief.quantile(p) for _, belief in named for p in (0.001, 0.995)]
    targets = targets or ({target_rate: "target"} if target_rate else {})
    ends += targets
    high = max(max(ends), max(belief.mean for _, belief in named))
    low = max(min(ends), high * 1e-9)
    per = shown_in or wording.scale_for(1 / high, unit)[1]
    scale = Scale(unit, per).divisor
    for index, (name, belief) in enumerate(named):
        colour, dash = COLOURS[index % 6], DASHES[index % 4]
        if last_stands_out:
            colour, dash = (BLUE, "-") if index == len(named) - 1 else (GREY, "--")
        if belief.family == "cells":
            rates, heights = np.array(belief.rates), np.array(belief.weights) / max(belief.weights)
            axes.vlines(rates * scale, 0, heights, colour, ls=dash, label=label(name), lw=2)
            continue
        first = max(belief.quantile(0.0005), low / 10)
        edges = (np.geomspace if log else np.linspace)(first, max(belief.quantile(0.9995), first * 1.0001), 121)
        heights = np.diff([belief.probability_below(rate) for rate in edges])
        rates, heights = (edges[1:] + edges[:-1]) / 2, heights / max(heights.max(), 1e-300)
        axes.plot(rates * scale, heights, dash, color=colour, label=label(name))
        if target_rate and index == len(named) - 1:
            below = np.append(rates[rates < target_rate], min(target_rate, rates[-1]))
            axes.fill_between(below * scale, np.interp(below, rates, heights), color=colour, alpha=0.18, lw=0)
    for index, (rate, name) in enumerate(targets.items()):
        axes.axvline(rate * scale, color="black", ls=DASHES[3 - index % 4], lw=1.2, label=name)
    if log:
        axes.set_xscale("log")
    else:
        margin = (high - low) * 0.05 or high * 0.05
        axes.set_xlim(0 if low < high / 3 else (low - margin) * scale, (high + margin) * scale)
        axes.locator_params("x", nbins=5)
    axes.set(xlabel=f"failure rate (per {per})", ylabel="relative probability", yticks=[], ylim=(0, 1.08))
    numbers(axes.xaxis)
    axes.legend()
