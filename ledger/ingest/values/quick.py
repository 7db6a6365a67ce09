"""A fast reader for a column of many timestamps. It gives the instant that `Dates` would, or else None."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache

from ledger.ingest.options import Epoch

_EPOCH, _WALL_EPOCH = datetime(1970, 1, 1, tzinfo=UTC), datetime(1970, 1, 1)
_DAY = re.compile(r"\d{4}-\d\d-\d\d[T ]?")
_TICKS_US = {"unix": 10**6, "unix-ms": 1000}


def quick_instants(zone: tzinfo, epoch: Epoch | None) -> Callable[[str], int | None]:
    """Return a parser, to microseconds, of whole Unix times or of ISO 8601 times away from clock changes."""
    tick_us, parse = _TICKS_US.get(epoch or ""), datetime.fromisoformat

    @lru_cache(maxsize=4096)
    def zero(day: str, is_local: bool) -> datetime | None:
        """What a clock that kept this day's offset read at the epoch."""
        if not _DAY.fullmatch(day):
            return None
        if not is_local:
            return _EPOCH
        noon = parse(day[:10]).replace(hour=12, tzinfo=zone)
        offset, *others = {(noon + timedelta(hours=hours)).utcoffset() for hours in (-16, 0, 16)}
        return None if others or offset is None else _WALL_EPOCH + offset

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
