"""What is known of a sheet before it is built. Rows and columns count from 0."""

from dataclasses import dataclass, field

from ledger.model.errors import InputError

Spot = tuple[int, int]
NO_VALUE = "its formula has no stored value. Open the workbook in a spreadsheet program, and save it."
_MOST_CELLS = 50_000_000  # calamine lays a sheet out in full, however few of its cells are filled
_MOST_SPARSE_CELLS, _SPARSE = 4_000_000, 20


def column_letters(column: int) -> str:
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def formula_error(text: str) -> str:
    return f"its formula gives the error {text[:20]}".rstrip() + ". Mend it."


@dataclass
class Traits:
    unreadable: dict[Spot, str] = field(default_factory=dict)  # with the cause
    zeros: list[Spot] = field(default_factory=list)  # the formulas that store 0
    is_calculated: bool = False  # some formula stores another value
    never_calculated: bool = False  # by the word of the program that wrote it
    hidden: set[int] = field(default_factory=set)
    struck: set[int] = field(default_factory=set)
    merged: list[tuple[Spot, Spot]] = field(default_factory=list)
    filled: int = 0
    lowest: Spot = (0, 0)
    rightmost: Spot = (0, 0)

    def fill(self, row: int, column: int, cells: int = 1) -> None:
        """Record that this many `cells` are filled, the last of them at this row and column."""
        self.filled += cells
        if row > self.lowest[0]:
            self.lowest = row, column
        if column > self.rightmost[1]:
            self.rightmost = row, column

    def check_size(self, name: str) -> None:
        cells = (self.lowest[0] + 1) * (self.rightmost[1] + 1)
        if cells > _MOST_SPARSE_CELLS and cells > _SPARSE * self.filled:
            far = dict.fromkeys(f"{column_letters(column)}{row + 1}" for row, column in (self.lowest, self.rightmost))
            raise InputError(
                f'the sheet "{name}" reaches to {" and ".join(far)}, which makes {cells / 1e6:,.0f} million cells, '
                "nearly all empty. Delete its far-off cells."
            )
        if cells > _MOST_CELLS or self.filled > _MOST_CELLS // 5:
            raise InputError(f'the sheet "{name}" is past the limit of 10 million cells. Save it as CSV.')
