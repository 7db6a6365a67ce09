"""One stretch of life, entered twice.

Honest work that resembles it: equal rows of one file; a repaired unit's lives, each from age 0; and equal
summaries of other dates, stands, levels or notes.
"""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import cast

from ledger.checks.context import CheckContext, Cut, Finding, Group, end_of, without_overlaps
from ledger.checks.remedies import merging
from ledger.model import canonical
from ledger.model.errors import quoted
from ledger.model.events import Lifetime, failures_in
from ledger.model.instants import END_OF_TIME_US, UNDATED_US, to_us
from ledger.model.messages import Blank, do, remedy
from ledger.model.names import plain
from ledger.model.sources import is_stream, stream_in
from ledger.model.wording import amount, plural
from ledger.reducer.overlaps import TableRow, ages, overlapping
from ledger.reducer.postings import standalone_postings
from ledger.reducer.tally import Tally


def doubles(context: CheckContext) -> Iterator[Finding]:
    for group in context.groups:
        by_unit = defaultdict(list)
        for seq, row in group.rows:
            by_unit[row.unit if row.kind == "lifetime" and row.count == 1 else None].append((seq, row))
        for unit, rows in by_unit.items():
            if unit:
                yield from _of_a_unit(context, unit, Group([unit] if unit in group.dated else [], rows))
            else:
                notes = sorted({row.note for _, row in rows if row.note}) or [""]
                for note in notes:  # a row with no note may repeat any, and is set beside the first
                    yield from _equal(context, [pair for pair in rows if (pair[1].note or notes[0]) == note])
    yield from _renamed(context)
    yield from _moved(context)


def instant_of(row: TableRow) -> int:
    return to_us(row.at) if row.at else UNDATED_US


def counted_twice(context: CheckContext, group: Group) -> Fraction:
    """The exposure that these runs and rows give more than once, if they are of one unit."""
    lives = [row for _, row in group.rows if row.kind == "lifetime" and instant_of(row) <= context.at_us]
    clashing = [lives[position] for position in {position for pair in overlapping(lives) for position in pair}]
    once_us = sum(end - begin for begin, end in without_overlaps(map(ages, clashing)))
    once = min((context.weighed(once_us, life.level) for life in clashing), default=Fraction())
    over = sum(_exposure(context, life) for life in clashing) - once
    in_runs = context.worth(Cut(unit, UNDATED_US) for unit in group.dated)
    return over + min(in_runs, sum((_exposure(context, life) for life in lives), Fraction()) - over)


def _exposure(context: CheckContext, row: TableRow) -> Fraction:
    return Tally.of_postings(standalone_postings(0, row), context.at_us).weighed(context.settings).exposure


def _of_a_unit(context: CheckContext, unit: str, group: Group) -> Iterator[Finding]:
    starts = [run.start for dated in group.dated for run in context.runs(dated)]
    pairs = overlapping([cast(Lifetime, row) for _, row in group.rows])
    rows = group.rows if starts else [group.rows[position] for position in sorted({p for pair in pairs for p in pair})]
    if rows:
        instants = sorted(instant_of(row) for _, row in rows)
        how = "both dated runs and a row of a table" if starts else "rows that cover the same ages"
        yield Finding(
            cause="runs" if starts else "ages",
            label=f"{unit} {len(rows)}",
            unit=unit,
            seqs=[*sorted(start.seq for start in starts)[:1], *(seq for seq, _ in rows)],
            since_us=max(instants[0], starts[0].at_us) if starts else instants[1],
            text=f"{quoted(unit)} has {how}, so one life may count twice.",
            mend=[remedy("void the last row", do("void", rows[-1][0]), assuming="they are one life")],
            unless="they are separate lives",
            exposure=counted_twice(context, group),
        )


def _equal(context: CheckContext, rows: list[tuple[int, TableRow]]) -> Iterator[Finding]:
    """Find equal rows that were entered twice.

    Equal rows of one file are separate units. Unnamed lots are equal too often for two files to be doubted either.
    """
    facts = context.facts.trace(seq for seq, _ in rows)
    stands = {row.stand for _, row in rows if row.stand}
    each = Tally.of_postings(standalone_postings(0, rows[0][1]), END_OF_TIME_US).weighed(context.settings)
    for stand in sorted(stands) or [""]:
        senders = defaultdict(list)
        for seq, row in rows:
            if row.stand in (None, stand):
                first, batch, *_ = facts[seq]
                by_hand = is_stream(stream_in(batch.source)) and not canonical.key_in_row_id(first.id)
                senders[seq if by_hand else batch.source if row.kind == "summary" else "a file"].append(seq)
        kept, *others = sorted(senders.values(), key=lambda seqs: (-len(seqs), seqs))
        if (extra := [seq for seqs in others for seq in seqs]) and each.exposure:
            row = rows[0][1]
            length = amount(float(each.raw_exposure), context.settings.exposure_unit)
            what = f"{plural(failures_in(row), 'failure')} in {length}"
            figures = canonical.content(row.model_copy(update={"note": None, "stand": stand or None}))
            yield Finding(
                cause=figures,
                label=str(len(extra)),
                seqs=[*kept, *extra],
                since_us=instant_of(row),
                text=f"The same {row.kind}, {what}, was entered {len(kept) + len(extra):,} times.",
                mend=[remedy("void the repeats", do("void", *extra), assuming="it was one test")],
                unless="they are separate tests",
                exposure=each.exposure * len(extra),
            )


def _renamed(context: CheckContext) -> Iterator[Finding]:
    """Find units whose earlier events a file gave again under another name, as its reader remarked."""
    for seq, remark in context.remarks("renamed"):
        starts = [fact.last for key in remark.about if (fact := context.facts.by_id([key]).get(key)) and fact.is_live]
        if len({row.unit for row in starts if row.population == context.population}) == 2:
            old, new = (str(row.unit) for row in starts)
            if plain(old) != plain(new):  # else they are twins
                yield Finding(
                    cause=f"renamed {remark.sender}",
                    label=f"{old}\n{new}",
                    unit=old,
                    seqs=[*(row.seq for row in starts), seq],
                    since_us=starts[0].at_us or UNDATED_US,
                    text=f"{remark.sender} gave the runs of {quoted(old)} again as {quoted(new)}, and both count.",
                    mend=[merging("unit", old, into=new, population=context.population)],
                    unless="they are two units",
                    cuts=[Cut(old, UNDATED_US)],
                )


def _moved(context: CheckContext) -> Iterator[Finding]:
    """Find runs that a file gave again at other times with no --replace, as its reader remarked."""
    for seq, remark in context.remarks("moved"):
        replacing = do("ingest", Blank("FILE"), source=remark.sender, replace=True)
        for row in (fact.last for fact in context.facts.by_id(remark.about).values() if fact.is_live):
            unit = str(row.unit)
            for run in (run for run in context.runs(unit) if run.start.seq == row.seq):
                yield Finding(
                    cause=f"moved {remark.sender}",
                    label=f"{unit} {row.at_us}",
                    unit=unit,
                    seqs=[row.seq, seq],
                    since_us=run.start.at_us,
                    text=f"{remark.sender} gave a run of {quoted(unit)} again at other times, and both count.",
                    mend=[remedy("replace the old version", replacing, assuming="the file was corrected")],
                    unless="they are two runs",
                    cuts=[Cut(unit, run.start.at_us, end_of(run))],
                )
