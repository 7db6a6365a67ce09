"""A pause ended runs on a stand whose heartbeats had stopped long before, and so confirmed all the silence.

Honest work that resembles it: a laboratory that sends no heartbeats, or sends them seldom.
"""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import pairwise
from statistics import median

from ledger.checks.context import CheckContext, Cut, Finding, command
from ledger.figures.tallies import covering
from ledger.model.errors import quoted
from ledger.model.instants import DAY_US, HOUR_US, UNDATED_US, stamp
from ledger.model.wording import span
from ledger.reducer.postings import PAUSES, RESUMES, Account

_MISSED, _AT_LEAST_US = 5, DAY_US  # "long" is so many of the usual gaps between heartbeats
_RECENT = 10


def silent(context: CheckContext) -> Iterator[Finding]:
    view = context.view
    for pauses in view.used(PAUSES, population=context.population) if context.timed else ():
        beats = [account for account in covering(context.population, pauses.stand) if account in view.last_heartbeats]
        resumes = [UNDATED_US, *view.moves([pauses._replace(measure=RESUMES)])] if beats else []
        for pause_us in view.moves([pauses]) if beats else ():
            since_us = resumes[bisect_left(resumes, pause_us) - 1]
            if pause_us - since_us > _AT_LEAST_US:
                heard = sorted({p.at_us for account in beats for p in view.last_few(account, pause_us, _RECENT)})
                yield from _closed_by(context, pauses, pause_us, heard[-_RECENT:]) if heard else ()


def _closed_by(context: CheckContext, pauses: Account, pause_us: int, heard: list[int]) -> Iterator[Finding]:
    usual_us = median(b - a for a, b in pairwise(heard)) if len(heard) > 1 else 0
    long_us = max(_MISSED * usual_us, _AT_LEAST_US)
    if pause_us - heard[-1] <= long_us:
        return
    for unit in context.folds_behind(context.postings([pauses], pause_us - 1, pause_us)):
        for run in context.runs(unit):
            if run.end and run.end.pauses and run.end.at_us == pause_us:
                last_us = max(heard[-1], pause_us - run.stretches[-1].time_us)
                # A single heartbeat gives no usual gap, so use how long the unit had run by that heartbeat.
                lone_us = 0 if usual_us else _MISSED * abs(heard[-1] - run.start.at_us)
                if pause_us - last_us > max(long_us, lone_us):
                    yield Finding(
                        cause=f"{pauses.stand} {heard[-1]}",
                        label=f"{unit} {pause_us}",
                        unit=unit,
                        seqs=[run.end.seq],
                        since_us=last_us,
                        text=f"Stand {quoted(pauses.stand)} had been silent for {span((pause_us - last_us) / HOUR_US)} "
                        f"when it was paused at {stamp(pause_us)}, and all that time counts for {quoted(unit)}.",
                        mend=command("correct", run.end.seq, at=stamp(last_us), reason="TEXT"),
                        unless="it ran until the pause",
                        cuts=[Cut(unit, last_us, pause_us)],
                    )
