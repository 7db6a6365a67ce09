"""A log of states shows a failure of a unit that was not known to be running, contradicts itself, or skips time.

Honest work that resembles it: a fault that lasts into the next piece of a log, and pieces that follow on.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

from ledger.checks.context import CheckContext, Cut, Finding, end_of
from ledger.model.errors import quoted
from ledger.model.instants import from_us, to_us
from ledger.model.messages import Blank, Message, Remedy, do, remedy
from ledger.model.renames import SORTS
from ledger.reducer.postings import CONTRADICTED, FAILED_UNSEEN, RUNNING
from ledger.store.record.journal import Stored


def states(context: CheckContext) -> Iterator[Finding]:
    for row in context.leads(FAILED_UNSEEN):
        if context.counts(row.event().__dict__["mode"]):
            yield _finding(
                row,
                FAILED_UNSEEN,
                ("is logged as failed at ", ", but was not known to be running, so that is not counted."),
                [remedy("ingest the log from before that", assuming="there is one")],
                "it was no failure on test",
                failures=1,
            )
    for row in context.leads(CONTRADICTED):
        yield _finding(
            row,
            CONTRADICTED,
            ("changed its state at ", ", but a log has it unchanged through that time."),
            [
                remedy("void the change", do("void", row.seq), assuming="the log is right"),
                remedy(
                    "replace it with the right one",
                    do("ingest", Blank("FILE"), replace=True),
                    assuming="the log is wrong",
                ),
            ],
            "the change is right",
        )
    yield from _skipped(context)


def _finding(
    row: Stored, cause: str, text: tuple[str, str], mend: list[Remedy], unless: str, failures: int = 0
) -> Finding:
    at_us = row.at_us or 0
    return Finding(
        cause=cause,
        label=f"{row.unit} {at_us}",
        unit=row.unit,
        seqs=[row.seq],
        since_us=at_us,
        text=Message(f"{quoted(row.unit)} {text[0]}", from_us(at_us), text[1]),
        mend=mend,
        unless=unless,
        failures=failures,
        mode=row.event().__dict__.get("mode") if failures else None,
    )


def _skipped(context: CheckContext) -> Iterator[Finding]:
    """Find gaps between a log of changes and the next log that are longer than any silence within either log."""
    logs = defaultdict(list)
    for seq, remark in context.remarks("log"):
        first, last, silence, how, *where = remark.about
        begin_us, end_us = (to_us(datetime.fromisoformat(text)) for text in (first, last))
        if where and where[0] in SORTS:  # the log's stand, or its one unit
            where = [where[0], context.facts.name_today(where[0], where[-1], seq)]
        logs[tuple(where)].append((begin_us, end_us, int(silence), seq, remark.sender, how))
    for place, pieces in logs.items():
        (_, reached_us, before_us, earlier, _, was), *later = sorted(pieces)
        for begin_us, end_us, silence_us, seq, source, how in later:
            if was == "changes" and begin_us - reached_us > max(before_us, silence_us):
                for unit in _running_through(context, place, reached_us, begin_us):
                    yield Finding(
                        cause=f"{place} {reached_us}",
                        label=unit,
                        unit=unit,
                        seqs=[earlier, seq],
                        since_us=reached_us,
                        text=Message(
                            "No log covers ",
                            from_us(reached_us),
                            " to ",
                            from_us(begin_us),
                            f", where {source} begins, but {quoted(unit)} counts as running all that time.",
                        ),
                        mend=[remedy("ingest the log of that time")],
                        unless="nothing changed meanwhile",
                        cuts=[Cut(unit, reached_us, begin_us)],
                    )
            if end_us > reached_us:
                reached_us, before_us, earlier, was = end_us, silence_us, seq, how


def _running_through(context: CheckContext, place: tuple[str, ...], after_us: int, before_us: int) -> Iterator[str]:
    """Yield the units that count as running, unheard, through a gap. `place` is the log's stand, or its one unit."""
    begun = context.view.postings(context.view.used(RUNNING, population=context.population), at_us=after_us)
    rows = [row for row in context.facts.by_seq(posting.seq for posting in begun) if row.kind == "state"]
    units = {str(row.unit) for row in rows}
    told = context.facts.live(context.facts.of_units(units))
    heard = {
        row.unit for row in told if row.population == context.population and after_us < (row.at_us or 0) < before_us
    }
    for unit in context.folds(units - heard):
        for run in context.runs(unit):
            is_its = place in ((), ("stand", run.start.stand), ("unit", unit))
            if is_its and run.start.seen and run.start.at_us <= after_us and end_of(run) >= before_us:
                yield unit
