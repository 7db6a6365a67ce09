"""One unit under two spellings. D1 and D10 differ; D-017 and d17 hardly do.

Honest work that resembles it: a laboratory whose 007 and 7 are two units.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction

from ledger.checks.context import CheckContext, Cut, Finding, Group, command, end_of
from ledger.checks.doubts.double import since, twice
from ledger.model.names import plain
from ledger.model.wording import both


def twins(context: CheckContext) -> Iterator[Finding]:
    for group in context.groups:
        firsts = _firsts(context, group)
        if len(firsts) < 2:
            continue
        kept, *others = names = sorted(firsts, key=lambda name: (firsts[name][0], name))
        apart = (
            Group([name] * (name in group.dated), [r for r in group.rows if r[1].__dict__["unit"] == name])
            for name in names
        )
        yield Finding(
            cause=plain(kept),
            label="\n".join(sorted(names)),
            unit=kept,
            seqs=[seq for _, seq in firsts.values()],
            since_us=firsts[others[0]][0],
            text=f"{both(names)} may be one unit.",
            mend="; ".join(
                command("rename unit", other, kept, population=context.population, reason="TEXT")
                for other in others[:3]
            ),
            unless="they differ",
            cuts=list(_overlaps(context, group.dated)),
            exposure=max(Fraction(), twice(context, group) - sum(twice(context, one) for one in apart)),
        )


def _firsts(context: CheckContext, group: Group) -> dict[str, tuple[int, int]]:
    """Each spelling's first instant and its first seq."""
    seen: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)
    for unit, folded in context.folds(group.dated).items():
        seen[unit] += [(fact.at_us, fact.seq) for fact in folded.counted] + [(h.at_us, h.seq) for h in folded.held]
    for seq, row in group.rows:
        if row.kind == "lifetime" and row.unit and row.count == 1:
            seen[row.unit].append((since(row), seq))
    return {unit: (min(found)[0], min(seq for _, seq in found)) for unit, found in seen.items() if found}


def _overlaps(context: CheckContext, units: Sequence[str]) -> Iterator[Cut]:
    """Yield the cuts that make overlapping runs count once, at the lesser worth, and end when the first run ends."""
    kept: Cut | None = None
    failed = False
    for run in sorted((run for unit in units for run in context.runs(unit)), key=lambda run: run.start):
        this = Cut(run.start.unit, run.start.at_us, end_of(run))
        fails = bool(run.end and run.end.failures)
        if kept and this.after_us < kept.to_us:
            both_us = min(this.to_us, kept.to_us)
            yield from (this._replace(after_us=both_us), kept._replace(after_us=both_us))
            shared = [Cut(unit, this.after_us, both_us) for unit in (kept.unit, this.unit)]
            lesser, greater = sorted(
                shared, key=lambda cut: (context.worth([cut], confirmed=True), context.worth([cut]))
            )
            yield greater
            failed = failed if this.to_us > kept.to_us else fails or (failed and this.to_us == kept.to_us)
            kept = lesser
        elif failed and run.start.resumes:  # a resume would not have started a unit that had failed
            yield this
        else:
            kept, failed = this, fails
