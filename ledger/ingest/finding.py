"""Finding the table among a file's rows: its header, and which rows below it are data."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import dropwhile
from typing import NamedTuple

from ledger.ingest.formats.inputs import LineError
from ledger.ingest.formats.splitting import NO_SEPARATOR, SPLITTERS, Aligned, Delimited, Raw, Skim, Splitter
from ledger.ingest.options import ReadOptions
from ledger.ingest.recognising import find_layout
from ledger.ingest.tables.headers import read_header, with_units
from ledger.ingest.tables.layout import SAMPLE_ROWS, Layout, NoColumnError, NoShapeError, Row
from ledger.ingest.values.cells import Cells, text_of
from ledger.ingest.values.words import KINDS, OUTCOMES, word_of
from ledger.model.errors import InputError

MOST_TITLE_ROWS = 100
HEAD_ROWS = MOST_TITLE_ROWS + SAMPLE_ROWS
Refuse = Callable[[int, str], None]  # a line, and the cause

_RULE = re.compile(r"[-=+:|`\s\x1a]*")
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*\r?\n?', re.IGNORECASE)


class Table(NamedTuple):
    layout: Layout
    header_line: int  # 0 when it has no header
    first_line: int  # where the data begins

    def header_place(self, noun: str) -> list[str]:
        """Say where the header is, for a note. Say nothing if it is on the first line, as usual."""
        if self.header_line == 1:
            return []
        return [f"header on {noun} {self.header_line}" if self.header_line else "no header"]


class TextTable(NamedTuple):
    table: Table
    splitter: Splitter
    header: str

    def rows(self, lines: Iterable[str], first_line: int, skim: Skim | None = None) -> Iterator[Raw]:
        return self.splitter.rows(lines, first_line, self.header, skim)


class NoTableError(LineError):
    """No row could be the header. `closeness` ranks the attempts, for the most useful message."""

    def __init__(self, line: int, causes: Sequence[str], closeness: tuple[int, ...]) -> None:
        super().__init__(line, *causes)
        self.closeness = closeness


def find_table(head: Sequence[Raw], options: ReadOptions, below: Callable[[Raw], Sequence[Raw]] | None = None) -> Table:
    """Find the table in the first rows, `head`. `below` splits the rows under a header, if the header affects that."""
    rows = [row for row in head if not _is_filler(row.cells)]
    by_position = bool(options.columns) and all(wanted.isdecimal() for wanted in options.columns.values())
    nearest = NoTableError(1, ["there is nothing in it."], ())
    for index, row in enumerate(rows[:MOST_TITLE_ROWS]):
        following = [r for r in below(row) if not _is_filler(r.cells)] if below else rows[index + 1 :]
        sample = [r.cells for r in following[:SAMPLE_ROWS]]
        filled = sum(bool(text_of(cell)) for cell in row.cells)
        is_data = _is_data(row.cells)
        try:
            if is_data and by_position:
                layout = find_layout(options, [""] * len(row.cells), [row.cells, *sample])
                return Table(layout, 0, row.line)
            is_title = (
                sample and filled == 1 < sum(bool(text_of(cell)) for cell in sample[0]) and not _is_data(sample[0])
            )
            if not is_title and not (by_position and sample and not _is_data(sample[0])):
                units = with_units(row.cells, *sample[:2]) if len(sample) > 1 else None
                following = following[1:] if units else following
                layout = find_layout(options, units or row.cells, sample[1:] if units else sample)
                return Table(layout, row.line, following[0].line if following else row.line + 1)
        except NoShapeError as error:
            roles = sum(read_header(cell).role is not None for cell in row.cells)
            closeness = not isinstance(error, NoColumnError), not is_data, roles, filled
            if closeness > nearest.closeness:
                nearest = NoTableError(row.line, error.lines, closeness)
        except InputError as error:
            raise LineError(row.line, *error.lines) from None
        if is_data and says_what_happened(row.cells) and sample and len(row.cells) == len(sample[0]):
            break  # a header further down must not make this row pass for a title
    raise nearest


def find_text_table(head: Sequence[str], options: ReadOptions) -> TextTable:
    """Try each way of splitting the first lines, and take the one that makes most sense of a header."""
    declared = _SEP_LINE.fullmatch(head[0]) if head else None
    if declared and declared[1] in '"\r\n':
        raise LineError(1, "that cannot be a separator.")
    lines = ["\n", *head[1:]] if declared else list(head)
    found: list[TextTable] = []
    failures: list[LineError] = []
    # Over a single column of numbers, the words of a header are not columns.
    rows = [line.split() for line in dropwhile(lambda line: not _is_data([line]), lines)]
    splitters = [one for one in SPLITTERS if one != Aligned("narrow") or not rows or any(row[1:] for row in rows)]
    for splitter in (Delimited(declared[1]),) if declared else splitters:
        try:
            found.append(_split_by(splitter, lines, options))
        except LineError as error:
            failures.append(error)
    firm = [error for error in failures if not isinstance(error, NoTableError)]
    best = max(found, key=lambda candidate: _merit(candidate, lines), default=None)
    if best is None or (firm and best.table.layout.width == 1):
        raise firm[0] if firm else max(failures, key=lambda error: getattr(error, "closeness", ()))
    if firm and isinstance(best.splitter, Aligned) and _merit(best, lines)[0] < 1:
        raise firm[0]
    if best.table.layout.width == 1:  # no separator at all, so a comma in a cell is part of a number
        return best._replace(splitter=Delimited(NO_SEPARATOR))
    return best


def _split_by(splitter: Splitter, lines: Sequence[str], options: ReadOptions) -> TextTable:
    def split(first_line: int, header: str) -> list[Raw]:
        rows: list[Raw] = []
        with suppress(LineError):
            rows.extend(splitter.rows(lines[first_line - 1 :], first_line, header))
        return rows

    aligned = isinstance(splitter, Aligned)
    below = (lambda row: split(row.line + 1, lines[row.line - 1])) if aligned else None
    table = find_table(split(1, ""), options, below)
    if not table.header_line:
        return TextTable(table, splitter, "")
    header_lines = lines[table.header_line - 1 : table.first_line - 1]
    return TextTable(table, splitter, "".join(header_lines[:1] if aligned else header_lines))


def _merit(candidate: TextTable, lines: Sequence[str]) -> tuple[float, ...]:
    """Rank a split by the share of rows that fit, then known columns, an early header, a separator, and width."""
    layout, first_line = candidate.table.layout, candidate.table.first_line
    fits: Counter[bool] = Counter()
    with suppress(LineError):
        for row in candidate.rows(lines[first_line - 1 :], first_line):
            if not _is_filler(row.cells):
                stray = any(
                    text_of(cell) and not header.text
                    for header, cell in zip(layout.headers[1:], row.cells[1:], strict=False)
                )
                whole = not row.fault and len(row.cells) == layout.width
                fits[whole and not (stray and candidate.table.header_line)] += 1
    share = fits[True] / fits.total() if fits else 1.0
    if isinstance(candidate.splitter, Delimited) and candidate.splitter.separator != "\t" and layout.width > 1:
        share = 1.0  # the header shows the separator, and rows that do not fit are faults to report
    return (
        share,
        len(layout.fields),
        -candidate.table.header_line,
        isinstance(candidate.splitter, Delimited),
        layout.width,
    )


def data_rows(layout: Layout, rows: Iterable[Raw], refuse: Refuse) -> Iterator[Row]:
    """Yield the rows of data, each at the header's width. Skip empty rows, rules, comments and repeated headers."""
    width, header = layout.width, [header.text for header in layout.headers[: layout.width]]
    first_header = header[0]
    for line, cells, fault in rows:
        first = text_of(cells[0]) if cells else ""
        if len(cells) == width and fault is None and first and first != first_header and first[0] not in "#-=+:`\x1a":
            yield layout.row(line, cells)
        elif _is_filler(cells) or [text_of(cell) for cell in cells] == header or _is_comment(cells, width):
            continue
        elif fault:
            refuse(line, fault)
        elif any(map(text_of, cells[width:])):
            refuse(
                line, f"it has {len(cells)} cells, but the header has {width}. Quote any cell that holds the separator."
            )
        else:
            yield layout.row(line, [*cells, *[""] * width][:width])


def _is_filler(cells: Cells) -> bool:
    return all(_RULE.fullmatch(text_of(cell)) for cell in cells)


def _is_comment(cells: Cells, width: int) -> bool:
    """Whether the row is a # comment. A unit may be called "#12", so a full-width row with other cells is data."""
    filled = [text for cell in cells if (text := text_of(cell))]
    alone = len(filled) == 1 and not re.fullmatch(r"#(N/A|[A-Z/0]+[!?]|#+)", filled[0])
    return filled[0].startswith("#") and (
        alone or (len(cells) < width and not says_what_happened(cells) and (filled[0] + " ").startswith("# "))
    )


def says_what_happened(cells: Cells) -> bool:
    return any(word_of(cell) in KINDS or word_of(cell) in OUTCOMES for cell in cells)


def _is_data(cells: Cells) -> bool:
    return any(re.match(r"[-+.]?\d", text_of(cell)) for cell in cells)
