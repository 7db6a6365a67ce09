"""The reader of a workbook: which sheet holds the table, and what a spreadsheet can hide in it."""

from collections.abc import Iterator

from ledger.ingest.formats.inputs import Input, LineError
from ledger.ingest.formats.sheets.traits import Spot, Traits, column_letters
from ledger.ingest.formats.splitting import Raw
from ledger.ingest.formats.workbooks import Sheet, Workbook, read_workbook
from ledger.ingest.options import ReadOptions
from ledger.ingest.reader import Reader
from ledger.ingest.recognising import find_layout
from ledger.ingest.tables.finding import HEAD_ROWS, NoTableError, Refuse, Table, data_rows, find_table
from ledger.ingest.tables.layout import Layout, Row
from ledger.ingest.values.cells import Unreadable
from ledger.model.errors import InputError, quoted
from ledger.model.messages import Blank, Message, again
from ledger.model.wording import plural, some

_ALL_ZERO = (
    "every formula in the sheet stores 0, so they were never calculated. "
    "Open the workbook in a spreadsheet program, recalculate it, and save it."
)


class WorkbookReader(Reader):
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
            found[name] = find_table(sheet.rows[:HEAD_ROWS], options, find_layout)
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
