"""A report as headings, sentences and tables, all plain text. Each format's template only marks them up.

Its first screen has the answer, what changed, what failed and what needs a decision. Exact figures come last.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from functools import partial

from ledger.checks.standing import COUNTED_APART
from ledger.figures.held import uncounted
from ledger.model import wording
from ledger.model.instants import rfc3339
from ledger.model.messages import Message, see
from ledger.model.scale import Scale
from ledger.model.wording import ShowAmount, percent, rough_amount, span
from ledger.prose import doubts, evidence, explanation, modes, status, systems
from ledger.prose.parts import Block, Bullet, Bullets, Figures, ShowTime, Table, cut, listed, timed
from ledger.queries.analysis.forecasts import date_after
from ledger.queries.report import LIST_LIMIT, PopulationReport, Report, SystemReport
from ledger.queries.status.stands import Stand

MOST_CHARTED = 12
_ON_THE_FIRST_SCREEN = 5
Draw = Callable[[PopulationReport | SystemReport, tzinfo], Iterator[tuple[str, str]]]  # captions and pictures
_SETTLED = {"met": "already met", "unconfirmed": "once confirmed", "no-target": "–"}
_SYMBOLS = {"met": "✓", "unconfirmed": "?", "missed": "✗", "undecided": "…", "no-target": "–"}


@dataclass
class Section:
    name: str
    verdict: str
    symbol: str
    confidence: str
    target: str
    mtbf: str
    failures: int
    change: str
    expected: str
    concerns: int
    decisions: list[str]  # what needs a decision, in brief
    open_ones: str  # how many doubts and caveats
    headline: str
    outlook: list[str]
    leading: list[Block]
    details: list[Block]
    charts: list[tuple[str, str]] = field(default_factory=list)


@dataclass
class Document:
    at: str
    since: str | None
    answers: list[str]  # each system's; with no system, the overview of the sections is the answer
    outlook: list[str]  # which part holds each system back, and when it may be decided
    chart: tuple[str, str] | None
    brief: bool  # only the first page is shown
    front: list[Block]
    sections: list[Section]
    blocks: list[Block]
    appendix: list[Block]
    record: list[tuple[str, str]]


def compose(
    report: Report, zone: tzinfo, draw: Draw | None = None, *, brief: bool = False, show: ShowTime | None = None
) -> Document:
    show = show or partial(wording.minute, zone=zone)
    subjects: list[SystemReport | PopulationReport] = [*report.systems, *report.populations]
    sections = [
        _system(one, show) if isinstance(one, SystemReport) else _section(one, report.at, show) for one in subjects
    ]
    blocks, chart = [], None
    if report.rejected:
        items = [
            Bullet(None, f"seq {e.seq}, from {e.source}: {e.cause} It sent: {e.text[:160]}")
            for e in report.rejected_events
        ]
        items = cut(items, report.rejected)
        blocks.append(Block("Rejected events", [*uncounted(0, report.rejected), Bullets(items)], urgent=True))
    if draw:
        for section, population in zip(sections[:MOST_CHARTED], subjects, strict=False):
            charts = draw(population, zone)
            chart = chart or next(charts)  # the first of all goes on the first page
            section.charts = [] if brief else list(charts)
            if brief:
                break
        if len(sections) > MOST_CHARTED and not brief:
            note = f"Only the first {MOST_CHARTED} populations have charts. Report on the others by name."
            blocks.append(Block("Charts", [note]))
    record = [
        ("At", rfc3339(report.at)),
        ("Seq", str(report.seq)),
        ("Head hash", report.hash),
        ("To reproduce", report.command),
    ]
    answers = [f"{one.name}: {systems.headline(one)}" for one in report.systems]
    appendix = [block for population in report.populations for block in _exact(population)]
    front = list(_front(report, sections, show)) if sections else []
    outlook = [line for one in report.systems for line in _system_outlook(one, report, show)]
    return Document(
        show(report.at), report.since, answers, outlook, chart, brief, front, sections, blocks, appendix, record
    )


def _in_its_unit(population: PopulationReport) -> ShowAmount:
    return lambda value, _: status.scale_of(population).exposure(value)


def _length(population: PopulationReport) -> ShowAmount:
    return lambda value, _: status.scale_of(population).length(value)


def _system_outlook(system: SystemReport, report: Report, show: ShowTime) -> Iterator[str]:
    worst, name = max(system.parts, key=lambda part: part.share or 0), f"{system.name}: " * (len(report.systems) > 1)
    lines = [f"{worst.share:.0%} of its downtime comes from {systems.part_name(worst)}."] if worst.share else []
    running = [p for p in map(modes.expecting, system.parts) if p.exposure_needed and p.pace and p.mode is None]
    if system.verdict == "undecided" and running:
        part = min(running, key=lambda part: (part.exposure_needed or 0) / part.pace)
        if when := date_after(report.at, (part.exposure_needed or 0) / part.pace):
            lines.append(
                f"The test of {part.population} alone could meet the target by {show(when)[:10]}, if nothing fails"
                f"{modes.going_on(part)}. The chance of that is {percent(part.chance_by)}."
            )
    if lines:
        yield name + " ".join(lines)


def subject(document: Document, series: str | None) -> str:
    verdicts = [f"{s.name} {s.verdict}{f' ({s.open_ones})' if s.open_ones else ''}" for s in document.sections]
    if len(verdicts) > 3:
        verdicts = [f"{count} {verdict}" for verdict, count in Counter(s.verdict for s in document.sections).items()]
        if doubted := sum(bool(section.open_ones) for section in document.sections):
            verdicts.append(f"{doubted} with doubts or caveats")
    return f"{series or 'Life test'} report, {document.at[:10]}: {', '.join(verdicts) or 'no populations yet'}"


def summary_lines(report: Report) -> list[str]:
    return [
        *(f"{system.name}: {systems.headline(system)}" for system in report.systems),
        *(f"{population.name}: {status.headline(population)}" for population in report.populations),
    ]


def _front(report: Report, sections: Sequence[Section], show: ShowTime) -> Iterator[Block]:
    def few(items: list[Bullet], count: int | None = None) -> list[Bullet]:
        count = len(items) if count is None else count
        return cut(items[: _ON_THE_FIRST_SCREEN + 2 * (count <= _ON_THE_FIRST_SCREEN + 2)], count)  # never "and 2 more"

    changes = [
        *(
            f"{s.name}: {explanation.system_change(s.change, s.required_confidence)}"
            for s in report.systems
            if s.change
        ),
        *(f"{p.name}: {explanation.change(p.change, _length(p))}" for p in report.populations if p.change),
    ]
    yield from listed("Since the last review", few([Bullet(None, text) for text in changes]))
    failed = sorted((e for p in report.populations for e in p.failed), key=lambda e: (e.at or e.recorded_at, e.seq))
    lines = [explanation.failure(entry, lambda at: show(at)[:10], brief=True) for entry in reversed(failed)]
    count = sum(p.failed_count if len(p.failed) == LIST_LIMIT else len(p.failed) for p in report.populations)
    title = "Failures reported since then" if report.since else "Latest failures"
    yield Block(title, [Bullets(few(lines, count)) if lines else "None." if report.since else "Nothing has failed."])
    urgent = [
        Bullet(None, f"{section.name}: {timed(text, show)}")
        for section in sections
        for text in [*["The target is missed."] * (section.verdict == "missed"), *section.decisions]
    ]
    yield Block("Needs a decision", [Bullets(few(urgent)) if urgent else "Nothing."], urgent=bool(urgent))


def _system(system: SystemReport, show: ShowTime) -> Section:
    required, change = system.required_confidence, system.change
    concerns = [*systems.falling_short(system), *system.warnings]
    warnings = [Bullet(None, text) for text in concerns]
    details = [
        Block("Parts", [Table(systems.PART_HEADERS, systems.part_rows(system, rough_amount))], wide=True),
        Block("Figures", [Figures(systems.figures(system))]),
    ]
    if change:
        details.append(
            Block("What changed", [Table(["step", ">confidence"], explanation.system_steps(change, required))])
        )
    if system.decisions:
        made = explanation.decisions(system.decisions, system.decision_count, show)
        details.append(Block(explanation.DECISIONS, [Bullets(made)], wide=True))
    return Section(
        name=system.name,
        verdict=system.verdict,
        symbol=_SYMBOLS[system.verdict],
        confidence=explanation.confidence(system.confidence, required),
        target=f"{wording.level(system.target_availability)} available" if system.target_availability else "–",
        mtbf="–",
        failures=systems.failures(system)[0],
        change=_points(change.then, change.now, change.failures - change.failures_of_modes) if change else "–",
        expected=_SETTLED.get(system.verdict, "–"),
        concerns=len(warnings) + system.doubt_count + system.caveat_count,
        decisions=concerns,
        open_ones=doubts.counted(system.doubt_count, system.caveat_count),
        headline=wording.sentence(systems.headline(system)),
        outlook=[] if system.verdict == "no-target" else systems.outlook(system, rough_amount),
        leading=listed("Needs attention", warnings, urgent=True),
        details=details,
    )


def _section(population: PopulationReport, at: datetime, show: ShowTime) -> Section:
    attention = [
        Bullet(None, timed(text, show))
        for text in (*uncounted(population.held, population.rejected), *population.attention)
    ]
    held = [
        Bullet(event.unit, f"not counted yet: {timed(event.reason, show)} (seq {event.seq})")
        for event in population.held_events
    ]
    attention += cut(held, population.held)
    leading = listed("Needs attention", attention, urgent=True)
    others = [doubt for doubt in population.doubts if doubt.kind not in COUNTED_APART]
    other_count = max(population.doubt_count - population.held - population.rejected, len(others))
    for title, found, count in [
        ("Open doubts", others, other_count),
        ("Caveats", population.caveats, population.caveat_count),
    ]:
        leading += listed(title, doubts.bullets(found, count, LIST_LIMIT, show), urgent=True)
    length, unit = _length(population), population.exposure_unit
    limit = population.confidence_limit if population.exposure_needed != 0 else None
    hopeless = status.beyond_testing(limit, population.required_confidence)
    return Section(
        name=population.name,
        verdict=population.verdict,
        symbol=_SYMBOLS[population.verdict],
        confidence="by plan"
        if population.plan
        else explanation.confidence(population.confidence, population.required_confidence),
        target=f"MTBF {length(1 / population.target_rate, unit)}" if population.target_rate else "–",
        mtbf=f"at least {length(population.mtbf.lower, unit)}" if population.mtbf.lower else "–",
        failures=population.failures,
        change=_change_in_brief(population),
        expected=_expected(modes.expecting(population), at, show),
        concerns=len(attention) + other_count + population.caveat_count + len(hopeless),
        decisions=[
            *(doubt.text for doubt in (*others, *population.caveats)),
            *uncounted(population.held, population.rejected),
            *population.attention,
            *hopeless,
        ],
        open_ones=doubts.counted(population.doubt_count, population.caveat_count),
        headline=wording.sentence(status.headline(population, Scale.length)),
        outlook=[] if population.verdict == "no-target" else status.outlook(population, _in_its_unit(population)),
        leading=leading,
        details=[*_evidence(population, show), *_details(population, show), *_changes(population, show)],
    )


def _change_in_brief(population: PopulationReport) -> str:
    if population.change is None:
        return "–"
    then, now = population.change.then, population.change.now
    return _points(None if population.plan else then.confidence, now.confidence, now.failures - then.failures)


def _points(then: float | None, now: float | None, more_failures: int) -> str:
    failures = explanation.failures_gained(more_failures)
    if then is None or now is None:
        return failures
    points = (int(now * 1000) - int(then * 1000)) / 10  # cut to the digits that the two confidences are shown with
    return f"{'▲' if points > 0 else '▼'} {abs(points)} points, {failures}" if points else f"level, {failures}"


def _expected(population: PopulationReport, at: datetime, show: ShowTime) -> str:
    if population.verdict in _SETTLED:
        return _SETTLED[population.verdict]
    if population.verdict == "missed":
        return "rejected" if population.plan else "too many failures"
    if when := date_after(at, population.time_needed or None):
        chance = "" if population.chance_by is None else f" (chance: {percent(population.chance_by)})"
        return f"{show(when)[:10]} if none fails{modes.going_on(population)}{chance}"
    if population.exposure_needed is None or population.time_needed:
        return "out of reach"
    return "–" if population.running else "nothing is running"


def _evidence(population: PopulationReport, show: ShowTime) -> Iterator[Block]:
    if population.evidence:
        yield from evidence.blocks(population.evidence, show)
    else:
        yield Block("What was counted", [Message("It is too large to list here.", see("evidence", population.name))])


def _changes(population: PopulationReport, show: ShowTime) -> Iterator[Block]:
    if change := population.change:
        yield Block("What changed", [wording.sentence(explanation.change(change, _length(population)))])
        yield from (Block(title, [Bullets(items)]) for title, items in explanation.lists(change, show, LIST_LIMIT))
    if population.decisions:
        made = explanation.decisions(population.decisions, population.decision_count, show)
        yield Block(explanation.DECISIONS, [Bullets(made)], wide=True)


def _details(population: PopulationReport, show: ShowTime) -> Iterator[Block]:
    unit, length, exposure = population.exposure_unit, _length(population), _in_its_unit(population)
    settings = [
        (name, value) for name, value in population.settings.described().items() if value not in ("none", "time", "no")
    ]
    unchecked = [Message("It is too large for a report to test for wear-out or drift.", see("check", population.name))]
    rows_in_brief = [
        ("failures", f"{population.failures:,}"),
        ("exposure", exposure(population.exposure, unit)),
        ("running", wording.plural(population.running, "unit")),
    ]
    if lower := population.mtbf.lower:
        rows_in_brief.append(
            ("MTBF", f"at least {length(lower, unit)} at {wording.level(population.required_confidence)}")
        )
    yield Block("Figures", [*([] if population.model_fully_checked else unchecked), Figures(rows_in_brief)])
    yield Block("Settings", [Figures(settings)])
    if population.plans and population.exposure_needed != 0:
        rows = [
            (
                str(plan.allow),
                _needed(plan.exposure_needed, unit, length),
                show(plan.date)[:10] if plan.date and plan.exposure_needed else "–",
                "–" if plan.chance_by is None else percent(plan.chance_by),
            )
            for plan in population.plans
        ]
        yield Block(
            "What remains", [Table([">if more fail", ">exposure needed", ">by", ">chance of meeting it by then"], rows)]
        )
    if population.modes:
        by_mode = [
            (
                (mode.mode or "not given")
                + " (excluded)" * mode.excluded
                + " (fixed)" * (mode.mode in population.settings.fixes),
                f"{mode.failures:,}",
            )
            for mode in population.modes
        ]
        yield Block("Failures by mode", [Table(["mode", ">failures"], _cut(by_mode))])
    if any(stand.last_heard for stand in population.stands):
        stands = [
            (
                stand.stand or "not given",
                f"{stand.running:,}",
                f"{stand.failures:,}",
                length(stand.exposure, unit),
                _last_heard(stand),
            )
            for stand in sorted(population.stands, key=lambda stand: not stand.is_silent)
        ]
        failures = ">failures" + ", forgiven ones too" * bool(population.forgiven_failures)
        headers = ["stand", ">running", failures, ">exposure", "last heard"]
        yield Block("Stands", [Table(headers, _cut(stands, 2 * LIST_LIMIT))])


def _needed(exposure: float | None, unit: str, length: ShowAmount) -> str:
    if exposure is None:
        return "out of reach"
    return length(exposure, unit) if exposure else "none"


def _last_heard(stand: Stand) -> str:
    if stand.last_heard is None:
        return "–"
    return f"{span(stand.silence or 0)} before" + " (silent)" * stand.is_silent


def _exact(population: PopulationReport) -> Iterator[Block]:
    posterior = "posterior", explanation.belief(population.posterior, population.exposure_unit)
    yield Block(population.name, [Figures([*status.figures(population), posterior])])
    if change := population.change:
        title = f"{population.name}, step by step since {change.since}"
        yield Block(title, [Table(explanation.STEP_HEADERS, explanation.steps(change))], wide=True)


def _cut(rows: Sequence[Sequence[str]], limit: int = LIST_LIMIT) -> Sequence[Sequence[str]]:
    if len(rows) <= limit:
        return rows
    return [*rows[:limit], [f"and {len(rows) - limit:,} more", *[""] * (len(rows[0]) - 1)]]
