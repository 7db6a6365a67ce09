"""A report as headings, sentences and tables, all plain text. Each format's template only marks them up.

This file has the first page, which stands alone: the answer, what changed, what failed and what needs a decision.
`sections.py` has the pages behind it.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import partial

from ledger.figures.held import uncounted
from ledger.model.instants import rfc3339
from ledger.model.wording import chance, minute, plural, some, when
from ledger.prose import explanation, modes, overview, status, systems
from ledger.prose.parts import Block, Bullet, Bullets, ShowTime, cut, day, listed, timed
from ledger.prose.sections import Section, exact_figures, of_population, of_system
from ledger.queries.report import PopulationReport, Report, SystemReport

MOST_CHARTED = 12
_MOST_LISTED = 5  # in each list of the first page
Subject = SystemReport | PopulationReport
Chart = tuple[str, str]  # a caption and a picture
Draw = Callable[[Subject, tzinfo], Iterator[Chart]]


@dataclass
class Document:
    at: str
    since: str | None
    brief: bool  # only the first page is shown
    answers: list[str]  # each system's; or with no system, how many populations have each verdict
    outlook: list[str]  # which part holds each system back, and when it may be decided
    remarks: str  # under the overview
    front: list[Block]
    chart: Chart | None
    sections: list[Section]
    appendix: list[Block]
    record: list[tuple[str, str]]

    @property
    def is_long(self) -> bool:
        """Whether the overview could fill the first page. What needs a decision then goes above it."""
        return len(self.sections) > MOST_CHARTED


def compose(
    report: Report, zone: tzinfo, draw: Draw | None = None, *, brief: bool = False, show: ShowTime | None = None
) -> Document:
    show = show or partial(minute, zone=zone)
    populations = overview.gravest_first(report.populations)
    subjects: list[Subject] = [*report.systems, *populations]
    scales = {one.name: status.scale_of(one) for one in populations}
    sections = [
        *(of_system(one, scales, report.at, show) for one in report.systems),
        *(of_population(one, report.at, show) for one in populations),
    ]
    remarks, chart = overview.remarks(report.systems, populations), None
    if draw and subjects:
        charts = draw(subjects[0], zone)
        chart = next(charts)
        if not brief:
            sections[0].charts = list(charts)
            for section, one in zip(sections[1:MOST_CHARTED], subjects[1:], strict=False):
                section.charts = list(draw(one, zone))
            if len(sections) > MOST_CHARTED:
                remarks.append(f"Only the first {MOST_CHARTED} have charts. Report on the others by name.")
    front = [_needs_a_decision(sections, show), _failures(report, show), *_changes(report)] if sections else []
    return Document(
        at=show(report.at),
        since=report.since,
        brief=brief,
        answers=[f"{one.name}: {systems.headline(one)}" for one in report.systems] or _tally(sections),
        outlook=[line for one in report.systems if (line := _system_outlook(one, report))],
        remarks=" ".join(remarks),
        front=[*front, *_rejected(report)],
        chart=chart,
        sections=sections,
        appendix=[block for one in populations for block in exact_figures(one)],
        record=[
            ("At", rfc3339(report.at)),
            ("Seq", str(report.seq)),
            ("Head hash", report.hash),
            ("To reproduce", report.command),
        ],
    )


def subject(document: Document, series: str | None) -> str:
    """Return a mail's subject."""
    verdicts = [f"{s.name} {s.verdict}{f' ({s.open_ones})' if s.open_ones else ''}" for s in document.sections]
    if len(verdicts) > 3:
        verdicts = _by_verdict(document.sections)
        if doubted := sum(bool(section.open_ones) for section in document.sections):
            verdicts.append(f"{doubted} with doubts or caveats")
    return f"{series or 'Life test'} report, {document.at[:10]}: {', '.join(verdicts) or 'no populations yet'}"


def summary_lines(report: Report) -> list[str]:
    return [
        *(f"{system.name}: {systems.headline(system)}" for system in report.systems),
        *(f"{population.name}: {status.headline(population)}" for population in report.populations),
    ]


def _by_verdict(sections: Sequence[Section]) -> list[str]:
    return [f"{count} {verdict}" for verdict, count in Counter(one.verdict for one in sections).items()]


def _tally(sections: Sequence[Section]) -> list[str]:
    return [f"{len(sections):,} populations: {', '.join(_by_verdict(sections))}."] if len(sections) > 1 else []


def _system_outlook(system: SystemReport, report: Report) -> str:
    worst = overview.worst_part(system)
    lines = [f"{worst.share:.0%} of its downtime comes from {systems.part_name(worst)}."] if worst else []
    waits = [
        (part.exposure_needed / part.pace, part)
        for part in map(modes.expecting, system.parts)
        if part.exposure_needed and part.pace and part.mode is None
    ]
    if system.verdict == "undecided" and waits:
        hours, part = min(waits, key=lambda wait: wait[0])
        likely = "" if part.chance_by is None else f" ({chance(part.chance_by)} chance)"
        lines.append(
            f"The test of {part.population} alone could meet the target by {when(report.at, hours)}, "
            f"if none fails{likely}{modes.going_on(part)}."
        )
    name = f"{system.name}: " if len(report.systems) > 1 else ""
    return name + " ".join(lines) if lines else ""


def _few(items: list[Bullet], count: int) -> list[Bullet]:
    """Cut a list for the first page, unless that would hide only one or two items."""
    return cut(items if count <= _MOST_LISTED + 2 else items[:_MOST_LISTED], count)


def _needs_a_decision(sections: Sequence[Section], show: ShowTime) -> Block:
    names: defaultdict[str, list[str]] = defaultdict(list)  # one silent stand may concern many populations
    for one in sections:
        for text in one.to_decide:
            names[timed(text, show)].append(one.name)
    items = [Bullet(None, f"{some(list(dict.fromkeys(concerned)))}: {text}") for text, concerned in names.items()]
    return Block("Needs a decision", [Bullets(_few(items, len(items))) if items else "Nothing."], urgent=bool(items))


def _failures(report: Report, show: ShowTime) -> Block:
    failed = sorted((e for p in report.populations for e in p.failed), key=lambda e: (e.at or e.recorded_at, e.seq))
    items = [explanation.failure(entry, partial(day, show), brief=True) for entry in reversed(failed)]
    if not items:  # a retired part or an excluded mode may still have had failures
        return Block("Failures", [f"No {'new ' * bool(report.since)}failure counts against the populations here."])
    if not report.since:
        return Block("Latest failures", [Bullets(items[:_MOST_LISTED])])
    count = sum(p.failed_count for p in report.populations)
    return Block(f"Failures since {report.since}", [Bullets(_few(items, count))])


def _changes(report: Report) -> list[Block]:
    """List what has moved a figure besides new evidence, since the overview cannot show it."""
    texts = [
        f"{one.name}: {plural(one.decision_count, 'change')} to how the system is defined."
        for one in report.systems
        if one.change and one.decision_count
    ]
    for one in report.populations:
        if change := one.change:
            texts += [f"{one.name}: {explanation.setting(item)}." for item in change.changed_settings]
            if change.corrected_count:
                effect = explanation.gained(change.corrections.failures, change.corrections.exposure, change)
                texts.append(f"{one.name}: {plural(change.corrected_count, 'correction')} of the record: {effect}.")
    return listed(f"Also changed since {report.since}", _few([Bullet(None, text) for text in texts], len(texts)))


def _rejected(report: Report) -> list[Block]:
    if not report.rejected:
        return []
    items = [
        Bullet(None, f"seq {e.seq}, from {e.source}: {e.cause} It sent: {e.text[:160]}") for e in report.rejected_events
    ]
    bullets = Bullets(cut(items, report.rejected))
    return [Block("Rejected events", [*uncounted(0, report.rejected), bullets], urgent=True)]
