"""Handing each row to its table's shape, its kept columns to its events, and its new words to the checks."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import product

from ledger.ingest.shapes import SHAPES
from ledger.ingest.shapes.shape import Shape
from ledger.ingest.tables.checks import AFTER_A_FAILURE, THE_END
from ledger.ingest.tables.fields import FIELDS_OF, FieldReader, Fields, OutcomeTally
from ledger.ingest.tables.layout import Layout, Row, Word, is_wanted
from ledger.ingest.values.cells import CellError, Unreadable, text_of
from ledger.ingest.values.words import word_of
from ledger.model.errors import InputError, quoted
from ledger.model.events import Entry, Event, parse_event
from ledger.model.messages import Message, Option
from ledger.model.wording import some

_MOST_REMEMBERED = 1000  # words of one column, or layouts of one stream
_Heard = dict[int, defaultdict[str, Counter[str]]]  # for each checked column: its texts, by how their rows counted


class Converter:
    """Turns the rows of one file or stream into events, whichever shapes they have."""

    def __init__(self, reader: FieldReader) -> None:
        self.reader = reader
        self.unwanted = 0  # the rows that `where` left out
        self.last_tally: OutcomeTally | None = None  # the tally that the last row belongs in
        self._seen: set[str] = set()  # the words of --where that some row had
        self._states: dict[object, str] = {}  # for --keep: the state in each unit's last row
        self._shapes: dict[str, Shape] = {}
        self._heard: dict[tuple[Layout, str], _Heard] = {}  # by layout and population
        self._failed: set[tuple[str, str | None]] = set()  # in a history, the units that failed since they started

    def shape(self, layout: Layout) -> Shape:
        if (name := layout.shape.name) not in self._shapes:
            self._shapes[name] = SHAPES[name](self.reader)
        return self._shapes[name]

    def events(self, row: Row) -> list[Event]:
        """Raises CellError where one cell is at fault, and InputError otherwise."""
        _, layout, cells = row
        self.last_tally = None
        if layout.where:
            for column, _ in layout.where:
                if column >= 0 and type(cells[column]) is Unreadable:
                    raise CellError(column, Message(Option("where"), f": {cells[column].cause}"))
            if not is_wanted(layout.where, cells):
                self.unwanted += 1
                return []
            self._seen.update(word_of(cells[column]) for column, _ in layout.where)
        fields = self.reader.fields(layout, cells)
        events = self.shape(layout).events(row, dict(fields))
        if layout.kept:
            events = self._labelled(row, fields, events)
        if (said := layout.outcome_field) in fields:
            self.last_tally = self.reader.tally_of(cells[layout.fields[said]], fields[said])
        if (layout.checked or layout.concerns) and (population := self.reader.population):
            self._check(row, fields, self.shape(layout).counted(fields, events) or "other", population)
        return events

    def _labelled(self, row: Row, fields: Fields, events: list[Event]) -> list[Event]:
        """Add the kept columns to the row's events. If its events come only at the end, label its unit instead."""
        attributes, unit = self._attributes(row), fields.get("unit") or self.reader.options.unit
        if "state" in fields and not row.layout.strict:  # a ledger grows with the changes, and not with the samples
            key = fields.get("population"), unit
            was, self._states[key] = self._states.get(key), fields["state"]
            attributes = {} if was == fields["state"] else attributes
        if not attributes:
            return events
        if events:
            return [
                parse_event(event.model_dump(exclude_defaults=True) | {"kind": event.kind, "attributes": attributes})
                if "attributes" in FIELDS_OF[event.kind]
                else event
                for event in events
            ]
        if not unit:
            raise InputError(Message(Option("keep"), " gives attributes to units, but this row names none."))
        place = {name: fields[name] for name in ("population", "at") if name in fields}
        return [self.reader.event("label", place | {"unit": unit, "attributes": attributes})]

    def _attributes(self, row: Row) -> dict[str, object]:
        """Return the kept cells as text, so that a value is the same from a file, a workbook and a frame."""
        found: dict[str, object] = {}
        for column in row.layout.kept:
            name, cell = row.layout.headers[column].text or f"column {column + 1}", row.cells[column]
            if row.layout.strict and name == "attributes":
                if not isinstance(cell, dict | None):
                    raise CellError(column, 'attributes: write them like {"vendor": "A"}.')
                found |= {key: float(one) if isinstance(one, Decimal) else one for key, one in (cell or {}).items()}
            elif (text := text_of(cell)) and type(cell) is not Unreadable:
                has_a_decimal_comma = re.fullmatch(r"[+-]?\d+,\d+", text) and self.reader.decimal_mark(text) == ","
                found[name] = text.replace(",", ".") if has_a_decimal_comma else re.sub(r'(?s)^="(.*)"$', r"\1", text)
        return found

    def _check(self, row: Row, fields: Fields, counted: str, population: str) -> None:
        _, layout, cells = row
        if (layout, population) not in self._heard:
            if len(self._heard) > _MOST_REMEMBERED:
                self._heard.clear()
            self._heard[layout, population] = {column: defaultdict(Counter) for column in layout.checked}
            for concern in layout.concerns:
                self.reader.raise_concern(concern)
        if layout.shape.is_a_history:
            unit = population, fields.get("unit")
            if counted in ("start", "failure"):
                (self._failed.discard if counted == "start" else self._failed.add)(unit)
            elif unit in self._failed:  # the row may only speak of that failure again
                counted = AFTER_A_FAILURE if counted == "withdrawal" else "other"
        for column, so_far in self._heard[layout, population].items():
            text, texts = text_of(cells[column]), so_far[counted]
            is_new, texts[text] = text not in texts, texts[text] + (fields.get("count") or 1)
            for check in layout.word_checks if is_new else ():
                for concern in check(Word(column, text, counted, so_far)):
                    if concern.weight == "refusal":
                        del texts[text]  # so that the next such row is refused too
                        raise CellError(column, concern.message)
                    self.reader.raise_concern(concern)
            if len(texts) > _MOST_REMEMBERED:
                texts.clear()

    def finish(self, layouts: Sequence[Layout]) -> Iterator[Entry]:
        """Yield the events that needed all the rows. Even an empty list of faults has some: it says none failed."""
        if self.reader.options.where and not self._seen:
            raise InputError(Message("no row has what is asked for by ", Option("where"), "."))
        for shape in dict.fromkeys([*self._shapes.values(), *map(self.shape, layouts)]):
            yield from shape.finish()
        for (layout, population), heard in self._heard.items():
            for (column, so_far), check in product(heard.items(), layout.word_checks):
                for concern in check(Word(column, "", THE_END, so_far)):
                    self.reader.raise_concern(concern, population)
        self._note_idle_options(layouts)

    def _note_idle_options(self, layouts: Sequence[Layout]) -> None:
        reader, words = self.reader, self.reader.words
        if unseen := sorted({word for layout in layouts for _, own in layout.where for word in own} - self._seen):
            reader.warn(Message(f"no row has {some([quoted(word) for word in unseen])}, of ", Option("where"), "."))
        if not words.unused:
            return
        if words.inferred:
            reader.warn(f"no row has the value {quoted(min(words.unused))}.")
        if words.starred and all(word in words.starred or word[0] == "*" for word in reader.outcomes if word):
            reader.doubt(f"'*' took every row, and none has the value {quoted(min(words.unused), 40)}.")
