"""What an error becomes over HTTP."""

import logging
import time
from collections.abc import Collection
from functools import lru_cache

from ledger.model.errors import ConflictError, ForbiddenError, InputError, LedgerError, NotFoundError, UnavailableError
from ledger.model.messages import Audience, worded
from ledger.model.wording import printable
from ledger.prose.parts import ShowTime

_STATUS_CODES = (
    (ForbiddenError, 403),
    (ConflictError, 409),
    (InputError, 422),
    (NotFoundError, 404),
    (UnavailableError, 503),
)


def status_code(error: LedgerError) -> int:
    return next((code for kind, code in _STATUS_CODES if isinstance(error, kind)), 500)


def detail(error: LedgerError, parameters: Collection[str]) -> str:
    """Word an error for an HTTP caller, who can give only these parameters."""
    return "\n".join(_lines(error, Audience("parameter", parameters)))


def paragraph(error: LedgerError, fields: Collection[str], show: ShowTime) -> str:
    """Word an error as one line, since a page would spell out a line break, taking it for part of someone's name."""
    return " ".join(dict.fromkeys(_lines(error, Audience("field", fields, show))))


def _lines(error: LedgerError, audience: Audience) -> list[str]:
    # Where the database is, and why it is down, is not for every caller.
    if isinstance(error, UnavailableError):
        _log_once(printable(error.message), int(time.monotonic() // 60))
        return ["The database is unavailable. Try again shortly."]
    if status_code(error) == 500:
        logging.getLogger("ledger").error(printable(error.message))
        return ["The ledger failed. The server's log says why."]
    return [worded(line, audience).encode(errors="backslashreplace").decode() for line in error.lines]


@lru_cache(maxsize=16)
def _log_once(cause: str, _minute: int) -> None:
    logging.getLogger("ledger").error(cause)
