"""A run goes on through a pause of its stand, since it was entered after the pause was. Or a resume by an
earlier release, which copied each unit's level, has another one than the unit now turns out to have been paused at.

Honest work that resembles it: a pause whose time was corrected for one unit, and a start at its very instant.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from ledger.checks.context import CheckContext, Cut, Finding, end_of
from ledger.checks.remedies import pausing
from ledger.model.errors import quoted
from ledger.model.instants import END_OF_TIME_US, from_us
from ledger.model.messages import Message, Remedy, do, remedy
from ledger.model.sources import RESUME
from ledger.reducer.facts import START, STRESS
from ledger.reducer.postings import OPEN, PAUSES, RESUMED_OTHERWISE, RESUMES, RUNNING, Account
from ledger.reducer.runs import Run
from ledger.reducer.tally import factor
from ledger.store.books.accounts import WEEK_US

_APART_US = 4 * WEEK_US  # pauses nearer than this are read together


class _Crossing(NamedTuple):
    run: Run
    pause_us: int
    pause_seq: int


def unpaused(context: CheckContext) -> Iterator[Finding]:
    yield from _at_another_level(context)
    view, by_stand = context.view, defaultdict(list)
    for account in view.used(PAUSES) if context.timed else ():
        by_stand[account.stand].append(account)
    for stand, pauses in by_stand.items():
        running = [account for account in view.used(RUNNING, population=context.population) if account.stand == stand]
        if crossed := list(_crossed(context, running, list(view.moves(pauses)))) if running else []:
            yield from _runs_through(context, stand, running, pauses, crossed)


def _at_another_level(context: CheckContext) -> Iterator[Finding]:
    for seq, fact in context.facts.trace(row.seq for row in context.leads(RESUMED_OTHERWISE)).items():
        unit, (first, *_) = str(fact.last.unit), context.facts.as_entered([fact.first.seq]).values()
        if fact.batch.source != RESUME or first.last.name("level") != fact.last.name("level"):
            continue  # someone chose that level
        setting = [one for one in context.folds([unit])[unit].counted if one.action in (START, STRESS)]
        index = next(n for n, one in enumerate(setting) if one.seq == seq)
        paused_at, start = setting[index - 1].label, setting[index]
        # Later resumes have carried the same level on.
        until_us = next(
            (one.at_us for one in setting[index + 1 :] if not one.resumes or one.label != start.label), END_OF_TIME_US
        )
        worth = context.worth([Cut(unit, start.at_us, until_us)])
        lost = 1 - factor(context.settings, paused_at) / factor(context.settings, start.label)
        levels = [quoted(level) if level else "no level" for level in (start.label, paused_at)]
        yield Finding(
            cause=f"level {start.stand} {start.at_us}",
            label=unit,
            unit=unit,
            seqs=[seq],
            since_us=start.at_us,
            text=Message(
                f"{quoted(unit)} was resumed at {levels[0]} at ",
                from_us(start.at_us),
                f", but was paused at {levels[1]}.",
            ),
            mend=[remedy("keep the level of the pause", do("correct", seq, unset="level"))],
            unless="it did resume at that level",
            exposure=worth * max(lost, Fraction()),
        )


def _crossed(context: CheckContext, running: Sequence[Account], pauses_us: list[int]) -> Iterator[int]:
    """The pauses after which more units are running than started at that instant."""
    firsts = [index for index, at_us in enumerate(pauses_us) if not index or at_us - pauses_us[index - 1] > _APART_US]
    for first, following in pairwise([*firsts, len(pauses_us)]):
        near = pauses_us[first:following]
        count = sum(balance.amount for balance in context.view.balances(running, near[0] - 1).values())
        moves, wanted = context.view.moves(running, near[0] - 1, near[-1]), set(near)
        for at_us in sorted(wanted.union(moves)):
            came, left = moves.get(at_us, (0, 0))
            if at_us in wanted and count > left:
                yield at_us
            count += came - left


def _runs_through(
    context: CheckContext, stand: str, running: Sequence[Account], pauses: Sequence[Account], crossed: list[int]
) -> Iterator[Finding]:
    view = context.view
    resumes = [*view.moves([account for account in view.used(RESUMES) if account.stand == stand]), END_OF_TIME_US]
    # A run that crosses a pause ends after it, or is still open.
    ends = [posting for posting in context.postings(running, crossed[0]) if posting.amount < 0]
    marks = context.postings([account._replace(measure=OPEN) for account in running])
    runs = [
        run for unit in context.folds_behind(ends + marks) for run in context.runs(unit) if run.start.stand == stand
    ]
    outages: defaultdict[int, list[_Crossing]] = defaultdict(list)  # by the instant at which the stand came up again
    for pause_us in crossed:
        up_us = resumes[bisect_left(resumes, pause_us)]
        if up_us > pause_us and (through := [run for run in runs if run.start.at_us < pause_us < end_of(run)]):
            paused = sorted(posting.seq for posting in view.postings(pauses, pause_us - 1, pause_us))
            facts = context.facts.trace([*paused, *(run.end.seq for run in through if run.end)])
            same_pause = {facts[seq].first.batch for seq in paused}
            missed = (run for run in through if not (run.end and facts[run.end.seq].first.batch in same_pause))
            outages[up_us] += [_Crossing(run, pause_us, paused[0]) for run in missed]
    for up_us, crossings in outages.items():
        mend = [_stopping(stand, crossings, up_us)]
        for run, pause_us, seq in crossings:
            unit = run.start.unit
            yield Finding(
                cause=f"{stand} {up_us}",
                label=f"{unit} {pause_us}",
                unit=unit,
                seqs=[run.start.seq, seq],
                since_us=pause_us,
                text=Message(
                    f"{quoted(unit)} runs on through the pause of {quoted(stand)} at ", from_us(pause_us), "."
                ),
                mend=mend,
                unless="it did run on",
                cuts=[Cut(unit, pause_us, min(up_us, end_of(run)))],
            )


def _stopping(stand: str, crossings: list[_Crossing], up_us: int) -> Remedy:
    """Advise stopping each run at the first pause that it crosses.

    A run that ended while the stand was down has its end moved, since a second end would leave the first one held.
    """
    moves, pauses_us = [], set()
    for run, pause_us, _ in {one.run.start.seq: one for one in reversed(crossings)}.values():
        if run.end and run.end.at_us < up_us:
            moves.append(do("correct", run.end.seq, at=from_us(pause_us)))
        else:
            pauses_us.add(pause_us)
    pauses = pausing(stand, sorted(pauses_us), up_us) if pauses_us else []
    advice = "record that pause" if pauses else "move the end of its run back"
    return remedy(advice, *moves, *pauses, assuming="it stopped with the others")
