"""Ages: each row says what happened to a unit at an age, or at a reading of its counter.

A unit counts from age 0, or from a start, to its last row, less each gap that ends in a start. A failure is
repaired in place.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate, groupby, pairwise
from operator import itemgetter
from typing import NamedTuple

from ledger.ingest.formats.inputs import LineError
from ledger.ingest.shapes.shape import Gathering, Likeness
from ledger.ingest.tables.accounting import labels
from ledger.ingest.tables.columns import Columns
from ledger.ingest.tables.fields import FieldReader, Fields, require
from ledger.ingest.tables.layout import Misgiving, Row
from ledger.ingest.tables.survey import Survey
from ledger.ingest.values.cells import text_of
from ledger.ingest.values.words import KINDS, OUTCOMES
from ledger.model.errors import Blank, InputError, UnsettledError, quoted
from ledger.model.events import Entry, Event, Lifetime
from ledger.model.quantities import Duration, parse_duration
from ledger.model.wording import shell_word


class _Mark(NamedTuple):
    line: int
    age: int
    what: str
    life: Lifetime  # the row, as a life from age 0


class Ages(Gathering[_Mark]):
    name, title, needs = "ages", "a table of ages", ("duration",)
    takes = ("unit", "duration", "what", "count", "failures", "mode", "note", "at", "duration_unit")
    _is_dated = False

    @staticmethod
    def likeness(columns: Columns) -> Likeness:
        return Likeness.NONE  # nothing in a header tells it from a life table

    @staticmethod
    def pick(columns: Columns) -> None:
        columns.use_as("what", "outcome", "kind", "state")
        columns.use_as("duration", "meter")
        columns.take_by_role("unit", "mode", "count", "failures", "duration_unit")
        columns.take("unit", columns.with_role("id"))
        if "failures" not in columns.fields:
            columns.take("failures", columns.flags_that_count)
        if "failures" not in columns.fields:
            columns.take("what", columns.best_status(KINDS | OUTCOMES, ("outcome", "kind")))
        columns.take("duration", columns.spans() or columns.with_role("meter"))
        if not (columns.fields.keys() & {"what", "failures"} or columns.options.outcome):
            raise UnsettledError(
                "No column says what happened at each age. Name it with --column outcome=HEADER.",
                {"columns": {"outcome": Blank("HEADER")}},
            )
        columns.implied.add("outcome")
        if "unit" not in columns.fields and not columns.options.unit and (found := labels(columns)):
            name = columns.name(found[0])
            raise UnsettledError(
                f"{quoted(name)} may name the units. Pass --column unit={shell_word(name)}, "
                "or --unit NAME if the file is about one unit.",
                *({"columns": {"unit": columns.name(index)}} for index in found[:3]),
                {"unit": Blank("NAME", "trial")},
            )

    def events(self, row: Row, fields: Fields) -> list[Event]:
        require(row.layout, fields, *({"duration", "unit", "failures"} & row.layout.fields.keys()))
        self._is_dated = any(header.role == "when" for header in row.layout.headers)
        what = (
            fields.pop("what", None)
            or self.reader.options.outcome
            or ("failure" if "failures" in fields else "reading")
        )
        if what == "failure" and "count" in row.layout.fields:
            require(row.layout, fields, "count")
        count = fields.pop("failures", fields.get("count", 1)) if what == "failure" else 0
        fields.pop("failures", None)
        fields |= (
            {"outcome": "failure", "count": count} if count else {"outcome": "withdrawal", "count": 1, "mode": None}
        )
        life = self.reader.event("lifetime", fields)
        assert life.kind == "lifetime"
        if count:
            self.doubt_if_cumulative(row, life.population, life.unit)
        age = parse_duration(life.duration).micros
        self.gathered.add((life.population, life.unit), age, _Mark(row.line, age, what, life))
        return []

    def finish(self) -> Iterator[Entry]:
        for _, marks in groupby(self.gathered, lambda mark: (mark.life.population, mark.life.unit)):
            yield from _lives(self._noting_early_ends(self._noting_resets(marks)))

    def _noting_early_ends(self, marks: Iterator[_Mark]) -> Iterator[_Mark]:
        """Yield the marks. Doubt a unit that ends below a failure's age: its numbers may be times between failures."""
        latest: _Mark | None = None  # in the file
        oldest_failure, is_restarted = 0, False
        for mark in marks:
            latest = mark if latest is None or mark.line > latest.line else latest
            oldest_failure = mark.age if mark.what == "failure" else oldest_failure
            is_restarted |= mark.what == "start" and mark.age > 0
            is_ended = mark.what == "withdrawal"
            yield mark
        if latest and latest.what == "withdrawal" and latest.age < oldest_failure and not (is_ended or is_restarted):
            self.reader.doubt_reading(
                latest.life.population,
                "a unit's last row ends it at an age below that of a failure, and only its highest age counts. "
                "If the numbers are times between failures, it is a life table.",
            )

    def _noting_resets(self, marks: Iterator[_Mark]) -> Iterator[_Mark]:
        last: _Mark | None = None
        directions: set[bool] = set()
        for mark in marks:
            if self._is_dated and last and mark.age > last.age and len(directions) < 2:
                directions.add(mark.line > last.line)
                if len(directions) == 2:
                    self.reader.warnings.append(
                        f"the ages of {quoted(mark.life.unit or 'its unit')} both rise and fall from row to row (see "
                        f"line {mark.line}). If its counter was set back, only its highest reading counts."
                    )
            yield (last := mark)


def _lives(marks: Iterator[_Mark]) -> Iterator[Entry]:
    """Turn one unit's marks, given in order of age, into lifetime events."""
    entry, last, is_watched = 0, None, False
    for age, group in groupby(marks, lambda mark: mark.age):
        together = list(group)
        starts, others = ([mark for mark in together if (mark.what == "start") == wanted] for wanted in (True, False))
        if last and parse_duration(last.life.duration).unit != parse_duration(together[0].life.duration).unit:
            raise LineError(together[0].line, f"duration: it is not in the unit of line {last.line}.")
        # At one age, a window that is open closes before the next begins.
        ends_first = bool(others) and (is_watched if last else together[0].what != "start")
        is_gap = bool(starts) and not ends_first
        if last and last.age > entry and (is_gap or last.life.level != together[0].life.level):
            yield _stretch(last, entry, "withdrawal")
            entry = last.age
        entry = age if is_gap else entry
        for mark in others:
            if mark.life.outcome == "failure":
                yield _stretch(mark, entry, "failure")
                entry = age
                if mark.life.count > 1:
                    yield _stretch(mark, age, "failure", mark.life.count - 1)
        last = together[-1]
        is_watched = (bool(starts) and ends_first) or not any(mark.what == "withdrawal" for mark in others)
    if last and last.age > entry:
        yield _stretch(last, entry, "withdrawal")


def _stretch(mark: _Mark, entry: int, outcome: str, count: int = 1) -> Entry:
    since = str(Duration(entry, parse_duration(mark.life.duration).unit)) if entry else None
    return mark.life.model_copy(update={"entry": since, "outcome": outcome, "count": count}), mark.line


def looks_like_ages(columns: Columns) -> Misgiving | None:
    """Return a doubt if a life table's lengths only rise under each name, as one unit's history would."""
    fields = columns.fields
    if not {"duration", "outcome"} <= fields.keys() or fields.keys() & {"entry", "last_good"}:
        return None
    options = columns.options
    reader = FieldReader(
        options.amended({"duration_unit": "h", "decimal": options.decimal or "point"}),
        Survey(columns.rows),
        point_is_decimal=True,
    )
    try:
        rows = [(row.cells, reader.fields(row.layout, row.cells)) for row in columns.rows()]
        lives = [(parse_duration(row["duration"]).micros, row["outcome"] == "failure") for _, row in rows]
    except (InputError, KeyError):
        return None
    if any(row.get("count", 1) > 1 and row["outcome"] == "withdrawal" for _, row in rows):
        return None
    for column in [fields["unit"]] if "unit" in fields else [*labels(columns), None]:
        names = ["" if column is None else text_of(cells[column]) for cells, _ in rows]
        # A sheet that is kept by hand may name a unit only on the first of its rows.
        filled = list(accumulate(names, _or_above))
        if _are_histories(_by_name(names, lives), named="unit" in fields, alone=column is None) or (
            filled != names and _are_histories(_by_name(filled, lives), named=False, alone=False)
        ):
            unit = {} if column is None or "unit" in fields else {"columns": {"unit": columns.name(column)}}
            whose = (
                "the rows rise evenly" if column is None else f"the rows of each {quoted(columns.name(column))} rise"
            )
            return Misgiving(
                f"{whose} in age, like one unit's history, but each counts as a life from age 0.",
                {"shape": "ages", **unit},
            )
    return None


def _or_above(above: str, name: str) -> str:
    return name or above


def _by_name(names: list[str], lives: list[tuple[int, bool]]) -> list[list[tuple[int, bool]]]:
    groups = defaultdict(list)
    for name, life in zip(names, lives, strict=True):
        groups[name].append(life)
    return list(groups.values())


def _are_histories(groups: list[list[tuple[int, bool]]], *, named: bool, alone: bool) -> bool:
    """Whether each group of (age, failed) is one unit's history. Rising is not enough: sorted lots rise too."""
    if all(group == sorted(group, key=itemgetter(0), reverse=True) for group in groups):  # the newest first
        groups, named = (
            [group[::-1] for group in groups],
            named and not any(group[0][1] for group in groups if group[1:]),
        )
    steps = [b - a for group in groups for (a, _), (b, _) in pairwise(group)]
    if min(steps, default=-1) < 0 or sum(step > 0 for step in steps) < (2 if named else 3):
        return False
    are_readings = min(steps) > 0 and not any(failed for group in groups for _, failed in group[:-1])
    if alone:
        return are_readings and len(set(steps)) == 1
    ends = [not group[-1][1] for group in groups]
    are_repairs = all(failed for group in groups for _, failed in group[:-1]) and sum(ends) >= max(1, len(ends) - 1)
    return named or are_readings or are_repairs
