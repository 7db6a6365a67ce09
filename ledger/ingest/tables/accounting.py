"""Which unused columns are plainly harmless: free text, and quantities that are no length of test."""

import re
from collections.abc import Iterator

from ledger.ingest.tables.columns import Column, Columns
from ledger.ingest.tables.layout import Unaccounted
from ledger.ingest.values.cells import flag_of, text_of
from ledger.ingest.values.dates import looks_like_date
from ledger.model.quantities import HOURS, unit_of

_SYMBOL = r"[pnµμumckMGT]?(?:A|V|W|K|T|H|F|J|N|Pa|Hz|Ω|[Oo]hms?|bar|g|m|Gy|L|l|B|Nm|Torr)|°\s?[CFK]?|C|%|dB|rpm|psi|ppm"
_NAME = r"deg\s?[cfk]?|celsius|kelvin|fahrenheit|volts?|amps?|amperes?|watts?|tesla|hertz|percent|pct"
_PHYSICAL = re.compile(rf"(?:{_SYMBOL}|(?i:{_NAME}|[kmgt][vawb]|k?hz|m?bar))(?:[/·]\w+)?[²³23]?")
_METERS = re.compile(r"km|mi|miles?|cycles?", re.IGNORECASE)
_NUMBER = re.compile(r"[<>~]?[-+−]?[.,]?\d[\d.,:'’\s]*(?:[eE][-+]?\d+)?\+?\s*(\D{0,10})")


def unaccounted(columns: Columns, checked: list[int]) -> Iterator[Unaccounted]:
    """`checked` are the columns that are not used, but are held against those that are."""
    for index in columns.free:
        header, cells = columns[index]
        if index not in checked and cells and not _numbers_the_rows(columns[index]):
            unit = _unit(columns[index])
            if unit is not None and not _PHYSICAL.fullmatch(unit):
                meter = unit_of(unit).unit if _METERS.fullmatch(unit) else None
                yield Unaccounted(header.text[:190] or f"column {index + 1}", meter)


def _unit(column: Column) -> str | None:
    """Of a column of numbers, or of yes and no: empty if it gives none. None for any other column."""
    header, cells = column
    if all(flag_of(cell) is not None for cell in cells):
        in_cells = [""]
    else:
        numbers = (_NUMBER.fullmatch(text_of(cell)) for cell in cells if not looks_like_date(cell))
        in_cells = [number[1] for number in numbers if number and _is_unit(number[1])]
        if 2 * len(in_cells) <= len(cells):
            return None
    if bracketed := re.search(r"[(\[]\s*(?:in )?([^()\[\]]+?)\s*[)\]]\W*$", header.text):
        return in_cells[0] or bracketed[1]
    *name, last = re.split(r"[\s_]+|(?<=\w)/(?=\S)", header.text)
    # N and F are counts more often than newtons and farads. Alone, so are most letters: T is a time.
    return in_cells[0] or (last if len(last) > 2 or last in ("K", "V", "kV") or (name and last not in "NF") else "")


def _is_unit(word: str) -> bool:
    return not word or bool(_PHYSICAL.fullmatch(word) or _METERS.fullmatch(word)) or _is_time(word)


def _is_time(word: str) -> bool:
    return word.isalpha() and unit_of(word).unit == HOURS


def _numbers_the_rows(column: Column) -> bool:
    """As pandas and R do, under no header."""
    header, cells = column
    texts = [text_of(cell) for cell in cells]
    unnamed = re.fullmatch(r"|#|index|Unnamed: \d+|rownames", header.text, re.IGNORECASE)
    return bool(unnamed) and all(map(str.isdecimal, texts)) and len(set(texts)) == len(texts)
