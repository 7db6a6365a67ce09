"""A report's charts, as SVG to put inside a page."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, tzinfo
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import date2num

from ledger.bayes.numerics.special import Array, gamma_quantile
from ledger.figures.beliefs import AnyBelief, before_the_test
from ledger.model import wording
from ledger.prose.status import scale_of
from ledger.prose.systems import part_name
from ledger.queries.analysis.progress import Point
from ledger.queries.report import PopulationReport, SystemReport
from ledger.report.charts import plans
from ledger.report.charts.canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    beliefs,
    dates,
    inline,
    label,
    numbers,
    percents,
    say,
)


def charts(subject: PopulationReport | SystemReport, zone: tzinfo) -> Iterator[tuple[str, str]]:
    """Yield the caption and the SVG of each chart of a population or a system."""
    drawings: dict[str, Callable[[Axes], None]]
    if isinstance(subject, SystemReport):
        drawings = {"The downtime budget": partial(_budget, subject)}
        if subject.target_availability:
            drawings["Confidence over time"] = partial(_system_over_time, subject, zone)
    else:
        then = " then and" if subject.change and subject.change.then.posterior else ""
        over_time = "Confidence over time" if subject.target_rate else "Lower bound on the MTBF over time"
        drawings = {
            over_time: partial(_over_time, subject, zone),
            "Failures against exposure": partial(_against_exposure, subject),
            f"The rate,{then} now": partial(_posteriors, subject),
        }
        if len(_dated_points(subject)) < 2:  # it would be blank, so it must not be the first page's one chart
            drawings[over_time] = drawings.pop(over_time)
        if plan := subject.plan:  # it gives the verdict, so its chart comes first, and no other has lines of verdict
            del drawings[over_time], drawings["Failures against exposure"]
            agreed = partial(plans.lines, plan=plan, path=plan.path, scale=scale_of(subject))
            drawings = {"The agreed test": agreed, **drawings}
    for caption, draw in drawings.items():
        yield caption, inline(draw, (4.4, 2.6))


def _budget(system: SystemReport, axes: Axes) -> None:
    if system.availability is None:
        say(axes, "Some part has no exposure yet.")
        return
    median, most = (365.25 * (1 - value) for value in (system.availability.median, system.availability.lower))
    parts = sorted(system.parts, key=lambda part: -(part.share or 0))
    bars = [(label(part_name(part), 28), (part.share or 0) * median) for part in parts]
    if len(bars) > 8:
        bars[7:] = [(f"{len(bars) - 7} others", sum(days for _, days in bars[7:]))]
    bars += [("all, best estimate", median), (f"all, at most ({wording.level(system.required_confidence)})", most)]
    axes.barh(range(len(bars)), [days for _, days in bars], color=[*[GREY] * (len(bars) - 2), BLUE, ORANGE], height=0.6)
    axes.set_yticks(range(len(bars)), [f"{name}: {days:.3g}" for name, days in bars], fontsize=9)
    allowed = 365.25 * (1 - (system.target_availability or 1))
    if allowed:
        axes.axvline(allowed, color="black", ls=":", label=f"allowed: {allowed:.3g}")
        axes.legend()
    axes.set(xlabel="days lost a year", xlim=(0, max(most, allowed) * 1.15), ylim=(len(bars) - 0.5, -0.5))
    axes.grid(False, axis="y")


def _system_over_time(system: SystemReport, zone: tzinfo, axes: Axes) -> None:
    points = [point for point in system.history if point.confidence is not None]
    if len(points) < 2:
        say(axes, "No dated exposure yet.")
    else:
        _by_date(axes, points, _confidences(axes, points, system.required_confidence), system.target_changes, zone)


def _confidences(axes: Axes, points: Sequence[Point], required: float) -> Array:
    axes.axhline(required, color="black", ls=":", label=f"{wording.level(required)} required")
    axes.set(ylabel="confidence", ylim=(0, 1.03))
    percents(axes.yaxis)
    return np.array([point.confidence for point in points], float)


def _posteriors(population: PopulationReport, axes: Axes) -> None:
    if population.posterior is None:
        say(axes, "No exposure yet.")
        return
    named: list[tuple[str, AnyBelief]] = [("now", population.posterior)]
    change = population.change
    if change and change.then.posterior and "clock" not in (item.setting for item in change.changed_settings):
        named.insert(0, ("then", change.then.posterior))
    unit, target = population.exposure_unit, population.target_rate
    beliefs(axes, named, unit, target, last_stands_out=True, shown_in=population.shown_in)


def _dated_points(population: PopulationReport) -> list[Point]:
    return [point for point in population.history if population.prior.updated(0, point.exposure).proper]


def _over_time(population: PopulationReport, zone: tzinfo, axes: Axes) -> None:
    required, prior = population.required_confidence, before_the_test(population.prior, population.posterior)
    points = _dated_points(population)
    if len(points) < 2:
        say(axes, "No dated exposure yet.")
        return
    if population.target_rate:
        values = _confidences(axes, points, required)
    else:
        uppers = [prior.updated(point.failures, point.exposure).quantile(required) for point in points]
        values = 1 / np.maximum(uppers, 1e-30) / scale_of(population).divisor
        axes.set(ylabel=f"MTBF at {wording.level(required)} ({population.shown_in})", ylim=(0, values.max() * 1.08))
        numbers(axes.yaxis)
    if fixed := [fix.at for fix in population.settings.fixes.values() if points[0].at <= fix.at <= points[-1].at]:
        _mark_fixes(axes, date2num(fixed))  # type: ignore[no-untyped-call]
    _by_date(axes, points, values, population.target_changes if population.target_rate else [], zone)


def _mark_fixes(axes: Axes, places: Sequence[float]) -> None:
    axes.vlines(places, 0, 1, GREEN, lw=1.2, label="fix", transform=axes.get_xaxis_transform())


def _by_date(axes: Axes, points: Sequence[Point], values: Array, changes: Sequence[datetime], zone: tzinfo) -> None:
    days = date2num([point.at for point in points])  # type: ignore[no-untyped-call]
    axes.plot(days, values, color=BLUE)
    if changes:
        marks = np.clip(date2num(changes), days[0], days[-1])  # type: ignore[no-untyped-call]
        axes.vlines(marks, 0, 1.03, ORANGE, ls="--", label="target changed")
    failed = np.flatnonzero(np.diff([point.failures for point in points]) > 0) + 1
    if len(failed):
        few = points[-1].failures <= 60
        axes.plot(
            days[failed],
            values[failed],
            "x" if few else "|",
            color=RED,
            ms=7 if few else 4,
            label="failure" if few else "failures",
        )
    dates(axes, zone)
    if axes.get_legend_handles_labels()[0]:
        axes.legend()


def _against_exposure(population: PopulationReport, axes: Axes) -> None:
    exposures, failures = np.array([(0, 0), *((point.exposure, point.failures) for point in population.history)]).T
    target, required = population.target_rate, population.required_confidence
    prior = before_the_test(population.prior, population.posterior)
    if not (population.exposure or target):
        say(axes, "No exposure yet.")
        return
    reach = max(
        population.exposure * 1.15,
        min(population.exposure + (population.exposure_needed or 0), 6 * population.exposure or np.inf) * 1.1,
    )
    scale, shown = scale_of(population).divisor, scale_of(population).exposure_unit
    most = round(max(failures.max() * 1.25, min(reach * (target or 0), population.failures * 3))) + 3
    if target:
        counts = np.unique(np.linspace(0, most, 25).round().astype(int))
        met = [prior.exposure_needed(target, required, int(n)) for n in counts]
        unsure = [prior.exposure_needed(target, 1 - required, int(n)) for n in counts[1:]]
        by_chance = [gamma_quantile(int(n), 1 - required) / target for n in counts[1:]]
        missed = np.fmin(np.array(unsure, float), by_chance)
        axes.plot(np.array(met, float) / scale, counts, "--", color=GREEN, label="met, to the right")
        axes.plot(missed / scale, counts[1:], "-.", color=RED, label="missed, to the left")
    history, fixes = population.history, population.settings.fixes.values()
    if after := [one for fix in fixes if (one := next((p for p in history if p.at >= fix.at), None))]:
        _mark_fixes(axes, [point.exposure / scale for point in after])
    axes.plot(exposures / scale, failures, color=BLUE, label="the test")
    axes.plot(exposures[-1] / scale, failures[-1], "o", color=BLUE, clip_on=False)
    axes.set(xlabel=f"exposure ({shown})", ylabel="failures", xlim=(0, reach / scale or 1), ylim=(-most * 0.02, most))
    axes.locator_params("x", nbins=5)
    axes.locator_params("y", integer=True)
    numbers(axes.xaxis, axes.yaxis)
    if target:
        axes.legend()
