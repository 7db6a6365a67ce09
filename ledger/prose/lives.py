"""How long units live: Weibull fits, survival curves and life-stress laws."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ledger.model.wording import amount, level, number, p_value, percent, plural
from ledger.prose.parts import Figures, Lead, Prose, Table

if TYPE_CHECKING:
    from ledger.bayes.lives.lifetimes import Bounded
    from ledger.queries.analysis.extrapolate import Extrapolation
    from ledger.queries.analysis.survival import Survival
    from ledger.queries.analysis.weibull import PopulationWeibull

_MOST_ROWS = 25
METHODS = {"kaplan-meier": "Kaplan–Meier", "turnbull": "Turnbull", "mean-cumulative": "Mean cumulative function"}


def title(result: PopulationWeibull | Survival) -> str:
    return f"{result.population}, {result.mode}" if result.mode else result.population


def weibull(result: PopulationWeibull) -> Prose:
    unit = result.exposure_unit
    yield Lead(f"{title(result)}: {_finding(result)}")
    if result.mle.shape:
        yield Figures(list(_weibull_figures(result)))
    elif not result.stated_shape:
        yield "For bounds on the life at a shape that is known from elsewhere, pass --shape."
    if result.cells:
        yield f"The likeliest of the {plural(len(result.cells), 'cell')}:"
        yield Table(
            [">shape", ">scale", ">location", ">prior", ">posterior"],
            [
                (
                    number(c.shape),
                    amount(c.scale, unit),
                    amount(c.location, unit),
                    percent(c.prior),
                    percent(c.posterior),
                )
                for c in sorted(result.cells, key=lambda cell: -cell.posterior)[:10]
            ],
        )


def _finding(result: PopulationWeibull) -> str:
    shape, p = result.mle.shape, result.p_constant_rate
    if result.stated_shape and result.b10.lower:
        return (
            f"if the shape is {number(result.stated_shape)}, nine in ten last "
            f"{amount(result.b10.lower, result.exposure_unit)}, "
            f"with {level(result.required_confidence)} confidence."
        )
    if result.stated_shape:
        return "no unit has a confirmed age yet."
    if not shape or p is None:
        return f"the shape cannot be estimated: {result.reason}."
    if p >= 0.05:
        finding = "a constant rate fits" if result.failures >= 5 else "too few failures to rule out a constant rate"
    elif shape > 1:
        finding = "the rate rises with age, as in wear-out"
    else:
        finding = "the rate falls with age, as in infant mortality"
    return f"{finding}. The Weibull shape is {number(shape)} ({p_value(p)} against 1)."


def _weibull_figures(result: PopulationWeibull) -> Iterator[tuple[str, str]]:
    unit, mle, posterior = result.exposure_unit, result.mle, result.posterior
    required = level(result.required_confidence)

    def bounded(found: Bounded, *, is_age: bool) -> str:
        values = (
            None if value is None else amount(value, unit) if is_age else percent(value, 0.9999)
            for value in (found.mle, found.lower)
        )
        likeliest, lower = values
        return "; ".join(filter(None, [likeliest, lower and f"at least {lower} at {required}"])) or "unknown"

    yield "failures", f"{result.failures:,}"
    if mle.shape and mle.scale:
        yield (
            "MLE",
            f"shape {number(mle.shape)}{' (stated)' * bool(result.stated_shape)}, scale {amount(mle.scale, unit)}",
        )
    if posterior and posterior.p_wear_out is not None:
        low, high = posterior.shape_interval
        yield "posterior shape", f"mean {number(posterior.shape)}; {number(low)} to {number(high)} at {required}"
        yield "chance of wear-out", percent(posterior.p_wear_out)
    yield "B10 life", bounded(result.b10, is_age=True)
    if result.mission and result.mission_length:
        yield f"lasting {amount(result.mission_length, unit)}", bounded(result.mission, is_age=False)
    scores = sorted((score, name) for name, score in result.aic if score is not None)
    if len(scores) > 1:
        best = "no clear winner" if scores[1][0] - scores[0][0] < 2 else f"{scores[0][1]} fits best"
        yield "AIC", f"{', '.join(f'{name} {score:,.1f}' for score, name in scores)}: {best}"


def survival(result: Survival) -> Prose:
    unit, curve, is_count = result.exposure_unit, result.curve, result.method == "mean-cumulative"
    if not curve:
        yield Lead(f"{title(result)}: nothing has failed, up to an age of {amount(result.oldest, unit)}.")
        yield "For a bound on the life, see `ledger status`, or `ledger weibull` with --shape."
        return

    def shown(value: float | None) -> str:
        return "" if value is None else number(value) if is_count else f"{value:.1%}"

    last, required = curve[-1], level(result.required_confidence)
    among = "" if result.given is None else f" of those that outlive {amount(result.given, unit)}"
    said = (
        f"a unit has had {shown(last.estimate)} failures, on average, by"
        if is_count
        else f"{shown(last.estimate)}{among} survive"
    )
    interval = "" if last.low is None else f" ({shown(last.low)} to {shown(last.high)} at {required})"
    yield Lead(f"{title(result)}: {said} {amount(last.age, unit)}{interval}.")
    kept = sorted({round(step * (len(curve) - 1) / (_MOST_ROWS - 1)) for step in range(_MOST_ROWS)})
    rows = [(amount(p.age, unit), shown(p.estimate), shown(p.low), shown(p.high)) for p in (curve[i] for i in kept)]
    width = 2 if result.method == "turnbull" else 4
    yield Table(
        [">age", ">failures each" if is_count else ">surviving", ">low", ">high"][:width], [row[:width] for row in rows]
    )
    rest = f" These are {len(kept)} of its {len(curve):,} steps; --json has all." if len(kept) < len(curve) else ""
    between = " Between these ages it is unknown." * (result.method == "turnbull")
    yield f"{METHODS[result.method]}, from {plural(result.failures, 'failure')}.{between}{rest}"


def extrapolation(result: Extrapolation) -> Prose:
    unit, required, fit = result.exposure_unit, level(result.required_confidence), result.weibull
    name, ev = ("activation energy", " eV") if result.law == "arrhenius" else ("exponent", "")
    if result.target_rate:
        confidence = percent(result.confidence, result.required_confidence)
        claim = (
            f"{confidence} confident that the MTBF is at least {amount(1 / result.target_rate, unit)} "
            f"({required} required)"
        )
    else:
        claim = f"{required} confident that the MTBF is at least {amount(result.mtbf_lower, unit)}"
    yield Lead(f"{result.population}: at {result.use}, {claim}, if the law holds and the rate is constant.")
    low, high = result.slope_interval
    rows = [
        (name, f"{number(result.mle.slope)}{ev}; {number(low)} to {number(high)} at {required}"),
        ("MTBF in use", f"{amount(result.mle.mtbf, unit)}; at least {amount(result.mtbf_lower, unit)} at {required}"),
        ("test of the law", "none: two levels always fit" if result.p_law_fits is None else p_value(result.p_law_fits)),
    ]
    if result.confidence_at_worst != result.confidence:
        rows.append(("if its doubts hold", percent(result.confidence_at_worst, result.required_confidence)))
    if fit:
        test = "" if fit.p_constant_rate is None else f" ({p_value(fit.p_constant_rate)} against 1)"
        lower = "" if fit.b10_lower is None else f"; at least {amount(fit.b10_lower, unit)} at {required}"
        rows += [
            (
                "with a Weibull shape",
                f"{number(fit.shape)}{test}; {name} {number(fit.slope)}{ev}; mean life {amount(fit.mean_life, unit)}",
            ),
            ("its B10 life in use", amount(fit.b10, unit) + lower),
        ]
        if other := fit.lognormal:
            gap = 2 * (other.log_likelihood - fit.log_likelihood)
            how = "about as well" if abs(gap) < 2 else "better" if gap > 0 else "worse"
            rows.append(("as a lognormal", f"σ {number(other.sigma)}; {name} {number(other.slope)}{ev}; it fits {how}"))
    yield Figures(rows)
    yield Table(
        ["level", ">stress", ">failures", ">exposure", ">observed MTBF"],
        [
            (
                one.level,
                one.stress,
                f"{one.failures:,}",
                amount(one.exposure, unit),
                amount(one.exposure / one.failures, unit) if one.failures else "–",
            )
            for one in result.levels
        ],
    )
