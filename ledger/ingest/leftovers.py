"""A column is passed over only if it does not look as if it would change n or T."""

import re
from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches
from itertools import pairwise

from ledger.ingest.cells import Cell, text_of
from ledger.ingest.dates import looks_like_clock, looks_like_date
from ledger.ingest.headers import Header
from ledger.model.errors import InputError, quoted
from ledger.model.quantities import HOURS
from ledger.model.wording import shell_word

Column = tuple[Header, Sequence[Cell]]  # with its first cells that are not blank

_COUNTS = re.compile(
    r"(sample|lot|batch|group)(size|qty|quantity)|ss|pcs|atrisk|(number|num|no|n|qty|quantity)?(tested|ontest)|"
    r"(number|num|no|n|test)?(of)?(units|magnets|devices|samples|items|parts|pieces)(tested|ontest)?"
)
_VAGUE_COUNTS = ("number", "num", "weight", "weights", "size")
_ENTRY_AGES = re.compile(
    r"(age|hours?|time|cycles|km).*(install|start|entry)|(install|start|initial|prior).*(age|hours?|cycles|km)"
)
_LABELS = re.compile(
    r"(lot|batch|group|test|run|row|line|site|plant|system|pump)(no|nr|id|code|num|number)?|"
    r"(index)?(no|nr|id|code)?|(test)?(temp|volt).*"
)
_STOPPED = re.compile(r"(?<!cool)(?<!ramp)down(?!l|volt|field)|idle|pause|outage|^off(time|hours)")
_PERIODS = re.compile(r"(week|month|quarter|year|period)(end|start|beginning|of).*|asof|report(date|week|month)")
# Watts, henries, a minimum, or a date, though each is spelt like a unit of time.
_NO_LENGTH = re.compile(
    r"\bw$|inductance|^l h$|^(year|month|week|day|min) |\b(build|model|production|mfg) (year|month|week)$"
)
_STRUCK_OUT = ("voided", "void", "deleted", "invalid", "exclude", "excluded")
_OFTEN_MISSPELT = ("count", "continues", "resumes", "entry", "level", "meter", "population")


def refuse_if_it_matters(
    column: Column,
    position: int,
    shape: str,
    used: Mapping[str, Column],
    wanted_clocks: Sequence[str],
    *,
    named: Collection[str],
) -> None:
    """`wanted_clocks` are the fields that could give a bare date its time of day. The user chose those in `named`."""
    header, cells = column
    name = shell_word(header.text or str(position + 1))
    if doubt := _doubt(column, shape, used, named):
        raise InputError(f"The column {quoted(header.text)} {doubt} To go on without it, pass --ignore-column {name}.")
    fields = [] if header.role else get_close_matches(header.name, _OFTEN_MISSPELT, n=1, cutoff=0.8)
    if _counts_units(column) and (shape == "a life table" or "continues" in used):
        fields = ["count"]
    elif shape == "a life table" and (header.role == "start" or _ENTRY_AGES.search(header.name)):
        fields = [] if any(map(looks_like_date, cells)) else ["entry"]
    elif cells and all(map(looks_like_clock, cells)):
        fields = list(wanted_clocks)
    for field in fields:
        if field not in used:
            raise InputError(
                f"The column {quoted(header.text)} might be the {field}. "
                f"Pass --column {field}={name}, or --ignore-column {name}."
            )


def _doubt(column: Column, shape: str, used: Mapping[str, Column], named: Collection[str]) -> str | None:
    header, cells = column
    if header.name in _STRUCK_OUT:
        return "may mark rows that must not count: remove those. (A ledger is copied with `ledger restore`.)"
    if cells and {text_of(cell).lower() for cell in cells} <= {"am", "pm"} and used.keys() & {"at", "start"}:
        return "holds AM and PM, which belong in the cell with the time."
    if shape == "summaries":
        return _doubt_in_summaries(column, used, "exposure" in named or used["exposure"][0].role == "exposure")
    if shape == "a life table":
        return _doubt_in_lives(column, used, "duration" in named or used["duration"][0].name != "")
    if shape == "a dated run per row":
        return _doubt_in_runs(column)
    return None


def _doubt_in_runs(column: Column) -> str | None:
    header, cells = column
    not_all_zero = any(re.search("[1-9]", text_of(cell)) for cell in cells)
    if _counts_units(column) and header.name not in _VAGUE_COUNTS:
        return "cannot be used, since a dated run is of one unit."
    if "fail" in header.name and any(map(looks_like_date, cells)):
        return "may be when the run really ended. If so, name it with --column end=HEADER."
    if header.role == "failures" and not_all_zero:
        return "counts failures, but a dated run has only the one that ends it. Give each run a row."
    if _STOPPED.search(header.name) and not_all_zero:
        return "suggests stops, but all the time from start to end would count. Give each run a row."
    return None


def _doubt_in_summaries(column: Column, used: Mapping[str, Column], exposure_is_total: bool) -> str | None:
    (header, cells), taken = column, used["exposure"][0]
    says_when = _names_a_period(header) or any(map(looks_like_date, cells))
    if says_when and _are_running_totals(column, used["exposure"], used["failures"]):
        return "suggests running totals, but summaries add up. Keep only the latest row."
    if exposure_is_total:
        return None
    if _is_another_length(column, taken):
        return f"may be the exposure, and so may {quoted(taken.text)}. Choose with --column exposure=HEADER."
    texts = set(map(text_of, cells))
    like_counts = all(map(str.isdecimal, texts)) and not texts <= {"0", "1", "2"}  # those are rather codes
    unknown = header.role is None and header.unit is None and not _LABELS.fullmatch(header.name)
    if _counts_units(column) or header.flag or (like_counts and unknown and taken.name != "t"):
        return (
            "suggests that the time may be for each unit, but a summary takes the total for all. "
            f"If it is the total, pass --column exposure={shell_word(taken.text)}."
        )
    return None


def _doubt_in_lives(column: Column, used: Mapping[str, Column], duration_is_sure: bool) -> str | None:
    header, taken = column[0], used["duration"][0]
    if _names_a_period(header) and "unit" in used:
        units = list(map(text_of, used["unit"][1]))
        if len(set(units)) < len(units):
            return "suggests several readings of one unit, but each row of a life table is a life of its own."
    if not duration_is_sure and _is_another_length(column, taken) and not _ENTRY_AGES.search(header.name):
        return f"may be the duration, and so may {quoted(taken.text)}. Choose with --column duration=HEADER."
    return None


def _is_another_length(column: Column, taken: Header) -> bool:
    header, cells = column
    same_clock = header.unit and header.unit.unit == (taken.unit.unit if taken.unit else HOURS)
    words = re.sub(r"[\W_]+", " ", header.text).strip().lower()
    return bool(same_clock and _holds_numbers(cells) and not _NO_LENGTH.search(words))


def _counts_units(column: Column) -> bool:
    header, cells = column
    by_name = header.name in _VAGUE_COUNTS or bool(_COUNTS.fullmatch(header.name))
    return header.role == "count" or (by_name and (not cells or _holds_numbers(cells)))


def _holds_numbers(cells: Sequence[Cell]) -> bool:
    return any(re.match(r"\W*\d", text_of(cell)) for cell in cells) and not any(map(looks_like_date, cells))


def _names_a_period(header: Header) -> bool:
    return header.role in ("when", "period") or bool(_PERIODS.fullmatch(header.name))


def _are_running_totals(when: Column, exposure: Column, failures: Column) -> bool:
    """Neither ever falls as time goes on, and the exposure keeps rising. The latest row may be the first."""
    enough = 1 if failures[0].name.startswith("total") else 2
    directions = [1] if all(step > 0 for step in _steps(when[1])) else [1, -1]
    gains = _steps(exposure[1])
    steps = gains + _steps(failures[1])
    one_way = any(all(step * direction >= 0 for step in steps) for direction in directions)
    return one_way and sum(gain != 0 for gain in gains) >= enough


def _steps(cells: Sequence[Cell]) -> list[int]:
    """From each number to the next. Roughly read, since this only decides whether to ask."""
    digits = [re.sub(r"\D", "", re.sub(r"[.,]\d\d?$", "", text_of(cell)))[:30] for cell in cells]
    return [int(b or 0) - int(a or 0) for a, b in pairwise(digits)]
