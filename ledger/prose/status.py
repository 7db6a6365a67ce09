"""Where a test stands: its status, its snapshots and its settings."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from ledger.figures.held import uncounted
from ledger.model.messages import Message, do, remedy
from ledger.model.scale import Scale
from ledger.model.wording import (
    ShowAmount,
    amount,
    exact_amount,
    level,
    number,
    percent,
    plural,
    rate,
    sentence,
    some,
    span,
)
from ledger.prose import doubts, modes, plans, systems
from ledger.prose.parts import Figures, Lead, Prose, ShowTime, Table, warnings

if TYPE_CHECKING:
    from ledger.queries.status.assessment import PopulationStatus
    from ledger.queries.status.availability import SystemStatus
    from ledger.queries.status.populations import PopulationSettings, Status
    from ledger.queries.status.snapshots import Snapshot, SnapshotEntry


def status(result: Status | Snapshot, show: ShowTime) -> Prose:
    for system in result.systems:
        yield from (*systems.system(system), "")
    parts = {part.population for system in result.systems for part in system.parts}
    for one in result.populations:
        yield from (*population(one, show, is_a_part=one.name in parts), "")
    if not result.populations:
        yield "The ledger has no populations yet. Add events with `ledger ingest` or `ledger record`."
    yield f"At {show(result.at)}, as known at seq {result.seq} (hash {result.hash[:12]}…)."
    yield from status_warnings(result)


def population(one: PopulationStatus, show: ShowTime, *, is_a_part: bool = False) -> Prose:
    yield Lead(f"{one.name}: {headline(one)}", one.verdict)
    yield from outlook(one) if one.target_rate or not is_a_part else ()
    yield from uncounted(one.held, one.rejected)
    yield from doubts.beside(one, one.name, show)
    yield Figures(figures(one))


def status_warnings(result: Status | Snapshot) -> Prose:
    every: list[SystemStatus | PopulationStatus] = [*result.systems, *result.populations]
    return warnings([f"{one.name}: {warning}" for one in every for warning in one.warnings])


def snapshot(result: Snapshot, show: ShowTime) -> Prose:
    yield from status(result, show)
    yield f"Taken {show(result.taken_at)} by {result.author}. Head: {result.seq}:{result.hash}"


def snapshot_taken(result: Snapshot, show: ShowTime) -> Prose:
    yield f'Took the snapshot "{result.name}", at {show(result.at)}.'
    yield f"Head: {result.seq}:{result.hash}"


def snapshots(found: Sequence[SnapshotEntry], show: ShowTime) -> Prose:
    if found:
        rows = [(s.name, show(s.at), s.seq, s.hash[:12], show(s.taken_at), s.author) for s in found]
        yield Table(["name", "at", ">seq", "hash", "taken", "by"], rows)
    else:
        yield "There are no snapshots yet. Take one with: ledger snapshot take NAME"


def populations(found: Sequence[PopulationSettings]) -> Prose:
    for one in found:
        yield Lead(one.name)
        yield settings(one)
    if not found:
        yield "The ledger has no populations yet."


def settings(population: PopulationSettings) -> Figures:
    unused = ("strict", "no"), ("retired", "no"), ("fixes", "none"), ("plan", "none")
    return Figures([row for row in population.settings.described().items() if row not in unused])


def scale_of(status: PopulationStatus) -> Scale:
    return Scale(status.exposure_unit, status.shown_in)


def headline(status: PopulationStatus, length: Callable[[Scale, float], str] = Scale.stated_length) -> str:
    scale, required = scale_of(status), status.required_confidence
    if status.target_rate is None:
        if status.mtbf.lower is None:
            return "no exposure yet, and no target."
        return f"{level(required)} confident that the MTBF is at least {length(scale, status.mtbf.lower)}. No target."
    if status.plan:
        stands = plans.standing(status.plan, scale)
        return f"{stands}. {status.verdict.capitalize()}.{doubts.qualified(status)}"
    claim = f"the MTBF is at least {length(scale, 1 / status.target_rate)}"
    verdict = status.verdict.capitalize()
    if status.confidence is None:
        return f"no exposure yet to show that {claim} ({level(required)} required). {verdict}."
    confident = f"{percent(status.confidence, required)} confident that {claim} ({level(required)} required)."
    return f"{confident} {verdict}.{doubts.qualified(status)}"


def outlook(status: PopulationStatus, amount: ShowAmount = amount) -> list[str]:
    """Say what it would take, from here, to meet the target."""
    status, unit, name = modes.expecting(status), status.exposure_unit, shlex.quote(status.name)
    if status.verdict == "no-target":
        return [f"To get a verdict: ledger population set {name} --target-mtbf DURATION"]
    if status.verdict == "unconfirmed":
        return to_confirm(status, amount)
    ends = [*plans.ahead(status.plan, scale_of(status)), *plans.undated(status.plan)] if status.plan else []
    ends = [f"{sentence(line)}." for line in ends]
    if status.verdict == "met" or status.exposure_needed is None:
        return ends + modes.too_frequent(status) + _beyond_testing(status)
    needed = f"It takes {amount(status.exposure_needed, unit)} more with no failure"
    if status.time_needed is not None:
        needed += f": about {span(status.time_needed)} for the {plural(status.running, 'unit')} now running"
    needed += modes.going_on(status)
    missed = f"{plural(status.failures, 'failure')} in {amount(status.exposure, unit)} is too many for the target."
    lines = [missed, f"{needed}."] if status.verdict == "missed" else [f"{needed}."]
    if status.chance_by is not None:
        at_all = "" if status.plan else f" {ever(status.chance_ever, _is_ranged(status))}"
        lines.append(f"The chance of that is {percent(status.chance_by)}.{at_all}")
    return lines + ends + _beyond_testing(status)


def ever(chance: float | None, is_a_bound: bool) -> str:
    return f"The chance of ever meeting it is {'at least ' * is_a_bound}{percent(chance)}."


def _is_ranged(status: PopulationStatus) -> bool:
    return status.posterior is not None and status.posterior.family == "ranged"


def _beyond_testing(status: PopulationStatus) -> list[str]:
    limit = status.confidence_limit
    return [] if status.verdict == "met" else beyond_testing(limit, status.required_confidence)


def beyond_testing(limit: float | None, required: float) -> list[str]:
    if limit is None or limit >= required:
        return []
    # Narrowing the range to its middle helps only if the rate so far would meet the target there.
    why = "a narrower range of acceleration would help" if limit > 0.5 else "the rate itself is too high"
    return [f"At the failure rate so far, the confidence only tends to {percent(limit, required)}: {why}."]


def to_confirm(status: PopulationStatus, amount: ShowAmount = amount) -> list[str]:
    lines, is_slight = list[str](), status.confirmed_exposure > 0.999 * status.exposure
    unheard = status.exposure - status.confirmed_exposure - status.unconfirmed_sampled
    if status.unconfirmed_stands and not (is_slight and status.doubt_count):
        stands = [stand for stand in status.unconfirmed_stands if stand]
        where = f" on {some(stands)}" if len(stands) == len(status.unconfirmed_stands) else ""
        if unheard > 1e-9 * status.exposure or not status.unconfirmed_sampled:
            lines.append(
                Message(
                    f"Nobody has confirmed the last {amount(unheard, status.exposure_unit)}{where}.",
                    remedy(
                        "confirm that",
                        do("record heartbeat", population=status.name),
                        assuming="all is reported up to now",
                    ),
                )
            )
        if status.unconfirmed_sampled:
            gap = amount(status.unconfirmed_sampled, status.exposure_unit)
            lines.append(
                f"{gap} came after a unit's last sample. Only a later sample or event of that unit confirms it."
            )
    if status.strict and status.caveat_count:
        lines.append("The population is strict, so it is not met until each caveat is mended or accepted.")
    return lines


def figures(status: PopulationStatus) -> list[tuple[str, str]]:
    """Labelled values, leaving out those that would say nothing."""
    unit, required = status.exposure_unit, status.required_confidence
    excluded = f" (and {status.excluded_failures:,} of excluded modes)" if status.excluded_failures else ""
    excluded += f" (and {status.forgiven_failures:,} forgiven after a fix)" * bool(status.forgiven_failures)
    rows = [("failures", f"{status.failures:,}{excluded}"), ("exposure", exact_amount(status.exposure, unit))]
    if status.plan:
        rows.append(("plan", plans.terms(status.plan, scale_of(status))))
        rows.append(("with no plan", f"{percent(status.confidence, required)} confident"))
    if status.confirmed_exposure != status.exposure:
        rows.append(("confirmed", exact_amount(status.confirmed_exposure, unit)))
    if status.raw_exposure != status.exposure:
        rows.append(("before acceleration", exact_amount(status.raw_exposure, unit)))
    rows.append(("running", plural(status.running, "unit")))
    if status.rate.mean is not None and status.rate.upper is not None:
        rows.append(
            (
                "rate",
                f"mean {rate(status.rate.mean, unit)}; "
                f"at most {rate(status.rate.upper, unit, status.rate.mean)} at {level(required)}",
            )
        )
    if status.mtbf.lower is not None:
        observed = f"observed {amount(status.mtbf.mle, unit)}; " if status.mtbf.mle else ""
        rows.append(("MTBF", f"{observed}at least {amount(status.mtbf.lower, unit)} at {level(required)}"))
    if status.classical.mtbf_interval:
        low, high = status.classical.mtbf_interval
        interval = f"{amount(low, unit)} to {amount(high, unit)}" if high else f"above {amount(low, unit)}"
        low_end = "; at the range's low end" * _is_ranged(status)
        rows.append(
            ("classical MTBF", f"{interval} ({level(required)}, two-sided, for a test stopped at a set time{low_end})")
        )
    if status.confidence_exact is not None:
        rows.append(("with the windows", f"{percent(status.confidence_exact, required)} confident (the exact figure)"))
    if status.break_even_acceleration is not None:
        rows.append(("break-even factor", _break_even(status, status.break_even_acceleration)))
    if status.confidence_without_prior not in (None, status.confidence):
        rows.append(("without the prior", f"{percent(status.confidence_without_prior, required)} confident"))
    if status.confidence_any_time is not None:
        rows.append(
            (
                "any-time confidence",
                f"{percent(status.confidence_any_time, required)} (stricter: it allows for looking every day"
                + "; at the range's low end" * _is_ranged(status)
                + ")",
            )
        )
    return rows


def _break_even(status: PopulationStatus, factor: float) -> str:
    if not factor:
        return "none: the confidence is reached at any factor"
    chance = status.break_even_chance
    said = number(factor) + " times each level's" * status.break_even_is_multiple
    return said if chance is None else f"{said}, which the range makes {percent(chance)} likely"
