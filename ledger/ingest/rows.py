"""From a row of cells to its events."""

import re
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from ledger.ingest.cells import Cell, CellError, Cells, flag_of, is_blank, name_of, text_of
from ledger.ingest.dates import Dates
from ledger.ingest.headers import Header
from ledger.ingest.layout import TIME_OF_DAY, Layout
from ledger.ingest.numbers import Numbers
from ledger.ingest.options import ReadOptions
from ledger.ingest.survey import Survey
from ledger.ingest.words import OUTCOMES, STILL_RUNNING, Words, word_of
from ledger.model.errors import InputError, quoted
from ledger.model.events import EVENT_TYPES, STAND_KINDS, TABLE_KINDS, Event, parse_event
from ledger.model.instants import HOUR_US, WallClock, to_us
from ledger.model.quantities import HOURS, Duration, parse_duration, unit_of
from ledger.model.wording import amount, shell_word

Fields = dict[str, Any]
_Step = tuple[str, int, Callable[[Cell, Cells], Any]]  # a field, its column, and how to read it

_NAMES = ("id", "population", "unit", "stand", "level", "mode")
_FIELDS_OF = {kind: frozenset(model.model_fields) for kind, model in EVENT_TYPES.items()}
_DEFAULTS = {"count": 1, "continues": False, "resumes": False}
_DESCRIPTIVE = ("level", "mode", "duration", "outcome")  # logs often repeat these on rows that cannot use them
_BARE_NUMBER = re.compile(r"[^:]*\d\W*")  # neither 230h nor 230:00
_USUAL_UNITS = tuple(map(unit_of, ("s", "min", "h", "d")))  # a bare length must fit its dates in one of these


class Converter:
    """Reads the rows of one file or stream, and keeps note of what it had to decide."""

    def __init__(self, options: ReadOptions, tz: str | None, survey: Survey, *, point_is_decimal: bool) -> None:
        self.options = options
        self.clock = WallClock(tz, options.fold)
        self.decisions: dict[str, None] = {}  # in the order in which they were made
        self.words = Words(options, lambda: survey.outcome_words)
        self._survey = survey
        self._point_is_decimal = point_is_decimal
        self._numbers = Numbers(self._decimal_mark)
        self._dates = Dates(options.epoch, self._numbers, self._date_order)
        self._unit = _duration_unit(options.duration_unit) if options.duration_unit else None
        self._steps: WeakKeyDictionary[Layout, list[_Step]] = WeakKeyDictionary()

    def events(self, layout: Layout, cells: Cells) -> list[Event]:
        """Raises CellError where one cell is at fault, and InputError otherwise."""
        if layout not in self._steps:
            self._steps[layout] = self._plan(layout)
        fields: Fields = {}
        for field, column, read in self._steps[layout]:
            cell = cells[column]
            if cell is not None and (type(cell) is not str or (cell := cell.strip())):
                try:
                    if (value := read(cell, cells)) is not None:
                        fields[field] = value
                except InputError as error:
                    raise CellError(column, f"{field}: {error}") from None
        if layout.second_opinions and fields.get("kind", fields.get("outcome")) == "withdrawal":
            self._refuse_if_said_to_have_failed(layout, cells)
        if layout.shape == "an event log":
            return [self._logged(layout, cells, fields)]
        if layout.shape == "a dated run per row":
            return self._run(layout, cells, fields)
        if layout.shape == "summaries":
            _require(layout, fields, "failures", "exposure")
            return [self._event("summary", fields)]
        return self._lifetime(layout, fields)

    def _refuse_if_said_to_have_failed(self, layout: Layout, cells: Cells) -> None:
        for column in layout.second_opinions:
            header, word = layout.headers[column], word_of(cells[column])
            flagged = header.flag and flag_of(word) == (header.flag == "failure")
            if flagged or (OUTCOMES | self.words.given).get(word) == "failure":
                raise CellError(
                    column, f"this is a withdrawal, but {quoted(header.text)} says that it failed. Make them agree."
                )

    def _logged(self, layout: Layout, cells: Cells, fields: Fields) -> Event:
        _require(layout, fields, "kind")
        kind = fields["kind"]
        if kind not in STAND_KINDS:  # a decision's own fields have no other spelling
            own = {h.text: cell for h, cell in zip(layout.headers, cells, strict=False) if h.text in _FIELDS_OF[kind]}
            return self._event(kind, {name: text for name, cell in own.items() if (text := text_of(cell))} | fields)
        if "count" in layout.fields and "count" not in fields and (kind == "lifetime" or fields.get("continues")):
            column = layout.fields["count"]
            if text := text_of(cells[column]):  # an empty one is 1, but "n/a" says that nobody knows
                raise CellError(column, f"count: {quoted(text)} is not a number.")
        if not layout.strict and not fields.keys() <= _FIELDS_OF[kind]:
            for field in fields.keys() - _FIELDS_OF[kind]:
                if field in _DESCRIPTIVE:
                    self.decisions[f"the {field} of {kind} rows passed over"] = None
                if field in _DESCRIPTIVE or fields[field] in (_DEFAULTS.get(field), 0):
                    del fields[field]
        if kind not in TABLE_KINDS:
            _require(layout, fields, "at")
        return self._event(kind, fields)

    def _run(self, layout: Layout, cells: Cells, fields: Fields) -> list[Event]:
        _require(layout, fields, "unit", "start")
        start, end, outcome = fields.pop("start"), fields.pop("end", None), fields.pop("outcome", None)
        goes_on = outcome and word_of(cells[layout.fields["outcome"]]) in STILL_RUNNING
        mode, note, level = (fields.pop(field, None) for field in ("mode", "note", "level"))
        # The note goes on the end alone, so that the start is the same event when the row is filled in later.
        events = [self._event("start", {**fields, "at": start, "level": level})]
        if end is None:
            column = layout.fields.get("outcome", 0)
            said = layout.headers[column].name if layout.headers[column].flag else word_of(cells[column])
            if outcome == "failure" or (outcome and said.startswith(("withdr", "remov"))):
                raise CellError(layout.fields.get("end", 0), f"end: it is empty, but the run ended in a {outcome}.")
            return events
        outcome = outcome or self.options.outcome
        if outcome is None or goes_on:
            cause = "the run has an end, so it is not running" if goes_on else "it is empty, but the run has an end"
            raise CellError(layout.fields.get("outcome", 0), f"outcome: {cause}. Say whether it failed.")
        if end < start:
            raise CellError(layout.fields["end"], "end: it is before the start.")
        for column in layout.stated_lengths:
            self._refuse_if_another_length(layout.headers[column], column, cells[column], start, end)
        failed = {"mode": mode} if outcome == "failure" else {}
        return [*events, self._event(outcome, {**fields, "at": end, "note": note, **failed})]

    def _refuse_if_another_length(
        self, header: Header, column: int, cell: Cell, start: datetime, end: datetime
    ) -> None:
        hours, unit = (to_us(end) - to_us(start)) / HOUR_US, self._unit or header.unit
        # Allow for rounding, a clock change, and bare dates, whose last day may or may not have been counted.
        margin = 25 if min(hours % 24, -hours % 24) in (0, 1) else 1
        is_bare = not unit and _BARE_NUMBER.fullmatch(text_of(cell))
        guessing = is_bare and header.name not in ("distance", "mileage", "age")
        for guess in _USUAL_UNITS if guessing else [unit]:
            try:
                stated = parse_duration(self._numbers.duration(cell, guess))
            except InputError:
                return  # it is not used, so it need not be readable
            rounding = float((guess if guessing else header.unit) or 0)
            if stated.unit != HOURS or abs(float(stated) - hours) <= max(rounding, hours / 100) + margin:
                return
        name, said = shell_word(header.text), quoted(text_of(cell)) if guessing else amount(float(stated), HOURS)
        raise CellError(
            column,
            f"{quoted(header.text)} says {said}, but from start to end is {amount(hours, HOURS)}. "
            f"Pass --column duration={name} to go by it, or --ignore-column {name}.",
        )

    def _lifetime(self, layout: Layout, fields: Fields) -> list[Event]:
        if self.options.outcome:
            fields["outcome"] = self.options.outcome
        if fields.get("count") == 0:
            return []
        _require(layout, fields, "duration", "outcome", *(["count"] if "count" in layout.fields else []))
        if fields["outcome"] == "withdrawal":
            fields.pop("mode", None)
        return [self._event("lifetime", fields)]

    def _event(self, kind: str, fields: Fields) -> Event:
        fields["kind"] = kind
        if self.options.stand and "stand" in _FIELDS_OF[kind]:
            fields.setdefault("stand", self.options.stand)
        if "population" not in fields and kind != "void":
            found = self.options.population or ("unit" in fields and self._survey.population_of(fields["unit"]))
            if found:
                fields["population"] = found
            elif kind not in ("heartbeat", "rejected"):
                raise InputError("population: missing. Add it, or pass --population.")
        return parse_event(fields)

    def _plan(self, layout: Layout) -> list[_Step]:
        return [
            (field, column, self._reader(layout, field, layout.headers[column]))
            for field, column in layout.fields.items()
            if field not in ("duration_unit", *TIME_OF_DAY.values())
        ]

    def _reader(self, layout: Layout, field: str, header: Header) -> Callable[[Cell, Cells], Any]:
        read: Callable[[Cell, Cells], Any]
        if field in _NAMES:
            return lambda cell, _: name_of(cell)
        if field == "note":
            return lambda cell, _: text_of(cell)
        if field == "kind":
            return lambda cell, _: self.words.kind(cell)
        if field in TIME_OF_DAY:
            clock_column = layout.fields.get(TIME_OF_DAY[field])
            zone = header.zone or (None if clock_column is None else layout.headers[clock_column].zone)
            read = partial(self._instant, zone, WallClock("UTC") if zone == "UTC" else self.clock, clock_column)
        elif field in ("duration", "entry", "exposure"):
            read = partial(self._duration, header.unit, layout.fields.get("duration_unit"))
        else:
            read = partial(self._plain, field, header)
        return lambda cell, cells: None if is_blank(cell) else read(cell, cells)

    def _instant(
        self, zone: str | None, clock: WallClock, clock_column: int | None, cell: Cell, cells: Cells
    ) -> datetime:
        time_of_day = None if clock_column is None else "" if cells[clock_column] is None else cells[clock_column]
        moment = self._dates.read(cell, clock, time_of_day)
        if zone and clock.assumed_utc:
            raise InputError(f"its header says {quoted(zone)}. Name that zone with --tz.")
        return moment

    def _duration(self, in_header: Duration | None, unit_column: int | None, cell: Cell, cells: Cells) -> str:
        in_row = None if unit_column is None else text_of(cells[unit_column])
        return self._numbers.duration(cell, _duration_unit(in_row) if in_row else self._unit or in_header)

    def _plain(self, field: str, header: Header, cell: Cell, _: Cells) -> object:
        if field == "outcome":
            return self.words.outcome(cell, header.flag)
        if field == "meter":
            return self._numbers.meter(cell, header.unit)
        if field in ("count", "failures"):
            return self._numbers.whole(cell)
        if (flag := flag_of(cell)) is None:
            raise InputError(f"{quoted(cell)} is not true or false.")
        return flag

    def _decimal_mark(self, digits: str) -> str | None:
        if self.options.decimal:
            return "." if self.options.decimal == "point" else ","
        marks = self._survey.decimal_marks or ({"."} if self._point_is_decimal and "." in digits else set())
        if len(marks) != 1:
            return None
        (mark,) = marks
        self.decisions["decimal points" if mark == "." else "decimal commas"] = None
        return mark

    def _date_order(self) -> str | None:
        orders = {self.options.date_order} if self.options.date_order else self._survey.date_orders
        if len(orders) > 1:
            raise InputError("some dates in this file have the day first, and some the month. Make them agree.")
        for order in orders:
            self.decisions["the day first" if order == "dmy" else "the month first"] = None
        return next(iter(orders), None)


def _duration_unit(text: str) -> Duration:
    one = unit_of(text) if text.strip().isalpha() else parse_duration(text)
    if not one.micros:
        raise InputError(f"{quoted(text)} is not a unit: it is zero.")
    return one


def _require(layout: Layout, fields: Fields, *needed: str) -> None:
    for field in needed:
        if field not in fields:
            if field in layout.fields:
                raise CellError(layout.fields[field], f"{field}: it is empty. Fill it in.")
            raise InputError(
                f"{field}: missing." + ("" if layout.strict else f" Name its column with --column {field}=HEADER.")
            )
