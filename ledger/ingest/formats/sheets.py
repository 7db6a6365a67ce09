"""What calamine does not tell of a sheet, read from the xlsx, xls or ods file itself. Rows and columns count from 0."""

import io
import posixpath
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import product
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

from ledger.model.errors import InputError

Spot = tuple[int, int]
_NO_VALUE = "its formula has no stored value. Open the workbook in a spreadsheet program, and save it."
_MOST_CELLS = 50_000_000  # calamine lays a sheet out in full, however few of its cells are filled
_MOST_SPARSE_CELLS, _SPARSE = 4_000_000, 20
_TRUE = ("1", "true")
_MOST_TEXT = 256 << 20  # in an ods workbook, with its repeats
_MOST_ROWS, _MOST_COLUMNS = 1 << 24, 1 << 14  # as in the largest sheet that LibreOffice makes


def column_letters(column: int) -> str:
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _formula_error(text: str) -> str:
    return f"its formula gives the error {text[:20]}".rstrip() + ". Mend it."


@dataclass
class Traits:
    """What is known of a sheet before it is built."""

    unreadable: dict[Spot, str] = field(default_factory=dict)  # with the cause
    zeros: list[Spot] = field(default_factory=list)  # the formulas that store 0
    is_calculated: bool = False  # some formula stores another value
    never_calculated: bool = False  # by the word of the program that wrote it
    hidden: set[int] = field(default_factory=set)
    struck: set[int] = field(default_factory=set)
    merged: list[tuple[Spot, Spot]] = field(default_factory=list)
    filled: int = 0
    lowest: Spot = (0, 0)
    rightmost: Spot = (0, 0)

    def fill(self, row: int, column: int, cells: int = 1) -> None:
        """Record that this many `cells` are filled, the last of them at this row and column."""
        self.filled += cells
        if row > self.lowest[0]:
            self.lowest = row, column
        if column > self.rightmost[1]:
            self.rightmost = row, column

    def check_size(self, name: str) -> None:
        cells = (self.lowest[0] + 1) * (self.rightmost[1] + 1)
        if cells > _MOST_SPARSE_CELLS and cells > _SPARSE * self.filled:
            far = dict.fromkeys(f"{column_letters(column)}{row + 1}" for row, column in (self.lowest, self.rightmost))
            raise InputError(
                f'the sheet "{name}" reaches to {" and ".join(far)}, which makes {cells / 1e6:,.0f} million cells, '
                "nearly all empty. Delete its far-off cells."
            )
        if cells > _MOST_CELLS or self.filled > _MOST_CELLS // 5:
            raise InputError(f'the sheet "{name}" is past the limit of 10 million cells. Save it as CSV.')


def of_xlsx(archive: ZipFile, wanted: str | None) -> tuple[dict[str, Traits], bool]:
    """Return the traits of each sheet that is `wanted`, and whether dates count from 1904."""
    members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    path = next(name for name in members if name.endswith("workbook.xml"))
    folder = posixpath.dirname(path)

    def tree(name: str) -> ElementTree.Element:
        found = members.get(posixpath.join(folder, name))
        return ElementTree.fromstring(archive.read(found)) if found else ElementTree.Element("none")

    book, struck = tree("workbook.xml"), _struck_styles(tree("styles.xml"))
    targets = {link.get("Id"): link.get("Target", "") for link in tree("_rels/workbook.xml.rels")}
    sheets = {}
    for sheet in book.iterfind(".//{*}sheet"):
        target = next((targets.get(value, "") for key, value in sheet.items() if key.endswith("}id")), "")
        member = members.get(posixpath.normpath(posixpath.join(folder, target)).lstrip("/").lower())
        if member and wanted in (None, sheet.get("name")):
            traits = sheets[sheet.get("name", "")] = Traits()
            with archive.open(member) as stream:
                _XlsxScan(stream, traits, struck)
            traits.never_calculated = any(one.get("fullCalcOnLoad") in _TRUE for one in book.iterfind("{*}calcPr"))
    return sheets, any(one.get("date1904") in _TRUE for one in book.iterfind("{*}workbookPr"))


def _struck_styles(styles: ElementTree.Element) -> set[str]:
    fonts = enumerate(styles.iterfind("{*}fonts/{*}font"))
    struck = {str(n) for n, font in fonts if any(one.get("val", "1") in _TRUE for one in font.iterfind("{*}strike"))}
    return {str(n) for n, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")) if style.get("fontId") in struck}


@lru_cache(maxsize=4096)
def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters.upper()))) - 1


class _XlsxScan:
    """Fills in a sheet's traits from its XML, an element at a time, since a sheet may have millions."""

    def __init__(self, stream: IO[bytes], traits: Traits, struck_styles: set[str]) -> None:
        self._traits, self._struck_styles = traits, struck_styles
        self._row = self._column = -1
        self._cell: dict[str, str] = {}
        self._text: list[str] = []
        self._has_formula = self._is_filled = False
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._start
        self._parser.ParseFile(stream)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        name = name.rpartition(":")[2]
        if name == "c":
            self._cell, self._has_formula, self._is_filled = attributes, False, False
            place = attributes.get("r", "")
            letters = place.rstrip("0123456789")
            self._row, self._column = (
                (int(place[len(letters) :]) - 1, _column_number(letters)) if place else (self._row, self._column + 1)
            )
        elif name in ("v", "is", "f"):
            if not self._is_filled:
                self._traits.fill(self._row, self._column)
                if self._cell.get("s") in self._struck_styles:
                    self._traits.struck.add(self._row)
            self._is_filled, self._has_formula = True, self._has_formula or name == "f"
            if self._has_formula or self._cell.get("t") == "e":  # only then is the value of interest
                self._text.clear()
                self._parser.CharacterDataHandler = self._text.append if name != "f" else None
                self._parser.EndElementHandler = self._end
        elif name == "row":
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
            if attributes.get("hidden") in _TRUE:
                self._traits.hidden.add(self._row)

    def _end(self, name: str) -> None:
        if name.rpartition(":")[2] != "c":
            return
        self._parser.CharacterDataHandler = self._parser.EndElementHandler = None
        value, spot, kind = "".join(self._text).strip(), (self._row, self._column), self._cell.get("t")
        if kind == "e":
            self._traits.unreadable[spot] = _formula_error(value)
        elif not value and kind not in ("str", "inlineStr"):  # a formula may well give empty text
            self._traits.unreadable[spot] = _NO_VALUE
        elif not self._traits.is_calculated:
            self._traits.is_calculated = value != "0" or kind not in (None, "n")
            self._traits.zeros.append(spot)


def of_xls(data: bytes) -> tuple[dict[str, Traits], bool]:
    """Return each sheet's traits, and whether dates count from 1904."""
    import xlrd  # it is slow to load

    book = xlrd.open_workbook(
        file_contents=data,
        formatting_info=True,
        ragged_rows=True,
        logfile=io.StringIO(),
        ignore_workbook_corruption=True,
    )
    struck = {number for number, style in enumerate(book.xf_list) if book.font_list[style.font_index].struck_out}
    sheets = {}
    for sheet in book.sheets():
        traits = sheets[sheet.name] = Traits(hidden={row for row, info in sheet.rowinfo_map.items() if info.hidden})
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                if cell.ctype not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                    traits.fill(row, column)
                    if cell.xf_index in struck:
                        traits.struck.add(row)
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    traits.unreadable[row, column] = _formula_error(xlrd.error_text_from_code.get(cell.value, ""))
    return sheets, book.datemode == 1


class OdsScan:
    """Finds the traits of an ods workbook's `sheets`. A few bytes there can repeat a cell millions of times."""

    def __init__(self, content: IO[bytes]) -> None:
        self.sheets: dict[str, Traits] = {}
        self._name, self._traits, self._style = "", Traits(), ""
        self._struck_styles: set[str] = set()
        self._rows, self._columns = range(0), range(0)
        self._is_hidden = False
        self._text = 0
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.CharacterDataHandler = self._start, lambda text: self._count_text(len(text))
        parser.ParseFile(content)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        get = attributes.get
        if name in ("table:table-cell", "table:covered-table-cell"):
            self._columns = _next(self._columns, get("table:number-columns-repeated"), _MOST_COLUMNS)
            if attributes.keys() & {"office:value-type", "table:formula", "office:value", "office:string-value"}:
                self._take_cell(attributes)
        elif name == "table:table-row":
            self._rows, self._columns = _next(self._rows, get("table:number-rows-repeated"), _MOST_ROWS), range(0)
            self._is_hidden = get("table:visibility") in ("collapse", "filter")
        elif name == "table:table":
            self._name, self._traits, self._rows = get("table:name", ""), Traits(), range(0)
            self.sheets[self._name] = self._traits
        elif name == "text:s":
            self._count_text(int(get("text:c", "1")))
        elif name == "style:style":
            self._style = get("style:name", "")
        elif get("style:text-line-through-style", "none") != "none":
            self._struck_styles.add(self._style)

    def _count_text(self, length: int) -> None:
        self._text += length * max(1, len(self._rows) * len(self._columns))
        if self._text > _MOST_TEXT:
            raise InputError(f'the sheet "{self._name}" repeats its text past the limit of 256 MiB.')

    def _take_cell(self, attributes: dict[str, str]) -> None:
        traits, rows, columns, get = self._traits, self._rows, self._columns, attributes.get
        if not (rows and columns):
            return
        traits.fill(rows[-1], columns[-1], len(rows) * len(columns))
        if len(rows) * len(columns) > 1000:
            traits.check_size(self._name)
        self._count_text(len(get("office:string-value", "")))
        if self._is_hidden:
            traits.hidden.update(rows)
        if get("table:style-name") in self._struck_styles:
            traits.struck.update(rows)
        if (spanned := int(get("table:number-rows-spanned", "1"))) > 1:
            traits.merged.append(((rows[0], columns[0]), (rows[0] + spanned - 1, columns[0])))
        if get("calcext:value-type") == "error":
            traits.unreadable.update(dict.fromkeys(product(rows, columns), _formula_error("")))
        elif "table:formula" in attributes:
            has_no_value = get("office:value-type") in (None, "float") and "office:value" not in attributes
            if get("office:value") == "0":
                traits.zeros.extend(product(rows, columns))
            elif has_no_value and '""' not in attributes["table:formula"]:  # LibreOffice stores no value for empty text
                traits.unreadable.update(dict.fromkeys(product(rows, columns), _NO_VALUE))
            else:
                traits.is_calculated = True


def _next(before: range, repeats: str | None, most: int) -> range:
    count = int(repeats or 1)
    if not 0 <= count <= most:
        raise InputError(f"it repeats a row or a cell {count:,} times, which no sheet has room for.")
    return range(before.stop, before.stop + count)
