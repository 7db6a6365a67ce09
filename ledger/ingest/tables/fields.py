"""A row's cells as the fields of events."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from msgspec import Struct

from ledger.ingest.options import UNLIMITED, ReadOptions
from ledger.ingest.tables.headers import Header
from ledger.ingest.tables.layout import LENGTHS, TIME_OF_DAY, Concern, Layout
from ledger.ingest.tables.survey import Rows, Survey
from ledger.ingest.values.cells import Cell, CellError, Cells, Unreadable, flag_of, is_blank, name_of, text_of
from ledger.ingest.values.dates import Dates, looks_like_clock, looks_like_date
from ledger.ingest.values.numbers import Numbers, duration_unit, in_parts, survivor
from ledger.ingest.values.words import BLANK, Words, as_each, word_of
from ledger.model.errors import InputError, quoted
from ledger.model.events import EVENT_TYPES, Event, Remark, parse_event
from ledger.model.instants import WallClock
from ledger.model.messages import Blank, Remedy, again
from ledger.model.wording import some

Fields = dict[str, Any]
_Step = tuple[str, int, Callable[[Cell, Cells], Any]]  # a field, its column, and how to read it

_NAMES = ("id", "population", "unit", "stand", "level", "mode", "cohort")
_MOST_WORDS = 50
FIELDS_OF = {kind: frozenset(model.model_fields) for kind, model in EVENT_TYPES.items()}
IN_PLACE_OF = {  # the options that can stand in for a field's column
    "outcome": [again("every row is a failure", outcome="failure"), again("none is", outcome="withdrawal")],
    "unit": [again("it is all about one unit", unit=Blank("NAME", "trial"))],
    "count": [again("you know how many began", units=Blank("N", "1000000"))],
    "at": [again("each row has an age, and no date", shape="ages")],
}


class OutcomeTally(Struct):
    """How many rows have one word for what happened."""

    word: str
    meaning: str
    rows: int = 0


class FieldReader:
    """Reads the rows of one file or stream, and keeps note of what it had to decide."""

    def __init__(self, options: ReadOptions, rows: Rows | None = None, *, point_is_decimal: bool = True) -> None:
        self.options = options
        self.clock = WallClock(options.tz, options.fold)
        self.examples: dict[str, str] = {}  # for each field, the first length that was written in parts
        self.population: str | None = None  # of the latest event
        self.remarks: dict[object, Remark] = {}  # by what each is about, so that a later one replaces it
        self.concerns: dict[tuple[object, ...], tuple[str, Concern]] = {}  # each with its population
        self.outcomes: dict[str, OutcomeTally] = {}  # by their word
        self.decisions: dict[str, None] = {}  # in the order in which they were made
        self.survey = survey = Survey(rows)
        self.words = Words(options, lambda: survey.outcome_words)
        self._has_special_words = bool(self.words.continuing) or BLANK in self.words.given
        self._point_is_decimal = point_is_decimal
        self.numbers = Numbers(self.decimal_mark)
        self._dates = Dates(options.epoch, self.numbers, self._date_order)
        self.duration_unit = duration_unit(options.duration_unit) if options.duration_unit else None
        self._steps: WeakKeyDictionary[Layout, list[_Step]] = WeakKeyDictionary()

    def fields(self, layout: Layout, cells: Cells) -> Fields:
        """Read the row's cells that are not blank into fields. Raises CellError."""
        if layout not in self._steps:
            self._steps[layout] = self._plan(layout)
        fields: Fields = {}
        for field, column, read in self._steps[layout]:
            cell = cells[column]
            if type(cell) is Unreadable:
                raise _unreadable(layout, cells)
            if cell is not None and (type(cell) is not str or (cell := cell.strip())):
                try:
                    if (value := read(cell, cells)) is not None:
                        fields[field] = value
                except InputError as error:
                    raise layout.fault(field, error.message) from None
        if self._has_special_words and (said := layout.outcome_field):
            self._apply_special_words(layout, said, cells[layout.fields[said]], fields)
        return fields

    def _apply_special_words(self, layout: Layout, field: str, cell: Cell, fields: Fields) -> None:
        if field not in fields and BLANK in self.words.given:
            fields[field] = self._word(layout, field, "")
        if fields.get(field) in ("failure", "failed") and (mode := self.words.mode_if_it_continues(cell)) is not None:
            fields["mode"] = fields.get("mode") or mode or None
            if field in ("kind", "state"):  # in the other shapes, a unit goes on after any failure
                fields["continues"] = True

    def tally_of(self, cell: Cell, meaning: str) -> OutcomeTally:
        """Return the tally of the rows with this word. Past a limit, all further words of one meaning share one."""
        if (word := word_of(cell)) not in self.outcomes:
            meaning = {"failed": "failure", "stopped": "withdrawal"}.get(meaning, meaning)
            if meaning == "failure" and self.words.mode_if_it_continues(cell) is not None:
                meaning = "continues"
            word, cell = (word, cell) if len(self.outcomes) < _MOST_WORDS else (f"* {meaning}", "*")
            self.outcomes.setdefault(word, OutcomeTally(text_of(cell), meaning))
        return self.outcomes[word]

    def raise_concern(self, concern: Concern, population: str | None = None) -> None:
        """Keep a concern for a population, or else for that of the latest event. The last of its sort is kept."""
        if population := population or self.population:
            self.concerns[population, concern.text, concern.header, concern.field] = population, concern

    def doubt(self, text: str, population: str | None = None) -> None:
        """Raise a caveat that no option would mend."""
        self.raise_concern(Concern(text), population)

    def warn(self, text: str, *remedies: Remedy) -> None:
        self.raise_concern(Concern(text, remedies, "warning"))

    def clock_for(self, layout: Layout, field: str) -> WallClock:
        """Return the clock of an instant's column. A header that says UTC overrules the options."""
        return WallClock("UTC") if layout.zone_of(field) == "UTC" else self.clock

    def _word(self, layout: Layout, field: str, cell: Cell) -> str:
        if field in ("kind", "state"):
            return self.words.kind(cell) if field == "kind" else self.words.state(cell)
        flag = layout.headers[layout.fields[field]].flag
        if field == "what":
            return self.words.happened(cell, flag)
        return self.words.outcome(cell, flag, inspected="last_good" in layout.fields)

    def event(self, kind: str, fields: Fields) -> Event:
        """Build an event from the fields, and fill in from the options whatever the row does not give."""
        fields["kind"] = kind
        for field in "stand", "unit", "max_gap":
            if (default := getattr(self.options, field)) and default != UNLIMITED and field in FIELDS_OF[kind]:
                fields.setdefault(field, default)
        if "population" not in fields and kind != "void":
            found = self.options.population or ("unit" in fields and self.survey.population_of(fields["unit"]))
            if found:
                fields["population"] = found
                if kind == "heartbeat" and "stand" not in fields:
                    self.remarks[found] = Remark(topic="default", population=found)
            elif kind not in ("heartbeat", "rejected"):
                raise InputError(
                    "population: missing.", again(advice="add it, or name it", population=Blank("NAME", "trial"))
                )
        event = parse_event(fields)
        self.population = event.__dict__.get("population")
        return event

    def _plan(self, layout: Layout) -> list[_Step]:
        steps: list[_Step] = [
            (field, column, self._reader(layout, field, layout.headers[column]))
            for field, column in layout.fields.items()
            if field not in ("duration_unit", *TIME_OF_DAY.values())
        ]
        for field in "end", "failed_at":  # either may be blank, which says that it never happened
            if field in layout.fields and (clock := TIME_OF_DAY[field]) in layout.fields:
                steps.append((clock, layout.fields[clock], partial(_refuse_if_undated, layout.fields[field])))
        return steps

    def _reader(self, layout: Layout, field: str, header: Header) -> Callable[[Cell, Cells], Any]:
        read: Callable[[Cell, Cells], Any]
        if field in _NAMES:
            return lambda cell, _: name_of(cell)
        if field == "note":
            return lambda cell, _: text_of(cell)
        if field == "kind":
            return lambda cell, _: self.words.kind(cell)
        if field in ("outcome", "state", "what"):
            given = self.words.given
            return lambda cell, _: (
                None if is_blank(cell) and word_of(cell) not in given else self._word(layout, field, cell)
            )
        if field in (*TIME_OF_DAY, "through") or (field == "last_good" and "duration" not in layout.fields):
            clock_column = layout.fields.get(TIME_OF_DAY.get(field, ""))
            read = partial(self._instant, layout.zone_of(field), self.clock_for(layout, field), clock_column)
            if field == "end" and "at" in layout.fields and clock_column is None:
                read = partial(_unless_a_time_of_day, read)
        elif field in LENGTHS:
            read = partial(self._length, layout, field)
        else:
            read = partial(self._plain, field, header)
        return lambda cell, cells: None if is_blank(cell) else read(cell, cells)

    def _instant(self, zone: str | None, clock: WallClock, clock_column: int | None, cell: Cell, cells: Cells) -> Cell:
        time_of_day = None if clock_column is None else "" if cells[clock_column] is None else cells[clock_column]
        moment = self._dates.read(cell, clock, time_of_day)
        if zone and clock.assumed_utc:
            raise InputError(
                f"its header says {quoted(zone)}.", again(advice="name that zone", tz=Blank("ZONE", "CET"))
            )
        return moment

    def next_time_of_day(self, layout: Layout, after: datetime, time_of_day: Cell) -> datetime:
        """Return the first instant with this time of day that is not before `after`."""
        clock = self.clock_for(layout, "end" if layout.zone_of("end") else "at")
        day = after.astimezone(clock.zone).date()
        same_day = self._dates.read(day, clock, time_of_day)
        return same_day if same_day >= after else self._dates.read(day + timedelta(days=1), clock, time_of_day)

    def _length(self, layout: Layout, field: str, cell: Cell, cells: Cells) -> object:
        header, unit_column = layout.headers[layout.fields[field]], layout.fields.get("duration_unit")
        in_row = None if unit_column is None else text_of(cells[unit_column])
        unit = duration_unit(in_row) if in_row else self.duration_unit or header.unit
        if unit is None and field in ("last_good", "suspension") and not header.aside and "duration" in layout.fields:
            unit = layout.headers[layout.fields["duration"]].unit
        if field == "last_good" and looks_like_date(cell):  # a log may have dated failures beside its lifetimes
            return self._dates.read(cell, self.clock)
        if layout.shape.is_of_whole_lives and "last_good" in layout.fields and cell == "*" and field != "entry":
            return None  # Minitab's missing value, for a window that is open at one end
        if layout.shape.is_of_whole_lives and field == "duration":
            if "last_good" in layout.fields and word_of(cell) in ("inf", "infinity", "∞"):
                return None
            cell = survivor(cell) or cell
        try:
            return self.numbers.duration(cell, unit)
        except InputError:
            if (length := in_parts(cell, f"{header.text} {header.aside}", unit)) is None:
                raise
        self.examples.setdefault(field, f"{quoted(text_of(cell))} as {length}")
        return length

    def _plain(self, field: str, header: Header, cell: Cell, _: Cells) -> object:
        if field == "meter":
            return self.numbers.meter(cell, header.unit)
        if field in ("count", "failures", "withdrawals", "order"):
            return self.numbers.whole(cell)
        if (flag := flag_of(cell)) is None:
            raise InputError(f"{quoted(cell)} is not true or false.")
        return flag

    def decimal_mark(self, digits: str) -> str | None:
        if self.options.decimal:
            return "." if self.options.decimal == "point" else ","
        marks = self.survey.decimal_marks or ({"."} if self._point_is_decimal and "." in digits else set())
        if len(marks) != 1:
            return None
        (mark,) = marks
        self.decisions["decimal points" if mark == "." else "decimal commas"] = None
        return mark

    def _date_order(self) -> str | None:
        orders = {self.options.date_order} if self.options.date_order else self.survey.date_orders
        if len(orders) > 1:
            raise InputError("some dates in this file have the day first, and some the month. Make them agree.")
        for order in orders:
            self.decisions["the day first" if order == "dmy" else "the month first"] = None
        return next(iter(orders), None)


def _unless_a_time_of_day(read: Callable[[Cell, Cells], Any], cell: Cell, cells: Cells) -> Cell:
    """Leave a fault's end as it is if it is only a time of day, for `next_time_of_day`."""
    return cell if looks_like_clock(cell) else read(cell, cells)


def _refuse_if_undated(date_column: int, time_of_day: Cell, cells: Cells) -> None:
    """Refuse a time of day that has no date. 00:00 passes, since a spreadsheet may show that for an empty time."""
    if is_blank(cells[date_column]) and re.search("[1-9]", text := text_of(time_of_day)):
        raise InputError(f"{quoted(text)} has no date. Fill that in, or clear the time.")


def _unreadable(layout: Layout, cells: Cells) -> CellError:
    (column, field), *others = sorted((i, field) for field, i in layout.fields.items() if type(cells[i]) is Unreadable)
    more = f" Mend {some([cells[index].place for index, _ in others])} too." if others else ""
    return layout.fault(field, cells[column].cause + more)


def require(layout: Layout, fields: Fields, *needed: str, if_in_table: tuple[str, ...] = ()) -> None:
    """Refuse a row that lacks a `needed` field. The fields `if_in_table` are needed only if they have a column."""
    for field in needed + if_in_table:
        if field in fields or (field in if_in_table and field not in layout.fields):
            continue
        if field not in layout.fields:
            naming = again(advice="name its column", columns={field: Blank("HEADER")})
            raise InputError(f"{field}: missing.", *([] if layout.strict else [naming, *IN_PLACE_OF.get(field, [])]))
        if field in ("outcome", "state"):
            choices = as_each("", "withdrawal", "failure")
        else:
            choices = [again("an empty cell means none", defaults={field: "0"})] * (field in ("failures", "downtime"))
        raise layout.fault(field, "it is empty. Fill it in, or remove the row.", *choices)
