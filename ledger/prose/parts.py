"""What prose is made of. All of it is plain text: the terminal and each template only lay it out."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from ledger.model.messages import Audience, worded
from ledger.model.wording import sentence

SCREENFUL = 50  # rows of a table
ShowTime = Callable[[datetime], str]


class Lead(NamedTuple):
    """The answer in a sentence, which comes before its numbers. A terminal colours the word of any `verdict`."""

    text: str
    verdict: str = ""


def lead_for(population: str | None, text: str) -> Lead:
    return Lead(f"{population}: {text}" if population else sentence(text))


class Aside(NamedTuple):
    """A note or a warning, which is not part of the answer."""

    text: str


class Figures(NamedTuple):
    """Labelled values."""

    rows: Sequence[tuple[str, str]]


def labelled(label: str, lines: Sequence[str]) -> list[tuple[str, str]]:
    """Return rows for `Figures`, of which only the first has the label."""
    return [("" if index else label, line) for index, line in enumerate(lines)]


class Table(NamedTuple):
    """Rows under headers. A header that begins with > marks a column of numbers."""

    headers: Sequence[str]
    rows: Sequence[Sequence[object]]
    verdicts: int | None = None  # the column that holds verdicts, if one does

    def without(self, *headers: str) -> "Table":
        kept = [column for column, header in enumerate(self.headers) if header not in headers]
        return Table([self.headers[n] for n in kept], [[row[n] for n in kept] for row in self.rows])


class Bullet(NamedTuple):
    """A line of a list. Its unit stands apart, so that a page can link to it."""

    unit: str | None
    text: str

    def __str__(self) -> str:
        return f"{self.unit}: {self.text}" if self.unit else self.text


def cut(items: list[Bullet], count: int) -> list[Bullet]:
    return [*items, Bullet(None, f"and {count - len(items):,} more")] if count > len(items) else items


class Bullets(NamedTuple):
    items: Sequence[Bullet]


class Block(NamedTuple):
    """Parts under a title. A page marks one that is `urgent`, and gives one that is `wide` a row to itself."""

    title: str
    parts: Sequence["Part"]
    urgent: bool = False
    wide: bool = False

    @property
    def items(self) -> list[Bullet]:
        return [item for part in self.parts if isinstance(part, Bullets) for item in part.items]


Part = str | Lead | Aside | Figures | Table | Bullets | Block
Prose = Iterator[Part]


def listed(title: str, items: Sequence[Bullet], *, urgent: bool = False, wide: bool = False) -> list[Block]:
    """Return the items as a block, or nothing if there are none."""
    return [Block(title, [Bullets(items)], urgent, wide)] if items else []


def day(show: ShowTime, instant: datetime) -> str:
    """Return the date alone, in the reader's zone. Every way to show a time begins with its date."""
    return show(instant)[: len("YYYY-MM-DD")]


def timed(text: str, show: ShowTime) -> str:
    """Word a message with its times in the reader's zone: for a shell, unless `show` is another audience."""
    return worded(text, show if isinstance(show, Audience) else Audience("flag", show_time=show))


def warnings(texts: Sequence[str]) -> Prose:
    return (Aside(f"Warning: {text}") for text in texts)
