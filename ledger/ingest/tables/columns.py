"""A table's columns while a shape picks among them: the profile of each, and the roles that they have so far."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

from ledger.ingest.options import ReadOptions
from ledger.ingest.tables.headers import PHYSICAL, Header, read_header
from ledger.ingest.tables.layout import TIME_OF_DAY, Layout, NoColumnError, Row, ShapeTraits, is_wanted, made_cell
from ledger.ingest.values.cells import Cell, Cells, flag_of, is_blank, text_of
from ledger.ingest.values.dates import CLOCK, looks_like_clock, looks_like_date
from ledger.ingest.values.numbers import in_parts
from ledger.ingest.values.words import given_words, word_of
from ledger.model.errors import InputError, did_you_mean, quoted
from ledger.model.events import EVENT_TYPES, STAND_KINDS
from ledger.model.messages import Message, Option, again
from ledger.model.quantities import HOURS, unit_of
from ledger.model.wording import some

METERS = re.compile(r"km|mi|miles?|cycles?", re.IGNORECASE)
_NUMBER = re.compile(r"[<>~]?[-+−]?[.,]?\d[\d.,:'’\s]*(?:[eE][-+]?\d+)?\+?\s*(\D{0,10})")
_FRACTION = re.compile(r"[-+−]?(0?[.,]\d*[1-9]\d*|\d+[.,](?!\d{3}$)\d*[1-9]\d*)")  # not 1,234, which may be whole
_ROW_NUMBERS = re.compile(r"|#|n[or]\.?|index|Unnamed: \d+|rownames", re.IGNORECASE)  # as pandas and R write them
# Watts, henries, a minimum, or a date, though each is spelt like a unit of time.
_NO_LENGTH = re.compile(
    r"\bw$|inductance|^l h$|^(year|month|week|day|min) |\b(build|model|production|mfg) (year|month|week)$"
)
EVENT_FIELDS = {field for kind in STAND_KINDS for field in EVENT_TYPES[kind].model_fields} - {"attributes"}
_OF_TABLES = ("start", "end", "failed_at", "duration_unit", "downtime", "withdrawals", "suspension")
ROLES = sorted({*EVENT_FIELDS, *_OF_TABLES, *TIME_OF_DAY.values()})
_COMMON = ("population", "stand", "level", "note")


class ColumnProfile:
    """One column, judged by the `cells` that are not blank in the table's first `rows`."""

    def __init__(self, index: int, header: Header, name: str, cells: Sequence[Cell], rows: int) -> None:
        """`name` is what an option would call the column."""
        self.index, self.header, self.name, self.cells = index, header, name, cells
        self.title = header.text[:190] or f"column {index + 1}"  # short enough for a remark
        self.texts = texts = list(map(text_of, cells))
        self.words = set(map(word_of, texts))
        self.is_full = len(cells) == rows

        dates, clocks = list(map(looks_like_date, cells)), list(map(looks_like_clock, cells))
        self.has_dates, self.all_dates = any(dates), any(dates) and all(dates)
        self.has_clocks, self.all_clocks = any(clocks), any(clocks) and all(clocks)
        self.has_numbers = not self.has_dates and any(re.match(r"\W*\d", text) for text in texts)
        self.all_numbers = self.has_numbers and all(re.fullmatch(r"(?i)[\d\s.,']+|inf", text) for text in texts)
        self.has_no_text = all(is_date or re.match(r"\W?\d", text) for is_date, text in zip(dates, texts, strict=True))
        self.has_fractions = any(map(_FRACTION.fullmatch, texts))
        self.numbers_the_rows = (
            bool(_ROW_NUMBERS.fullmatch(header.text))
            and all(map(str.isdecimal, texts))
            and len(set(texts)) == len(texts)
        )

        undated = (cell for cell, is_date in zip(cells, dates, strict=True) if not is_date)
        units = [unit for unit in map(_unit_of_number, undated) if unit is not None]
        if all(flag_of(cell) is not None for cell in cells):
            units = [""] * (len(cells) + 1)  # one more, so that a column with no cells counts too
        # The unit of a column of numbers, or of yes and no: "" if it gives none. Other columns have None.
        self.unit = (units[0] or _unit_in(header)) if 2 * len(units) > len(cells) else None
        self.is_measured = bool(self.unit and PHYSICAL.fullmatch(self.unit))
        # Free text is harmless, and so is a quantity that is no length of test. Dates may belong with a used column.
        self.is_harmless = (
            self.is_measured if self.unit is not None else not (units or self.has_dates or self.has_clocks)
        )

        self.counts_units = header.role == "count" or (
            header.hint in ("count", "size") and (not cells or self.has_numbers)
        )
        self.names_a_period = header.role in ("when", "period") or header.hint == "period"
        are_names = all(re.fullmatch(r"\d+|(?=.*[^\W\d])\S+( \S+)?", text) for text in texts) and not self.has_dates
        self.has_names_that_repeat = are_names and self.is_full and len(set(texts)) < len(texts)

    def is_a_length_like(self, taken: Header) -> bool:
        """Whether the column holds lengths on the same clock as the column that was `taken`."""
        same_clock = self.header.unit and self.header.unit.unit == (taken.unit.unit if taken.unit else HOURS)
        words = re.sub(r"[\W_]+", " ", self.header.text).strip().lower()
        return bool(same_clock and self.has_numbers and not _NO_LENGTH.search(words))


def _unit_in(header: Header) -> str:
    if header.aside:
        return header.aside.removeprefix("in ")
    *name, last = re.split(r"[\s_]+|(?<=\w)/(?=\S)", header.text)
    # N and F are counts more often than newtons and farads. Alone, so are most letters: T is a time.
    return last if len(last) > 2 or last in ("K", "V", "kV") or (name and last not in "NF") else ""


def _unit_of_number(cell: Cell) -> str | None:
    number = _NUMBER.fullmatch(text_of(cell))
    with suppress(InputError):
        if not looks_like_clock(cell) and in_parts(cell, "", None):
            return HOURS
    word = number[1] if number else "?"
    is_time = word.isalpha() and unit_of(word).unit == HOURS
    return word if not word or is_time or PHYSICAL.fullmatch(word) or METERS.fullmatch(word) else None


class Columns:
    """`fields` are the columns taken, `named` the fields that the user chose, and `free` the columns left.

    `asked_for` are the named fields, with those whose key this JSON record omits.
    """

    shape: type[ShapeTraits]  # once it is chosen

    def __init__(self, row: Cells, sample: Sequence[Cells], options: ReadOptions, keyed: bool) -> None:
        """`keyed` is for JSON, whose records may omit a key. A record with a "kind" is `strict`, or native."""
        self.headers: list[Header] = list(map(read_header, row))
        self.options, self.keyed, self.strict = options, keyed, keyed and "kind" in row
        self.where = [(self._column(name, "where"), set(map(word_of, words))) for name, words in options.where.items()]
        self.sample: list[list[Cell]] = [[*cells, *[""] * len(row)][: len(row)] for cells in sample]
        self.sample = [cells for cells in self.sample if is_wanted(self.where, cells)] or self.sample
        self.made: list[Sequence[str | int]] = []
        self.defaults = {_field(field, "defaults"): text for field, text in options.defaults.items()}
        named = {_field(field, "columns"): self._named(wanted) for field, wanted in options.columns.items()}
        self.fields: dict[str, int] = {field: index for field, index in named.items() if index >= 0}
        self.kept = [index for wanted in options.keep if (index := self._column(wanted, "keep")) >= 0]
        self.asked_for, self.named, self.given = set(named), set(self.fields), given_words(options)
        self.implied: set[str] = set()  # fields that the shape can do without, given those that it took
        self.explained: list[int] = []  # unused columns that the shape knows to change nothing
        used = {*self.fields.values(), *(part for template in self.made for part in template)}
        used |= {i for i, header in enumerate(self.headers) if any(map(header.matches, options.ignore_columns))}
        used |= {int(wanted) - 1 for wanted in options.ignore_columns if wanted.isdecimal()}
        self.free = [index for index in range(len(self.headers)) if index not in used]
        self._profiles: dict[int, ColumnProfile] = {}

    def __getitem__(self, index: int) -> ColumnProfile:
        if index not in self._profiles:
            text = self.headers[index].text
            is_clear = text and not text.isdecimal() and sum(header.matches(text) for header in self.headers) == 1
            cells = [row[index] for row in self.sample if not is_blank(row[index])]
            name = text if is_clear else str(index + 1)
            self._profiles[index] = ColumnProfile(index, self.headers[index], name, cells, len(self.sample))
        return self._profiles[index]

    def first_cell(self, index: int) -> Cell:
        return next((row[index] for row in self.sample if not is_blank(row[index])), "")

    def of(self, field: str) -> ColumnProfile:
        return self[self.fields[field]]

    @property
    def unused(self) -> list[ColumnProfile]:
        return [self[index] for index in self.free]

    @cached_property
    def beside(self) -> list[int]:
        """The columns that say something beside what counts: the unused ones, the note and the mode."""
        return (
            [] if self.strict else [*self.free, *(self.fields[one] for one in ("note", "mode") if one in self.fields)]
        )

    @property
    def suspects(self) -> list[ColumnProfile]:
        """The unused columns that are not plainly harmless."""
        return [column for column in self.unused if not column.is_harmless]

    def labels(self, *, measured: bool = False) -> list[ColumnProfile]:
        """Return the unused columns that could name units. A quantity with a unit does only if `measured`."""
        named = (one for one in self.unused if one.has_names_that_repeat and not (one.header.role or one.header.hint))
        return [one for one in named if measured or not (one.header.unit or one.is_measured)]

    def rename(self, other: str, field: str) -> None:
        for given in self.fields, self.defaults:
            if other in given and given.get(field, given[other]) == given[other]:
                given[field] = given.pop(other)  # type: ignore[assignment]

    def make(self, template: Sequence[str | int], header: str) -> int:
        """Add a column that is made from others by a template, or an empty one for a default to fill."""
        self.made.append(template)
        zone = next((self.headers[i].zone for i in template if isinstance(i, int) and self.headers[i].zone), None)
        self.headers.append(Header(header, "", None, None, zone))
        for cells in self.sample:
            cells.append(made_cell(template, cells))
        return len(self.headers) - 1

    def take_by_role(self, *fields: str) -> None:
        """Take the common fields and these `fields`, each from the column whose role has the field's name."""
        for field in (*_COMMON, *fields):
            self.take(field, self.with_role(field))

    def called(self, *names: str) -> list[int]:
        return [index for index in self.free if self.headers[index].name in names]

    def hinted(self, *hints: str) -> list[int]:
        return [index for index in self.free if self.headers[index].hint in hints]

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
            re.fullmatch(r"\d{8}|\d{14}", text_of(cell)) for i in ends for cell in self[i].cells
        )
        return bool(len(ends) == 2 and has_unit and not is_dated and all(self[i].all_numbers for i in ends))

    @property
    def flags_that_count(self) -> list[int]:
        """The columns with a header like "failed" that hold counts, and not only a yes or a no."""
        flags = [index for index in self.free if self.headers[index].flag == "failure"]
        is_coded = self.options.failure_values or self.options.withdrawal_values
        codes = {"0", "1"} if self.hinted("inspected") else {"0", "1", "2"}
        return [] if is_coded else [i for i in flags if self[i].all_numbers and not self[i].words <= codes]

    def rows(self, **fields: int) -> list[Row]:
        """Return the first rows, under the columns taken so far and these further `fields`."""
        layout = Layout(ShapeTraits, tuple(self.headers), self.fields | fields)
        return [Row(0, layout, cells) for cells in self.sample]

    def spans(self) -> list[int]:
        plain_times = [i for i in self.with_role("time") if not self.holds_instants(i)]
        return self.with_role("span", "exposure") + plain_times

    def best_status(self, known: dict[str, str], preferred: Sequence[str]) -> list[int]:
        """Narrow the status columns, such as "type" and "status", to those with a preferred name or known words."""
        columns = self.with_role("status")
        for name in preferred:
            if named := [index for index in columns if self.headers[index].name == name]:
                return named
        given = {word for word, meaning in self.given.items() if meaning != "running"}
        telling = [i for i in columns if self.headers[i].flag or self[i].words & (known.keys() | given | {"0", "1"})]
        return telling or columns

    def take_instant(self, field: str, columns: list[int]) -> None:
        """Take the columns of an instant, whose date and time of day may be in one column or in two."""
        clocks = [index for index in columns if self[index].has_clocks]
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
            both = " and ".join(quoted(self.headers[index].text) for index in chosen[:2])
            raise InputError(
                f"Both {both} could be the {field}.", *(again(columns={field: self[i].name}) for i in chosen)
            )
        self.fields[field] = chosen[0]
        self.free.remove(chosen[0])

    def _named(self, wanted: str) -> int:
        """Find or make the column for a field. A header that really has braces wins over a template."""
        pieces = re.split(r"\{([^{}]+)\}", wanted)
        if len(pieces) == 1 or any(header.matches(wanted) for header in self.headers):
            return self._column(wanted, "columns")
        return self.make([self._column(piece, "columns") if n % 2 else piece for n, piece in enumerate(pieces)], wanted)

    def _column(self, wanted: str, option: str) -> int:
        found = [index for index, header in enumerate(self.headers) if header.matches(wanted)]
        if wanted.isdecimal() and len(wanted) < 6 and 1 <= int(wanted) <= len(self.headers):
            return int(wanted) - 1
        if len(found) > 1:
            give = Message(" Give ", Option(option), f" a position, such as {found[0] + 1}.")
            raise InputError(Message(f"Two columns are headed {quoted(wanted)}.", give))
        if not found and not self.keyed:
            texts = [header.text for header in self.headers if header.text]
            known = f"{did_you_mean(wanted, texts)} The columns are {some([quoted(text, 30) for text in texts], 20)}."
            raise NoColumnError(Message(Option(option), f": there is no column {quoted(wanted)}.{known}"))
        return found[0] if found else -1

    def with_role(self, *roles: str) -> list[int]:
        return [index for index in self.free if self.headers[index].role in roles]

    def has(self, field: str) -> bool:
        return field in self.fields or bool(self.with_role(field))

    def holds_instants(self, index: int) -> bool:
        return bool(self.options.epoch or self[index].has_dates or (self.with_role("when") and self[index].has_clocks))

    def lacks_time_of_day(self, index: int) -> bool:
        clocks = [CLOCK.search(str(cell)) for cell in self[index].cells[:20]]
        return self.options.epoch in (None, "excel", "excel-1904") and not any(
            c and int(c[1]) + int(c[2]) for c in clocks
        )


def _field(name: str, option: str) -> str:
    field = {"date": "at"}.get(name.lower(), name.lower().replace("-", "_"))
    if field not in ROLES:
        known = f"{did_you_mean(field, ROLES)} The fields are: {', '.join(ROLES)}."
        raise InputError(Message(Option(option), f": {quoted(name)} is not a field.{known}"))
    return field
