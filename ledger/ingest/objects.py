"""From a JSON object to its event, or to a row of a table."""

import re
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any

from pydantic import ValidationError

from ledger.ingest.formats.inputs import line_fault
from ledger.ingest.formats.json_records import parse_record
from ledger.ingest.options import UNLIMITED, ReadOptions
from ledger.ingest.recognising import find_layout
from ledger.ingest.tables.layout import Layout, Row
from ledger.model.errors import InputError
from ledger.model.events import EVENT_TYPES, STAND_KINDS, Event, any_event, parse_event
from ledger.model.fields import MAX_EVENT_BYTES

RECORDS_AT_ONCE = 100  # how many records `natives` is first tried on
_MOST_LAYOUTS = 1000
_DEFAULTED = ("population", "stand", "unit", "max_gap")
_NEED_A_ROW = ("columns", "defaults", "ignore_columns", "outcome", "where", "keep", "continues_values")
_SPACED_KEY = re.compile(r":(?<=\s:)")
_kind = attrgetter("kind")
_keys_given = attrgetter("__pydantic_fields_set__")


class ObjectReader:
    """A native event goes straight to pydantic. Anything else is read like a row whose header is its keys."""

    def __init__(self, options: ReadOptions, sample: Sequence[Mapping[str, Any]] = ()) -> None:
        self._options, self._sample = options, sample
        self._validate = any_event().validator.validate_json
        self._may_be_native = options.given().keys().isdisjoint(_NEED_A_ROW)
        self._defaults = [field for field in _DEFAULTED if getattr(options, field) not in (None, UNLIMITED)]
        self.layouts: dict[tuple[str, ...], Layout] = {}

    def natives(self, texts: Sequence[str]) -> list[Event] | None:
        """Parse the texts straight into events. Return None if any text needs interpreting."""
        joined = "".join(texts)
        if not self._may_be_native or _SPACED_KEY.search(joined):
            return None
        if (max(map(len, texts)) * 4 > MAX_EVENT_BYTES or not joined.isascii()) and any(map(line_fault, texts)):
            return None
        try:
            events: list[Event] = list(map(self._validate, texts))
        except ValidationError:
            return None
        # pydantic keeps the last of two equal keys without a word, so the keys are counted.
        if joined.count('":') != sum(map(len, map(_keys_given, events))):
            return None
        if not {"rename", "remark"}.isdisjoint(map(_kind, events)):  # `_decision` must see these
            return None
        lacking = any(event.__dict__.get(field, "") is None for field in self._defaults for event in events)
        return None if lacking else events

    def read(self, line: int, text: str) -> Event | Row:
        """Read a record as an event, or else as a row for the converter to interpret."""
        if native := self.natives([text]):
            return native[0]
        if fault := line_fault(text):
            raise InputError(fault)
        record = parse_record(text)
        return self._decision(record) or self.layout(record).row(line, list(record.values()))

    def _decision(self, record: dict[str, Any]) -> Event | None:
        """Parse an event of a kind that stands do not send. Such kinds have nested fields and no other spellings."""
        kind = record.get("kind")
        if not isinstance(kind, str) or kind not in EVENT_TYPES or kind in STAND_KINDS:
            return None
        if record.keys() & {"in_place", "ranges"}:  # these speak of the seqs and names of one particular ledger
            raise InputError(f"kind: only the ledger's own commands record such a {kind} event.")
        population = self._options.population
        return parse_event({"population": population} | record if population and kind != "void" else record)

    def layout(self, record: Mapping[str, Any]) -> Layout:
        keys = tuple(record)
        if keys not in self.layouts:
            if len(self.layouts) >= _MOST_LAYOUTS:
                self.layouts.clear()
            alike = [list(other.values()) for other in (record, *self._sample) if tuple(other) == keys]
            self.layouts[keys] = find_layout(self._options, keys, alike, keyed=True)
        return self.layouts[keys]
