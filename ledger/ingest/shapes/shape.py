"""What a shape of table must say: whether a table looks like it, the columns it wants, and its rows as events."""

from abc import ABC, abstractmethod
from enum import IntEnum
from typing import ClassVar

from ledger.ingest.tables.columns import Columns
from ledger.ingest.tables.fields import FieldReader, Fields
from ledger.ingest.tables.layout import Layout
from ledger.ingest.values.cells import Cells
from ledger.model.events import Event


class Likeness(IntEnum):
    """How much a table looks like a shape."""

    NONE = 0
    POSSIBLE = 1
    LIKELY = 2
    SURE = 3
    NAMED = 4  # the user named a column that only this shape has


class Shape(ABC):
    """The class judges columns. An instance reads the rows of one file or stream."""

    name: ClassVar[str]
    title: ClassVar[str]  # as in "This looks like…"
    needs: ClassVar[tuple[str, ...]]

    def __init__(self, reader: FieldReader) -> None:
        self.reader = reader

    @staticmethod
    @abstractmethod
    def likeness(columns: Columns) -> Likeness: ...

    @staticmethod
    @abstractmethod
    def pick(columns: Columns) -> None:
        """Takes the columns that it wants."""

    @abstractmethod
    def events(self, layout: Layout, cells: Cells, fields: Fields) -> list[Event]:
        """Of one row. Raises CellError where one cell is at fault, and InputError otherwise."""

    @staticmethod
    def objection(columns: Columns, index: int) -> str | None:
        """Why a column that it did not take cannot be passed over."""
        return None

    @staticmethod
    def might_be(columns: Columns, index: int) -> list[str] | None:
        """The fields that such a column could give, if this shape knows better than the general rule."""
        return None
