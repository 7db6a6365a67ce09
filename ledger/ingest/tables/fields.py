"""A row's cells as the fields of events."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from ledger.ingest.options import ReadOptions
from ledger.ingest.tables.headers import Header
from ledger.ingest.tables.layout import TIME_OF_DAY, Layout
from ledger.ingest.tables.survey import Survey
from ledger.ingest.values.cells import Cell, CellError, Cells, flag_of, is_blank, name_of, text_of
from ledger.ingest.values.dates import Dates
from ledger.ingest.values.numbers import Numbers
from ledger.ingest.values.words import OUTCOMES, Words, word_of
from ledger.model.errors import InputError, quoted
from ledger.model.events import EVENT_TYPES, Event, parse_event
from ledger.model.instants import WallClock
from ledger.model.quantities import Duration, parse_duration, unit_of

Fields = dict[str, Any]
_Step = tuple[str, int, Callable[[Cell, Cells], Any]]  # a field, its column, and how to read it

_NAMES = ("id", "population", "unit", "stand", "level", "mode")
FIELDS_OF = {kind: frozenset(model.model_fields) for kind, model in EVENT_TYPES.items()}


class FieldReader:
    """Reads the rows of one file or stream, and keeps note of what it had to decide."""

    def __init__(self, options: ReadOptions, tz: str | None, survey: Survey, *, point_is_decimal: bool) -> None:
        self.options = options
        self.clock = WallClock(tz, options.fold)
        self.decisions: dict[str, None] = {}  # in the order in which they were made
        self.defaulted: set[str] = set()  # the populations given to heartbeats that named nothing
        self.words = Words(options, lambda: survey.outcome_words)
        self._survey = survey
        self._point_is_decimal = point_is_decimal
        self.numbers = Numbers(self._decimal_mark)
        self._dates = Dates(options.epoch, self.numbers, self._date_order)
        self.duration_unit = _duration_unit(options.duration_unit) if options.duration_unit else None
        self._steps: WeakKeyDictionary[Layout, list[_Step]] = WeakKeyDictionary()

    def fields(self, layout: Layout, cells: Cells) -> Fields:
        """Those that are not blank. Raises CellError."""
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
        return fields

    def _refuse_if_said_to_have_failed(self, layout: Layout, cells: Cells) -> None:
        for column in layout.second_opinions:
            header, word = layout.headers[column], word_of(cells[column])
            flagged = header.flag and flag_of(word) == (header.flag == "failure")
            if flagged or (OUTCOMES | self.words.given).get(word) == "failure":
                raise CellError(
                    column, f"this is a withdrawal, but {quoted(header.text)} says that it failed. Make them agree."
                )

    def event(self, kind: str, fields: Fields) -> Event:
        """With the stand and the population filled in, where the row names none."""
        fields["kind"] = kind
        if self.options.stand and "stand" in FIELDS_OF[kind]:
            fields.setdefault("stand", self.options.stand)
        if "population" not in fields and kind != "void":
            found = self.options.population or ("unit" in fields and self._survey.population_of(fields["unit"]))
            if found:
                fields["population"] = found
                if kind == "heartbeat" and "stand" not in fields:
                    self.defaulted.add(found)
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
        return self.numbers.duration(cell, _duration_unit(in_row) if in_row else self.duration_unit or in_header)

    def _plain(self, field: str, header: Header, cell: Cell, _: Cells) -> object:
        if field == "outcome":
            return self.words.outcome(cell, header.flag)
        if field == "meter":
            return self.numbers.meter(cell, header.unit)
        if field in ("count", "failures"):
            return self.numbers.whole(cell)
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


def require(layout: Layout, fields: Fields, *needed: str) -> None:
    for field in needed:
        if field not in fields:
            if field in layout.fields:
                raise CellError(layout.fields[field], f"{field}: it is empty. Fill it in.")
            raise InputError(
                f"{field}: missing." + ("" if layout.strict else f" Name its column with --column {field}=HEADER.")
            )
