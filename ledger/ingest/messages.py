"""What a stand sends, a message or a line at a time: its events, or why it has none."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from io import StringIO
from itertools import zip_longest
from typing import NamedTuple

from ledger.ingest.converter import Converter
from ledger.ingest.formats.encodings import Encoding, marked_encoding
from ledger.ingest.formats.inputs import LineError
from ledger.ingest.formats.json_records import Document, is_document
from ledger.ingest.objects import RECORDS_AT_ONCE, ObjectReader
from ledger.ingest.options import ReadOptions
from ledger.ingest.remarks import Count, counter, repeats_in
from ledger.ingest.shapes import SHAPES, implied_by
from ledger.ingest.stretches import Stretch
from ledger.ingest.tables.fields import FieldReader
from ledger.ingest.tables.layout import Concern, Row, ShapeTraits
from ledger.model import canonical
from ledger.model.errors import InputError
from ledger.model.events import Event, Rejected, Remark
from ledger.model.fields import MAX_EVENT_BYTES
from ledger.model.messages import ON_RECORD, worded

MAX_REQUEST_BYTES = 16 << 20
Instants = dict[str, list[str]]  # for each unit: the instant of its latest states, and what each said


class Item(NamedTuple):
    """One line or record that a stand sent: its events, or why it has none."""

    line: int
    text: str
    events: Sequence[Event] = ()
    cause: str | None = None
    population: str | None = None  # the population that an unreadable item seems to be about
    replayed: bool = False  # sent again by the broker, not by the stand
    remarks: Sequence[Remark] = ()
    caveats: Collection[tuple[str, Concern]] = ()  # each with its population
    gap: bool = False  # its `cause` says what may have been lost
    own_id: str | None = None  # of a rejection that the sender made itself
    message: int = 0  # the states of one message have no others between them; a file is all message 0


class MessageReader:
    def __init__(self, options: ReadOptions, *, from_a_reader: bool = False) -> None:
        """With `from_a_reader`, the sender read a file itself, and may also send remarks and rejected lines."""
        self._also = ("rejected", "remark") if from_a_reader else ()
        self.converter = Converter(FieldReader(options))
        self.clock = self.converter.reader.clock
        self.objects = ObjectReader(options)
        self._messages = 0

    def items(self, payload: bytes) -> Iterator[Item]:
        """Yield the items of a message, which holds one event, an array of events, or JSON Lines."""
        encoding = marked_encoding(payload[:64], None) or Encoding("utf-8")
        errors = "surrogateescape" if encoding.name == "utf-8" else "replace"
        count = counter({})  # for this message alone, since any message may be sent again
        instants: Instants = {}
        self._messages += 1
        for item in self.items_of_text(payload[encoding.start :].decode(encoding.name, errors)):
            yield self.remarked(item, count, instants)

    def remarked(self, item: Item, count: Count, instants: Instants) -> Item:
        """Add to an item the remarks that reading it raised. Call this for each item as soon as it is read."""
        reader, kinds = self.converter.reader, [event.kind for event in item.events]
        if not ("state" in kinds or "failure" in kinds or reader.concerns or reader.remarks):
            return item
        if "state" in kinds:
            item = item._replace(
                events=[_in_its_place(event, instants) for event in item.events], message=self._messages
            )
        remarks = [*repeats_in(item.events, count), *reader.remarks.values()]
        # Every later item has the caveats too, since a caveat is kept only beside an event that is new.
        caveats = [pair for pair in reader.concerns.values() if pair[1].weight == "caveat"]
        reader.remarks.clear()
        return item._replace(remarks=[*item.remarks, *remarks], caveats=caveats) if remarks or caveats else item

    def items_of_text(self, text: str, first_line: int = 1) -> Iterator[Item]:
        if not is_document(text[:4096]):
            records = [(line, record) for line, record in enumerate(text.split("\n"), first_line) if record.strip()]
            for start in range(0, len(records), RECORDS_AT_ONCE):
                block = records[start : start + RECORDS_AT_ONCE]
                events = self.objects.natives([record for _, record in block]) or ()
                yield from (self._item(line, record, event) for (line, record), event in zip_longest(block, events))
            return
        try:
            for line, record in Document(StringIO(text)).records():
                yield self._item(first_line + line - 1, record)
        except LineError as error:
            yield Item(first_line + error.line - 1, text, cause=error.message)

    def _item(self, line: int, text: str, native: Event | None = None) -> Item:
        try:
            found = native or self.objects.read(line, text)
            return admitted(line, text, self.converter.events(found) if isinstance(found, Row) else [found], self._also)
        except InputError as error:
            return Item(line, text, cause=error.message, population=self._population_in(text))

    def _population_in(self, unreadable: str) -> str | None:
        """Guess an unreadable record's population. If its name is garbled, return None so that all are doubted."""
        named: list[str] = re.findall(r'"population"\s*:\s*"([^"\\]*)"', unreadable)
        if len(named) == 1:
            return named[0]
        return None if "popul" in unreadable else self.converter.reader.options.population


def for_a_stream(options: ReadOptions, earlier_gap: Callable[[], str | None]) -> ReadOptions:
    """Complete the options for a stream, and refuse at once any that would get every row rejected."""
    if options.of_states and not options.max_gap:
        options = options.amended({"max_gap": earlier_gap()})
    if shape := implied_by(options):
        check_streamable(shape, options)
    return options


def check_streamable(shape: type[ShapeTraits], options: ReadOptions) -> None:
    """Raise if the shape cannot be streamed: it needs the whole file, or an option that stands in for that."""
    reader = FieldReader(options)
    with reader.survey.scratch:
        SHAPES[shape.name](reader)


def _in_its_place(event: Event, instants: Instants) -> Event:
    """Set a state's `order`, so that a unit's states of one instant keep the order in which they came."""
    if event.kind != "state" or event.order or event.id:
        return event
    key, at, said = f"{event.population}\n{event.unit}", event.at.isoformat(), repr(Stretch.of(event).look[2:])
    seen = instants[key] = instants[key] if instants.get(key, [""])[0] == at else [at]
    if seen[-1] != said:
        seen.append(said)
    return event.model_copy(update={"order": len(seen) - 2}) if len(seen) > 2 else event


def admitted(line: int, text: str, events: Sequence[Event], also: Collection[str] = ()) -> Item:
    """Make an item of a line's events. Refuse the kinds that a stand may not send, except those in `also`."""
    for event in events:
        if event.kind == "rejected" and event.kind in also:
            return Item(
                line, event.text, cause=event.cause, population=event.population, gap=event.gap, own_id=event.id or ""
            )
        if event.kind == "remark" and event.kind in also:
            return Item(line, text, remarks=[event.model_copy(update={"id": None})])
        if not event.is_evidence and event.kind != "label":
            raise InputError(f"kind: a stand cannot send a {event.kind} event. Use the command line for that.")
        if event.is_row and event.id is None:
            raise InputError(f"id: missing. A {event.kind} from a stand needs one, or a resend would count twice.")
    return Item(line, text, events)


def rejection(item: Item, most_bytes: int = MAX_EVENT_BYTES - 8000) -> Rejected:
    return Rejected(
        text=_storable(item.text.rstrip("\r\n"), most_bytes),
        cause=_storable(worded(item.cause or "", ON_RECORD), min(most_bytes, 4000)),
        gap=item.gap,
    )


def _storable(text: str, most_bytes: int) -> str:
    """Make text fit in an event: spell out the bytes that were not text, and cut what is too long."""
    text = re.sub("[\0\udc80-\udcff]", lambda match: f"\\x{ord(match[0]) & 0xFF:02x}", text[:most_bytes])
    text = text.encode(errors="backslashreplace").decode()
    while len(canonical.content(Rejected(text=text, cause="-")).encode()) > most_bytes:
        text = text[: len(text) * 9 // 10] + "…"
    return text
