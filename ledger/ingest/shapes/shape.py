"""What a shape of table must say: whether a table looks like it, the columns it wants, and its rows as events."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from enum import IntEnum
from typing import Any, ClassVar, Generic, TypeVar

from ledger.ingest.formats.splitting import Skim
from ledger.ingest.scratch import Sorter
from ledger.ingest.tables import accounting
from ledger.ingest.tables.columns import Column, Columns
from ledger.ingest.tables.fields import FieldReader, Fields
from ledger.ingest.tables.layout import Layout, Misgiving, Row, Unaccounted
from ledger.model.errors import InputError, quoted
from ledger.model.events import Entry, Event

T = TypeVar("T")


class Likeness(IntEnum):
    """How much a table looks like a shape."""

    NONE = 0
    POSSIBLE = 1
    LIKELY = 2
    SURE = 3
    NAMED = 4  # the user named a column that only this shape has


Objection = tuple[str, list[Mapping[str, Any]]]  # why, and what would settle it besides ignoring the column


class Shape(ABC):
    """The class judges columns. An instance reads the rows of one file or stream."""

    name: ClassVar[str]
    title: ClassVar[str]  # as in "This looks like…"
    needs: ClassVar[tuple[str, ...]]
    takes: ClassVar[tuple[str, ...]] = ()  # all its fields; listed only if its events would not refuse others
    options: ClassVar[tuple[str, ...]] = ()  # the reading options that are special to this shape

    def __init__(self, reader: FieldReader) -> None:
        self.reader = reader

    @staticmethod
    @abstractmethod
    def likeness(columns: Columns) -> Likeness: ...

    @staticmethod
    @abstractmethod
    def pick(columns: Columns) -> None:
        """Take the columns that this shape needs."""

    @abstractmethod
    def events(self, row: Row, fields: Fields) -> list[Event]:
        """Return one row's events. Raises CellError where one cell is at fault, and InputError otherwise."""

    def finish(self) -> Iterator[Entry]:
        """The events that only all the rows together could give. Raises LineError."""
        return iter(())

    def skim(self, layout: Layout) -> Skim | None:
        """Return a function that quickly absorbs rows which say nothing new, if this shape has such a function."""
        return None

    def close(self) -> None:  # noqa: B027
        """Release whatever the shape has gathered from the rows."""

    @staticmethod
    def misgiving(columns: Columns) -> Misgiving | None:
        """Return a doubt if the values in the picked columns look like another shape's."""
        return None

    @staticmethod
    def objection(columns: Columns, index: int) -> Objection | None:
        """Say why a column that this shape did not take cannot be passed over, or return None if it can."""
        return None

    @staticmethod
    def might_be(columns: Columns, index: int) -> list[str] | None:
        """Return the fields that an unused column could give, or None to leave that to the general rule."""
        return None

    @staticmethod
    def unaccounted(column: Column, index: int) -> Unaccounted | None:
        """What to say of a column that is passed over, unless it is harmless."""
        return accounting.unaccounted(column, index)


class Gathering(Shape, Generic[T]):
    """A shape whose rows mean something only together. They wait on disk, and come back sorted."""

    def __init__(self, reader: FieldReader) -> None:
        super().__init__(reader)
        if not reader.survey.is_whole:
            raise InputError(f"This is {self.title}, which must be read whole and cannot be streamed. Ingest the file.")
        self.gathered = Sorter[T]()
        self._have_failed: set[object] = set()

    def doubt_if_cumulative(self, row: Row, population: str, whose: object) -> None:
        """Note a row with failures. Doubt a unit's or lot's second such row if the header suggests running totals."""
        column = row.layout.fields.get("failures")
        if column is not None and (header := row.layout.headers[column]).is_cumulative:
            if (population, whose) in self._have_failed:
                why = (
                    f"{quoted(header.text, 40)} may be running totals, but they add up. If so, give only the new ones."
                )
                self.reader.doubt_reading(population, why)
            self._have_failed.add((population, whose))

    def close(self) -> None:
        self.gathered.close()
