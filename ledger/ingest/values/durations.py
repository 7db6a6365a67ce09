"""Lengths of time that are written in parts: 1234:30, 12 days 04:30:00, 1d 4h 30m and PT36H."""

import re
from datetime import time
from decimal import Decimal

from ledger.ingest.values.cells import Cell, text_of
from ledger.model.errors import InputError, quoted
from ledger.model.instants import HOUR_US, SECOND_US
from ledger.model.quantities import HOURS, Duration, parse_duration, scaled, unit_of

_NUMBER = r"[0-9]{1,12}(?:[.,](?![0-9]{3}(?![0-9]))[0-9]{1,9})?"  # not 1,234, which may be a thousand
_PART = re.compile(rf"({_NUMBER})\s*([a-z]+)\.?(?:\s*,)?\s*(?:and\s+)?")
_CLOCK = re.compile(r"([0-9]{1,9}):([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]{1,9})?))?\s*(h|hrs?|min)?")
_ISO_NUMBER = r"([0-9]{1,12}(?:[.,][0-9]{1,9})?)"
_ISO = re.compile(
    f"p(?=.*[0-9])(?:{_ISO_NUMBER}y)?(?:0+m)?(?:{_ISO_NUMBER}w)?(?:{_ISO_NUMBER}d)?(?:t(?:{_ISO_NUMBER}h)?(?:{_ISO_NUMBER}m)?(?:{_ISO_NUMBER}s)?)?"
)
_MINUTE = unit_of("min")
_SURVIVOR = re.compile(r"(?:>=?|≥)\s*(.+)|(.+?)\s*\+")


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
