"""Numbers and lengths of time as people write them: 1.234,5 and 450 h, or in parts, as 1234:30, 1d 4h and PT36H."""

import re
from collections.abc import Callable, Iterable
from datetime import time, timedelta
from decimal import Decimal

from ledger.ingest.values.cells import Cell, text_of
from ledger.model.errors import InputError, quoted
from ledger.model.instants import HOUR_US, SECOND_US
from ledger.model.messages import Blank, again
from ledger.model.quantities import HOURS, MILLION, Duration, parse_duration, scaled, unit_of

_SPLIT = re.compile(r"([+\-−]?[0-9.,][0-9.,'’_\s]*?)([eE][+-]?[0-9]{1,3})?\s*([^\W\d_]*)")
_ELAPSED = re.compile(r"(?:([0-9]{1,9}) days?,? )?([0-9]{1,9}):([0-5][0-9]):([0-5][0-9](?:[.,][0-9]+)?)")
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?=.*\d)(?:\d*|[1-9]\d{{0,2}}([{other}'’_\s])(?:\d{{3}}\1)*\d{{3}})(?:[{mark}]\d*)?", re.UNICODE
    )
    for mark, other in (".,", ",.")
}
_NUMBER = r"[0-9]{1,12}(?:[.,](?![0-9]{3}(?![0-9]))[0-9]{1,9})?"  # not 1,234, which may be a thousand
_PART = re.compile(rf"({_NUMBER})\s*([a-z]+)\.?(?:\s*,)?\s*(?:and\s+)?")
_CLOCK = re.compile(r"([0-9]{1,9}):([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]{1,9})?))?\s*(h|hrs?|min)?")
_ISO_NUMBER = r"([0-9]{1,12}(?:[.,][0-9]{1,9})?)"
_ISO = re.compile(
    f"p(?=.*[0-9])(?:{_ISO_NUMBER}y)?(?:0+m)?(?:{_ISO_NUMBER}w)?(?:{_ISO_NUMBER}d)?(?:t(?:{_ISO_NUMBER}h)?(?:{_ISO_NUMBER}m)?(?:{_ISO_NUMBER}s)?)?"
)
_MINUTE = unit_of("min")
_SURVIVOR = re.compile(r"(?:>=?|≥)\s*(.+)|(.+?)\s*\+")


def _readings(digits: str) -> dict[str, Decimal]:
    """Return the number's value under each decimal mark that the digits could be using."""
    digits = digits.replace("−", "-")
    return {
        mark: Decimal(re.sub(rf"[^\d{mark}+-]", "", digits).replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(digits)
    }


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The marks that some cell proves to be in use."""
    marks: set[str] = set()
    for cell in cells:
        match = _SPLIT.fullmatch(cell.strip()) if type(cell) is str and not cell.isdecimal() else None
        if match and len(readings := _readings(match[1])) == 1:
            marks.update(readings)
    return marks


class Numbers:
    """Reads numbers. It calls `mark` for the decimal mark only when a cell such as 1,234 is ambiguous."""

    def __init__(self, mark: Callable[[str], str | None]) -> None:
        self._mark = mark

    def read(self, cell: Cell, *, whole: bool = False) -> tuple[Decimal, str]:
        """The number, and the unit written after it, if any."""
        if type(cell) is not str:
            if isinstance(cell, int | float | Decimal) and not isinstance(cell, bool):
                value = Decimal(str(cell))
                if value.is_finite() and abs(value.adjusted()) < 999:
                    return value, ""
            raise InputError(f"{quoted(cell)} is not a number.")
        match = _SPLIT.fullmatch(cell.strip()) if len(cell) < 100 else None
        readings = _readings(match[1]) if match else {}
        if not match or not readings:
            raise InputError(f"{quoted(cell)} is not a number.")
        values = set(readings.values())
        if len(values) > 1:
            mark = "." if match[2] and "." in match[1] else "," if match[2] else self._mark(match[1])
            whole_ones = {value for value in values if value == int(value)}
            if mark is None and not (whole and len(whole_ones) == 1):
                low, high = sorted(values)
                raise InputError(
                    f"{quoted(cell)} could be {low} or {high}.", again(decimal="point"), again(decimal="comma")
                )
            values = {readings[mark]} if mark else whole_ones
        return Decimal(f"{values.pop():f}{match[2] or ''}"), match[3]

    def whole(self, cell: Cell) -> int:
        value, unit = self.read(cell, whole=True)
        if unit or value != value.to_integral_value():
            raise InputError(f"{quoted(cell)} is not a whole number.")
        return int(value)

    def duration(self, cell: Cell, bare: Duration | None) -> str:
        """Read a duration. `bare` is the unit of a number that is written without a unit."""
        if isinstance(cell, timedelta):
            return str(scaled(Decimal(cell // timedelta(microseconds=1)), Duration(1, HOURS)))
        if isinstance(cell, str | time) and (match := _ELAPSED.fullmatch(text_of(cell))):
            days, hours, minutes, seconds = (Decimal(part.replace(",", ".")) for part in match.groups("0"))
            return str(scaled(((days * 24 + hours) * 60 + minutes) * 60 + seconds, Duration(SECOND_US, HOURS)))
        value, word = self.read(cell)
        if not word and bare is None:
            for_all = again("all are in one unit", duration_unit=Blank("UNIT", "h"))
            raise InputError(f"{quoted(text_of(cell))} has no unit. Write it like 450h.", for_all)
        return str(scaled(value, unit_of(word) if word or bare is None else bare))

    def meter(self, cell: Cell, bare: Duration | None) -> str:
        value, word = self.read(cell)
        return str(scaled(value, unit_of(word) if word else bare or Duration(MILLION, "")))


def survivor(cell: Cell) -> str | None:
    """Return the length in a survivor's cell, such as 1200+ or >1200, without its mark. None for other cells."""
    match = _SURVIVOR.fullmatch(cell) if type(cell) is str else None
    return match and (match[1] or match[2])


def in_parts(cell: Cell, header: str, unit: Duration | None) -> str | None:
    """Read a length written in parts, or return None. `header` and `unit` may say that 12:30 is minutes and seconds."""
    text = text_of(cell).lower()
    if not isinstance(cell, str | time) or len(text) > 100:
        return None
    if match := _ISO.fullmatch(text):
        parts = [
            (n, unit_of(word)) for n, word in zip(match.groups(), ("y", "w", "d", "h", "min", "s"), strict=True) if n
        ]
    else:
        parts, at = [], 0
        while part := _PART.match(text, at):
            parts.append((part[1], unit_of("min" if part[2] == "m" else part[2])))
            at = part.end()
        if clock := _CLOCK.fullmatch(text, at):
            first = HOUR_US if parts or clock[3] else _first_unit(text, clock[4], header, unit)
            parts += [(n, Duration(first // 60**i, HOURS)) for i, n in enumerate(clock.groups()[:3]) if n]
        elif at < len(text) or len(parts) < 2:
            return None
    sizes = [one.micros for _, one in parts]
    if any(one.unit != HOURS for _, one in parts) or sizes != sorted(set(sizes), reverse=True):
        return None
    if re.search(r"[0-9]\s*m\b", text) and not match and _MINUTE.micros in sizes and sizes[0] > 24 * HOUR_US:
        return None  # 1y 6m has months
    return str(Duration(sum(scaled(Decimal(n.replace(",", ".")), one).micros for n, one in parts), HOURS))


def _first_unit(text: str, word: str | None, header: str, unit: Duration | None) -> int:
    """Return the unit, in microseconds, of the first part of a length such as 12:30."""
    if word:
        return unit_of(word).micros
    if re.search(r"(?<![a-z:])m(m|in)?\s?:\s?s", header, re.IGNORECASE):
        return 60 * SECOND_US
    if unit is None or unit in (unit_of("h"), _MINUTE):
        return unit.micros if unit else HOUR_US
    raise InputError(f"{quoted(text)} does not fit the column's unit. Write it like 12:30:00, or 12h 30min.")


def duration_unit(text: str) -> Duration:
    """Read the unit of bare numbers, such as h or 1000h."""
    one = unit_of(text) if text.strip().isalpha() else parse_duration(text)
    if not one.micros:
        raise InputError(f"{quoted(text)} is not a unit: it is zero.")
    return one
