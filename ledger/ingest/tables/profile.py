"""What one column's values show: dates, numbers, fractions, words, or names that repeat."""

import re
from collections.abc import Sequence
from contextlib import suppress

from ledger.ingest.tables.headers import PHYSICAL, Header
from ledger.ingest.values.cells import Cell, flag_of, text_of
from ledger.ingest.values.dates import looks_like_clock, looks_like_date
from ledger.ingest.values.durations import in_parts
from ledger.ingest.values.words import word_of
from ledger.model.errors import InputError
from ledger.model.quantities import HOURS, unit_of

METERS = re.compile(r"km|mi|miles?|cycles?", re.IGNORECASE)
_NUMBER = re.compile(r"[<>~]?[-+−]?[.,]?\d[\d.,:'’\s]*(?:[eE][-+]?\d+)?\+?\s*(\D{0,10})")
_FRACTION = re.compile(r"[-+−]?(0?[.,]\d*[1-9]\d*|\d+[.,](?!\d{3}$)\d*[1-9]\d*)")  # not 1,234, which may be whole
_ROW_NUMBERS = re.compile(r"|#|n[or]\.?|index|Unnamed: \d+|rownames", re.IGNORECASE)  # as pandas and R write them
# Watts, henries, a minimum, or a date, though each is spelt like a unit of time.
_NO_LENGTH = re.compile(
    r"\bw$|inductance|^l h$|^(year|month|week|day|min) |\b(build|model|production|mfg) (year|month|week)$"
)


class ColumnProfile:
    """One column, judged by the `cells` that are not blank in the table's first `rows`."""

    def __init__(self, index: int, header: Header, name: str, cells: Sequence[Cell], rows: int) -> None:
        """`name` is what an option would call the column."""
        self.index, self.header, self.name, self.cells = index, header, name, cells
        self.title = header.text[:190] or f"column {index + 1}"  # short enough for a remark
        self.texts = texts = list(map(text_of, cells))
        self.words = set(map(word_of, texts))
        self.is_full = len(cells) == rows

        dates, clocks = list(map(looks_like_date, cells)), list(map(looks_like_clock, cells))
        self.has_dates, self.all_dates = any(dates), any(dates) and all(dates)
        self.has_clocks, self.all_clocks = any(clocks), any(clocks) and all(clocks)
        self.has_numbers = not self.has_dates and any(re.match(r"\W*\d", text) for text in texts)
        self.all_numbers = self.has_numbers and all(re.fullmatch(r"(?i)[\d\s.,']+|inf", text) for text in texts)
        self.has_no_text = all(is_date or re.match(r"\W?\d", text) for is_date, text in zip(dates, texts, strict=True))
        self.has_fractions = any(map(_FRACTION.fullmatch, texts))
        self.numbers_the_rows = (
            bool(_ROW_NUMBERS.fullmatch(header.text))
            and all(map(str.isdecimal, texts))
            and len(set(texts)) == len(texts)
        )

        undated = (cell for cell, is_date in zip(cells, dates, strict=True) if not is_date)
        units = [unit for unit in map(_unit_of_number, undated) if unit is not None]
        if all(flag_of(cell) is not None for cell in cells):
            units = [""] * (len(cells) + 1)  # one more, so that a column with no cells counts too
        # The unit of a column of numbers, or of yes and no: "" if it gives none. Other columns have None.
        self.unit = (units[0] or _unit_in(header)) if 2 * len(units) > len(cells) else None
        self.is_measured = bool(self.unit and PHYSICAL.fullmatch(self.unit))
        # Free text is harmless, and so is a quantity that is no length of test. Dates may belong with a used column.
        self.is_harmless = (
            self.is_measured if self.unit is not None else not (units or self.has_dates or self.has_clocks)
        )

        self.counts_units = header.role == "count" or (
            header.hint in ("count", "size") and (not cells or self.has_numbers)
        )
        self.names_a_period = header.role in ("when", "period") or header.hint == "period"
        are_names = all(re.fullmatch(r"\d+|(?=.*[^\W\d])\S+( \S+)?", text) for text in texts) and not self.has_dates
        self.has_names_that_repeat = are_names and self.is_full and len(set(texts)) < len(texts)

    def is_a_length_like(self, taken: Header) -> bool:
        """Whether the column holds lengths on the same clock as the column that was `taken`."""
        same_clock = self.header.unit and self.header.unit.unit == (taken.unit.unit if taken.unit else HOURS)
        words = re.sub(r"[\W_]+", " ", self.header.text).strip().lower()
        return bool(same_clock and self.has_numbers and not _NO_LENGTH.search(words))


def _unit_in(header: Header) -> str:
    if header.aside:
        return header.aside.removeprefix("in ")
    *name, last = re.split(r"[\s_]+|(?<=\w)/(?=\S)", header.text)
    # N and F are counts more often than newtons and farads. Alone, so are most letters: T is a time.
    return last if len(last) > 2 or last in ("K", "V", "kV") or (name and last not in "NF") else ""


def _unit_of_number(cell: Cell) -> str | None:
    number = _NUMBER.fullmatch(text_of(cell))
    with suppress(InputError):
        if not looks_like_clock(cell) and in_parts(cell, "", None):
            return HOURS
    word = number[1] if number else "?"
    is_time = word.isalpha() and unit_of(word).unit == HOURS
    return word if not word or is_time or PHYSICAL.fullmatch(word) or METERS.fullmatch(word) else None
