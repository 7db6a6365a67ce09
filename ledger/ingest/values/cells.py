"""A table's cells: text from a text file, or typed values from a workbook or JSON."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from ledger.model.errors import InputError, quoted
from ledger.model.messages import Remedy

Cell = Any
Cells = Sequence[Cell]

_NOT_GIVEN = frozenset(["", "na", "n/a", "null", "none", "nat", "-", "--", "–", "—"])
_MANGLED = re.compile(r"\d[.,]\d+E\+\d\d")


class CellError(InputError):
    def __init__(self, column: int, *parts: str | Remedy) -> None:
        super().__init__(*parts)
        self.column = column


class Unreadable(NamedTuple):
    """A cell whose value was never worked out, such as a formula's. It matters only in a column that is used."""

    place: str
    cause: str

    def __str__(self) -> str:
        return "#N/A"


def text_of(cell: Cell) -> str:
    """Return the cell as it would be typed: a workbook's 17.0 is 17."""
    if type(cell) is str:
        return cell.strip()
    if cell is None:
        return ""
    if isinstance(cell, float | Decimal) and -1e18 < cell < 1e18 and cell == int(cell):
        return str(int(cell))
    return str(cell)


def is_blank(cell: Cell) -> bool:
    """Whether the cell is empty or says NA or the like. Not for columns of names, where NA may be a real name."""
    return text_of(cell).lower() in _NOT_GIVEN


def name_of(cell: Cell) -> str:
    if type(cell) is str:
        if cell.startswith('="') and cell.endswith('"'):  # how a CSV keeps Excel from eating zeros
            return cell[2:-1]
        if "E+" not in cell or not _MANGLED.fullmatch(cell):
            return cell
    elif isinstance(cell, bool) or not isinstance(cell, int | float | Decimal):
        raise InputError(f"{quoted(cell)} is not a name. In a workbook, format the column as text.")
    elif not isinstance(cell, float) or abs(cell) < 1e15:
        return text_of(cell)
    raise InputError(f"{quoted(cell)} looks like a number that has lost digits. Format the column as text.")


def flag_of(cell: Cell) -> bool | None:
    word = text_of(cell).lower()
    if word in ("1", "1.0", "true", "t", "yes", "y"):
        return True
    return False if word in ("0", "0.0", "false", "no", "n") else None
