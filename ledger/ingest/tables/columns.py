"""A table's columns while a shape picks among them: which are taken, and what the others hold."""

from collections.abc import Sequence

from ledger.ingest.options import ReadOptions
from ledger.ingest.tables.headers import Header, read_header
from ledger.ingest.tables.layout import TIME_OF_DAY, NoShapeError
from ledger.ingest.values.cells import Cell, Cells, is_blank
from ledger.ingest.values.dates import CLOCK, looks_like_clock, looks_like_date
from ledger.ingest.values.words import word_of
from ledger.model.errors import InputError, did_you_mean, quoted
from ledger.model.events import EVENT_TYPES, STAND_KINDS
from ledger.model.wording import shell_word

Column = tuple[Header, Sequence[Cell]]  # with its first cells that are not blank

EVENT_FIELDS = {field for kind in STAND_KINDS for field in EVENT_TYPES[kind].model_fields}
_FIELDS = sorted({*EVENT_FIELDS, "start", "end", "duration_unit", *TIME_OF_DAY.values()})
_COMMON = ("population", "stand", "level", "note")


class Columns:
    """`fields` are the columns taken, `named` the fields that the user chose, and `free` the columns left."""

    def __init__(self, row: Cells, sample: Sequence[Cells], options: ReadOptions, keyed: bool) -> None:
        """`keyed` is for JSON, whose records may omit a key."""
        self.headers = tuple(map(read_header, row))
        self.sample, self.options, self.keyed = sample, options, keyed
        self.fields = {_field(field): self._column(wanted) for field, wanted in options.columns.items()}
        if keyed:
            self.fields = {field: index for field, index in self.fields.items() if index >= 0}
        self.named = set(self.fields)
        ignored = {i for i, h in enumerate(self.headers) if any(map(h.matches, options.ignore_columns))}
        ignored |= {int(wanted) - 1 for wanted in options.ignore_columns if wanted.isdecimal()}
        self.free = [i for i in range(len(self.headers)) if i not in ignored and i not in self.fields.values()]

    def __getitem__(self, index: int) -> Column:
        return self.headers[index], self.cells(index)

    def take_by_role(self, *fields: str) -> None:
        """The fields that every shape has, and these, each from the column whose role has its name."""
        for field in (*_COMMON, *fields):
            self.take(field, self.with_role(field))

    def called(self, *names: str) -> list[int]:
        return [index for index in self.free if self.headers[index].name in names]

    @property
    def dated(self) -> bool:
        return bool(
            "at" in self.named or self.with_role("when") or any(map(self.holds_instants, self.with_role("time")))
        )

    def spans(self) -> list[int]:
        plain_times = [i for i in self.with_role("time") if not self.holds_instants(i)]
        return self.with_role("span", "exposure") + plain_times

    def best_status(self, known: dict[str, str], preferred: Sequence[str]) -> list[int]:
        """Of several, such as "type" and "status", the one that has the right name or the right words."""
        columns = self.with_role("status")
        for name in preferred:
            if named := [index for index in columns if self.headers[index].name == name]:
                return named
        given = set(map(word_of, self.options.failure_values + self.options.withdrawal_values))
        telling = [i for i in columns if self.headers[i].flag or self.words(i) & (known.keys() | given | {"0", "1"})]
        return telling or columns

    def take_instant(self, field: str, columns: list[int]) -> None:
        """A date and its time of day may be in one column or in two."""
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
        if len(chosen) > 1:
            first, second = (self.headers[index].text for index in chosen[:2])
            raise InputError(
                f"Both {quoted(first)} and {quoted(second)} could be the {field}. "
                f"Choose with --column {field}={shell_word(first) if first != second else chosen[0] + 1}."
            )
        self.fields[field] = chosen[0]
        self.free.remove(chosen[0])

    def _column(self, wanted: str) -> int:
        found = [index for index, header in enumerate(self.headers) if header.matches(wanted)]
        if wanted.isdecimal() and len(wanted) < 6 and 1 <= int(wanted) <= len(self.headers):
            return int(wanted) - 1
        if len(found) > 1:
            raise InputError(
                f"Two columns are headed {quoted(wanted)}. Give --column a position, such as {found[0] + 1}."
            )
        if not found and not self.keyed:
            hint = did_you_mean(wanted, (header.text for header in self.headers))
            raise NoShapeError(f"--column: there is no column {quoted(wanted)}.{hint}")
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


def _field(name: str) -> str:
    field = {"date": "at"}.get(name.lower(), name.lower().replace("-", "_"))
    if field not in _FIELDS:
        hint = did_you_mean(field, _FIELDS) or f" They are: {', '.join(_FIELDS)}."
        raise InputError(f"--column: {quoted(name)} is not a field.{hint}")
    return field
