"""The evidence behind a verdict, as a reviewer reads it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import TYPE_CHECKING

from ledger.model.messages import Message, see
from ledger.model.scale import Scale
from ledger.model.sources import BY_HAND
from ledger.model.wording import number, plural, span, three_figures
from ledger.prose import doubts, modes, plans
from ledger.prose.explanation import decisions
from ledger.prose.parts import Block, Bullet, Bullets, Lead, Prose, ShowTime, Table, listed
from ledger.prose.summary import parts_table

if TYPE_CHECKING:
    from ledger.queries.audit.evidence import By, EvidenceRow, EvidenceSheet

_VERDICTS = {"no-target": "has no target"}
_TABLES: tuple[By, ...] = ("level", "source", "stand", "unit")
_WHY = {
    "excluded": "of an excluded mode",
    "forgiven": "forgiven after a fix",
    "voided": "voided",
    "held": "held back until the unit's history fits",
}


def evidence(sheet: EvidenceSheet, show: ShowTime) -> Prose:
    yield from _system(sheet, show) if sheet.series else _population(sheet, show)
    yield from ("", f"At {show(sheet.at)}, seq {sheet.seq}.")


def _system(sheet: EvidenceSheet, show: ShowTime) -> Prose:
    apart: Counter[str] = Counter()
    for piece in sheet.series:
        if piece.mode and piece.failures:
            apart[piece.mode] += piece.failures
    yield Lead(f"{sheet.name} {_verdict(sheet)}, on {modes.with_failures(sheet.failures, apart)} in its parts.")
    yield from ("", parts_table(sheet.series, {part.name: _scale_of(part) for part in sheet.parts}))
    yield from (f"  {part.population}: {part.redundancy}." for part in sheet.series if part.redundancy)
    if sheet.outside:
        yield from ("", f"In no system, and so not counted here: {', '.join(sheet.outside)}.")
    yield from _decisions(sheet, show)
    for part in sheet.parts:
        yield from ("", *_population(part, show))


def _population(sheet: EvidenceSheet, show: ShowTime) -> Prose:
    scale = _scale_of(sheet)
    if not sheet.rows:
        yield Lead(f"{sheet.name} {_verdict(sheet)}, and has no evidence yet.")
    else:
        rests_on = f"{plural(sheet.failures, 'failure')} in {scale.exposure(sheet.exposure)}"
        yield Lead(f"{sheet.name} {_verdict(sheet)}, on {rests_on}.")
        yield from _margin(sheet)
    for by in _TABLES:
        if rows := _rows(sheet, by):
            yield from ("", _table(by, rows, sheet, scale))
    yield from (f"  {line}" for line in _usual(sheet, scale))
    if silences := _rows(sheet, "silence"):
        yield from ("", _silences(silences, sheet, scale, show))
        yield "  These are the longest gaps between events and heartbeats. Units count as running all through them."
    notes = list(_notes(sheet, scale))
    if still_open := doubts.counted(sheet.doubt_count, sheet.caveat_count):
        notes.append(Message(f"Still open: {still_open}.", see("doubts", sheet.name)))
    yield from ("", *notes) if notes else ()
    yield from _decisions(sheet, show)


def blocks(sheet: EvidenceSheet, show: ShowTime) -> Iterator[Block]:
    """Return the evidence as a block of a report. The report has its own lists of decisions, doubts and stands."""
    scale = _scale_of(sheet)
    shown = [by for by in _TABLES if by != "stand" or any(row.decisive for row in _rows(sheet, by))]
    tables = [_table(by, rows, sheet, scale) for by in shown if (rows := _rows(sheet, by))]
    if not tables:
        return
    cells = [[f"{table.headers[0]}: {row[0]}", *row[1:]] for table in tables for row in table.rows]
    notes = [*_usual(sheet, scale), *_longest_silence(sheet, show), *_notes(sheet, scale)]
    table, remarks = Table(["", *tables[0].headers[1:]], cells), Bullets([Bullet(None, note) for note in notes])
    yield Block("What was counted", [*_margin(sheet), table, remarks], wide=True)


def _rows(sheet: EvidenceSheet, by: By) -> list[EvidenceRow]:
    """Return one table's rows, or none if it would only say that nothing names a stand, or a level with no factor."""
    rows = [row for row in sheet.rows if row.by == by]
    if len(rows) != 1 or rows[0].name is not None:
        return rows
    says_nothing = by == "stand" or (by == "level" and rows[0].raw_exposure == rows[0].exposure)
    return [] if says_nothing else rows


def _longest_silence(sheet: EvidenceSheet, show: ShowTime) -> list[str]:
    return [
        f"The longest silence was {_length(row.since, row.until)} from {show(row.since)}. "
        f"It covers {plural(row.units, 'unit')} and {_share(row.exposure, sheet.exposure)} of the exposure."
        for row in _rows(sheet, "silence")[:1]
        if row.since and row.until
    ]


def _length(since: datetime, until: datetime) -> str:
    return span((until - since).total_seconds() / 3600)


def _usual(sheet: EvidenceSheet, scale: Scale) -> list[str]:
    if sheet.usual_exposure is None or sum(row.units for row in _rows(sheet, "unit")) < 2:
        return []
    return [f"The median unit counts as {scale.length(sheet.usual_exposure)}."]


def _scale_of(sheet: EvidenceSheet) -> Scale:
    return Scale(sheet.exposure_unit, sheet.shown_in)


def _verdict(sheet: EvidenceSheet) -> str:
    return _VERDICTS.get(sheet.verdict) or f"is {sheet.verdict}"


def _margin(sheet: EvidenceSheet) -> list[str]:
    if sheet.margin is None or not sheet.exposure:
        return []
    share, more = int(100 * sheet.margin.exposure / sheet.exposure), sheet.margin.failures  # rounded down, to be true
    less = f"{share}%" if share else "under 1%"
    failures = f"or with {plural(more, 'more failure')}" if more else "but not with one more failure"
    return [f"It would still be met with {less} less exposure, {failures}."]


def _table(by: str, rows: Sequence[EvidenceRow], sheet: EvidenceSheet, scale: Scale) -> Table:
    is_accelerated = any(row.raw_exposure != row.exposure for row in sheet.rows)
    headers = [by, ">units", ">on test", *[">factor", ">counts as"] * is_accelerated, ">share", ">failures", ""]
    return Table(
        headers,
        [
            [
                _name(row),
                f"{row.units:,}" if row.units else "",
                scale.length(row.raw_exposure),
                *[_factor(row), scale.length(row.exposure)] * is_accelerated,
                _share(row.exposure, sheet.exposure),
                f"{row.failures:,}",
                _marks(row, ["still running"] * (by == "unit" and not row.others and row.running > 0)),
            ]
            for row in rows
        ],
    )


def _silences(rows: Sequence[EvidenceRow], sheet: EvidenceSheet, scale: Scale, show: ShowTime) -> Table:
    return Table(
        ["silent from", ">for", "stand", ">units", ">counts as", ">share", ""],
        [
            [
                show(row.since),
                _length(row.since, row.until),
                _name(row),
                f"{row.units:,}",
                scale.length(row.exposure),
                _share(row.exposure, sheet.exposure),
                _marks(row, ["until now"] * (row.until == sheet.at)),
            ]
            for row in rows
            if row.since and row.until
        ],
    )


def _name(row: EvidenceRow) -> str:
    if (row.by, row.name) == ("source", BY_HAND):
        return "(entered by hand)"
    return row.name or (f"({row.kind}, seq {row.seq})" if row.kind else "(none)")


def _factor(row: EvidenceRow) -> str:
    return three_figures(row.exposure / row.raw_exposure) if row.raw_exposure else ""


def _share(part: float, whole: float) -> str:
    return f"{part / whole:.1%}" if whole else ""


def _marks(row: EvidenceRow, others: list[str]) -> str:
    return ", ".join(["decisive"] * row.decisive + others)


def _notes(sheet: EvidenceSheet, scale: Scale) -> Iterator[str]:
    if any(row.decisive for row in sheet.rows):
        yield "Without the exposure of any one decisive row, the target would not be met."
    for one in sheet.not_counted:
        yield f"Not counted: {plural(one.failures, 'failure')} {_WHY[one.why]}{f' ({one.mode})' if one.mode else ''}."
    for mode, fix in sheet.fixes.items():
        yield f"The mode {mode} was fixed {fix}." + " Under the plan, that forgives no failure." * bool(sheet.plan)
    if sheet.plan:
        yield f"The verdict is that of the agreed plan, which takes no prior: {plans.terms(sheet.plan, scale)}."
    if prior := sheet.prior:
        worth = ""
        if prior.failures is not None and prior.exposure is not None:
            worth = f", counts as {number(prior.failures)} failures in {scale.exposure(prior.exposure)}, and"
        yield f"The prior, {prior.text}{worth or ','} is not in these tables."


def _decisions(sheet: EvidenceSheet, show: ShowTime) -> Prose:
    if sheet.decisions:
        yield ""
        yield from listed("Decided after evidence had come", decisions(sheet.decisions, sheet.decision_count, show))
