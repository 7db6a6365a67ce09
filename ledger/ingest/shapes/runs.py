"""A dated run per row: a unit's start, and its end unless it is still running. A failure may have a date of its own."""

import re
from collections.abc import Iterator
from datetime import datetime, time

from ledger.ingest.shapes.lookalikes import lives_that_are_faults
from ledger.ingest.shapes.shape import Likeness, Shape
from ledger.ingest.tables.checks import column_caveat, refusal
from ledger.ingest.tables.columns import ColumnProfile, Columns
from ledger.ingest.tables.fields import Fields, require
from ledger.ingest.tables.layout import Concern, Row
from ledger.ingest.values.cells import CellError, is_blank, text_of
from ledger.ingest.values.dates import looks_like_date
from ledger.ingest.values.words import OUTCOMES, STILL_RUNNING, word_of
from ledger.model.errors import InputError, quoted
from ledger.model.events import Event
from ledger.model.instants import HOUR_US, to_us
from ledger.model.messages import Blank, Remedy, again
from ledger.model.quantities import HOURS, parse_duration, unit_of
from ledger.model.wording import amount

_BARE_NUMBER = re.compile(r"[^:]*\d\W*")  # neither 230h nor 230:00
_USUAL_UNITS = tuple(map(unit_of, ("s", "min", "h", "d")))  # a bare length must fit its dates in one of these
_WITHDRAWN = re.compile("withdr|suspen|censor|remov|retire")
_A_ROW_EACH = "If the unit was repaired and went on, give each run a row."
_NAMES_A_DATE = re.compile("date|timestamp|(ed|wn)(at|on)$")


def _other_columns(columns: Columns) -> Iterator[Concern]:
    for column in columns.suspects:
        header, not_all_zero = column.header, any(re.search("[1-9]", text) for text in column.texts)
        if column.counts_units and header.hint != "size":
            yield refusal(column, "cannot be used, since a dated run is of one unit.")
        elif _may_date_failures(column) and "failed_at" in columns.fields:
            yield refusal(column, "may date other failures, but a dated run has only the one that ends it.")
        elif _may_date_failures(column):
            yield refusal(column, f"may be when the run really ended. {_A_ROW_EACH}", _as_failure_dates(column.name))
        elif header.role == "failures" and not_all_zero:
            yield refusal(
                column, "counts failures, but a dated run has only the one that ends it. Give each run a row."
            )
        elif header.hint == "downtime" and not_all_zero:
            yield refusal(
                column, "suggests stops, but all the time from start to end would count. Give each run a row."
            )
        elif (field := header.role) in ("start", "end") and field in columns.named:
            taken = columns.of(field)  # if its header has this role too, the user was asked which of the two it is
            pairs = ((cells[column.index], cells[taken.index]) for cells in columns.sample)
            rivals = (other for own, other in pairs if looks_like_date(own) and text_of(own) != text_of(other))
            if any(is_blank(other) or taken.header.role != field for other in rivals):
                yield column_caveat(column, "failed_at" if field == "end" and "fail" in taken.header.name else field)


class Runs(Shape):
    name, title, needs = "runs", "a dated run per row", ("unit", "start", "end", "outcome")
    row_is = "one run of a unit, from its start to its end"
    checks, unless_named = (_other_columns,), (lives_that_are_faults,)
    has_outcomes = is_of_whole_runs = True

    @staticmethod
    def likeness(columns: Columns) -> Likeness:
        if columns.named & {"start", "end", "failed_at"}:
            return Likeness.NAMED
        if {"entry", "duration"} <= columns.named or columns.begins_at_an_age:
            return Likeness.NONE
        has_end = columns.with_role("end") or not columns.with_role("span", "exposure")
        return Likeness.LIKELY if columns.with_role("start") and has_end else Likeness.NONE

    @staticmethod
    def pick(columns: Columns) -> None:
        columns.take_by_role("unit", "mode")
        columns.take("unit", columns.with_role("id"))
        _take_failure_date(columns)
        columns.take("outcome", columns.best_status(OUTCOMES, ("outcome",)))
        for field in "start", "end":
            columns.take_instant(field, columns.with_role(field))
        if "failed_at" in columns.fields:
            columns.take_instant("end", _withdrawal_dates(columns) if "end" not in columns.fields else [])
            columns.implied.add("outcome")
        elif "end" in columns.fields and any(_may_date_failures(columns[index]) for index in columns.free):
            columns.implied.add("outcome")  # that column is asked about first, since no one outcome fits every row
        columns.take("last_good", [i for i in columns.called("lastgood") if columns[i].has_no_text])
        if {"start", "end"} <= columns.fields.keys() and not columns.options.epoch:
            _refuse_ages(columns, columns.of("start"), columns.of("end"))

    def events(self, row: Row, fields: Fields) -> list[Event]:
        _, layout, cells = row
        require(layout, fields, *([] if self.reader.options.unit else ["unit"]), "start")
        start, end, outcome = fields.pop("start"), fields.pop("end", None), fields.pop("outcome", None)
        goes_on = outcome and word_of(cells[layout.fields["outcome"]]) in STILL_RUNNING
        if failed_at := fields.pop("failed_at", None):
            self._check_failure_date(row, start, failed_at, end)
            end, outcome, goes_on = failed_at, "failure", False
        elif end and "outcome" not in layout.fields and ("failed_at" in layout.fields or "failed_at" in layout.named):
            if self.reader.options.outcome == "failure":
                raise InputError(
                    "this run has no date of failure, but every run is said to have failed.", again(outcome=None)
                )
            outcome = "withdrawal"
        mode, note, level, last_good = (fields.pop(field, None) for field in ("mode", "note", "level", "last_good"))
        # The note goes on the end alone, so that the start is the same event when the row is filled in later.
        events = [self.reader.event("start", {**fields, "at": start, "level": level})]
        if end is None:
            column = layout.fields.get("outcome", 0)
            said = layout.headers[column].name if layout.headers[column].flag else word_of(cells[column])
            if outcome == "failure" or (outcome and said.startswith(("withdr", "remov"))):
                raise layout.fault("end", f"it is empty, but the run ended in a {outcome}.")
            return events
        outcome = outcome or self.reader.options.outcome
        if outcome is None or goes_on:
            cause = "the run has an end, so it is not running" if goes_on else "it is empty, but the run has an end"
            raise layout.fault("outcome", f"{cause}. Say whether it failed.")
        if end < start:
            raise layout.fault("end", "it is before the start.")
        for column in layout.lengths:
            self._refuse_if_another_length(row, column, (to_us(end) - to_us(start)) / HOUR_US)
        failed = {"mode": mode, "last_good": last_good} if outcome == "failure" else {}
        return [*events, self.reader.event(outcome, {**fields, "at": end, "note": note, **failed})]

    def _check_failure_date(self, row: Row, start: datetime, failed_at: datetime, end: datetime | None) -> None:
        layout, column = row.layout, row.layout.fields["failed_at"]
        if failed_at < start:
            raise layout.fault("failed_at", "it is before the start.")
        if end is None:
            return
        zone = self.reader.clock_for(layout, "end").zone
        day, last_day = failed_at.astimezone(zone).date(), end.astimezone(zone).date()
        # A bare date of removal is read as the midnight that began the day of the failure.
        if end < failed_at and end != datetime.combine(day, time(), zone):
            raise layout.fault("failed_at", "it is after the end of the run. Mend one of them.")
        if last_day > day and "failed_at" not in layout.named:
            why = f"this run has a failure and a later end. {_A_ROW_EACH}"
            raise CellError(column, why, _as_failure_dates(layout.headers[column].text))

    def _refuse_if_another_length(self, row: Row, column: int, hours: float) -> None:
        header, cell = row.layout.headers[column], row.cells[column]
        unit = self.reader.duration_unit or header.unit
        # Allow for rounding, a clock change, and bare dates, whose last day may or may not have been counted.
        margin = 25 if min(hours % 24, -hours % 24) in (0, 1) else 1
        is_bare = not unit and _BARE_NUMBER.fullmatch(text_of(cell))
        guessing = is_bare and header.name not in ("distance", "mileage", "age")
        for guess in _USUAL_UNITS if guessing else [unit]:
            try:
                stated = parse_duration(self.reader.numbers.duration(cell, guess))
            except InputError:
                return  # it is not used, so it need not be readable
            rounding = float((guess if guessing else header.unit) or 0)
            if stated.unit != HOURS or abs(float(stated) - hours) <= max(rounding, hours / 100) + margin:
                return
        said = quoted(text_of(cell)) if guessing else amount(float(stated), HOURS)
        raise CellError(
            column,
            f"{quoted(header.text)} says {said}, but from start to end is {amount(hours, HOURS)}.",
            again("that length is right", columns={"duration": header.text}),
            again("the dates are", ignore_columns=[header.text]),
        )


def _take_failure_date(columns: Columns) -> None:
    """Take the failure date. Unless named, take it only if nothing else gives outcomes and other ends have dates."""
    options = columns.options
    alike = [index for index in columns.free if columns.headers[index].dates_a_failure]
    clocks = [index for index in alike if columns[index].has_clocks]
    if "failed_at" in columns.named:
        columns.take_instant("failed_at", clocks)
        return
    dates = [i for i in alike if columns[i].has_dates or (_names_a_date(columns, i) and i not in clocks)]
    statuses = set(columns.with_role("status")) - {*dates, *_withdrawal_dates(columns)}
    has_outcome = statuses or "outcome" in columns.fields or options.outcome or options.failure_values
    has_end = columns.has("end") or _withdrawal_dates(columns)
    if dates and has_end and not has_outcome:
        columns.take_instant("failed_at", dates + clocks)
        if not columns.has("end"):
            columns.take("end", _withdrawal_dates(columns))


def _withdrawal_dates(columns: Columns) -> list[int]:
    alike = [index for index in columns.free if _WITHDRAWN.search(columns.headers[index].name)]
    return [i for i in alike if columns[i].has_dates] or [i for i in alike if _names_a_date(columns, i)]


def _names_a_date(columns: Columns, index: int) -> bool:
    """Whether the header names a date. Cells may not show it: they are empty until a run ends so, or are numbers."""
    return bool(_NAMES_A_DATE.search(columns.headers[index].name))


def _may_date_failures(column: ColumnProfile) -> bool:
    return "fail" in column.header.name and column.has_dates


def _as_failure_dates(name: str) -> Remedy:
    return again("a run with a date there failed then, and counts no further", columns={"failed_at": name})


def _refuse_ages(columns: Columns, start: ColumnProfile, end: ColumnProfile) -> None:
    """Refuse numbers that are too short to be dates such as 20250106. Minitab's windows have * for an open end."""
    texts = {*start.texts, *end.texts}
    are_windows = "*" in texts and all(re.fullmatch(r"\*|[\d.,]{1,7}", text) for text in texts)
    if are_windows and not columns.named & {"start", "end"}:
        as_windows = again("so", columns={"last_good": start.name, "duration": end.name})
        raise InputError(
            f"{quoted(start.name)} and {quoted(end.name)} look like the ages between which units failed.", as_windows
        )
    if start.all_numbers and all(len(text) < 8 for text in start.texts):
        as_ages = again("they are ages", columns={"entry": start.name, "duration": end.name})
        raise InputError(
            f"{quoted(start.name)} holds numbers.", as_ages, again("they are timestamps", epoch=Blank("EPOCH", "unix"))
        )
