"""A report's three charts, as SVG to put inside a page."""

import re
from collections.abc import Callable, Iterator
from datetime import tzinfo
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

from ledger.bayes.special import gamma_quantile
from ledger.model import wording
from ledger.queries.report import PopulationReport
from ledger.queries.status.beliefs import AnyBelief
from ledger.report.charts.canvas import BLUE, GREEN, RED, beliefs, numbers, percents, render, say


def charts(population: PopulationReport, zone: tzinfo) -> Iterator[tuple[str, str]]:
    """Each with its caption."""
    then = " then and" if population.change and population.change.then.posterior else ""
    has_target = population.target_rate is not None
    drawings: list[tuple[str, Callable[[Axes], None]]] = [
        (f"The rate,{then} now", partial(_posteriors, population)),
        (
            "Confidence over time" if has_target else "Lower bound on the MTBF over time",
            partial(_over_time, population, zone),
        ),
        ("Failures against exposure", partial(_against_exposure, population)),
    ]
    for caption, draw in drawings:
        svg = render(lambda figure, draw=draw: draw(figure.add_subplot()), (4.4, 3.1), "svg").decode()  # type: ignore[misc]
        svg = re.sub(r"<metadata>.*?</metadata>|<style.*?</style>", "", svg[svg.index("<svg") :], flags=re.DOTALL)
        yield caption, re.sub(r'(?<=<g) id="[\w.]+"', "", svg)  # they would repeat from chart to chart


def _posteriors(population: PopulationReport, axes: Axes) -> None:
    if population.posterior is None:
        say(axes, "No exposure yet.")
        return
    named: list[tuple[str, AnyBelief]] = [("now", population.posterior)]
    change = population.change
    if change and change.then.posterior and "clock" not in (item.setting for item in change.changed_settings):
        named.insert(0, ("then", change.then.posterior))
    beliefs(axes, named, population.exposure_unit, population.target_rate, last_stands_out=True)


def _over_time(population: PopulationReport, zone: tzinfo, axes: Axes) -> None:
    required = population.required_confidence
    points = [point for point in population.history if population.prior.updated(0, point.exposure).proper]
    if len(points) < 2:
        say(axes, "No dated exposure yet.")
        return
    dates = date2num([point.at for point in points])  # type: ignore[no-untyped-call]
    if population.target_rate:
        values = np.array([point.confidence for point in points], float)
        axes.axhline(required, color="black", ls=":", label=f"{wording.level(required)} required")
        axes.set(ylabel="confidence", ylim=(0, 1.03))
        percents(axes.yaxis)
    else:
        uppers = [population.prior.updated(point.failures, point.exposure).quantile(required) for point in points]
        values = 1 / np.maximum(uppers, 1e-30)
        scale, shown = wording.scale_for(values.max(), population.exposure_unit)
        values /= scale
        axes.set(ylabel=f"MTBF at {wording.level(required)} ({shown})", ylim=(0, values.max() * 1.08))
        numbers(axes.yaxis)
    axes.plot(dates, values, color=BLUE)
    failed = np.flatnonzero(np.diff([point.failures for point in points])) + 1
    if len(failed):
        few = population.failures <= 60
        axes.plot(
            dates[failed],
            values[failed],
            "x" if few else "|",
            color=RED,
            ms=7 if few else 4,
            label="failure" if few else "failures",
        )
    locator = AutoDateLocator(zone, minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, zone))  # type: ignore[no-untyped-call]
    if len(failed) or population.target_rate:
        axes.legend()


def _against_exposure(population: PopulationReport, axes: Axes) -> None:
    exposures, failures = np.array([(0, 0), *((point.exposure, point.failures) for point in population.history)]).T
    target, required, prior = population.target_rate, population.required_confidence, population.prior
    if not (population.exposure or target):
        say(axes, "No exposure yet.")
        return
    reach = max(
        population.exposure * 1.15,
        min(population.exposure + (population.exposure_needed or 0), 6 * population.exposure or np.inf) * 1.1,
    )
    scale, shown = wording.scale_for(reach, population.exposure_unit)
    most = round(max(population.failures * 1.25, min(reach * (target or 0), population.failures * 3))) + 3
    if target:
        counts = np.unique(np.linspace(0, most, 25).round().astype(int))
        met = [prior.exposure_needed(target, required, int(n)) for n in counts]
        unsure = [prior.exposure_needed(target, 1 - required, int(n)) for n in counts[1:]]
        by_chance = [gamma_quantile(int(n), 1 - required) / target for n in counts[1:]]
        missed = np.fmin(np.array(unsure, float), by_chance)
        axes.plot(np.array(met, float) / scale, counts, "--", color=GREEN, label="met, right of this")
        axes.plot(missed / scale, counts[1:], "-.", color=RED, label="missed, left of this")
    axes.plot(exposures / scale, failures, color=BLUE, label="the test")
    axes.plot(exposures[-1] / scale, failures[-1], "o", color=BLUE, clip_on=False)
    axes.set(xlabel=f"exposure ({shown})", ylabel="failures", xlim=(0, reach / scale or 1), ylim=(-most * 0.02, most))
    axes.locator_params("x", nbins=5)
    axes.locator_params("y", integer=True)
    numbers(axes.xaxis, axes.yaxis)
    if target:
        axes.legend()
