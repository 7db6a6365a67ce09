"""The end of a run was voided, so its unit seems to run on, though it has said nothing since.

Honest work that resembles it: a false trip, voided with --ran-on; and a correction, made or undone.
"""

from collections.abc import Iterator

from ledger.checks.context import CheckContext, Cut, Finding, end_of
from ledger.model.errors import quoted
from ledger.model.instants import from_us
from ledger.model.messages import Message, do, remedy
from ledger.reducer.postings import VOIDED_ENDS


def revived(context: CheckContext) -> Iterator[Finding]:
    ends = context.voided(VOIDED_ENDS) if context.timed else []
    folds = context.folds(str(row.unit) for row in ends)
    voids = context.voids_of(ends)
    for row in ends:
        unit, at_us, void = str(row.unit), row.at_us or 0, voids[row.seq]
        spoke = any(f.at_us > at_us and not (f.pauses or f.resumes) for f in folds[unit].counted)
        runs_on = any(run.start.at_us <= at_us < end_of(run) for run in context.runs(unit))
        if runs_on and not spoke and not _is_an_undone_correction(context, row.seq):
            # Recording the same withdrawal again would be a duplicate and stay voided, so undo the void instead.
            undo = do("void", void.seq)
            withdraw = do("record withdrawal", unit, population=context.population, at=from_us(at_us))
            yield Finding(
                cause=str(void.batch),
                label=f"{unit} {at_us}",
                unit=unit,
                seqs=[row.seq, void.seq],
                since_us=at_us,
                text=Message(
                    f"{quoted(unit)} may not be running. Its {row.kind} at ",
                    from_us(at_us),
                    " was voided, and nothing has been heard of it since.",
                ),
                mend=[
                    remedy("withdraw it", withdraw if row.kind == "failure" else undo, assuming="it came off test then")
                ],
                unless="it did run on",
                cuts=[Cut(unit, at_us)],
            )


def _is_an_undone_correction(context: CheckContext, seq: int) -> bool:
    """Say whether this event replaced another that counts again."""
    voids = [event for row in context.facts.by_seq([seq - 1]) if (event := row.event()).kind == "void"]
    return any(void.via == "correct" and not void.into and not context.facts.voids_of([void.voids]) for void in voids)
