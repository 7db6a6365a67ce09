"""Every column is used, ignored by name, plainly harmless, or brought to the user's notice.

Harmless is free text, and a quantity whose unit is no length of test.
"""

import re
from contextlib import suppress
from difflib import get_close_matches

from ledger.ingest.tables.columns import Column, Columns
from ledger.ingest.tables.headers import PHYSICAL, Header, read_header
from ledger.ingest.tables.layout import TIME_OF_DAY, Unaccounted
from ledger.ingest.values.cells import flag_of, text_of
from ledger.ingest.values.dates import looks_like_clock, looks_like_date
from ledger.ingest.values.durations import in_parts
from ledger.model.errors import InputError
from ledger.model.quantities import HOURS, unit_of

_METERS = re.compile(r"km|mi|miles?|cycles?", re.IGNORECASE)
_NUMBER = re.compile(r"[<>~]?[-+−]?[.,]?\d[\d.,:'’\s]*(?:[eE][-+]?\d+)?\+?\s*(\D{0,10})")
# Watts, henries, a minimum, or a date, though each is spelt like a unit of time.
_NO_LENGTH = re.compile(
    r"\bw$|inductance|^l h$|^(year|month|week|day|min) |\b(build|model|production|mfg) (year|month|week)$"
)


def unaccounted(column: Column, index: int) -> Unaccounted | None:
    """Return a notice for an unused column of numbers, or of yes and no, that may count units, failures or time."""
    unit = _unit(column) if column[1] and not _numbers_the_rows(column) else None
    if column[0].hint == "last_good" and column[0].name.startswith("last") and any(map(looks_like_date, column[1])):
        unit = ""
    if unit is None or PHYSICAL.fullmatch(unit):
        return None
    header, meter = column[0], unit_of(unit).unit if _METERS.fullmatch(unit) else None
    field = header.hint if header.hint in ("count", "entry", "last_good", "suspension") else "FIELD"
    if read_header(re.sub(r"[\W_]*\d+$", "", header.text)).role in ("span", "time"):  # as in "Time_2"
        field = "duration"
    return Unaccounted(header.title(index), meter, field)


def is_harmless(column: Column) -> bool:
    """Whether a column is safe to ignore. Dates and times of day are not, since they may belong with used columns."""
    _, cells = column
    if (unit := _unit(column)) is not None:
        return bool(PHYSICAL.fullmatch(unit))
    return not any(
        looks_like_date(cell) or looks_like_clock(cell) or _unit_of_number(cell) is not None for cell in cells
    )


def objection(columns: Columns, index: int) -> str | None:
    """Say why no shape of table may ignore this column: it marks rows as void, or holds their times' AM and PM."""
    header, cells = columns[index]
    if header.hint == "struck":
        return (
            "may mark rows that must not count: remove those, or use --where. (To copy a ledger, use `ledger restore`.)"
        )
    if cells and {text_of(cell).lower() for cell in cells} <= {"am", "pm"} and columns.fields.keys() & {"at", "start"}:
        return "holds AM and PM, which belong in the cell with the time."
    return None


def might_be(columns: Columns, index: int) -> list[str]:
    """The fields that this column could give, in any shape of table."""
    header, cells = column = columns[index]
    if is_harmless(column):
        is_names = not any(len(text_of(cell).split()) > 2 for cell in cells)
        misspelt = ["level", "population"] if is_names else []
    elif counts_units(column) and "continues" in columns.fields:
        return ["count"]
    elif cells and all(map(looks_like_clock, cells)):
        dates = [field for field in TIME_OF_DAY if field in columns.fields]
        return [TIME_OF_DAY[field] for field in dates if columns.lacks_time_of_day(columns.fields[field])]
    else:
        misspelt = ["count", "continues", "resumes", "entry", "level", "meter", "population"]
    return [] if header.role else get_close_matches(header.name, misspelt, n=1, cutoff=0.8)


def units_by_row(columns: Columns) -> int | None:
    """Find a column of time units just after a column of bare lengths, unless an option gives every row's unit."""
    fields, given = columns.fields, columns.options.duration_unit
    taken = next((fields[field] for field in ("duration", "exposure", "downtime") if field in fields), None)
    if taken is None or "duration_unit" in fields or columns.headers[taken].unit or not columns.holds_numbers(taken):
        return None
    index = taken + 1
    if index not in columns.free and (index != fields.get("unit") or "unit" in columns.named):
        return None
    texts = set(map(text_of, columns.cells(index)))
    are_words = all(text.isalpha() and len(text) < 20 and (len(text) > 2 or not text.isupper()) for text in texts)
    units = set(map(unit_of, texts)) if are_words else set()
    if not units or any(unit.unit != HOURS for unit in units):
        return None
    return index if not given or (len(units) > 1 and max(map(len, texts)) > 1) or {"h", "d"} <= texts else None


def is_another_length(column: Column, taken: Header) -> bool:
    header, _ = column
    same_clock = header.unit and header.unit.unit == (taken.unit.unit if taken.unit else HOURS)
    words = re.sub(r"[\W_]+", " ", header.text).strip().lower()
    return bool(same_clock and _holds_numbers(column) and not _NO_LENGTH.search(words))


def counts_units(column: Column) -> bool:
    header, cells = column
    return header.role == "count" or (header.hint in ("count", "size") and (not cells or _holds_numbers(column)))


def names_a_period(header: Header) -> bool:
    return header.role in ("when", "period") or header.hint == "period"


def labels(columns: Columns, *, measured: bool = False) -> list[int]:
    """The unused columns that could name units: every row has a short name or a whole number there, and some recur."""

    def is_label(index: int) -> bool:
        header, cells = columns[index]
        texts = [text_of(cell) for cell in cells]
        is_measured = not measured and (header.unit or PHYSICAL.fullmatch(_unit(columns[index]) or ""))
        are_names = all(re.fullmatch(r"\d+|(?=.*[^\W\d])\S+( \S+)?", text) for text in texts)
        is_full = len(set(texts)) < len(texts) == len(columns.sample)
        return (
            is_full
            and are_names
            and not (is_measured or header.role or header.hint)
            and not any(map(looks_like_date, cells[:5]))
        )

    return [index for index in columns.free if is_label(index)]


def _holds_numbers(column: Column) -> bool:
    return any(re.match(r"\W*\d", text_of(cell)) for cell in column[1]) and not any(map(looks_like_date, column[1]))


def _unit(column: Column) -> str | None:
    """Return the unit of a column of numbers or of yes and no ("" if it gives none), and None for other columns."""
    header, cells = column
    if all(flag_of(cell) is not None for cell in cells):
        in_cells = [""]
    else:
        in_cells = [unit for cell in cells if (unit := _unit_of_number(cell)) is not None]
        if 2 * len(in_cells) <= len(cells):
            return None
    if header.aside:
        return in_cells[0] or header.aside.removeprefix("in ")
    *name, last = re.split(r"[\s_]+|(?<=\w)/(?=\S)", header.text)
    # N and F are counts more often than newtons and farads. Alone, so are most letters: T is a time.
    return in_cells[0] or (last if len(last) > 2 or last in ("K", "V", "kV") or (name and last not in "NF") else "")


def _unit_of_number(cell: object) -> str | None:
    number = None if looks_like_date(cell) else _NUMBER.fullmatch(text_of(cell))
    with suppress(InputError):
        if not looks_like_clock(cell) and in_parts(cell, "", None):
            return HOURS
    word = number[1] if number else "?"
    is_time = word.isalpha() and unit_of(word).unit == HOURS
    return word if not word or is_time or PHYSICAL.fullmatch(word) or _METERS.fullmatch(word) else None


def _numbers_the_rows(column: Column) -> bool:
    """Whether the column only numbers the rows, as pandas and R do under no header."""
    header, cells = column
    texts = [text_of(cell) for cell in cells]
    unnamed = re.fullmatch(r"|#|n[or]\.?|index|Unnamed: \d+|rownames", header.text, re.IGNORECASE)
    return bool(unnamed) and all(map(str.isdecimal, texts)) and len(set(texts)) == len(texts)
