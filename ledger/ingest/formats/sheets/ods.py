"""The traits of an ods workbook's sheets. A few bytes there can repeat a cell millions of times."""

from itertools import product
from typing import IO
from xml.parsers import expat

from ledger.ingest.formats.sheets.traits import NO_VALUE, Traits, formula_error
from ledger.model.errors import InputError

_MOST_TEXT = 256 << 20
_MOST_ROWS, _MOST_COLUMNS = 1 << 24, 1 << 14  # as in the largest sheet that LibreOffice makes


def read(content: IO[bytes]) -> dict[str, Traits]:
    book = _Book()
    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.CharacterDataHandler = book.start, lambda text: book.count_text(len(text))
    parser.ParseFile(content)
    return book.sheets


class _Book:
    def __init__(self) -> None:
        self.sheets: dict[str, Traits] = {}
        self._name, self._traits, self._style = "", Traits(), ""
        self._struck_styles: set[str] = set()
        self._rows, self._columns = range(0), range(0)
        self._is_hidden = False
        self._text = 0

    def start(self, name: str, attributes: dict[str, str]) -> None:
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
            self.count_text(int(get("text:c", "1")))
        elif name == "style:style":
            self._style = get("style:name", "")
        elif get("style:text-line-through-style", "none") != "none":
            self._struck_styles.add(self._style)

    def count_text(self, length: int) -> None:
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
        self.count_text(len(get("office:string-value", "")))
        if self._is_hidden:
            traits.hidden.update(rows)
        if get("table:style-name") in self._struck_styles:
            traits.struck.update(rows)
        if (spanned := int(get("table:number-rows-spanned", "1"))) > 1:
            traits.merged.append(((rows[0], columns[0]), (rows[0] + spanned - 1, columns[0])))
        if get("calcext:value-type") == "error":
            traits.unreadable.update(dict.fromkeys(product(rows, columns), formula_error("")))
        elif "table:formula" in attributes:
            has_no_value = get("office:value-type") in (None, "float") and "office:value" not in attributes
            if get("office:value") == "0":
                traits.zeros.extend(product(rows, columns))
            elif has_no_value and '""' not in attributes["table:formula"]:  # LibreOffice stores no value for empty text
                traits.unreadable.update(dict.fromkeys(product(rows, columns), NO_VALUE))
            else:
                traits.is_calculated = True


def _next(before: range, repeats: str | None, most: int) -> range:
    count = int(repeats or 1)
    if not 0 <= count <= most:
        raise InputError(f"it repeats a row or a cell {count:,} times, which no sheet has room for.")
    return range(before.stop, before.stop + count)
