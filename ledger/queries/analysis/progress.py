"""How the confidence grew, under today's settings, and when the target was changed."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import accumulate, pairwise
from typing import cast

import numpy as np
from numpy.typing import NDArray

from ledger.bayes.beliefs.ranged import mix_of
from ledger.bayes.forecasts.series import Series
from ledger.checks.systems.machine import Machine
from ledger.figures.beliefs import before_the_test
from ledger.figures.timeline import Timeline, timeline
from ledger.model.events import Population, System
from ledger.model.instants import from_us
from ledger.model.results import Result
from ledger.model.settings import Settings
from ledger.queries.analysis.forecasts import MOST_EVENTS_TO_FOLD
from ledger.queries.status.assessment import PopulationStatus
from ledger.store.view import View

_MOST_MARKED, _EVEN_POINTS = 60, 120


class Point(Result):
    at: datetime
    failures: int
    exposure: float
    confidence: float | None


def of_population(view: View, now: PopulationStatus, at_us: int, *, weekly: bool) -> Iterator[Point]:
    line, prior = timeline(view, now.name, at_us, tables=True, weekly=weekly), before_the_test(now.prior, now.posterior)
    chosen = _moments([line], at_us, _EVEN_POINTS, weekly=weekly)
    for instant_us, (n, t) in zip(chosen, line.at(chosen), strict=True):
        belief = prior.updated(n, t)
        confidence = belief.probability_below(now.target_rate) if now.target_rate and belief.proper else None
        yield Point(at=from_us(int(instant_us)), failures=n, exposure=t, confidence=confidence)


def of_system(view: View, machine: Machine, at_us: int) -> Iterator[Point]:
    """Yield a system's confidence over time, taking each part to have been at today's mix of levels all along."""
    weekly = any(view.event_count(name) > MOST_EVENTS_TO_FOLD for name in machine.system.populations)
    lines = [
        timeline(view, p.population, at_us, tables=True, weekly=weekly, settings=p.settings) for p in machine.pieces
    ]
    chosen, mixes = (
        _moments(lines, at_us, _EVEN_POINTS // 2, weekly=weekly),
        [mix_of(part.terms) for part in machine.parts],
    )
    for instant_us, *totals in zip(chosen, *(line.at(chosen) for line in lines), strict=True):
        parts = [
            part._replace(terms=((n, t, mix),)) for part, mix, (n, t) in zip(machine.parts, mixes, totals, strict=True)
        ]
        is_known = all(part.exposure for part in parts)
        confidence = Series(parts).probability_below(machine.downtime or 0, roughly=True) if is_known else None
        failures, exposure = map(sum, zip(*totals, strict=True))
        yield Point(at=from_us(int(instant_us)), failures=failures, exposure=exposure, confidence=confidence)


def _moments(lines: Sequence[Timeline], at_us: int, count: int, *, weekly: bool) -> NDArray[np.int64]:
    """Choose the instants to plot: even steps and, if failures are few, both sides of each failure."""
    instants = np.unique(np.concatenate([line.instants_us for line in lines]))
    if weekly:
        return np.asarray(instants[np.unique(np.linspace(0, len(instants) - 1, count).round().astype(int))])
    failed = np.concatenate([line.instants_us[np.diff(line.failures, prepend=0) != 0] for line in lines])
    even = instants[0] + np.linspace(0, at_us - instants[0], count, endpoint=False).astype(np.int64)
    marks = [failed - 1, failed] if len(failed) <= _MOST_MARKED else []
    return np.asarray(np.unique(np.concatenate([even, [at_us], *marks]).clip(instants[0])))


def target_changes(view: View, name: str) -> list[datetime]:
    """Return when each change to the target or required confidence of a population or a system was recorded."""
    targets: Sequence[tuple[object, float]]
    if name in view.systems:
        rows = view.facts.live_of_kind("system")
        rows = [row for row in rows if cast(System, row.event()).system == name]
        targets = [(event.availability, event.confidence) for event in (cast(System, row.event()) for row in rows)]
    else:
        rows = view.facts.live_of_kind("population", name)
        steps = accumulate((cast(Population, row.event()) for row in rows), Settings.changed_by, initial=Settings())
        targets = [(settings.target, settings.confidence) for settings in steps][1:]
    seqs = [row.seq for row, (old, new) in zip(rows[1:], pairwise(targets), strict=True) if old[0] and old != new]
    return sorted(from_us(fact.first.recorded_at_us) for fact in view.facts.trace(seqs).values())
