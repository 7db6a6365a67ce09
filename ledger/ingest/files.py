"""Telling a file's format by its content, and a reader for each."""

import re
from collections import ChainMap, Counter
from collections.abc import Container, Iterable, Iterator
from contextlib import suppress
from itertools import groupby, islice
from operator import itemgetter
from typing import Any

from ledger.ingest.formats import archiver
from ledger.ingest.formats.encodings import Encoding, find_encoding
from ledger.ingest.formats.inputs import Input, LineError, lines_of
from ledger.ingest.formats.json_records import Document, is_document, is_json, parse_record
from ledger.ingest.formats.splitting import Delimited
from ledger.ingest.formats.workbooks import is_workbook
from ledger.ingest.objects import RECORDS_AT_ONCE, ObjectReader
from ledger.ingest.options import UNLIMITED, ReadOptions
from ledger.ingest.reader import Reader
from ledger.ingest.reading_back import ColumnRead
from ledger.ingest.recognising import find_layout
from ledger.ingest.tables.finding import HEAD_ROWS, Refuse, data_rows, find_text_table
from ledger.ingest.tables.layout import SAMPLE_ROWS, Layout, Row
from ledger.ingest.values.cells import Cells, text_of
from ledger.ingest.workbook_reader import WorkbookReader
from ledger.model.errors import InputError, Problems, quoted
from ledger.model.events import Entry
from ledger.model.messages import Blank, Message, again, do, remedy

_JSON_BELOW = re.compile(r'.*\n\s*(\[\s*)?\{\s*"')


def open_reader(source: Input, options: ReadOptions, *, may_be_empty: bool) -> Reader:
    """Settle the format and the layout. Raises InputError if the file as a whole cannot be read."""
    if source.frame is not None:
        from ledger.ingest.frame_reader import FrameReader  # only a frame needs narwhals

        return FrameReader(source, options)
    with source.binary() as stream:
        start = stream.read(4096)
    try:
        if is_workbook(start):
            return WorkbookReader(source, options)
        with source.binary() as stream:
            encoding = find_encoding(stream, options.encoding)
        with source.text(encoding) as text:
            opening = text.read(4096)
        if "\0" in opening[:200] and re.search(r"[\x01-\x08\x0e-\x19]", opening):
            raise InputError(f"{source.name}: it is neither text nor a workbook.")
        if opening.startswith('{"magnet-ledger"'):
            raise InputError(
                f"{source.name}: it is an export of a whole ledger.", remedy("restore it", do("restore", source.name))
            )
        if opening and not opening.strip() and len(opening) == 4096:
            with source.text(encoding) as text:
                opening = next((line for line in lines_of(text) if line.strip()), "")
        if not (opening.strip() or may_be_empty):
            raise InputError(
                f"{source.name}: it is empty, as after a failed save. To void all of a source, void its batches."
            )
        if archiver.is_archived(opening):
            reader: Reader = _ArchiverReader(source, options, encoding)
        elif is_json(opening) or not opening.strip():
            reader = _JsonReader(source, options, encoding, is_document(opening))
        elif _JSON_BELOW.match(opening):
            raise LineError(1, "the lines below are JSON, but this one is not. Remove it.")
        else:
            reader = _TextReader(source, options, encoding)
    except LineError as error:
        raise error.at(f"{source.name}, line {error.line}") from None
    reader.form.append(encoding.name)
    if not opening.strip():
        reader.warnings.append(f"{source.name} is empty.")
    if encoding.guessed_from:
        other = again(f"{quoted(encoding.guessed_from)} is misspelt", encoding=Blank("NAME"), replace=True)
        reader.warnings.append(Message(f"{source.name} is not UTF-8, so it was read as {encoding.name}.", other))
    return reader


class _TextReader(Reader):
    def __init__(self, source: Input, options: ReadOptions, encoding: Encoding) -> None:
        with source.text(encoding) as text:
            self._found = find_text_table(list(islice(lines_of(text), HEAD_ROWS)), options, find_layout)
        super().__init__(source, options, point_is_decimal=self._found.splitter == Delimited(","))
        self._encoding, self._layout = encoding, self._found.table.layout
        self.form += [str(self._found.splitter), *self._found.table.header_place("line")]

    def _rows(self, refuse: Refuse, *, skimming: bool = False) -> Iterator[Row]:
        layout, first_line = self._layout, self._found.table.first_line
        with self.source.text(self._encoding) as text:
            lines = islice(lines_of(text), first_line - 1, None)
            skim = self._converter.shape(layout).skim(layout) if skimming and not layout.kept else None
            yield from data_rows(layout, self._found.rows(lines, first_line, skim), refuse)

    def texts(self, places: Container[str]) -> dict[str, str]:
        with self.source.text(self._encoding) as text:
            return {place: line for n, line in enumerate(lines_of(text), 1) if (place := self.place(n)) in places}


class _JsonReader(Reader):
    def __init__(self, source: Input, options: ReadOptions, encoding: Encoding, document: bool) -> None:
        super().__init__(source, options, point_is_decimal=True)
        self._encoding, self._document = encoding, document
        self.form.append("JSON" if document else "JSON Lines")
        sample: list[dict[str, Any]] = []
        with suppress(InputError):  # it will be reported in its turn
            sample.extend(parse_record(text) for _, text in islice(self._texts(), SAMPLE_ROWS))
        self._objects, self._first = ObjectReader(self._converter, sample), dict(ChainMap(*sample))

    def _columns(self) -> Iterator[ColumnRead]:
        own = (ColumnRead(header=key, role=key, sample=text_of(value)[:80]) for key, value in self._first.items())
        return super()._columns() if self.layouts() else own

    def texts(self, places: Container[str]) -> dict[str, str]:
        return {place: text for line, text in self._texts() if (place := self.place(line)) in places}

    def _texts(self) -> Iterator[tuple[int, str]]:
        with self.source.text(self._encoding) as stream:
            if self._document:
                yield from Document(stream).records()
                return
            for numbered in enumerate(lines_of(stream), 1):
                if numbered[1][:1] == "{" or numbered[1].strip(" \t\r\n\x1a"):
                    yield numbered

    def _entries(self, problems: Problems) -> Iterator[Entry]:
        records = self._texts()
        while not self._has_seen_enough(problems):
            block: list[tuple[int, str]] = []
            try:
                block.extend(islice(records, RECORDS_AT_ONCE))
            except LineError:
                yield from self._each(block, problems)
                raise
            if not block:
                return
            lines, texts = zip(*block, strict=True)
            events = self._objects.natives(texts)
            for kind, count in Counter(event.kind for event in events or ()).items():
                self._fields.tally_of(kind, kind).rows += count
            yield from zip(events, lines, strict=True) if events else self._each(block, problems)

    def _each(self, block: Iterable[tuple[int, str]], problems: Problems) -> Iterator[Entry]:
        for line, text in block:
            try:
                found = self._objects.read(line, text)
            except InputError as error:
                self._refuse(self.place(line), error, problems)
            else:
                events = self._convert(found, problems) if isinstance(found, Row) else [found]
                yield from ((event, line) for event in events)
            if problems.full:
                return

    def _rows(self, refuse: Refuse, *, skimming: bool = False) -> Iterator[Row]:
        for line, text in self._texts():
            with suppress(InputError):
                record = parse_record(text)
                yield self._objects.layout(record).row(line, list(record.values()))

    def layouts(self) -> list[Layout]:
        return list(self._objects.layouts.values())


class _ArchiverReader(Reader):
    def __init__(self, source: Input, options: ReadOptions, encoding: Encoding) -> None:
        as_changes = options.amended({"shape": options.shape or "states", "max_gap": options.max_gap or UNLIMITED})
        super().__init__(source, as_changes, point_is_decimal=True)
        self._encoding, self.form = encoding, ["the EPICS archiver's JSON"]
        self._metas = {number: parse_record(text) for number, key, _, text in self._lists() if key == "meta"}
        if options.unit and len(self._metas) > 1:
            raise InputError(f"{source.name}: it has several PVs, and a unit has one state.", again(unit=None))
        if any(options.for_pv(pv).model_copy(update={"unit": options.unit}) != options for pv in options.pvs):
            raise InputError(f"{source.name}: a file's PVs cannot have values of their own. Ingest each PV by itself.")
        self._layout = find_layout(
            as_changes, ["at", "unit", "state"], [cells for _, cells in islice(self._changes(), 1)]
        )

    def _lists(self) -> Iterator[tuple[int, str, int, str]]:
        with self.source.text(self._encoding) as stream:
            yield from Document(stream).lists()

    def _changes(self) -> Iterator[tuple[int, Cells]]:
        for number, own in groupby((one for one in self._lists() if one[1] == "data"), itemgetter(0)):
            meta = self._metas.get(number, {})
            if not (unit := self.options.for_pv(str(meta.get("name") or "")).unit):
                raise LineError(1, "it does not name its PV.", again(advice="name the unit", unit=Blank("NAME")))
            yield from (
                (line, [at, unit, value]) for line, at, value in archiver.changes(meta, (one[2:] for one in own))
            )

    def _rows(self, refuse: Refuse, *, skimming: bool = False) -> Iterator[Row]:
        return (self._layout.row(line, cells) for line, cells in self._changes())
