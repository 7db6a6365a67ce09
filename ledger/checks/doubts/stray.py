"""Evidence that may be under the wrong name.

A failure or a withdrawal is held in another population, or counts in one whose name looks like a slip of this one's.
Or, in a system, a failure may belong to a mode with a longer repair.

Honest work that resembles it: two tests whose units have the same names, while one waits for a late start; and
populations such as "vendor A" and "vendor B".
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ledger.checks.context import CheckContext, Cut, Finding, Move, end_of
from ledger.checks.remedies import merging
from ledger.model.errors import quoted
from ledger.model.events import SystemPart, ends_a_run, failures_in
from ledger.model.instants import END_OF_TIME_US
from ledger.model.messages import do, remedy
from ledger.model.names import is_variant, mistyped, plain, slip_of
from ledger.model.programme import ordinary_cost
from ledger.model.quantities import parse_duration
from ledger.reducer.fold import UNSEEN
from ledger.reducer.postings import FAILURES, TABLE_FAILURES
from ledger.reducer.runs import Run


def strays(context: CheckContext) -> Iterator[Finding]:
    yield from _held(context)
    yield from _misspelt(context)
    for system in context.view.systems.values():
        for part in system.parts:
            if part.population == context.population and part.mode_mttr:
                yield from _of_a_longer_repair(context, system.system, part)


def _of_a_longer_repair(context: CheckContext, system: str, part: SystemPart) -> Iterator[Finding]:
    """Failures that have no mode, or whose mode is spelt like one that the system gives a longer repair."""
    repairs = {mode: float(parse_duration(mttr)) for mode, mttr in part.mode_mttr.items()}
    spares = context.view.systems[system].spares_of(part.population)
    ordinary = ordinary_cost(part.mttr, spares)
    for account in context.view.used(FAILURES, TABLE_FAILURES, population=context.population):
        mode = account.detail
        own = ordinary if context.counts(mode or None) else 0
        alike = [one for one in repairs if repairs[one] > own and (not mode or _is_spelt_like(mode, one))]
        if mode in repairs or not alike:
            continue
        longest = max(alike, key=repairs.__getitem__)
        merge = merging("mode", mode, into=longest, population=context.population)
        for posting in context.postings([account]):
            has = f"the mode {quoted(mode)}" if mode else "no mode"
            yield Finding(
                cause=f"mode {mode} in {system}",
                label=f"{posting.at_us} {posting.amount}",
                seqs=[posting.seq],
                terms=f"a repair of {part.mode_mttr[longest]} for {quoted(system)}",
                since_us=posting.at_us,
                text=f"A failure has {has}. In {quoted(system)} it is at worst of the mode {quoted(longest)}, "
                + ("for which no spare stands in." if spares else "whose repair takes longer."),
                mend=[merge] if mode else [remedy("correct each failure's mode", assuming="that is known")],
                unless=f"it is not {quoted(longest)}",
                move=Move(system, mode, longest, posting.amount),
            )


def _is_spelt_like(mode: str, other: str) -> bool:
    return slip_of(mode, other) or (mistyped(mode, other) and not is_variant(mode, other))


def _misspelt(context: CheckContext) -> Iterator[Finding]:
    """Failures that count in a population which nobody has set up, and whose name is a slip of this one's."""
    view = context.view
    for other in sorted(view.without_settings) if context.population not in view.without_settings else ():
        accounts = view.used(FAILURES, TABLE_FAILURES, population=other) if slip_of(other, context.population) else []
        for posting in view.postings([account for account in accounts if context.counts(account.detail or None)]):
            yield Finding(
                cause=f"misspelt {other}",
                label=f"{posting.at_us} {posting.account.detail} {posting.amount}",
                seqs=[posting.seq],
                since_us=posting.at_us,
                text=f"A failure counts in {quoted(other)}, which has no settings, and may be this name misspelt.",
                mend=[merging("population", other, into=context.population)],
                unless="they are two populations",
                failures=posting.amount,
                mode=posting.account.detail or None,
            )


def _held(context: CheckContext) -> Iterator[Finding]:
    elsewhere = [e for e in context.held if e.population != context.population and e.kind in ("failure", "withdrawal")]
    namesakes = defaultdict(list)
    for listing in context.view.listed_under({plain(event.unit) for event in elsewhere}):
        if listing.population == context.population and not listing.seq:
            namesakes[listing.key].append(listing.unit)
    context.folds(unit for found in namesakes.values() for unit in found)
    look_alike = {name for name in {event.population for event in elsewhere} if mistyped(name, context.population)}
    rows = {row.seq: row for row in context.facts.by_seq(event.seq for event in elsewhere)}
    for held in elsewhere:
        runs = [run for unit in namesakes[plain(held.unit)] for run in context.runs(unit)]
        running = [run for run in runs if run.start.at_us <= held.at_us <= end_of(run)]
        if not (running or (held.population in look_alike and held.phase == UNSEEN)):
            continue
        event = rows[held.seq].event()
        failures = failures_in(event) * context.counts(event.__dict__.get("mode"))
        cuts = [_rest_of(run, runs, held.at_us) for run in running if ends_a_run(event)]
        if failures or cuts:
            name = {"unit": running[0].start.unit} if running and running[0].start.unit != held.unit else {}
            yield Finding(
                cause=held.population,
                label=f"{held.unit} {held.kind} {held.at_us}",
                unit=held.unit,
                seqs=[held.seq],
                since_us=held.at_us,
                text=f"{quoted(held.unit)} has a held {held.kind} in {quoted(held.population)}, which may belong here.",
                mend=[
                    remedy(
                        "move it",
                        do("correct", held.seq, population=context.population, **name),
                        assuming="it belongs here",
                    )
                ],
                unless="it belongs there",
                failures=failures,
                mode=event.__dict__.get("mode"),
                cuts=cuts,
            )


def _rest_of(run: Run, runs: Sequence[Run], at_us: int) -> Cut:
    """Cut the unit's time from `at_us` to its next start. Resumes do not count, as they skip a unit that has left."""
    unit = run.start.unit
    later = (r.start.at_us for r in runs if r.start.unit == unit and r.start.at_us > at_us and not r.start.resumes)
    return Cut(unit, at_us, min(later, default=END_OF_TIME_US))
