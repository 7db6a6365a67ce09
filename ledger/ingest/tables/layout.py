"""What has been settled about a table: its shape, which column gives which field, and the concerns about that."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple

from ledger.ingest.tables.headers import Header
from ledger.ingest.values.cells import Cell, CellError, Cells, Unreadable, text_of
from ledger.ingest.values.words import word_of
from ledger.model.errors import InputError
from ledger.model.events import Remark
from ledger.model.messages import Message, Remedy, about

SAMPLE_ROWS = 200
TIME_OF_DAY = {"at": "time", "start": "start_time", "end": "end_time", "failed_at": "failed_time"}
OUTCOME_FIELDS = ("state", "what", "kind", "outcome")  # each shape's name for the field that says what happened
LENGTHS = ("duration", "entry", "exposure", "last_good", "suspension", "downtime", "max_gap")

Where = Sequence[tuple[int, Collection[str]]]  # columns, each with the words that a row must have one of


class NoShapeError(InputError):
    """This row is not a header, or not one that says enough."""


class NoColumnError(NoShapeError):
    """The row lacks a header that an option names."""


class ShapeTraits:
    """What a shape of table declares about itself."""

    name: ClassVar[str]
    title: ClassVar[str]  # as in "read as…"
    row_is: ClassVar[str]  # as in "each row is…"
    needs: ClassVar[tuple[str, ...]]
    takes: ClassVar[tuple[str, ...]] = ()  # all its fields; listed only if its events would not refuse others
    also_called: ClassVar[Sequence[tuple[str, str]]] = ()  # other shapes' names for its fields, each with its own name
    options: ClassVar[tuple[str, ...]] = ()  # the reading options that only some shapes use
    has_units = True
    has_outcomes = False  # a row says how a run ended, so a status or a mode beside it must agree
    is_a_history = False  # a unit has a row for each thing that happened to it
    is_of_states = False
    is_of_whole_lives = False
    is_of_whole_runs = False
    is_of_totals = False


class Concern(NamedTuple):
    """What a check found. Its `weight` says whether the table is refused, or is recorded with a caveat or a warning.

    The remedies of a caveat are other reading options. With none, the user must edit the file, or accept it.
    """

    text: str
    remedies: Sequence[Remedy] = ()
    weight: Literal["refusal", "caveat", "warning", "if held"] = "caveat"  # "if held": if its events do not fit
    header: str | None = None  # of the column that it is about. A column gets only its first concern.
    field: str = ""  # for the caveat `column`, which has its own words: what the column may be, or what it says
    meter: str | None = None  # a column in this unit matters only if that is the population's clock

    @property
    def message(self) -> Message:
        return Message(self.text, *self.remedies)

    @property
    def options(self) -> Mapping[str, Any]:
        return self.remedies[0].options if self.remedies else {}

    def remark(self, population: str, command: Sequence[str] = ()) -> Remark:
        """Put a caveat as the ledger keeps it. `command` is the file and the options with which to read it again."""
        said = (self.header or "", self.field) if self.field else (self.text[:200],)
        return Remark(topic="column" if self.field else "shape", population=population, about=(*said, *command))


class Word(NamedTuple):
    """A text in a column, on its first row that `counted` in one way, such as a failure."""

    column: int
    text: str
    counted: str
    so_far: Mapping[str, Counter[str]]  # all the column's texts so far, by how their rows counted


@dataclass(frozen=True, eq=False)
class Layout:
    shape: type[ShapeTraits]
    headers: tuple[Header, ...]  # the table's own, and then those of the columns that are `made`
    fields: dict[str, int]
    named: Collection[str] = ()  # the fields that the user named a column for, even if this JSON record omits it
    samples: Sequence[str] = ()  # the first text in each column
    made: Sequence[Sequence[str | int]] = ()  # each is a template: texts, and the columns between them
    defaults: Sequence[tuple[int, str]] = ()  # columns, each with the text for its empty cells
    strict: bool = False  # native JSON, where nothing may be passed over
    where: Where = ()
    kept: Sequence[int] = ()  # as attributes
    lengths: Sequence[int] = ()  # other columns that say how long a dated run was
    concerns: Sequence[Concern] = ()  # from its first rows
    checked: Sequence[int] = ()  # the columns whose every new word goes to the `word_checks`
    word_checks: Sequence[Callable[[Word], Iterable[Concern]]] = ()

    @property
    def width(self) -> int:
        return len(self.headers) - len(self.made)

    @cached_property
    def outcome_field(self) -> str | None:
        """The field that says what happened."""
        return next((field for field in OUTCOME_FIELDS if field in self.fields), None)

    def row(self, line: int, cells: Cells) -> "Row":
        """Complete the cells of a line with the columns that are made, and with the defaults."""
        if self.made or self.defaults:
            cells = [*cells, *(made_cell(template, cells) for template in self.made)]
            for column, default in self.defaults:
                cells[column] = cells[column] if text_of(cells[column]) else default
        return Row(line, self, cells)

    def fault(self, field: str, cause: str, *remedies: Remedy) -> CellError:
        """Return the error for a row whose cell for this field is at fault."""
        return CellError(self.fields.get(field, 0), about(field, cause), *remedies)

    def made_from(self, column: int) -> list[int]:
        """Return the columns that a template makes this column from. The table's own columns have none."""
        template = self.made[column - self.width] if column >= self.width else ()
        return [part for part in template if isinstance(part, int)]

    def zone_of(self, field: str) -> str | None:
        """Return the time zone in the header of an instant's column, or else in the header of its time of day."""
        clock = self.fields.get(TIME_OF_DAY.get(field, ""))
        return self.headers[self.fields[field]].zone or (None if clock is None else self.headers[clock].zone)


def made_cell(template: Sequence[str | int], cells: Cells) -> Cell:
    """Fill a template from a row. It is empty if all its columns are, and unreadable if only some are."""
    own = [cells[part] if 0 <= part < len(cells) else "" for part in template if isinstance(part, int)]
    if not any(map(text_of, own)):
        return ""
    if not all(text_of(cell) and type(cell) is not Unreadable for cell in own):
        return Unreadable("a template", "one of the cells that it is made from is empty. Fill it in.")
    # A workbook gives a date as its midnight.
    return "".join(p if isinstance(p, str) else text_of(cells[p]).removesuffix(" 00:00:00") for p in template)


def is_wanted(where: Where, cells: Cells) -> bool:
    return all(word_of(cells[column] if 0 <= column < len(cells) else "") in words for column, words in where)


class Row(NamedTuple):
    line: int
    layout: Layout
    cells: Cells
