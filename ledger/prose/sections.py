"""A report's section on one system or population: its row in the overview, and its own page."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from ledger.checks.standing import COUNTED_APART
from ledger.figures.held import uncounted
from ledger.model.messages import Message, see
from ledger.model.scale import Scale
from ledger.model.wording import chance, percent, sentence, span, when
from ledger.prose import doubts, evidence, explanation, modes, overview, status, summary, systems
from ledger.prose.parts import Block, Bullet, Bullets, Figures, ShowTime, Table, cut, labelled, listed, timed
from ledger.queries.report import LIST_LIMIT, PopulationReport, SystemReport
from ledger.queries.status.stands import Stand

_SYMBOLS = {"met": "✓", "unconfirmed": "?", "missed": "✗", "undecided": "…", "no-target": "–"}
_MISSED = "The target is missed."


@dataclass
class Section:
    row: overview.Row
    mtbf: str
    was: str  # the confidence at the snapshot, if it has moved
    new_failures: str  # since the snapshot
    concerns: int  # how many things there are to look at
    to_decide: list[str]  # for the first page
    open_ones: str  # how many doubts and caveats
    headline: str
    standing: list[tuple[str, str]]
    outlook: list[str]
    leading: list[Block]  # above the charts
    details: list[Block]  # below them
    charts: list[tuple[str, str]] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.row.name

    @property
    def verdict(self) -> str:
        return self.row.verdict

    @property
    def symbol(self) -> str:
        return _SYMBOLS[self.verdict]

    @property
    def change(self) -> str:
        """Both changes in one cell, for a table whose cells have only one line."""
        return ", ".join(filter(None, [self.was, self.new_failures and f"failures: {self.new_failures}"]))

    @property
    def summary(self) -> list[tuple[str, str]]:
        """The lines under the headline, as `status` has them."""
        return [*self.standing, *labelled("next", self.outlook)]

    @property
    def lists(self) -> list[Block]:
        """The blocks that are only a list. A mail has these, and leaves the tables to its attachment."""
        return [block for block in (*self.leading, *self.details) if all(isinstance(p, Bullets) for p in block.parts)]


def of_system(system: SystemReport, scales: Mapping[str, Scale], at: datetime, show: ShowTime) -> Section:
    required, change = system.required_confidence, system.change
    concerns = [*systems.falling_short(system), *system.warnings]
    parts = summary.parts_table(system.parts, scales, with_needs=system.verdict in ("undecided", "missed"))
    details = [Block("Parts", [parts], wide=True), Block("Figures", [Figures(systems.figures(system))])]
    if change:
        details.append(Block("What changed", [explanation.system_steps(change, required)]))
    made = explanation.decisions(system.decisions, system.decision_count, show)
    own_scales = {part.population: scales[part.population] for part in system.parts if part.population in scales}
    outlook = [] if system.verdict == "no-target" else summary.system_outlook(system, own_scales, at)
    obstacles = {"missed": [_MISSED], "unconfirmed": outlook}.get(system.verdict, [])
    return Section(
        row=overview.system_row(system)._replace(outlook=""),  # the first page has it in a sentence
        mtbf="",
        was=_was(change.then, change.now, required) if change else "",
        new_failures=_new(change.failures - change.failures_of_modes, change.failures_of_modes) if change else "",
        concerns=len(obstacles) + len(concerns) + system.doubt_count + system.caveat_count,
        to_decide=[*obstacles, *concerns],
        open_ones=doubts.counted(system.doubt_count, system.caveat_count),
        headline=sentence(systems.headline(system)),
        standing=[("so far", modes.with_failures(*systems.failures(system)))],
        outlook=outlook,
        leading=listed("Needs attention", [Bullet(None, text) for text in concerns], urgent=True),
        details=[*details, *listed(explanation.DECISIONS, made, wide=True)],
    )


def of_population(one: PopulationReport, at: datetime, show: ShowTime) -> Section:
    warnings = [*uncounted(one.held, one.rejected), *one.attention]
    held = [Bullet(e.unit, f"not counted yet: {timed(e.reason, show)} (seq {e.seq})") for e in one.held_events]
    attention = [*(Bullet(None, timed(text, show)) for text in warnings), *cut(held, one.held)]
    # Held and rejected events are doubts too, but they are listed above.
    other_doubts = [doubt for doubt in one.doubts if doubt.kind not in COUNTED_APART]
    other_count = max(one.doubt_count - one.held - one.rejected, len(other_doubts))
    obstacles = _obstacles(one)
    row, change = overview.population_row(one, at), one.change
    return Section(
        row=row._replace(outlook="") if one.verdict == "no-target" else row,  # its MTBF has a column of its own
        mtbf=_mtbf(one),
        was=_was(change.then.confidence, one.confidence, one.required_confidence) if change and not one.plan else "",
        new_failures=_new(change.now.failures - change.then.failures) if change else "",
        concerns=len(obstacles) + len(warnings) + other_count + one.caveat_count,
        to_decide=[*obstacles, *(doubt.text for doubt in (*other_doubts, *one.caveats)), *warnings],
        open_ones=doubts.counted(one.doubt_count, one.caveat_count),
        headline=sentence(status.headline(one, Scale.length)),
        standing=status.standing(one),
        outlook=[] if one.verdict == "no-target" else status.next_steps(one, at),
        leading=[
            *listed("Needs attention", attention, urgent=True),
            *listed("Open doubts", doubts.bullets(other_doubts, other_count, LIST_LIMIT, show), urgent=True),
            *listed("Caveats", doubts.bullets(one.caveats, one.caveat_count, LIST_LIMIT, show), urgent=True),
        ],
        details=[*_evidence(one, show), *_settings(one), *_remaining(one, at), *_tables(one), *_changes(one, show)],
    )


def _obstacles(one: PopulationReport) -> list[str]:
    """Return what more testing would not mend."""
    if one.verdict == "unconfirmed":
        return status.to_confirm(one)
    if one.verdict == "missed":
        return [_MISSED]
    if one.verdict == "undecided":
        return modes.too_frequent(one) + status.beyond_testing(one.confidence_limit, one.required_confidence)
    return []


def _mtbf(one: PopulationReport) -> str:
    """A bound at some confidence would compete with a plan's verdict, so under a plan this is the observed MTBF."""
    if one.plan:
        return f"about {status.scale_of(one).length(one.mtbf.mle)}" if one.mtbf.mle else ""
    return f"at least {least}" if (least := status.least_mtbf(one)) else ""


def _was(then: float | None, now: float | None, required: float) -> str:
    if then is None or now is None or percent(then, required) == percent(now, required):
        return ""
    return f"{'▲' if now > then else '▼'} from {percent(then, required)}"


def _new(failures: int, of_modes: int = 0) -> str:
    if failures < 0:
        return f"{-failures:,} fewer"
    if of_modes > 0:
        return f"{failures:,} + {of_modes:,} new"
    return f"{failures:,} new" if failures else "none new"


def _evidence(one: PopulationReport, show: ShowTime) -> Iterator[Block]:
    if one.evidence:
        yield from evidence.blocks(one.evidence, show)
    else:
        yield Block("What was counted", [Message("It is too large to list here.", see("evidence", one.name))])
    if not one.model_fully_checked:
        unchecked = Message("It is too large for a report to test for wear-out or drift.", see("check", one.name))
        yield Block("Not checked", [unchecked])


def _settings(one: PopulationReport) -> Iterator[Block]:
    described = one.settings.described().items()
    yield Block("Settings", [Figures([row for row in described if row[1] not in ("none", "time", "no")])])


def _remaining(one: PopulationReport, at: datetime) -> Iterator[Block]:
    scale = status.scale_of(one)
    rows = [
        (
            str(plan.allow),
            "out of reach" if plan.exposure_needed is None else scale.exposure(plan.exposure_needed),
            when(at, plan.time_needed) if plan.date and plan.time_needed else "",
            "" if plan.chance_by is None else chance(plan.chance_by),
        )
        for plan in one.plans
    ]
    if rows and one.exposure_needed != 0:
        yield Block("What remains", [Table([">more failures", ">more exposure", ">by", ">chance by then"], rows)])


def _tables(one: PopulationReport) -> Iterator[Block]:
    if one.modes:
        by_mode = [
            (
                (mode.mode or "not given")
                + " (excluded)" * mode.excluded
                + " (fixed)" * (mode.mode in one.settings.fixes),
                f"{mode.failures:,}",
            )
            for mode in one.modes
        ]
        yield Block("Failures by mode", [Table(["mode", ">failures"], _cut_rows(by_mode, LIST_LIMIT))])
    if any(stand.last_heard for stand in one.stands):
        scale = status.scale_of(one)
        stands = [
            (s.stand or "not given", f"{s.running:,}", f"{s.failures:,}", scale.figure(s.exposure), _last_heard(s))
            for s in sorted(one.stands, key=lambda stand: not stand.is_silent)
        ]
        headers = ["stand", ">running", ">failures", f">{scale.exposure_unit}", "last heard"]
        forgiven = ["These failures include the forgiven ones."] if one.forgiven_failures else []
        yield Block("Stands", [Table(headers, _cut_rows(stands, 2 * LIST_LIMIT)), *forgiven])


def _last_heard(stand: Stand) -> str:
    if stand.last_heard is None:
        return ""
    return f"{span(stand.silence or 0)} before" + " (silent)" * stand.is_silent


def _cut_rows(rows: Sequence[Sequence[str]], limit: int) -> Sequence[Sequence[str]]:
    if len(rows) <= limit:
        return rows
    return [*rows[:limit], [f"and {len(rows) - limit:,} more", *[""] * (len(rows[0]) - 1)]]


def _changes(one: PopulationReport, show: ShowTime) -> Iterator[Block]:
    if change := one.change:
        yield Block("What changed", [sentence(explanation.change(change))])
        yield from explanation.lists(change, show, LIST_LIMIT)
    yield from listed(explanation.DECISIONS, explanation.decisions(one.decisions, one.decision_count, show), wide=True)


def exact_figures(one: PopulationReport) -> Iterator[Block]:
    """Return a population's part of the appendix."""
    posterior = "posterior", explanation.belief(one.posterior, status.scale_of(one))
    yield Block(one.name, [Figures([*status.figures(one), posterior])], wide=True)
    if change := one.change:
        title = f"{one.name}, step by step since {change.since}"
        yield Block(title, [explanation.steps(change, exact=True)], wide=True)
