"""A column is passed over only if it does not look as if it would change n or T."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

from ledger.ingest.tables.columns import Column, Columns
from ledger.ingest.tables.headers import Header
from ledger.ingest.tables.layout import TIME_OF_DAY
from ledger.ingest.values.cells import Cell, text_of
from ledger.ingest.values.dates import looks_like_clock, looks_like_date
from ledger.model.quantities import HOURS

_COUNTS = re.compile(
    r"(sample|lot|batch|group)(size|qty|quantity)|ss|pcs|atrisk|(number|num|no|n|qty|quantity)?(tested|ontest)|"
    r"(number|num|no|n|test)?(of)?(units|magnets|devices|samples|items|parts|pieces)(tested|ontest)?"
)
VAGUE_COUNTS = ("number", "num", "weight", "weights", "size")
_PERIODS = re.compile(r"(week|month|quarter|year|period)(end|start|beginning|of).*|asof|report(date|week|month)")
# Watts, henries, a minimum, or a date, though each is spelt like a unit of time.
_NO_LENGTH = re.compile(
    r"\bw$|inductance|^l h$|^(year|month|week|day|min) |\b(build|model|production|mfg) (year|month|week)$"
)
_STRUCK_OUT = ("voided", "void", "deleted", "invalid", "exclude", "excluded")
_OFTEN_MISSPELT = ("count", "continues", "resumes", "entry", "level", "meter", "population")


def objection(columns: Columns, index: int) -> str | None:
    """Why no shape of table can pass this column over."""
    header, cells = columns[index]
    if header.name in _STRUCK_OUT:
        return "may mark rows that must not count: remove those. (A ledger is copied with `ledger restore`.)"
    if cells and {text_of(cell).lower() for cell in cells} <= {"am", "pm"} and columns.fields.keys() & {"at", "start"}:
        return "holds AM and PM, which belong in the cell with the time."
    return None


def might_be(columns: Columns, index: int) -> list[str]:
    """The fields that this column could give, in any shape of table."""
    header, cells = columns[index]
    if counts_units(columns[index]) and "continues" in columns.fields:
        return ["count"]
    if cells and all(map(looks_like_clock, cells)):
        dates = [field for field in TIME_OF_DAY if field in columns.fields]
        return [TIME_OF_DAY[field] for field in dates if columns.lacks_time_of_day(columns.fields[field])]
    return [] if header.role else get_close_matches(header.name, _OFTEN_MISSPELT, n=1, cutoff=0.8)


def is_another_length(column: Column, taken: Header) -> bool:
    header, cells = column
    same_clock = header.unit and header.unit.unit == (taken.unit.unit if taken.unit else HOURS)
    words = re.sub(r"[\W_]+", " ", header.text).strip().lower()
    return bool(same_clock and _holds_numbers(cells) and not _NO_LENGTH.search(words))


def counts_units(column: Column) -> bool:
    header, cells = column
    by_name = header.name in VAGUE_COUNTS or bool(_COUNTS.fullmatch(header.name))
    return header.role == "count" or (by_name and (not cells or _holds_numbers(cells)))


def _holds_numbers(cells: Sequence[Cell]) -> bool:
    return any(re.match(r"\W*\d", text_of(cell)) for cell in cells) and not any(map(looks_like_date, cells))


def names_a_period(header: Header) -> bool:
    return header.role in ("when", "period") or bool(_PERIODS.fullmatch(header.name))
