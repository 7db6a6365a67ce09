"""JSON in its two forms: one object on each line, or a document that holds an array of them."""

import json
import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import count
from typing import IO, Any

from ledger.ingest.formats.inputs import MOST_BLANK, TOO_BLANK, LineError
from ledger.model.errors import InputError, quoted
from ledger.model.fields import MAX_EVENT_BYTES

_OPENING = re.compile(r'\s*(\{\s*"(?:events|data|rows|records)"\s*:\s*)?\[')
_SPACE = re.compile(r"\s*")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        keys = [key for key, _ in pairs]
        raise InputError(f"{quoted(next(key for key in record if keys.count(key) > 1))} is given twice.")
    return record


# NaN is let through as a value, so that its refusal can name the field.
_DECODER = json.JSONDecoder(parse_float=Decimal, parse_constant=str, object_pairs_hook=_object)


def is_json(start: str) -> bool:
    return bool(re.match(r'\s*(\{|\[\s*(?:[\[\]{"\d]|$))', start))


def is_document(start: str) -> bool:
    """Whether the JSON is a document, whose records may span lines or share them, and not JSON Lines."""
    if _OPENING.match(start):
        return True
    first, _, rest = start.lstrip().replace("\r", "\n").partition("\n")
    return not first.rstrip().endswith("}") and rest.lstrip()[:1] in ('"', "}")


def parse_record(text: str) -> dict[str, Any]:
    try:
        record = _DECODER.decode(text)
    except InputError:
        raise
    except (ValueError, RecursionError, ArithmeticError) as error:
        raise InputError(_broken(error)) from None
    if not isinstance(record, dict):
        raise InputError('it is not a JSON object, such as {"kind": "start", …}.')
    return record


def _broken(error: Exception) -> str:
    if isinstance(error, json.JSONDecodeError):
        cut = not error.doc[error.pos :].strip() or error.msg.startswith("Unterminated")
        return f"broken JSON: {'it is cut off' if cut else f'{error.msg.lower()}, at column {error.colno}'}."
    return "broken JSON: it is nested too deeply, or has a number too large."


class Document:
    """Walks an array of any length, or objects one after another, holding little more than one at a time."""

    def __init__(self, stream: IO[str]) -> None:
        self._stream = stream
        self._text, self._at, self._line = "", 0, 1

    def records(self) -> Iterator[tuple[int, str]]:
        """Each record's first line, and its text."""
        self._next()
        opening = _OPENING.match(self._text, self._at)
        if not opening:
            while self._next():
                yield self._record()
            return
        self._advance(opening.end() - 1)
        yield from (self._record() for _ in self._members("[]"))
        if opening[1]:
            self._expect("}")
        self._end()

    def lists(self) -> Iterator[tuple[int, str, int, str]]:
        """Walk an array of objects. Yield each one's number, and each key with the line and text of its value.

        The value of "data" is an array of any length, so it comes a record at a time.
        """
        for number, _ in enumerate(self._members("[]")):
            for _ in self._members("{}"):
                key = self._record()[1].strip('"')
                self._expect(":")
                yield from ((number, key, *self._record()) for _ in (self._members("[]") if key == "data" else [0]))
        self._end()

    def _members(self, brackets: str) -> Iterator[None]:
        """Stop before each member of an array or an object, for the caller to read it."""
        self._expect(brackets[0])
        while self._next() != brackets[1]:
            yield
            if self._next() != brackets[1]:
                self._expect(",")
        self._expect(brackets[1])

    def _end(self) -> None:
        if self._next():
            raise LineError(self._line, "broken JSON: there is more after the end of the array.")

    def _record(self) -> tuple[int, str]:
        self._next()
        try:
            _, end = json.JSONDecoder().raw_decode(self._text, self._at)
        except (ValueError, RecursionError) as error:
            stop = max(self._at, getattr(error, "pos", 0))
            too_long = stop - self._at > MAX_EVENT_BYTES or ("Unterminated" in str(error) and self._stream.read(1))
            line = self._line + self._text.count("\n", self._at, stop)
            raise LineError(line, "the event is past the limit of 64 KiB." if too_long else _broken(error)) from None
        record = self._line, self._text[self._at : end]
        self._advance(end)
        return record

    def _expect(self, mark: str) -> None:
        found = self._next()
        if found != mark:
            raise LineError(self._line, f"broken JSON: {f'{mark} should come here' if found else 'it is cut off'}.")
        self._advance(self._at + 1)

    def _next(self) -> str:
        """Skip white space, keep two events' worth of text in hand, and return the next character."""
        for skipped in count(0, 4 * MAX_EVENT_BYTES):
            if skipped > MOST_BLANK:
                break
            if len(self._text) - self._at < 2 * MAX_EVENT_BYTES and (more := self._stream.read(4 * MAX_EVENT_BYTES)):
                self._text, self._at = self._text[self._at :] + more, 0
            space = _SPACE.match(self._text, self._at)
            if space is None or space.end() == self._at:
                return self._text[self._at : self._at + 1]
            self._advance(space.end())
        raise LineError(self._line, TOO_BLANK)

    def _advance(self, to: int) -> None:
        self._line += self._text.count("\n", self._at, to)
        self._at = to
