"""The ways in which a line of text splits into cells."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from io import StringIO
from typing import Any, NamedTuple

from ledger.ingest.formats.inputs import LineError
from ledger.ingest.values.cells import Cells
from ledger.model.errors import InputError

NO_SEPARATOR = "\x1f"
_SEPARATOR_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_TIME_AFTER_DATE = r"(?:(?<=\d) \d{1,2}:\d\d\S*(?: [AP]M\b)?)?"
_ALIGNED = {  # cells between runs of tabs, of two or more spaces, or of any spaces
    "tabs": re.compile(r"[^\t\r\n ](?:[^\t\r\n]*[^\t\r\n ])?"),
    "wide": re.compile(r"\S+(?: \S+)*"),
    "narrow": re.compile(rf'"[^"]*"|\S+{_TIME_AFTER_DATE}'),
}

Skim = Callable[[list[str]], bool]  # takes a row's cells if they need no more than a glance, and says whether it did


class Raw(NamedTuple):
    """A row, or why its line could not be split."""

    line: int
    cells: Cells
    fault: str | None = None


class Delimited(NamedTuple):
    separator: str

    def __str__(self) -> str:
        if self.separator == NO_SEPARATOR:
            return "in one column"
        return f"separated by {_SEPARATOR_NAMES.get(self.separator, repr(self.separator))}"

    def rows(
        self, lines: Iterable[str], first_line: int = 1, header: str = "", skim: Skim | None = None
    ) -> Iterator[Raw]:
        width = len(next(self._reader(StringIO(header, newline="")), []))
        last, ended = "", False

        def watched() -> Iterator[str]:
            nonlocal last, ended
            for text in lines:
                last = text
                yield text
            ended = True

        reader, line = self._reader(watched()), first_line
        try:
            for cells in reader:
                following, fault = first_line + reader.line_num, None
                if skim and following - line == 1 and not ended and skim(cells):
                    line = following
                    continue
                if ended:  # the reader went looking for more of this row
                    fault = "a quote here is never closed."
                elif following - line > 1 and self._swallows_rows(cells, width):
                    fault = "a quote here runs on over what look like other rows. Close it, or double it."
                elif len(cells) < width and not last.endswith(("\n", "\r")) and last.strip(" \t\x1a"):
                    fault = "the last line is cut off: it has fewer cells than the header, and no line end."
                yield Raw(line, cells, fault)
                line = following
        except csv.Error:
            raise LineError(line, "a quote here is never closed, or the line is broken.") from None

    def _reader(self, lines: Iterable[str]) -> Any:
        # Not strict, since a space after a closing quote is common and harmless.
        return csv.reader(lines, delimiter=self.separator, skipinitialspace=self.separator != " ")

    def _swallows_rows(self, cells: Cells, width: int) -> bool:
        parts = (part for cell in cells for part in cell.splitlines()[1:])
        return any(part.count(self.separator) >= max(1, width - 2) and re.search(r"\d", part) for part in parts)


class Aligned(NamedTuple):
    gaps: str

    def __str__(self) -> str:
        return "in aligned columns"

    def rows(
        self, lines: Iterable[str], first_line: int = 1, header: str = "", skim: Skim | None = None
    ) -> Iterator[Raw]:
        columns = [match.span() for match in _ALIGNED[self.gaps].finditer(header)]
        for number, line in enumerate(lines, first_line):
            found = list(_ALIGNED[self.gaps].finditer(line))
            cells = [_unquoted(match[0]) for match in found]
            if len(found) == len(columns) + 1 > 1 and header.startswith('"') and re.fullmatch(r'"\d+"', found[0][0]):
                del found[0], cells[0]  # R's write.table numbers its rows, under no header
            try:
                if columns and found and len(found) != len(columns) and not re.match(r"\s*(# |[-=+ ]+$)", line):
                    cells = self._by_position(line, columns)
                if not (skim and skim(cells)):
                    yield Raw(number, cells)
            except InputError as error:
                yield Raw(number, cells, str(error))

    def _by_position(self, line: str, columns: list[tuple[int, int]]) -> list[str]:
        """Assign each word to the header above it. Nothing else works when a cell is empty or has two words."""
        cells = [""] * len(columns)
        column, previous_end = None, -9
        for word in _ALIGNED["narrow"].finditer(line):
            under = [index for index, (start, end) in enumerate(columns) if start < word.end() and word.start() < end]
            if len(under) == 1:
                column = under[0]
            elif under or word.start() > previous_end + 1:
                column = None
            two_numbers = column is not None and cells[column][-1:].isdecimal() and word[0].strip('"')[:1].isdecimal()
            if column is None or two_numbers or "\t" in line:
                raise InputError(f"the line does not fit the header's {len(columns)} columns.")
            cells[column], previous_end = f"{cells[column]} {_unquoted(word[0])}".lstrip(), word.end()
        return cells


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text


Splitter = Delimited | Aligned
SPLITTERS: tuple[Splitter, ...] = (*map(Delimited, _SEPARATOR_NAMES), *map(Aligned, _ALIGNED))
