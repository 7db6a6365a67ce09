"""One population's status: its verdict, what that rests on, what comes next, and on request every other figure."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import TYPE_CHECKING

from ledger.figures.held import uncounted
from ledger.model.messages import Blank, Message, do, remedy, see
from ledger.model.scale import Scale
from ledger.model.wording import (
    chance,
    exact_amount,
    level,
    number,
    percent,
    plural,
    some,
    three_figures,
    when,
)
from ledger.prose import doubts, modes, plans
from ledger.prose.parts import Figures, Lead, Prose, ShowTime, labelled

if TYPE_CHECKING:
    from ledger.queries.status.assessment import PopulationStatus
    from ledger.queries.status.availability import PartStatus


def population(one: PopulationStatus, at: datetime | None, show: ShowTime, *, verbose: bool) -> Prose:
    yield Lead(f"{one.name}: {headline(one)}", one.verdict)
    rows = [*standing(one), *labelled("next", next_steps(one, at))]
    if one.verdict == "met" and not one.plan:
        rows += labelled("no plan", plans.without_a_plan(one.name))
    yield from ("", Figures(rows))
    if rest := [*uncounted(one.held, one.rejected), *doubts.beside(one, one.name, show)]:
        yield from ("", *rest)
    if verbose:
        yield from ("", Figures(figures(one)))


def scale_of(one: PopulationStatus) -> Scale:
    return Scale(one.exposure_unit, one.shown_in)


def headline(one: PopulationStatus, length: Callable[[Scale, float], str] = Scale.stated_length) -> str:
    scale, required = scale_of(one), one.required_confidence
    if one.target_rate is None:
        if one.mtbf.lower is None:
            return "no exposure yet, and no target."
        return f"{level(required)} confident that the MTBF is at least {length(scale, one.mtbf.lower)}. No target."
    verdict = one.verdict.capitalize()
    if one.plan:
        return f"{plans.standing(one.plan, scale)}. {verdict}.{doubts.qualified(one)}"
    claim = f"the MTBF is at least {length(scale, 1 / one.target_rate)}"
    if one.confidence is None:
        return f"no exposure yet to show that {claim} ({level(required)} required). {verdict}."
    confident = f"{percent(one.confidence, required)} confident that {claim} ({level(required)} required)."
    return f"{confident} {verdict}.{doubts.qualified(one)}"


def standing(one: PopulationStatus) -> list[tuple[str, str]]:
    """Return what the verdict rests on, as labelled lines."""
    scale, rows = scale_of(one), [("so far", _so_far(one))]
    if one.plan:
        rows.append(("plan", plans.terms(one.plan, scale)))
        rows += labelled("no dates", plans.undated(one.plan))
    elif least := least_mtbf(one):
        about = f"about {scale.length(one.mtbf.mle)}, and " if one.mtbf.mle else ""
        rows.append(("MTBF", f"{about}at least {least} with {level(one.required_confidence)} confidence"))
    if one.verdict == "met":
        rows.append(_rests_on(one))
    if one.retired:
        rows.append(("retired", "it is left out of the overviews"))
    return rows


def least_mtbf(one: PopulationStatus) -> str | None:
    """Return the lower bound on the MTBF. Rounding never lifts it to a target that it falls short of."""
    scale, lower = scale_of(one), one.mtbf.lower
    if not lower:
        return None
    target = 1 / one.target_rate if one.target_rate else 0
    if lower < target and float(f"{lower / scale.divisor:.3g}") >= round(target / scale.divisor, 9):
        return scale.length_rounded_down(lower)
    return scale.length(lower)


def failures(one: PopulationStatus) -> tuple[int, dict[str, int]]:
    """Split n as a system does: the ordinary failures, and those of each mode that has its own repair time."""
    apart = {mode.mode: mode.failures for mode in one.modes_apart if not mode.excluded}
    return one.failures - sum(apart.values()), apart


def _so_far(one: PopulationStatus) -> str:
    scale = scale_of(one)
    counted = f"{modes.with_failures(*failures(one))} in {scale.exposure(one.exposure)}"
    if one.exposure != one.raw_exposure:
        factor = "about " * _is_ranged(one) + three_figures(one.exposure / one.raw_exposure)
        counted += f" ({scale.figure(one.raw_exposure)} on the stands, times {factor})"
    clauses = [counted]
    if one.forgiven_failures:
        clauses.append(f"{one.forgiven_failures:,} forgiven after a fix")
    if excluded := {mode.mode: mode.failures for mode in one.modes_apart if mode.excluded}:
        clauses.append(f"{modes.counts(excluded)} not counted")
    if others := one.excluded_failures - sum(excluded.values()):
        clauses.append(f"{others:,} of excluded modes not counted")
    return "; ".join(clauses)


def _rests_on(one: PopulationStatus) -> tuple[str, str]:
    if not (row := one.decisive):
        return "evidence", read_before_signing(one.name)
    place = f"the {row.by} {row.name}" if row.name else f"what names no {row.by}"
    return "rests on", Message(f"{place}, which is {row.share:.1%} of the exposure.", see("evidence", one.name))


def read_before_signing(name: str) -> str:
    return Message(remedy("read what was counted, before signing", do("evidence", name)))


def next_steps(one: PopulationStatus, at: datetime | None) -> list[str]:
    """Say what it would take, from here, to meet the target."""
    one, scale = modes.expecting(one), scale_of(one)
    if one.verdict == "no-target":
        target = do("population set", one.name, target_mtbf=Blank("DURATION"))
        return [Message(remedy("to get a verdict, set a target", target))]
    if one.verdict == "unconfirmed":
        return to_confirm(one)
    if one.verdict == "met":
        return []
    lines = ["there have been too many failures for the target"] if one.verdict == "missed" and not one.plan else []
    if one.exposure_needed:
        date = f": {when(at, one.time_needed)} for the {plural(one.running, 'unit')} running" if one.time_needed else ""
        lines.append(f"{scale.exposure(one.exposure_needed)} more{date}, {if_none_fails(one)}{modes.going_on(one)}")
    lines += plans.ahead(one.plan, scale) if one.plan else []
    return lines + modes.too_frequent(one) + beyond_testing(one.confidence_limit, one.required_confidence)


def if_none_fails(one: PopulationStatus | PartStatus) -> str:
    return "if none fails" if one.chance_by is None else f"if none fails ({chance(one.chance_by)} chance)"


def ever(probability: float | None, is_a_bound: bool) -> str:
    return f"The chance of ever meeting it is {'at least ' * is_a_bound}{percent(probability)}."


def beyond_testing(limit: float | None, required: float) -> list[str]:
    """Warn if no length of test would give the required confidence, since the acceleration is known so loosely."""
    if limit is None or limit >= required:
        return []
    # Narrowing the range to its middle helps only if the rate so far would meet the target there.
    why = "a narrower range of acceleration would help" if limit > 0.5 else "the rate itself is too high"
    return [f"At the failure rate so far, the confidence only tends to {percent(limit, required)}: {why}."]


def to_confirm(one: PopulationStatus) -> list[str]:
    """Say what keeps a verdict unconfirmed, apart from the doubts, which are listed elsewhere."""
    is_slight = one.confirmed_exposure > 0.999 * one.exposure  # then the doubts are what matters
    lines = [] if is_slight and one.doubt_count else unconfirmed(one)
    if one.strict and one.caveat_count:
        lines.append("The population is strict, so it is not met until each caveat is mended or accepted.")
    return lines


def unconfirmed(one: PopulationStatus) -> list[str]:
    """Say how much exposure nobody has confirmed, and what would confirm it."""
    if not one.unconfirmed_stands:
        return []
    scale, lines = scale_of(one), list[str]()
    unheard = one.exposure - one.confirmed_exposure - one.unconfirmed_sampled
    if unheard > 1e-9 * one.exposure or not one.unconfirmed_sampled:
        heartbeat = do("record heartbeat", population=one.name)
        lines.append(
            Message(
                f"Nobody has confirmed the last {scale.exposure(unheard)}{_on_stands(one.unconfirmed_stands)}.",
                remedy("confirm that", heartbeat, assuming="all is reported up to now"),
            )
        )
    if one.unconfirmed_sampled:
        gap = scale.exposure(one.unconfirmed_sampled)
        lines.append(f"{gap} came after a unit's last sample. Only a later sample or event of that unit confirms it.")
    return lines


def _on_stands(stands: Sequence[str | None]) -> str:
    named = [stand for stand in stands if stand]
    return f" on {some(named)}" if len(named) == len(stands) else ""


def _is_ranged(one: PopulationStatus) -> bool:
    return one.posterior is not None and one.posterior.family == "ranged"


def figures(one: PopulationStatus) -> list[tuple[str, str]]:
    """Return the figures that an auditor or a statistician would ask for, leaving out those that would say nothing."""
    return [*_counts(one), *_estimates(one), *_other_confidences(one)]


def _counts(one: PopulationStatus) -> list[tuple[str, str]]:
    unit = one.exposure_unit
    excluded = f" (and {one.excluded_failures:,} of excluded modes)" if one.excluded_failures else ""
    forgiven = f" (and {one.forgiven_failures:,} forgiven after a fix)" if one.forgiven_failures else ""
    rows = [("failures", f"{one.failures:,}{excluded}{forgiven}"), ("exposure", exact_amount(one.exposure, unit))]
    if one.confirmed_exposure != one.exposure:
        rows.append(("confirmed", exact_amount(one.confirmed_exposure, unit)))
    if one.raw_exposure != one.exposure:
        rows.append(("before acceleration", exact_amount(one.raw_exposure, unit)))
    return [*rows, ("running", plural(one.running, "unit"))]


def _estimates(one: PopulationStatus) -> list[tuple[str, str]]:
    scale, required, rows = scale_of(one), level(one.required_confidence), []
    length = scale.stated_length
    if one.rate.mean is not None and one.rate.upper is not None:
        rows.append(("rate", f"mean {scale.rate(one.rate.mean)}; at most {scale.rate(one.rate.upper)} at {required}"))
    if one.mtbf.lower is not None:
        observed = f"observed {length(one.mtbf.mle)}; " if one.mtbf.mle else ""
        rows.append(("MTBF", f"{observed}at least {length(one.mtbf.lower)} at {required}"))
    if one.classical.mtbf_interval:
        low, high = one.classical.mtbf_interval
        interval = f"{length(low)} to {length(high)}" if high else f"above {length(low)}"
        terms = f"{required}, two-sided, for a test stopped at a set time{_at_the_low_end(one)}"
        rows.append(("classical MTBF", f"{interval} ({terms})"))
    if one.break_even_acceleration is not None:
        rows.append(("break-even factor", _break_even(one, one.break_even_acceleration)))
    return rows


def _other_confidences(one: PopulationStatus) -> list[tuple[str, str]]:
    required, rows = one.required_confidence, []
    if one.plan:
        rows.append(("with no plan", f"{percent(one.confidence, required)} confident"))
    if one.confidence_exact is not None:
        rows.append(("with the windows", f"{percent(one.confidence_exact, required)} confident (the exact figure)"))
    if one.confidence_without_prior not in (None, one.confidence):
        rows.append(("without the prior", f"{percent(one.confidence_without_prior, required)} confident"))
    if one.confidence_any_time is not None:
        why = f"stricter: it allows for looking every day{_at_the_low_end(one)}"
        rows.append(("any-time confidence", f"{percent(one.confidence_any_time, required)} ({why})"))
    if one.chance_ever is not None and one.exposure_needed:
        rows.append(("ever meeting it", f"{'at least ' * _is_ranged(one)}{percent(one.chance_ever)} likely"))
    return rows


def _at_the_low_end(one: PopulationStatus) -> str:
    return "; at the range's low end" if _is_ranged(one) else ""


def _break_even(one: PopulationStatus, factor: float) -> str:
    if not factor:
        return "none: the confidence is reached at any factor"
    multiple = " times the factors that are set" if one.break_even_is_multiple else ""
    said = f"{number(factor)}{multiple} would just meet the target"
    likely = one.break_even_chance
    return said if likely is None else f"{said}, and the range makes that {percent(likely)} likely"
