"""Times as people type them: yesterday, 14:30, 2h ago, 15.10.2026."""

import re
from datetime import date, datetime, time, timedelta

from ledger.model.errors import InputError, quoted
from ledger.model.instants import (
    ISO_8601,
    NoTimeError,
    WallClock,
    When,
    aware,
    from_us,
    names_an_instant,
    now_us,
    parse_iso,
)
from ledger.model.quantities import HOURS, parse_duration

_CLOCK = re.compile(r"(?:(.*?),? (?:at )?)?(\d{1,2}):(\d\d)(?::(\d\d))? ?([ap]m)?")
_NUMERIC = re.compile(r"(\d{1,4})([./-])(\d{1,2})\2(\d{1,4})")
_WITH_A_MONTH = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d-%b-%Y")
_CLOCKS_DIFFER = timedelta(minutes=5)


def is_typed(value: object) -> bool:
    """Whether the value is a text that needs interpreting: anything other than ISO 8601 or "now"."""
    return isinstance(value, str) and not names_an_instant(value)


def read_typed(clock: WallClock, value: When) -> datetime:
    """Read a time as a person typed it. A day with no time means the start of that day, in the clock's zone."""
    if not isinstance(value, str) or not is_typed(value):
        return clock.read(value)
    if (instant := _with_its_zone(clock, value)) is not None:
        return instant
    text, now = " ".join(value.lower().split()), from_us(now_us())
    today = now.astimezone(clock.zone).date()
    try:
        if text.endswith(" ago"):
            if (length := parse_duration(text.removesuffix(" ago"))).unit != HOURS:
                raise NoTimeError(f"{quoted(value)} is not a time. Write it like 90min ago, 2h ago or 3d ago.")
            return aware(now - timedelta(microseconds=length.micros))
        if not (match := _CLOCK.fullmatch(text)):
            return clock.read(_day(value, text, today))
        hour = int(match[2])
        if match[5] and 1 <= hour <= 12:
            hour = hour % 12 + 12 * (match[5] == "pm")
        day = _day(value, match[1], today) if match[1] else today
        moment = clock.read(datetime.combine(day, time(hour, int(match[3]), int(match[4] or 0))))
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(f"{quoted(value)} is an impossible time: {error}.") from None
    if not match[1] and moment > now + _CLOCKS_DIFFER:
        raise InputError(f'{quoted(value)} has not come yet today. Write "yesterday {text}", or "today {text}".')
    return moment


def on_the_day_of(value: When, instant_us: int | None, clock: WallClock) -> When:
    """Put a bare time of day on the day of the instant that it corrects. Return any other value as it is."""
    match = _CLOCK.fullmatch(value.strip().lower()) if isinstance(value, str) else None
    if instant_us is None or not match or match[1]:
        return value
    return f"{from_us(instant_us).astimezone(clock.zone):%Y/%m/%d} {value}"


def _with_its_zone(clock: WallClock, value: str) -> datetime | None:
    """Read a time as the ledger prints it, such as 2025-01-06 09:00 CET. Only the clock's own zone is known."""
    wall, _, name = value.strip().rpartition(" ")
    if not (name.isalpha() and ISO_8601.fullmatch(wall) and (local := parse_iso(wall)).tzinfo is None):
        return None
    for fold in 0, 1:
        if ((placed := local.replace(tzinfo=clock.zone, fold=fold)).tzname() or "").lower() == name.lower():
            return aware(placed)
    return None


def _day(whole: str, text: str, today: date) -> date:
    if text in ("today", "yesterday"):
        return today - timedelta(days=text == "yesterday")
    if match := _NUMERIC.fullmatch(text):
        first, second, third = int(match[1]), int(match[3]), int(match[4])
        if len(match[1]) == 4:
            return date(first, second, third)
        if len(match[4]) != 4:
            raise InputError(f"{quoted(whole)} could be read in more than one way. Write the year in full.")
        if first != second and max(first, second) <= 12:
            raise InputError(
                f"{quoted(whole)} could have the day or the month first. "
                f"Write {third}-{second:02}-{first:02} or {third}-{first:02}-{second:02}."
            )
        return date(third, second, first) if second <= 12 else date(third, first, second)
    for form in _WITH_A_MONTH:
        try:
            return datetime.strptime(text.replace(",", ""), form).date()
        except ValueError:
            continue
    raise NoTimeError(f"{quoted(whole)} is not a time. Write it like 2025-01-06T08:00:00Z, yesterday 14:30 or 2h ago.")
