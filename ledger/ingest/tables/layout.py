"""What has been settled about a table: its shape, and which column gives which field."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ledger.ingest.options import ReadOptions
from ledger.ingest.tables.headers import Header
from ledger.ingest.values.cells import Cells
from ledger.model.errors import InputError

SAMPLE_ROWS = 200
TIME_OF_DAY = {"at": "time", "start": "start_time", "end": "end_time"}


class NoShapeError(InputError):
    """This row is not a header, or not one that says enough."""


class Unaccounted(NamedTuple):
    """A column of numbers that is passed over. One in the unit of a `meter` matters only where that is the clock."""

    header: str
    meter: str | None


@dataclass(frozen=True, eq=False)
class Layout:
    shape: str
    headers: tuple[Header, ...]
    fields: dict[str, int]
    second_opinions: tuple[int, ...]  # other columns that may also say "failed"
    lengths: tuple[int, ...]  # other columns that say how long a dated run was
    unaccounted: tuple[Unaccounted, ...]
    strict: bool  # native JSON, where nothing may be passed over

    @property
    def ignored(self) -> list[str]:
        return [h.text for index, h in enumerate(self.headers) if h.text and index not in self.fields.values()]


class Row(NamedTuple):
    line: int
    layout: Layout
    cells: Cells


LayOut = Callable[[ReadOptions, Cells, Sequence[Cells]], Layout]  # from a header, and some rows below it
