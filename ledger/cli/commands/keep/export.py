"""ledger export"""

import sys
from typing import Any

import click

from ledger.cli.base import Command
from ledger.cli.context import opened
from ledger.cli.options import at_option, population_option
from ledger.cli.output import note


@click.command(cls=Command)
@click.option("--out", type=click.Path(), default="-", metavar="FILE", help="Where to write it. [stdout]")
@click.option(
    "--format",
    type=click.Choice(["jsonl", "csv", "lifetable"]),
    help="Only jsonl can be restored. [csv if --out ends in .csv; else jsonl]",
)
@population_option("For a life table: only this population.", multiple=True)
@at_option
def export(out: str, population: tuple[str, ...], **options: Any) -> None:
    """Write out the whole ledger, or a table for other tools.

    \b
    Example:
      ledger export --out backup.jsonl
    """
    with opened() as book:
        book.export(sys.stdout.buffer if out == "-" else out, populations=population, **options)
    if options["format"] == "lifetable":
        note("Ages are accelerated. Summaries have no ages, and are left out.")
    if out != "-":
        note(f"Wrote {out}.")
