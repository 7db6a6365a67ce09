"""Status on one screen: a table of several names, or one name's verdict, what it rests on and what comes next."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from ledger.figures.held import uncounted
from ledger.model.quantities import HOURS, YEAR_HOURS
from ledger.model.scale import Scale
from ledger.model.wording import level, percent, plural, span, three_figures
from ledger.prose import doubts, modes, plans, systems
from ledger.prose import status as in_full
from ledger.prose.parts import Figures, Lead, Prose, ShowTime, Table
from ledger.prose.status import scale_of

if TYPE_CHECKING:
    from ledger.queries.status.assessment import PopulationStatus
    from ledger.queries.status.availability import SystemStatus
    from ledger.queries.status.populations import Status

_GRAVEST_FIRST = ("missed", "unconfirmed", "undecided", "met", "no-target")
_MOST_TO_DO = 10


def status(result: Status, names: Sequence[str], show: ShowTime) -> Prose:
    """Show the status of the `names` that were asked for, or of all that is not retired."""
    shown = [one for one in result.populations if names or not one.retired]
    if len(names) == 1 and result.systems:
        yield from _system(result.systems[0], result)
    elif len(shown) == 1 and not result.systems:
        yield from _population(shown[0], result.at, show)
    elif shown:
        yield from _overview(result, shown)
    elif not result.populations:
        yield "The ledger has no populations yet. Add events with `ledger ingest` or `ledger record`."
    remarks = _overview_remarks(result, shown) if len(names) != 1 and len(shown) + len(result.systems) > 1 else []
    if retired := len(result.populations) - len(shown):
        remarks.append(f"{plural(retired, 'population is', 'populations are')} retired.")
    yield from ("", " ".join([*remarks, f"At {show(result.at)}, seq {result.seq}."]))
    yield from in_full.status_warnings(result.model_copy(update={"populations": shown}))


def _overview(result: Status, shown: Sequence[PopulationStatus]) -> Prose:
    def gravity(one: PopulationStatus) -> tuple[bool, int]:
        return not _to_do(one), _GRAVEST_FIRST.index(one.verdict)

    ordered = sorted(shown, key=gravity)
    rows = [*map(_system_row, result.systems), *(_population_row(one, result.at) for one in ordered)]
    yield Table(["", "verdict", ">confidence", "target", ">failures", "exposure", "outlook"], rows, verdicts=1)
    if to_do := [f"{one.name}: {line}" for one in ordered for line in _to_do(one)]:
        yield from ("", *to_do[:_MOST_TO_DO])
        if len(to_do) > _MOST_TO_DO:
            yield f"For the other {len(to_do) - _MOST_TO_DO:,}: ledger status --verbose"


def _overview_remarks(result: Status, shown: Sequence[PopulationStatus]) -> list[str]:
    required = {one.required_confidence for one in shown if one.target_rate and not one.plan}
    required |= {one.required_confidence for one in result.systems if one.target_availability}
    levels = " or ".join(level(one) for one in sorted(required))
    is_accelerated = any(one.exposure != one.raw_exposure for one in shown)
    apart = sorted(
        {mode for _, counts in (*map(systems.failures, result.systems), *map(_failures, shown)) for mode in counts}
    )
    return [
        *[f"After the + are {modes.named(apart)}."] * bool(apart),
        *[f"{levels} is required."] * bool(levels),
        *["Exposure is accelerated."] * is_accelerated,
    ]


def _confidence(one: PopulationStatus | SystemStatus) -> str:
    if getattr(one, "plan", None):
        return "by plan"
    return "" if one.confidence is None else percent(one.confidence, one.required_confidence)


def _system_row(one: SystemStatus) -> tuple[str, ...]:
    target = f"{level(one.target_availability)} available" if one.target_availability else ""
    worst = max(one.parts, key=lambda part: part.share or 0)
    outlook = (
        f"{systems.part_name(worst)} is {worst.share:.0%} of its downtime" if worst.share and one.parts[1:] else ""
    )
    return one.name, one.verdict, _confidence(one), target, _failures_cell(*systems.failures(one)), "", outlook


def _population_row(one: PopulationStatus, at: datetime) -> tuple[str, ...]:
    one, scale, outlook = modes.expecting(one), scale_of(one), ""
    target = f"MTBF {scale.length(1 / one.target_rate)}" if one.target_rate else ""
    if one.verdict == "undecided" and one.exposure_needed:
        when = _date(at, one.time_needed) if one.time_needed else f"{scale.exposure(one.exposure_needed)} more"
        outlook = f"{when}, if none fails{_chance(one.chance_by)}"
    elif one.verdict == "no-target" and one.mtbf.lower:
        outlook = f"MTBF at least {scale.length(one.mtbf.lower)}"
    failures = _failures_cell(*_failures(one))
    return one.name, one.verdict, _confidence(one), target, failures, scale.exposure(one.exposure), outlook


def _failures(one: PopulationStatus) -> tuple[int, dict[str, int]]:
    """Split n as a system does: the ordinary failures, and those of each mode that has its own repair time."""
    apart = {mode.mode: mode.failures for mode in one.modes_apart if not mode.excluded}
    return one.failures - sum(apart.values()), apart


def _failures_cell(ordinary: int, apart: dict[str, int]) -> str:
    """The modes' names would make the table too wide, so a remark under it gives them."""
    return f"{ordinary:,}" + f" + {sum(apart.values()):,}" * bool(apart)


def _failures_in_words(ordinary: int, apart: dict[str, int]) -> str:
    return plural(ordinary, "failure") + f", {modes.counts(apart)}" * bool(apart)


def _date(at: datetime, hours: float) -> str:
    """When a wait ends: its month, or its day if that is near."""
    if hours > 50 * YEAR_HOURS or at.year > 9900:
        return f"in {span(hours)}"
    then = at + timedelta(hours=hours)
    return f"{then:%b %Y}" if hours > YEAR_HOURS / 4 else f"{then.day} {then:%b %Y}"


def _chance(chance: float | None) -> str:
    if chance is None:
        return ""
    return f" ({'under 1%' if chance < 0.01 else 'over 99%' if chance > 0.99 else f'{chance:.0%}'} chance)"


def _to_do(one: PopulationStatus) -> list[str]:
    """What someone must act on."""
    lines = (
        in_full.to_confirm(one, lambda value, _: scale_of(one).exposure(value)) if one.verdict == "unconfirmed" else []
    )
    if still_open := doubts.counted(one.doubt_count, one.caveat_count):
        lines.append(f"{still_open} to look at. See: ledger doubts {shlex.quote(one.name)}")
    return lines


def _population(one: PopulationStatus, at: datetime, show: ShowTime) -> Prose:
    scale, required = scale_of(one), level(one.required_confidence)
    yield Lead(f"{one.name}: {in_full.headline(one)}", one.verdict)
    rows = [("so far", _so_far(one))]
    if one.plan:
        rows.append(("plan", plans.terms(one.plan, scale)))
    elif one.mtbf.lower:
        about = f"about {scale.length(one.mtbf.mle)}, and " if one.mtbf.mle else ""
        rows.append(("MTBF", f"{about}at least {scale.length(one.mtbf.lower)} with {required} confidence"))
    if one.verdict == "met":
        rows.append(("rests on", _rests_on(one)))
    if one.plan:
        rows += zip(["no dates", ""], plans.undated(one.plan), strict=False)
    steps = _next(one, at)
    rows += zip(["next", *[""] * len(steps)], steps, strict=False)
    if one.verdict == "met" and not one.plan:
        rows.append(("no plan", plans.without_a_plan(one.name)))
    yield from ("", Figures(rows))
    if rest := [*uncounted(one.held, one.rejected), *doubts.beside(one, one.name, show)]:
        yield from ("", *rest)


def _so_far(one: PopulationStatus) -> str:
    scale = scale_of(one)
    said = f"{_failures_in_words(*_failures(one))} in {scale.exposure(one.exposure)}"
    if one.exposure != one.raw_exposure:
        factor = three_figures(one.exposure / one.raw_exposure)
        said += f" ({scale.figure(one.raw_exposure)} on the stands, times {factor})"
    said += f"; {one.forgiven_failures:,} forgiven after a fix" * bool(one.forgiven_failures)
    apart = {mode.mode: mode.failures for mode in one.modes_apart if mode.excluded}
    said += f"; {modes.counts(apart)} not counted" * bool(apart)
    others = one.excluded_failures - sum(apart.values())
    return said + f"; {others:,} of excluded modes not counted" * bool(others)


def _rests_on(one: PopulationStatus) -> str:
    see = f"ledger evidence {shlex.quote(one.name)}"
    if not (row := one.decisive):
        return f"before signing, read: {see}"
    place = f"the {row.by} {row.name}" if row.name else f"what names no {row.by}"
    return f"{place}, which is {row.share:.1%} of the exposure. See: {see}"


def _next(one: PopulationStatus, at: datetime) -> list[str]:
    one, scale = modes.expecting(one), scale_of(one)
    if one.verdict == "no-target":
        return [f"to get a verdict: ledger population set {shlex.quote(one.name)} --target-mtbf DURATION"]
    if one.verdict == "unconfirmed":
        return in_full.to_confirm(one, lambda value, _: scale.exposure(value))
    if one.verdict == "met":
        return []
    lines = ["there have been too many failures for the target"] * (one.verdict == "missed" and not one.plan)
    if one.exposure_needed:
        when = (
            f": {_date(at, one.time_needed)} for the {plural(one.running, 'unit')} running" if one.time_needed else ""
        )
        condition = f"if none fails{_chance(one.chance_by)}{modes.going_on(one)}"
        lines.append(f"{scale.exposure(one.exposure_needed)} more{when}, {condition}")
    lines += plans.ahead(one.plan, scale) if one.plan else []
    return lines + modes.too_frequent(one) + in_full.beyond_testing(one.confidence_limit, one.required_confidence)


def _system(one: SystemStatus, result: Status) -> Prose:
    scales = {part.name: scale_of(part) for part in result.populations}
    yield Lead(f"{one.name}: {systems.headline(one)}", one.verdict)
    rows = [
        (
            systems.part_name(part),
            f"{part.count:,}",
            f"{three_figures(part.mttr)} h",
            f"{part.failures:,}",
            scales.get(part.population, Scale(HOURS, HOURS)).exposure(part.exposure),
            "" if part.share is None else f"{part.share:.1%}",
        )
        for part in one.parts
    ]
    yield from ("", Table(["part", ">count", ">repair", ">failures", "exposure", ">of downtime"], rows))
    scale = max(scales.values(), key=lambda scale: scale.shown, default=Scale(HOURS, HOURS))
    ordinary, apart = systems.failures(one)
    lines = [f"So far: {_failures_in_words(ordinary, apart)}."] * bool(apart)
    lines += systems.outlook(one, lambda value, _: scale.exposure(value))
    lines += [f"{part.name}: {line}" for part in result.populations for line in _to_do(part)]
    yield from ("", *lines[:_MOST_TO_DO]) if lines else ()
