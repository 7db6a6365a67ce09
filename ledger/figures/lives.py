"""The evidence by age, for the statistics that do not assume a constant rate.

A unit's age is its accelerated exposure so far. It runs on across withdrawals and failures that
continue, and starts again after a failure that ends the run.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple, cast

import numpy as np

from ledger.bayes.lives.ages import Ages
from ledger.bayes.numerics.special import Array
from ledger.figures.tallies import confirmed_until
from ledger.figures.timed_lives import timed_lives
from ledger.model.errors import NotFoundError, did_you_mean, quoted
from ledger.model.events import Lifetime
from ledger.model.quantities import HOURS, micros_per, parse_duration
from ledger.model.settings import Settings
from ledger.model.wording import plural, some
from ledger.reducer.facts import FAILURE
from ledger.reducer.fold import Folded
from ledger.reducer.postings import FAILURES, TABLE_FAILURES, WINDOW
from ledger.reducer.runs import runs
from ledger.store.books.refold import fold_population
from ledger.store.view import View


class Life(NamedTuple):
    """A group of `units` identical units, watched from age `entry` to age `age`, with `failures` in all at that age.

    They were last seen sound at age `good`. `level` is None if the unit has aged at several levels.
    """

    unit: str | None
    entry: float
    age: float
    units: int
    failures: int
    good: float
    mode: str | None = None
    level: str | None = None


def lives(
    view: View,
    population: str,
    at_us: int,
    settings: Settings | None = None,
    *,
    confirmed: bool = False,
    repaired: bool = False,
) -> Iterator[Life]:
    """Yields the lives of the population's dated units and lifetime rows. Summaries have no ages, so are left out.

    A failure of an excluded mode ends a life unfailed. With `repaired`, a dated unit's age runs on across all failures.
    """
    settings = settings or view.settings(population)
    for unit, folded in fold_population(view.facts, population):
        until_us = min(at_us, confirmed_until(view, population, folded.state)) if confirmed else at_us
        yield from _of_unit(unit, folded, settings, until_us, repaired)
    yield from _of_tables(view, population, at_us, settings)


def _of_tables(view: View, population: str, at_us: int, settings: Settings) -> Iterator[Life]:
    for row in view.facts.live_of_kind("lifetime", population):
        if row.at_us is None or row.at_us <= at_us:
            event = cast(Lifetime, row.event())
            level, ends = event.level or "", (event.entry, event.duration, event.last_good or event.duration)
            entry, age, good = (float(parse_duration(text)) * settings.factor(level) if text else 0.0 for text in ends)
            failures = event.count * (event.outcome == "failure" and (event.mode or "") not in settings.excluded_modes)
            good = max(entry, good)
            yield Life(event.unit, entry, age if failures else good, event.count, failures, good, event.mode, level)


def _of_unit(unit: str, folded: Folded, settings: Settings, at_us: int, repaired: bool) -> Iterator[Life]:
    timed, per_unit = settings.exposure_unit == HOURS, micros_per(settings.exposure_unit)
    widths: defaultdict[int, float] = defaultdict(float)
    for posting in folded.postings:
        if posting.account.measure == WINDOW and posting.account.detail.startswith(f"{HOURS}:") == timed:
            widths[posting.seq] += posting.amount * settings.factor(posting.account.level) / per_unit
    entry = age = 0.0
    only: str | None = None
    for run in runs(folded, at_us):
        for level, time_us, meter, end, unseen_us in run.stretches:
            length = time_us - unseen_us if timed else meter
            only = level if not age else None if length and level != only else only
            age += length * settings.factor(level) / per_unit
            if end and end.failures:
                counted, found = 0 if end.label in settings.excluded_modes else end.failures, age + widths[end.seq]
                yield Life(unit, entry, found if counted else age, 1, counted, age, end.label or None, only)
                entry = age = 0.0 if end.action == FAILURE and not repaired else found
    if age > entry:
        yield Life(unit, entry, age, 1, 0, age, None, only)


def as_ages(found: Iterable[Life], more: Array | None = None) -> Ages:
    rows = np.fromiter((value for life in found for value in life[1:6]), np.float64).reshape(-1, 5)
    entries, ages, units, failures, good = (rows if more is None else np.concatenate([more, rows])).T
    return Ages(ages, failures, entries, units, good)


def ages_of(view: View, name: str, at_us: int, settings: Settings | None = None) -> Ages:
    settings = settings or view.settings(name)
    dated = timed_lives(view, name, at_us, settings)
    return as_ages((lives if dated is None else _of_tables)(view, name, at_us, settings), dated)


def for_mode(view: View, name: str, mode: str | None) -> Settings:
    """The settings under which only this mode is a failure, even if the population excludes it."""
    settings = view.settings(name)
    modes = {account.detail for account in view.used(FAILURES, TABLE_FAILURES, population=name)}
    if mode is None:
        return settings
    if mode not in modes - {""}:
        known = sorted(modes - {""})
        hint = did_you_mean(mode, known) or (f" The modes are {some([*map(quoted, known)], 8)}." if known else "")
        raise NotFoundError(f"No failure of {quoted(name)} has the mode {quoted(mode)}.{hint}")
    return settings.model_copy(update={"excluded_modes": tuple((modes | {""}) - {mode})})


def summary_warnings(view: View, name: str, at_us: int) -> list[str]:
    summaries = view.facts.live_of_kind("summary", name)
    count = sum(row.at_us is None or row.at_us <= at_us for row in summaries)
    return [f"{plural(count, 'summary is', 'summaries are')} left out, for want of ages."] if count else []
