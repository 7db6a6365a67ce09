"""A dated run per row: a unit's start, and its end unless it is still running. A failure may have a date of its own."""

import re
from collections import defaultdict
from datetime import UTC, datetime, time
from functools import cached_property
from itertools import pairwise

from ledger.ingest.shapes.shape import Likeness, Objection, Shape
from ledger.ingest.tables.accounting import counts_units, unaccounted
from ledger.ingest.tables.columns import Column, Columns, named_fields
from ledger.ingest.tables.fields import FieldReader, Fields, require
from ledger.ingest.tables.headers import Header
from ledger.ingest.tables.layout import Misgiving, Row, Unaccounted
from ledger.ingest.tables.survey import Survey
from ledger.ingest.values.cells import Cell, CellError, flag_of, text_of
from ledger.ingest.values.dates import looks_like_clock, looks_like_date
from ledger.ingest.values.words import OUTCOMES, STILL_RUNNING, word_of
from ledger.model.errors import Blank, InputError, UnsettledError, quoted
from ledger.model.events import Event
from ledger.model.instants import HOUR_US, to_us
from ledger.model.quantities import HOURS, parse_duration, unit_of
from ledger.model.wording import amount, shell_word

_BARE_NUMBER = re.compile(r"[^:]*\d\W*")  # neither 230h nor 230:00
_USUAL_UNITS = tuple(map(unit_of, ("s", "min", "h", "d")))  # a bare length must fit its dates in one of these
_WITHDRAWN = re.compile("withdr|suspen|censor|remov|retire")
_NAMES_A_DATE = re.compile("date|timestamp|(ed|wn)(at|on)$")
_FAULT_SHARE = 10  # a unit is down for less than one part in this many of the time between its failures


class Runs(Shape):
    name, title, needs = "runs", "a dated run per row", ("unit", "start", "end", "outcome")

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
        if "failed_at" in columns.named or "failed_at" in columns.fields:
            columns.take_instant("end", _withdrawal_dates(columns) if "end" not in columns.fields else [])
            columns.implied.add("outcome")
        elif "end" in columns.fields and any(_may_date_failures(columns[index]) for index in columns.free):
            columns.implied.add("outcome")  # that column is asked about first, since no one outcome fits every row
        columns.take("last_good", list(filter(columns.holds_no_text, columns.called("lastgood"))))
        start = columns.fields.get("start")
        if start is not None and "end" in columns.fields and _are_windows(columns, start, columns.fields["end"]):
            first, last = (columns.name(columns.fields[field]) for field in ("start", "end"))
            raise UnsettledError(
                f"{quoted(first)} and {quoted(last)} look like the ages between which units failed. "
                f"If so, pass --column last_good={shell_word(first)} --column duration={shell_word(last)}.",
                {"columns": {"last_good": first, "duration": last}},
            )
        if start is not None and "end" in columns.fields and not columns.options.epoch and _are_ages(columns, start):
            first, last = (columns.name(columns.fields[field]) for field in ("start", "end"))
            raise UnsettledError(
                f"{quoted(first)} holds numbers. If they are ages, pass --column entry={shell_word(first)} "
                f"--column duration={shell_word(last)}. If they are timestamps, say which with --epoch.",
                {"columns": {"entry": first, "duration": last}},
                {"epoch": Blank("EPOCH", "unix")},
            )

    @staticmethod
    def objection(columns: Columns, index: int) -> Objection | None:
        header, cells = column = columns[index]
        not_all_zero = any(re.search("[1-9]", text_of(cell)) for cell in cells)
        if counts_units(column) and header.hint != "size":
            return "cannot be used, since a dated run is of one unit.", []
        if _may_date_failures(column):
            if "failed_at" in columns.fields:
                return "may date other failures, but a dated run has only the one that ends it.", []
            name = columns.name(index)
            return f"may be when the run really ended. {_as_failure_dates(name)}", [{"columns": {"failed_at": name}}]
        if header.role == "failures" and not_all_zero:
            return "counts failures, but a dated run has only the one that ends it. Give each run a row.", []
        if header.hint == "downtime" and not_all_zero:
            return "suggests stops, but all the time from start to end would count. Give each run a row.", []
        return None

    @staticmethod
    def unaccounted(column: Column, index: int) -> Unaccounted | None:
        """Describe an unused column without suggesting that it is a count, since no field of a run takes a count."""
        found = unaccounted(column, index)
        is_yes_or_no = all(flag_of(cell) is not None and not text_of(cell)[0].isdigit() for cell in column[1])
        if found and found.field not in ("duration", "last_good") and not is_yes_or_no:
            return found._replace(field="within")
        return found

    @staticmethod
    def misgiving(columns: Columns) -> Misgiving | None:
        reader = FieldReader(columns.options.amended({"fold": "earlier"}), Survey(columns.rows), point_is_decimal=True)
        by_unit = defaultdict(list)
        try:
            for _, layout, cells in columns.rows():
                fields = reader.fields(layout, cells)
                if fields.get("outcome", columns.options.outcome) != "failure" or not {"start", "end"} <= fields.keys():
                    return None
                by_unit[fields.get("unit")].append((to_us(fields["start"]), to_us(fields["end"])))
        except InputError:
            return None
        pairs = [
            (end - start, later - start)
            for rows in by_unit.values()
            for (start, end), (later, _) in pairwise(sorted(rows))
        ]
        if not pairs or 2 * sum(length * _FAULT_SHARE < spacing for length, spacing in pairs) <= len(pairs):
            return None
        why = "every row is a failure, and far shorter than the time to the next, like a list of faults."
        return Misgiving(why, {"shape": "faults", "watched": (Blank("FROM"), Blank("TO"))})

    def events(self, row: Row, fields: Fields) -> list[Event]:
        _, layout, cells = row
        require(layout, fields, *([] if self.reader.options.unit else ["unit"]), "start")
        start, end, outcome = fields.pop("start"), fields.pop("end", None), fields.pop("outcome", None)
        goes_on = outcome and word_of(cells[layout.fields["outcome"]]) in STILL_RUNNING
        if failed_at := fields.pop("failed_at", None):
            self._check_failure_date(row, start, failed_at, end)
            end, outcome, goes_on = failed_at, "failure", False
        elif end and "outcome" not in layout.fields and ("failed_at" in layout.fields or self._has_named_failure_date):
            if self.reader.options.outcome == "failure":
                raise InputError("this run has no date of failure, but --outcome says that it failed. Leave that out.")
            outcome = "withdrawal"
        mode, note, level, last_good = (fields.pop(field, None) for field in ("mode", "note", "level", "last_good"))
        # The note goes on the end alone, so that the start is the same event when the row is filled in later.
        events = [self.reader.event("start", {**fields, "at": start, "level": level})]
        if end is None:
            column = layout.fields.get("outcome", 0)
            said = layout.headers[column].name if layout.headers[column].flag else word_of(cells[column])
            if outcome == "failure" or (outcome and said.startswith(("withdr", "remov"))):
                raise CellError(layout.fields.get("end", 0), f"end: it is empty, but the run ended in a {outcome}.")
            return events
        outcome = outcome or self.reader.options.outcome
        if outcome is None or goes_on:
            cause = "the run has an end, so it is not running" if goes_on else "it is empty, but the run has an end"
            raise CellError(layout.fields.get("outcome", 0), f"outcome: {cause}. Say whether it failed.")
        if end < start:
            raise CellError(layout.fields["end"], "end: it is before the start.")
        for column in layout.lengths:
            self._refuse_if_another_length(layout.headers[column], column, cells[column], start, end)
        failed = {"mode": mode, "last_good": last_good} if outcome == "failure" else {}
        return [*events, self.reader.event(outcome, {**fields, "at": end, "note": note, **failed})]

    @cached_property
    def _has_named_failure_date(self) -> bool:
        return "failed_at" in named_fields(self.reader.options)

    def _check_failure_date(self, row: Row, start: datetime, failed_at: datetime, end: datetime | None) -> None:
        layout, column = row.layout, row.layout.fields["failed_at"]
        if failed_at < start:
            raise CellError(column, "failed_at: it is before the start.")
        if end is None:
            return
        zone = UTC if layout.zone_of("end") == "UTC" else self.reader.clock.zone
        day, last_day = failed_at.astimezone(zone).date(), end.astimezone(zone).date()
        # A bare date of removal is read as the midnight that began the day of the failure.
        if end < failed_at and end != datetime.combine(day, time(), zone):
            raise CellError(column, "failed_at: it is after the end of the run. Mend one of them.")
        if last_day > day and not self._has_named_failure_date:
            name = layout.headers[column].text
            raise CellError(
                column, f"this run has a failure and a later end. {_as_failure_dates(name)}"
            ) from UnsettledError("Some runs have a failure and a later end.", {"columns": {"failed_at": name}})

    def _refuse_if_another_length(
        self, header: Header, column: int, cell: Cell, start: datetime, end: datetime
    ) -> None:
        hours, unit = (to_us(end) - to_us(start)) / HOUR_US, self.reader.duration_unit or header.unit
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
        name, said = shell_word(header.text), quoted(text_of(cell)) if guessing else amount(float(stated), HOURS)
        error = CellError(
            column,
            f"{quoted(header.text)} says {said}, but from start to end is {amount(hours, HOURS)}. "
            f"Pass --column duration={name} to go by it, or --ignore-column {name}.",
        )
        answers = {"columns": {"duration": header.text}}, {"ignore_columns": [header.text]}
        raise error from UnsettledError(f"{quoted(header.text)} does not fit the dates.", *answers)


def _take_failure_date(columns: Columns) -> None:
    """Take the failure date. Unless named, take it only if nothing else gives outcomes and other ends have dates."""
    options = columns.options
    alike = [index for index in columns.free if columns.headers[index].dates_a_failure]
    clocks = [index for index in alike if any(map(looks_like_clock, columns.cells(index)))]
    if "failed_at" in columns.named:
        columns.take_instant("failed_at", clocks)
        return
    dates = [i for i in alike if _holds_dates(columns, i) or (_names_a_date(columns, i) and i not in clocks)]
    statuses = set(columns.with_role("status")) - {*dates, *_withdrawal_dates(columns)}
    has_outcome = statuses or "outcome" in columns.fields or options.outcome or options.failure_values
    has_end = columns.has("end") or _withdrawal_dates(columns)
    if dates and has_end and not has_outcome:
        columns.take_instant("failed_at", dates + clocks)
        if not columns.has("end"):
            columns.take("end", _withdrawal_dates(columns))


def _withdrawal_dates(columns: Columns) -> list[int]:
    alike = [index for index in columns.free if _WITHDRAWN.search(columns.headers[index].name)]
    return [i for i in alike if _holds_dates(columns, i)] or [i for i in alike if _names_a_date(columns, i)]


def _holds_dates(columns: Columns, index: int) -> bool:
    return any(map(looks_like_date, columns.cells(index)))


def _names_a_date(columns: Columns, index: int) -> bool:
    """Whether the header names a date. Cells may not show it: they are empty until a run ends so, or are numbers."""
    return bool(_NAMES_A_DATE.search(columns.headers[index].name))


def _may_date_failures(column: Column) -> bool:
    return "fail" in column[0].name and any(map(looks_like_date, column[1]))


def _as_failure_dates(name: str) -> str:
    return (
        f"If a run with a date there failed then, and counts no further, "
        f"pass --column {shell_word(f'failed_at={name}')}. If the unit was repaired and went on, give each run a row."
    )


def _are_windows(columns: Columns, start: int, end: int) -> bool:
    """Whether the two columns are Minitab's windows of age, with * for an open end."""
    texts = {text_of(cell) for index in (start, end) for cell in columns.cells(index)}
    are_ages = all(re.fullmatch(r"\*|[\d.,]{1,7}", text) for text in texts)
    return "*" in texts and are_ages and not (columns.options.epoch or columns.named & {"start", "end"})


def _are_ages(columns: Columns, index: int) -> bool:
    """Whether the column holds numbers that are too short to be dates such as 20250106."""
    return columns.holds_numbers(index) and all(len(text_of(cell)) < 8 for cell in columns.cells(index))
