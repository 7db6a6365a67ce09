"""Numbers and names as people read them. Shared, so that the terminal and reports agree."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from decimal import Decimal

from ledger.model.errors import quoted
from ledger.model.quantities import HOURS, YEAR_HOURS

_YEARS_FROM_HOURS = 200_000
# Controls, and the marks that reorder or break a line.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """The text on one line, with anything that a terminal would obey spelled out."""
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def plural(count: int, noun: str, many: str = "") -> str:
    return f"{count:,} {noun if abs(count) == 1 else many or noun + 's'}"


def some(names: Sequence[str], limit: int = 3) -> str:
    """List the first few names, with a count of the rest."""
    rest = len(names) - limit
    return ", ".join(names[:limit]) + (f" and {rest:,} more" if rest > 0 else "")


def both(names: Sequence[str]) -> str:
    """List two or more names in quotes, with "and" before the last."""
    return f"{some([quoted(name) for name in names[:-1]])} and {quoted(names[-1])}"


def number(value: float) -> str:
    if 1000 <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", f"{value:.4g}")


def three_figures(value: float) -> str:
    return number(float(f"{value:.3g}"))


def scale_for(value: float, unit: str) -> tuple[float, str]:
    """The divisor and the unit in which an exposure of this size reads best."""
    return (YEAR_HOURS, "y") if unit == HOURS and abs(value) >= _YEARS_FROM_HOURS else (1, unit)


def amount(value: float, unit: str) -> str:
    divisor, shown = scale_for(value, unit)
    return f"{number(value / divisor)} {shown}"


def rough_amount(value: float, unit: str) -> str:
    """Write an amount to three significant figures."""
    divisor, shown = scale_for(value, unit)
    return f"{three_figures(value / divisor)} {shown}"


def exact_amount(value: float, unit: str) -> str:
    """Every digit that an auditor would compare, then the readable form where that differs."""
    digits = f"{value:,.3f}".rstrip("0").rstrip(".") if abs(value) >= 0.1 else number(value)
    return f"{digits} {unit}" + ("" if scale_for(value, unit)[1] == unit else f" ({amount(value, unit)})")


def signed_amount(value: float, unit: str) -> str:
    return ("+" if value > 0 else "") + amount(value, unit)


def rate(value: float, unit: str, like: float | None = None) -> str:
    """Write a rate in the unit that suits it, or that suits the rate `like` with which it will be compared."""
    basis = like or value
    divisor, shown = scale_for(1 / basis if basis else 0, unit)
    return per(value * divisor, shown)


def per(value: float, unit: str) -> str:
    digits = f"{value:.2e}".replace("e-0", "e-") if 0 < value < 0.01 else number(value)
    return f"{digits}/{'cycle' if unit == 'cycles' else unit}"


def span(hours: float) -> str:
    """A length of calendar time, roughly."""
    for noun, length, least in ("year", YEAR_HOURS, 2), ("day", 24, 2), ("hour", 1, 2), ("minute", 1 / 60, 2):
        if hours >= least * length:
            value = hours / length
            return f"{value:.1f} years" if noun == "year" and value < 20 else f"{number(round(value))} {noun}s"
    return plural(round(hours * 3600), "second")


def when(start: datetime | None, hours: float) -> str:
    """Say when a wait ends: its day if that is near, its month if it is far, and only its length if it is very far."""
    if start is None or hours > 50 * YEAR_HOURS or start.year > 9900:
        return f"{span(hours)} from now"
    then = start + timedelta(hours=hours)
    return f"{then:%b %Y}" if hours > YEAR_HOURS / 4 else f"{then.day} {then:%b %Y}"


def chance(probability: float) -> str:
    """The chance of a forecast, which is too rough for a decimal."""
    return "under 1%" if probability < 0.01 else "over 99%" if probability > 0.99 else f"{probability:.0%}"


def level(probability: float) -> str:
    """A probability that someone chose, such as the required confidence."""
    return f"{(Decimal(repr(probability)) * 100).normalize():f}%"


def percent(probability: float | None, required: float = 0.9) -> str:
    """Write a percentage, rounded down so that it never seems to reach the required level, or 100%, too soon."""
    if probability is None:
        return "unknown"
    places = max(1, len(level(required).partition(".")[2]) - 1)
    step = Decimal(1).scaleb(-places)
    tidy = round(probability, 12)  # 1 − 0.9 is a tenth, whatever floating point makes of it
    shown = (Decimal(repr(probability if probability < required <= tidy else tidy)) * 100).quantize(step, "ROUND_DOWN")
    if shown >= 100:
        return f"over {100 - step}%"
    return f"under {step}%" if shown == 0 and probability > 0 else f"{shown}%"


def p_value(p: float) -> str:
    return "p < 1e-12" if p < 1e-12 else f"p = {number(float(f'{p:.2g}'))}"


def moment(instant: datetime, zone: tzinfo = UTC) -> str:
    return f"{instant.astimezone(zone):%Y-%m-%d %H:%M:%S %Z}"


def minute(instant: datetime, zone: tzinfo) -> str:
    return f"{instant.astimezone(zone):%Y-%m-%d %H:%M %Z}"
