"""Small tables of numbers that state a prior: Fletcher's cells."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any

from ledger.ingest.formats.encodings import find_encoding
from ledger.ingest.formats.inputs import LineError, Source, lines_of, open_input
from ledger.ingest.formats.splitting import SPLITTERS, Delimited
from ledger.ingest.values.numbers import Numbers, decimal_marks
from ledger.model.errors import InputError, quoted
from ledger.model.messages import without_remedies
from ledger.model.priors import Prior
from ledger.model.quantities import parse_duration, parse_rate

_MOST_CELLS = 1000
_HEADER = re.compile(r"([a-z]*)[\s_]*[(\[]?(?:1(?=/))?(.*?)[)\]]?", re.DOTALL)  # a name, and perhaps a unit
_Rows = list[tuple[int, list[str]]]  # each with its line


def with_cells(settings: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the settings, with a `cells:FILE` prior replaced by the cells in that file."""
    prior = settings.get("prior")
    if isinstance(prior, str) and prior.lower().startswith("cells:"):
        return {**settings, "prior": read_cells(prior[len("cells:") :])}
    return settings


def read_cells(source: Source) -> Prior:
    """Read a CSV of `rate,weight`. The prior keeps the cells, and not the path."""
    cells = []
    for place, numbers, (rate, weight), units in _rows(source, ("rate", "weight")):
        with _at(place):
            digits, slash, per = rate.replace(" per ", "/").partition("/")
            value, word = numbers.read(digits)
            text = f"{float(value)!r}{word}{slash}{per}" if slash or word else f"{float(value)!r}{units[0]}"
            if not (slash or word or units[0]):
                raise InputError(f"{quoted(rate)} has no unit. Write it like {rate}/h, or head the column rate (1/h).")
            parse_rate(text)
            cells.append((text, _weight(numbers, weight)))
    return Prior(spec="cells", cells=tuple(cells))


def read_weibull_cells(source: Source, unit: str) -> list[tuple[float, float, float, float]]:
    """Read a CSV of `shape,scale,location,weight`, with the scale and the location in `unit`."""
    cells = []
    for place, numbers, (shape, *ages, weight), units in _rows(source, ("shape", "scale", "location", "weight")):
        with _at(place):
            lengths = []
            for text, in_header in zip(ages, units[1:3], strict=True):
                value, word = numbers.read(text)
                length = parse_duration(f"{value:f}{word or in_header or (unit if value == 0 else '')}")
                if length.unit != unit:
                    raise InputError(f"{quoted(text)} is not in the population's unit, {unit}.")
                lengths.append(float(length))
            if not (0 < (value := numbers.read(shape)[0]) <= 1000 and lengths[0] > 0):
                raise InputError("the shape must be above 0 and at most 1000, and the scale above 0.")
            cells.append((float(value), lengths[0], lengths[1], _weight(numbers, weight)))
    return cells


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        line = f", line {error.line}" if isinstance(error, LineError) else ""
        raise InputError(f"{place}{line}: {without_remedies(error.message)}") from None


def _weight(numbers: Numbers, text: str) -> float:
    value, word = numbers.read(text.removesuffix("%"))
    if word or not 0 <= value < 10**30:
        raise InputError(f"weight: {quoted(text)} is not a number from zero up.")
    return float(value) / (100 if text.endswith("%") else 1)


def _rows(source: Source, names: Sequence[str]) -> Iterator[tuple[str, Numbers, list[str], list[str]]]:
    """Each row's place, its cells in the order of `names`, and the units that the header gives them."""
    with ExitStack() as stack:
        file = open_input(source, stack)
        with file.binary() as stream:
            encoding = find_encoding(stream, None)
        with file.text(encoding) as text, _at(file.name):
            lines = list(islice(lines_of(text), 2 * _MOST_CELLS))
    for splitter in SPLITTERS:
        with _at(file.name):
            rows = [
                (line, [cell.strip() for cell in cells])
                for line, cells, _ in splitter.rows(lines)
                if any(map(str.strip, cells))
            ]
        if found := _find_header(rows, names):
            break
    else:
        raise InputError(f"{file.name}: it needs the columns {','.join(names)}.")
    width, columns, body = found
    if not 0 < len(body) <= _MOST_CELLS or len(lines) == 2 * _MOST_CELLS:
        raise InputError(f"{file.name}: a prior takes from 1 to {_MOST_CELLS} cells.")
    marks = decimal_marks(cell.partition("/")[0] for _, cells in body for cell in cells)
    mark = marks.pop() if len(marks) == 1 else "." if splitter == Delimited(",") else None
    numbers, units = Numbers(lambda _: mark), [unit for _, unit in columns]
    for line, cells in body:
        if len(cells) < width or any(cells[width:]):
            raise InputError(f"{file.name}, line {line}: it has {len(cells)} cells, not {width}.")
        yield f"{file.name}, line {line}", numbers, [cells[position] for position, _ in columns], units


def _find_header(rows: _Rows, names: Sequence[str]) -> tuple[int, list[tuple[int, str]], _Rows] | None:
    """The table's width, each name's position and unit, and the rows below. Bare numbers need no header."""
    for index, (_, cells) in enumerate(rows):
        if index == 0 and len(cells) == len(names) and all(re.match(r"[\d.]", cell) for cell in cells):
            return len(cells), [(position, "") for position in range(len(cells))], rows
        parts = [_HEADER.fullmatch(cell.lower()) for cell in cells]
        columns = {part[1]: (position, part[2].replace("per ", "/")) for position, part in enumerate(parts) if part}
        if columns.keys() >= set(names):
            return len(cells), [columns[name] for name in names], rows[index + 1 :]
    return None
