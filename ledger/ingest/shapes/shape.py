"""What a shape of table must say: whether a table looks like it, the columns it wants, and its rows as events."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import closing
from enum import IntEnum
from typing import ClassVar, Generic, TypeVar

from ledger.ingest.formats.splitting import Skim
from ledger.ingest.scratch import Sorter
from ledger.ingest.tables.checks import TableCheck, WordCheck, as_field
from ledger.ingest.tables.columns import Columns
from ledger.ingest.tables.fields import FieldReader, Fields
from ledger.ingest.tables.layout import Concern, Layout, Row, ShapeTraits
from ledger.model.errors import InputError, quoted
from ledger.model.events import Entry, Event, failures_in
from ledger.model.messages import Blank, again

T = TypeVar("T")


class Likeness(IntEnum):
    """How much a table looks like a shape."""

    NONE = 0
    POSSIBLE = 1
    LIKELY = 2
    SURE = 3
    NAMED = 4  # the user named a column that only this shape has


class Shape(ShapeTraits, ABC):
    """The class judges columns. An instance reads the rows of one file or stream."""

    checks: ClassVar[Sequence[TableCheck]] = ()  # besides those of every table
    unless_named: ClassVar[Sequence[TableCheck]] = ()  # these ask whether it is another shape, so --shape settles them
    word_checks: ClassVar[Sequence[WordCheck]] = ()

    def __init__(self, reader: FieldReader) -> None:
        self.reader = reader

    @staticmethod
    def likeness(columns: Columns) -> Likeness:
        """Say how much the table looks like this shape. If headers cannot tell it from another, it must be named."""
        return Likeness.NONE

    @staticmethod
    @abstractmethod
    def pick(columns: Columns) -> None:
        """Take the columns that this shape needs."""

    @abstractmethod
    def events(self, row: Row, fields: Fields) -> list[Event]:
        """Return one row's events. Raises CellError where one cell is at fault, and InputError otherwise."""

    def counted(self, fields: Fields, events: Sequence[Event]) -> str | None:
        """Say if the row counted as a failure, withdrawal, reading or start. A run that goes on is a withdrawal."""
        if fields.get("failures") or any(map(failures_in, events)):
            return "failure"
        if (what := fields.get("kind") or fields.get("what")) in ("failure", "withdrawal", "reading", "start"):
            return str(what)
        survived = fields.get("failures") == 0 or (events and (self.is_of_whole_runs or events[0].kind == "lifetime"))
        return "withdrawal" if survived else None

    def finish(self) -> Iterator[Entry]:
        """Yield the events that only all the rows together could give. Raises LineError."""
        return iter(())

    def skim(self, layout: Layout) -> Skim | None:
        """Return a function that quickly absorbs rows which say nothing new, if this shape has such a function."""
        return None


class Gathering(Shape, Generic[T]):
    """A shape whose rows mean something only together. They wait on disk, and come back sorted."""

    def __init__(self, reader: FieldReader) -> None:
        super().__init__(reader)
        if not reader.survey.is_whole:
            raise InputError(f"This is {self.title}, which must be read whole and cannot be streamed. Ingest the file.")
        self.gathered = reader.survey.scratch.enter_context(closing(Sorter[T]()))
        self._have_failed: set[object] = set()

    def doubt_if_cumulative(self, row: Row, population: str, whose: object) -> None:
        """Note a row with failures. Doubt a unit's or lot's second such row if the header suggests running totals."""
        column = row.layout.fields.get("failures")
        if column is not None and (header := row.layout.headers[column]).is_cumulative:
            if (population, whose) in self._have_failed:
                name = quoted(header.text, 40)
                self.reader.doubt(f"{name} may be running totals, but they add up. If so, give only the new ones.")
            self._have_failed.add((population, whose))


def units_with_no_names(columns: Columns) -> Iterator[Concern]:
    """Ask which column names the units. A shape that needs no names is asked only if some column could give them."""
    labels, options = columns.labels()[:3], columns.options
    needs_names = "unit" in columns.shape.needs and not options.units
    if "unit" not in columns.fields and not options.unit and (labels or needs_names):
        choices = [as_field(one, "unit", f"{quoted(one.name)} does") for one in labels]
        choices = choices or [again("one does", columns={"unit": Blank("HEADER")})]
        choices.append(again("it is all about one unit", unit=Blank("NAME", "trial")))
        choices += [again("none does", ignore_columns=[one.name]) for one in labels[:1] if options.units]
        yield Concern("No column is known to name the units.", choices, "refusal")
