"""A start long before the others: a clock that was never set, or a mistyped year.

Honest work that resembles it: a prototype that came first, and a test whose units have been added for years.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import accumulate, chain

from ledger.checks.context import CheckContext, Cut, Finding, end_of
from ledger.model.errors import quoted
from ledger.model.events import ends_a_run
from ledger.model.instants import DAY_US, END_OF_TIME_US, HOUR_US, from_us, to_us
from ledger.model.messages import Blank, Message, do, remedy
from ledger.model.quantities import YEAR_HOURS
from ledger.reducer.postings import RUNNING, STARTS, Posting
from ledger.reducer.runs import Run
from ledger.store.books.accounts import WEEK_US
from ledger.store.record import journal
from ledger.store.record.journal import Stored

_YEAR_US = YEAR_HOURS * HOUR_US
_LONG_US, _GAP_US = 5 * _YEAR_US, _YEAR_US // 2
_TOGETHER_US = 31 * DAY_US
_A_FEW, _MOST = 5, 1000
# The dates that clocks count from: spreadsheets, LabVIEW, Unix, DOS and GPS, EPICS, and most clock chips.
_ORIGINS_US = [to_us(datetime(year, 1, 1, tzinfo=UTC)) for year in (1900, 1904, 1970, 1980, 1990, 2000, 2001)]


def outliers(context: CheckContext) -> Iterator[Finding]:
    by_week: Counter[int] = Counter()
    for _, week, count, _ in context.view.weeks(
        context.view.used(STARTS, population=context.population) if context.timed else []
    ):
        by_week[week] += count
    weeks = sorted(+by_week)
    found = {run.start.seq: (run, began_us) for run, began_us in _before_most(context, weeks, by_week)}
    found |= {run.start.seq: (run, began_us) for run, began_us in _at_an_origin(context, weeks)}
    for run, began_us in found.values():
        start, alone = run.start, began_us >= end_of(run)
        why = "where a clock that was never set begins" if alone else "long before most of its population"
        yield Finding(
            cause=why,
            label=start.unit,
            unit=start.unit,
            seqs=[start.seq],
            since_us=start.at_us,
            text=Message(f"{quoted(start.unit)} started at ", from_us(start.at_us), f", {why}."),
            mend=[remedy("correct its start", do("correct", start.seq, at=Blank("TIME")))],
            cuts=[Cut(start.unit, start.at_us, min(began_us, end_of(run)))],
        )


def _starts(context: CheckContext, after_us: int, at_us: int) -> list[Posting]:
    postings = context.view.postings(context.view.used(RUNNING, population=context.population), after_us, at_us)
    return sorted((posting for posting in postings if posting.amount > 0), key=lambda posting: posting.at_us)


def _in_week(context: CheckContext, week: int) -> list[int]:
    return [posting.at_us for posting in _starts(context, week * WEEK_US - 1, (week + 1) * WEEK_US - 1)]


def _runs(context: CheckContext, after_us: int, at_us: int, beyond_us: int) -> Iterator[Run]:
    """Yield runs begun in (after_us, at_us]. A unit is not folded if plainly done by `beyond_us`, as it may be old."""

    def is_over(start: Stored) -> bool:
        facts, key = context.facts, (start.population, start.unit)
        kin = facts.names.kin("population", context.population), facts.names.kin("unit", str(start.unit))
        soon = facts.named(journal.next_few(facts.transaction, *kin, start.at_us or 0, facts.seq))
        later = facts.live(row for row in soon if (row.population, row.unit) == key)
        return any((row.at_us or 0) <= beyond_us and ends_a_run(row.event()) for row in later)

    starts = context.facts.by_seq(posting.seq for posting in _starts(context, after_us, at_us))
    for unit in context.folds(str(start.unit) for start in starts if not is_over(start)):
        yield from (run for run in context.runs(unit) if after_us < run.start.at_us <= at_us)


def _at_an_origin(context: CheckContext, weeks: list[int]) -> Iterator[tuple[Run, int]]:
    """Yield long runs that began at a clock's origin. A run that ended soon was timed by one clock, so is right."""
    for origin_us in _ORIGINS_US:
        after_us, at_us = origin_us - DAY_US, origin_us + WEEK_US
        if any(after_us // WEEK_US <= week <= at_us // WEEK_US for week in weeks):
            others = next((week for week in weeks if week * WEEK_US > _ORIGINS_US[-1] + WEEK_US), None)
            began_us = END_OF_TIME_US if others is None else _in_week(context, others)[0]
            runs = _runs(context, after_us, at_us, origin_us + _LONG_US)
            yield from ((run, began_us) for run in runs if min(end_of(run), context.at_us) - origin_us > _LONG_US)


def _before_most(context: CheckContext, weeks: list[int], by_week: Counter[int]) -> Iterator[tuple[Run, int]]:
    """Yield the runs of the few units that began before a long gap and were still running when the others began."""
    so_far, total = list(accumulate(by_week[week] for week in weeks)), by_week.total()
    few = min(max(_A_FEW, total // 4), (total - 1) // 2, _MOST)
    gaps = [n for n in range(1, len(weeks)) if so_far[n - 1] <= few and (weeks[n] - weeks[n - 1]) * WEEK_US > _GAP_US]
    if not gaps:
        return
    middle = weeks[bisect_left(so_far, total // 2 + 1)]
    first_us, last_us = _in_week(context, weeks[gaps[-1]])[0], _in_week(context, weeks[-1])[-1]
    in_middle = _in_week(context, middle)
    usual = [(first_us, last_us if last_us - first_us <= _TOGETHER_US else first_us), (in_middle[0], in_middle[-1])]
    early = (_runs(context, week * WEEK_US - 1, (week + 1) * WEEK_US - 1, first_us) for week in weeks[: gaps[-1]])
    for run in chain.from_iterable(early):
        start_us = run.start.at_us
        years_on = (start_us + years * _YEAR_US for years in range(1, 6))
        by_years = any(low - WEEK_US <= at_us <= high + WEEK_US for at_us in years_on for low, high in usual)
        is_first = run.start == context.runs(run.start.unit)[0].start
        if is_first and end_of(run) > first_us and (by_years or in_middle[0] - start_us > _LONG_US):
            yield run, in_middle[0]
