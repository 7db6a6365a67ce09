"""Dates and times as people and instruments write them."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache

from ledger.ingest.options import Epoch
from ledger.ingest.values.cells import Cell, text_of
from ledger.ingest.values.numbers import Numbers
from ledger.model.errors import InputError, quoted
from ledger.model.instants import DAY_US, ISO_8601, SECOND_US, WallClock, from_us, now_us, parse_iso
from ledger.model.messages import Blank, again

_MONTHS = "january, february, march, april, may, june, july, august, september, october, november, december"
_EPOCHS = {  # the zero, and a tick in microseconds; Excel counts on the wall clock
    "unix": (datetime(1970, 1, 1, tzinfo=UTC), SECOND_US),
    "unix-ms": (datetime(1970, 1, 1, tzinfo=UTC), 1000),
    "labview": (datetime(1904, 1, 1, tzinfo=UTC), SECOND_US),
    "epics": (datetime(1990, 1, 1, tzinfo=UTC), SECOND_US),
    "excel": (datetime(1899, 12, 30), DAY_US),
    "excel-1904": (datetime(1904, 1, 1), DAY_US),
}
CLOCK = re.compile(
    r"(?<![\d:+])(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?:\s*([ap])\.?m\b\.?)?"
    r"(?:\s*(?:(z|utc|gmt)\b)?\s*(?:([+-])(\d\d?)(?::?([0-5]\d))?(?!\d))?)(?:\s*\(?\b([a-z]{2,4}t)\b\)?)?",
    re.IGNORECASE | re.ASCII,
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[T _-]?(\d\d)(\d\d)(\d\d)?(\.\d+)?(Z|[+-]\d{4})?)?", re.ASCII)
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?", re.ASCII)
_NUMBER = re.compile(r"[+-]?[\d\s,']+(?:\.\d*)?(?:e[+-]?\d+)?", re.IGNORECASE)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? *", re.IGNORECASE)
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d[T ]?")


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    """The date part, and the time of day."""
    text = " ".join(text.removeprefix("'").split())  # a leading ' stops a spreadsheet from converting it
    clock = CLOCK.search(text)
    if clock:
        before = re.sub(r"(?<=\d)[Tt_]$| at $", "", text[: clock.start()])
        text = f"{before.strip()} {text[clock.end() :].strip()}"
    return _WEEKDAY.sub("", text).strip(" ,"), clock


def date_orders(cells: Iterable[Cell]) -> set[str]:
    """Return the date orders (dmy, mdy) that some cell proves to be in use."""
    orders = set()
    for cell in cells:
        if type(cell) is str and (match := _NUMERIC_DATE.fullmatch(_split(cell)[0])) and len(match[1]) <= 2:
            if int(match[3]) > 12:
                orders.add("mdy")
            elif int(match[1]) > 12 and len(match[4]) == 4:  # 25/03/04 might begin with its year
                orders.add("dmy")
    return orders


def looks_like_date(cell: Cell) -> bool:
    if isinstance(cell, date):
        return True
    day = _split(text_of(cell))[0]
    return bool(_NUMERIC_DATE.fullmatch(day) or _named_month(day) or re.match(r"\d{8}T\d{4}", day))


def looks_like_clock(cell: Cell) -> bool:
    return isinstance(cell, time) or bool(CLOCK.fullmatch(text_of(cell)))


class Dates:
    """Reads dates. It calls `order`, to learn whether the day or the month is first, only when a cell needs that."""

    def __init__(self, epoch: Epoch | None, numbers: Numbers, order: Callable[[], str | None]) -> None:
        self._epoch = epoch
        self._numbers = numbers
        self._order = order

    def read(self, cell: Cell, clock: WallClock, time_of_day: Cell = None) -> datetime:
        if time_of_day is not None:
            cell = f"{self._day_text(cell)} {_clock_text(time_of_day)}"
        if type(cell) is str and ISO_8601.fullmatch(cell):
            return clock.read(parse_iso(cell))
        try:
            return clock.read(self._parse(cell, clock))
        except InputError:
            raise
        except (ValueError, OverflowError) as error:
            raise InputError(f"{quoted(cell)} is an impossible time: {error}.") from None

    def _day_text(self, cell: Cell) -> str:
        if self._epoch and _NUMBER.fullmatch(text_of(cell)):
            cell = self._count(cell)
        text = text_of(cell)
        if match := _COMPACT.fullmatch(text) if len(text) == 8 else None:
            return "-".join(match.groups()[:3])
        return re.sub(r"[T ]0?0:00(:00)?$", "", text)

    def _parse(self, cell: Cell, clock: WallClock) -> datetime | date:
        if isinstance(cell, date):
            return cell
        text = text_of(cell)
        compact = _COMPACT.fullmatch(text)
        if _NUMBER.fullmatch(text) and (self._epoch or not compact or len(text) not in (8, 14)):
            return self._count(cell)
        if compact:
            parts = compact.groups("")
            return parse_iso(
                "-".join(parts[:3]) + f"T{parts[3] or '00'}:{parts[4] or '00'}:{parts[5] or '00'}{parts[6]}{parts[7]}"
            )
        day_text, found = _split(text)
        day = self._day(day_text, text)
        return _at_time(day, found, clock) if found else day

    def _count(self, cell: Cell) -> datetime:
        shown = quoted(text_of(cell))
        if self._epoch is None:
            raise InputError(f"{shown} is a number. Say what it counts from.", *(again(epoch=one) for one in _EPOCHS))
        ticks, _ = self._numbers.read(cell)
        if ticks == 0:
            raise InputError(f"{shown} means that the time was never set.")
        zero, tick_us = _EPOCHS[self._epoch]
        step = 1000 if tick_us == DAY_US else 1  # Excel keeps milliseconds; the rest is rounding noise
        if not 0 < ticks * tick_us < 7 * 10**15:
            raise InputError(f"{shown} is an impossible time for the epoch {self._epoch}.")
        return zero + timedelta(microseconds=round(ticks * tick_us / step) * step)

    def _day(self, text: str, whole: str) -> date:
        if named := _named_month(text):
            return date(_year(named[0]), *named[1:])
        match = _NUMERIC_DATE.fullmatch(text)
        if not match or not (len(match[1]) == 4 or (len(match[1]) <= 2 and len(match[4]) in (2, 4))):
            raise InputError(f"{quoted(whole)} is not a date and time. Write it like 2025-01-06 08:00.")
        first, second, third = int(match[1]), int(match[3]), match[4]
        if len(match[1]) == 4:
            return date(first, second, int(third))
        order = self._order() or next(iter(date_orders([text])), None)
        if order is None and not (first == second and len(third) == 4):
            choices = again(date_order="dmy"), again(date_order="mdy")
            raise InputError(f"{quoted(whole)} could have the day or the month first.", *choices)
        return date(_year(third), second, first) if order == "dmy" else date(_year(third), first, second)


def _named_month(text: str) -> tuple[str, int, int] | None:
    """The year as written, the month and the day."""
    words = re.findall(r"[^\W\d_]+|[0-9]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.lower()))
    numbers = [word for word in words if word.isdecimal()]
    names = [word for word in words if not word.isdecimal()]
    if len(numbers) != 2 or len(names) != 1 or len(names[0]) < 3:
        return None
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    months = [number for number, name in enumerate(_MONTHS.split(", "), 1) if name.startswith(names[0])]
    return (year, months[0], int(day)) if months and len(year) in (2, 4) and len(day) <= 2 else None


def _year(text: str) -> int:
    if len(text) == 4:
        return int(text)
    year = 2000 + int(text)
    return year if year <= from_us(now_us()).year + 20 else year - 100


def _at_time(day: date, found: re.Match[str], clock: WallClock) -> datetime:
    hour, minute, second, fraction, half, utc, sign, zone_hours, zone_minutes, abbreviation = found.groups("")
    hours = int(hour)
    if half:
        if hours > 12:
            raise ValueError("the hour must be at most 12")
        hours = hours % 12 + 12 * (half.lower() == "p")
    if hours == 24 and not int(minute + second + fraction):
        day, hours = day + timedelta(days=1), 0
    wall = datetime.combine(day, time(hours, int(minute), int(second or 0), int(fraction.ljust(6, "0")[:6])))
    if utc or sign:
        offset = timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
        return wall.replace(tzinfo=timezone(-offset if sign == "-" else offset))
    if not abbreviation:
        return wall
    for fold in 0, 1:
        if (placed := wall.replace(tzinfo=clock.zone, fold=fold)).tzname() == abbreviation.upper():
            return placed
    zone = again(advice=f"name a zone that uses it on {day}", tz=Blank("ZONE", "CET"))
    raise InputError(f"{quoted(abbreviation)} names no one offset.", zone)


def _clock_text(cell: Cell) -> str:
    if isinstance(cell, float | int) and 0 <= cell < 1:  # a workbook's fraction of a day
        cell = timedelta(milliseconds=round(cell * 86_400_000))
    if cell == timedelta(days=1):  # how a workbook keeps 24:00
        return "24:00"
    if not looks_like_clock(cell):
        raise InputError(f"the time of day {quoted(text_of(cell))} is not like 08:30 or 08:30:15.")
    return text_of(cell)


def quick_instants(zone: tzinfo, epoch: Epoch | None) -> Callable[[str], int | None]:
    """Return a fast parser for a column of many timestamps. It gives the microsecond that `Dates` would, or else None.

    It knows only whole Unix times, and ISO 8601 times away from clock changes.
    """
    unix_zero, parse = from_us(0), datetime.fromisoformat
    tick_us = _EPOCHS[epoch][1] if epoch in ("unix", "unix-ms") else None

    @lru_cache(maxsize=4096)
    def zero(day: str, is_local: bool) -> datetime | None:
        """What a clock that kept this day's offset read at the epoch."""
        if not _ISO_DAY.fullmatch(day):
            return None
        if not is_local:
            return unix_zero
        noon = parse(day[:10]).replace(hour=12, tzinfo=zone)
        offset, *others = {(noon + timedelta(hours=hours)).utcoffset() for hours in (-16, 0, 16)}
        return None if others or offset is None else unix_zero.replace(tzinfo=None) + offset

    def iso(text: str) -> int | None:
        try:
            moment = parse(text)
            since = zero(text[:11], moment.tzinfo is None)
        except (ValueError, OverflowError):
            return None
        if since is None:
            return None
        elapsed = moment - since
        return (elapsed.days * 86_400 + elapsed.seconds) * 1_000_000 + elapsed.microseconds

    def count(text: str) -> int | None:
        return int(text) * tick_us if tick_us and text.isdecimal() and len(text) < 15 else None

    return count if tick_us else iso
