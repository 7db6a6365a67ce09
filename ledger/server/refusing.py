"""What an error becomes over HTTP."""

import logging
from collections.abc import Collection

from ledger.model.errors import ConflictError, ForbiddenError, InputError, LedgerError, NotFoundError, UnavailableError
from ledger.model.wording import printable
from ledger.prose.control import local_times
from ledger.prose.parts import ShowTime
from ledger.prose.refusals import in_fields

_STATUS_CODES = (
    (ForbiddenError, 403),
    (ConflictError, 409),
    (InputError, 422),
    (NotFoundError, 404),
    (UnavailableError, 503),
)


def status_code(error: LedgerError) -> int:
    return next((code for kind, code in _STATUS_CODES if isinstance(error, kind)), 500)


def detail(error: LedgerError, fields: Collection[str], noun: str = "parameter") -> str:
    """Word an error for an HTTP caller. `fields` are the parameters that the caller can give."""
    return "\n".join(_lines(error, fields, noun))


def paragraph(error: LedgerError, fields: Collection[str], show: ShowTime) -> str:
    """Word an error as one line, since a page would spell out a line break, taking it for part of someone's name."""
    return " ".join(local_times(line, show) for line in _lines(error, fields, "field"))


def _lines(error: LedgerError, fields: Collection[str], noun: str) -> list[str]:
    # Where the database is, and why it is down, is not for every caller.
    if isinstance(error, UnavailableError):
        return ["The database is unavailable. Try again shortly."]
    if status_code(error) == 500:
        logging.getLogger("ledger").error(printable(str(error)))
        return ["The ledger failed. The server's log says why."]
    return [in_fields(line.encode(errors="backslashreplace").decode(), fields, noun) for line in error.lines]
