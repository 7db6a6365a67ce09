"""ledger ingest"""

from contextlib import ExitStack
from tempfile import TemporaryDirectory
from typing import Any

import click

from ledger.cli.base import Command
from ledger.cli.context import in_bulk, opened, until_signalled
from ledger.cli.options import (
    defaults_options,
    given,
    writes,
)
from ledger.cli.output import note, progress_bar, say_receipt
from ledger.model.errors import NotFoundError


@click.command(cls=Command)
@click.argument("files", nargs=-1, required=True, type=click.Path(readable=False), metavar="FILE...|-")
@defaults_options
@click.option("--source", metavar="NAME", help="What to call where it came from. [the file's name]")
@click.option("--dry-run", is_flag=True, help="Show how it reads and the change in n and T, and write nothing.")
@click.option("--replace", is_flag=True, help="Make this source's live events exactly the file's.")
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="FIELD=HEADER",
    help="Say which column gives a field. HEADER may be a position, from 1.",
)
@click.option("--ignore-column", "ignore_columns", multiple=True, metavar="HEADER", help="Pass over a column.")
@click.option("--failure-value", "failure_values", multiple=True, metavar="VALUE", help="One more word for a failure.")
@click.option(
    "--withdrawal-value", "withdrawal_values", multiple=True, metavar="VALUE", help="One more word for a withdrawal."
)
@click.option("--outcome", type=click.Choice(["failure", "withdrawal"]), help="For a table with no outcome column.")
@click.option("--duration-unit", metavar="UNIT", help="For bare numbers, as h, km or 1000h.")
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="For numbers such as 1,234.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="For dates such as 03/04/2025.")
@click.option(
    "--epoch",
    type=click.Choice(["unix", "unix-ms", "labview", "epics", "excel", "excel-1904"]),
    help="For numeric timestamps.",
)
@click.option("--fold", type=click.Choice(["earlier", "later"]), help="For the hour that a clock change repeats.")
@click.option("--sheet", metavar="NAME", help="For a workbook with several tables.")
@click.option("--encoding", metavar="NAME", help="For text that is not Unicode, as cp1250.")
@click.option("--follow", is_flag=True, help="Keep reading a growing CSV or JSON Lines file, or a pipe.")
@writes
def ingest(files: tuple[str, ...], follow: bool, as_json: bool, **options: Any) -> None:
    """Read files into the ledger, all or nothing.

    It takes CSV, TSV, aligned text, JSON, JSON Lines, xlsx, xls, ods and gzip, holding an event log, a dated
    run per row, a life table or (n, T) summaries. Sending the same events twice is safe.

    \b
    Example:
      ledger ingest stand-a.csv --population dipole --tz Europe/Zurich
    """
    options = given(options | {"columns": _columns(options["columns"])})
    if follow:
        if len(files) > 1 or options.keys() & {"dry_run", "replace", "sheet"}:
            raise click.UsageError("--follow takes one file, and no --dry-run, --replace or --sheet.")
        with until_signalled() as stop, opened(create=True) as book:
            say_receipt(book.follow(files[0], stop=stop, log=note, **options), as_json)
        return
    with ExitStack() as stack:
        try:
            book = stack.enter_context(opened(write=True, create="dry_run" not in options))
        except NotFoundError:  # a dry run creates nothing, so it tries the file on a throwaway ledger
            folder = stack.enter_context(TemporaryDirectory(prefix="ledger-"))
            book = stack.enter_context(opened(create=True, db=f"{folder}/trial.db"))
        with in_bulk(), progress_bar("Ingesting") as progress:
            receipt = book.ingest(*files, progress=progress, **options)
    say_receipt(receipt, as_json)


def _columns(pairs: tuple[str, ...]) -> dict[str, str]:
    columns = {}
    for pair in pairs:
        field, _, header = pair.partition("=")
        if not header or field in columns:
            raise click.BadParameter("give each field once, as FIELD=HEADER.", param_hint="--column")
        columns[field] = header
    return columns
