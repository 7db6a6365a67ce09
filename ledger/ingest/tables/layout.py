"""What has been settled about a table: its shape, and which column gives which field."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ledger.ingest.options import ReadOptions
from ledger.ingest.tables.headers import Header
from ledger.ingest.values.cells import Cells
from ledger.ingest.values.words import word_of
from ledger.model.errors import UnsettledError

SAMPLE_ROWS = 200
TIME_OF_DAY = {"at": "time", "start": "start_time", "end": "end_time", "failed_at": "failed_time"}

Where = Sequence[tuple[int, Collection[str]]]  # columns, each with the words that a row must have one of


class NoShapeError(UnsettledError):
    """This row is not a header, or not one that says enough."""


class NoColumnError(NoShapeError):
    """The row lacks a header that an option names."""


class Unaccounted(NamedTuple):
    """A column that is passed over. A column in a `meter`'s unit matters only if that meter is the clock."""

    header: str
    meter: str | None
    field: str = "FIELD"  # the field its name suggests, or else what is wrong; the caveat `column` lists the values


class Witness(NamedTuple):
    """A column that is not the outcome, but may show that a row failed."""

    column: int
    is_coded: bool  # it holds nothing but verdicts, so that "F" is one too
    is_mode: bool
    could_decide: bool  # the table could be read with it as the outcome


class Misgiving(NamedTuple):
    """Why a table looks like another shape than it is read as, and the options that would read it so."""

    why: str
    options: Mapping[str, Any]
    if_held: bool = False  # it is worth saying only if the table's events turn out not to fit


@dataclass(frozen=True, eq=False)
class Layout:
    shape: str
    headers: tuple[Header, ...]
    fields: dict[str, int]
    second_opinions: tuple[int, ...]  # other columns that may also say "failed"
    lengths: tuple[int, ...]  # other columns that say how long a dated run was
    unaccounted: tuple[Unaccounted, ...]
    strict: bool  # native JSON, where nothing may be passed over
    unseen: tuple[int, ...] = ()  # unused columns that the first rows leave empty
    where: Where = ()
    kept: tuple[int, ...] = ()  # as attributes
    misgiving: Misgiving | None = None
    witnesses: tuple[Witness, ...] = ()
    asides: tuple[int, ...] = ()  # in a log of states, unused columns that may say why it stopped, or doubt a sample
    displaced: tuple[tuple[int, str], ...] = ()  # unused columns, each with the field that its header names

    def zone_of(self, field: str) -> str | None:
        """Return the time zone in the header of an instant's column, or else in the header of its time of day."""
        clock = self.fields.get(TIME_OF_DAY.get(field, ""))
        return self.headers[self.fields[field]].zone or (None if clock is None else self.headers[clock].zone)

    @property
    def ignored(self) -> list[str]:
        used = {*self.fields.values(), *self.kept, *(column for column, _ in self.where)}
        return [header.text for index, header in enumerate(self.headers) if header.text and index not in used]


def is_wanted(where: Where, cells: Cells) -> bool:
    return all(word_of(cells[column] if 0 <= column < len(cells) else "") in words for column, words in where)


class Row(NamedTuple):
    line: int
    layout: Layout
    cells: Cells


LayOut = Callable[[ReadOptions, Cells, Sequence[Cells]], Layout]  # from a header, and some rows below it
