"""A table's columns while a shape picks among them: which are taken, and what the others hold."""

import re
from collections.abc import Sequence

from ledger.ingest.options import ReadOptions
from ledger.ingest.tables.headers import Header, read_header
from ledger.ingest.tables.layout import TIME_OF_DAY, Layout, NoColumnError, Row, is_wanted
from ledger.ingest.values.cells import Cell, Cells, is_blank, text_of
from ledger.ingest.values.dates import CLOCK, looks_like_clock, looks_like_date
from ledger.ingest.values.words import word_of
from ledger.model.errors import InputError, UnsettledError, did_you_mean, quoted
from ledger.model.events import EVENT_TYPES, STAND_KINDS
from ledger.model.wording import shell_word

Column = tuple[Header, Sequence[Cell]]  # with its first cells that are not blank

EVENT_FIELDS = {field for kind in STAND_KINDS for field in EVENT_TYPES[kind].model_fields} - {"attributes"}
_OF_TABLES = (
    "start",
    "end",
    "failed_at",
    "duration_unit",
    "downtime",
    "withdrawals",
    "suspension",
    *TIME_OF_DAY.values(),
)
_FIELDS = sorted({*EVENT_FIELDS, *_OF_TABLES})
_COMMON = ("population", "stand", "level", "note")


class Columns:
    """`fields` are the columns taken, `named` the fields that the user chose, and `free` the columns left."""

    def __init__(self, row: Cells, sample: Sequence[Cells], options: ReadOptions, keyed: bool) -> None:
        """`keyed` is for JSON, whose records may omit a key."""
        self.headers = tuple(map(read_header, row))
        self.options, self.keyed = options, keyed
        self.where = [
            (self._column(wanted, "--where"), set(map(word_of, values))) for wanted, values in options.where.items()
        ]
        self.sample = [cells for cells in sample if is_wanted(self.where, cells)] or sample
        self.fields = {_field(field): self._column(wanted) for field, wanted in options.columns.items()}
        if keyed:
            self.fields = {field: index for field, index in self.fields.items() if index >= 0}
        self.kept = [index for wanted in options.keep if (index := self._column(wanted, "--keep")) >= 0]
        self.named = set(self.fields)
        self.implied: set[str] = set()  # fields that the shape can do without, given those that it took
        self.explained: list[int] = []  # unused columns that the shape knows to change nothing
        ignored = {i for i, h in enumerate(self.headers) if any(map(h.matches, options.ignore_columns))}
        ignored |= {int(wanted) - 1 for wanted in options.ignore_columns if wanted.isdecimal()}
        self.free = [i for i in range(len(self.headers)) if i not in ignored and i not in self.fields.values()]

    def __getitem__(self, index: int) -> Column:
        return self.headers[index], self.cells(index)

    def take_by_role(self, *fields: str) -> None:
        """Take the common fields and these `fields`, each from the column whose role has the field's name."""
        for field in (*_COMMON, *fields):
            self.take(field, self.with_role(field))

    def called(self, *names: str) -> list[int]:
        return [index for index in self.free if self.headers[index].name in names]

    def hinted(self, *hints: str) -> list[int]:
        return [index for index in self.free if self.headers[index].hint in hints]

    def holds_numbers(self, index: int) -> bool:
        """Whether the column holds numbers and nothing else."""
        cells = self.cells(index)
        return bool(cells) and all(
            re.fullmatch(r"[\d\s.,']+|inf", text_of(cell), re.IGNORECASE) and not looks_like_date(cell)
            for cell in cells
        )

    def holds_no_text(self, index: int) -> bool:
        return all(looks_like_date(cell) or re.match(r"\W?\d", text_of(cell)) for cell in self.cells(index))

    def use_as(self, field: str, *others: str) -> None:
        """Use as `field` a column that the user named as one of the `others`, which this shape calls `field`."""
        for other in others:
            if other in self.fields and field not in self.fields:
                self.fields[field] = self.fields.pop(other)

    @property
    def dated(self) -> bool:
        return bool(
            "at" in self.named or self.with_role("when") or any(map(self.holds_instants, self.with_role("time")))
        )

    @property
    def begins_at_an_age(self) -> bool:
        """Whether the table's start and end are numbers with a unit, and so are ages and not dates."""
        ends = self.with_role("start", "end")
        has_unit = self.options.duration_unit or all(self.headers[index].unit for index in ends)
        is_dated = self.options.epoch or any(
            re.fullmatch(r"\d{8}|\d{14}", text_of(cell)) for i in ends for cell in self.cells(i)
        )
        return bool(len(ends) == 2 and has_unit and not is_dated and all(map(self.holds_numbers, ends)))

    @property
    def flags_that_count(self) -> list[int]:
        """The columns with a header like "failed" that hold counts, and not only a yes or a no."""
        flags = [index for index in self.free if self.headers[index].flag == "failure"]
        is_coded = self.options.failure_values or self.options.withdrawal_values
        codes = {"0", "1"} if self.hinted("inspected") else {"0", "1", "2"}
        return [] if is_coded else [i for i in flags if self.holds_numbers(i) and not self.words(i) <= codes]

    def rows(self) -> list[Row]:
        """The first rows, under the columns taken so far."""
        layout, width = Layout("", self.headers, self.fields, (), (), (), False), len(self.headers)
        return [Row(0, layout, [*cells, *[""] * (width - len(cells))]) for cells in self.sample]

    def spans(self) -> list[int]:
        plain_times = [i for i in self.with_role("time") if not self.holds_instants(i)]
        return self.with_role("span", "exposure") + plain_times

    def best_status(self, known: dict[str, str], preferred: Sequence[str]) -> list[int]:
        """Narrow the status columns, such as "type" and "status", to those with a preferred name or known words."""
        columns = self.with_role("status")
        for name in preferred:
            if named := [index for index in columns if self.headers[index].name == name]:
                return named
        given = set(map(word_of, self.options.failure_values + self.options.withdrawal_values))
        telling = [i for i in columns if self.headers[i].flag or self.words(i) & (known.keys() | given | {"0", "1"})]
        return telling or columns

    def take_instant(self, field: str, columns: list[int]) -> None:
        """Take the columns of an instant, whose date and time of day may be in one column or in two."""
        clocks = [index for index in columns if any(map(looks_like_clock, self.cells(index)))]
        if len(columns) + (field in self.fields) == 2 and not clocks and not self.sample:
            clocks = [index for index in columns if self.headers[index].name.endswith("time")]
        self.take(field, [index for index in columns if index not in clocks] or clocks)
        if field in self.fields and self.lacks_time_of_day(self.fields[field]):
            self.take(TIME_OF_DAY[field], [index for index in clocks if index in self.free])

    def take(self, field: str, columns: list[int]) -> None:
        if field in self.fields or not columns:
            return
        exact = [index for index in columns if self.headers[index].name == field]
        chosen = exact or columns
        if len(chosen) > 1 and field not in ("note", "mode"):  # of two columns of free text, the first will do
            first, second = (self.headers[index].text for index in chosen[:2])
            raise UnsettledError(
                f"Both {quoted(first)} and {quoted(second)} could be the {field}. "
                f"Choose with --column {field}={shell_word(self.name(chosen[0]))}.",
                *({"columns": {field: self.name(index)}} for index in chosen),
            )
        self.fields[field] = chosen[0]
        self.free.remove(chosen[0])

    def name(self, index: int) -> str:
        """Return the column's name for use in an option: its header if that is unambiguous, or else its position."""
        text = self.headers[index].text
        is_clear = text and not text.isdecimal() and sum(header.matches(text) for header in self.headers) == 1
        return text if is_clear else str(index + 1)

    def _column(self, wanted: str, flag: str = "--column") -> int:
        found = [index for index, header in enumerate(self.headers) if header.matches(wanted)]
        if wanted.isdecimal() and len(wanted) < 6 and 1 <= int(wanted) <= len(self.headers):
            return int(wanted) - 1
        if len(found) > 1:
            raise InputError(
                f"Two columns are headed {quoted(wanted)}. Give {flag} a position, such as {found[0] + 1}."
            )
        if not found and not self.keyed:
            hint = did_you_mean(wanted, (header.text for header in self.headers))
            raise NoColumnError(f"{flag}: there is no column {quoted(wanted)}.{hint}")
        return found[0] if found else -1

    def with_role(self, *roles: str) -> list[int]:
        return [index for index in self.free if self.headers[index].role in roles]

    def has(self, field: str) -> bool:
        return field in self.fields or bool(self.with_role(field))

    def cells(self, index: int) -> list[Cell]:
        return [row[index] for row in self.sample if index < len(row) and not is_blank(row[index])]

    def words(self, index: int) -> set[str]:
        return set(map(word_of, self.cells(index)))

    def holds_instants(self, index: int) -> bool:
        cells = self.cells(index)[:5]
        beside_date = bool(self.with_role("when")) and any(map(looks_like_clock, cells))
        return bool(self.options.epoch) or beside_date or any(map(looks_like_date, cells))

    def lacks_time_of_day(self, index: int) -> bool:
        clocks = [CLOCK.search(str(cell)) for cell in self.cells(index)[:20]]
        return self.options.epoch in (None, "excel", "excel-1904") and not any(
            c and int(c[1]) + int(c[2]) for c in clocks
        )


def named_fields(options: ReadOptions) -> set[str]:
    return set(map(_field, options.columns))


def _field(name: str) -> str:
    field = {"date": "at"}.get(name.lower(), name.lower().replace("-", "_"))
    if field not in _FIELDS:
        hint = did_you_mean(field, _FIELDS) or f" They are: {', '.join(_FIELDS)}."
        raise InputError(f"--column: {quoted(name)} is not a field.{hint}")
    return field
