"""A stand that had the habit of heartbeats fell silent, and whatever came next confirmed all the silence.

Honest work that resembles it: a laboratory that sends no heartbeats, or sends them seldom; a stand that is silent
while nothing runs on it; and a person who confirms the silence with `ledger record heartbeat`.
"""

from collections.abc import Iterator
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from ledger.checks.context import CheckContext, Cut, Finding
from ledger.checks.remedies import pausing
from ledger.figures.tallies import covering
from ledger.model.errors import quoted
from ledger.model.instants import DAY_US, END_OF_TIME_US, HOUR_US, from_us
from ledger.model.messages import Message, do, remedy
from ledger.model.sources import BY_HAND
from ledger.model.wording import span
from ledger.reducer.postings import FAILURES, OPEN, RUNNING, Account, Posting
from ledger.reducer.runs import Run
from ledger.store.view import View

_MISSED, _AT_LEAST_US = 5, DAY_US  # a silence is long if it is this many usual gaps, and this long
_HABIT, _RECENT = 3, 10  # this many heartbeats make a habit, and the latest few give its usual gap


class _Silence(NamedTuple):
    heard: list[int]  # the instants of the last few heartbeats before it
    ended_by: Posting | None  # the next heartbeat

    @property
    def long_us(self) -> float:
        usual_us = median(b - a for a, b in pairwise(self.heard)) if len(self.heard) > 1 else 0
        return max(_MISSED * usual_us, _AT_LEAST_US)


def silent(context: CheckContext) -> Iterator[Finding]:
    view = context.view
    stands = {account.stand for account in view.used(RUNNING, population=context.population)} if context.timed else ()
    for stand in sorted(stands):
        beats = [account for account in covering(context.population, stand) if account in view.last_heartbeats]
        for silence in _silences(view, beats) if beats else ():
            yield from _of_its_units(context, stand, silence)


def _silences(view: View, beats: list[Account]) -> Iterator[_Silence]:
    """Yield each long gap between these heartbeats, and the time since the last. Only likely gaps are looked up."""
    half_days, gaps = view.heartbeats_by_half_day(beats), list[int]()
    for (count, mean_us), (next_count, next_mean_us) in pairwise([*half_days, (0, END_OF_TIME_US)]):
        # No gap is longer than the means are apart, and the gaps within a half day are taken as nothing.
        gaps += [0] * min(count - 1, _RECENT)
        apart_us, recent = next_mean_us - mean_us, gaps[1 - _RECENT :]
        if apart_us > _AT_LEAST_US and apart_us > _MISSED * median(recent or [0]):
            middle_us = mean_us + DAY_US // 2  # this is past the end of its half day
            heard = sorted({p.at_us for account in beats for p in view.last_few(account, middle_us, _RECENT)})
            later = view.postings(beats, middle_us, next_mean_us) if next_count else []
            yield _Silence(heard[-_RECENT:], min(later, key=lambda p: (p.at_us, p.seq), default=None))
        gaps.append(apart_us if count == next_count == 1 else 0)


def _of_its_units(context: CheckContext, stand: str, silence: _Silence) -> Iterator[Finding]:
    view, beat = context.view, silence.ended_by
    long_since_us, until_us = silence.heard[-1] + int(silence.long_us), beat.at_us if beat else END_OF_TIME_US
    if until_us <= long_since_us:
        return
    accounts = [a for a in view.used(RUNNING, FAILURES, OPEN, population=context.population) if a.stand == stand]
    # A heartbeat that nobody entered confirms the silence for the units that ran right through it, too.
    by_a_program = beat and len(silence.heard) >= _HABIT and not _is_by_hand(context, beat.seq)
    at_its_end = view.balances([a for a in accounts if a.measure == RUNNING], until_us - 1) if by_a_program else {}
    signs = context.postings(accounts, long_since_us)
    if any(balance.amount for balance in at_its_end.values()):
        signs = signs + context.postings([a for a in accounts if a.measure == OPEN])
    runs = [run for unit in context.folds_behind(signs) for run in context.runs(unit) if run.start.stand == stand]
    found = [(run, *stretch) for run in runs for stretch in _unheard(run, silence, beat if by_a_program else None)]
    sampled = {row.seq for row in context.facts.by_seq(run.start.seq for run, *_ in found) if row.kind == "state"}
    for run, begin_us, end_us, seq in (one for one in found if one[0].start.seq not in sampled):
        unit, where = run.start.unit, f"Stand {quoted(stand)}" if stand else "Its stand"
        end = run.end if run.end and run.end.seq == seq else None
        if end and end.failures:  # it was found then, and may have failed at any time in the silence
            ended, found_then = "a failure", do("correct", seq, last_good=from_us(begin_us))
            mend = [remedy("say when it was last seen sound", found_then, assuming="it was only found then")]
        elif end:
            ended, earlier = "a withdrawal", do("correct", seq, at=from_us(begin_us))
            mend = [remedy("move the withdrawal back", earlier, assuming="it stopped when the stand fell silent")]
        else:
            ended = "it was heard of again"
            steps = pausing(stand, [begin_us], end_us)
            mend = [remedy("record that pause", *steps, assuming="the stand was down")] if stand else []
        yield Finding(
            cause=f"{stand} {silence.heard[-1]} {ended}",
            label=f"{unit} {end_us}",
            unit=unit,
            seqs=[seq],
            since_us=begin_us,
            text=Message(
                f"{where} was silent for {span((end_us - begin_us) / HOUR_US)} until {ended} at ",
                from_us(end_us),
                f", and all that time counts for {quoted(unit)}.",
            ),
            mend=mend,
            unless="it ran all that time",
            cuts=[Cut(unit, begin_us, end_us)],
        )


def _is_by_hand(context: CheckContext, seq: int) -> bool:
    return context.facts.trace([seq])[seq].batch.source == BY_HAND


def _unheard(run: Run, silence: _Silence, confirming: Posting | None) -> Iterator[tuple[int, int, int]]:
    """Yield the long parts of a run that lie in the silence: the beginning, the end, and the seq of what ended each."""
    last_us, at_us = silence.heard[-1], run.start.at_us
    until_us = silence.ended_by.at_us if silence.ended_by else END_OF_TIME_US
    # One heartbeat shows no habit, except against how long the unit had run by then.
    long_us = max(silence.long_us, _MISSED * abs(last_us - at_us) if len(silence.heard) == 1 else 0)
    for stretch in run.stretches:
        begin_us, at_us = max(at_us, last_us), at_us + stretch.time_us
        if at_us >= until_us:
            if confirming and until_us - begin_us > long_us:
                yield begin_us, until_us, confirming.seq
            return
        # A pause speaks for a whole stand, so it is doubted after any heartbeat at all.
        is_long = at_us - stretch.unseen_us - begin_us > long_us
        if stretch.end and is_long and (len(silence.heard) >= _HABIT or stretch.end.pauses):
            yield begin_us, at_us, stretch.end.seq
