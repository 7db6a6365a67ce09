"""The pictures of predictions, plans, steps, checks and comparisons."""

import numpy as np
from matplotlib.figure import Figure

from ledger.bayes.forecasts.predicting import chance_of_at_most, predict
from ledger.bayes.scrutiny.studying import Study, bayes_estimate
from ledger.model import wording
from ledger.model.wording import scale_for
from ledger.prose.analysis import scale_of
from ledger.queries.analysis.check import Check
from ledger.queries.analysis.compare import Comparison
from ledger.queries.analysis.forecasts import Plans, PopulationPrediction
from ledger.queries.analysis.steps import PopulationSteps
from ledger.report.charts import plans as of_plans
from ledger.report.charts.canvas import (
    BLUE,
    COLOURS,
    DASHES,
    GREY,
    ORANGE,
    beliefs,
    draw,
    label,
    numbers,
    panels,
    percents,
    say,
)


@draw.register
def _prediction(result: PopulationPrediction, figure: Figure) -> None:
    survival, expected, spares = panels(
        figure,
        result.population,
        "A new unit's survival",
        "Failures to expect",
        f"Spares for {wording.plural(result.units, 'unit')}",
    )
    belief = result.posterior
    scale, shown = scale_of(result).divisor, scale_of(result).shown
    ages = np.linspace(0, result.horizon, 60)
    survival.plot(ages / scale, np.exp([belief.log_survival(age) for age in ages]), color=BLUE)
    survival.set(xlabel=f"operating time ({shown})", ylabel="chance of no failure")
    so_far = [
        predict(belief, age, units=result.units, replace=result.replace, confidence=result.required_confidence)
        for age in np.linspace(0, result.horizon, 7)[1:]
    ]
    times = np.linspace(0, result.horizon, 7) / scale
    enough = f"at most, at {wording.level(result.required_confidence)}"
    expected.plot(times, [0, *(one.spares for one in so_far)], "o--", color=ORANGE, ms=4, label=enough)
    expected.plot(times, [0, *(one.expected_failures for one in so_far)], color=BLUE, label="on average")
    expected.set(xlabel=f"operating time ({shown})", ylabel="failures so far", ylim=(0, None))
    most = result.spares * 3 // 2 + 3
    counts = np.unique(
        np.append(np.linspace(0, most if result.replace else min(most, result.units), 30).round(), result.spares)
    )
    chances = [chance_of_at_most(belief, int(count), result.horizon, result.units, result.replace) for count in counts]
    spares.plot(counts, chances, ".-", color=BLUE)
    spares.axhline(
        result.required_confidence, color="black", ls=":", label=f"{wording.level(result.required_confidence)} required"
    )
    spares.axvline(result.spares, color=ORANGE, ls="--", label=wording.plural(result.spares, "spare"))
    spares.set(xlabel="spares", ylabel="chance that they suffice", ylim=(0, 1.03))
    for axes in expected, spares:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2, columnspacing=1)
    for axes in survival, expected, spares:
        axes.locator_params("x", nbins=4, integer=axes is spares)
    numbers(survival.xaxis, expected.xaxis, expected.yaxis, spares.xaxis)
    percents(survival.yaxis)
    percents(spares.yaxis)


@draw.register
def _plans(result: Plans, figure: Figure) -> None:
    if test := result.acceptance:
        lines, chance = panels(figure, result.population, f"The {test.kind} test", "Its chance of passing")
        of_plans.lines(lines, test, result.progress.path if result.progress else (), scale_of(result))
        of_plans.passing(chance, test, scale_of(result))
        return
    needed, passing = panels(
        figure, result.population, "Exposure still needed", "Chance of having met the target by then"
    )
    plans = [plan for plan in result.plans if plan.exposure_needed is not None]
    allowed = [str(plan.allow) for plan in plans]
    exposures = np.array([plan.exposure_needed for plan in plans], float)
    scale, shown = scale_of(result).divisor, scale_of(result).exposure_unit
    bars = needed.bar(allowed, exposures / scale, color=BLUE, width=0.6)
    timed = result.exposure_unit == "h"
    needed.bar_label(
        bars, [wording.span(plan.time_needed) if plan.time_needed and timed else "" for plan in plans], fontsize=9
    )
    explained = (
        f"\nabove each bar: the time that takes {wording.plural(result.units, 'unit')}"
        if timed and result.units
        else ""
    )
    needed.set(xlabel=f"more failures allowed{explained}", ylabel=f"exposure ({shown})")
    numbers(needed.yaxis)
    if not plans:
        say(needed, "No test can reach the target.")
    if plans and plans[0].pass_probability is not None:
        chances = [plan.pass_probability or 0 if plan.chance_by is None else plan.chance_by for plan in plans]
        passing.bar_label(
            passing.bar(allowed, chances, color=ORANGE, width=0.6), list(map(wording.percent, chances)), fontsize=9
        )
        if result.chance_ever is not None:
            ever = f"ever: {'at least ' * result.is_ranged}{wording.percent(result.chance_ever)}"
            passing.axhline(result.chance_ever, color="black", ls=":", label=ever)
            passing.legend(loc="upper left")
        truth = (
            f"at a true MTBF of {scale_of(result).stated_length(result.true_mtbf)}"
            if result.true_mtbf
            else "under the posterior"
        )
        passing.set(
            xlabel="more failures allowed", ylabel=f"chance, {truth}", ylim=(0, 1.2), yticks=np.linspace(0, 1, 6)
        )
        percents(passing.yaxis)
    else:
        say(passing, "It takes a posterior, or --true-mtbf.")


@draw.register
def _steps(result: PopulationSteps, figure: Figure) -> None:
    (axes,) = panels(figure, result.population, "Failure rate at each stress level")
    scale, per = scale_of(result).divisor, scale_of(result).shown
    places, posterior = np.arange(len(result.levels)), result.posterior
    low, high = np.array(posterior.rate_intervals).T * scale
    axes.vlines(places, low, high, BLUE, lw=2, label=f"{wording.level(result.required_confidence)} interval")
    axes.plot(
        places, np.array(posterior.rates) * scale, "o", color=BLUE, label=f"posterior mean ({result.prior} prior)"
    )
    observed = [level.failures / level.exposure * scale or np.nan for level in result.levels]
    axes.plot(places + 0.06, observed, "x", color=ORANGE, label="observed n/T")
    if result.target_rate:
        axes.axhline(result.target_rate * scale, color="black", ls=":", label="target")
    names = [
        f"{label(level.level or 'no level', 20)}\nfrom age {wording.number(level.age / scale)} {per}\nworth "
        f"× {wording.number(factor)}"
        for level, factor in zip(result.levels, posterior.acceleration, strict=True)
    ]
    axes.set(yscale="log", ylabel=f"failures per {per}", xlim=(-0.5, len(places) - 0.5))
    axes.set_xticks(places, names)
    numbers(axes.yaxis)
    axes.legend()


@draw.register
def _check(result: Check, figure: Figure) -> None:
    by_age, by_date = panels(
        figure, result.population, "By age: total time on test", "By date: failures against exposure"
    )
    for axes, curve, across, up, above, below in [
        (
            by_age,
            result.time_on_test,
            "share of failures, youngest first",
            "share of exposure up to that age",
            "wear-out",
            "infant mortality",
        ),
        (
            by_date,
            result.failures_by_exposure,
            "share of exposure so far",
            "share of failures so far",
            "improving",
            "getting worse",
        ),
    ]:
        if not curve:
            say(axes, "Too few failures to show.")
            continue
        axes.plot(*np.array([(0, 0), *curve]).T, ".-" if len(curve) < 60 else "-", color=BLUE, label="observed")
        axes.plot([0, 1], [0, 1], ":", color="black", label="constant rate")
        axes.text(0.03, 0.7, f"above: {above}", color=GREY)
        axes.text(0.97, 0.05, f"below: {below}", color=GREY, ha="right")
        axes.set(xlabel=across, ylabel=up)
        percents(axes.xaxis)
        percents(axes.yaxis)
        axes.legend(loc="upper left")


@draw.register
def _comparison(result: Comparison, figure: Figure) -> None:
    (axes,) = panels(figure, None, "What each failure rate may be" + " (the first 12)" * (len(result.populations) > 12))
    rows = result.populations[:12]
    targets = {row.target_rate: f"target of {label(row.name, 20)}" for row in rows if row.target_rate}
    lines = dict.fromkeys(targets, "target") if len({row.target_rate for row in rows}) == 1 else targets
    beliefs(axes, [(row.name, row.posterior) for row in rows], result.exposure_unit, log=True, targets=lines)


@draw.register
def _study(result: Study, figure: Figure) -> None:
    share, path = panels(
        figure,
        None,
        f"After {result.failures:,} failures, in {result.trials:,} simulated tests",
        "One simulated test, failure by failure",
    )
    scale, per = scale_for(1 / result.true_rate, result.exposure_unit)
    for index, strength in enumerate(dict.fromkeys(row.strength for row in result.results)):
        means, closer = np.array(
            sorted((row.prior_mean, row.bayes_closer) for row in result.results if row.strength == strength)
        ).T
        share.plot(
            means * scale, closer, "o" + DASHES[index % 4], color=COLOURS[index % 6], label=f"strength {strength:g}"
        )
    share.axvline(result.true_rate * scale, color="black", ls=":", label="true rate")
    share.axhline(0.5, color=GREY, lw=1)
    share.set(xlabel=f"prior mean (per {per})", ylabel="tests where Bayes is closer than n/T", ylim=(0, 1.03))
    share.locator_params("x", nbins=5)
    failures = np.unique(np.linspace(1, result.failures, min(result.failures, 200)).round())
    exposure = np.random.default_rng(result.seed).gamma(np.diff(failures, prepend=0), 1 / result.true_rate).cumsum()
    path.plot(failures, failures / exposure * scale, "x-", color="black", label="n/T")
    strongest = sorted(
        (row for row in result.results if row.strength == max(r.strength for r in result.results)),
        key=lambda row: row.prior_mean,
    )
    for index, row in enumerate(strongest if len(strongest) < 3 else [strongest[0], strongest[-1]]):
        estimate = bayes_estimate(row.prior_mean, row.strength, failures, exposure)
        name = f"Bayes, from {wording.rate(row.prior_mean, result.exposure_unit)} at strength {row.strength:g}"
        path.plot(failures, estimate * scale, DASHES[index + 1], color=COLOURS[4 + index], label=name)
    path.axhline(result.true_rate * scale, color="black", ls=":", label="true rate")
    path.set(xlabel="failures so far", ylabel=f"estimated rate (per {per})", ylim=(0, path.get_ylim()[1] * 1.4))
    path.locator_params("x", integer=True)
    numbers(share.xaxis, path.yaxis)
    percents(share.yaxis)
    share.legend()
    path.legend()
