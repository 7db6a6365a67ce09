"""Printing. Results go to stdout and all else to stderr; users' text never reaches a terminal raw."""

import json
import os
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, repeat

import click

from ledger.model.wording import printable
from ledger.prose.parts import Aside, Block, Bullets, Figures, Lead, Part, Table

_COLOURS = {"met": "green", "missed": "red", "unconfirmed": "yellow"}


def say(*lines: str, bold: bool = False, err: bool = False, verdict: str = "") -> None:
    """Print lines, with the word `verdict` in its colour. click leaves styles out when the output is no terminal."""
    encoding = (sys.stderr if err else sys.stdout).encoding or "utf-8"
    for line in lines:
        text = printable(line).encode(encoding, "backslashreplace").decode(encoding)
        colour = None if os.environ.get("NO_COLOR") else _COLOURS.get(verdict.strip(" .").lower())
        before, word, after = text.rpartition(verdict) if colour else (text, "", "")
        parts = (before, None), (word, colour), (after, None)
        click.echo(
            "".join(click.style(t, fg, bold=bold or None) if t and (bold or fg) else t for t, fg in parts), err=err
        )


def note(*lines: str) -> None:
    say(*lines, err=True)


def json_text(value: object, indent: int | None = 2) -> str:
    from pydantic_core import to_jsonable_python  # --help needs none of it

    return json.dumps(to_jsonable_python(value, inf_nan_mode="null"), indent=indent, allow_nan=False)


def answer(result: object, words: Iterable[Part], as_json: bool) -> None:
    """Print the result as words or as JSON. Notes and warnings are printed either way."""
    if as_json:
        click.echo(json_text(result))
    show(part for part in words if not as_json or isinstance(part, Aside))


def show(parts: Iterable[Part]) -> None:
    for part in parts:
        for (line, bold), verdict in zip(lines_of(part), chain(_verdicts(part), repeat("")), strict=False):
            say(line, bold=bold, err=isinstance(part, Aside), verdict=verdict)


def _verdicts(part: Part) -> list[str]:
    """Return each line's verdict, as it is spelt there."""
    if isinstance(part, Table) and part.verdicts is not None:
        return ["", *(f"  {row[part.verdicts]} " for row in part.rows)]
    return [f" {part.verdict.capitalize()}."] if isinstance(part, Lead) else []


def lines_of(part: Part) -> list[tuple[str, bool]]:
    """Return the lines of a part, each paired with whether it is bold."""
    if isinstance(part, Block):
        return [(f"{part.title}:", False), *(line for inner in part.parts for line in lines_of(inner))]
    if isinstance(part, Bullets):
        return [(f"  {item}", False) for item in part.items]
    if isinstance(part, Figures):
        width = max(len(label) for label, _ in part.rows)
        return [(f"  {label:<{width}}  {value}", False) for label, value in part.rows]
    if isinstance(part, Table):
        return [(line, number == 0) for number, line in enumerate(_table_lines(part.headers, part.rows))]
    return [(part, False) if isinstance(part, str) else (part.text, isinstance(part, Lead))]


def _table_lines(headers: Sequence[str], rows: Sequence[Sequence[object]]) -> list[str]:
    """rich is slow to load, so it lays out only a table that must be folded, or whose letters may be wide."""
    cells = [["" if cell is None else printable(str(cell)) for cell in row] for row in rows]
    lines = [[printable(header.lstrip(">")) for header in headers], *cells]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    pads = [str.rjust if header.startswith(">") else str.ljust for header in headers]
    texts = ["".join(f"  {pad(cell, n)}" for cell, pad, n in zip(line, pads, widths, strict=True)) for line in lines]
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else 10_000
    if len(texts[0]) <= room and all(map(str.isascii, texts)):
        return [text.rstrip() for text in texts]
    from rich import table as tables
    from rich.console import Console
    from rich.text import Text

    table = tables.Table(box=None, pad_edge=False)
    for header in headers:
        table.add_column(
            Text(printable(header.lstrip(">"))), justify="right" if header.startswith(">") else "left", overflow="fold"
        )
    for row in cells:
        table.add_row(*map(Text, row))
    console = Console(width=room - 2, color_system=None)
    with console.capture() as captured:
        console.print(table)
    return [f"  {line}".rstrip() for line in captured.get().splitlines()]


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=1)
        yield lambda share: bar.update(task, completed=min(share, 0.99))


def upgrade_progress() -> Callable[[float], None]:
    """Return a callback that reports an upgrade's progress.

    It prints lines, as these are often read in a service's log.
    """
    said = -1

    def progress(share: float) -> None:
        nonlocal said
        if (tenths := min(int(share * 10), 9)) > said:
            note(f"Upgrading the ledger's format: {10 * tenths}%")
            said = tenths

    return progress
