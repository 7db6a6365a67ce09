"""The columns that are kept, as attributes of a row's events."""

import re
from decimal import Decimal

from ledger.ingest.tables.fields import FIELDS_OF, FieldReader, Fields
from ledger.ingest.tables.layout import Row
from ledger.ingest.values.cells import Cell, CellError, Unreadable, text_of
from ledger.model.errors import InputError
from ledger.model.events import Event, parse_event
from ledger.model.messages import Message, Option


class Keeper:
    def __init__(self, reader: FieldReader) -> None:
        self._reader = reader
        self._last: dict[object, object] = {}  # by population and unit, the state in the last row

    def labelled(self, row: Row, fields: Fields, events: list[Event]) -> list[Event]:
        """Add the kept columns to the row's events. If its events come only at the end, label its unit instead."""
        attributes, unit = self._attributes(row), fields.get("unit") or self._reader.options.unit
        if "state" in fields and not row.layout.strict:  # a ledger grows with the changes, and not with the samples
            key = fields.get("population"), unit
            was, self._last[key] = self._last.get(key), fields["state"]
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
        return [self._reader.event("label", place | {"unit": unit, "attributes": attributes})]

    def _attributes(self, row: Row) -> dict[str, object]:
        found: dict[str, object] = {}
        for column in row.layout.kept:
            name, cell = row.layout.headers[column].text or f"column {column + 1}", row.cells[column]
            if row.layout.strict and name == "attributes":
                if not isinstance(cell, dict | None):
                    raise CellError(column, 'attributes: write them like {"vendor": "A"}.')
                found |= {key: _plain(value) for key, value in (cell or {}).items()}
            elif text_of(cell) and type(cell) is not Unreadable:
                found[name] = self._value(cell)
        return found

    def _value(self, cell: Cell) -> str:
        """Return the cell as text, so that the value is the same from a file, a workbook and a frame."""
        text = text_of(cell)
        if re.fullmatch(r"[+-]?\d+,\d+", text) and self._reader.decimal_mark(text) == ",":
            return text.replace(",", ".")
        return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def _plain(value: object) -> object:
    return float(value) if isinstance(value, Decimal) else value
