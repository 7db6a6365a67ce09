"""What a stand sends, a message or a line at a time: its events, or why it has none."""

import re
from collections.abc import Collection, Iterator, Sequence
from io import StringIO
from typing import NamedTuple

from ledger.ingest.converter import Converter
from ledger.ingest.formats.encodings import Encoding, marked_encoding
from ledger.ingest.formats.inputs import LineError
from ledger.ingest.formats.json_records import Document, is_document
from ledger.ingest.objects import ObjectReader
from ledger.ingest.options import ReadOptions
from ledger.ingest.remarks import Count, counter, defaults, repeats_in
from ledger.ingest.tables.layout import Unaccounted
from ledger.ingest.tables.survey import Survey
from ledger.model.errors import InputError
from ledger.model.events import STAND_KINDS, TABLE_KINDS, Event, Remark

MAX_REQUEST_BYTES = 16 << 20


class Item(NamedTuple):
    """One line or record that a stand sent: its events, or why it has none."""

    line: int
    text: str
    events: Sequence[Event] = ()
    cause: str | None = None
    population: str | None = None  # that it seems to be about, if it could not be read
    replayed: bool = False  # sent again by the broker, not by the stand
    remarks: Sequence[Remark] = ()
    unaccounted: Collection[tuple[str, Unaccounted]] = ()


class MessageReader:
    def __init__(self, options: ReadOptions, tz: str | None) -> None:
        self.converter = Converter(options, tz, Survey(), point_is_decimal=True)
        self.clock = self.converter.reader.clock
        self._objects = ObjectReader(self.converter)

    def items(self, payload: bytes) -> Iterator[Item]:
        """One event, an array of them, or JSON Lines."""
        encoding = marked_encoding(payload[:64], None) or Encoding("utf-8")
        errors = "surrogateescape" if encoding.name == "utf-8" else "replace"
        count = counter({})  # for this message alone, since any message may be sent again
        for item in self.items_of_text(payload[encoding.start :].decode(encoding.name, errors)):
            yield self.remarked(item, count)

    def remarked(self, item: Item, count: Count) -> Item:
        """With what its reading has shown. Call it for each item as soon as it is read."""
        converter = self.converter
        remarks = [*repeats_in(item.events, count), *defaults(converter.reader.defaulted)]
        if not (remarks or converter.unaccounted):
            return item
        item = item._replace(remarks=remarks, unaccounted=converter.unaccounted)
        converter.reader.defaulted, converter.unaccounted = set(), set()
        return item

    def items_of_text(self, text: str, first_line: int = 1) -> Iterator[Item]:
        if not is_document(text[:4096]):
            lines = enumerate(text.split("\n"), first_line)
            yield from (self._item(line, record) for line, record in lines if record.strip())
            return
        try:
            for line, record in Document(StringIO(text)).records():
                yield self._item(first_line + line - 1, record)
        except LineError as error:
            yield Item(first_line + error.line - 1, text, cause=str(error))

    def _item(self, line: int, text: str) -> Item:
        try:
            return admitted(line, text, self._objects.events(text))
        except InputError as error:
            named = re.findall(r'"population"\s*:\s*"([^"\\]*)"', text)
            about = (
                named[0] if len(named) == 1 else None if "popul" in text else self.converter.reader.options.population
            )
            return Item(line, text, cause=str(error), population=about)


def admitted(line: int, text: str, events: Sequence[Event]) -> Item:
    for event in events:
        if event.kind not in STAND_KINDS:
            raise InputError(f"kind: a stand cannot send a {event.kind} event. Use the command line for that.")
        if event.kind in TABLE_KINDS and event.id is None:
            raise InputError(f"id: missing. A {event.kind} from a stand needs one, or a resend would count twice.")
    return Item(line, text, events)
