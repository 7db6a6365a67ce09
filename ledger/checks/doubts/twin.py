"""One unit under two spellings, such as D-017 and d17; or one name running in two populations at once.

Honest work that resembles it: a laboratory whose 007 and 7 are two units; Q1+ and Q1-; and tests that each number
their units from 1.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import product

from ledger.checks.context import CheckContext, Cut, Finding, Group, end_of
from ledger.checks.doubts.double import counted_twice, instant_of
from ledger.checks.remedies import merging
from ledger.model.errors import quoted
from ledger.model.instants import from_us
from ledger.model.messages import Message, remedy
from ledger.model.names import plain
from ledger.model.wording import both
from ledger.reducer.postings import STARTS, Account


def twins(context: CheckContext) -> Iterator[Finding]:
    yield from _spellings(context)
    yield from _in_two_populations(context)


def _in_two_populations(context: CheckContext) -> Iterator[Finding]:
    view, own = context.view, context.population
    asked = view.sharing(context.only.keys) if context.only else view.shared_names
    if not (names := sorted(unit for unit, populations in asked.items() if own in populations)):
        return
    shared = Counter(other for populations in view.shared_names.values() if own in populations for other in populations)
    size = {name: view.total(Account(name, "", "", STARTS)).amount for name in shared}
    mend = [remedy("void the events of the run that is in the wrong population", assuming="it is one unit")]
    for other in sorted(name for name in shared if name != own and 2 * shared[name] <= min(size[own], size[name])):
        theirs = CheckContext(view, other, context.at_us)
        for unit in context.folds(theirs.folds(unit for unit in names if other in asked[unit])):
            for run, twin in product(context.runs(unit), theirs.runs(unit)):
                if (since_us := max(run.start.at_us, twin.start.at_us)) < min(end_of(run), end_of(twin)):
                    yield Finding(
                        cause=f"also in {other}",
                        label=f"{unit} {since_us}",
                        unit=unit,
                        seqs=[run.start.seq, twin.start.seq],
                        since_us=since_us,
                        text=Message(
                            f"{quoted(unit)} runs here and in {quoted(other)} at once, from ", from_us(since_us), "."
                        ),
                        mend=mend,
                        unless="they are two units",
                        cuts=[Cut(unit, since_us, end_of(run))],
                    )


def _spellings(context: CheckContext) -> Iterator[Finding]:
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
            mend=[merging("unit", *others, into=kept, population=context.population)],
            unless="they differ",
            cuts=list(_overlaps(context, group.dated)),
            exposure=max(Fraction(), counted_twice(context, group) - sum(counted_twice(context, one) for one in apart)),
        )


def _firsts(context: CheckContext, group: Group) -> dict[str, tuple[int, int]]:
    """Each spelling's first instant and its first seq."""
    seen: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)
    for unit, folded in context.folds(group.dated).items():
        seen[unit] += [(fact.at_us, fact.seq) for fact in folded.counted] + [(h.at_us, h.seq) for h in folded.held]
    for seq, row in group.rows:
        if row.kind == "lifetime" and row.unit and row.count == 1:
            seen[row.unit].append((instant_of(row), seq))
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
