"""A report as headings, sentences and tables, all plain text. Each format's template only marks them up."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import partial

from ledger.model import wording
from ledger.model.instants import rfc3339
from ledger.model.wording import amount, percent, span
from ledger.prose import doubts, explanation, status
from ledger.prose.parts import Block, Bullet, ShowTime, cut
from ledger.queries.report import LIST_LIMIT, PopulationReport, Report, is_silent
from ledger.queries.status.doubts.standing import COUNTED_APART
from ledger.queries.status.held import uncounted

MOST_CHARTED = 12
Draw = Callable[[PopulationReport, tzinfo], Iterator[tuple[str, str]]]  # captions and pictures
_SYMBOLS = {"met": "✓", "unconfirmed": "?", "missed": "✗", "undecided": "…", "no-target": "–"}


@dataclass
class Section:
    name: str
    verdict: str
    symbol: str
    confidence: str
    change: str
    expected: str
    concerns: int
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
    sections: list[Section]
    blocks: list[Block]
    record: list[tuple[str, str]]


def compose(report: Report, zone: tzinfo, draw: Draw | None = None) -> Document:
    show = partial(wording.moment, zone=zone)
    sections = [_section(population, show) for population in report.populations]
    blocks = []
    if draw:
        for section, population in zip(sections[:MOST_CHARTED], report.populations, strict=False):
            section.charts = list(draw(population, zone))
        if len(sections) > MOST_CHARTED:
            blocks.append(
                Block(
                    "Charts", [f"Only the first {MOST_CHARTED} populations have charts. Report on the others by name."]
                )
            )
    if report.rejected:
        items = [
            Bullet(None, f"seq {e.seq}, from {e.source}: {e.cause} It sent: {e.text[:160]}")
            for e in report.rejected_events
        ]
        blocks.insert(
            0,
            Block(
                "Rejected events",
                uncounted(0, report.rejected),
                items=cut(items, report.rejected),
                urgent=True,
            ),
        )
    record = [
        ("At", rfc3339(report.at)),
        ("Seq", str(report.seq)),
        ("Head hash", report.hash),
        ("To reproduce", report.command),
    ]
    return Document(show(report.at), report.since, sections, blocks, record)


def subject(document: Document, series: str | None) -> str:
    verdicts = [f"{s.name} {s.verdict}{f' ({s.open_ones})' if s.open_ones else ''}" for s in document.sections]
    if len(verdicts) > 3:
        verdicts = [f"{count} {verdict}" for verdict, count in Counter(s.verdict for s in document.sections).items()]
        if doubted := sum(bool(section.open_ones) for section in document.sections):
            verdicts.append(f"{doubted} with doubts or caveats")
    return f"{series or 'Life test'} report, {document.at[:10]}: {', '.join(verdicts) or 'no populations yet'}"


def summary_lines(report: Report) -> list[str]:
    return [f"{population.name}: {status.headline(population)}" for population in report.populations]


def _section(population: PopulationReport, show: ShowTime) -> Section:
    attention = [
        Bullet(None, text) for text in (*uncounted(population.held, population.rejected), *population.attention)
    ]
    held = [Bullet(event.unit, f"held: {event.reason} (seq {event.seq})") for event in population.held_events]
    attention += cut(held, population.held)
    leading = [Block("Needs attention", items=attention, urgent=True)] if attention else []
    others = [doubt for doubt in population.doubts if doubt.kind not in COUNTED_APART]
    other_count = population.doubt_count - population.held - population.rejected
    for title, found, count in [
        ("Open doubts", others, max(other_count, len(others))),
        ("Caveats", population.caveats, population.caveat_count),
    ]:
        if count:
            leading.append(Block(title, items=doubts.bullets(found, count, LIST_LIMIT), urgent=True))
    return Section(
        name=population.name,
        verdict=population.verdict,
        symbol=_SYMBOLS[population.verdict],
        confidence="–"
        if population.confidence is None
        else percent(population.confidence, population.required_confidence),
        change=_change_in_brief(population),
        expected=_expected(population, show),
        concerns=len(attention) + max(other_count, len(others)) + population.caveat_count,
        open_ones=doubts.counted(population.doubt_count, population.caveat_count),
        headline=wording.sentence(status.headline(population)),
        outlook=[] if population.verdict == "no-target" else status.outlook(population),
        leading=leading,
        details=[*_changes(population, show), *_details(population, show)],
    )


def _change_in_brief(population: PopulationReport) -> str:
    if population.change is None:
        return "–"
    then, now = population.change.then, population.change.now
    failures = explanation.failures_gained(now.failures - then.failures)
    if then.confidence is None or now.confidence is None:
        return failures
    points = (int(now.confidence * 1000) - int(then.confidence * 1000)) / 10  # as the two are shown
    return f"{'▲' if points > 0 else '▼'} {abs(points)} points, {failures}" if points else f"level, {failures}"


def _expected(population: PopulationReport, show: ShowTime) -> str:
    if population.verdict in ("met", "unconfirmed", "no-target"):
        return {"met": "already met", "unconfirmed": "once confirmed", "no-target": "–"}[population.verdict]
    if population.expected_by:
        return show(population.expected_by)[:10]
    if population.exposure_needed is None or population.time_needed:
        return "out of reach"
    return "–" if population.running else "nothing is running"


def _changes(population: PopulationReport, show: ShowTime) -> Iterator[Block]:
    if change := population.change:
        yield Block(
            "What changed",
            [wording.sentence(explanation.change(change))],
            explanation.STEP_HEADERS,
            explanation.steps(change),
            wide=True,
        )
        yield from (
            Block(title, items=items, wide=True) for title, items in explanation.lists(change, show, LIST_LIMIT)
        )
    if population.decisions:
        made = explanation.decisions(population.decisions, population.decision_count, show)
        yield Block(explanation.DECISIONS, items=made, wide=True)


def _details(population: PopulationReport, show: ShowTime) -> Iterator[Block]:
    unit = population.exposure_unit
    settings = [
        (name, value) for name, value in population.settings.described().items() if value not in ("none", "time", "no")
    ]
    unchecked = [
        f"Too large for a report to test for wear-out or drift. Run: ledger check {wording.shell_word(population.name)}"
    ]
    yield Block("Figures", [] if population.model_fully_checked else unchecked, rows=status.figures(population))
    yield Block("Settings", rows=settings)
    if population.plans:
        rows = [
            (
                str(plan.allow),
                "out of reach"
                if plan.exposure_needed is None
                else amount(plan.exposure_needed, unit)
                if plan.exposure_needed
                else "none",
                show(plan.date)[:10] if plan.date and plan.exposure_needed else "–",
                "–" if plan.pass_probability is None else percent(plan.pass_probability),
            )
            for plan in population.plans
        ]
        yield Block(
            "What remains",
            headers=[">if more fail", ">exposure needed", ">by", ">chance of no more than that"],
            rows=rows,
        )
    if population.modes:
        modes = [
            ((mode.mode or "not given") + " (excluded)" * mode.excluded, f"{mode.failures:,}")
            for mode in population.modes
        ]
        yield Block("Failures by mode", headers=["mode", ">failures"], rows=_cut(modes))
    if any(stand.last_heard for stand in population.stands):
        stands = [
            (
                stand.stand or "not given",
                f"{stand.running:,}",
                f"{stand.failures:,}",
                amount(stand.exposure, unit),
                f"{show(stand.last_heard)}, {span(stand.silence or 0)} before" + " (silent)" * is_silent(stand)
                if stand.last_heard
                else "–",
            )
            for stand in sorted(population.stands, key=lambda stand: not is_silent(stand))
        ]
        yield Block(
            "Stands",
            headers=["stand", ">running", ">failures", ">exposure", "last heard"],
            rows=_cut(stands, 2 * LIST_LIMIT),
            wide=True,
        )


def _cut(rows: Sequence[Sequence[str]], limit: int = LIST_LIMIT) -> Sequence[Sequence[str]]:
    if len(rows) <= limit:
        return rows
    return [*rows[:limit], [f"and {len(rows) - limit:,} more", *[""] * (len(rows[0]) - 1)]]
