"""Printing. Results go to stdout and all else to stderr; users' text never reaches a terminal raw."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from datetime import datetime

    from ledger.recording.intake import Receipt


def say(*lines: str, bold: bool = False, err: bool = False) -> None:
    from ledger.model.wording import printable

    encoding = (sys.stderr if err else sys.stdout).encoding or "utf-8"
    for line in lines:
        text = printable(line).encode(encoding, "backslashreplace").decode(encoding)
        click.echo(click.style(text, bold=True) if bold else text, err=err)


def note(*lines: str) -> None:
    say(*lines, err=True)


def warn(warnings: Iterable[str]) -> None:
    note(*(f"Warning: {warning}" for warning in warnings))


def json_text(value: object, indent: int | None = 2) -> str:
    import json

    from pydantic_core import to_jsonable_python

    return json.dumps(to_jsonable_python(value, inf_nan_mode="null"), indent=indent, allow_nan=False)


def say_json(value: object) -> None:
    click.echo(json_text(value))


def say_figures(rows: Sequence[tuple[str, str]]) -> None:
    say(*figure_lines(rows))


def figure_lines(rows: Sequence[tuple[str, str]]) -> list[str]:
    width = max(len(label) for label, _ in rows)
    return [f"  {label:<{width}}  {value}" for label, value in rows]


def say_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A header that begins with > is of a column of numbers."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from ledger.model.wording import printable

    table = Table(box=None, pad_edge=False)
    for header in headers:
        table.add_column(
            Text(printable(header.lstrip(">"))), justify="right" if header.startswith(">") else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text("" if cell is None else printable(str(cell))) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 10_000, color_system=None)
    with console.capture() as captured:
        console.print(table)
    header, *body = [f"  {line}".rstrip() for line in captured.get().splitlines()]
    say(header, bold=True)
    say(*body)


def shown_time(instant: "datetime | None") -> str:
    from ledger.cli.base import setting
    from ledger.model.instants import WallClock
    from ledger.model.wording import moment

    return "" if instant is None else moment(instant, WallClock(setting("tz")).zone)


def say_receipt(receipt: "Receipt", as_json: bool, nothing: str = "Nothing new to record.") -> None:
    from ledger.model.wording import exact_amount, plural

    note(*receipt.notes)
    warn(receipt.warnings)
    if as_json:
        say_json(receipt)
        return
    dry = receipt.changes is not None
    done = [
        f"{verb} {plural(count, noun)}"
        for verb, count, noun in [
            ("would record" if dry else "recorded", receipt.appended, "event"),
            ("would void" if dry else "voided", receipt.voided, "event"),
            ("would skip" if dry else "skipped", receipt.duplicates, "duplicate"),
        ]
        if count
    ]
    text = ", ".join(done).capitalize()
    if dry:
        say(f"{text or 'It holds no events'}. Nothing was written.")
    elif receipt.batch is None:
        say(f"{nothing} {text}." if text else nothing)
    else:
        say(f"{text} (batch {receipt.batch}, up to seq {receipt.seq}).")
    if receipt.changes:
        say_table(
            ["population", ">change in failures", ">change in exposure"],
            [
                (c.population, f"{c.failures:+,}", "+" * (c.exposure > 0) + exact_amount(c.exposure, c.exposure_unit))
                for c in receipt.changes
            ],
        )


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
