"""The evidence by age, for the statistics that do not assume a constant rate.

A unit's age is its accelerated exposure so far. It runs on across withdrawals and failures that
continue, and starts again after a failure that ends the run.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ledger.model.events import Lifetime
from ledger.model.quantities import HOURS, micros_per, parse_duration
from ledger.model.settings import Settings
from ledger.reducer.facts import FAILURE
from ledger.reducer.fold import Folded
from ledger.reducer.runs import runs
from ledger.store import journal
from ledger.store.refold import fold_population
from ledger.store.view import View


class Life(NamedTuple):
    """`units` alike, watched from age `entry` to age `age`, where they had `failures` between them."""

    unit: str | None
    entry: float
    age: float
    units: int
    failures: int
    mode: str | None = None


def lives(view: View, population: str, at_us: int) -> Iterator[Life]:
    """Summaries have no ages, so they are left out. A failure of an excluded mode ends a life unfailed."""
    settings = view.settings(population)
    for unit, folded in fold_population(view.transaction, population, view.seq):
        yield from _of_unit(unit, folded, settings, at_us)
    for row in journal.live_of_kind(view.transaction, "lifetime", view.seq, population):
        if row.at_us is None or row.at_us <= at_us:
            event = Lifetime.model_validate_json(row.body)
            factor = settings.acceleration.get(event.level or "", 1.0)
            entry = float(parse_duration(event.entry)) if event.entry else 0.0
            failed = event.outcome == "failure" and event.mode not in settings.excluded_modes
            age = float(parse_duration(event.duration))
            yield Life(event.unit, entry * factor, age * factor, event.count, event.count * failed, event.mode)


def _of_unit(unit: str, folded: Folded, settings: Settings, at_us: int) -> Iterator[Life]:
    timed, per_unit = settings.exposure_unit == HOURS, micros_per(settings.exposure_unit)
    entry = age = 0.0
    for run in runs(folded, at_us):
        for level, time_us, meter, end, _ in run.stretches:
            age += (time_us if timed else meter) * settings.acceleration.get(level, 1.0) / per_unit
            if end and end.failures:
                counted = 0 if end.label in settings.excluded_modes else end.failures
                yield Life(unit, entry, age, 1, counted, end.label or None)
                entry = age = 0.0 if end.action == FAILURE else age
    if age > entry:
        yield Life(unit, entry, age, 1, 0)


def age_columns(view: View, name: str, at_us: int) -> NDArray[np.float64]:
    """Entries, ages, units and failures."""
    return np.fromiter((value for life in lives(view, name, at_us) for value in life[1:5]), np.float64).reshape(-1, 4).T
