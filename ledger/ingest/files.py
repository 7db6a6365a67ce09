"""Telling a file's format by its content, and a reader for each."""

import re
from collections import ChainMap, Counter
from collections.abc import Container, Iterable, Iterator
from contextlib import suppress
from itertools import groupby, islice
from operator import itemgetter
from typing import Any

from ledger.ingest.finding import HEAD_ROWS, NoTableError, Refuse, Table, data_rows, find_table, find_text_table
from ledger.ingest.formats import archiver
from ledger.ingest.formats.encodings import Encoding, find_encoding
from ledger.ingest.formats.inputs import Input, LineError, lines_of
from ledger.ingest.formats.json_records import Document, is_document, is_json, parse_record
from ledger.ingest.formats.sheets import Spot, Traits, column_letters
from ledger.ingest.formats.splitting import Delimited, Raw
from ledger.ingest.formats.workbooks import Sheet, Workbook, is_workbook, read_workbook
from ledger.ingest.objects import RECORDS_AT_ONCE, ObjectReader
from ledger.ingest.options import UNLIMITED, ReadOptions
from ledger.ingest.reader import Reader
from ledger.ingest.reading_back import ColumnRead
from ledger.ingest.recognising import find_layout
from ledger.ingest.tables.layout import SAMPLE_ROWS, Layout, Row
from ledger.ingest.values.cells import Cells, Unreadable, text_of
from ledger.model.errors import InputError, Problems, quoted
from ledger.model.events import Entry
from ledger.model.messages import Blank, Message, again, do, remedy
from ledger.model.wording import plural, some

_JSON_BELOW = re.compile(r'.*\n\s*(\[\s*)?\{\s*"')
_ALL_ZERO = (
    "every formula in the sheet stores 0, so they were never calculated. "
    "Open the workbook in a spreadsheet program, recalculate it, and save it."
)


def open_reader(source: Input, options: ReadOptions, *, may_be_empty: bool) -> Reader:
    """Settle the format and the layout. Raises InputError if the file as a whole cannot be read."""
    if source.frame is not None:
        from ledger.ingest.frame_reader import FrameReader  # only a frame needs narwhals

        return FrameReader(source, options)
    with source.binary() as stream:
        start = stream.read(4096)
    try:
        if is_workbook(start):
            return _WorkbookReader(source, options)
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
            self._found = find_text_table(list(islice(lines_of(text), HEAD_ROWS)), options)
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
        self._objects, self._first = ObjectReader(options, sample), dict(ChainMap(*sample))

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


class _WorkbookReader(Reader):
    """Finds which sheet holds the table, and what a spreadsheet can hide in it."""

    def __init__(self, source: Input, options: ReadOptions) -> None:
        workbook = read_workbook(source, options.sheet)
        if workbook.counts_from_1904 and options.epoch == "excel":
            options = options.model_copy(update={"epoch": "excel-1904"})
        super().__init__(source, options, point_is_decimal=False)
        name, table = _choose_sheet(source.name, workbook, options)
        sheet = workbook.sheets[name]
        self._layout, self._raw = table.layout, _with_unreadable(sheet, table)
        self.form += [f"sheet {quoted(name)}", *table.header_place("row")]
        if others := [quoted(other) for other in workbook.sheets if other != name]:
            naming = again("one has a table", sheet=Blank("NAME"))
            self.warnings.append(Message(f"{source.name}: found no table in {some(others)}.", naming))
        for rows, how in (sheet.traits.hidden, "hidden or filtered out"), (sheet.traits.struck, "struck out"):
            if lines := [str(row.line) for row in self._raw if row.line - 1 in rows]:
                said = f"{plural(len(lines), 'row is', 'rows are')} {how} ({some(lines, 10)}), and read all the same."
                mending = again("they must not count", advice="delete them, and ingest", replace=True)
                self.warnings.append(Message(f"{source.name}: {said}", mending))

    def place(self, line: int, column: int | None = None) -> str:
        return f"{self.source.name}, " + (f"row {line}" if column is None else f"cell {column_letters(column)}{line}")

    def _rows(self, refuse: Refuse, *, skimming: bool = False) -> Iterator[Row]:
        return data_rows(self._layout, self._raw, refuse)


def _choose_sheet(file: str, workbook: Workbook, options: ReadOptions) -> tuple[str, Table]:
    listed = some([quoted(name) for name in (workbook.sheets or workbook.names)], 10)
    if not workbook.sheets:
        wanted = f"no sheet {quoted(options.sheet)} with anything in it. It has {listed}"
        raise InputError(f"{file}: there is {wanted if options.sheet else 'nothing in it'}.")
    found: dict[str, Table | LineError] = {}
    for name, sheet in workbook.sheets.items():
        try:
            found[name] = find_table(sheet.rows[:HEAD_ROWS], options)
        except LineError as error:
            found[name] = error
    tables = [name for name in found if not isinstance(found[name], NoTableError)]
    if len(tables) > 1:
        raise InputError(f"{file}: more than one sheet holds a table.", *(again(sheet=name) for name in tables))
    name = (tables or [*found])[0]
    if isinstance(table := found[name], LineError):
        raise table.at(f"{file}, sheet {quoted(name)}, row {table.line}")
    return name, table


def _with_unreadable(sheet: Sheet, table: Table) -> list[Raw]:
    """Return the data rows with unreadable cells marked. calamine gives those as empty, and may omit their rows."""
    rows = {row.line: row for row in sheet.rows if row.line >= table.first_line}
    width = table.layout.width
    first_line = table.header_line + 1 if table.header_line else table.first_line
    for (row, column), cause in _faults(sheet.traits, table.layout).items():
        if row + 1 >= first_line and column < width:
            cells = list(rows[row + 1].cells) if row + 1 in rows else [""] * width
            cells[column] = Unreadable(f"{column_letters(column)}{row + 1}", cause)
            rows[row + 1] = Raw(row + 1, cells)
    return sorted(rows.values(), key=lambda row: row.line)


def _faults(traits: Traits, layout: Layout) -> dict[Spot, str]:
    """Return the faulty cells, with their causes, in the columns that could change n or T."""
    fields = {column: field for field, column in layout.fields.items() if field not in ("note", "mode")}
    fields |= {column: "where" for column, _ in layout.where}
    fields |= {part: "template" for column in layout.fields.values() for part in layout.made_from(column)}
    faults = {spot: cause for spot, cause in traits.unreadable.items() if spot[1] in fields}
    lengths = [spot for spot in traits.zeros if fields.get(spot[1]) in ("duration", "exposure", "at", "start", "end")]
    if not traits.is_calculated and (traits.never_calculated or len(lengths) > 1):
        faults |= {spot: _ALL_ZERO for spot in traits.zeros if spot[1] in fields}
    for (top, column), (bottom, _) in traits.merged:
        if bottom > top and layout.shape.is_of_totals and fields.get(column) in ("exposure", "failures"):
            faults[top + 1, column] = "it is merged with the cell above, so one total would count twice. Split it."
    return faults
