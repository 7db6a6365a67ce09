"""Ages: each row says what happened to a unit at an age, or at a reading of its counter.

A unit counts from age 0, or from a start, to its last row, less each gap that ends in a start. A failure is
repaired in place.
"""

from collections.abc import Iterator
from itertools import chain, groupby
from typing import NamedTuple

from ledger.ingest.formats.inputs import LineError
from ledger.ingest.shapes.shape import Gathering, units_with_no_names
from ledger.ingest.tables.columns import Columns
from ledger.ingest.tables.fields import Fields, require
from ledger.ingest.tables.layout import Row
from ledger.ingest.values.words import KINDS, OUTCOMES
from ledger.model.errors import quoted
from ledger.model.events import Entry, Event, Lifetime
from ledger.model.quantities import Duration, parse_duration


class _Mark(NamedTuple):
    line: int
    age: int
    what: str
    life: Lifetime  # the row, as a life from age 0


class Ages(Gathering[_Mark]):
    name, title, needs = "ages", "a table of ages", ("duration", "what")
    takes = ("unit", "duration", "what", "count", "failures", "mode", "note", "at", "duration_unit")
    row_is = "what happened to one unit at one age. A unit counts only up to its last row"
    also_called = ("outcome", "what"), ("kind", "what"), ("state", "what"), ("meter", "duration")
    options, checks = ("continues_values", "start_values"), (units_with_no_names,)
    has_outcomes = is_a_history = True
    _is_dated = False

    @staticmethod
    def pick(columns: Columns) -> None:
        columns.take_by_role("unit", "mode", "count", "failures", "duration_unit")
        columns.take("unit", columns.with_role("id"))
        if "failures" not in columns.fields:
            columns.take("failures", columns.flags_that_count)
        if "failures" not in columns.fields:
            columns.take("what", columns.best_status(KINDS | OUTCOMES, ("outcome", "kind")))
        columns.take("duration", columns.spans() or columns.with_role("meter"))
        columns.implied.update(["what"] if "failures" in columns.fields else [])

    def events(self, row: Row, fields: Fields) -> list[Event]:
        require(row.layout, fields, if_in_table=("duration", "unit", "failures"))
        self._is_dated = any(header.role == "when" for header in row.layout.headers)
        failures = fields.pop("failures", None)
        what = fields.pop("what", None) or self.reader.options.outcome or ("reading" if failures is None else "failure")
        count = 0
        if what == "failure":
            require(row.layout, fields, if_in_table=("count",))
            count = fields.get("count", 1) if failures is None else failures
        ending = (
            {"outcome": "failure", "count": count} if count else {"outcome": "withdrawal", "count": 1, "mode": None}
        )
        life = self.reader.event("lifetime", fields | ending)
        assert life.kind == "lifetime"
        if count:
            self.doubt_if_cumulative(row, life.population, life.unit)
        age = parse_duration(life.duration).micros
        self.gathered.add((life.population, life.unit), age, _Mark(row.line, age, what, life))
        return []

    def finish(self) -> Iterator[Entry]:
        for _, marks in groupby(self.gathered, lambda mark: (mark.life.population, mark.life.unit)):
            yield from _lives(self._checked(marks))

    def _checked(self, marks: Iterator[_Mark]) -> Iterator[_Mark]:
        """Yield one unit's marks, in order of age, and remark if the order of their lines tells another story."""
        last = latest = next(marks)  # by age, and in the file
        oldest_failure, is_restarted, directions = 0, False, set[bool]()
        for mark in chain([last], marks):
            if self._is_dated and mark.age > last.age and len(directions) < 2:
                directions.add(mark.line > last.line)
                if len(directions) == 2:
                    self.reader.warn(
                        f"the ages of {quoted(mark.life.unit or 'its unit')} both rise and fall from row to row (see "
                        f"line {mark.line}). If its counter was set back, only its highest reading counts."
                    )
            latest = mark if mark.line > latest.line else latest
            oldest_failure = mark.age if mark.what == "failure" else oldest_failure
            is_restarted |= mark.what == "start" and mark.age > 0
            yield (last := mark)
        if latest.what == "withdrawal" != last.what and latest.age < oldest_failure and not is_restarted:
            self.reader.doubt(
                "a unit's last row ends it at an age below that of a failure, and only its highest age counts. "
                "If the numbers are times between failures, it is a life table.",
                latest.life.population,
            )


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
