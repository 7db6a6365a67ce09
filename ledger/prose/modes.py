"""Modes that have their own repair time: they are counted apart, and a forecast allows for more of them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeVar, cast

from ledger.model.wording import plural, some

if TYPE_CHECKING:
    from ledger.queries.status.assessment import PopulationStatus
    from ledger.queries.status.availability import PartStatus

Forecast = TypeVar("Forecast", bound="PopulationStatus | PartStatus")


def counts(by_mode: Mapping[str, int]) -> str:
    """Write the counts in words, such as "10 quenches, 1 trip"."""
    return some([plural(count, mode, _many(mode)) for mode, count in by_mode.items()])


def with_failures(ordinary: int, by_mode: Mapping[str, int]) -> str:
    """Write the ordinary failures and then the counts, such as "4 failures, 10 quenches"."""
    return plural(ordinary, "failure") + (f", {counts(by_mode)}" if by_mode else "")


def expecting(one: Forecast) -> Forecast:
    """Return a copy whose forecast lets these modes go on. The result's own fields are for no failure of any mode."""
    if one.with_modes is None:
        return one
    changes = {field: value for field, value in one.with_modes if field in type(one).model_fields}
    return cast(Forecast, one.model_copy(update=changes))


def going_on(one: PopulationStatus | PartStatus) -> str:
    """Return the words that qualify a forecast from `expecting`."""
    return f", with {named(one.with_modes.modes)} at their rate so far" if one.with_modes else ""


def too_frequent(one: PopulationStatus) -> list[str]:
    if one.with_modes is None or one.with_modes.exposure_needed is not None:
        return []
    return [f"At their rate so far, {named(one.with_modes.modes)} alone put the target out of reach."]


def named(modes: Sequence[str]) -> str:
    return some([_many(mode) for mode in modes])


def _many(mode: str) -> str:
    if re.search(r"(ss|x|ch|sh)$", mode):
        return f"{mode}es"
    return f"{mode}s" if re.search(r"[a-rt-z]$", mode) else mode
