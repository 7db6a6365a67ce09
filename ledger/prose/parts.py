"""What prose is made of. All of it is plain text: the terminal and each template only lay it out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

SCREENFUL = 50  # rows of a table
ShowTime = Callable[[datetime], str]


class Lead(NamedTuple):
    """The answer in a sentence, which comes before its numbers. A terminal colours the word of any `verdict`."""

    text: str
    verdict: str = ""


class Aside(NamedTuple):
    """A note or a warning, which is not part of the answer."""

    text: str


class Figures(NamedTuple):
    """Labelled values."""

    rows: Sequence[tuple[str, str]]


class Table(NamedTuple):
    """Rows under headers. A header that begins with > marks a column of numbers."""

    headers: Sequence[str]
    rows: Sequence[Sequence[object]]
    verdicts: int | None = None  # the column that holds verdicts, if one does

    def without(self, *headers: str) -> "Table":
        kept = [column for column, header in enumerate(self.headers) if header not in headers]
        return Table([self.headers[n] for n in kept], [[row[n] for n in kept] for row in self.rows])


Part = str | Lead | Aside | Figures | Table
Prose = Iterator[Part]


class Bullet(NamedTuple):
    """A line of a list. Its unit stands apart, so that a page can link to it."""

    unit: str | None
    text: str

    def __str__(self) -> str:
        return f"{self.unit}: {self.text}" if self.unit else self.text


def cut(items: list[Bullet], count: int) -> list[Bullet]:
    return [*items, Bullet(None, f"and {count - len(items):,} more")] if count > len(items) else items


@dataclass
class Block:
    """A titled block, whose parts are shown in the order below. A header that begins with > marks a numeric column."""

    title: str
    sentences: Sequence[str] = ()
    headers: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    items: Sequence[Bullet] = ()
    urgent: bool = False
    wide: bool = False


def warnings(texts: Sequence[str]) -> Prose:
    return (Aside(f"Warning: {text}") for text in texts)
