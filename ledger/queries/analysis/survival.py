"""A population's lives as a curve that assumes no distribution."""

from collections.abc import Iterable, Iterator
from datetime import timedelta
from math import inf
from typing import Literal

import numpy as np

from ledger.bayes.lives import curves
from ledger.bayes.lives.curves import Point
from ledger.checks.warnings import doubt_warnings, unconfirmed_warnings
from ledger.figures.lives import Life, as_ages, for_mode, lives, summary_warnings
from ledger.figures.tallies import tallies
from ledger.model.errors import InputError, quoted
from ledger.model.messages import Message, Option
from ledger.model.results import Result, Said
from ledger.model.wording import amount
from ledger.queries.analysis.forecasts import length_in
from ledger.store.view import View

Method = Literal["kaplan-meier", "turnbull", "mean-cumulative"]


class Survival(Result):
    """A curve by age: the share surviving among units that outlived the age `given`, or the mean failures per unit."""

    population: str
    mode: str | None
    exposure_unit: str
    required_confidence: float
    method: Method
    failures: int
    given: float | None
    oldest: float
    curve: list[Point]
    warnings: list[Said]


def survival(
    view: View, name: str, at_us: int, recurrent: bool, given: str | timedelta | None, mode: str | None
) -> Survival:
    (name,) = view.choose([name])
    settings = for_mode(view, name, mode).at_end("low")
    after = None if given is None else length_in(settings, "age", given)
    warnings = doubt_warnings(view, name, at_us) + summary_warnings(view, name, at_us)
    warnings += unconfirmed_warnings(tallies(view, [name], at_us)[name].weighed(settings), settings, "This leaves")
    if view.settings(name).acceleration_range:
        warnings.append("A curve cannot take a range of acceleration, so the ages are at its low end.")
    found = list(lives(view, name, at_us, settings, confirmed=True, repaired=recurrent))
    if not found:
        raise InputError(f"{quoted(name)} has no confirmed lives yet. It takes runs or lifetimes, not summaries.")
    ages = as_ages(found)
    method: Method = "mean-cumulative" if recurrent else "kaplan-meier"
    if len(ages.found) and not (recurrent or ages.rows[0].any() or after is not None):
        method = "turnbull"
    elif len(ages.found):
        found = [life._replace(age=life.good) for life in found]
        ages = as_ages(found)
        warnings.append(
            "This curve cannot take windows, so each failure found at inspection is put at the last good one."
        )
    if method == "turnbull":
        curve, converged = curves.turnbull(ages)
        warnings += ["The iteration had not quite settled, so the curve is rough."] * (not converged)
    elif recurrent:
        if after is not None:
            raise InputError(
                Message(Option("given"), " is for the share surviving. Leave it out with ", Option("recurrent"), ".")
            )
        owners, entries, ends, units, failures = np.array(list(_histories(found))).T
        curve = curves.mean_cumulative(owners.astype(np.int64), entries, ends, units, failures, settings.confidence)
    else:
        if (wiped := curves.ends_early(ages)) is not None and (after is None or after < wiped):
            after = wiped
            warnings.append(
                f"All of the few under watch at {amount(wiped, settings.exposure_unit)} failed, which would end the "
                "curve there. So it is of those that outlive that age."
            )
        curve = curves.kaplan_meier(ages, settings.confidence, -inf if after is None else after)
    return Survival(
        population=name,
        mode=mode,
        exposure_unit=settings.exposure_unit,
        required_confidence=settings.confidence,
        method=method,
        failures=ages.failures,
        given=after,
        oldest=max(life.age for life in found),
        curve=curve,
        warnings=warnings,
    )


def _histories(found: Iterable[Life]) -> Iterator[tuple[int, float, float, int, int]]:
    """Yield each life with a number for its unit. A repaired unit's lives, each from age 0, are laid end to end."""
    owners: dict[object, int] = {}
    reached: dict[object, float] = {}
    for number, life in enumerate(found):
        is_one = life.unit is not None and (life.units == 1 or life.entry == life.age)
        key = life.unit if is_one else number
        shift = reached.get(key, 0.0) if life.entry == 0 < life.age else 0.0
        reached[key] = life.age + shift if life.entry == 0 else 0.0
        yield (
            owners.setdefault(key, len(owners)),
            life.entry + shift,
            life.age + shift,
            1 if is_one else life.units,
            life.failures,
        )
