"""A growing file's bytes as items, a complete line at a time, from a state that can be saved."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from ledger.ingest.finding import MOST_TITLE_ROWS, TextTable, data_rows, find_text_table, says_what_happened
from ledger.ingest.formats.encodings import guess_code_page, marked_encoding
from ledger.ingest.formats.inputs import LINE_TOO_LONG, LineError, line_fault
from ledger.ingest.messages import Instants, Item, MessageReader, admitted
from ledger.ingest.options import ReadOptions
from ledger.ingest.remarks import counter
from ledger.ingest.values.cells import text_of
from ledger.model.errors import InputError
from ledger.model.fields import MAX_EVENT_BYTES
from ledger.model.messages import Blank, Message, do, remedy

_FAILURES_REMEMBERED = 100
_FIRST_ROWS, _FEWEST_UNREAD = 50, 5
_BEGINS_A_CELL_WITH_A_DIGIT = re.compile(r'(^|[,;\t|]|\s\s)\s*"?\d')


@dataclass
class Position:
    """How far one file has been read, and what its beginning said."""

    offset: int = 0
    line: int = 0
    fingerprint: str = ""
    encoding: str | None = None
    is_json: bool = False
    head: list[str] = field(default_factory=list)  # a table's lines, up to its first row of data
    earlier_head: list[str] = field(default_factory=list)  # the previous file's head, for a file with no header
    in_long_line: bool = False
    failures: dict[str, int] = field(default_factory=dict)  # how often each recent failure's id was seen
    instants: Instants = field(default_factory=dict)
    first_rows: list[bool] = field(default_factory=list)  # whether each could be read
    inode: int = 0  # with `changed_ns`, all there is to know a file by until it has a row
    changed_ns: int = 0
    rotated: list[str] | None = None  # the keys of the rotated files that need no reading; None before the first look


class LineReader:
    def __init__(self, position: Position, options: ReadOptions) -> None:
        self.position = position
        self._options = options
        self._messages = MessageReader(options)
        self._table: TextTable | None = None
        with suppress(LineError):
            self._table = self._find(position.head)

    @property
    def assumed_utc(self) -> bool:
        return self._messages.clock.assumed_utc

    @property
    def has_rows(self) -> bool:
        """Whether what has been read tells this file from the next one, which a header alone does not."""
        return self._table is not None or (self.position.is_json and self.position.offset > 0)

    def feed(self, data: bytes) -> tuple[list[Item], int]:
        """The items of the complete lines in `data`, and how many bytes those took."""
        position, used = self.position, 0
        if position.offset == 0 and position.encoding is None:
            if len(data) < 4:
                return [], 0
            if marked := marked_encoding(data[:64], self._options.encoding):
                position.encoding, used = marked.name, marked.start
        items: list[Item] = []
        for end in self._line_ends(data, used):
            if not position.in_long_line:
                items += self._read(self._decode(data[used:end]))
            position.in_long_line, used = False, end
        rest = (len(data) - used) // 4 * 4
        if rest > 4 * MAX_EVENT_BYTES or (position.in_long_line and rest):
            if not position.in_long_line:
                position.line += 1
                items.append(Item(position.line, self._decode(data[used : used + rest]), cause=LINE_TOO_LONG))
            position.in_long_line, used = True, used + rest
        position.offset += used
        return items, used

    def finish(self, rest: bytes, *, whole: bool) -> list[Item]:
        """Return a file's last items. Unless it is `whole`, a table's unfinished last row is rejected as cut off."""
        items: list[Item] = []
        if (text := self._decode(rest)).strip() and not self.position.in_long_line:
            if whole or self.position.is_json or text.lstrip().startswith("{"):
                items = self._read(text)
            else:
                items = [Item(self.position.line + 1, text, cause="the file ended in the middle of this line.")]
        if self._table is None and self.position.head:
            try:
                find_text_table(self.position.head, self._options)
            except LineError as error:
                items += self._give_up_on_head(error.message)
        return items

    def check_first_rows(self, latest: list[Item]) -> None:
        """Raise if nearly all the first rows fail: wrong options would make every row a rejected event to void."""
        rows, unread = len(self.position.first_rows), self.position.first_rows.count(False)
        is_hopeless = unread >= _FEWEST_UNREAD and 10 * unread >= 9 * rows
        if is_hopeless and (item := next((item for item in latest if item.cause), None)):
            raise InputError(
                Message(f"line {item.line}: ", item.cause or ""),
                f"{unread} of its first {rows} rows cannot be read, so it is not followed further.",
                remedy("work out its options on a copy", do("ingest", Blank("FILE"), dry_run=True)),
            )

    def _line_ends(self, data: bytes, start: int) -> Iterator[int]:
        name = self.position.encoding or "utf-8"
        cr, lf = ("\r".encode(name), "\n".encode(name)) if name.startswith(("utf-16-", "utf-32-")) else (b"\r", b"\n")
        ends = re.compile(b"|".join(map(re.escape, (cr + lf, lf, cr))))
        while match := ends.search(data, start):
            aligned = match.start() % len(lf) == 0
            start = match.end() if aligned else match.start() + 1
            if aligned:
                yield start

    def _decode(self, raw: bytes) -> str:
        position = self.position
        if position.encoding is None and not raw.isascii():
            try:
                raw.decode()
                position.encoding = "utf-8"
            except UnicodeDecodeError:
                position.encoding = None if position.is_json or raw.startswith(b"{") else guess_code_page(raw).name
        try:
            return raw.decode(position.encoding or "utf-8", "surrogateescape")
        except UnicodeError:
            return raw.decode("ascii", "surrogateescape")

    def _read(self, text: str) -> list[Item]:
        position = self.position
        position.line += 1
        # A writer that keeps its place after a truncation leaves a hole of zeros before its first line.
        # Anywhere else, a power cut left them.
        hole = [Item(position.line, text, cause=line_fault(text))] if text[:1] == "\0" and position.line > 1 else []
        found = hole + self._items(text.lstrip("\0\ufeff"))
        count = counter(position.failures, _FAILURES_REMEMBERED)
        items = [self._messages.remarked(item, count, position.instants) for item in found]
        if len(position.first_rows) < _FIRST_ROWS:
            position.first_rows += [not item.cause for item in items]
        return items

    def _items(self, text: str) -> list[Item]:
        position = self.position
        if not text.strip():
            return []
        if fault := line_fault(text):
            return [Item(position.line, text, cause=fault)]
        if self._table is not None:
            return self._rows(self._table, text)
        if position.is_json or re.match(r"\s*\[?\s*\{", text):
            position.is_json = True
            return [*self._give_up_on_head("it is not JSON."), *self._messages.items_of_text(text, position.line)]
        return self._look_for_table(text)

    def _look_for_table(self, text: str) -> list[Item]:
        position = self.position
        is_data = bool(_BEGINS_A_CELL_WITH_A_DIGIT.search(text)) or (
            bool(re.search(r"\d\d", text))
            and says_what_happened(re.findall(r"\w{3,}", text))
            and not text.startswith("#")
        )
        cause = "it comes before any header."
        for head in [*position.head, text], position.earlier_head if is_data and not position.head else []:
            try:
                if found := self._find(head):
                    position.head, self._table = head, found
                    return self._rows(found, text)
            except LineError as error:
                cause = error.message
        if is_data or len(position.head) >= MOST_TITLE_ROWS:
            return [Item(position.line, text, cause=cause)]
        position.head.append(text)
        return []

    def _find(self, head: list[str]) -> TextTable | None:
        """Find the table in `head`. None until a row of data has come, since data shows what some headers mean."""
        found = find_text_table(head, self._options) if head else None
        return found if found and found.table.first_line <= len(head) else None

    def _give_up_on_head(self, cause: str) -> list[Item]:
        head, self.position.head = self.position.head, []
        return [Item(self.position.line, text, cause=cause) for text in head]

    def _rows(self, found: TextTable, text: str) -> list[Item]:
        line, layout = self.position.line, found.table.layout
        column = layout.fields.get("population")
        about = self._options.population if column is None else None
        items: list[Item] = []

        def refuse(_: int, cause: str) -> None:
            items.append(Item(line, text, cause=cause, population=about))

        try:
            for row in data_rows(layout, found.rows([text], line), refuse):
                about = about if column is None else text_of(row.cells[column]) or self._options.population
                items.append(admitted(line, text, self._messages.converter.events(row)))
        except InputError as error:
            refuse(line, error.message)
        return items
