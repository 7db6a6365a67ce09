"""Instants: integer microseconds of UTC inside, aware datetimes and RFC 3339 outside."""

import re
import time
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import Literal

from msgspec.json import encode

from ledger.model.errors import InputError, did_you_mean, quoted
from ledger.model.messages import Blank, Message, again

SECOND_US = 1_000_000
HOUR_US = 3600 * SECOND_US
DAY_US = 24 * HOUR_US
UNDATED_US = -(2**62)  # before every instant, so that undated evidence counts at any `at`
END_OF_TIME_US = 2**62

Fold = Literal["earlier", "later"]
When = datetime | date | str

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EARLIEST = datetime(1900, 1, 1, tzinfo=UTC)
_LATEST = datetime(9999, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)

# fromisoformat alone is too forgiving: it reads "2025-01-01+02:00" as two in the morning.
ISO_8601 = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:[.,]\d+)?)?(?:Z|[+-]\d\d(?::?[0-5]\d)?)?)?", re.ASCII)
_USUAL = re.compile(r"2\d{3}-\d\d-\d\dT[0-2]\d:\d\d:\d\d(?:\.\d+)?Z", re.ASCII).fullmatch
_END_OF_DAY = re.compile(r"(.{11})24(:00(?::00(?:[.,]0+)?)?(?:[Z+-].*)?)")


class NoTimeError(InputError):
    """A text is in none of the forms of a time, so it may be meant as something else."""


def now_us() -> int:
    return time.time_ns() // 1000


def to_us(moment: datetime) -> int:
    since = moment - _EPOCH
    return since.days * DAY_US + since.seconds * SECOND_US + since.microseconds


def from_us(instant_us: int) -> datetime:
    return _EPOCH + instant_us * _MICROSECOND


def rfc3339(moment_utc: datetime) -> str:
    # Seven times quicker than isoformat. Ids depend on this text, so only what the RFC fixes is borrowed.
    seconds = encode(moment_utc)[1:20].decode()
    return f"{seconds}.{moment_utc.microsecond:06d}Z" if moment_utc.microsecond else f"{seconds}Z"


def stamp(instant_us: int) -> str:
    return rfc3339(from_us(instant_us))


def _tidy(text: str) -> str:
    return re.sub(r"(?<=\d) (?=[+-]|Z)", "", text.strip().upper().replace("UTC", "Z"))


def names_an_instant(text: str) -> bool:
    return text == "now" or bool(ISO_8601.fullmatch(_tidy(text)))


def parse_iso(text: str) -> datetime:
    """An ISO 8601 date or time, naive when it has no offset."""
    if not ISO_8601.fullmatch(text):
        tidy = _tidy(text)
        if not ISO_8601.fullmatch(tidy):
            raise NoTimeError(f"{quoted(text)} is not a time. Write it like 2025-01-06T08:00:00Z.")
        text = tidy
    try:
        if text[11:13] == "24" and (midnight := _END_OF_DAY.fullmatch(text)):
            return datetime.fromisoformat(f"{midnight[1]}00{midnight[2]}") + timedelta(days=1)
        return datetime.fromisoformat(text)
    except (ValueError, OverflowError) as error:
        raise InputError(f"{quoted(text)} is an impossible time: {error}.") from None


def aware(value: object) -> datetime:
    """The instant in UTC. Refuses a time with no offset, which names no instant."""
    if type(value) is str and _USUAL(value):  # most times in a large ingest have this form
        try:
            return datetime.fromisoformat(value)
        except ValueError:
            pass
    moment = parse_iso(value) if isinstance(value, str) else value
    if type(moment) is datetime and moment.tzinfo is UTC and 1900 <= moment.year < 9999:
        return moment
    if not isinstance(moment, datetime):
        raise NoTimeError(f"{quoted(value)} is not a time. Write it like 2025-01-06T08:00:00Z.")
    if moment.tzinfo is None:
        raise InputError(f"{quoted(value)} has no offset. Add Z for UTC, or one such as +01:00.")
    if not _EARLIEST <= moment < _LATEST:
        raise InputError(f"{quoted(value)} is past a limit: instants run from 1900 to 9998.")
    if type(moment) is not datetime:  # a pandas Timestamp would print its nanoseconds
        return from_us(to_us(moment))
    return moment.astimezone(UTC)


def find_zone(name: str) -> tzinfo:
    from zoneinfo import ZoneInfo, available_timezones

    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = did_you_mean(name, available_timezones()) or " Use a name such as Europe/Zurich."
        raise InputError(f"{quoted(name)} is not a time zone.{hint}") from None


class WallClock:
    """Reads times that have no offset in one zone, and remembers whether it had to assume UTC."""

    ASSUMED_UTC = Message("Times with no offset were read as UTC.", again("they are local", tz=Blank("ZONE")))

    def __init__(self, tz: str | None = None, fold: Fold | None = None) -> None:
        self.tz = tz
        self.zone = find_zone(tz) if tz else UTC
        self.fold = fold
        self.assumed_utc = False

    def read(self, value: When) -> datetime:
        if isinstance(value, str):
            value = from_us(now_us()) if value == "now" else parse_iso(value)
        elif not isinstance(value, datetime):
            value = datetime(value.year, value.month, value.day)
        return aware(value if value.tzinfo else self._place(value))

    def _place(self, wall: datetime) -> datetime:
        earlier = wall.replace(tzinfo=self.zone, fold=0)
        if not self.tz:
            self.assumed_utc = True
            return earlier
        later = earlier.replace(fold=1)
        first, second = earlier.utcoffset() or timedelta(), later.utcoffset() or timedelta()
        if first == second:
            return earlier
        if first < second:
            raise InputError(
                f'"{wall}" never happened in {self.tz}: the clocks skipped it. '
                "Add the offset, or check the time and the zone."
            )
        if self.fold is None:
            raise InputError(
                f'"{wall}" happens twice in {self.tz}. Add the offset ({earlier:%z} or {later:%z}).',
                again("it is the first", fold="earlier"),
                again("it is the second", fold="later"),
            )
        return earlier if self.fold == "earlier" else later
