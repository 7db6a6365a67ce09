"""Checks that ask whether a table's values show another shape than the one that it is read as."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import accumulate, pairwise
from operator import itemgetter
from typing import Any, TypeVar

from ledger.ingest.options import ReadOptions, amend
from ledger.ingest.tables.checks import caveat
from ledger.ingest.tables.columns import Columns
from ledger.ingest.tables.fields import FieldReader, Fields
from ledger.ingest.tables.layout import Concern
from ledger.ingest.values.cells import text_of
from ledger.ingest.values.words import KINDS, OUTCOMES, STATES, word_of
from ledger.model.errors import InputError, quoted
from ledger.model.instants import to_us
from ledger.model.messages import Blank
from ledger.model.quantities import HOURS, parse_duration

T = TypeVar("T")
AS_FAULTS: dict[str, Any] = {"shape": "faults", "watched": (Blank("FROM", "1900-01-02"), Blank("TO", "now"))}
_FAULT_SHARE = 10  # a unit is down for less than one part in this many of the time between its failures


def by_name(names: Iterable[object], rows: Iterable[T]) -> list[list[T]]:
    groups = defaultdict(list)
    for name, row in zip(names, rows, strict=True):
        groups[name].append(row)
    return list(groups.values())


def _roughly(columns: Columns, **fields: int) -> list[Fields]:
    """Read the first rows with a guess for all that is unsettled, or return none. It only decides whether to ask."""
    guesses: dict[str, Any] = {"decimal": "point", "fold": "earlier"}
    if not any(columns.headers[index].unit for index in columns.fields.values()):
        guesses["duration_unit"] = "h"
    if "*" not in columns.given:  # an unknown word has the outcome that no option has named
        names_survivors = set(columns.given.values()) == {"withdrawal"} and not columns.given.keys() & KINDS
        guesses["failure_values" if names_survivors else "withdrawal_values"] = ["*"]
    options = ReadOptions.model_validate(amend(guesses, columns.options.given()))
    rows = columns.rows(**fields)
    reader = FieldReader(options, lambda: rows)
    with suppress(InputError):
        return [{"outcome": options.outcome} | reader.fields(layout, cells) for _, layout, cells in rows]
    return []


def lives_that_are_faults(columns: Columns) -> Iterator[Concern]:
    """Failures that are far shorter than the time to the next are how long a unit was down, not how long it ran."""
    dates = [column.index for column in columns.unused if column.all_dates and column.is_full]
    if "start" not in columns.fields and len(dates) != 1:
        return
    rows = _roughly(columns) if "start" in columns.fields else _roughly(columns, start=dates[0])
    spells = []
    for row in rows:
        length = parse_duration(row.get("duration", "0km"))
        if row["outcome"] not in ("failure", None) or "start" not in row or not ("end" in row or length.unit == HOURS):
            return
        spells.append((to_us(row["start"]), to_us(row["end"]) - to_us(row["start"]) if "end" in row else length.micros))
    groups = by_name([row.get("unit") for row in rows], spells)
    short = [length * _FAULT_SHARE < later - at for own in groups for (at, length), (later, _) in pairwise(sorted(own))]
    fewest = 1 if "end" in columns.fields else 2
    if len(short) >= fewest and 2 * sum(short) > len(short):
        yield caveat(
            "every row is a failure, and far shorter than the time to the next, like a list of faults.", **AS_FAULTS
        )


def lives_that_are_ages(columns: Columns) -> Iterator[Concern]:
    """Lengths that only rise under each name are one unit's history."""
    fields = columns.fields
    rows = _roughly(columns) if "outcome" in fields and not fields.keys() & {"entry", "last_good"} else []
    if not rows or any(
        "duration" not in row or (row.get("count", 1) > 1 and row["outcome"] != "failure") for row in rows
    ):
        return
    lives = [(parse_duration(row["duration"]).micros, row["outcome"] == "failure") for row in rows]
    for column in [columns.of("unit")] if "unit" in fields else [*columns.labels(), None]:
        names = [text_of(cells[column.index]) if column else "" for cells in columns.sample]
        # A sheet that is kept by hand may name a unit only on the first of its rows.
        filled = [*accumulate(names, lambda above, name: name or str(above))]
        if _are_histories(by_name(names, lives), named="unit" in fields, alone=column is None) or (
            filled != names and _are_histories(by_name(filled, lives), named=False, alone=False)
        ):
            unit = {"columns": {"unit": column.name}} if column and "unit" not in fields else {}
            whose = f"the rows of each {quoted(column.name)} rise" if column else "the rows rise evenly"
            yield caveat(
                f"{whose} in age, like one unit's history, but each counts as a life from age 0.", shape="ages", **unit
            )
            return


def _are_histories(groups: list[list[tuple[int, bool]]], *, named: bool, alone: bool) -> bool:
    """Whether each group of (age, failed) is one unit's history. Rising is not enough: sorted lots rise too."""
    if all(group == sorted(group, key=itemgetter(0), reverse=True) for group in groups):  # the newest first
        named = named and not any(group[0][1] for group in groups if group[1:])
        groups = [group[::-1] for group in groups]
    steps = [b - a for group in groups for (a, _), (b, _) in pairwise(group)]
    if min(steps, default=-1) < 0 or sum(step > 0 for step in steps) < (2 if named else 3):
        return False
    are_readings = min(steps) > 0 and not any(failed for group in groups for _, failed in group[:-1])
    if alone:
        return are_readings and len(set(steps)) == 1
    # Units that are repaired fail again and again, and only their last rows end them. A lot has many survivors.
    ends = [not group[-1][1] for group in groups]
    are_repairs = all(failed for group in groups for _, failed in group[:-1]) and 2 * sum(ends) >= len(ends)
    return named or are_readings or are_repairs


def lives_that_are_spells(columns: Columns) -> Iterator[Concern]:
    """A machine's spells in a state alternate: it runs, stops, and runs again."""
    if "outcome" not in columns.fields or columns.fields.keys() & {"count", "entry"}:
        return
    unit = next(iter([columns.of("unit")] if "unit" in columns.fields else columns.labels()), None)
    names = [text_of(cells[unit.index]) if unit else "" for cells in columns.sample]
    groups = by_name(names, [word_of(cells[columns.fields["outcome"]]) for cells in columns.sample])
    resumed = sum(max(0, sum(STATES.get(word) == "running" for word in words) - 1) for words in groups)
    is_idle = any(STATES.get(word) == "withdrawal" for word in columns.of("outcome").words - OUTCOMES.keys())
    # Lives may alternate by chance, so the less else there is to go on, the longer they must.
    is_enough = resumed >= (1 if is_idle else 4) if unit else is_idle and resumed >= 3
    if is_enough and not any(a == b for words in groups for a, b in pairwise(words)):
        yield caveat(
            "its rows look like spells in a state, but the time spent stopped or failed counts too. "
            "If so, give a row to each spell of running, with how it ended."
        )
